"""The companion of a queue: a similar queue whose exact answer is known."""

import math
from dataclasses import replace

import variates as v
from simmodels.analytic import methods
from simmodels.analytic.station import Station, is_exponential
from simmodels.experiments.runs import Model
from simmodels.experiments.techniques import Companion
from simmodels.simulation.model import QueueModel
from simmodels.simulation.relaxation import settling_customers
from variates.support.notices import warn


def companion_queue(queue: Station) -> Station | None:
    """The same queue with exponential service, or if it has that, with Poisson arrivals."""
    if not is_exponential(queue.service):
        arrival, service = queue.arrival, v.Exponential(mean=queue.service.mean())
        return Station(arrival=arrival, service=service, servers=queue.servers)
    if not is_exponential(queue.arrival):
        poisson = v.Exponential(mean=queue.arrival.mean())
        return Station(arrival=poisson, service=queue.service, servers=queue.servers)
    return None


def companion_of(model: Model) -> Companion:
    if not isinstance(model, QueueModel) or (twin := companion_queue(model.queue)) is None:
        raise v.InputError(
            "a companion is chosen only for a queue other than M/M/c; "
            "give your own as Companion(model, means)"
        )
    if model.warm_up < (needed := settling_customers(twin)) / 2:
        warn(
            f"a warm-up of {model.warm_up:,} leaves the companion short of the steady state that "
            f"its exact answer describes, which biases the estimates; use warm_up={math.ceil(needed)}"
        )
    exact = methods.solve(twin)
    return Companion(
        replace(model, queue=twin, engine="fast", percentiles=(), busy_periods=False),
        {"mean_wait": exact.mean_wait, "delay_probability": exact.delay_probability},
    )

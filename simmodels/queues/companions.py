"""The companions of a queue: similar queues whose exact answers are known."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

import variates as v
from simmodels.analytic import methods
from simmodels.experiments.runs import Measures, Model
from simmodels.experiments.techniques import Companion
from simmodels.queues.queue_model import QueueModel
from simmodels.simulation.relaxation import settling_customers, walk_relaxation
from simmodels.systems.station import Station, is_exponential
from variates.support.notices import warn


def companion_queue(queue: Station) -> Station | None:
    """The queue with exponential service, or if it has that already, with Poisson arrivals.

    Two waits move together best when their random walks have the same drift per unit of spread.
    So the companion's load is not the queue's, but the one that makes those equal.
    """
    if not is_exponential(queue.service):
        arrival = queue.arrival
    elif not is_exponential(queue.arrival):
        arrival = v.Exponential(mean=queue.arrival.mean())
    else:
        return None
    target = walk_relaxation(queue.load, queue.arrival.scv(), queue.service.scv())
    loads, scv = np.linspace(queue.load / 2, (1 + queue.load) / 2, 201), arrival.scv()
    load = np.interp(target, [walk_relaxation(load, scv, 1) for load in loads], loads)
    service = v.Exponential(mean=load * queue.servers * arrival.mean())
    return Station(arrival=arrival, service=service, servers=queue.servers)


def companion_of(model: Model) -> Companion:
    if not isinstance(model, QueueModel) or (twin := companion_queue(model.queue)) is None:
        raise v.InputError(
            "a companion is chosen only for a queue other than M/M/c; "
            "give your own as Companion(model, means)"
        )
    queue, solutions = model.queue, {"exponential": methods.solve(twin)}
    if queue.servers > 1:  # one server that works as fast as all of them keeps the service's shape
        pooled = Station(arrival=queue.arrival, service=queue.service.scale(1 / queue.servers))
        with suppress(v.ConvergenceError):
            if math.isfinite((solution := methods.solve(pooled)).wait_variance):
                solutions["pooled"] = solution
    if model.warm_up < (needed := settling_customers(twin)) / 2:
        warn(
            f"a warm-up of {model.warm_up:,} leaves the companion short of the steady state that "
            f"its exact answer describes, which causes bias; use warm_up={math.ceil(needed)}"
        )
    bare = replace(model, engine="fast", percentiles=(), busy_periods=False)
    models = {kind: replace(bare, queue=solution.queue) for kind, solution in solutions.items()}
    means = {f"{kind} mean_wait": solution.mean_wait for kind, solution in solutions.items()}
    means["exponential delay_probability"] = solutions["exponential"].delay_probability
    return Companion(partial(_run_all, models), means)


def _run_all(models: dict[str, QueueModel], streams: v.Streams) -> Measures:
    return {
        f"{kind} {name}": value
        for kind, model in models.items()
        for name, value in model(streams).items()
    }

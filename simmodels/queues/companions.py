"""The companions of a queue: similar queues whose exact answers are known."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

import variates as v
from simmodels.analytic import Solution, methods
from simmodels.experiments.runs import Measures, Model
from simmodels.experiments.techniques import Companion
from simmodels.queues.model import QueueModel
from simmodels.simulation.settling import settling, walk_relaxation
from simmodels.systems.features import ANY_RENEWAL_ARRIVALS, ANY_SERVICE, SEVERAL_SERVERS, Scope
from simmodels.systems.station import Station, is_exponential
from variates.support.notices import warn

_SCOPE = Scope(supports={*ANY_RENEWAL_ARRIVALS, *ANY_SERVICE, SEVERAL_SERVERS})
_REMEDY = "give your own as Companion(model, means)"
_TRIAL_LOADS = 201  # the match need not be close: any load gives an unbiased estimate


def companion_queue(queue: Station) -> Station | None:
    """The queue with exponential service, or if it has that already, with Poisson arrivals.

    There is none for M/M/c itself, or for a station with a feature that the companion would lack.
    """
    if not _SCOPE.covers(queue):
        return None
    if not is_exponential(queue.service):
        arrival = queue.arrival
    elif not is_exponential(queue.arrival):
        arrival = v.Exponential(mean=queue.arrival.mean())
    else:
        return None
    load = _matching_load(queue, arrival.scv())
    service = v.Exponential(mean=load * queue.servers * arrival.mean())
    return Station(arrival=arrival, service=service, servers=queue.servers)


def companion_of(model: Model) -> Companion:
    """Control variates for a queue's model: its companions, run on the same random numbers."""
    if not isinstance(model, QueueModel):
        raise v.InputError(
            "a companion is chosen only for a G/G/c queue that runs for a number of customers; "
            f"use technique='auto', or {_REMEDY}"
        )
    if objection := _SCOPE.objection(model.queue):
        raise v.InputError(f"the choice of a companion {objection}; {_REMEDY}")
    if (exponential := companion_queue(model.queue)) is None:
        raise v.InputError(f"a companion is chosen only for a queue other than M/M/c; {_REMEDY}")
    solutions = {"exponential": methods.solve(exponential)}
    if model.queue.servers > 1 and (pooled := _solve_pooled(model.queue)):
        solutions["pooled"] = pooled
    needed = settling(exponential)
    if model.warm_up < needed / 2:
        warn(
            f"a warm-up of {model.warm_up:,} leaves the companion short of the steady state that "
            f"its exact answer describes, which causes bias; use warm_up={math.ceil(needed)}",
            v.PrecisionWarning,
        )
    bare = replace(model, engine="fast", percentiles=(), busy_periods=False)
    models = {kind: replace(bare, queue=solution.queue) for kind, solution in solutions.items()}
    means = {f"{kind} mean_wait": solution.mean_wait for kind, solution in solutions.items()}
    means["exponential delay_probability"] = solutions["exponential"].delay_probability
    return Companion(partial(_run_all, models), means)


def _matching_load(queue: Station, arrival_scv: float) -> float:
    """The load at which the companion's random walk has the queue's drift per unit of spread.

    Two waits then move together best. It is sought up to half way to a load of 0 or of 1.
    """
    target = walk_relaxation(queue.load, queue.arrival.scv(), queue.service.scv())
    loads = np.linspace(queue.load / 2, (1 + queue.load) / 2, _TRIAL_LOADS)
    relaxations = [walk_relaxation(load, arrival_scv, 1) for load in loads]
    return float(np.interp(target, relaxations, loads))


def _solve_pooled(queue: Station) -> Solution | None:
    """One server that works as fast as all, which keeps the service's shape; if it can serve."""
    pooled = Station(arrival=queue.arrival, service=queue.service.scale(1 / queue.servers))
    try:
        solution = methods.solve(pooled)
    except v.ConvergenceError:
        return None
    return solution if math.isfinite(solution.wait_variance) else None


def _run_all(models: dict[str, QueueModel], streams: v.Streams) -> Measures:
    """The measures of every companion, each under its kind's name."""
    return {
        f"{kind} {name}": value
        for kind, model in models.items()
        for name, value in model(streams).items()
    }

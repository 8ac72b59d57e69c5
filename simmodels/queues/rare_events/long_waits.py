"""The chance of a very long wait, by importance sampling with Siegmund's exponential tilt (1976).

With one server, P(W > x) is the chance that the walk of services minus gaps ever passes x. Let
the decay rate γ > 0 solve E exp(γ (service - gap)) = 1, and weigh services by exp(γ s) and gaps by
exp(-γ a). The walk then drifts upwards and always passes x. If it does so at the height h, the
likelihood ratio of its path is exp(-γ h), whose relative variance stays bounded as x grows.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

import variates as v
from simmodels.experiments.estimates import Estimate, check_confidence
from simmodels.experiments.experiment import Experiment
from simmodels.experiments.replication import Goal
from simmodels.experiments.runs import as_streams
from simmodels.experiments.techniques import Technique
from simmodels.queues.rare_events.tilting import decay_rate, tilted
from simmodels.systems.features import ANY_RENEWAL_ARRIVALS, ANY_SERVICE, Scope
from simmodels.systems.station import Station
from variates.support import checks
from variates.support.arrays import Floats

_SCOPE = Scope(supports={*ANY_RENEWAL_ARRIVALS, *ANY_SERVICE})
_BLOCK = 2**13  # steps drawn at a time: enough to hide the calls, and they fit the cache
_STEPS_A_REPLICATION = 2**15  # so that the making of its generators is a small part of its cost
_MOST_STEPS = 2 * 10**10  # some minutes of work
_LEAST_REPLICATIONS = 50  # enough for the standard error to be trusted
_TINY = 1e-300  # near the least positive float
# Relative allowances for rounding, so that a wait equal to the level does not count as longer.
_GRID_ROUNDING = 1e-9
_SUM_ROUNDING = 1e-12


def tail_probability(
    queue: Station,
    wait: float,
    *,
    precision: float = 0.01,
    seed: int | v.Streams | None = None,
    confidence: float = 0.95,
) -> Estimate:
    """P(W > `wait`) in the steady state, to a relative `precision`, however small it is."""
    level = checks.non_negative("wait", wait)
    goal = Goal(precision=precision)
    if objection := _SCOPE.objection(queue):
        raise v.InputError(
            f"importance sampling {objection}; use solve(), simulate() or rare_probability(), "
            "which is --rare in a command"
        )
    if not queue.can_wait:
        certain = Estimate(value=0.0, standard_error=0.0, degrees_of_freedom=math.inf)
        return certain.at(confidence)
    level = _clear_of_ties(queue, level)
    decay = decay_rate(queue)
    bound = math.exp(-decay * level)  # Lundberg's; the simulation finds the share of it
    if bound < _TINY:
        raise v.InputError(f"P(W > {wait:g}) is below {_TINY:g}, which a float cannot hold")
    gaps = tilted(queue.arrival, -decay)
    services = tilted(queue.service, decay)
    drift = max(services.mean() - gaps.mean(), _TINY)
    steps = 1 + (level + 1 / decay) / drift  # in each path, roughly, by Wald's identity
    if steps * _LEAST_REPLICATIONS > _MOST_STEPS:
        raise v.InputError(f"at this load each path takes {steps:.0e} steps; use solve() instead")
    paths = math.ceil(_STEPS_A_REPLICATION / steps)

    def likelihood_ratio(streams: v.Streams) -> float:
        heights = _passages(gaps, services, level, paths, streams)
        return float(np.mean(np.exp(-decay * (heights - level))))

    experiment = Experiment(
        likelihood_ratio,
        Technique(),
        as_streams(seed),
        confidence=check_confidence(confidence),
        workers=1,
    )
    most = int(_MOST_STEPS / steps / paths)
    ratio = goal.pursue(experiment, None, usual=_LEAST_REPLICATIONS, most=most).estimate
    return replace(ratio, value=ratio.value * bound, standard_error=ratio.standard_error * bound)


def _clear_of_ties(queue: Station, level: float) -> float:
    """A level that the same waits exceed, and that no wait equals up to rounding."""
    from simmodels.simulation.single.run import wait_step

    step = wait_step(queue)
    if step:  # halfway to the next possible wait
        return (math.floor(level / step + _GRID_ROUNDING) + 0.5) * step
    return level + _SUM_ROUNDING * (level + queue.service.mean())


def _passages(
    gaps: v.Distribution, services: v.Distribution, level: float, paths: int, streams: v.Streams
) -> Floats:
    """The heights at which that many walks first pass the level."""
    from simmodels.simulation.single import kernels

    arrival = gaps.generator(streams["arrival"])
    service = services.generator(streams["service"])
    heights = np.empty(paths)
    found = 0
    height = 0.0  # of the walk that is under way
    while found < paths:
        steps = np.subtract(service.sample(_BLOCK), arrival.sample(_BLOCK), dtype=float)
        found, height = kernels.first_passages(steps, level, heights, found, height)
    return heights

"""The chance of a very long wait, by importance sampling with Siegmund's exponential tilt.

With one server, P(W > x) is the chance that the walk of services minus gaps ever passes x. Let
the decay rate γ > 0 solve E exp(γ (service - gap)) = 1, and weigh services by exp(γ s) and gaps by
exp(-γ a). The walk then drifts upwards and always passes x. If it does so at the height h, the
likelihood ratio of its path is exp(-γ h), whose relative variance stays bounded as x grows.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
import scipy

import variates as v
from simmodels.analytic import lattice
from simmodels.analytic.station import Station
from simmodels.experiments.estimates import Estimate, check_confidence
from simmodels.experiments.experiment import Experiment
from simmodels.experiments.replication import Goal
from simmodels.experiments.runs import as_streams
from simmodels.experiments.techniques import Technique
from simmodels.simulation.engines import BLOCK, wait_step
from variates.support import checks
from variates.support.arrays import Floats

_CELLS = 2**13
_STEPS_A_REPLICATION = 2**15
_MOST_STEPS = 2 * 10**10
_LEAST_REPLICATIONS = 50


def tail_probability(
    queue: Station,
    wait: float,
    *,
    precision: float = 0.01,
    seed: int | v.Streams | None = None,
    confidence: float = 0.95,
) -> Estimate:
    """P(W > `wait`) in the steady state, to a relative `precision`, however small it is."""
    level, goal = checks.non_negative("wait", wait), Goal(precision=precision)
    if queue.servers > 1:
        raise v.InputError("importance sampling needs a single server; use solve() or simulate()")
    if not queue.can_wait:
        certain = Estimate(value=0.0, standard_error=0.0, degrees_of_freedom=math.inf)
        return certain.at(confidence)
    if step := wait_step(queue):  # halfway to the next possible wait, where rounding cannot matter
        level = (math.floor(level / step + 1e-9) + 0.5) * step
    else:
        level += 1e-12 * (level + queue.service.mean())
    decay = decay_rate(queue)
    if (bound := math.exp(-decay * level)) < 1e-300:
        raise v.InputError(f"P(W > {wait:g}) is below 1e-300, which a float cannot hold")
    gaps, services = tilted(queue.arrival, -decay), tilted(queue.service, decay)
    steps = 1 + (level + 1 / decay) / max(services.mean() - gaps.mean(), 1e-300)  # in each path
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


def decay_rate(queue: Station) -> float:
    """The γ for which P(W > x) falls like exp(-γ x)."""

    def growth(rate: float) -> float:
        service, arrival = queue.service.lst(-rate), queue.arrival.lst(rate)
        return math.log(service) + math.log(arrival) if service < math.inf and arrival else math.inf

    low, high = 0.0, 1 / queue.service.mean()
    for _ in range(200):  # double, or back away from where the transform diverges
        if (value := growth(high)) < 0:
            low, high = high, 2 * high
        elif math.isfinite(value) and low:
            return float(scipy.optimize.brentq(growth, low, high, xtol=1e-300, rtol=1e-14))
        elif (high := (low + high) / 2) < 1e-9 / queue.service.mean():
            break
    raise v.InputError(
        "no exponential tilt suits this queue: the service time's tail is heavier than "
        "exponential, or waits are too rare for a float; truncate the tail, or use solve()"
    )


def tilted(distribution: v.Distribution, rate: float) -> v.Distribution:
    """The distribution weighed by exp(rate x): its atoms, and its density in very fine cells.

    The cells shape only the overshoot past the level, so their error does not grow with the level.
    """
    log_total = math.log(distribution.lst(-rate))
    edges = _edges(distribution, rate, log_total)
    at_edges, beyond = distribution.logpmf(edges), distribution.logsf(edges)
    with np.errstate(divide="ignore", invalid="ignore"):
        # The share of what lies beyond an edge that falls strictly before the next one.
        share = -np.expm1(np.logaddexp(beyond, at_edges)[1:] - beyond[:-1])
        between = np.where(share > 0, beyond[:-1] + np.log(share), -math.inf)
    if distribution.is_discrete:  # what is left there is rounding, unless atoms went unlisted
        between[~(share > 1e-9)] = -math.inf
    values = np.append(edges, (edges[:-1] + edges[1:]) / 2)
    weights = np.exp(np.append(at_edges, between) + rate * values - log_total)
    if not abs(weights.sum() - 1) < 1e-4:
        raise v.ConvergenceError(f"{distribution!r} cannot be tilted accurately; use solve()")
    return v.Discrete(values[weights > 0], weights[weights > 0])


def _edges(distribution: v.Distribution, rate: float, log_total: float) -> Floats:
    """Edges that are close together wherever the distribution or its tilted form has weight."""
    low, high = distribution.support()
    reach = distribution.mean() - low if rate > 0 else min(distribution.mean() - low, -1 / rate)
    while (
        low + reach < high
        and distribution.logsf(low + reach) + rate * (low + reach) > log_total - 40
    ):
        reach *= 1.25
    high = min(low + reach, high)
    tails = np.geomspace(1e-12, 1e-2, _CELLS // 16)
    levels = np.concatenate([tails, np.linspace(0.01, 0.99, _CELLS // 4), 1 - tails])
    grid = np.append(np.linspace(low, high, _CELLS), distribution.generator(0).ppf(levels))
    edges = np.union1d(
        np.rint(grid) if distribution.is_integer else grid, lattice.atoms(distribution)[0]
    )
    return edges[edges <= math.ceil(high)]


def _passages(
    gaps: v.Distribution, services: v.Distribution, level: float, paths: int, streams: v.Streams
) -> Floats:
    """The heights at which that many walks first pass the level."""
    from simmodels.simulation import kernels

    arrival, service = gaps.generator(streams["arrival"]), services.generator(streams["service"])
    heights, found, height = np.empty(paths), 0, 0.0
    while found < paths:
        steps = np.subtract(service.sample(BLOCK), arrival.sample(BLOCK), dtype=float)
        found, height = kernels.first_passages(steps, level, heights, found, height)
    return heights

"""How long arrivals or a series remember their past, and how much that makes their sums vary."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy

import variates as v
from simmodels.analytic.numerics.matrix_waits import stationary_vector
from simmodels.systems.arrival_kinds import GapsOrProcess
from variates.support.arrays import Floats

_SPANS_IN_BLOCK = 10  # a warm-up lasts ten spans, and nothing is remembered beyond a block


class Memory(NamedTuple):
    """The ways in which arrivals depart from independent gaps. Each is 0 for those.

    Attributes
    ----------
    dispersion : float
        What dependence adds to the variance over the mean of the count in a long time.
    span : float
        The arrivals over which a random burst or lull fades e-fold.
    cycle : float
        The mean arrivals in one period of the rate.
    opening : float
        The mean arrivals before a rate that never repeats takes its last value.
    """

    dispersion: float = 0.0
    span: float = 0.0
    cycle: float = 0.0
    opening: float = 0.0


def memory_of(arrival: GapsOrProcess) -> Memory:
    """The memory of a process. A trace has none to allow for: it has no steady state to reach."""
    match arrival:
        case v.MarkovRenewalProcess():
            return _of_markov_renewal(arrival)
        case v.MarkovArrivalProcess():
            return _of_markov_arrivals(arrival)
        case v.PoissonProcess():
            return _of_poisson(arrival)
        case v.ResampledTrace():
            return _of_blocks(arrival)
    return Memory()


def variance_ratio(series: v.Series) -> float:
    """How many times as much a long sum of its normals varies as one of independent normals."""
    sd, *coefficients = predictor(series, series.order)
    return (sd / (1 - sum(coefficients))) ** 2


def predictor(series: v.Series, order: int) -> Floats:
    """The sd of a series' normal given so many before it, and their coefficients (Yule-Walker)."""
    correlations = series.base_autocorrelation[:order]
    if not correlations.size:
        return np.ones(1)
    coefficients = scipy.linalg.solve_toeplitz(np.append(1, correlations[:-1]), correlations)
    return np.append(np.sqrt(1 - coefficients @ correlations), coefficients)


@lru_cache(maxsize=4)  # each holds a whole trace
def _of_blocks(process: v.ResampledTrace) -> Memory:
    """With sizes, what varies is the work beyond the time that it came in."""
    trace, block = process.trace, process.block
    parts = [trace.gaps / trace.gaps.mean() - 1]
    if trace.sizes is not None and trace.sizes.any():
        parts.append(1 - trace.sizes / trace.sizes.mean())
    steps = np.sum(parts, axis=0)
    totals = np.cumsum(np.append(steps, steps[:block]))
    variance = np.var(totals[block:] - totals[:-block]) / block
    return Memory(float(variance - np.var(parts, axis=1).sum()), block / _SPANS_IN_BLOCK)


@lru_cache(maxsize=16)
def _of_markov_renewal(process: v.MarkovRenewalProcess) -> Memory:
    visited = process.stationary > 0
    means = np.array([gap.mean() for gap in process.gaps])[visited] * process.rate()
    transitions = process.transitions[np.ix_(visited, visited)]
    return _of_chain(transitions, process.stationary[visited] * means, means)


@lru_cache(maxsize=16)
def _of_markov_arrivals(process: v.MarkovArrivalProcess) -> Memory:
    occupation = np.linalg.inv(-process.D0)
    transitions = occupation @ process.D1
    occupation *= process.rate()
    return _of_chain(
        transitions, stationary_vector(transitions) @ occupation, occupation.sum(axis=1)
    )


def _of_chain(transitions: Floats, first: Floats, later: Floats) -> Memory:
    """For gaps of mean 1 with E[X_0 X_k] = first P^k later.

    The covariances add 2 Σ Cov(X_0, X_k) to the dispersion (Cox and Lewis, 1966), and their sum is
    first P (I - P + 1π)^-1 (later - 1). The slowest mode fades in 1 / |1 - λ| steps, for the
    eigenvalue λ that is nearest to the one at 1.
    """
    deflated = np.eye(len(transitions)) - transitions + stationary_vector(transitions)
    covariances = first @ transitions @ np.linalg.solve(deflated, later - 1)
    slowest = np.abs(np.linalg.eigvals(deflated)).min()
    return Memory(dispersion=2 * float(covariances), span=1 / float(slowest))


def _of_poisson(process: v.PoissonProcess) -> Memory:
    given = process.parameters
    dispersion = 0.0
    span = 0.0
    if "batch" in given:
        dispersion += given["batch"].moment(2) / given["batch"].mean() - 1
    if "busyness" in given:
        busyness = given["busyness"].parameters
        # A factor of variance s² whose correlations add up to n arrivals adds n s².
        if busyness["day_sd"]:
            a_day = process.rate() * busyness["day"]
            correlation = busyness["day_correlation"]
            dispersion += a_day * (1 + correlation) / (1 - correlation) * busyness["day_sd"] ** 2
            span = a_day / (1 - max(correlation, 0))
        if "wander_sd" in busyness:
            remembered = process.rate() * busyness["wander_time"]
            dispersion += 2 * remembered * busyness["wander_sd"] ** 2
            span = max(span, remembered)
    if "starts" not in given:
        return Memory(dispersion, span)
    if process.period:
        return Memory(dispersion, span, cycle=process.rate() * process.period)
    return Memory(dispersion, span, opening=process.expected(given["starts"][-1]))

"""The wait for a random number of departures, from servers who all stay busy.

It is phase-type. With many phases it is tabulated instead, by uniformisation: if s_j is the chance
that it outlasts j steps of a chain that moves at the rate Λ, P(W > x) = Σ s_j Poisson(j; Λ x).
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import scipy

import variates as v
from simmodels.analytic.numerics.counts import poisson_blocks, poisson_reach
from simmodels.analytic.numerics.matrix_waits import MOST_PHASES
from simmodels.analytic.numerics.occupation import occupation_times
from simmodels.analytic.numerics.tabulation import tabulate
from simmodels.analytic.solution import delayed, exponential_wait
from variates.support.arrays import Floats

_LEAST_CHANCE = 1e-18  # of a line so long, or of so many steps, given a delay
_MOST_WORK = 2e10  # products, with each step counted as at least
_WORK_A_STEP = 40_000  # so many; it takes about five seconds
_SPACING = 0.05  # of √(Λ x), in which a Poisson count has the standard deviation 0.5
_REFINEMENT = 32  # a spline adds points, so that straight lines can join them


def wait_for_departures(found: Floats, moving: Floats, finishing: Floats) -> dict[str, Any]:
    """A solution's figures, if `found[n, k]` is the chance of n waiting and the servers in state k.

    That state changes at the rates `moving`, or with a departure at the rates `finishing`.
    """
    probability = min(float(found.sum()), 1.0)
    if not probability:
        return exponential_wait(0.0, 0.0)
    found = found / found.sum()
    found = found[: np.count_nonzero(np.cumsum(found.sum(axis=1)[::-1]) > _LEAST_CHANCE)]
    mean, second = _moments(found, moving, finishing)
    if found.size <= MOST_PHASES:
        rates = np.kron(np.eye(len(found)), moving) + np.kron(np.eye(len(found), k=-1), finishing)
        delay: v.Distribution = v.PhaseType(found.ravel(), rates)
    else:
        delay = _tabulated(found, moving, finishing)
    return {
        "delay_probability": probability,
        "mean_wait": probability * mean,
        "wait_variance": probability * (second - probability * mean**2),
        "wait": delayed(probability, delay),
    }


def _moments(found: Floats, moving: Floats, finishing: Floats) -> tuple[float, float]:
    until_next = occupation_times(moving, finishing.sum(axis=1))
    means = seconds = np.zeros(len(moving))
    totals = np.zeros(2)
    for chances in found:
        means = until_next @ (1 + finishing @ means)
        seconds = until_next @ (2 * means + finishing @ seconds)
        totals += chances @ means, chances @ seconds
    return float(totals[0]), float(totals[1])


def _tabulated(found: Floats, moving: Floats, finishing: Floats) -> v.Distribution:
    rate = -moving.diagonal().min()
    staying, advancing = np.eye(len(moving)) + moving / rate, finishing / rate
    outlasting = [1.0]
    work = 0
    while outlasting[-1] > _LEAST_CHANCE:
        work += max(found.size * len(moving), _WORK_A_STEP)
        if work > _MOST_WORK:
            raise v.ConvergenceError(
                "the wait cannot be computed, since the line is long and the phases of service "
                "span too many scales; use a smaller capacity, or simulate"
            )
        advanced = found[1:] @ advancing
        found = found @ staying
        found[:-1] += advanced
        found[found < _LEAST_CHANCE**2] = 0  # on the way to underflow, which is slow
        outlasting.append(found.sum())
    steps = len(outlasting)
    roots = np.arange(0, math.sqrt(steps + poisson_reach(steps)), _SPACING)
    chances = np.array(outlasting)
    sf = np.concatenate([block @ chances[j] for _, j, block in poisson_blocks(roots**2, steps)])
    roots, sf = roots[sf > _LEAST_CHANCE], sf[sf > _LEAST_CHANCE]
    finer = np.arange(0, roots[-1], _SPACING / _REFINEMENT)
    spline = scipy.interpolate.CubicSpline(roots, np.log(sf), bc_type=("clamped", "not-a-knot"))
    return tabulate(finer**2 / rate, np.exp(spline(finer)))

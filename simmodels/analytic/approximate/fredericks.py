"""Fredericks' approximation (1982), in the discrete form of Adan, van Eenige and Resing (1994).

It takes the wait's tail to be geometric from the start, at its true rate of decay. With U the
service less the gap, in steps, let z > 1 solve E[z^U] = 1, and let D = E[1 - z^U; U <= 0]. Then

    P(W > 0) ≈ P(U > 0) / (P(U > 0) + D)  and  E[W] ≈ E[U⁺] / D.
"""

from __future__ import annotations

import math

import numpy as np

import variates as v
from simmodels.analytic.exact import discrete_gg1
from simmodels.analytic.numerics.decay import find_decay_rate
from simmodels.analytic.numerics.factorisation import lattice_decay_rate
from simmodels.analytic.numerics.lattice import Lattice
from simmodels.analytic.solution import Method, Solution, delayed
from simmodels.systems.station import Station

_ROUNDING_ERROR = 1e-14  # of the sums; a solution's error is this over 1 - load
_ROOT_TOLERANCE = 1e-9  # of E[z^U] - 1; more than this is no rounding, but a tail that was cut
_LARGEST_CORRECTION = 100  # the factor by which that tail may lower the decay rate


def solve(queue: Station) -> Solution:
    """The two formulas, and a geometric delay that agrees with them."""
    steps = discrete_gg1.increment(queue)
    rate = _decay_rate(queue, steps)
    delay_probability = mean = 0.0
    wait: v.Distribution = v.Deterministic(0)
    if math.isfinite(rate):
        up = steps.points > 0
        chance_up = steps.masses[up].sum()
        deficit = -np.expm1(rate * steps.points[~up]) @ steps.masses[~up]  # D
        delay_probability = chance_up / (chance_up + deficit)
        mean = steps.points[up] @ steps.masses[up] / deficit
        # A delay lasts a step or more, but rounding can put its mean just below 1.
        delay = v.Geometric(p=min(delay_probability / mean, 1)).shift(1)
        wait = delayed(delay_probability, delay.scale(steps.step))
    return Solution(
        queue=queue,
        method=METHOD.name,
        exact=METHOD.exact,
        error=_ROUNDING_ERROR / (1 - queue.load),
        delay_probability=float(delay_probability),
        mean_wait=float(mean * steps.step),
        wait_variance=wait.var(),
        wait=wait,
    )


def _decay_rate(queue: Station, steps: Lattice) -> float:
    """The log of z. At a light load, z is so large that even the tail beyond the lattice counts."""

    def growth(rate: float) -> float:
        """E[z^U] - 1, from the transforms of the whole distributions."""
        return queue.service.lst(-rate / steps.step) * queue.arrival.lst(rate / steps.step) - 1

    rate = lattice_decay_rate(steps)
    lowest = rate / _LARGEST_CORRECTION
    if math.isfinite(rate) and growth(rate) > _ROOT_TOLERANCE and growth(lowest) < 0:
        return find_decay_rate(growth, guess=rate, lowest=lowest, highest=rate)
    return rate


METHOD = Method(name="fredericks", exact=False, scope=discrete_gg1.SCOPE, solve=solve)

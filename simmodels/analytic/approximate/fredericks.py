"""Fredericks' approximation for a discrete queue, as Adan, van Eenige and Resing (1994) use it.

It takes the wait's tail to be geometric from the start, at its true rate of decay.
"""

from __future__ import annotations

import numpy as np
import scipy

import variates as v
from simmodels.analytic.exact import discrete_gg1
from simmodels.analytic.numerics.factorisation import decay_rate
from simmodels.analytic.numerics.lattice import Lattice
from simmodels.analytic.solution import Method, Solution, delayed
from simmodels.systems.station import Station


def solve(queue: Station) -> Solution:
    steps = discrete_gg1.increment(queue)
    up = steps.points > 0
    delay_probability = mean = 0.0
    if np.isfinite(rate := _rate(queue, steps)):
        rise = steps.masses[up].sum()
        # P(U <= 0) - E[z^U; U <= 0], without the cancellation
        slack = -np.expm1(rate * steps.points[~up]) @ steps.masses[~up]
        delay_probability = rise / (rise + slack)
        mean = steps.points[up] @ steps.masses[up] / slack
    delay = v.Geometric(p=min(delay_probability / mean, 1) if mean else 1).shift(1)
    wait = delayed(delay_probability, delay.scale(steps.step))
    return Solution(
        queue=queue,
        method="fredericks",
        exact=False,
        error=1e-14 / (1 - queue.load),
        delay_probability=float(delay_probability),
        mean_wait=float(mean * steps.step),
        wait_variance=wait.var(),
        wait=wait,
    )


def _rate(queue: Station, steps: Lattice) -> float:
    """The log of z. At a light load, z is so large that even the tail beyond the lattice counts."""

    def growth(rate: float) -> float:
        return queue.service.lst(-rate / steps.step) * queue.arrival.lst(rate / steps.step) - 1

    rate = decay_rate(steps)
    if np.isfinite(rate) and growth(rate) > 1e-9 and growth(rate / 100) < 0:
        return scipy.optimize.bisect(growth, rate / 100, rate, xtol=1e-14 * rate)
    return rate


METHOD = Method(name="fredericks", exact=False, scope=discrete_gg1.SCOPE, solve=solve)

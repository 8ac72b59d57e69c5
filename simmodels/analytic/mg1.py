"""The M/G/1 queue: the Pollaczek-Khinchine formula, and Takács' recurrence for higher moments."""

from __future__ import annotations

import math

import numpy as np

from simmodels.analytic import geometric_sum
from simmodels.analytic.solution import Solution, delayed
from simmodels.analytic.station import Station
from simmodels.analytic.tabulation import tabulate
from simmodels.analytic.tail import Tail


def solve(queue: Station) -> Solution:
    load, service = queue.load, Tail(queue.service)
    # A record height is what remains of a service that is caught in progress.
    x, sf = geometric_sum.survival(
        lambda x: queue.arrival_rate * service.excess(x),
        service.knots,
        idle=1 - load,
        start=queue.service.mean() / 1000,
    )
    _, mean, second = wait_moments(queue, 2)
    return Solution(
        queue=queue,
        method="m/g/1",
        exact=True,
        error=1e-15 / (1 - load),
        delay_probability=load,
        mean_wait=mean,
        wait_variance=second - mean * mean if math.isfinite(second) else math.inf,
        wait=delayed(load, tabulate(np.append(0, x), np.append(load, sf))),
    )


def wait_moments(queue: Station, order: int) -> list[float]:
    """E[W^k] for k = 0..order."""
    rate = queue.arrival_rate / (1 - queue.load)
    residual = [queue.service.moment(j + 1) / (j + 1) for j in range(order + 1)]
    moments = [1.0]
    for k in range(1, order + 1):
        terms = (math.comb(k, j) * residual[j] * moments[k - j] for j in range(1, k + 1))
        moments.append(rate * sum(terms))
    return moments

"""The M/G/1 queue: the Pollaczek-Khinchine formula, and Takács' recurrence for higher moments."""

from __future__ import annotations

import math
import sys

import numpy as np

import variates as v
from simmodels.analytic.numerics import geometric_sum
from simmodels.analytic.numerics.survival_table import Tail
from simmodels.analytic.numerics.tabulation import tabulate
from simmodels.analytic.solution import Method, Solution, delayed
from simmodels.systems.features import ANY_SERVICE, Scope
from simmodels.systems.station import Station
from variates.support import checks


def solve(queue: Station) -> Solution:
    load, service = queue.load, Tail(queue.service)
    # A record height is what remains of a service that is caught in progress.
    x, sf = geometric_sum.survival(
        lambda x: queue.arrival_rate * service.excess(x),
        service.knots,
        idle=1 - load,
        start=queue.service.mean() / 1000,
    )
    _, mean, second = _wait_moments(queue, 2)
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


def wait_moment(r: int, *, arrival_rate: float, service: v.Distribution | float) -> float:
    """E[W^r] in the M/G/1 queue, which is infinite if moment r + 1 of the service is."""
    r = checks.integer("r", r, least=1, most=300)
    arrival = v.Exponential(rate=checks.positive("arrival_rate", arrival_rate))
    queue = Station(arrival=arrival, service=service)
    moment, highest = _wait_moments(queue, r)[r], queue.service.moment(r + 1)
    if math.isfinite(highest) and (math.isinf(moment) or highest < sys.float_info.min):
        raise v.InputError(f"moment {r} is beyond the range of a float; use another unit of time")
    return moment


def _wait_moments(queue: Station, order: int) -> list[float]:
    """E[W^k] for k = 0..order."""
    rate = queue.arrival_rate / (1 - queue.load)
    residual = [queue.service.moment(j + 1) / (j + 1) for j in range(order + 1)]
    moments = [1.0]
    for k in range(1, order + 1):
        terms = (math.comb(k, j) * residual[j] * moments[k - j] for j in range(1, k + 1))
        moments.append(rate * sum(terms))
    return moments


METHOD = Method(
    name="m/g/1",
    exact=True,
    scope=Scope(supports=ANY_SERVICE),
    solve=solve,
)

"""The M/G/1 queue: the Pollaczek-Khinchine formula, and Takács' recurrence for higher moments.

With arrival rate λ, load ρ and service time S, P(W > 0) = ρ and E[W] = λ E[S²] / (2 (1 - ρ)).
The wait is a geometric sum of residual service times, which gives its distribution (Kleinrock
1975, Queueing Systems, volume 1, chapter 5).
"""

from __future__ import annotations

import math
import sys

import numpy as np

import variates as v
from simmodels.analytic.numerics import geometric_sum
from simmodels.analytic.numerics.factorisation import NOISE
from simmodels.analytic.numerics.survival_table import Tail
from simmodels.analytic.numerics.tabulation import tabulate
from simmodels.analytic.solution import Method, Solution, delayed, variance_from
from simmodels.systems.features import ANY_SERVICE, Scope
from simmodels.systems.station import Station
from variates.support import checks

_HIGHEST_ORDER = 300  # moments grow like r!, so few units of time keep higher ones in a float
_FIRST_POINT = 1e-3  # of the mean service; the wait's sf is all but straight up to there


def solve(queue: Station) -> Solution:
    """The moments by formula, and the distribution from its renewal equation."""
    load = queue.load
    service = Tail(queue.service)
    # A ladder height is what remains of a service that is caught in progress.
    x, sf = geometric_sum.survival(
        lambda x: queue.arrival_rate * service.excess(x),
        service.knots,
        idle=1 - load,
        start=_FIRST_POINT * queue.service.mean(),
    )
    _, mean, second = _wait_moments(queue, 2)
    return Solution(
        queue=queue,
        method=METHOD.name,
        exact=METHOD.exact,
        error=NOISE / (1 - load),
        delay_probability=load,
        mean_wait=mean,
        wait_variance=variance_from(mean, second),
        wait=delayed(load, tabulate(np.append(0, x), np.append(load, sf))),
        _keeps_order=True,
    )


def wait_moment(r: int, *, arrival_rate: float, service: v.Distribution | float) -> float:
    """A moment of the wait in the M/G/1 queue, by Takács' recurrence.

    Parameters
    ----------
    r : int
        The order of the moment, from 1 to 300.
    arrival_rate : float
        The rate of the Poisson arrivals.
    service : Distribution or float
        The service time. A number is a constant time.

    Returns
    -------
    float
        E[W^r], for the wait W before service. It is infinite if moment r + 1 of the service is.

    Raises
    ------
    UnstableError
        If the load is 1 or more.
    InputError
        If an argument is out of range, or a float cannot hold the moment.

    Examples
    --------
    >>> import variates as v
    >>> import simmodels as sm
    >>> round(sm.wait_moment(2, arrival_rate=0.5, service=v.Exponential(mean=1)), 6)
    4.0
    """
    r = checks.integer("r", r, least=1, most=_HIGHEST_ORDER)
    arrival = v.Exponential(rate=checks.positive("arrival_rate", arrival_rate))
    queue = Station(arrival=arrival, service=service)
    moment = _wait_moments(queue, r)[r]
    of_service = queue.service.moment(r + 1)
    overflows = math.isinf(moment) and math.isfinite(of_service)
    if overflows or of_service < sys.float_info.min:
        raise v.InputError(f"moment {r} is beyond the range of a float; use another unit of time")
    return moment


def _wait_moments(queue: Station, order: int) -> list[float]:
    """E[W^k] for k = 0..order, by the recurrence of Takács (1962).

    E[W^k] = λ / (1 - ρ) Σ C(k, j) E[S^(j+1)] / (j + 1) E[W^(k-j)], over j = 1..k.
    """
    factor = queue.arrival_rate / (1 - queue.load)
    residual = [queue.service.moment(j + 1) / (j + 1) for j in range(order + 1)]
    moments = [1.0]
    for k in range(1, order + 1):
        terms = (math.comb(k, j) * residual[j] * moments[k - j] for j in range(1, k + 1))
        moments.append(factor * sum(terms))
    return moments


METHOD = Method(
    name="m/g/1",
    exact=True,
    scope=Scope(supports=ANY_SERVICE),
    solve=solve,
)

"""M/G/1 with a server that fails at a constant rate α, and services that resume after a repair R.

A customer holds the server for a completion time C: its service S, and the repairs that interrupt
it. So the wait before the start is that of M/G/1 with the service time C (Gaver 1962). If an idle
server fails too, an independent time is added: 0 with the chance A = 1 / (1 + α E[R]), and else
what remains of a repair (Avi-Itzhak and Naor 1963). With r(φ) = α ∫ exp(-φx) P(R > x) dx,

    E exp(-φC) = E exp(-φ (1 + r) S),   and that time has the transform   A (1 + r).
"""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from simmodels.analytic.exact.interruptions import Interruptions
from simmodels.analytic.numerics.factorisation import NOISE
from simmodels.analytic.numerics.inversion import InvertedTime, Path, Streams, transforms
from simmodels.analytic.numerics.survival_table import Tail
from simmodels.analytic.solution import Method, Solution, variance_from
from simmodels.systems.features import ANY_SERVICE, BREAKDOWNS, BUSY_CLOCK, Requirement, Scope
from simmodels.systems.station import Station, is_exponential


def solve(queue: Station) -> Solution:
    """The steady state. A wait includes the repairs that interrupt the service."""
    assert queue.breakdowns
    repair = queue.breakdowns.repair
    failures = Interruptions(1 / queue.breakdowns.up.mean(), repair, goes_on=False)
    idle_down = failures.added(1) / (1 + failures.added(1)) if _fails_when_idle(queue) else 0.0
    first = InvertedTime(
        path=partial(_path, queue, Tail(queue.service), [(failures.rate, Tail(repair))]),
        positive=queue.load + (1 - queue.load) * idle_down,
        unit=min(queue.service.mean(), repair.mean()),
    )
    return Solution(
        queue=queue,
        method=METHOD.name,
        exact=METHOD.exact,
        error=NOISE / (1 - queue.load),
        **failures.figures(queue.service, first, *_first_wait(queue, failures)),
        downtime=idle_down or queue.arrival_rate * queue.service.mean() * failures.added(1),
        _keeps_order=True,
    )


def _fails_when_idle(queue: Station) -> bool:
    return queue.breakdowns is not None and queue.breakdowns.clock == "calendar"


def _first_wait(queue: Station, failures: Interruptions) -> tuple[float, float]:
    """The mean and the variance of the wait before the start."""
    s1, s2, s3 = (queue.service.moment(order) for order in (1, 2, 3))
    a1, a2, a3 = (failures.added(order) for order in (1, 2, 3))
    gain = 1 + a1
    factor = queue.arrival_rate / (1 - queue.load)
    mean = factor * (a2 * s1 + gain**2 * s2) / 2
    variance = mean**2 + factor * (a3 * s1 + 3 * gain * a2 * s2 + gain**3 * s3) / 3
    if _fails_when_idle(queue) and math.isfinite(mean):
        mean += a2 / gain / 2
        variance += variance_from(a2 / gain / 2, a3 / gain / 3)
    return mean, variance


def _path(queue: Station, service: Tail, repairs: Streams, phi: np.ndarray, period: float) -> Path:
    assert queue.breakdowns
    r, _ = transforms(repairs, phi, period)
    work = queue.arrival_rate * service.one_less_lst(phi * (1 + r)) / phi
    beyond = (queue.load - work) / (1 - work)
    if _fails_when_idle(queue):
        beyond += (1 - beyond) * (1 - queue.breakdowns.availability * (1 + r))
    return Path(phi=phi, slope=1.0, beyond=beyond, stretch=phi * r)


METHOD = Method(
    name="unreliable-m/g/1",
    exact=True,
    scope=Scope(
        supports={BREAKDOWNS, BUSY_CLOCK, *ANY_SERVICE},
        requires=[
            Requirement(
                "breakdowns after an exponential time",
                lambda queue: queue.breakdowns is not None and is_exponential(queue.breakdowns.up),
            )
        ],
    ),
    solve=solve,
)

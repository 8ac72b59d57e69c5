"""M/G/1 with classes and non-preemptive priorities, by Cobham's formula.

Let R_n = Σ λ_i E[S_i^n] over all the classes. For one level of priority, let h and A be the load
and that sum for n = 2 of the more urgent classes, and k and B the same with the level itself. Then

    E[W] = R_2 / (2 (1 - h) (1 - k))   (Cobham 1954),
    E[W²] = R_3 / (3 (1 - h)² (1 - k)) + E[W] (B / ((1 - h) (1 - k)) + A / (1 - h)²)

(Kesten and Runnenburg 1957). Classes of one level are served in order of arrival, and wait alike.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np

import variates as v
from simmodels.analytic.numerics.factorisation import NOISE
from simmodels.analytic.numerics.priority_waits import PriorityWait
from simmodels.analytic.numerics.survival_table import Tail
from simmodels.analytic.solution import Method, Solution, delayed
from simmodels.systems.arrival_kinds import rate_of
from simmodels.systems.customer_class import CustomerClass
from simmodels.systems.features import ANY_SERVICE, CLASSES, Requirement, Scope
from simmodels.systems.given_inputs import ByName
from simmodels.systems.station import Station


def solve(queue: Station) -> Solution:
    """The steady state of all the customers together, with that of each class in `classes`."""
    assert queue.classes is not None
    kinds = list(queue.classes.values())
    common: dict[str, Any] = {
        "queue": queue,
        "method": METHOD.name,
        "exact": METHOD.exact,
        "error": NOISE / (1 - queue.load),
        "delay_probability": queue.load,
    }
    streams = [(kind.priority, (rate_of(kind.arrival), Tail(kind.service))) for kind in kinds]
    shares = []
    moments = []
    delays = []
    levels = {}
    for level in sorted({kind.priority for kind in kinds}):
        wait = PriorityWait(
            higher=[stream for priority, stream in streams if priority < level],
            own=[stream for priority, stream in streams if priority == level],
            lower=[stream for priority, stream in streams if priority > level],
        )
        shares.append(sum(rate for rate, _ in wait.own) / queue.arrival_rate)
        moments.append(_wait_moments(kinds, level))
        delays.append(wait.delay())
        levels[level] = _figures(*moments[-1], delayed(queue.load, delays[-1]), wait)
    classes = ByName(
        (name, Solution(**common, **levels[kind.priority], customer_class=name))
        for name, kind in queue.classes.items()
    )
    mean, second = np.average(moments, axis=0, weights=shares).tolist()
    cdfs = [figures["served_within"] for figures in levels.values()]
    overall = delayed(queue.load, v.Mixture(delays, shares))
    figures = _figures(mean, second, overall, partial(_mixed, shares, cdfs))
    return Solution(**common, **figures, classes=classes)


def _wait_moments(kinds: Sequence[CustomerClass], level: int) -> tuple[float, float]:
    higher = [kind for kind in kinds if kind.priority < level]
    so_far = [kind for kind in kinds if kind.priority <= level]
    if math.isinf(_flow_of(kinds, 2)):
        return math.inf, math.inf
    free_of_higher = 1 - _flow_of(higher, 1)
    free = free_of_higher * (1 - _flow_of(so_far, 1))
    mean = _flow_of(kinds, 2) / (2 * free)
    stretch = _flow_of(so_far, 2) / free + _flow_of(higher, 2) / free_of_higher**2
    return mean, _flow_of(kinds, 3) / (3 * free_of_higher * free) + mean * stretch


def _flow_of(kinds: Iterable[CustomerClass], order: int) -> float:
    """Σ λ E[S^order]."""
    return sum(rate_of(kind.arrival) * kind.service.moment(order) for kind in kinds)


def _figures(
    mean: float, second: float, wait: v.Distribution, cdf: Callable[[float], float]
) -> dict[str, Any]:
    variance = second - mean * mean if math.isfinite(second) else math.inf
    return {"mean_wait": mean, "wait_variance": variance, "wait": wait, "served_within": cdf}


def _mixed(shares: list[float], cdfs: list[Callable[[float], float]], time: float) -> float:
    return sum(share * cdf(time) for share, cdf in zip(shares, cdfs, strict=True))


METHOD = Method(
    name="priority-m/g/1",
    exact=True,
    scope=Scope(
        supports={CLASSES, *ANY_SERVICE},
        requires=[Requirement("classes", lambda queue: queue.classes is not None)],
    ),
    solve=solve,
)

"""M/G/1 with classes and priorities, with or without pre-emption, by Cobham's formula.

Let R_n = Σ λ_i E[S_i^n] over all the classes. For one level of priority, let h and A be the load
and that sum for n = 2 of the more urgent classes, and k and B the same with the level itself. Then

    E[W] = R_2 / (2 (1 - h) (1 - k))   (Cobham 1954),
    E[W²] = R_3 / (3 (1 - h)² (1 - k)) + E[W] (B / ((1 - h) (1 - k)) + A / (1 - h)²)

(Kesten and Runnenburg 1957). Classes of one level are served in order of arrival, and wait alike.
Where services are interrupted and resume, the less urgent classes are as if absent, and W is only
the wait before the start: the `interruptions` come on top of it.

A customer must wait for the work U that is ahead of it, and for all more urgent work that comes
meanwhile. Let r(θ) = λ ∫ exp(-θx) P(S > x) dx, summed over the more urgent classes (h), the
customer's own level (k) or the less urgent ones (l). With the load ρ,

    E exp(-θU) = (1 - ρ + r_l) / (1 - r_h - r_k),   and   E exp(-φW) = E exp(-θU)

for φ = θ (1 - r_h). Inverting that along a line of θ spares the search for the busy period.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np

import variates as v
from simmodels.analytic.exact.interruptions import Interruptions
from simmodels.analytic.numerics.factorisation import NOISE
from simmodels.analytic.numerics.inversion import InvertedTime, Path, Streams, transforms
from simmodels.analytic.numerics.survival_table import Tail
from simmodels.analytic.solution import Method, Solution, delayed, mixed_figures, variance_from
from simmodels.systems.arrival_kinds import rate_of
from simmodels.systems.customer_class import CustomerClass
from simmodels.systems.features import ANY_SERVICE, CLASSES, PREEMPTION, Requirement, Scope
from simmodels.systems.given_inputs import ByName
from simmodels.systems.station import Station


def solve(queue: Station) -> Solution:
    """The steady state of all the customers together, with that of each class in `classes`."""
    assert queue.classes is not None
    common: dict[str, Any] = {
        "queue": queue,
        "method": METHOD.name,
        "exact": METHOD.exact,
        "error": NOISE / (1 - queue.load),
    }
    levels = {kind.priority for kind in queue.classes.values()}
    figures = {name: own for level in levels for name, own in _of_level(queue, level).items()}
    classes = ByName(
        (name, Solution(**common, **figures[name], customer_class=name, _keeps_order=True))
        for name in queue.classes
    )
    overall = mixed_figures(list(classes.values()))
    return Solution(**common, **overall, classes=classes, _keeps_order=len(levels) == 1)


def _of_level(queue: Station, level: int) -> dict[str, dict[str, Any]]:
    """The figures of each class that has this priority."""
    assert queue.classes is not None
    kinds = [k for k in queue.classes.values() if k.priority <= level or not queue.preemption]
    higher = [kind for kind in kinds if kind.priority < level]
    own = {name: kind for name, kind in queue.classes.items() if kind.priority == level}
    lower = [kind for kind in kinds if kind.priority > level]
    load = _flow_of(kinds, 1)
    first = InvertedTime(
        path=partial(_path, load, _streams(higher), _streams(own.values()), _streams(lower)),
        positive=load,
        unit=min(kind.service.mean() for kind in kinds),
        slack=1 - _flow_of(higher, 1),
    )
    mean, second = _wait_moments(kinds, level)
    variance = variance_from(mean, second)
    if queue.preemption and higher:
        rates = [rate_of(kind.arrival) for kind in higher]
        work = v.Mixture([kind.service for kind in higher], rates)
        urgent = Interruptions(sum(rates), work, goes_on=True)
        return {name: urgent.figures(k.service, first, mean, variance) for name, k in own.items()}
    figures = {
        "delay_probability": load,
        "mean_wait": mean,
        "wait_variance": variance,
        "wait": delayed(load, first.given_positive()),
        "served_within": first.cdf,
    }
    return dict.fromkeys(own, figures)


def _streams(kinds: Iterable[CustomerClass]) -> Streams:
    return [(rate_of(kind.arrival), Tail(kind.service)) for kind in kinds]


def _path(
    load: float, higher: Streams, own: Streams, lower: Streams, theta: np.ndarray, period: float
) -> Path:
    (r_h, slope), (r_k, _), (r_l, _) = (transforms(s, theta, period) for s in (higher, own, lower))
    return Path(
        phi=theta * (1 - r_h),
        slope=1 - r_h - theta * slope,
        beyond=(load - r_h - r_k - r_l) / (1 - r_h - r_k),
        stretch=theta * r_h,
    )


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


METHOD = Method(
    name="priority-m/g/1",
    exact=True,
    scope=Scope(
        supports={CLASSES, PREEMPTION, *ANY_SERVICE},
        requires=[
            Requirement("classes", lambda queue: queue.classes is not None),
            Requirement("services that resume", lambda queue: queue.preemption != "restart"),
        ],
    ),
    solve=solve,
)

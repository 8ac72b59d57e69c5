"""The one table of what is measured of a queue.

The tally, validation, verdicts, summaries, charts and commands all read it. To add a measure, add
an entry to `_FIXED`. If its arithmetic needs a new sum, add that to `Totals` and to the tally.

>>> [measure.label for measure in measures_of_run(percentiles=(95,))][-2:]
['utilisation', 'wait, 95% quantile']
"""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from simmodels.analytic.solution import Solution
    from simmodels.systems.station import Station

DEFAULT_MEASURE = "mean_wait"  # what a precision or a study is about, unless another is named
PERCENTILES = (50, 90, 95, 99)
BUSY_PERIOD_ORDERS = (1, 2, 3)

_COMPARED_PERCENTILE = 95
# The longest twentieth of exponential delays holds over 40% of their second moment.
_DELAYS_BEHIND_VARIANCE = 0.05


class Totals(NamedTuple):
    """What the tally has gathered over a stretch of customers."""

    customers: int
    servers: int
    elapsed: float  # the sum of the gaps
    work: float  # the sum of the service times
    waited: float
    squared_waits: float
    delays: float  # how many customers waited at all
    wait_percentiles: Mapping[float, float]
    busy_period_sums: Sequence[float]  # of the periods' lengths to the powers 0, 1, ...


@dataclass(frozen=True, kw_only=True)
class Measure:
    """One figure of a queue: how a run and theory give it, and how far a run can be trusted.

    Attributes
    ----------
    name, label : str
        Its key in results, and its words in tables and charts.
    from_totals : callable
        Its value in a simulated run.
    from_solution : callable or None
        Its value by a method of theory, if it depends on the method.
    from_station : callable or None
        Its exact value, if that follows from the inputs alone.
    power : int
        The power of the service time whose mean drives it, as in Pollaczek and Khinchine.
    deciding_share : callable
        The share of customers whose long waits decide it, if they are few, and otherwise 0.
    is_plain_average : bool
        It is an average over customers. A ratio or a percentile is biased in a short run.
    is_waits_alone : bool
        It is 0 if nobody waits, so a run says little of it where delays are rare.
    comparison_row : int or None
        Its row in the `compare` command's default table, if it has one.
    percent : float or None
        Which percentile of the wait it is, if any.
    busy_period_order : int or None
        Which moment of the busy period it is, if any.
    """

    name: str
    label: str
    from_totals: Callable[[Totals], float]
    from_solution: Callable[[Solution], float] | None = None
    from_station: Callable[[Station], float] | None = None
    power: int = 1
    deciding_share: Callable[[Solution], float] = lambda solution: 0.0
    is_plain_average: bool = False
    is_waits_alone: bool = False
    comparison_row: int | None = None
    percent: float | None = None
    busy_period_order: int | None = None


def _wait_variance(totals: Totals) -> float:
    mean = totals.waited / totals.customers
    return max(totals.squared_waits / totals.customers - mean**2, 0.0)


# The area under the number of customers in a place is the sum of the times spent there, which
# gives the averages over time.
_FIXED = (
    Measure(
        name="delay_probability",
        label="delay probability",
        from_totals=lambda totals: totals.delays / totals.customers,
        from_solution=lambda solution: solution.delay_probability,
        is_plain_average=True,
        is_waits_alone=True,
        comparison_row=1,
    ),
    Measure(
        name="mean_wait",
        label="mean wait",
        from_totals=lambda totals: totals.waited / totals.customers,
        from_solution=lambda solution: solution.mean_wait,
        power=2,
        is_plain_average=True,
        is_waits_alone=True,
        comparison_row=2,
    ),
    Measure(
        name="wait_variance",
        label="wait variance",
        from_totals=_wait_variance,
        from_solution=lambda solution: solution.wait_variance,
        power=3,
        deciding_share=lambda solution: _DELAYS_BEHIND_VARIANCE * solution.delay_probability,
        is_waits_alone=True,
    ),
    Measure(
        name="mean_sojourn",
        label="mean sojourn",
        from_totals=lambda totals: (totals.waited + totals.work) / totals.customers,
        from_solution=lambda solution: solution.mean_sojourn,
        power=2,
        is_plain_average=True,
        comparison_row=4,
    ),
    Measure(
        name="mean_queue_length",
        label="mean queue length",
        from_totals=lambda totals: totals.waited / totals.elapsed,
        from_solution=lambda solution: solution.mean_queue_length,
        power=2,
        is_waits_alone=True,
        comparison_row=5,
    ),
    Measure(
        name="mean_in_system",
        label="mean in system",
        from_totals=lambda totals: (totals.waited + totals.work) / totals.elapsed,
        from_solution=lambda solution: solution.mean_in_system,
        power=2,
    ),
    Measure(
        name="utilisation",
        label="utilisation",
        from_totals=lambda totals: totals.work / totals.elapsed / totals.servers,
        from_station=lambda station: station.load,
    ),
)


def percentile_measure(percent: float) -> Measure:
    """The wait that `percent` in 100 customers do not exceed."""
    name = f"wait_p{percent:.12g}"
    return Measure(
        name=name,
        label=label_of(name),
        from_totals=lambda totals: totals.wait_percentiles[percent],
        from_solution=lambda solution: float(solution.wait.ppf(percent / 100)),
        deciding_share=lambda solution: 1 - percent / 100,
        is_waits_alone=True,
        comparison_row=3 if percent == _COMPARED_PERCENTILE else None,
        percent=percent,
    )


def busy_period_measure(order: int) -> Measure:
    """The mean of the busy period's length to the power `order`."""
    name = f"busy_period_moment_{order}"
    return Measure(
        name=name,
        label=label_of(name),
        from_totals=lambda totals: totals.busy_period_sums[order] / totals.busy_period_sums[0],
        power=order,
        busy_period_order=order,
    )


@lru_cache(maxsize=64)  # every run asks, and a run may take only microseconds
def measures_of_run(
    percentiles: tuple[float, ...] = PERCENTILES, busy_periods: bool = False
) -> tuple[Measure, ...]:
    """What a run with these options measures, in the order in which results list it."""
    orders = BUSY_PERIOD_ORDERS if busy_periods else ()
    return (*_FIXED, *map(percentile_measure, percentiles), *map(busy_period_measure, orders))


def compared_names() -> list[str]:
    """The measures that the `compare` command shows by default, in order."""
    rows = {m.comparison_row: m.name for m in measures_of_run() if m.comparison_row is not None}
    return [rows[row] for row in sorted(rows)]


def label_of(name: str) -> str:
    """The words for a measure of our own. A user's names stay as they are."""
    if percentile := re.fullmatch(r"wait_p([\d._]+)", name):
        return f"wait, {percentile[1].replace('_', '.')}% quantile"
    if name.startswith("busy_period_moment"):
        return name.replace("_", " ")
    return next((measure.label for measure in _FIXED if measure.name == name), name)

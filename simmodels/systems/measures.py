"""The one table of what is measured of a queue, a node, a class or a whole journey.

The tallies, validation, verdicts, summaries, charts and commands all read it. To add a measure, add
an entry to `_FIXED`. If its arithmetic needs a new sum, add that to `Totals` and to the tallies.

>>> [measure.label for measure in measures_of_run(percentiles=(95,))][-2:]
['utilisation', 'wait, 95% quantile']
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

import variates as v
from variates.support import checks

if TYPE_CHECKING:
    from simmodels.analytic.solution import Solution
    from simmodels.systems.station import Station

DEFAULT_MEASURE = "mean_wait"  # what a precision or a study is about, unless another is named
WAIT_VARIANCE = "wait_variance"
PERCENTILES = (50, 90, 95, 99)
BUSY_PERIOD_ORDERS = (1, 2, 3)

# What a run must have for some measures to be taken.
LOSSES = "losses"  # it is of the general model, in which customers may be lost
WITHIN = "within"  # a time within which service should start
ROUTES = "routes"  # journeys through a network
BLOCKING = "blocking"  # a route into a node with a capacity

_COMPARED_PERCENTILE = 95
# The longest twentieth of exponential delays holds over 40% of their second moment.
_DELAYS_BEHIND_VARIANCE = 0.05


class Totals(NamedTuple):
    """What a tally has gathered over a stretch of a run: numbers, or arrays of one shape.

    Every measure is a ratio of these, so the totals of several runs may be added up first.
    """

    customers: Any  # who joined, whether they were served or not
    elapsed: Any
    server_time: Any  # on duty, summed over the servers
    work: Any  # the sum of the service times
    waited: Any
    squared_waits: Any
    delays: Any  # how many customers waited at all
    queue_area: Any  # the integral over time of the number who wait
    busy_area: Any  # and of the number in service
    wait_percentiles: Mapping[float, Any]
    busy_period_sums: Sequence[float] = ()  # of the periods' lengths to the powers 0, 1, ...
    served_in_time: Any = 0
    abandoned: Any = 0
    turned_away: Any = 0
    visits: Any = 0
    time_blocked: Any = 0  # after service, for want of a place at the next node
    blocked_area: Any = 0

    @property
    def arrivals(self) -> Any:
        """Those who joined, and those who were turned away."""
        return self.customers + self.turned_away


@dataclass(frozen=True, kw_only=True)
class Measure:
    """One figure of a queue: how a run and theory give it, and how far a run can be trusted.

    Attributes
    ----------
    name, label : str
        Its key in results, and its words in tables and charts.
    numerator, denominator : callable
        Its value in a simulated run is the first over the second, if there is a second.
    from_solution : callable or None
        Its value by a method of theory, if it depends on the method.
    from_station : callable or None
        Its exact value, if that follows from the inputs alone.
    needs : str or None
        What a run must have for it to be measured, such as `WITHIN`.
    is_of_journeys : bool
        It says nothing of a single node.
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
    numerator: Callable[[Totals], Any]
    denominator: Callable[[Totals], Any] | None = None
    from_solution: Callable[[Solution], float] | None = None
    from_station: Callable[[Station], float] | None = None
    needs: str | None = None
    is_of_journeys: bool = False
    power: int = 1
    deciding_share: Callable[[Solution], float] = lambda solution: 0.0
    is_plain_average: bool = False
    is_waits_alone: bool = False
    comparison_row: int | None = None
    percent: float | None = None
    busy_period_order: int | None = None

    def from_totals(self, totals: Totals) -> Any:
        """Its value in a simulated run."""
        value = self.numerator(totals)
        return value / self.denominator(totals) if self.denominator else value


def _wait_variance(totals: Totals) -> Any:
    mean = totals.waited / totals.customers
    return np.maximum(totals.squared_waits / totals.customers - mean**2, 0.0)


def _time_present(totals: Totals) -> Any:
    return totals.waited + totals.work + totals.time_blocked


def _area_present(totals: Totals) -> Any:
    return totals.queue_area + totals.busy_area + totals.blocked_area


# The first three are shares of all arrivals. Waits are of all who joined, served or not.
_FIXED = (
    Measure(
        name="service_level",
        label="service level",
        numerator=lambda totals: totals.served_in_time,
        denominator=lambda totals: totals.arrivals,
        needs=WITHIN,
        is_plain_average=True,
    ),
    Measure(
        name="abandon_probability",
        label="share who hang up",
        numerator=lambda totals: totals.abandoned,
        denominator=lambda totals: totals.arrivals,
        needs=LOSSES,
        is_plain_average=True,
    ),
    Measure(
        name="block_probability",
        label="share turned away",
        numerator=lambda totals: totals.turned_away,
        denominator=lambda totals: totals.arrivals,
        needs=LOSSES,
        is_plain_average=True,
    ),
    Measure(
        name="delay_probability",
        label="delay probability",
        numerator=lambda totals: totals.delays,
        denominator=lambda totals: totals.customers,
        from_solution=lambda solution: solution.delay_probability,
        is_plain_average=True,
        is_waits_alone=True,
        comparison_row=1,
    ),
    Measure(
        name="mean_wait",
        label="mean wait",
        numerator=lambda totals: totals.waited,
        denominator=lambda totals: totals.customers,
        from_solution=lambda solution: solution.mean_wait,
        power=2,
        is_plain_average=True,
        is_waits_alone=True,
        comparison_row=2,
    ),
    Measure(
        name=WAIT_VARIANCE,
        label="wait variance",
        numerator=_wait_variance,
        from_solution=lambda solution: solution.wait_variance,
        power=3,
        deciding_share=lambda solution: _DELAYS_BEHIND_VARIANCE * solution.delay_probability,
        is_waits_alone=True,
    ),
    Measure(
        name="mean_time_blocked",
        label="mean time blocked",
        numerator=lambda totals: totals.time_blocked,
        denominator=lambda totals: totals.customers,
        needs=BLOCKING,
        power=2,
        is_plain_average=True,
    ),
    Measure(
        name="mean_sojourn",
        label="mean sojourn",
        numerator=_time_present,
        denominator=lambda totals: totals.customers,
        from_solution=lambda solution: solution.mean_sojourn,
        power=2,
        is_plain_average=True,
        comparison_row=4,
    ),
    Measure(
        name="mean_queue_length",
        label="mean queue length",
        numerator=lambda totals: totals.queue_area,
        denominator=lambda totals: totals.elapsed,
        from_solution=lambda solution: solution.mean_queue_length,
        power=2,
        is_waits_alone=True,
        comparison_row=5,
    ),
    Measure(
        name="mean_in_system",
        label="mean in system",
        numerator=_area_present,
        denominator=lambda totals: totals.elapsed,
        from_solution=lambda solution: solution.mean_in_system,
        power=2,
    ),
    Measure(
        name="utilisation",
        label="utilisation",
        numerator=lambda totals: totals.busy_area,
        denominator=lambda totals: totals.server_time,
        from_station=lambda station: station.load,
    ),
    Measure(
        name="arrival_rate",
        label="arrival rate",
        numerator=lambda totals: totals.arrivals,
        denominator=lambda totals: totals.elapsed,
        needs=LOSSES,
    ),
    Measure(
        name="mean_visits",
        label="mean visits",
        numerator=lambda totals: totals.visits,
        denominator=lambda totals: totals.customers,
        needs=ROUTES,
        is_of_journeys=True,
        is_plain_average=True,
    ),
)


def percentile_measure(percent: float) -> Measure:
    """The wait that `percent` in 100 customers do not exceed."""
    name = f"wait_p{percent:.12g}"
    return Measure(
        name=name,
        label=label_of(name),
        numerator=lambda totals: totals.wait_percentiles[percent],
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
        numerator=lambda totals: totals.busy_period_sums[order] / totals.busy_period_sums[0],
        power=order,
        busy_period_order=order,
    )


@lru_cache(maxsize=64)  # every run asks, and a run may take only microseconds
def measures_of_run(
    percentiles: tuple[float, ...] = PERCENTILES,
    busy_periods: bool = False,
    traits: frozenset[str] = frozenset(),
) -> tuple[Measure, ...]:
    """What a run with these options and traits measures, in the order of its results."""
    orders = BUSY_PERIOD_ORDERS if busy_periods else ()
    fixed = [measure for measure in _FIXED if measure.needs is None or measure.needs in traits]
    return (*fixed, *map(percentile_measure, percentiles), *map(busy_period_measure, orders))


def compared_names() -> list[str]:
    """The measures that the `compare` command shows by default, in order."""
    rows = {m.comparison_row: m.name for m in measures_of_run() if m.comparison_row is not None}
    return [rows[row] for row in sorted(rows)]


def label_of(name: str) -> str:
    """The words for a measure of our own, after its node or class. Others stay as they are."""
    group, own = split_name(name)
    if percentile := re.fullmatch(r"wait_p([\d._]+)", own):
        words = f"wait, {percentile[1].replace('_', '.')}% quantile"
    elif own.startswith("busy_period_moment"):
        words = own.replace("_", " ")
    else:
        words = next((measure.label for measure in _FIXED if measure.name == own), "")
    if not words:
        return name
    return f"{group.replace('.', ', ')}: {words}" if group else words


def split_name(name: str) -> tuple[str, str]:
    """The node or class in a name like "doctor.wait_p99.9", or else "", and the measure."""
    found = re.fullmatch(r"(?:(.*?)\.)??(wait_p[\d._]+|[^.]*)", name, re.DOTALL)
    assert found
    return found[1] or "", found[2]


def percentiles_from(given: Iterable[float]) -> tuple[float, ...]:
    """The percentiles that a user asks for, checked and in order."""
    listed = given if isinstance(given, Iterable) else [given]
    percents = sorted({checks.real("a percentile", percent) for percent in listed})
    if wrong := [percent for percent in percents if not 1 <= percent < 100]:
        raise v.InputError(f"a percentile runs from 1 to below 100, such as 95, not {wrong[0]:g}")
    return tuple(percents)

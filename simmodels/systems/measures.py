"""The one table of what is measured of a queue, a node, a class or a whole journey.

The tallies, validation, verdicts, summaries, charts and commands all read it. To add a measure, add
an entry to `_FIXED`. If its arithmetic needs a new sum, add that to `Totals` and to the tallies.

>>> [measure.label for measure in measures_of_run(percentiles=(95,))][-2:]
['wait, 95% quantile', 'sojourn, 95% quantile']
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache
from operator import attrgetter
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

import variates as v
from variates.support import checks

if TYPE_CHECKING:
    from simmodels.analytic.solution import Solution

DEFAULT_MEASURE = "mean_wait"  # what a precision or a study is about, unless another is named
WAIT_VARIANCE = "wait_variance"
PERCENTILES = (50, 90, 95, 99)
BUSY_PERIOD_ORDERS = (1, 2, 3)
TIMES = "wait", "sojourn"  # those that have percentiles

# What a run must have for some measures to be taken.
WITHIN = "within"  # a time within which service should start
ROUTES = "routes"  # journeys through a network
BLOCKING = "blocking"  # a route into a node with a capacity
BAULKING = "baulking"
BREAKDOWNS = "breakdowns"
ALL_TRAITS = frozenset({WITHIN, ROUTES, BLOCKING, BAULKING, BREAKDOWNS})

_COMPARED_PERCENTILE = 95
# The longest twentieth of exponential delays holds over 40% of their second moment.
_DELAYS_BEHIND_VARIANCE = 0.05
_PERCENTILE_NAME = r"(wait|sojourn)_p([\d._]+)"


class Totals(NamedTuple):
    """What a tally has gathered over a stretch of a run: numbers, or arrays of one shape.

    Every measure is a ratio of these, so the totals of several runs may be added up first. The
    counts of outcomes, waits and stays differ only by those who were lost, or left unfinished.
    """

    elapsed: Any
    server_time: Any  # on duty, summed over the servers
    arrivals: Any
    departures: Any  # of those who were served
    outcomes: Any
    turned_away: Any
    baulked: Any
    abandoned: Any
    served_in_time: Any
    customers: Any  # who joined and waited, whether they were served or not
    delays: Any  # how many of them waited at all
    visits: Any
    waited: Any
    squared_waits: Any
    stays: Any
    time_present: Any
    time_blocked: Any  # after service, for want of a place at the next node
    cubed_work: Any  # the sum of the cubes of the service times
    queue_area: Any  # the integral over time of the number who wait
    busy_area: Any  # of the number in service
    blocked_area: Any
    server_area: Any  # of the servers who serve, or of a pool's units in use
    down_area: Any  # of the share of the servers that is under repair
    busy_periods: Any = 0  # their number, and the sums of their lengths to the powers 1, 2 and 3
    busy_period_1: Any = 0
    busy_period_2: Any = 0
    busy_period_3: Any = 0


@dataclass(frozen=True, kw_only=True)
class Measure:
    """One figure of a queue: how a run and theory give it, and how far a run can be trusted.

    Attributes
    ----------
    name, label : str
        Its key in results, and its words in tables and charts.
    numerator, denominator : callable or None
        Its value in a simulated run is the first over the second, if there is a second. A
        percentile has neither.
    from_solution : callable or None
        Its value by a method of theory, unless that is the solution's attribute of this name.
    needs : str or None
        What a run must have for it to be measured, such as `WITHIN`.
    is_share : bool
        It is a share of customers, and so lies between 0 and 1.
    is_of_customers : bool
        It is an average over customers or a percentile of them, and not an average over time.
    is_secondary : bool
        It says little that the others do not, so a validation shows it only if it disagrees.
    power : int
        The power of the service time whose mean drives it, as in Pollaczek and Khinchine.
    deciding_share : callable
        The share of customers whose long waits decide it, if they are few, and otherwise 0.
    is_waits_alone : bool
        It is 0 if nobody waits, so a run says little of it where delays are rare.
    comparison_row : int or None
        Its row in the `compare` command's default table, if it has one.
    percent, time : float and str, or None
        Which percentile it is, if any, and of which of the `TIMES`.
    busy_period_order : int or None
        Which moment of the busy period it is, if any.
    """

    name: str
    label: str
    numerator: Callable[[Totals], Any] | None = None
    denominator: Callable[[Totals], Any] | None = None
    from_solution: Callable[[Solution], float | None] | None = None
    needs: str | None = None
    is_share: bool = False
    is_of_customers: bool = True
    is_secondary: bool = False
    power: int = 1
    deciding_share: Callable[[Solution], float] = lambda solution: 0.0
    is_waits_alone: bool = False
    comparison_row: int | None = None
    percent: float | None = None
    time: str | None = None
    busy_period_order: int | None = None


def _ratio(name: str, label: str, numerator: str, denominator: str, **traits: Any) -> Measure:
    """A measure that is one of the totals over another."""
    return Measure(
        name=name,
        label=label,
        numerator=attrgetter(numerator),
        denominator=attrgetter(denominator),
        is_of_customers=denominator not in ("elapsed", "server_time"),
        **traits,
    )


def _wait_variance(totals: Totals) -> Any:
    mean = totals.waited / totals.customers
    return np.maximum(totals.squared_waits / totals.customers - mean**2, 0.0)


# The first four are shares of all arrivals. Waits are of all who joined, served or not.
_FIXED = (
    _ratio(
        "service_level", "service level", "served_in_time", "outcomes", is_share=True, needs=WITHIN
    ),
    _ratio("abandon_probability", "share who hang up", "abandoned", "outcomes", is_share=True),
    _ratio("block_probability", "share turned away", "turned_away", "outcomes", is_share=True),
    _ratio(
        "baulk_probability", "share who baulk", "baulked", "outcomes", is_share=True, needs=BAULKING
    ),
    _ratio(
        "delay_probability",
        "delay probability",
        "delays",
        "customers",
        is_share=True,
        is_waits_alone=True,
        comparison_row=1,
    ),
    _ratio(
        "mean_wait",
        "mean wait",
        "waited",
        "customers",
        power=2,
        is_waits_alone=True,
        comparison_row=2,
    ),
    Measure(
        name=WAIT_VARIANCE,
        label="wait variance",
        numerator=_wait_variance,
        power=3,
        deciding_share=lambda solution: _DELAYS_BEHIND_VARIANCE * solution.delay_probability,
        is_waits_alone=True,
    ),
    _ratio(
        "mean_time_blocked", "mean time blocked", "time_blocked", "stays", needs=BLOCKING, power=2
    ),
    _ratio("mean_sojourn", "mean sojourn", "time_present", "stays", power=2, comparison_row=4),
    _ratio(
        "mean_queue_length",
        "mean queue length",
        "queue_area",
        "elapsed",
        power=2,
        is_waits_alone=True,
        comparison_row=5,
    ),
    Measure(
        name="mean_in_system",
        label="mean in system",
        numerator=lambda totals: totals.queue_area + totals.busy_area + totals.blocked_area,
        denominator=attrgetter("elapsed"),
        is_of_customers=False,
        power=2,
    ),
    _ratio("utilisation", "utilisation", "server_area", "server_time"),
    _ratio("downtime", "share of time under repair", "down_area", "elapsed", needs=BREAKDOWNS),
    _ratio("arrival_rate", "arrival rate", "arrivals", "elapsed", is_secondary=True),
    _ratio("throughput", "throughput", "departures", "elapsed", is_secondary=True),
    _ratio("mean_visits", "mean visits", "visits", "customers", needs=ROUTES),
)


def percentile_measure(percent: float, time: str = "wait") -> Measure:
    """The wait, or the sojourn, that `percent` in 100 customers do not exceed."""

    def from_solution(solution: Solution) -> float | None:
        distribution = getattr(solution, time, None)
        return None if distribution is None else float(distribution.ppf(percent / 100))

    name = f"{time}_p{percent:.12g}"
    is_wait = time == "wait"
    return Measure(
        name=name,
        label=label_of(name),
        from_solution=from_solution,
        is_secondary=not is_wait,
        deciding_share=lambda solution: 1 - percent / 100,
        is_waits_alone=is_wait,
        comparison_row=3 if is_wait and percent == _COMPARED_PERCENTILE else None,
        percent=percent,
        time=time,
    )


def busy_period_measure(order: int) -> Measure:
    """The mean of the busy period's length to the power `order`."""
    name = f"busy_period_moment_{order}"
    return Measure(
        name=name,
        label=label_of(name),
        numerator=attrgetter(f"busy_period_{order}"),
        denominator=attrgetter("busy_periods"),
        is_of_customers=False,
        power=order,
        busy_period_order=order,
    )


@lru_cache(maxsize=64)
def measures_of_run(
    percentiles: tuple[float, ...] = PERCENTILES,
    busy_periods: bool = False,
    traits: frozenset[str] = frozenset(),
) -> tuple[Measure, ...]:
    """What a run with these options and traits measures, in the order of its results."""
    return (
        *(measure for measure in _FIXED if measure.needs is None or measure.needs in traits),
        *(percentile_measure(percent, time) for time in TIMES for percent in percentiles),
        *map(busy_period_measure, BUSY_PERIOD_ORDERS if busy_periods else ()),
    )


def measure_named(name: str) -> Measure:
    """The measure of this name, of whichever node or class. Any percentile may be named."""
    own = split_name(name)[1]
    if percentile := re.fullmatch(_PERCENTILE_NAME, own):
        (percent,) = percentiles_from(float(percentile[2].replace("_", ".")))
        return percentile_measure(percent, percentile[1])
    known = {measure.name: measure for measure in measures_of_run(PERCENTILES, True, ALL_TRAITS)}
    return known[checks.choice("a measure", own, known)]


def compared_names() -> list[str]:
    """The measures that the `compare` command shows by default, in order."""
    rows = {m.comparison_row: m.name for m in measures_of_run() if m.comparison_row is not None}
    return [rows[row] for row in sorted(rows)]


def label_of(name: str) -> str:
    """The words for a measure of our own, after its node or class. Others stay as they are."""
    group, own = split_name(name)
    if percentile := re.fullmatch(_PERCENTILE_NAME, own):
        words = f"{percentile[1]}, {percentile[2].replace('_', '.')}% quantile"
    elif own.startswith("busy_period_moment"):
        words = own.replace("_", " ")
    else:
        words = next((measure.label for measure in _FIXED if measure.name == own), "")
    if not words:
        return name
    return f"{group_label(group)}: {words}" if group else words


def group_label(group: str) -> str:
    """The words for a group like "doctor.urgent". Names like "Q.C." and "Bay 1.2" keep theirs."""
    return re.sub(r"^([^.]+)\.([^.\s\d][^.]*)$", r"\1, \2", group)


def split_name(name: str) -> tuple[str, str]:
    """The node or class in a name like "doctor.wait_p99.9", or else "", and the measure."""
    found = re.fullmatch(rf"(?:(.*?)\.)??({_PERCENTILE_NAME}|[^.]*)", name, re.DOTALL)
    assert found
    return found[1] or "", found[2]


def percentiles_from(given: Iterable[float] | float) -> tuple[float, ...]:
    """The percentiles that a user asks for, checked and in order."""
    listed = given if isinstance(given, Iterable) else [given]
    percents = sorted({checks.real("a percentile", percent) for percent in listed})
    if wrong := [percent for percent in percents if not 1 <= percent < 100]:
        raise v.InputError(f"a percentile runs from 1 to below 100, such as 95, not {wrong[0]:g}")
    return tuple(percents)

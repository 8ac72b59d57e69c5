"""Records of arrivals, checked and in order: when each one came, or how many in each interval."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from variates.data.calendars import Calendar, SpecialDay
from variates.data.clock_readings import (
    UNIT_LENGTHS,
    ClockReadings,
    durations,
    one_duration,
    read_clock,
)
from variates.data.data_sets import DataSet, in_unit
from variates.data.event_logs import SECOND, elapsed
from variates.data.rounding import grid_step, is_whole
from variates.errors import InputError
from variates.support import checks
from variates.support.arrays import Floats, Integers, numbers
from variates.support.origins import Origin, filled, origin_of

FEWEST_ARRIVALS = 3
_UNORDERED = 0.25  # of the steps that move: with more each way, numbers are gaps and not times
_LARGE = 1e5  # a time that needs more than six digits
_MOST_STRAYS = 0.02  # of the times, at each end
_STRAY_DISTANCE = 10  # times the span of the others
_OFF_GRID = 1e-3  # of an interval
_MOST_INTERVALS = 50_000_000
_SHORTEST_MONTH = 28
# Summer time moves a clock twice a year. Many more changes mean that a log mixes zones.
_MOST_CHANGES_A_DAY = 1 / 30
_CHANGES_IN_ANY_LOG = 4


@dataclass(frozen=True, eq=False, kw_only=True)
class ArrivalRecord(ABC):
    """What both kinds of record have. `day` and `monday` are those of `ClockReadings`.

    `notes` say how the data were understood, and `doubts` what may be wrong with them.
    """

    unit: str | None = None
    day: float | None = None
    monday: np.datetime64 | None = None
    calendar: Calendar | None = None
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of arrivals."""

    @property
    @abstractmethod
    def step(self) -> float:
        """The time within which the record cannot tell when an arrival came."""

    @property
    @abstractmethod
    def span(self) -> tuple[float, float]:
        """When it begins and ends, on the wall clock."""

    @property
    def end_day(self) -> int:
        """The number of the first day after it, if it has days."""
        assert self.day
        last = self.span[1] - (self.step if isinstance(self, ArrivalCounts) else 0)
        return math.floor(last / self.day + 1e-9) + 1

    @abstractmethod
    def before(self, time: float) -> Self:
        """The record up to a time on the wall clock."""

    @abstractmethod
    def times_from(self, time: float, uniforms: Callable[[int], Floats]) -> Floats:
        """The arrivals from a time on, counted from it. Each is put at random within its `step`."""

    def dates(self, first_day: int, days: int) -> np.ndarray | None:
        """Those of some consecutive days, where day 0 is `monday`."""
        return None if self.monday is None else self.monday + first_day + np.arange(days)

    def special_days(self, first_day: int, days: int) -> dict[int, SpecialDay]:
        """Those that the `calendar` lists among these days, by their positions."""
        dates = self.dates(first_day, days)
        return self.calendar.on(dates) if self.calendar and dates is not None else {}

    def moment(self, time: float) -> str:
        """A time of the record, in words."""
        if self.monday is None or self.day is None:
            return f"{time:.10g}" if abs(time) >= _LARGE else f"{time:.6g}"
        minutes = np.timedelta64(round(time / self.day * 24 * 60), "m")
        return str(self.monday + minutes).replace("T", " ")


@dataclass(frozen=True, eq=False, kw_only=True)
class ArrivalTimes(ArrivalRecord):
    """Arrivals at `times` on a steady clock, when the wall showed `times + offsets`.

    If gaps were given, they are kept exactly, and the first of them starts at time 0. The
    arrivals may have `sizes`, and an `origin` in the rows of a table.
    """

    times: Floats
    offsets: Floats
    resolution: float
    given_gaps: Floats | None = None
    sizes: Floats | None = None
    origin: Origin | None = None

    @property
    def size(self) -> int:
        return self.times.size

    @property
    def step(self) -> float:
        return self.resolution

    @property
    def span(self) -> tuple[float, float]:
        return self.times[0] + self.offsets[0], self.times[-1] + self.offsets[-1]

    def before(self, time: float) -> "ArrivalTimes":
        return self.head(int(np.count_nonzero(self.times + self.offsets < time)))

    def times_from(self, time: float, uniforms: Callable[[int], Floats]) -> Floats:
        wall = self.times + self.offsets - time
        later = wall[wall >= 0]
        return np.sort(later + self.resolution * uniforms(later.size))

    @property
    def gaps(self) -> Floats:
        """The gaps as they were recorded."""
        if self.given_gaps is not None:
            return self.given_gaps
        return elapsed(self.times[:-1], self.times[1:])

    def head(self, size: int) -> "ArrivalTimes":
        """The record of the first arrivals alone."""
        columns = {
            name: getattr(self, name) for name in ("times", "offsets", "given_gaps", "sizes")
        }
        first = {name: column[:size] for name, column in columns.items() if column is not None}
        return replace(self, **first, origin=self.origin and self.origin.take(slice(size)))


@dataclass(frozen=True, eq=False, kw_only=True)
class ArrivalCounts(ArrivalRecord):
    """`counts[i]` arrivals in the interval from `start + i * interval`; NaN if nobody counted.

    `row` is the length of time that a row covered, if the counts came as a table.
    """

    counts: Floats
    start: float
    interval: float
    row: float | None = None

    @property
    def size(self) -> int:
        return int(np.nansum(self.counts))

    @property
    def step(self) -> float:
        return self.interval

    @property
    def span(self) -> tuple[float, float]:
        return self.start, self.start + self.counts.size * self.interval

    def before(self, time: float) -> "ArrivalCounts":
        return replace(self, counts=self.counts[: self._cell_from(time)])

    def times_from(self, time: float, uniforms: Callable[[int], Floats]) -> Floats:
        first = self._cell_from(time)
        counts = np.nan_to_num(self.counts[first:]).astype(np.int64)
        cells = np.repeat(np.arange(first, self.counts.size), counts)
        return self.start - time + self.interval * np.sort(cells + uniforms(cells.size))

    def _cell_from(self, time: float) -> int:
        return max(math.ceil((time - self.start) / self.interval - _OFF_GRID), 0)


def record_of_times(times: Any, unit: str | None, sizes: Any = None) -> ArrivalTimes:
    """The record of some timestamps or numbers, or of a `DataSet` of times or gaps."""
    if isinstance(times, DataSet):
        unit = _unit_of(times, unit)
        if times._clock is not None:
            times = times._clock(unit)
        elif look_like_gaps(times.values):
            record = record_of_gaps(times, unit, sizes)
            return replace(record, notes=("The values do not rise, so they are taken as gaps.",))
    clock = read_clock(times, unit)
    known = ~np.isnan(clock.wall)
    doubts = [] if known.all() else [f"missing times are left out ({(~known).sum():,})"]
    notes = []
    if np.isinf(clock.wall).any():
        raise InputError("times must be finite")
    _require_arrivals(known.sum())
    offsets = clock.offsets[known] - clock.offsets[known][0]
    steady = clock.wall[known] - offsets
    if steady.min() == steady.max():
        raise InputError(f"all {steady.size:,} times are equal, so they show no rate")
    if _falls(steady):
        notes.append("The newest arrival came first, so the order is reversed.")
    elif backwards := np.count_nonzero(np.diff(steady) < 0):
        doubt = f"the times go backwards at {backwards:,} of {steady.size - 1:,} steps; they are"
        doubt += " sorted"
        if clock.day is None and look_like_gaps(steady):
            doubt += ", but if they are the gaps between arrivals, give them as gaps="
        doubts.append(doubt)
    order = np.argsort(steady, kind="stable")
    kept = order[_without_strays(steady[order])]
    if kept.size < order.size:
        doubts.append(
            "times far from all the others are taken for mistakes, and left out "
            f"({order.size - kept.size:,} of {order.size:,})"
        )
    steady = steady[kept]
    offsets = offsets[kept]
    days = (steady[-1] - steady[0]) / (clock.day or math.inf)
    if np.count_nonzero(np.diff(offsets)) > _CHANGES_IN_ANY_LOG + _MOST_CHANGES_A_DAY * days:
        doubts.append("the times come from several zones; all are read in that of the first row")
        offsets = np.zeros_like(offsets)
    record = ArrivalTimes(
        times=steady,
        offsets=offsets,
        resolution=clock.step,
        unit=clock.unit,
        day=clock.day,
        monday=clock.monday,
        notes=tuple(notes),
        doubts=tuple(doubts),
    )
    return _with_rows(record, origin_of(times), known.size, np.flatnonzero(known)[kept], sizes)


def record_of_gaps(gaps: Any, unit: str | None, sizes: Any = None) -> ArrivalTimes:
    """The record of the times between arrivals, in the order in which they came."""
    if isinstance(gaps, DataSet):
        unit = _unit_of(gaps, unit)
    values, unit = durations("gaps", gaps, unit)
    if values.ndim != 1:
        raise InputError(f"gaps must be one sequence, not an array of shape {values.shape}")
    doubts = []
    if np.isnan(values[1:]).any():  # the first is missing from every column of differences
        doubts.append(f"missing gaps are left out ({np.isnan(values).sum():,})")
    known = ~np.isnan(values)
    values = values[known]
    if (bad := np.flatnonzero((values < 0) | np.isinf(values))).size:
        raise InputError(
            f"gap {bad[0]} is {values[bad[0]]:g}, but gaps must be finite and 0 or more; if they "
            "are differences of unsorted times, give the times themselves"
        )
    _require_arrivals(values.size)
    if not values[1:].any():
        raise InputError("the arrivals all come at one time, so they show no rate")
    if values.size > 10 * FEWEST_ARRIVALS and values[0] < values[-1] and _falls(values[::-1]):
        doubts.append(
            "the gaps never fall, so they are either sorted, which loses their order, or they are "
            "the times of the arrivals"
        )
    record = ArrivalTimes(
        times=np.cumsum(values),
        offsets=np.zeros_like(values),
        resolution=grid_step(np.union1d(values, [0.0])),
        given_gaps=values,
        unit=unit,
        doubts=tuple(doubts),
    )
    return _with_rows(record, origin_of(gaps), known.size, np.flatnonzero(known), sizes)


def _with_rows(
    record: ArrivalTimes, origin: Origin | None, given: int, places: Integers, sizes: Any
) -> ArrivalTimes:
    """The record with its origin and sizes. Its arrivals had these `places` among so many."""
    if origin and origin.lines.size == given:
        record = replace(record, origin=origin.take(places))
    if sizes is None:
        return record
    if isinstance(sizes, DataSet):
        _unit_of(sizes, None)
        sizes = in_unit(sizes, record.unit) if record.unit else sizes
    values, unit = durations("sizes", sizes, record.unit)
    if unit != record.unit:
        raise InputError("the arrivals are plain numbers, so sizes must be too; or give unit=")
    of_sizes = origin_of(sizes)
    if of_sizes and (by_row := of_sizes.on(record.origin, values)) is not None:
        values = by_row
    elif values.shape == (given,):
        values = values[places]
    else:
        raise InputError(f"give one size for each of the {given:,} arrivals, not {values.size:,}")
    if (values < 0).any() or np.isinf(values).any() or not (values > 0).any():
        raise InputError("sizes must be finite and 0 or more, and not all 0")
    missing = np.isnan(values).sum()
    if missing > values.size / 2:
        raise InputError(f"{missing:,} of {values.size:,} arrivals have no size; leave those out")
    doubts = [f"missing sizes are drawn from the others ({missing:,})"] if missing else []
    return replace(record, sizes=filled(values), doubts=(*record.doubts, *doubts))


def record_of_counts(counts: Any, starts: Any, interval: Any, unit: str | None) -> ArrivalCounts:
    """The record of a series of counts, a table with a row a day, or counts with their `starts`."""
    values = numbers("counts", counts.values if isinstance(counts, DataSet) else counts)
    known = values[~np.isnan(values)]
    if values.ndim not in (1, 2) or not is_whole(known) or (known < 0).any():
        raise InputError(
            "counts must be whole numbers from 0 up, as a series or as a table with a row for "
            "each day; NaN marks an interval in which nobody counted. For averages, give the "
            "counts behind them, or write them as the rates of a PoissonProcess"
        )
    _require_arrivals(known.sum())
    if starts is not None:
        return _timed_counts(values, read_clock(starts, unit), interval)
    if interval is None:
        raise InputError(
            "counts need interval=, the length of time that each covers, or the times at which "
            "their intervals start as the first argument"
        )
    interval, unit = _interval(interval, unit)
    row = values.shape[1] * interval if values.ndim == 2 else None
    return ArrivalCounts(counts=values.ravel(), start=0.0, interval=interval, row=row, unit=unit)


def look_like_gaps(values: Floats) -> bool:
    """Whether numbers go up and down too often to be times, or never move at all."""
    steps = np.diff(values)
    return bool(min((steps < 0).sum(), (steps > 0).sum()) >= _UNORDERED * np.count_nonzero(steps))


def _timed_counts(counts: Floats, clock: ClockReadings, interval: Any) -> ArrivalCounts:
    if counts.shape != clock.wall.shape or not np.isfinite(clock.wall).all():
        raise InputError(
            f"give one time for each count, and none missing; there are {counts.size:,} counts "
            f"and {np.isfinite(clock.wall).sum():,} times"
        )
    clock = _in_whole_months(clock)
    unit = clock.unit
    starts = clock.wall
    start = float(starts.min())
    spacing = float(f"{np.diff(np.unique(starts)).min(initial=math.inf):.9g}")
    notes = []
    doubts = []
    if clock.lengths is not None:
        starts, counts, interval = _in_equal_parts(clock, counts)
        if starts.size > clock.wall.size:
            notes.append(
                "The counts cover unequal lengths of time, so each is spread at random over "
                f"intervals of {interval:g} {unit}. They show no pattern within their own length."
            )
    elif interval is not None:
        interval, unit = _interval(interval, unit)
        if interval * (1 + _OFF_GRID) < spacing < math.inf:
            doubts.append(
                f"the counts are at least {spacing:g} {unit or 'units'} apart, but each is taken "
                f"to cover only {interval:g}; leave interval= out if it lasts until the next"
            )
    elif spacing < math.inf:
        interval = spacing
    else:
        raise InputError("the counts all have one time, so they need interval=")
    places = (starts - start) / interval
    cells = np.rint(places).astype(np.int64)
    if np.abs(places - cells).max() > _OFF_GRID or cells.max() > _MOST_INTERVALS:
        raise InputError(
            f"the counts' times are not whole intervals of {interval:g} {unit or 'units'} apart; "
            "add them up to intervals of one length, leave out an interval= that is not that "
            "length, or if each count is a batch, repeat its time once for each arrival"
        )
    rows = np.bincount(cells)
    series = np.where(rows > 0, np.bincount(cells, counts), math.nan)
    if (rows > 1).sum() > rows.size / 100 + 1:  # more than a clock going back would explain
        doubts.append(f"{(rows > 1).sum():,} intervals have several counts, which are added up")
    else:
        series[rows > 1] = math.nan
    if np.nanmin(series) == 1 and not rows.all() and starts.size == clock.wall.size:
        series[rows == 0] = 0
        notes.append("No count is 0 and some are 1, so an interval without one is taken as empty.")
    return ArrivalCounts(
        counts=series,
        start=start,
        interval=interval,
        unit=unit,
        day=clock.day,
        monday=clock.monday,
        notes=tuple(notes),
        doubts=tuple(doubts),
    )


def _interval(given: Any, unit: str | None) -> tuple[float, str | None]:
    length, unit = one_duration("interval", given, unit)
    return checks.positive("interval", length), unit


def _in_whole_months(clock: ClockReadings) -> ClockReadings:
    """With the starts and lengths of months, quarters or years, if each date stands for one."""
    if clock.monday is None or clock.day is None:
        return clock
    days = np.floor(clock.wall / clock.day).astype(np.int64)
    steps = np.diff(np.unique(days))
    if not steps.size or steps.min() < _SHORTEST_MONTH:
        return clock
    dates = clock.monday + days
    months = dates.astype("datetime64[M]")
    are_ends = ((dates + 1).astype(months.dtype) > months).all()
    if not are_ends and np.ptp(dates - months):
        return clock
    step = np.diff(np.unique(months)).min()
    firsts = months + 1 - step if are_ends else months
    starts, ends = ((x - clock.monday).astype(float) * clock.day for x in (firsts, firsts + step))
    return replace(clock, wall=starts, lengths=ends - starts)


def _in_equal_parts(clock: ClockReadings, counts: Floats) -> tuple[Floats, Floats, float]:
    """The starts, counts and length of the longest intervals that make up all the given ones.

    A count is shared out at random, since Poisson counts then stay so.
    """
    assert clock.lengths is not None and clock.unit
    ticks = np.append(clock.lengths, np.diff(clock.wall)) * UNIT_LENGTHS[clock.unit]
    step = float(np.gcd.reduce(np.rint(ticks / SECOND).astype(np.int64)))
    step *= SECOND / UNIT_LENGTHS[clock.unit]
    parts = np.rint(clock.lengths / step).astype(np.int64)
    rng = np.random.default_rng(0)
    starts = []
    shares = []
    for size in np.unique(parts):
        rows = (parts == size) & ~np.isnan(counts)
        starts.append(np.add.outer(clock.wall[rows], step * np.arange(size)))
        shares.append(rng.multinomial(counts[rows].astype(np.int64), np.full(size, 1 / size)))
    return np.concatenate(starts, axis=None), np.concatenate(shares, axis=None, dtype=float), step


def _without_strays(times: Floats) -> slice:
    """The sorted times but for a few at the ends, such as a zero that stands for "unknown"."""
    few = int(_MOST_STRAYS * times.size)
    low = times[few]
    high = times[-1 - few]
    reach = _STRAY_DISTANCE * (high - low) or math.inf
    return slice(np.searchsorted(times, low - reach), np.searchsorted(times, high + reach, "right"))


def _unit_of(data: DataSet, unit: str | None) -> str | None:
    if data.weights is not None:
        raise InputError(f"{data.name} is a frequency table, which has lost the arrivals' order")
    if unit and data.unit and unit != data.unit:
        raise InputError(f"{data.name} is in {data.unit}; give unit={unit!r} to read_data instead")
    return data.unit or unit


def _falls(values: Floats) -> bool:
    return bool((np.diff(values) <= 0).all())


def _require_arrivals(count: float) -> None:
    if count < FEWEST_ARRIVALS:
        raise InputError(
            f"it takes at least {FEWEST_ARRIVALS} arrivals to fit a process, and there are "
            f"{count:g}; if you know the rate, use PoissonProcess(rate=...)"
        )

"""From a table of days to a Poisson process with a profile and busyness."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from variates.data.clock_readings import DAYS_IN_WEEK
from variates.distributions import Distribution
from variates.fitting.processes.daily.busyness_moments import block_variances, fit_busyness
from variates.fitting.processes.daily.day_tables import HOURS, DayTable
from variates.fitting.processes.daily.outages import leave_out
from variates.fitting.processes.daily.rate_smoothing import Smoothed, smooth
from variates.fitting.processes.daily.weekday_groups import Group, group_weekdays
from variates.fitting.processes.poisson_tests import PoissonTests, within_intervals
from variates.processes import Busyness, PoissonProcess
from variates.support.arrays import Floats, Integers

EVERY_DAY: Group = tuple(range(DAYS_IN_WEEK))
_DIGITS = 6  # of a rate: far more than any data determine, and short enough to read
_BALANCING_ROUNDS = 3
_INTERVALS_IN_MEMORY = 8  # so that a wandering rate is nearly constant within each


@dataclass(frozen=True, eq=False)
class DailyPattern:
    """A fitted pattern, with the table that it describes.

    `rates[w, c]` is the expected count in cell c of weekday w, and there is one row if all days are
    alike. `groups` are the weekdays that share a row, and `curves` say how each was smoothed.
    `pieces[w, c]` numbers the parts of the days' shapes that were estimated as one.
    `holidays` are rows of the table, and `holes` times of the record; the table omits both.
    """

    table: DayTable
    rates: Floats
    groups: tuple[Group, ...]
    curves: tuple[str, ...]
    pieces: Integers
    busyness: Busyness | None
    holidays: Integers
    holes: list[tuple[float, float]]

    @property
    def is_weekly(self) -> bool:
        """Whether some weekdays differ."""
        return len(self.rates) > 1

    @property
    def is_flat(self) -> bool:
        """Whether the mean rate is the same at all times."""
        return bool(np.ptp(self.rates) == 0)

    @property
    def period(self) -> float:
        """A day or a week."""
        return len(self.rates) * self.table.day

    @cached_property
    def expected(self) -> Floats:
        """The mean of each count in the table."""
        return self.rates[self.table.weekdays % len(self.rates)] * self.table.exposure

    def process(self, batch: Distribution | None = None) -> PoissonProcess:
        """The pattern as a process that starts with its period."""
        rates = np.array([float(f"{r:.{_DIGITS}g}") for r in self.rates.ravel() / self.table.width])
        starts = np.arange(rates.size) * self.table.day / self.table.cells + self.table.phase
        if self.table.phase:
            rates = np.append(rates[-1], rates)
            starts = np.append(0, starts)
        changes = np.diff(rates, prepend=-1) != 0
        return PoissonProcess(
            rates=rates[changes],
            starts=starts[changes],
            period=None if self.is_flat else self.period,
            busyness=self.busyness,
            batch=batch,
        )

    def blocks(self, cells: int) -> tuple[Floats, Floats, Floats]:
        """The counts in each day's blocks of so many cells, and the model's means and variances."""

        def cut(values: Floats) -> Floats:
            padded = np.pad(values, ((0, 0), (0, -self.table.cells % cells)))
            return padded.reshape(len(values), -1, cells)

        means = cut(self.expected)
        variances = block_variances(means, self.busyness, self.table.width)
        return cut(self.table.counts).sum(axis=2), means.sum(axis=2), variances

    def test(self, wall: Floats) -> PoissonTests:
        """Test the times that were counted, on the scale of the integrated rate."""
        cells = self.table.cells
        length = cells
        if self.busyness and (memory := self.busyness.parameters.get("wander_time")):
            longest = min(memory / _INTERVALS_IN_MEMORY / self.table.width, cells / HOURS)
            length = max(k for k in range(1, math.ceil(longest) + 1) if cells % k == 0)
        expected = self.expected.ravel()
        places = (wall[1:-1] - self.table.time(0)) / self.table.width
        cell = np.minimum(places.astype(np.int64), expected.size - 1)
        counted = expected[cell] > 0
        cell = cell[counted]
        before = np.append(0, np.cumsum(expected))
        integral = before[cell] + expected[cell] * (places[counted] - cell)
        intervals = cell // length
        low = before[intervals * length]
        high = before[(intervals + 1) * length]
        return within_intervals((integral - low) / (high - low), intervals)


def fit_pattern(
    table: DayTable,
    rng: np.random.Generator,
    *,
    weekly: bool,
    hourly: bool = True,
    listed: Sequence[int] = (),
) -> DailyPattern:
    """Fit a pattern, which may differ by weekday if `weekly`, and by time of day if `hourly`.

    The `listed` rows are known to be special, and are left out.
    """
    weekly = weekly and len(table.counts) >= DAYS_IN_WEEK
    table, holidays, holes = leave_out(table, weekly=weekly, listed=listed)
    shapes = group_weekdays(table) if weekly else [[EVERY_DAY]]
    rates = np.zeros((DAYS_IN_WEEK, table.cells))
    pieces = np.zeros(rates.shape, dtype=np.int64)
    leverage = np.zeros(len(table.counts))
    curves = {}
    for groups in shapes:
        members = [np.isin(table.weekdays, group) for group in groups]
        shape, kind, parts = _shape(table, members, rng, is_flat=not hourly and len(shapes) == 1)
        parts = parts + pieces.max() + 1
        for group, rows in zip(groups, members, strict=True):
            pieces[list(group)] = parts
            sizes = table.exposure[rows] @ shape
            if sizes.any():
                rates[list(group)] = shape * table.counts[rows].sum() / sizes.sum()
                leverage[rows] = sizes / sizes.sum()
            curves[group] = kind
    if never_seen := tuple(sorted(set(EVERY_DAY).difference(*curves))):
        curves[never_seen] = "constant"
    if len(curves) == 1:
        rates = rates[:1]
        pieces = pieces[:1]
    expected = rates[table.weekdays % len(rates)] * table.exposure
    busyness = fit_busyness(table, expected, leverage)
    ordered = tuple(sorted(curves))
    kinds = tuple(curves[group] for group in ordered)
    return DailyPattern(table, rates, ordered, kinds, pieces, busyness, holidays, holes)


def count_band(means: Floats, variances: Floats, share: float) -> Floats:
    """Two rows that hold this share of negative binomial counts with the given moments."""
    means = np.maximum(means, 1e-9)
    p = means / np.maximum(variances, means * (1 + 1e-6))
    levels = np.array([[1 - share], [1 + share]]) / 2
    return scipy.stats.nbinom.ppf(levels, means * p / (1 - p), p)


def _shape(
    table: DayTable, members: list[np.ndarray], rng: np.random.Generator, *, is_flat: bool
) -> Smoothed:
    """The shape of the day that some groups of rows share, up to a factor, and its kind."""
    rows = np.any(members, axis=0)
    counts = table.counts[rows]
    if is_flat or not counts.any():
        return Smoothed(np.ones(table.cells), "constant", np.zeros(table.cells, dtype=np.int64))
    # Days that were seen in part would bend the shape if their levels were ignored.
    exposure = table.exposure.copy()
    for _ in range(_BALANCING_ROUNDS):
        seen = exposure[rows].sum(axis=0)
        shape = counts.sum(axis=0) / np.where(seen > 0, seen, 1)
        for group in members:
            if due := (exposure[group] @ shape).sum():
                exposure[group] *= table.counts[group].sum() / due
    return smooth(counts, exposure[rows], table.exposure.sum(axis=0) == 0, rng)

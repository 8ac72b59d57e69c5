"""From a table of days and its recent pattern to a `Forecast`."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from variates.data.arrival_records import ArrivalRecord
from variates.data.calendars import HOLIDAY, SpecialDay
from variates.data.clock_readings import DAYS_IN_WEEK
from variates.distributions import Distribution
from variates.fitting.processes.daily.daily_pattern import DailyPattern
from variates.fitting.processes.daily.day_tables import DayTable
from variates.fitting.processes.forecasting.hourly_noise import fit_hourly_noise
from variates.fitting.processes.forecasting.local_level import WILD, Level, LocalLevel, log_ratios
from variates.fitting.processes.forecasting.special_days import (
    Effects,
    closed_days,
    effects_of,
    turn_of_month,
)
from variates.processes import Busyness, Forecast
from variates.support import checks
from variates.support.arrays import Booleans, Floats, Integers

_EVIDENT = 2  # standard errors, from which on the turn of the month counts
_LEAST_SEEN = 0.25  # of a day's arrivals; a shorter part says little of its total
_FEWEST_DAYS = 20  # open ones; with fewer, the spread of the days is uncertain by a sixth or more
_FEWEST_TO_NOTE = 2  # outliers at the end of the record
_MOST_GROWTH = 2  # of a mean over the busiest day seen; only erratic counts come near it
_DIGITS = 6


@dataclass(frozen=True, eq=False)
class Forecaster:
    """Forecasts the `days` after a `table` without holes, whose recent days have a `pattern`.

    The arrays have an item for each row of the table, and then for each day ahead.
    """

    table: DayTable
    pattern: DailyPattern
    record: ArrivalRecord
    batch: Distribution | None
    days: int

    def forecast(self, warnings: list[str]) -> Forecast:
        """The process, which keeps the warnings."""
        table = self.table
        level, _ = self._level
        totals = self._usual[self._ahead] * self._is_open[self._ahead]
        totals *= level.factors * np.exp(self._effects.offsets[self._ahead])
        totals = np.minimum(totals, _MOST_GROWTH * table.counts.sum(axis=1).max())
        shapes, shape_of = self._shapes
        rates = (totals[:, None] * shapes[shape_of[self._ahead]]).ravel() / table.width
        starts = table.phase + table.width * np.arange(rates.size)
        if table.phase:  # the last cell of the record reaches past midnight
            rates = np.append(self._expected[len(table.counts) - 1, -1] / table.width, rates)
            starts = np.append(0, starts)
        rates = _short(np.append(rates, 0))
        changes = np.diff(rates, prepend=-1) != 0

        # The hours' noise is taken from the days that the pattern was fitted to.
        rows = np.flatnonzero(self._is_seen)[~level.is_outlier]
        rows = rows[rows >= len(table.counts) - len(self.pattern.table.counts)]
        rows = rows[~np.isin(rows, list(self._special))]
        noise = fit_hourly_noise(table.counts[rows], table.exposure[rows], shapes, shape_of[rows])
        sigmas = noise.sigmas[shape_of[self._ahead]]
        twice = np.minimum(noise.in_totals[shape_of[self._ahead]], level.noise)
        busyness, spreads = Busyness(day=table.day), None
        if sigmas.any():
            typical = sigmas[sigmas > 0].mean()
            spreads = (sigmas / typical).round(3)
            busyness = Busyness(
                day=table.day,
                wander_sd=float(_short(np.sqrt(np.expm1([typical**2])))[0]),
                wander_time=float(_short(np.array([noise.memory * table.width]))[0]),
                step=table.width,
            )
        covariance = level.covariance - np.diag(twice)
        return Forecast(
            rates=rates[changes],
            starts=np.append(starts, self.days * table.day)[changes],
            busyness=busyness,
            covariance=(covariance + covariance.T) / 2,
            spreads=spreads,
            batch=self.batch,
            date=None if self._dates is None else str(self._dates[self._ahead[0]]),
            unit=self.record.unit,
            special_days=self._labels(),
            warnings=warnings,
        )

    def doubts(self) -> list[str]:
        """What the forecast has to guess."""
        doubts = []
        if (seen := int(self._is_seen.sum())) < _FEWEST_DAYS:
            doubts.append(f"{seen} days give only a rough idea of how far the level may move")
        if self._level[0].noise[self._is_open[self._ahead]].max(initial=0) > WILD:
            doubts.append(
                "some days are many times as busy as others of their weekday, so the means are "
                "rough; if there is a reason, list those days as a kind of holidays="
            )
        is_outlier = self._level[0].is_outlier
        if is_outlier[-_FEWEST_TO_NOTE:].all():
            count = is_outlier[::-1].argmin()
            doubts.append(
                f"the last {count} days are far from the level before them, and are taken to be "
                "passing; if the change lasts, forecast again when there are five such days"
            )
        known = {day.kind for row, day in self._special.items() if self._was_seen(row)}
        unknown: dict[str, list[str]] = {}
        for row, day in self._special.items():
            if row >= self._ahead[0] and self._is_open[row] and day.kind not in known:
                assert self._dates is not None
                unknown.setdefault(day.kind, []).append(str(self._dates[row]))
        for kind, dates in unknown.items():
            guess = "the quietest weekday" if kind == HOLIDAY else "an ordinary day"
            remedy = "fit a record that has one"
            if self._is_public:
                remedy = "if you close then, give holidays= as your closing dates, past ones too"
            doubts.append(
                f"the data have no {kind} with arrivals, so {checks.listed(dates)} "
                f"{'are' if dates[1:] else 'is'} forecast as {guess}, with a wide band; {remedy}"
            )
        return doubts

    def _labels(self) -> dict[str, str]:
        """The days ahead that the calendar sets apart, in words."""
        if self._dates is None:
            return {}
        _, is_turn = self._level
        labels = {}
        for row in self._ahead[self._usual[self._ahead] > 0].tolist():
            words = []
            if day := self._special.get(row):
                words.append(day.name if self._is_public else day.kind)
            if not self._is_open[row]:
                words.append("closed")
            if row in self._effects.after:
                words.append(f"after the {self._effects.after[row]}")
            if is_turn[row]:
                words.append("turn of the month")
            if words:
                labels[str(self._dates[row])] = ", ".join(words)
        return labels

    @cached_property
    def _level(self) -> tuple[Level, Booleans]:
        """With the days at the turn of a month, if the data show an effect."""
        seen = np.flatnonzero(self._is_seen)
        rows = np.append(seen, self._ahead)
        means = self._seen_share[seen] * self._usual[seen] * np.exp(self._effects.offsets[seen])
        logs = log_ratios(self.table.counts[seen].sum(axis=1), means)
        group_of = {day: i for i, group in enumerate(self.pattern.groups) for day in group}
        groups = np.array([group_of[weekday] for weekday in self._weekdays[rows].tolist()])

        def follow(*columns: Floats) -> Level:
            design = np.column_stack([*columns, self._effects.columns])[rows]
            return LocalLevel(rows, logs, 1 / means, groups, design).ahead()

        if self._dates is not None:
            is_listed = np.isin(np.arange(self._usual.size), list(self._special))
            turn = turn_of_month(self._dates, self._is_open & ~is_listed)
            if turn[seen].any() and abs((level := follow(turn)).scores[0]) > _EVIDENT:
                return level, turn > 0
        return follow(), np.zeros(self._usual.size, dtype=bool)

    @cached_property
    def _effects(self) -> Effects:
        return effects_of(self._special, self._usual, self._is_open)

    @cached_property
    def _shapes(self) -> tuple[Floats, Integers]:
        """The shapes of the pattern's days, which each add up to 1, and which one each day has.

        A kind of special day keeps its weekday's shape, unless another has fitted it better.
        """
        rates = self.pattern.rates
        totals = rates.sum(axis=1, keepdims=True)
        shares = (rates / np.where(totals > 0, totals, 1)).round(12)
        shapes, of_weekday = np.unique(shares, axis=0, return_inverse=True)
        shape_of = of_weekday[self._weekdays % len(rates)]
        for kind in {day.kind for day in self._special.values()}:
            rows = [r for r, day in self._special.items() if day.kind == kind and self._usual[r]]
            if seen := [row for row in rows if self._was_seen(row)]:
                own = self._misfit(seen, shapes[shape_of[seen]])
                others = [self._misfit(seen, shape) for shape in shapes]
                if min(others) < own:
                    shape_of[rows] = np.argmin(others)
            elif kind == HOLIDAY:
                shape_of[rows] = of_weekday[np.where(totals > 0, totals, math.inf).argmin()]
        return shapes, shape_of

    def _misfit(self, rows: list[int], shapes: Floats) -> float:
        """The deviance of some days from shapes that are scaled to their totals."""
        counts = self.table.counts[rows]
        expected = (shapes + 1e-6) * self.table.exposure[rows]
        expected *= (counts.sum(axis=1) / expected.sum(axis=1))[:, None]
        return float(scipy.special.kl_div(counts, expected).sum()) if shapes.any() else math.inf

    def _was_seen(self, row: int) -> bool:
        return row < len(self._is_seen) and bool(self._is_seen[row])

    @property
    def _is_public(self) -> bool:
        return bool(self.record.calendar and self.record.calendar.region)

    @cached_property
    def _ahead(self) -> Integers:
        return len(self.table.counts) + np.arange(self.days)

    @cached_property
    def _weekdays(self) -> Integers:
        return (self.table.first_day + np.arange(self._ahead[-1] + 1)) % DAYS_IN_WEEK

    @cached_property
    def _dates(self) -> np.ndarray | None:
        return self.record.dates(self.table.first_day, self._weekdays.size)

    @cached_property
    def _special(self) -> dict[int, SpecialDay]:
        return self.record.special_days(self.table.first_day, self._weekdays.size)

    @cached_property
    def _expected(self) -> Floats:
        return self.pattern.rates[self._weekdays % len(self.pattern.rates)]

    @cached_property
    def _usual(self) -> Floats:
        """The mean total of each day's weekday."""
        return self._expected.sum(axis=1)

    @cached_property
    def _is_open(self) -> Booleans:
        is_open = self._usual > 0
        totals = self.table.counts.sum(axis=1)
        is_open[closed_days(self._special, totals, self._usual, is_public=self._is_public)] = False
        return is_open

    @cached_property
    def _seen_share(self) -> Floats:
        """For the table's rows: the share of a usual day's arrivals that fall where it was seen."""
        rows = len(self.table.counts)
        due = (self._expected[:rows] * self.table.exposure).sum(axis=1)
        return due / np.where(self._usual[:rows] > 0, self._usual[:rows], 1)

    @cached_property
    def _is_seen(self) -> Booleans:
        return self._is_open[: len(self.table.counts)] & (self._seen_share >= _LEAST_SEEN)


def _short(values: Floats) -> Floats:
    return np.array([float(f"{value:.{_DIGITS}g}") for value in values.tolist()])

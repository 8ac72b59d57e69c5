"""Poisson processes with a profile or busyness, refitted to resamples of their counts.

A pattern is resampled by whole days, and in runs of days if those are correlated. Weekdays differ
in their means, so it is the days' residuals that are drawn, in units of their standard deviations.
A weekday that was seen once then borrows the spread of the others.
"""

import math
from dataclasses import replace

import numpy as np

from variates.fitting.processes.daily.busyness_moments import (
    block_variances,
    fit_day_variance,
    fit_wandering,
)
from variates.fitting.processes.daily.daily_pattern import DailyPattern
from variates.fitting.processes.resampling.block_bootstrap import BlockBootstrap, require_enough
from variates.fitting.processes.resampling.resampled_arrivals import with_resampled_batches
from variates.fitting.processes.resampling.resampled_fit import Resampler, rng_of
from variates.processes import Busyness, PoissonProcess
from variates.sampling.streams import Streams
from variates.support.arrays import Floats, Integers

_LEAST_FACTOR = 0.05  # on a piece of the day, so that no resample changes the opening hours


def resampler_of(pattern: DailyPattern, process: PoissonProcess) -> Resampler:
    """By days, unless neither the rate nor the busyness has anything to do with them."""
    if pattern.is_flat and not (pattern.busyness and pattern.busyness.parameters["day_sd"]):
        table = pattern.table
        counts = np.where(table.exposure == 1, table.counts, math.nan)
        return CountResampler(process, counts.ravel())
    return DayResampler(pattern, process)


class CountResampler:
    """A steady rate and its wandering, from blocks of a series in which NaN is unobserved."""

    def __init__(self, process: PoissonProcess, counts: Floats) -> None:
        self._process = process
        self._counts = counts[~np.isnan(counts)]
        self._busyness = process.parameters.get("busyness")
        choose = BlockBootstrap.of if self._busyness else BlockBootstrap.if_needed
        self._blocks = choose(self._counts, "intervals")
        self.size = self._blocks.blocks
        self.unit = self._blocks.unit
        if self._busyness:
            self._own_wandering = self._wandering(np.arange(self._counts.size))

    def __call__(self, streams: Streams) -> PoissonProcess:
        rng = rng_of(streams)
        places = self._blocks.places(rng)
        given = self._process.parameters
        given["rate"] *= self._counts[places].mean() / self._counts.mean()
        if self._busyness:
            # Blocks hide the longest lags, so only the change from the data's own blocks counts.
            sigma2, memory = _wandering_of(self._busyness)
            own = self._own_wandering
            if own[0]:
                drawn = self._wandering(places)
                sigma2 *= drawn[0] / own[0]
                memory *= drawn[1] / own[1]
            given["busyness"] = _with_wandering(self._busyness, sigma2, memory)
        return with_resampled_batches(PoissonProcess(**given), round(self._counts.sum()), rng)

    def _wandering(self, places: Integers) -> tuple[float, float]:
        length = self._blocks.length
        rows = self._counts[places[: places.size - places.size % length]].reshape(-1, length)
        if not rows.any():
            return 0.0, 1.0
        return fit_wandering(rows, np.full(rows.shape, rows.mean()), has_days=False)


class DayResampler:
    """The level of each group of weekdays, the shapes of their days, and the busyness."""

    def __init__(self, pattern: DailyPattern, process: PoissonProcess) -> None:
        self._pattern = pattern
        self._batch = process.parameters.get("batch")
        table = pattern.table
        is_open = pattern.expected.any(axis=1)
        self._counts = table.counts[is_open]
        self._expected = pattern.expected[is_open]
        self._means = self._expected.sum(axis=1)
        self._sds = np.sqrt(block_variances(self._expected, pattern.busyness, table.width))
        weekdays = table.weekdays[is_open] % len(pattern.rates)
        self._group_of_weekday = _group_numbers(pattern)
        self._groups = self._group_of_weekday[weekdays]
        self._group_means = np.bincount(self._groups, self._means, len(pattern.groups))

        # A day that has a group to itself is fitted exactly, and so shows no residual.
        self._free = np.flatnonzero(np.bincount(self._groups)[self._groups] > 1)
        noun = f"{table.row_name}s"
        require_enough(self._means.size, noun)
        independent = self._means.size - np.unique(self._groups).size + 1
        require_enough(independent, f"{noun}, beyond one for each further kind of weekday,")
        leverage = (self._means / self._group_means[self._groups])[self._free]
        self._residuals = (self._counts.sum(axis=1) - self._means)[self._free]
        self._residuals /= np.sqrt(1 - leverage)
        scores = self._residuals / self._sds[self._free]
        self._blocks = BlockBootstrap.of(scores, noun)
        # Like a plain bootstrap's, their variance is (n - 1) / n of the unbiased one.
        shrinkage = (1 - 1 / scores.size) / self._blocks.kept
        self._scores = (scores - scores.mean()) * math.sqrt(shrinkage)
        self.size = min(self._blocks.blocks, independent)
        self.unit = self._blocks.unit
        if self._blocks.length == 1 and independent < self._means.size:
            self.unit = f"comparable {noun}"
        self._tabulate_pieces(pattern.pieces[weekdays])

    def _tabulate_pieces(self, pieces: Integers) -> None:
        """How far each day strays in each piece, given its total, as a share of the piece."""
        days = len(pieces)
        count = self._pattern.pieces.max() + 1
        cells = (pieces + count * np.arange(days)[:, None]).ravel()
        seen = np.bincount(cells, self._counts.ravel(), days * count).reshape(days, count)
        due = np.bincount(cells, self._expected.ravel(), days * count).reshape(days, count)
        strays = seen - due * (seen.sum(axis=1) / self._means)[:, None]
        totals = np.where(due.any(axis=0), due.sum(axis=0), math.inf)
        self._strays = strays / totals
        # A piece of a single day is fitted exactly too, and gets the error of a Poisson count.
        self._lone_sds = np.where(np.count_nonzero(due, axis=0) == 1, totals**-0.5, 0.0)

    def __call__(self, streams: Streams) -> PoissonProcess:
        rng = rng_of(streams)
        pattern = self._pattern
        places = self._blocks.places(rng, self._means.size)
        rates = self._shapes(rng) * self._levels(places)[self._group_of_weekday, None]
        busyness = pattern.busyness and self._busyness(pattern.busyness, places)
        process = replace(pattern, rates=rates, busyness=busyness).process(self._batch)
        return with_resampled_batches(process, round(self._counts.sum()), rng)

    def _levels(self, places: Integers) -> Floats:
        """The factor on each group's rate, if its days had the residuals from these places."""
        surplus = np.bincount(
            self._groups, self._scores[places] * self._sds, self._group_means.size
        )
        return np.exp(surplus / np.where(self._group_means > 0, self._group_means, 1))

    def _shapes(self, rng: np.random.Generator) -> Floats:
        """The rates, each day's strays having a random weight (the wild bootstrap)."""
        rates = self._pattern.rates
        change = rng.standard_normal(len(self._strays)) @ self._strays
        change += rng.standard_normal(change.size) * self._lone_sds
        changed = rates * np.maximum(1 + change, _LEAST_FACTOR)[self._pattern.pieces]
        totals = changed.sum(axis=1, keepdims=True)
        return changed * rates.sum(axis=1, keepdims=True) / np.where(totals > 0, totals, 1)

    def _busyness(self, fitted: Busyness, places: Integers) -> Busyness:
        """The factors that the fit has, estimated from the days at these places."""
        days = self._free[places]
        expected = self._expected[days]
        sigma2 = memory = 0.0
        if "wander_sd" in fitted.parameters:
            sigma2, memory = fit_wandering(self._counts[days], expected)
            fitted = _with_wandering(fitted, sigma2, memory)
        if not fitted.parameters["day_sd"]:
            return fitted
        variance = fit_day_variance(self._residuals[places], expected, sigma2, memory)
        return Busyness(**fitted.parameters | {"day_sd": math.sqrt(variance)})


def _group_numbers(pattern: DailyPattern) -> Integers:
    """The group of each row of the rates."""
    numbers = {weekday: n for n, group in enumerate(pattern.groups) for weekday in group}
    return np.array([numbers[weekday] for weekday in range(len(pattern.rates))])


def _wandering_of(busyness: Busyness) -> tuple[float, float]:
    """The σ², and the τ in steps, of `busyness_moments`."""
    given = busyness.parameters
    return math.log1p(given["wander_sd"] ** 2), given["wander_time"] / given["step"]


def _with_wandering(busyness: Busyness, sigma2: float, memory: float) -> Busyness:
    given = busyness.parameters
    given["wander_sd"] = math.sqrt(math.expm1(sigma2))
    given["wander_time"] = memory * given["step"]
    return Busyness(**given)

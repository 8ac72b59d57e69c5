"""Paths of a Poisson process, by inversion of its integrated rate.

Each arrival needs an exponential amount of integrated rate, which it takes from consecutive pieces
of constant rate. The pieces are laid out a window of time at once, with the busyness of that
window multiplied in. Only gaps are computed, so they stay accurate however late the clock is.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy

from variates.distributions import Exponential, Normal
from variates.processes import Busyness, Forecast, PoissonProcess
from variates.processes.forecast import day_factors, wander_sigmas
from variates.processes.poisson_process import profile_of
from variates.processes.rate_profiles import RateProfile
from variates.sampling.paths.path_generator import read, substream
from variates.sampling.streams import Stream
from variates.support.arrays import Floats, Integers

_PIECES_IN_WINDOW = 4096  # enough to repay the NumPy calls that lay a window out
_MOST_DAYS_IN_PERIOD = 31  # a longer period is cut up, to keep the windows small
_EXPONENTIAL = Exponential(mean=1)
_NORMAL = Normal(mean=0, sd=1)


class _Layout(NamedTuple):
    """The pieces of a window, before any busyness."""

    lengths: Floats
    rates: Floats
    steps: Integers  # the step of the busyness in which each lies


class _Window(NamedTuple):
    """One stretch of time, with the rate in each of its pieces."""

    number: int
    layout: _Layout
    rates: Floats
    scores: tuple[float, float] | None  # the last normal scores of the two busyness factors


class _Place(NamedTuple):
    """Where a path stands after some batches."""

    batches: int
    window: _Window
    piece: int
    spent: float  # the integrated rate already taken from that piece


class PoissonPath:
    """Its state is a `_Place`."""

    def __init__(self, process: PoissonProcess, stream: Stream) -> None:
        self._profile = profile_of(process)
        self._needs = _EXPONENTIAL.generator(stream)
        batch = process.parameters.get("batch")
        self._factors = _factors_of(process, stream)
        self._batch_sizes = batch and batch.generator(substream(stream, "batch"))
        self._window_length = self._choose_window_length()
        is_constant = self._profile.rates.size == 1
        period = self._profile.period or math.inf
        self._layout_repeats = is_constant or _is_multiple(self._window_length, period)

    def advance(self, state: _Place | None, size: int) -> tuple[Floats, _Place]:
        from variates.sampling.compiled import path_kernels

        batches, window, piece, spent = state or _Place(0, self._window(None), 0, 0.0)
        needs = read(self._needs, batches, size)
        gaps = np.zeros(size)
        done = 0
        while True:
            done, piece, spent = path_kernels.spend_rate(
                needs, gaps, done, window.layout.lengths, window.rates, piece, spent
            )
            if done == size:
                break
            if self._has_ended(window):
                gaps[done:] = math.inf
                break
            window, piece = self._window(window), 0
        if self._batch_sizes:
            gaps = _with_batches(gaps, read(self._batch_sizes, batches, size))
        return gaps, _Place(batches + size, window, piece, spent)

    def _choose_window_length(self) -> float:
        """Whole periods, whole days if there is busyness, and with neither all of time."""
        period = self._profile.period
        unit = period or math.inf
        pieces = float(self._profile.rates.size)
        if self._factors:
            day = self._factors.day
            if unit > _MOST_DAYS_IN_PERIOD * day or not _is_multiple(unit, day):
                pieces *= day / unit
                unit = day
            pieces += self._factors.steps_a_day * unit / day
        return unit * math.ceil(_PIECES_IN_WINDOW / pieces)

    def _window(self, before: _Window | None) -> _Window:
        number = before.number + 1 if before else 0
        layout = before.layout if before and self._layout_repeats else self._layout(number)
        if not self._factors:
            return _Window(number, layout, layout.rates, None)
        days = round(self._window_length / self._factors.day)
        factors, scores = self._factors.of_days(number * days, days, before and before.scores)
        return _Window(number, layout, layout.rates * factors[layout.steps], scores)

    def _layout(self, number: int) -> _Layout:
        start = number * self._window_length if number else 0.0
        end = start + self._window_length
        if not self._factors:
            return _laid_out(self._profile, start, end, None)
        days = round(self._window_length / self._factors.day)
        return _laid_out(self._profile, start, end, days * self._factors.steps_a_day)

    def _has_ended(self, window: _Window) -> bool:
        end = (window.number + 1) * self._window_length
        return self._profile.long_run_rate == 0 and end >= self._profile.starts[-1]


@lru_cache(maxsize=16)  # short runs all begin with the same window
def _laid_out(profile: RateProfile, start: float, end: float, steps: int | None) -> _Layout:
    cuts = np.linspace(start, end, steps + 1) if steps else np.array([start, end])
    edges = np.union1d(cuts, profile.edges_within(start, end))
    lengths = np.diff(edges)
    # Read in the middle of each piece, since rounding may put its start in the one before.
    rates = profile.rate_at(edges[:-1] + lengths / 2)
    return _Layout(lengths, rates, np.searchsorted(cuts, edges[:-1], side="right") - 1)


def busy_scores(process: PoissonProcess, stream: Stream, until: float) -> tuple[Floats, Floats]:
    """The edges of the steps of a path's busyness up to a time, and how busy each step is.

    Each score is exactly standard normal, and nearly in proportion to the logarithm of the factor.
    """
    factors = _factors_of(process, stream)
    assert factors
    days = math.ceil(until / factors.day)
    logs, variances = factors.nearly_logs(days)
    edges = np.linspace(0, days * factors.day, logs.size + 1)
    return edges, np.divide(logs, np.sqrt(variances), out=np.zeros_like(logs), where=variances > 0)


def _factors_of(process: PoissonProcess, stream: Stream) -> _BusynessPath | None:
    if isinstance(process, Forecast):
        return _ForecastPath(process, stream)
    busyness = process.parameters.get("busyness")
    return busyness and _BusynessPath(busyness, stream)


class _BusynessPath:
    """The two factors. Day d takes uniform d of one stream, and step k uniform k of another."""

    def __init__(self, busyness: Busyness, stream: Stream) -> None:
        given = busyness.parameters
        self.day: float = given["day"]
        step = given.get("step", self.day)
        self.steps_a_day = round(self.day / step)
        self._day_sd = given["day_sd"]
        self._day_correlation = given["day_correlation"]
        self._wander_sigma = math.sqrt(math.log1p(given.get("wander_sd", 0.0) ** 2))
        self._wander_correlation = math.exp(-step / given.get("wander_time", step))
        self._day_noise = _NORMAL.generator(substream(stream, "day"))
        self._wander_noise = _NORMAL.generator(substream(stream, "wander"))

    def of_days(
        self, first: int, count: int, before: tuple[float, float] | None
    ) -> tuple[Floats, tuple[float, float]]:
        """The factor in each step of these days, and the last normal scores."""
        day_before, step_before = before or (None, None)
        noise = read(self._day_noise, first, count)
        days = _autoregression(noise, self._day_correlation, day_before)
        steps = self._wander_scores(first, count, step_before)
        factors = np.exp(self._wander_sigma * (steps - self._wander_sigma / 2))
        if self._day_sd:
            shape = self._day_sd**-2  # of a gamma factor with mean 1
            daily = scipy.special.gammainccinv(shape, scipy.special.ndtr(-days)) / shape
            factors *= np.repeat(daily, self.steps_a_day)
        return factors, (days[-1], steps[-1])

    def nearly_logs(self, days: int) -> tuple[Floats, Floats]:
        """By step, a normal of mean 0 that moves as the factor's logarithm, and its variance."""
        daily = _autoregression(read(self._day_noise, 0, days), self._day_correlation, None)
        logs = self._day_sd * np.repeat(daily, self.steps_a_day)
        logs += self._wander_sigma * self._wander_scores(0, days, None)
        return logs, np.full(logs.size, self._day_sd**2 + self._wander_sigma**2)

    def _wander_scores(self, first: int, count: int, before: float | None) -> Floats:
        noise = read(self._wander_noise, first * self.steps_a_day, count * self.steps_a_day)
        return _autoregression(noise, self._wander_correlation, before)


class _ForecastPath(_BusynessPath):
    """The same for a forecast. Its last factors go on after its end, where the rate is 0."""

    def __init__(self, forecast: Forecast, stream: Stream) -> None:
        super().__init__(forecast.parameters["busyness"], stream)
        self._days = day_factors(forecast, read(self._day_noise, 0, forecast.days))
        self._day_variances = forecast.parameters["covariance"].diagonal()
        self._sigmas = wander_sigmas(forecast)

    def of_days(
        self, first: int, count: int, before: tuple[float, float] | None
    ) -> tuple[Floats, tuple[float, float]]:
        days = np.minimum(np.arange(first, first + count), self._days.size - 1)
        steps = self._wander_scores(first, count, before and before[1])
        sigmas = self._sigmas[days].ravel()
        daily = np.repeat(self._days[days], self.steps_a_day)
        return daily * np.exp(sigmas * (steps - sigmas / 2)), (0.0, steps[-1])

    def nearly_logs(self, days: int) -> tuple[Floats, Floats]:
        own = np.minimum(np.arange(days), self._days.size - 1)
        variances = (self._day_variances[own, None] + self._sigmas[own] ** 2).ravel()
        return np.log(self.of_days(0, days, None)[0]) + variances / 2, variances


def _is_multiple(length: float, unit: float) -> bool:
    return unit <= length < math.inf and length % unit == 0


def _autoregression(noise: Floats, correlation: float, before: float | None) -> Floats:
    """Standard normal scores with Z' = ρ Z + sqrt(1 - ρ²) ε, stationary from the very first."""
    from variates.sampling.compiled import path_kernels

    scores = noise * math.sqrt(1 - correlation**2)
    scores[0] = noise[0] if before is None else scores[0] + correlation * before
    path_kernels.autoregress(scores, np.array([correlation]), 1)
    return scores


def _with_batches(gaps: Floats, sizes: np.ndarray) -> Floats:
    """Each gap, followed by a gap of 0 for every other member of its batch."""
    expanded = np.repeat(np.where(np.isinf(gaps), math.inf, 0.0), sizes)
    expanded[np.cumsum(sizes) - sizes] = gaps
    return expanded

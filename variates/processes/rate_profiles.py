"""Arrival rates that change with the time: constant pieces, which may repeat with a period."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from variates.errors import ConvergenceError, InputError
from variates.support import checks
from variates.support.arrays import Floats, numbers

# A function becomes pieces. They start as the minutes of a day, so that a spike must be narrower
# than that to hide, and are halved until the expected count is this close everywhere, as a share
# of the whole. No simulation of less than 1e14 arrivals could tell the difference.
_FIRST_PIECES = 1440
_TOLERANCE = 1e-7
_MOST_PIECES = 200_000
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)
_JUST_INSIDE = 1e-9  # of a piece's width: where its ends are probed, so that no jump goes unseen


@dataclass(frozen=True, eq=False)
class RateProfile:
    """`rates[i]` holds from `starts[i]` on. Without a `period`, the last one holds for ever."""

    rates: Floats
    starts: Floats
    period: float | None

    @classmethod
    def checked(cls, rates: Any, starts: Any, period: float | None) -> RateProfile:
        """A profile from a user's arguments."""
        if starts is None:
            raise InputError("rates need starts=, the time at which each begins, such as [0, 480]")
        rates = checks.vector("rates", rates)
        starts = checks.vector("starts", starts)
        if rates.min() < 0:
            raise InputError(f"rates must be 0 or more, not {rates.min():g}")
        if starts.size != rates.size:
            raise InputError(f"starts must have {rates.size} items, one for each rate")
        if starts[0] != 0 or (np.diff(starts) <= 0).any():
            raise InputError("starts must begin with 0, and increase")
        if period is not None:
            period = checks.positive("period", period)
            if period <= starts[-1]:
                raise InputError(f"period must exceed the last start, {starts[-1]:g}")
        return cls(rates, starts, period)

    @cached_property
    def _totals(self) -> Floats:
        """The expected arrivals before each piece, and last those in a whole period."""
        lengths = np.diff(self.starts, append=self.period or self.starts[-1])
        return np.append(0, np.cumsum(self.rates * lengths))

    @property
    def long_run_rate(self) -> float:
        return float(self._totals[-1] / self.period if self.period else self.rates[-1])

    def rate_at(self, times: Floats) -> Floats:
        _, piece, _ = self._locate(times)
        return np.where(times < 0, 0.0, self.rates[piece])

    def expected(self, times: Floats) -> Floats:
        """The integral of the rate from 0 to each time."""
        periods, piece, within = self._locate(times)
        partial = self._totals[piece] + self.rates[piece] * (within - self.starts[piece])
        return periods * self._totals[-1] + partial

    def time_of(self, expected: Floats) -> Floats:
        """The inverse of `expected`. It is infinite once the rate stays at 0."""
        offset: Floats | float = 0.0
        if self.period and self._totals[-1]:
            periods, expected = np.divmod(expected, self._totals[-1])
            offset = periods * self.period
        piece = np.searchsorted(self._totals[:-1], expected, side="right") - 1
        rates = self.rates[piece]
        never = np.full(expected.size, math.inf)
        into_piece = np.divide(expected - self._totals[piece], rates, out=never, where=rates > 0)
        return offset + self.starts[piece] + into_piece

    def edges_within(self, start: float, end: float) -> Floats:
        """The times strictly between `start` and `end` at which a piece begins."""
        edges = self.starts
        if self.period:
            periods = np.arange(math.floor(start / self.period), math.ceil(end / self.period))
            edges = (periods[:, None] * self.period + self.starts).ravel()
        return edges[(edges > start) & (edges < end)]

    def _locate(self, times: Floats) -> tuple[Floats, np.ndarray, Floats]:
        """The whole periods before each time, its piece, and the time within its period."""
        within = np.maximum(times, 0)
        periods = np.zeros_like(within)
        if self.period:
            periods, within = np.divmod(within, self.period)
        return periods, np.searchsorted(self.starts, within, side="right") - 1, within


def finite_times(time: ArrayLike) -> Floats:
    """The argument of a function of time, as an array."""
    times = numbers("time", time)
    if not np.isfinite(times).all():
        raise InputError("time must be finite")
    return times


def tabulate(rate: Callable[[float], float], length: float) -> tuple[Floats, Floats]:
    """The rates and starts of pieces that follow a function from 0 to `length`.

    Each piece has the function's mean over it, so the expected count is right at its ends. In
    between it errs by at most a quarter of the width times the range of the rate.
    """
    edges = np.linspace(0, length, _FIRST_PIECES + 1)
    starts, widths = edges[:-1], np.diff(edges)
    means, ranges = _probe(rate, starts, widths)
    while (rough := ranges * widths / 4 > _TOLERANCE * (means @ widths)).any():
        if starts.size + rough.sum() > _MOST_PIECES:
            raise ConvergenceError(
                "the rate changes too often to tabulate; use a shorter period, or give its pieces "
                "as rates= and starts="
            )
        new_widths = np.tile(widths[rough] / 2, 2)
        new_starts = np.append(starts[rough], starts[rough] + widths[rough] / 2)
        new_means, new_ranges = _probe(rate, new_starts, new_widths)
        starts = np.append(starts[~rough], new_starts)
        widths = np.append(widths[~rough], new_widths)
        means = np.append(means[~rough], new_means)
        ranges = np.append(ranges[~rough], new_ranges)
    order = np.argsort(starts)
    changes = np.diff(means[order], prepend=-1) != 0
    return means[order][changes], starts[order][changes]


def _probe(rate: Callable[[float], float], starts: Floats, widths: Floats) -> tuple[Floats, Floats]:
    """The function's mean on each piece, by Gauss's rule, and the range of the values seen."""
    shares = np.concatenate([(_NODES + 1) / 2, [_JUST_INSIDE, 1 - _JUST_INSIDE]])
    times = starts[:, None] + widths[:, None] * shares
    values = np.array(
        [checks.non_negative(f"the rate at time {t:g}", rate(t)) for t in times.ravel().tolist()]
    ).reshape(times.shape)
    ranges = np.ptp(values, axis=1)
    means = np.where(ranges == 0, values[:, 0], values[:, : _NODES.size] @ _WEIGHTS / 2)
    return means, ranges

"""Checked data, in the one form that every fit reads.

Whatever comes in becomes two tables with counts: the distinct values that were seen exactly, and
the distinct intervals (low, high] that hold the rest. Censoring, bins and rounding are all
intervals, and a long sample is shortened by turning runs of neighbours into intervals too.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from variates.data import rounding, sample_checks
from variates.distributions import Distribution
from variates.distributions.truncated import log_between
from variates.errors import InputError
from variates.support import checks
from variates.support.arrays import Floats, numbers


class Observations:
    """A sample: `data` is a sequence of numbers, or a mapping from value to frequency.

    Whole `weights` are frequencies. Other weights are relative, and are scaled to the effective
    sample size. `censored` marks each value that was not seen itself: `True` or `"right"` if the
    truth is greater, `"left"` if it is at most the value. `discrete=False` says that the values
    are measurements, so that rounded ones stand for intervals.
    """

    values: Floats
    counts: Floats
    lows: Floats
    highs: Floats
    interval_counts: Floats
    discrete: bool | None = None
    resolution: float = 0.0  # each value stands for an interval this wide
    autocorrelation: float | None = None  # of the ranks at lag 1, if the order means anything

    def __init__(
        self,
        data: ArrayLike | Mapping[float, float],
        weights: ArrayLike | None = None,
        *,
        censored: ArrayLike | None = None,
        discrete: bool | None = None,
    ) -> None:
        if isinstance(data, Mapping):
            if weights is not None:
                raise InputError("a frequency table has its own weights; leave weights= out")
            weights = list(data.values())
            data = list(data)
        values = sample_checks.values(data)
        left, right = sample_checks.sides(censored, values.size)
        lows, highs = np.where(left, -math.inf, values), np.where(right, math.inf, values)
        self._tabulate(lows, highs, sample_checks.frequencies(weights, values.size))
        if weights is None:
            self.autocorrelation = sample_checks.rank_autocorrelation(values)
        self._declare(discrete)

    @classmethod
    def intervals(
        cls, *, low: ArrayLike, high: ArrayLike, weights: ArrayLike | None = None
    ) -> Observations:
        """Each value lies in (low, high]. An end may be infinite; equal ends are an exact value."""
        lows, highs = numbers("low", low), numbers("high", high)
        if lows.ndim != 1 or lows.size == 0 or lows.shape != highs.shape:
            raise InputError("low and high must be flat, non-empty sequences of the same length")
        if (bad := np.flatnonzero(~(lows <= highs) | (np.isinf(lows) & np.isinf(highs)))).size:
            raise InputError(
                f"interval {bad[0]} runs from {lows[bad[0]]} to {highs[bad[0]]}; "
                "each needs low <= high, and at least one finite end"
            )
        data = cls.__new__(cls)
        data._tabulate(lows, highs, sample_checks.frequencies(weights, lows.size))
        return data

    @classmethod
    def binned(cls, *, edges: ArrayLike, counts: ArrayLike) -> Observations:
        """A histogram: n + 1 rising `edges` bound n bins. The outer edges may be infinite."""
        edges = numbers("edges", edges)
        if edges.ndim != 1 or edges.size < 2 or not (edges[1:] > edges[:-1]).all():
            raise InputError("edges must be two or more numbers, each greater than the one before")
        counts = checks.weights("counts", counts, edges.size - 1)
        return cls.intervals(low=edges[:-1], high=edges[1:], weights=counts)

    @property
    def size(self) -> float:
        """The number of observations; with relative weights, the effective number."""
        return float(self.counts.sum() + self.interval_counts.sum())

    @property
    def rows(self) -> int:
        """The number of distinct values and intervals."""
        return self.values.size + self.lows.size

    @property
    def is_non_negative(self) -> bool:
        """Nothing points below 0, as a count of "at most 0" does not but a measurement does."""
        return bool(self.ends()[0] >= 0 and (self.discrete or (self.highs > 0).all()))

    def ends(self) -> Floats:
        """Every distinct value and finite end of an interval, in order."""
        if not self.lows.size:
            return self.values
        ends = np.unique(np.concatenate([self.values, self.lows, self.highs]))
        return ends[np.isfinite(ends)]

    def points(self) -> tuple[Floats, Floats]:
        """A stand-in value for each row, and its count: good for a first guess only."""
        lows = np.where(np.isinf(self.lows), self.highs, self.lows)
        highs = np.where(np.isinf(self.highs), self.lows, self.highs)
        points = np.concatenate([self.values, lows / 2 + highs / 2])
        return points, np.concatenate([self.counts, self.interval_counts])

    def log_likelihood(self, distribution: Distribution) -> float:
        """Values count by their probability if they are discrete, and else by their density.

        The density of a rounded value is its mean over the values that round to it, which makes
        densities, probabilities and their mixtures comparable.
        """
        with np.errstate(all="ignore"):
            right, counts = np.isposinf(self.highs), self.interval_counts
            total = distribution.logsf(self.lows[right]) @ counts[right]
            total += (
                log_between(distribution, self.lows[~right], self.highs[~right]) @ counts[~right]
            )
            if self.discrete or distribution.is_discrete:
                logs = distribution.logpmf(self.values) - math.log(self.resolution or 1)
                return float(total + logs @ self.counts)
            widths = self._widths()
            exact, logs = widths == 0, np.empty_like(widths)
            logs[exact] = distribution.logpdf(self.values[exact])
            x, width = self.values[~exact], widths[~exact]
            logs[~exact] = log_between(distribution, x - width / 2, x + width / 2) - np.log(width)
            return float(total + logs @ self.counts)

    def __repr__(self) -> str:
        inexact = self.interval_counts.sum()
        return f"<Observations: {self.size:,.0f} values, {inexact:,.0f} of them censored or binned>"

    # For the fitting routines

    def replace(self, **changes: Any) -> Observations:
        changed = copy.copy(self)
        vars(changed).update(changes)
        return changed

    def rounded(self) -> Observations:
        """The same values, known to be rounded to the grid that they lie on, if there is one."""
        return self.replace(resolution=rounding.grid_step(self.values))

    def blurred(self) -> Observations:
        """With an interval in place of each value at which a density would mislead."""
        if self.discrete or not (widths := self._widths()).any():
            return self
        lows, highs = self.values - widths / 2, self.values + widths / 2
        shared = np.abs(lows[1:] - highs[:-1]) < 0.02 * widths[1:]  # but for rounding error
        lows[1:][shared] = highs[:-1][shared]
        return self._moved(lows, highs, self.lows, self.highs)

    def grouped(self, cells: int) -> Observations:
        """About `cells` rows with nearly the same likelihood. Tails and gaps keep their detail."""
        if self.rows <= cells:
            return self
        edges = self.cell_edges(cells)
        cell = np.searchsorted(edges, self.values)
        alone = np.bincount(cell)[cell] == 1
        value_lows = np.where(alone, self.values, edges[cell - 1])
        value_highs = np.where(alone, self.values, edges[cell])
        finite = edges[1:-1]
        middles = np.concatenate([[-math.inf], finite[:-1] / 2 + finite[1:] / 2, [math.inf]])
        first = np.searchsorted(middles, self.lows)
        last = np.searchsorted(middles, self.highs, side="right")
        holder = np.searchsorted(edges, self.highs)
        vanishes = first == last
        lows = edges[np.where(vanishes, holder - 1, first)]
        return self._moved(value_lows, value_highs, lows, edges[np.where(vanishes, holder, last)])

    def cell_edges(self, cells: int) -> Floats:
        """From -inf to inf by way of quantiles, which crowd in the tails, and of gaps."""
        ends = self.ends()
        points, counts = self.points()
        place = np.minimum(np.searchsorted(ends, points), ends.size - 1)
        shares = np.cumsum(np.bincount(place, counts, ends.size)) / self.size
        reach = math.log(max(self.size, ends.size))
        tails = scipy.special.expit(np.linspace(-reach, reach, cells // 4))
        levels = np.concatenate([np.linspace(0, 1, cells // 2), tails])
        gaps = np.diff(ends)
        # A gap matters if it is wide beside the span of the values around it.
        index, near = np.arange(gaps.size), max(ends.size // cells, 2)
        spans = ends[np.minimum(index + 1 + near, gaps.size)] - ends[np.maximum(index - near, 0)]
        widest = np.argsort(gaps / spans)[-max(cells // 32, 1) :]
        heavy = np.flatnonzero(np.diff(shares, prepend=0) > 2 / cells)
        chosen = [np.searchsorted(shares, levels), widest, widest + 1, heavy - 1, heavy]
        chosen.append(np.array([0, ends.size - 2, ends.size - 1]))
        inner = ends[np.unique(np.clip(np.concatenate(chosen), 0, ends.size - 1))]
        return np.concatenate([[-math.inf], inner, [math.inf]])

    def _widths(self) -> Floats:
        """The width of the interval that each value stands for; 0 where a density will do."""
        values = self.values
        if values.size < 2:
            return np.full_like(values, self.resolution)
        spread = values[values.size * 3 // 4] - values[values.size // 4]
        if self.resolution > 1e-4 * spread:
            return np.full_like(values, self.resolution)
        special = (values == 0) & (values[0] == 0) | rounding.prevalent(values, self.counts)
        if self.resolution or not special.any():
            return special * self.resolution
        return special * np.minimum(rounding.nearest_gaps(values), spread / self.size)

    def _moved(
        self, value_lows: Floats, value_highs: Floats, lows: Floats, highs: Floats
    ) -> Observations:
        moved = self.replace(resolution=0.0)
        counts = np.concatenate([self.counts, self.interval_counts])
        moved._tabulate(np.append(value_lows, lows), np.append(value_highs, highs), counts)
        return moved

    def _tabulate(self, lows: Floats, highs: Floats, counts: Floats) -> None:
        exact, inexact = (lows == highs) & (counts > 0), (lows < highs) & (counts > 0)
        self.values, index = np.unique(lows[exact] + 0.0, return_inverse=True)
        self.counts = np.bincount(index, counts[exact]).astype(float)
        pairs = np.column_stack([lows[inexact], highs[inexact]]).view(complex).ravel()
        pairs, index = np.unique(pairs, return_inverse=True)  # as complex numbers, pairs sort fast
        self.lows, self.highs = pairs.real.copy(), pairs.imag.copy()
        self.interval_counts = np.bincount(index, counts[inexact]).astype(float)

    def _declare(self, discrete: bool | None) -> None:
        if discrete not in (None, True, False):
            raise InputError(f"discrete must be True, False or None, not {discrete!r}")
        if discrete is not None:
            self.discrete = bool(discrete)
            self.resolution = 0.0 if discrete else rounding.grid_step(self.values)


def observe(
    data: Any, weights: Any = None, censored: Any = None, discrete: bool | None = None
) -> Observations:
    """The data arguments of a fitting function, whether or not they are `Observations` yet."""
    if callable(getattr(data, "observations", None)):  # a data set that was read from a file
        data = data.observations()
    if not isinstance(data, Observations):
        return Observations(data, weights, censored=censored, discrete=discrete)
    if weights is not None or censored is not None:
        raise InputError("these data hold their own weights and censoring; leave those out")
    data = data.replace()
    data._declare(discrete)
    return data

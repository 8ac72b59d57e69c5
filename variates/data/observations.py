"""Checked data, in the one form that every fit reads.

Whatever comes in becomes two tables with counts: the distinct values that were seen exactly, and
the distinct intervals (low, high] that hold the rest. Censoring, bins and rounding are all
intervals, and a long sample is shortened by turning runs of neighbours into intervals too. A
truncated sample has a third table, of its entries. Whatever moves the values must move those too.
"""

from __future__ import annotations

import copy
import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from variates.data import entry_times, grouping, rounding, sample_checks
from variates.data.interval_probabilities import log_probabilities
from variates.distributions import Distribution, decomposition
from variates.distributions.rounded import Rounded
from variates.errors import InputError
from variates.support import checks
from variates.support.arrays import Floats, numbers
from variates.support.origins import Origin

_TOUCHING = 0.02  # of a width: neighbours this close share an end, but for rounding error
_NO_HALVES = 2**52  # from here on, every float is a whole number


class Observations:
    """A sample of exact, censored, binned or rounded values, which may be truncated on the left.

    Parameters
    ----------
    data : array_like or mapping
        The numbers, or a mapping from value to frequency.
    weights : array_like, optional
        One for each value. Whole weights are frequencies. Others are relative, and are scaled to
        add up to Kish's effective sample size, (Σw)² / Σw².
    censored : array_like, optional
        A mark for each value: `True` or `"right"` if the truth is greater, `"left"` if it is at
        most the value, and `False` if the value was seen itself.
    entry : float or array_like, optional
        Left truncation: each value is in the sample only because it exceeds its entry. A value
        that equals its entry is left out.
    discrete : bool, optional
        `True` for counts. `False` for measurements, so that rounded ones stand for intervals.

    Attributes
    ----------
    values, counts : ndarray
        The distinct exact values, in order, and the weight of each.
    lows, highs, interval_counts : ndarray
        The distinct intervals (low, high], and the weight of each.
    entries, entry_counts : ndarray
        The distinct entries, in order, and the weight of each. Empty unless it is truncated.
    name, unit : str or None
        What summaries and charts call the values: those of a `DataSet`, or a series' name.

    Raises
    ------
    InputError
        If the data are empty or not finite numbers, or the weights, marks or entries do not suit
        them.

    Examples
    --------
    >>> import variates as v
    >>> sample = v.Observations([2, 3, 3, 8], censored=[False, False, False, True])
    >>> sample
    <Observations: 4 values, 1 of them censored or binned>
    >>> sample.log_likelihood(v.Exponential(mean=1))
    -16.0
    """

    values: Floats
    counts: Floats
    lows: Floats
    highs: Floats
    interval_counts: Floats
    entries: Floats = np.empty(0)
    entry_counts: Floats = np.empty(0)
    cases: Floats | None = None  # if truncated: the lows, highs, entries and counts, as paired
    left_out: float = 0.0  # the weight of the values that equalled their entry
    name: str | None = None
    unit: str | None = None
    time_unit: str | None = None  # the `unit`, or else one that is part of the `name`
    discrete: bool | None = None
    resolution: float = 0.0  # each value stands for an interval this wide
    autocorrelation: float | None = None  # of the ranks at lag 1, if the order means anything
    # The distinct values and each row's place among them, which takes one to four bytes a row.
    _order: tuple[Floats, np.ndarray] | None = None
    _origin: Origin | None = None  # of the values in that order

    def __init__(
        self,
        data: ArrayLike | Mapping[float, float],
        weights: ArrayLike | None = None,
        *,
        censored: ArrayLike | None = None,
        entry: ArrayLike | None = None,
        discrete: bool | None = None,
    ) -> None:
        if isinstance(data, Mapping):
            if weights is not None:
                raise InputError("a frequency table has its own weights; leave weights= out")
            weights = list(data.values())
            data = list(data)
        values = sample_checks.values(data)
        left, right = sample_checks.sides(censored, values.size)
        lows = np.where(left, -math.inf, values)
        highs = np.where(right, math.inf, values)
        self._record(lows, highs, sample_checks.frequencies(weights, values.size), entry)
        self.name = sample_checks.column_name(data)
        if weights is None:
            self.autocorrelation = sample_checks.rank_autocorrelation(values)
        if self.autocorrelation is not None and entry is None and not self.lows.size:
            self._keep_order(values)
        self._declare(discrete)

    @classmethod
    def intervals(
        cls,
        *,
        low: ArrayLike,
        high: ArrayLike,
        weights: ArrayLike | None = None,
        entry: ArrayLike | None = None,
    ) -> Observations:
        """A sample of which each value is known to lie in (low, high].

        Parameters
        ----------
        low, high : array_like
            The ends. One of the two may be infinite, and equal ends are an exact value.
        weights : array_like, optional
            One for each interval, as for `Observations`.
        entry : float or array_like, optional
            Left truncation, as for `Observations`. An interval starts no earlier than its entry.

        Returns
        -------
        Observations

        Raises
        ------
        InputError
            If the lengths differ, or an interval is reversed, has no finite end or ends before
            its entry.

        Examples
        --------
        >>> import variates as v
        >>> v.Observations.intervals(low=[0, 2, 5], high=[1, 2, float("inf")])
        <Observations: 3 values, 2 of them censored or binned>
        """
        lows = numbers("low", low)
        highs = numbers("high", high)
        if lows.ndim != 1 or lows.size == 0 or lows.shape != highs.shape:
            raise InputError("low and high must be flat, non-empty sequences of the same length")
        bad = np.flatnonzero(~(lows <= highs) | (np.isinf(lows) & np.isinf(highs)))
        if bad.size:
            raise InputError(
                f"interval {bad[0]} runs from {lows[bad[0]]} to {highs[bad[0]]}; "
                "each needs low <= high, and at least one finite end"
            )
        data = cls.__new__(cls)
        data._record(lows, highs, sample_checks.frequencies(weights, lows.size), entry)
        return data

    @classmethod
    def binned(cls, *, edges: ArrayLike, counts: ArrayLike) -> Observations:
        """A sample that is known only as a histogram.

        Parameters
        ----------
        edges : array_like
            The n + 1 rising edges of n bins. The outer ones may be infinite.
        counts : array_like
            The number of values in each bin.

        Returns
        -------
        Observations

        Raises
        ------
        InputError
            If the edges do not rise, or there is not one count for each bin.

        Examples
        --------
        >>> import variates as v
        >>> v.Observations.binned(edges=[0, 5, 10], counts=[30, 12]).size
        42.0
        """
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
    def is_truncated(self) -> bool:
        """Whether values had to outlast an entry, so that their frequencies are not the law's."""
        return bool(self.entries.size)

    @property
    def in_order(self) -> Floats | None:
        """The values as they came; None if they were sorted, weighted, censored or truncated."""
        if self._order is None:
            return None
        distinct, places = self._order
        return distinct[places]

    @property
    def label(self) -> str:
        """The name with its unit, such as "wait (min)", or "x" for want of a name."""
        name = self.name or "x"
        return f"{name} ({self.unit})" if self.unit else name

    @property
    def is_non_negative(self) -> bool:
        """Whether nothing points below 0. "At most 0" does for a measurement, not for a count."""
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
        """The logarithm of the sample's likelihood under a distribution.

        Intervals and discrete values count by their probability, and other values by their
        density. The density of a rounded value is its mean over the values that round to it, which
        makes densities, probabilities and their mixtures comparable. Under truncation, each row's
        likelihood is divided by the probability of outlasting its entry.

        Parameters
        ----------
        distribution : Distribution
            The model.

        Returns
        -------
        float
            The weighted sum over the rows; -inf if the model rules one of them out.
        """
        right = np.isposinf(self.highs)
        with np.errstate(all="ignore"):
            total = distribution.logsf(self.lows[right]) @ self.interval_counts[right]
            bounded = log_probabilities(distribution, self.lows[~right], self.highs[~right])
            total += bounded @ self.interval_counts[~right]
            total += self._log_densities(distribution) @ self.counts
            if self.is_truncated and total > -math.inf:
                seen = self if distribution.is_discrete else self.blurred()
                total -= distribution.logsf(seen.entries) @ seen.entry_counts
            return float(total)

    def __repr__(self) -> str:
        inexact = self.interval_counts.sum()
        values = "left-truncated values" if self.is_truncated else "values"
        return (
            f"<Observations: {self.size:,.0f} {values}, {inexact:,.0f} of them censored or binned>"
        )

    # For the fitting routines

    def replace(self, **changes: Any) -> Observations:
        """A copy with some attributes changed.

        Parameters
        ----------
        **changes
            The new values, by name. They are not checked.

        Returns
        -------
        Observations
        """
        changed = copy.copy(self)
        vars(changed).update(changes)
        return changed

    def rounded(self) -> Observations:
        """The same values, known to be rounded to the grid that they lie on, if there is one."""
        return self.replace(resolution=rounding.grid_step(self.values))

    def blurred(self) -> Observations:
        """With an interval in place of each value at which a density would mislead."""
        if self.discrete:
            return self
        widths = self._widths()
        if not widths.any():
            return self
        lows = self.values - widths / 2
        highs = self.values + widths / 2
        shared = np.abs(lows[1:] - highs[:-1]) < _TOUCHING * widths[1:]
        lows[1:][shared] = highs[:-1][shared]
        blurred = self._moved(lows, highs, self.lows, self.highs)
        if self.is_truncated:
            entries = entry_times.before_rounding(self.entries, self.values[0], self.resolution)
            blurred._move_entries(entries, self.entry_counts)
        return blurred

    def grouped(self, cells: int) -> Observations:
        """A shorter sample with nearly the same likelihood. Tails and gaps keep their detail.

        Parameters
        ----------
        cells : int
            About how many rows to keep.

        Returns
        -------
        Observations
            With runs of neighbours turned into intervals, unless it is short enough already.
        """
        if self.rows <= cells:
            return self
        edges = self.cell_edges(cells)
        value_lows, value_highs = grouping.group_values(self.values, edges)
        lows, highs = grouping.group_intervals(self.lows, self.highs, edges)
        grouped = self._moved(value_lows, value_highs, lows, highs)
        if self.is_truncated:
            entries, counts = entry_times.grouped_entries(
                self.entries, self.entry_counts, edges, grouped.lows, grouped.highs
            )
            grouped._move_entries(entries, counts)
        return grouped

    def cell_edges(self, cells: int) -> Floats:
        """Where to cut the sample: at quantiles, which crowd in the tails, and at wide gaps.

        Parameters
        ----------
        cells : int
            About how many cells to make.

        Returns
        -------
        ndarray
            Rising edges, from -inf to inf.
        """
        points, counts = self.points()
        return grouping.cell_edges(self.ends(), points, counts, self.size, cells)

    def _widths(self) -> Floats:
        return rounding.interval_widths(self.values, self.counts, self.resolution, self.size)

    def _log_densities(self, distribution: Distribution) -> Floats:
        """At each value, averaged over the interval that it stands for."""
        if self.discrete or distribution.is_discrete:
            return self._log_masses(distribution) - math.log(self.resolution or 1)
        widths = self._widths()
        exact = widths == 0
        logs = np.empty_like(widths)
        logs[exact] = distribution.logpdf(self.values[exact])
        x = self.values[~exact]
        width = widths[~exact]
        logs[~exact] = log_probabilities(distribution, x - width / 2, x + width / 2) - np.log(width)
        return logs

    def _log_masses(self, distribution: Distribution) -> Floats:
        """A rounded density's come quickest from the intervals that round to the values."""
        x = self.values
        parts = (part for _, part in decomposition.parts(distribution))
        is_rounded = any(isinstance(part, Rounded) for part in parts)
        if is_rounded and rounding.is_whole(x) and np.abs(x).max(initial=0) < _NO_HALVES:
            source = decomposition.unrounded(distribution)
            if source is not None:
                return log_probabilities(source, x - 0.5, x + 0.5)
        return distribution.logpmf(x)

    def _moved(
        self, value_lows: Floats, value_highs: Floats, lows: Floats, highs: Floats
    ) -> Observations:
        """A copy with new ends for each value and each interval, and the same counts."""
        moved = self.replace(resolution=0.0, cases=None)
        counts = np.concatenate([self.counts, self.interval_counts])
        moved._tabulate(np.append(value_lows, lows), np.append(value_highs, highs), counts)
        return moved

    def _move_entries(self, entries: Floats, counts: Floats) -> None:
        """Take these entries, but none later than the rows allow."""
        starts = np.append(np.nextafter(self.values, -math.inf), self.lows)
        start_counts = np.append(self.counts, self.interval_counts)
        entries, counts = entry_times.in_time_for(entries, counts, starts, start_counts)
        if entries[-1] == -math.inf:
            entries = counts = np.empty(0)
        self.entries = entries
        self.entry_counts = counts

    def _record(self, lows: Floats, highs: Floats, counts: Floats, entry: ArrayLike | None) -> None:
        """Fill the tables from the rows as they were given."""
        if entry is not None:
            recorded = np.where(np.isposinf(highs), lows, highs)
            entries = entry_times.checked_entries(entry, recorded)
            # Whether or not a tie could be seen, the other rows are a fair sample of X > entry.
            self.left_out = float(counts[highs == entries].sum())
            counts = np.where(recorded > entries, counts, 0.0)
            if not counts.any():
                raise InputError("no value exceeds its entry; entry= is where observation began")
            lows = np.maximum(lows, entries)
            if np.isfinite(entries[counts > 0]).any():
                self.entries, self.entry_counts = entry_times.tabulated(entries, counts)
                self.cases = np.array([lows, highs, entries, counts])
        self._tabulate(lows, highs, counts)

    def _tabulate(self, lows: Floats, highs: Floats, counts: Floats) -> None:
        """Fill the two tables, merging equal rows and dropping those of no weight."""
        exact = (lows == highs) & (counts > 0)
        inexact = (lows < highs) & (counts > 0)
        values = lows[exact] + 0.0  # turns -0.0 into 0.0
        self.values, index = np.unique(values, return_inverse=True)
        self.counts = np.bincount(index, counts[exact]).astype(float)
        pairs = np.column_stack([lows[inexact], highs[inexact]]).view(complex).ravel()
        pairs, index = np.unique(pairs, return_inverse=True)  # as complex numbers, pairs sort fast
        self.lows = pairs.real.copy()
        self.highs = pairs.imag.copy()
        self.interval_counts = np.bincount(index, counts[inexact]).astype(float)

    def _keep_order(self, values: Floats) -> None:
        _, places = np.unique(values, return_inverse=True)  # faster than a search for each value
        self._order = self.values, places.astype(np.min_scalar_type(self.values.size))

    def _declare(self, discrete: bool | None) -> None:
        if discrete not in (None, True, False):
            raise InputError(f"discrete must be True, False or None, not {discrete!r}")
        if discrete is not None:
            self.discrete = bool(discrete)
            self.resolution = 0.0 if discrete else rounding.grid_step(self.values)


def observe(
    data: Any,
    weights: Any = None,
    censored: Any = None,
    discrete: bool | None = None,
    entry: Any = None,
) -> Observations:
    """The data arguments of a fitting function, whether or not they are `Observations` yet."""
    if callable(getattr(data, "observations", None)):  # a data set that was read from a file
        if entry is not None and data.entry is None:
            data = dataclasses.replace(data, entry=entry)
            entry = None
        data = data.observations()
    if not isinstance(data, Observations):
        return Observations(data, weights, censored=censored, entry=entry, discrete=discrete)
    if weights is not None or censored is not None:
        raise InputError("these data hold their own weights and censoring; leave those out")
    if entry is not None:
        raise InputError("these data hold their own entries; give entry= where they are made")
    data = data.replace()
    data._declare(discrete)
    return data

"""The gaps sorted into some dozen bins, which is all that the burst fit keeps of their values."""

import math

import numpy as np

from variates.distributions import Discrete, Distribution, Histogram, Mixture
from variates.support.arrays import Floats, Integers

_MOST_EQUAL_BINS = 24
_TAIL_BINS = 8  # each a third as likely as the one before: long gaps are what empties a queue
_ROUNDING = 1e-13  # edges that are relatively closer might coincide in another unit of time


class GapBins:
    """Bins between quantiles of the gaps. A value that is 0 or very common has one to itself.

    Attributes
    ----------
    of_gap : ndarray
        The bin of each gap, in the order of the trace.
    means : ndarray
        The mean gap in each bin.
    """

    def __init__(self, gaps: Floats) -> None:
        edges = _edges(np.sort(gaps))
        index = np.searchsorted(edges[1:-1], gaps, side="right")
        counts = np.bincount(index)
        used = counts > 0
        lows = edges[:-1][used]
        # Summed from the lower edge, so that a bin of one value has exactly that mean.
        self.means = lows + np.bincount(index, gaps - edges[index])[used] / counts[used]
        self.of_gap = (np.cumsum(used) - 1).astype(np.uint8)[index]
        self._corners = _merged(np.column_stack([lows, self.means, edges[1:][used]]))

    def distribution(self, counts: Integers) -> Distribution:
        """The gaps of a state that has these counts in the bins.

        A bin [a, b) with mean m is uniform on [a, m] with probability (b - m) / (b - a), and else
        on [m, b]. That keeps its mean, and so the rate of the trace.
        """
        lows, means, highs = self._corners.T
        lower_share = np.divide(highs - means, highs - lows, np.ones(lows.size), where=highs > lows)
        weights = counts[:, None] * np.column_stack([lower_share, 1 - lower_share])
        return _uniform_pieces(self._corners[:, :2], self._corners[:, 1:], weights)


def _edges(ordered: Floats) -> Floats:
    """From the least gap to just above the greatest."""
    equal_bins = min(_MOST_EQUAL_BINS, math.isqrt(ordered.size))
    tail = 3.0 ** -np.arange(1, _TAIL_BINS + 1) / equal_bins
    levels = np.concatenate([np.arange(equal_bins) / equal_bins, 1 - tail[tail * ordered.size > 1]])
    quantiles, repeats = np.unique(ordered[(levels * ordered.size).astype(int)], return_counts=True)
    atoms = quantiles[(repeats > 1) | (quantiles == 0)]
    return np.union1d(quantiles, np.nextafter(np.append(atoms, ordered[-1]), math.inf))


def _merged(corners: Floats) -> Floats:
    """Rising values, with those that differ only by rounding made equal."""
    values = corners.ravel()
    is_new = np.diff(values, prepend=-math.inf) > _ROUNDING * values + np.finfo(float).tiny
    return values[is_new][np.cumsum(is_new) - 1].reshape(corners.shape)


def _uniform_pieces(lows: Floats, highs: Floats, weights: Floats) -> Distribution:
    """A mixture of uniforms that do not overlap. Those of no width are atoms."""
    is_atom = (weights > 0) & (highs <= lows)
    is_wide = (weights > 0) & (highs > lows)
    parts: list[Distribution] = []
    shares = []
    if is_atom.any():
        parts.append(Discrete(lows[is_atom], weights[is_atom]))
        shares.append(weights[is_atom].sum())
    if is_wide.any():
        edges = np.union1d(lows[is_wide], highs[is_wide])
        heights = np.zeros(edges.size - 1)
        heights[np.searchsorted(edges, lows[is_wide])] = weights[is_wide]
        parts.append(Histogram(edges, heights))
        shares.append(heights.sum())
    return Mixture(parts, shares) if len(parts) > 1 else parts[0]

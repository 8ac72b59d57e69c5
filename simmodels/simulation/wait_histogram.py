"""The waits of a G/G/c run in a histogram whose bin is named by the leading bits of the wait.

That takes no logarithm, needs no range to be guessed, and makes each bin at most 0.2% wide.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from simmodels.systems.station import Station
from variates.support.arrays import Floats

_MANTISSA_BITS = 52
_BITS = 9  # 512 bins for each doubling
_DOUBLINGS = 32  # to either side of the mean service time
SHIFT = _MANTISSA_BITS - _BITS
BINS = 2 * _DOUBLINGS * 2**_BITS


def percentile_resolution(queue: Station, wait: float) -> float:
    """The most that the bins can add to the error of a percentile near `wait`."""
    return wait * 2.0**-_BITS + queue.service.mean() * 2.0 ** (1 - _DOUBLINGS)


def first_bin_of(queue: Station) -> int:
    """The leading bits of the waits in bin 0, which takes all shorter ones too and counts as 0."""
    return (int(np.float64(queue.service.mean()).view(np.int64)) >> SHIFT) - BINS // 2


@dataclass(frozen=True, eq=False)
class WaitHistogram:
    """The bins that are not empty, in order, and their counts. Waits are even within a bin."""

    first_bin: int
    bins: np.ndarray
    counts: np.ndarray

    @classmethod
    def of_counts(cls, first_bin: int, counts: np.ndarray) -> WaitHistogram:
        """From the count of every bin. Thousands of runs may be kept, so the types are small."""
        bins = np.flatnonzero(counts != 0)
        kept = counts[bins]
        return cls(first_bin, bins.astype(np.uint16), kept.astype(np.min_scalar_type(kept.max())))

    @classmethod
    def pooled(cls, parts: Sequence[WaitHistogram]) -> WaitHistogram:
        """The waits of several runs of one queue together."""
        if len(parts) == 1:
            return parts[0]
        counts = np.zeros(BINS, np.int64)
        for part in parts:
            counts[part.bins] += part.counts.astype(np.int64)
        return cls.of_counts(parts[0].first_bin, counts)

    def quantiles(self, shares: Floats) -> Floats:
        """The waits that these shares of the customers do not exceed."""
        reached = np.cumsum(self.counts, dtype=np.int64)
        ranks = shares * reached[-1]
        places = np.searchsorted(reached, ranks)
        bins = self.bins[places].astype(np.int64)
        left, right = ((np.array([bins, bins + 1]) + self.first_bin) << SHIFT).view(np.float64)
        waits = right - (right - left) * (reached[places] - ranks) / self.counts[places]
        return np.where(bins == 0, 0.0, waits)

    def quantile(self, share: float) -> float:
        """The wait that this share of the customers do not exceed."""
        return self.quantiles(np.array([share])).item()

    def count_within(self, wait: float) -> int:
        """How many customers are in the bin of `wait`, or in an earlier one."""
        own_bin = max((int(np.float64(wait).view(np.int64)) >> SHIFT) - self.first_bin, 0)
        return int(self.counts[self.bins <= own_bin].sum())

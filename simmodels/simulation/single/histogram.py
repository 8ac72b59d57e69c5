"""The times of a G/G/c run in bins that are named by their leading bits, and hold counts alone.

That takes no logarithm, needs no range to be guessed, and makes each bin at most 0.2% wide.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simmodels.simulation.single import kernels
from simmodels.systems.measures import TIMES
from variates.support.arrays import Floats, Integers

_BITS = 9  # 512 bins for each doubling
_DOUBLINGS = 32  # to either side of the mean service time
SHIFT = 52 - _BITS
BINS = 2 * _DOUBLINGS * 2**_BITS


def first_bin_for(mean_service: float) -> int:
    """The leading bits of the times in bin 0, which takes all shorter ones too and counts as 0."""
    return (int(np.float64(mean_service).view(np.int64)) >> SHIFT) - BINS // 2


class EvenHistogram(NamedTuple):
    """For each of the `TIMES`, the bins that are not empty and their counts.

    Times are even within a bin, unless they are all multiples of a `step`.
    """

    bins: tuple[np.ndarray, ...]
    counts: tuple[np.ndarray, ...]
    first_bin: int
    step: float

    @classmethod
    def of(cls, counts: Integers, first_bin: int, step: float) -> EvenHistogram:
        """Uses up the count of every bin. Thousands of runs may be kept, so the types are small."""
        bins, kept = [], []
        for row in counts:
            own = np.empty(BINS, np.uint16)
            size, largest = kernels.gather(row, own)
            bins.append(own[:size].copy())
            kept.append(row[:size].astype(np.min_scalar_type(largest)))
        return cls(tuple(bins), tuple(kept), first_bin, step)

    def percentiles(self, shares: Floats) -> Floats:
        """The run's own, with a row for each of the `TIMES`."""
        parts = zip(self.bins, self.counts, strict=True)
        found = np.array([_quantiles(*part, self.first_bin, shares) for part in parts])
        return np.rint(found / self.step) * self.step if self.step else found

    @staticmethod
    def pooled(runs: Sequence[Sequence[EvenHistogram]], time: str, *_: object) -> EvenTimes:
        """The waits or the sojourns of these replications."""
        return EvenTimes(runs, TIMES.index(time))


class EvenTimes:
    """What `BinnedTimes` is to the other engines."""

    def __init__(self, runs: Sequence[Sequence[EvenHistogram]], time: int) -> None:
        self._runs = [[(h.bins[time], h.counts[time]) for h in own] for own in runs]
        _, _, self._first_bin, self.step = runs[0][0]
        counts = np.zeros(BINS, np.int64)
        for own in self._runs:
            for bins, more in own:
                counts[bins] += more.astype(np.int64)
        self._bins = np.flatnonzero(counts)
        self._counts = counts[self._bins]
        self.customers = self._up_to(BINS)

    def quantile(self, share: float) -> float:
        return _quantiles(self._bins, self._counts, self._first_bin, np.array([share])).item()

    def within(self, share: float) -> Floats:
        bits = int(np.float64(self.quantile(share)).view(np.int64))
        return self._up_to(max((bits >> SHIFT) - self._first_bin, 0))

    def _up_to(self, last: int) -> Floats:
        sums = [sum(int(n[bins <= last].sum()) for bins, n in own) for own in self._runs]
        return np.array(sums, float)


def _quantiles(bins: np.ndarray, counts: np.ndarray, first_bin: int, shares: Floats) -> Floats:
    found = np.empty(shares.size)
    kernels.quantiles(
        bins.astype(np.int64), counts.astype(np.int64), SHIFT, first_bin, shares, found
    )
    return found

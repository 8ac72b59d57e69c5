"""The yardstick of the burst fit: the waits that some gaps cause at single servers."""

import numpy as np

from variates.support.arrays import Floats, Integers

PERCENTILE = 0.99
# The percentile is read from this many customers, picked at random so as to miss any rhythm.
# Twenty lie beyond it, and the noise of that averages out over the paths.
_MOST_KEPT = 2000
_SPARE_SERVICES = 2**18  # so that short paths hardly ever share service times


class SingleServers:
    """Queues that start empty and see the same arrivals, each with its own mean service.

    Service is exponential in the first queues, and constant in any others. A path may have at most
    `length` gaps.
    """

    def __init__(
        self,
        length: int,
        rng: np.random.Generator,
        *,
        exponential: Floats,
        constant: Floats | None = None,
    ) -> None:
        constant = np.empty(0) if constant is None else constant
        self._random = np.concatenate([exponential, np.zeros_like(constant)])
        self._constant = np.concatenate([np.zeros_like(exponential), constant])
        self._work = rng.standard_exponential(length + _SPARE_SERVICES)

    def waits(self, gaps: Floats, rng: np.random.Generator, sizes: Floats | None = None) -> Floats:
        """The mean wait in each queue, and in a second row the 99th percentile.

        `rng` picks the stretch of the stored service times that these customers get. Their own
        `sizes`, in mean service times, take the place of those.
        """
        from variates.fitting.processes.bursts import burst_kernels

        work = self._work[rng.integers(_SPARE_SERVICES) :]
        if sizes is not None:
            work = np.roll(sizes, 1)
        kept = _spread_out(gaps.size, rng)
        sample = np.empty((self._random.size, kept.size))
        means = burst_kernels.lindley(gaps, work, self._random, self._constant, kept, sample)
        rank = round(PERCENTILE * (kept.size - 1))
        largest = np.zeros((self._random.size, kept.size - rank))
        burst_kernels.keep_largest(sample, largest)
        return np.array([means, largest[:, 0]])


def _spread_out(customers: int, rng: np.random.Generator) -> Integers:
    """All the customers, or one at random from each of `_MOST_KEPT` equal stretches."""
    if customers <= _MOST_KEPT:
        return np.arange(customers)
    places = (np.arange(_MOST_KEPT) + rng.random(_MOST_KEPT)) * (customers / _MOST_KEPT)
    return np.minimum(places.astype(np.int64), customers - 1)

"""The histograms of waits for many intervals of time, of which only the filled bins are kept."""

from __future__ import annotations

import numpy as np

from simmodels.simulation.networks.run_record import Waits
from simmodels.simulation.networks.tally_kernels import BINS, bins_of
from simmodels.simulation.networks.visits import HUNG_UP, SERVED
from variates.support.arrays import Integers


class IntervalWaits:
    """Takes finished customers. Each wait counts in the interval in which its stay began."""

    def __init__(self, edges: Integers, rows: int, flows: int) -> None:
        self._edges = edges
        self._shape = rows, flows, edges.size - 1, BINS  # the last row is of whole journeys
        self._keys = np.empty(0, np.int64)  # positions in an array of that shape, in order
        self._counts: np.ndarray = np.empty(0)
        self._sums: np.ndarray = np.empty(0)

    def add(self, visits: np.ndarray) -> None:
        """Take the next customers."""
        if not visits.size:
            return
        joined = (visits["state"] == SERVED) | (visits["state"] == HUNG_UP)
        waits = np.where(joined, visits["started"] - visits["arrived"], 0)
        firsts = np.flatnonzero(np.roll(visits["is_last"], 1))
        # Each journey is listed after the visits, as a copy of its first one with the whole wait.
        stays = np.append(np.arange(visits.size), firsts)
        waits = np.append(waits, np.add.reduceat(waits, firsts))
        rows = np.append(visits["node"], np.full(firsts.size, self._shape[0] - 1))
        intervals = np.searchsorted(self._edges, visits["arrived"][stays], side="right") - 1
        kept = joined[stays] & (intervals >= 0) & (intervals < self._edges.size - 1)
        waits = waits[kept]
        places = rows[kept], visits["flow"][stays[kept]], intervals[kept], bins_of(waits)

        keys = np.append(self._keys, np.ravel_multi_index(places, self._shape))
        self._keys, bins = np.unique(keys, return_inverse=True)
        self._counts = np.bincount(bins, np.append(self._counts, np.ones(waits.size)))
        self._sums = np.bincount(bins, np.append(self._sums, waits))

    def of_cell(self, row: int, flow: int, rate: float) -> Waits:
        """The waits of one class at a node or on its journeys, for so many ticks a unit of time."""
        first = np.ravel_multi_index((row, flow, 0, 0), self._shape)
        own = slice(*np.searchsorted(self._keys, [first, first + self._shape[2] * BINS]))
        counts = self._counts[own]
        intervals, bins = np.divmod(self._keys[own] - first, BINS)
        return Waits(self._sums[own] / counts / rate, counts, intervals, bins)

"""The totals of a run of a network, kept in a fixed amount of memory."""

from __future__ import annotations

import numpy as np

from simmodels.simulation.length import Run
from simmodels.simulation.network import tally_kernels
from simmodels.simulation.network.clock import NEVER, Clock
from simmodels.simulation.network.tally_kernels import BIN, MEAN_BITS, POWERS, SUMS, TRIP, Ledger
from simmodels.simulation.record import TALLIED, Histogram, Record, rows_of
from simmodels.systems.measures import TIMES
from variates.support.arrays import Floats, Integers

_FIRST_BINS = 2**12
_ARE_COUNTS = np.array([name not in POWERS for name in TALLIED])


class Tally:
    """Takes spells, and gives records. It can be used for one run after another.

    With `counts`, the warm-up and each batch end when so many customers have come, and the caller
    fills in the times of those `ends` before the run passes them.
    """

    def __init__(self, run: Run, clock: Clock, ends: Integers, counts: list[int]) -> None:
        layout = run.layout
        self._rate = clock.rate
        self._shares = np.array(run.percentiles) / 100
        self._scales = clock.rate ** -np.array([POWERS.get(name, 0.0) for name in TALLIED])
        self._records, self._intervals = (len(counts) - 1, 1) if counts else (1, ends.size - 1)
        sums = np.zeros((ends.size + 1, rows_of(layout), len(layout.flows)), SUMS)
        self._columns = sums[..., None].view(np.float64)
        # Of each cell's waits and sojourns: the segment of a record that they go to, and their tag.
        stretch, row, flow, time = np.indices((*sums.shape, len(TIMES))).reshape(4, -1)
        batch, interval = np.divmod(stretch - 1, self._intervals)
        self._segments = (batch * sums.shape[1] + row) * len(TIMES) + time
        self._tags = flow * self._intervals + interval
        self._classes = len(layout.flows) if any(layout.flows) else 0
        bins = _FIRST_BINS if run.percentiles else 0
        self._ledger = Ledger(
            sums=sums.reshape(-1),
            ends=np.append(ends, NEVER),
            counts=np.array([*counts, NEVER] if counts else [], np.int64),
            trips=np.zeros(0, TRIP),
            bins=np.zeros(bins, BIN),
            filled=np.zeros(bins + 1, np.int64),
            classes=len(layout.flows),
            width=sums[0].size,
            initial=layout.initial,
            within=-1 if run.within is None else int(clock.ticks(run.within)),
        )
        self.ends = self._ledger.ends[:-1]

    def add(self, spells: np.ndarray, slots: int) -> None:
        """Take spells in the order in which they ended, of an engine with so many slots."""
        ledger = self._ledger
        if ledger.trips.size < slots:
            more = np.full(2 * slots - ledger.trips.size, tally_kernels.NO_TRIP, TRIP)
            ledger = ledger._replace(trips=np.append(ledger.trips, more))
        while (done := tally_kernels.add_spells(ledger, spells)) < spells.size:
            spells, old = spells[done:], ledger.bins
            filled = np.zeros(2 * old.size + 1, np.int64)
            ledger = ledger._replace(bins=np.zeros(2 * old.size, BIN), filled=filled)
            tally_kernels.refill(ledger, old)
        self._ledger = ledger

    def totals(self) -> Floats:
        """Those of a record, with a row for each batch or interval."""
        measured = self._columns[1:-1]
        return np.where(_ARE_COUNTS, measured.view(np.int64), measured) * self._scales

    def records(self) -> list[Record]:
        """One for each batch, or else one with a row for each interval. The tally is then empty."""
        totals = self.totals()
        self._columns.fill(0.0)
        self._ledger.trips.view(np.int64).fill(tally_kernels.NO_TRIP)
        edges = self.ends / self._rate
        segments = len(TIMES) * totals.shape[1]
        percentiles = np.full(
            (self._records * segments, self._classes + 1, self._shares.size), np.nan
        )
        entries, ends = self._histograms(len(percentiles))
        tally_kernels.find_percentiles(entries, ends, self._intervals, self._shares, percentiles)
        percentiles /= self._rate
        records = []
        for batch in range(self._records):
            own = slice(batch * segments, (batch + 1) * segments)
            times = Histogram(entries, ends[own.start : own.stop + 1], self._intervals, self._rate)
            stretches = slice(batch, batch + self._intervals)
            own_edges = edges[batch : stretches.stop + 1]
            records.append(Record(totals[stretches], own_edges, percentiles[own], times))
        return records

    def _histograms(self, segments: int) -> tuple[np.ndarray, Integers]:
        bins, filled = self._ledger.bins, self._ledger.filled
        keys = np.empty(filled[0], np.int64)
        entries = np.empty((keys.size, 3))
        ends = np.zeros(segments + 1, np.int64)
        if keys.size:
            place_bits = bins.size.bit_length() - 1
            shift = segments.bit_length() + MEAN_BITS + place_bits - 63
            tally_kernels.sorting_keys(bins, filled, self._segments, place_bits, shift, keys)
            keys.sort()
            tally_kernels.empty_bins(bins, keys, self._segments, self._tags, entries, ends)
        return entries, ends

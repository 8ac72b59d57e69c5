"""The totals of a run of the general model, kept in a fixed amount of memory."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from simmodels.simulation.networks import tally_kernels
from simmodels.simulation.networks.clock import NEVER, Clock
from simmodels.simulation.networks.groups import AREAS, COLUMNS, TALLIED, TIMES, Groups
from simmodels.simulation.networks.interval_waits import IntervalWaits
from simmodels.simulation.networks.run_record import RunRecord, Waits
from simmodels.simulation.networks.tally_kernels import BINS, COUNT, SUM, SUMS
from simmodels.systems.layout import SystemLayout
from simmodels.systems.schedule import Schedule
from variates.support.arrays import Floats

_AREAS = [TALLIED.index(name) for name in AREAS]
# The power of time in each sum.
_POWERS = np.array([2 if name == "squared_waits" else name in TIMES + AREAS for name in TALLIED])


class NetworkTally:
    """Takes finished customers, and gives the totals of each stretch after the warm-up.

    `ends` has the time at which the warm-up and each stretch end, and the caller fills it in before
    the run passes them. If they end with given customers, each stretch is a batch by itself.
    """

    def __init__(
        self,
        layout: SystemLayout,
        groups: Groups,
        clock: Clock,
        *,
        stretches: int,
        last_customers: Sequence[int] = (),
        within: float | None,
    ) -> None:
        self._layout = layout
        self._groups = groups
        self._clock = clock
        self._within = -1 if within is None else int(clock.ticks(within))
        self._ends = np.full(stretches + 2, NEVER, np.int64)
        self.ends = self._ends[:-1]
        self._last_customers = np.array(
            [*last_customers, NEVER] if last_customers else [], np.int64
        )
        cells = len(layout.nodes) + 1, len(layout.flows)
        self._sums = np.zeros((stretches + 2, *cells), SUMS)
        # Whole histograms are the quickest to fill, but too large to have one for each interval.
        is_by_interval = stretches > 1 and not last_customers
        whole = stretches if groups.percentiles and not is_by_interval else 0
        self._histograms = np.zeros((whole, *cells, BINS, 2))
        self._by_interval = None
        if groups.percentiles and is_by_interval:
            self._by_interval = IntervalWaits(self.ends, *cells)

    def add(self, visits: np.ndarray, first_customer: int) -> None:
        """Take the next customers, in order of arrival."""
        tally_kernels.add_journeys(
            visits,
            first_customer,
            self._ends,
            self._last_customers,
            self._within,
            self._sums,
            self._histograms,
        )
        if self._by_interval:
            self._by_interval.add(visits)

    def records(self) -> list[RunRecord]:
        """One for each batch, or else one with a row for each interval of time."""
        parts = np.split(self._table(), max(self._last_customers.size - 2, 1))
        return [RunRecord(table, self._waits(part)) for part, table in enumerate(parts)]

    def _table(self) -> Floats:
        """The totals by stretch, group and column."""
        sums = self._sums[1:-1, :, :, None].view(np.float64) / self._clock.rate**_POWERS
        sums[:, -1][..., _AREAS] = sums[:, :-1].sum(axis=1)[..., _AREAS]
        times = self.ends / self._clock.rate
        on_duty = np.array([_server_time(n.servers, times) for n in self._layout.nodes.values()])
        table = np.zeros((len(sums), len(self._groups.members), len(COLUMNS)))
        table[..., COLUMNS.index("elapsed")] = np.diff(times)[:, None]
        for position, (_, node, flow) in enumerate(self._groups.members):
            row = -1 if node is None else node
            flows = slice(None) if flow is None else slice(flow, flow + 1)
            own = table[:, position]
            own[:, : len(TALLIED)] = sums[:, row, flows].sum(axis=1)
            own[:, COLUMNS.index("server_time")] = on_duty.sum(0) if node is None else on_duty[node]
        return table

    def _waits(self, part: int) -> list[Waits]:
        if not self._groups.percentiles:
            return []
        rows, flows = map(range, self._sums.shape[1:])
        cells = [[self._waits_of_cell(part, row, flow) for flow in flows] for row in rows]
        waits = []
        for _, node, flow in self._groups.members:
            row = cells[-1 if node is None else node]
            waits.append(Waits.pooled(row) if flow is None else row[flow])
        return waits

    def _waits_of_cell(self, part: int, row: int, flow: int) -> Waits:
        if self._by_interval:
            return self._by_interval.of_cell(row, flow, self._clock.rate)
        histogram = self._histograms[part, row, flow]
        bins = np.flatnonzero(histogram[:, COUNT] > 0)
        counts = histogram[bins, COUNT]
        means = histogram[bins, SUM] / counts / self._clock.rate
        return Waits(means, counts, np.zeros_like(bins), bins)


def _server_time(servers: int | Schedule, times: Floats) -> Floats:
    if isinstance(servers, Schedule):
        return servers.server_time(times[:-1], times[1:])
    return servers * np.diff(times)

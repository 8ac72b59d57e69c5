"""The slots of one run. They are added to the controls as soon as nothing can change them."""

from __future__ import annotations

import math

import numpy as np

import variates as v
from simmodels.simulation.martingales import kernels
from simmodels.simulation.martingales.design import Arrival, Design
from simmodels.simulation.martingales.kernels import ONE, UNUSED, VARIANCE, Slots
from simmodels.simulation.network.clock import NEVER
from simmodels.systems.arrival_kinds import rate_of
from simmodels.systems.layout import dotted
from variates.support.arrays import Floats, Integers

_SPARE_GAPS = 16


class Grid:
    """The caller fills in the times at which the warm-up and the batches `ends`, in good time.

    Arrivals and breakdowns do not depend on the system, so the grid draws them again itself.
    """

    def __init__(self, design: Design, streams: v.Streams, ends: Integers) -> None:
        timing, rate = design.timing, design.clock.rate
        self._design = design
        self._ends = ends
        # At a random offset, both ends lie alike in their slots, even if all times are multiples.
        offset = float(streams["slots"].uniforms(1)[0]) if timing.is_stationary else 0.0
        cells = np.zeros((design.rows, 0))
        self.slots = Slots(cells, 0, timing.slots, 1 / (timing.slot * rate), offset, rate)
        self._used = 0  # columns
        self._sums = np.zeros((timing.batches, timing.shapes.shape[1], len(design.products.pairs)))
        self._states = np.zeros((design.weights.stop, timing.batches + 1))
        self._steps = np.array([timing.start, timing.step]) / timing.slot
        self._gaps = [_Gaps(arrival, streams) for arrival in design.arrivals]
        self._servers = _servers_of(design, streams)

    def slot_at(self, time: Integers | int) -> Integers:
        """The number of the slot that holds a time."""
        slots = self.slots
        return np.minimum(time * slots.density + slots.offset, slots.last).astype(np.int64)

    def reach(self, time: int) -> int:
        """Make room for all that happens up to a time, and return the number of columns in use."""
        cells = self.slots.cells
        self._used = max(self._used, int(self.slot_at(time)) - self.slots.first + 2)
        if self._used > cells.shape[1]:
            wider = np.zeros((len(cells), self._used + self._used // 4 | 1))
            wider[:, : cells.shape[1]] = cells
            self.slots = self.slots._replace(cells=wider)
        return self._used

    def settle(self, time: int) -> None:
        """Add up the slots that are over at this time, and drop them."""
        if count := self._add_up(int(self.slot_at(time))):
            cells, used = self.slots.cells, self._used
            cells[:, : used - count] = cells[:, count:used]
            cells[:, used - count : used] = 0.0
            self._used -= count
            self.slots = self.slots._replace(first=self.slots.first + count)

    def controls(self, time: int) -> Floats:
        """Those of each batch, of a run that stopped at this time."""
        design = self._design
        self.reach(time)
        self._add_up(min(int(self.slot_at(time)) + 1, self.slots.last))
        sums = self._sums
        if design.products.changes.size:
            sums = np.concatenate([sums, np.diff(self._ends_of_batches(), axis=0)], axis=2)
        return sums.reshape(len(sums), -1)[:, design.products.chosen]

    def _ends_of_batches(self) -> Floats:
        """Functions of the state. They let a batch be judged apart from what it hands on.

        They are 0 at the two ends of a run that is not stationary, so that their changes cancel.
        """
        design, shapes = self._design, self._design.timing.shapes
        if not design.timing.is_stationary:
            self._states[:, [0, -1]] = 0.0
        steps = np.maximum(self.slot_at(self._ends) - self._steps[0], 0) // self._steps[1]
        products = self._states[design.products.changes].prod(axis=1).T
        return shapes[steps.astype(np.int64) % len(shapes), :, None] * products[:, None]

    def _add_up(self, end: int) -> int:
        design, slots = self._design, self.slots
        if (count := end - slots.first) <= 0:
            return 0
        for gaps in self._gaps:
            gaps.add(design, slots, count)
        if self._servers is not None:
            tables = design.draws.bank.tables
            kernels.add_breakdowns(slots, self._servers, design.times, tables, count)
        kernels.add_up_levels(slots.cells[design.levels], count)
        self._derive(slots.cells[:, :count], np.arange(slots.first, end, dtype=float))

        # A slot belongs to the batch in which it begins, which is known before its draws.
        marks = self.slot_at(self._ends) + (self._ends > 0)
        if design.products.changes.size:
            looks = marks - slots.first
            looks[[0, -1]] -= 1  # the run may stop before the next slot
            inside = np.flatnonzero((looks >= 0) & (looks < count))
            self._states[:, inside] = slots.cells[: len(self._states), looks[inside]]
        timing = design.timing
        if timing.has_overtime:
            marks[-1] = self._steps[0] + len(timing.shapes) * self._steps[1]
        kernels.add_products(
            slots, count, design.products.pairs, marks, self._steps, timing.shapes, self._sums
        )
        return count

    def _derive(self, cells: Floats, now: Floats) -> None:
        """Fill in the weights that follow from the levels, and the squares of the deviations."""
        design = self._design
        cells[ONE] = 1.0
        busy, work = cells[design.busy], cells[design.work]
        np.multiply(busy, now, out=work)
        np.subtract(cells[design.due], work, out=work)
        work *= design.timing.slot / design.services[:, None]
        work *= busy > 0  # or else rounding would be left, which a fit would magnify
        work += cells[design.waiting]
        np.sqrt(np.abs(work), out=cells[design.root])
        np.square(busy, out=cells[design.crowd])
        for down, due in design.remainders:
            cells[due] = (cells[due] - cells[down] * now) * (cells[down] > 0)
        for arrival in design.arrivals:
            if arrival.due != UNUSED:
                cells[arrival.due] -= now
        for row in design.inputs.tolist():
            cells[row + VARIANCE] -= cells[row] * cells[row]


class _Gaps:
    """The arrivals of one source."""

    def __init__(self, arrival: Arrival, streams: v.Streams) -> None:
        source = arrival.source
        assert source.arrival is not None
        self._arrival = arrival
        self._process = source.arrival
        self._generator = source.arrival.generator(streams[dotted(source.name, "arrival")])
        self._ahead = np.empty(0)
        self._latest = -1  # the start is no arrival

    def add(self, design: Design, slots: Slots, count: int) -> None:
        """Add those in the first columns."""
        if (count := min(count, self._arrival.stop - slots.first)) <= 0:
            return
        gap, process, slot = design.times[self._arrival.time :], self._process, design.timing.slot
        if isinstance(process, v.PoissonProcess):
            edges = np.arange(slots.first, slots.first + count + 1) - slots.offset
            means = np.diff(process.expected(edges * slot))
            batch = process.parameters.get("batch")
            dispersion = batch.moment(2) / batch.mean() if batch else 1.0
        else:
            means, dispersion = np.full(count, rate_of(process) * slot), 1.0
            means[0] *= 1 if slots.first else 1 - slots.offset
        if self._arrival.due == UNUSED:
            row = gap["row"][0]
            slots.cells[row, :count] -= means
            slots.cells[row + VARIANCE, :count] += dispersion * means
        size = math.ceil(means.sum()) + _SPARE_GAPS
        while self._latest < NEVER:
            done, self._latest = kernels.add_gaps(
                slots, gap, self._arrival.due, self._ahead, self._latest, count
            )
            if done < self._ahead.size:
                self._ahead = self._ahead[done:]
                return
            self._ahead = self._generator.sample(size, out=np.empty(size))
            size = size // 4 + _SPARE_GAPS


def _servers_of(design: Design, streams: v.Streams) -> np.ndarray | None:
    servers = [
        (*times, 0, 0, 0, *keys)
        for node, times in design.breakdowns.items()
        for keys in design.draws.server_keys(design.names[node], streams).tolist()
    ]
    return np.array(servers, kernels.SERVER) if servers else None

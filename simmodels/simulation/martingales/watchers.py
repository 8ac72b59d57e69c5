"""What follows a run of each engine, and leaves its controls with the totals of its batches."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

import variates as v
from simmodels.simulation.length import Run
from simmodels.simulation.martingales import kernels
from simmodels.simulation.martingales.design import Design
from simmodels.simulation.martingales.grid import Grid
from simmodels.simulation.network.clock import NEVER, Clock
from simmodels.simulation.network.draws import Draws
from simmodels.simulation.network.spells import IN_USE, ROUTING, Block, Engine
from simmodels.simulation.network.tally import Tally
from simmodels.simulation.record import Record
from simmodels.simulation.single.tally import totals_of_line
from variates.support.arrays import Floats
from variates.support.run_trace import Controls

_WINDOW = 2**12  # slots, which are settled while they are still in the processor's cache
_NO_PERCENTILES = np.empty(0)


def watchers_for(run: Run, *, is_line: bool) -> Callable[[v.Streams], _Watcher]:
    """What makes a watcher for the streams of each run."""
    clock = Clock.for_run(run)
    design = Design(run, clock, Draws(run.layout, clock))
    return partial(LineWatcher if is_line else NetworkWatcher, run, design)


class _Watcher:
    def __init__(self, run: Run, design: Design, streams: v.Streams) -> None:
        self._run, self._design = run, design
        batches = design.timing.batches
        self._given = 0
        if run.edges is None:
            first = run.layout.initial + int(run.warm_up)
            self._counts = first + run.customers * np.arange(batches + 1) // batches
            self._ends = np.where(self._counts > run.layout.initial, NEVER, 0)
        else:
            self._counts = np.empty(0, np.int64)
            self._ends = design.clock.ticks(np.linspace(run.edges[0], run.edges[-1], batches + 1))
        self._grid = Grid(design, streams.shared(), self._ends)

    def _places_of_ends(self, size: int) -> tuple[slice, np.ndarray]:
        """The batches that end among so many more customers, and the last customer of each."""
        first, last = self._counts.searchsorted([self._given, self._given + size], "right")
        places = self._counts[first:last] - self._given - 1
        self._given += size
        return slice(first, last), places

    def _controls(self, time: int, totals: Floats | None) -> Controls:
        values = self._grid.controls(time)
        record = None
        if totals is not None:
            record = Record(totals, self._ends / self._design.clock.rate, _NO_PERCENTILES, None)
        return Controls(values, self._design.products.ranks, record)


class LineWatcher(_Watcher):
    """Takes the customers of a G/G/c queue, from the first of the warm-up on."""

    def __init__(self, run: Run, design: Design, streams: v.Streams) -> None:
        super().__init__(run, design, streams)
        self._latest = np.zeros(2, np.int64)
        self._sums = np.zeros((kernels.LINE_SUMS, design.timing.batches))

    def add(self, gaps: Floats, services: Floats, waits: Floats) -> None:
        """Take the next customers, in order of arrival."""
        design, grid = self._design, self._grid
        within = -1.0 if self._run.within is None else self._run.within
        kernels.add_up_line(services, waits, within, self._counts - self._given, self._sums)
        for start in range(0, gaps.size, 2 * _WINDOW):
            part = tuple(each[start : start + 2 * _WINDOW] for each in (gaps, services, waits))
            times = np.empty((3, part[0].size), np.int64)
            grid.reach(kernels.time_line(part, design.clock.rate, self._latest, times))
            batches, places = self._places_of_ends(times.shape[1])
            self._ends[batches] = times[0, places]
            kernels.add_line(grid.slots, design.visits, design.times, times)
            grid.settle(self._latest[0])

    def controls(self) -> Controls:
        """Those of the run, which is over."""
        totals = None
        if self._design.timing.batches > 1:
            totals = np.transpose(list(totals_of_line(*self._sums).values()))[:, None, None]
        return self._controls(int(self._latest[0]), totals)


class NetworkWatcher(_Watcher):
    """Takes the blocks and the spells of any system, and last the spells that have not ended."""

    def __init__(self, run: Run, design: Design, streams: v.Streams) -> None:
        super().__init__(run, design, streams)
        self._tally = None
        if design.timing.batches > 1:
            bare = replace(run, percentiles=())
            self._tally = Tally(bare, design.clock, self._ends, self._counts.tolist())
        self._visits = kernels.Visits(
            visits=design.visits,
            times=design.times,
            choices=design.choices,
            tables=design.draws.bank.tables,
            keys=np.empty((ROUTING + 1, 0)),
            first=0,
            customers=np.empty(0, kernels.CUSTOMER),
            returns=np.empty((0, design.visits.shape[1]), np.int64),
            seen_out=0,
        )
        self._time = 0
        self._crowded = _WINDOW

    def admit(self, block: Block) -> None:
        """Take the next arrivals, before the engine does."""
        batches, places = self._places_of_ends(block.times.size)
        self._ends[batches] = block.times[places]
        if self._tally:
            self._tally.ends[:] = self._ends
        self._visits = self._visits._replace(
            keys=np.hstack(
                [self._visits.keys, block.keys[: ROUTING + 1].take(block.columns, axis=1)]
            ),
            seen_out=0 if self._run.drops_unfinished else int(self._ends[-1]),
        )

    def add(self, spells: np.ndarray, engine: Engine, *, are_open: bool = False) -> None:
        """Take spells, after which their array may be used again."""
        visits, grid = self._visits, self._grid
        if (more := engine.slots - visits.customers.size) > 0:
            nobody = np.zeros(more, kernels.CUSTOMER)
            nobody["number"] = -1
            visits = self._visits = visits._replace(
                customers=np.concatenate([visits.customers, nobody]),
                returns=np.vstack([visits.returns, np.zeros((more, visits.returns.shape[1]), int)]),
            )
        self._time = max(engine.now, int(self._ends[-1])) if are_open else engine.now
        used = grid.reach(self._time)
        kernels.add_spells(grid.slots, visits, spells)
        self._design.draws.bank.raise_failure()
        if self._tally:
            self._tally.add(spells, engine.slots)
        if used > self._crowded and not are_open:
            self._settle(engine)

    def controls(self) -> Controls:
        """Those of the run, which is over."""
        return self._controls(self._time, self._tally.totals() if self._tally else None)

    def _settle(self, engine: Engine) -> None:
        """Up to the earliest visit that is under way. Only those present still need their keys."""
        spells = engine.open_spells(engine.now)
        present = spells[spells["outcome"] < IN_USE]
        self._grid.settle(int(present["joined"].min(initial=engine.now)))
        self._crowded = 2 * self._grid.reach(engine.now) + _WINDOW
        if present.size:
            visits, first = self._visits, int(present["number"].min())
            keys = np.ascontiguousarray(visits.keys[:, first - visits.first :])
            self._visits = visits._replace(keys=keys, first=first)

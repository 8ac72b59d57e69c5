"""The engines, in order of preference. The first whose scope covers a run makes its records.

Each comes in SimPy and as compiled code, which follow the same sample path. Their modules load
Numba, so they are imported on first use.
"""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any, Protocol

import variates as v
from simmodels.simulation.length import Run
from simmodels.simulation.network.clock import Clock
from simmodels.simulation.record import Record
from simmodels.simulation.settling import settling, settling_of_network
from simmodels.systems import features
from simmodels.systems.features import Requirement, Scope
from simmodels.systems.layout import System, layout_of
from simmodels.systems.station import Station, is_line

ENGINE_NAMES = "auto", "simpy", "fast"
UNTIL, DROP, BUSY_PERIODS = "until=", "unfinished='drop'", "busy periods"  # options of a run


class Runner(Protocol):
    """An engine that is set up for runs with some options."""

    def records(self, streams: v.Streams, batches: int = 1, watcher: Any = None) -> list[Record]:
        """The record of each batch of one run, which a watcher of `martingales` may follow."""


@dataclass(frozen=True, kw_only=True)
class Engine:
    """What an engine supports, and how it is set up.

    The results of a seed depend on the last two fields, which is why the engines differ in them.

    Attributes
    ----------
    scope : Scope
        The systems that it runs.
    options : collection of str
        Those that it supports, of the options that not every engine does.
    runner : callable
        Sets it up for a run, in compiled code or not.
    check : callable
        Raises `InputError` for a run that it cannot make after all.
    compiles_from : int
        The visits in a job from which "auto" takes compiled code. Fewer are done in SimPy within a
        second, long before a first compilation would be.
    settling : callable
        The customers that a system needs to settle, for the default warm-up.
    averages_runs : bool
        Whether a ratio is estimated by the mean of the runs' own, and not from all their totals.
    """

    scope: Scope
    options: Collection[str]
    runner: Callable[[Run, bool], Any]
    check: Callable[[Run], object] = lambda run: None
    compiles_from: int = 0
    settling: Callable[[System], float]
    averages_runs: bool = False

    def objection(self, system: System, options: Collection[str]) -> str | None:
        """Why it cannot make such a run, in words that follow a subject; or else `None`."""
        if unsupported := [option for option in options if option not in self.options]:
            return f"does not support {unsupported[0]}"
        return self.scope.objection(system)


def _line_runner(run: Run, is_compiled: bool) -> Runner:
    from simmodels.simulation.single.run import LineRunner

    return LineRunner(run, is_compiled=is_compiled)


def _network_runner(run: Run, is_compiled: bool) -> Runner:
    from simmodels.simulation.network.run import NetworkRunner

    if is_compiled:
        from simmodels.simulation.network.compiled_engine import CompiledEngine

        return NetworkRunner(run, Clock.for_run(run), CompiledEngine)
    from simmodels.simulation.network.simpy_engine import SimpyEngine

    return NetworkRunner(run, Clock.for_run(run), SimpyEngine)


def _is_stable_line(system: System) -> bool:
    return isinstance(system, Station) and is_line(system) and system.load < 1


_ANY_TIMES = {
    *features.ANY_ARRIVALS,
    *features.ANY_SERVICE,
    *features.DEPENDENT_SERVICE,
    features.SEVERAL_SERVERS,
}

LINE = Engine(
    scope=Scope(
        supports=_ANY_TIMES,
        requires=[Requirement("a G/G/c queue with a load below 1", _is_stable_line)],
    ),
    options={BUSY_PERIODS},
    runner=_line_runner,
    settling=settling,
    averages_runs=True,
)
NETWORK = Engine(
    scope=Scope(
        supports={
            *_ANY_TIMES,
            *features.POOLS,
            features.BATCH,
            features.BAULKING,
            features.BECOMES,
            features.BREAKDOWNS,
            features.BUSY_CLOCK,
            features.CAPACITY,
            features.CLASSES,
            features.INFINITE_SERVERS,
            features.INITIAL,
            features.NO_ARRIVALS,
            features.NO_SERVICE,
            features.PATIENCE,
            features.PREEMPTION,
            features.PREEMPTIVE_SHIFTS,
            features.RESTART_AFTER_REPAIR,
            features.RULES,
            features.SCHEDULE,
            features.UNTIL,
        }
    ),
    options={UNTIL, DROP},
    runner=_network_runner,
    compiles_from=20_000,
    check=Clock.for_run,
    settling=lambda system: settling_of_network(layout_of(system)),
)
ENGINES = LINE, NETWORK


def engine_for(system: System, options: Collection[str], among: Collection[Engine]) -> Engine:
    """The first that fits. A feature or an option that none supports is refused."""
    for engine in among:
        if (objection := engine.objection(system, options)) is None:
            return engine
    if BUSY_PERIODS in options:
        raise v.InputError(
            "busy periods are measured only for a G/G/1 queue that runs for a number of customers"
        )
    remedy = "use its model(), or a NetworkModel" if engine is LINE else "write it as a SimPy model"
    raise v.InputError(f"the engine {objection}; {remedy}")

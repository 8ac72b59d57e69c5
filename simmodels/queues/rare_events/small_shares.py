"""A small share of customers who are lost or wait long, by splitting on the compiled engine.

Pilots learn the guides, and independent runs then follow them. A poor guide costs time and gives no
bias. But a way to the event that no guide favours may go unseen, and so `_doubts` looks for those.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

import variates as v
from simmodels.experiments.estimates import Estimate, check_confidence, student_point, within
from simmodels.experiments.ratio_estimates import estimate_ratio
from simmodels.experiments.replication import Goal
from simmodels.experiments.runs import as_streams
from simmodels.queues.model import NetworkModel
from simmodels.queues.rare_events import targets
from simmodels.queues.rare_events.tails import is_heavy
from simmodels.queues.rare_events.targets import Target
from simmodels.systems import features
from simmodels.systems.features import Requirement, Scope
from simmodels.systems.layout import Layout, System, dotted, layout_of
from simmodels.systems.schedule import as_schedule
from variates.support import checks
from variates.support.arrays import Floats
from variates.support.notices import warn

if TYPE_CHECKING:
    from simmodels.queues.rare_events.pilots import Pilot
    from simmodels.queues.rare_events.splitter import Sample, Splitter

_LEAST_CHANCE = 1e-30
_NEGLIGIBLE = 1e-2  # of the share that has been found
_MOST_EFFORT = 64  # of a pilot
_MOST_SIDE_EFFORT = 4  # of one whose way is a lesser one
_GENEROSITY = 3  # a lesser way gets so many times its part of the copies, as that part is noisy
_LEAST_RUNS = 30
_USUAL_RUNS = 60
_LEAST_HITS = 4  # effective excursions in each run, so that their mean is near normal
_LEAST_GROWTH = 1.1
_MOST_OVERRUN = 16  # times the runs that the pilots foretold
# A unit of work takes some tens of nanoseconds.
_MOST_PILOT_WORK = 10**9
_MOST_WORK = 10**10
_LEAST_OCCURRENCES = 30


def _has_plain_arrivals(system: System) -> bool:
    return all(
        isinstance(arrival, v.Distribution)
        or (
            type(arrival) is v.PoissonProcess
            and arrival.parameters.keys() <= {"rate", "rates", "starts", "period"}
        )
        for arrival in layout_of(system).arrivals
    )


def _resumes(system: System) -> bool:
    nodes = layout_of(system).nodes.values()
    shifts = [schedule.preemption for schedule in layout_of(system).schedules]
    return "restart" not in [*shifts, *(node.preemption for node in nodes)]


def _cannot_deadlock(system: System) -> bool:
    layout = layout_of(system)
    return not targets.reach(layout, through=targets.has_capacity(layout)).diagonal().any()


def _has_horizon(system: System) -> bool:
    return layout_of(system).is_steady or system.until is not None


SCOPE = Scope(
    supports={
        *features.ANY_RENEWAL_ARRIVALS,
        *features.POOLS,
        features.BATCH,
        features.BAULKING,
        features.BECOMES,
        features.BREAKDOWNS,
        features.CAPACITY,
        features.CLASSES,
        features.GENERAL_SERVICE,
        features.INFINITE_SERVERS,
        features.INITIAL,
        features.NO_ARRIVALS,
        features.NO_SERVICE,
        features.OTHER_ARRIVAL_PROCESS,
        features.PATIENCE,
        features.PREEMPTION,
        features.PREEMPTIVE_SHIFTS,
        features.RULES,
        features.SCHEDULE,
        features.SEVERAL_SERVERS,
        features.UNTIL,
    },
    requires=[
        Requirement(
            "independent gaps, or a Poisson process without busyness or batches",
            _has_plain_arrivals,
        ),
        Requirement("interrupted services to resume, not restart", _resumes),
        Requirement("no cycle of nodes with capacities, which could deadlock", _cannot_deadlock),
        Requirement("a steady state, or a system with until=", _has_horizon),
    ],
)


def rare_probability(
    system: System,
    measure: str,
    *,
    longer_than: float | None,
    precision: float,
    seed: int | v.Streams | None,
    confidence: float,
) -> Estimate:
    """As the method of this name."""
    from simmodels.queues.rare_events.splitter import Splitter

    Goal(precision=checks.real("precision", precision))
    confidence, streams = check_confidence(confidence), as_streams(seed)
    if objection := SCOPE.objection(system):
        raise v.InputError(f"splitting {objection}; use simulate()")
    target = Target.named(NetworkModel(system, percentiles=())._run, measure, longer_than)
    if not target.places:
        _warn_if_blocked_instead(target)
        return Estimate(value=0, standard_error=0, degrees_of_freedom=math.inf).at(confidence)
    splitter = Splitter(target)
    pilots = _explore(splitter, streams.replication(0))
    estimate, length = _estimate(splitter, pilots, precision, confidence, streams.replication(1))
    is_guided = any(pilot.is_done and _leads(pilot, pilots) for pilot in pilots)
    if not (is_guided and estimate.half_width < precision * estimate.value):
        warn(
            "splitting found no steady way to this event, or ran out of time, so the estimate may "
            "be too low and its interval too narrow; ask for less precision or a likelier event, "
            "and compare other seeds",
            v.PrecisionWarning,
        )
    for doubt in _doubts(target, estimate.value, length):
        warn(f"{doubt}, so the estimate may be too low; compare other seeds", v.PrecisionWarning)
    return within(estimate, 0, 1)


def _explore(splitter: Splitter, streams: v.Streams) -> list[Pilot]:
    """The pilots that met the event. The least advanced goes first, so no way is taken too far."""
    from simmodels.queues.rare_events.pilots import Pilot

    pilots = [Pilot(splitter, *way) for way in _ways(splitter)]
    for index in itertools.count():
        found = max(pilot.share for pilot in pilots)
        deepest = -math.log(max(found * _NEGLIGIBLE, _LEAST_CHANCE))
        hopeful = [
            pilot
            for pilot in pilots
            if not pilot.is_done
            and pilot.work < _MOST_PILOT_WORK
            and pilot.effort <= (_MOST_EFFORT if _leads(pilot, pilots) else _MOST_SIDE_EFFORT)
            and (pilot.share or pilot.depth < deepest)
        ]
        if not hopeful:
            break
        min(hopeful, key=lambda p: p.depth + math.log(p.effort)).advance(streams.replication(index))
    if not found:
        reached = math.exp(-max(pilot.depth for pilot in pilots))
        raise v.ConvergenceError(
            "splitting did not meet the event, though it reached congestion with a chance of "
            f"about {reached:.0e}; the event may be impossible, or ask for a likelier one"
        )
    return [pilot for pilot in pilots if pilot.share > found * _NEGLIGIBLE]


def _leads(pilot: Pilot, pilots: list[Pilot]) -> bool:
    return _GENEROSITY * pilot.share >= max(other.share for other in pilots)


def _ways(splitter: Splitter) -> Iterator[tuple[Floats, list[int] | None]]:
    """For each way to the event: weights that measure its congestion, and where hits count."""
    target, cells = splitter.target, splitter.cells
    for place in target.places:
        places = None if target.adds_waits else [place]
        pace = splitter.usual_paces[place] or target.layout.shortest_time
        waits = np.zeros(splitter.columns)
        if (column := cells["wait_column"][:, place].max()) >= 0:
            waits[column : column + 2] = 1 / pace, -1 / (splitter.paces[place] or pace)
        ways = []
        for nodes in target.ways_at(place):
            ways.append(waits.copy())
            ways[-1][cells["count_column"][target.rivals & nodes]] = 1
        for node, _ in _heavy_services(target, place, _LEAST_CHANCE):
            ways.append(ways[0].copy())
            ways[-1][cells["residual_column"][0, node]] = 1 / pace
        yield from ((way, places) for way in np.unique(ways, axis=0))


def _estimate(
    splitter: Splitter, pilots: list[Pilot], precision: float, confidence: float, streams: v.Streams
) -> tuple[Estimate, float]:
    """From independent runs under all the pilots' guides; and the time that the runs measured."""
    from simmodels.queues.rare_events.pilots import for_kernel

    largest = max(pilot.share for pilot in pilots)
    guides = for_kernel([pilot.guide for pilot in pilots])
    guides.copies[:] *= [[min(_GENEROSITY * pilot.share / largest, 1)] for pilot in pilots]
    leading = [pilot for pilot in pilots if _leads(pilot, pilots)]
    best = min(leading, key=lambda pilot: (not pilot.is_done, pilot.work_per_hit))
    needed = (student_point(_USUAL_RUNS, confidence) / precision) ** 2
    affordable = _MOST_WORK / best.work_per_hit
    hits = max(min(needed, affordable) / _USUAL_RUNS, _LEAST_HITS)
    length = max(hits * best.length_per_hit, best.length / _LEAST_RUNS)

    most_work = _MOST_PILOT_WORK + _MOST_OVERRUN * hits * best.work_per_hit
    samples: list[Sample] = []
    count, most = _LEAST_RUNS, _MOST_OVERRUN * _USUAL_RUNS
    while True:
        own = streams.replication(len(samples))
        samples.append(
            splitter.run(guides, own, step=best.step, most_work=most_work, length=length)
        )
        is_last = len(samples) == most or sum(sample.work for sample in samples) > _MOST_WORK
        if len(samples) >= count or is_last:
            found, totals, lengths = np.transpose([sample[:3] for sample in samples])
            estimate = estimate_ratio(found, totals, confidence)
            if is_last or estimate.half_width < precision * estimate.value:
                return estimate, lengths.sum()
            count = math.ceil(count * _LEAST_GROWTH)


def _heavy_services(target: Target, place: int, share: float) -> Iterator[tuple[int, str]]:
    """The nodes, and their names, at which a few very long services may bring about the event.

    That takes as many of them at once as there are servers to spare.
    """
    layout = target.layout
    blocks = targets.reach(layout, through=targets.has_capacity(layout))
    matters = targets.reach(layout)[:, place] | blocks[place] | bool(layout.pools)
    busy = (layout.visit_rates * layout.mean_services).sum(axis=0)
    spare = np.maximum(np.floor(targets.servers_of(layout) - busy), 1)
    for position, (name, node) in enumerate(layout.nodes.items()):
        if (matters[position] or position == place) and node.servers != node.capacity:
            comes = layout.traffic.visited[:, position]
            flows = itertools.compress(layout.flows.values(), comes)
            services = {flow.services[position] for flow in flows}
            if any(is_heavy(time, share ** (1 / spare[position])) for time in services if time):
                yield position, name


def _doubts(target: Target, share: float, length: float) -> Iterator[str]:
    """Why runs that measured this `length` of time may have missed a way to the event."""
    layout = target.layout
    heavy = dict(pair for n in target.places for pair in _heavy_services(target, n, share))
    for name in heavy.values():
        yield (
            f"the service time{_at(name)} has a heavy tail, and splitting can miss congestion "
            "that comes from a few very long services"
        )
    for name, node in layout.nodes.items():
        if node.breakdowns and is_heavy(node.breakdowns.repair, share):
            yield (
                f"the repair time{_at(name)} has a heavy tail, and splitting can miss congestion "
                "that comes from one very long repair"
            )
    for what, rate in _occurrences(layout):
        if 0 < rate * length < _LEAST_OCCURRENCES:
            yield f"the runs met few {what} or none, and splitting cannot make those more common"


def _occurrences(layout: Layout) -> Iterator[tuple[str, float]]:
    """What comes out of the blue, and its rate."""
    for position, (name, node) in enumerate(layout.nodes.items()):
        for flow, rate in zip(layout.flows, layout.visit_rates[:, position], strict=True):
            yield f"visits of {dotted(name, flow)!r}", rate
        if node.breakdowns:
            servers = max(as_schedule(node.servers).servers)
            yield f"breakdowns{_at(name)}", servers / node.breakdowns.up.mean()


def _warn_if_blocked_instead(target: Target) -> None:
    layout, node = target.layout, target.group.node
    is_full_at_times = node is not None and targets.has_capacity(layout)[node]
    if target.measure.name == targets.BLOCK and is_full_at_times:
        warn(
            "only arrivals from outside are turned away, and none of these come from there: a "
            "customer whose next node is full stays where it is. Ask for the node where they enter",
            v.ModelWarning,
        )


def _at(name: str) -> str:
    return f" at {name!r}" if name else ""

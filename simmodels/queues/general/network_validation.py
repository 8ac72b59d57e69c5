"""Theory beside a simulation of the general model: by node, by class and by interval of time."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import variates as v
from simmodels.analytic import methods as station_methods
from simmodels.analytic import network_methods
from simmodels.analytic.exact import time_varying
from simmodels.analytic.exact.time_varying import TimeVaryingSolution
from simmodels.analytic.figures import figure, groups_of
from simmodels.analytic.network_solution import AnySolution
from simmodels.experiments.estimates import Estimate, check_confidence
from simmodels.queues import validation
from simmodels.queues.confirmation import Finding
from simmodels.queues.general import engine_choice
from simmodels.queues.general.network_results import NetworkSimulation
from simmodels.queues.general.network_verdicts import SolutionJudge, ValuePair, deciding_name
from simmodels.queues.replay import chosen_trace, replay_trace
from simmodels.queues.validation import Check, Methods, Validation
from simmodels.queues.verdicts import AGREES, INCONCLUSIVE
from simmodels.systems.layout import System, dotted
from simmodels.systems.measures import LOSSES, ROUTES, WITHIN, measures_of_run
from simmodels.systems.schedule import Schedule
from simmodels.systems.station import Station


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class NetworkValidation(Validation):
    """A `Validation` whose `queue` may be a network, and whose checks may be by interval."""

    queue: Any
    simulation: NetworkSimulation
    solutions: tuple[Any, ...]

    _summaries = "simmodels.report.theory_summaries"
    _charts = "simmodels.report.theory_charts"


def validation_of(
    system: System,
    *,
    methods: Methods = None,
    confidence: float = 0.99,
    replay: v.Trace | bool = True,
    **options: Any,
) -> Validation:
    """The validation with the options of `Queue.validate`, on the engines that suit them."""
    if isinstance(system, Station) and engine_choice.suits_plain_engines(system, options):
        given = engine_choice.plain_options(options)
        return validation.validate(
            system, methods=methods, confidence=confidence, replay=replay, **given
        )
    confidence = check_confidence(confidence)
    trace, replay_notes = _trace(system, replay)
    solutions, notes = _solutions(system, methods, options)
    simulation = engine_choice.simulation_of(system, confidence=confidence, **options)
    assert isinstance(simulation, NetworkSimulation)
    checks, findings = _judged(simulation, solutions, confidence)
    if any(check.verdict == INCONCLUSIVE for check in checks):
        notes.append("An inconclusive value is infinite, or rests on too little in these runs.")
    if simulation.every is not None and solutions and not any(c.interval for c in checks):
        notes.append("A steady state says nothing of the intervals, so they went unchecked.")
    finding = validation.overall_finding(findings, checks)
    replayed = None
    if trace is not None and isinstance(system, Station):
        replayed = replay_trace(system, trace, simulation.seed)
        finding = validation.after_replay(finding, replayed)
    return NetworkValidation(
        queue=system,
        simulation=simulation,
        solutions=tuple(solutions),
        checks=tuple(checks),
        confidence=confidence,
        notes=(*notes, *replay_notes),
        replay=replayed,
        **vars(finding),
    )


def _trace(system: System, replay: v.Trace | bool) -> tuple[v.Trace | None, list[str]]:
    """What to replay. A trace need not line up with shifts, and has no classes or nodes."""
    if not isinstance(system, Station):
        return None, []
    trace = chosen_trace(system, replay)
    if trace is None or not (system.classes or isinstance(system.servers, Schedule)):
        return trace, []
    problem = "Arrivals are replayed only with fixed servers and no classes"
    if replay is not True:
        raise v.InputError(f"{problem.lower()}; simulate a queue whose arrival= is the trace")
    return None, [f"{problem}, so nothing here checks their model against the data."]


def _solutions(
    system: System, methods: Methods, options: Mapping[str, Any]
) -> tuple[list[Any], list[str]]:
    """A run `until` a time is set beside the same time from empty, if theory can follow it."""
    if not isinstance(system, Station):
        applicable = partial(network_methods.applicable, system)
        return validation.chosen_solutions(
            methods, applicable, partial(network_methods.solve, system)
        )
    over_time = time_varying.METHOD.name
    is_timed = options.get("until") is not None and time_varying.FROM_EMPTY.covers(system)

    def applicable_here(exact: bool) -> list[str]:
        steady = station_methods.applicable(system, exact)
        if not is_timed:
            return steady
        return [over_time, *(name for name in steady if name != over_time)] if exact else []

    def solve(method: str) -> AnySolution:
        if not (is_timed and method == over_time):
            return station_methods.solve(system, method)
        times = {name: options.get(name) for name in ("until", "every")}
        return station_methods.solve_over_time(system, **times, warm_up=options.get("warm_up") or 0)

    return validation.chosen_solutions(methods, applicable_here, solve)


def _judged(
    simulation: NetworkSimulation, solutions: list[AnySolution], confidence: float
) -> tuple[list[Check], list[Finding]]:
    """Every check, and how far each exact solution is borne out."""
    by_interval = _estimates_by_interval(simulation, solutions)
    count = len(simulation.estimates) + sum(map(len, by_interval.values()))
    each = 1 - (1 - confidence) / count  # Bonferroni's inequality
    checks = []
    findings = []
    for solution in solutions:
        stretches: list[tuple[Any, AnySolution]] = [(None, solution)]
        stretches += [
            ((part.start, part.end), part) for part in getattr(solution, "by_interval", ())
        ]
        for interval, part in stretches:
            estimates = by_interval.get(interval, {}) if interval else simulation.estimates
            judge = SolutionJudge(simulation, part)
            for pair in _pairs(simulation, part, estimates, each):
                verdict = judge.verdict(pair)
                checks.append(
                    Check(
                        measure=pair.name,
                        method=solution.method,
                        exact=solution.exact,
                        theory=pair.value,
                        estimate=pair.estimate,
                        verdict=verdict,
                        interval=interval,
                    )
                )
                if solution.exact and not interval and pair.name == deciding_name(solution):
                    findings.append(judge.weigh(pair, verdict == AGREES))
    return checks, findings


def _estimates_by_interval(
    simulation: NetworkSimulation, solutions: list[AnySolution]
) -> dict[tuple[float, float], dict[str, Estimate]]:
    """The estimates in each interval, if any solution has intervals."""
    has_intervals = any(isinstance(s, TimeVaryingSolution) and s.by_interval for s in solutions)
    if simulation.every is None or not has_intervals:
        return {}
    columns = {name: simulation.by_interval[name] for name in simulation.by_interval}
    edges = simulation.by_interval.edges.tolist()
    return {
        (edges[index], edges[index + 1]): {name: column[index] for name, column in columns.items()}
        for index in range(len(edges) - 1)
    }


def _pairs(
    simulation: NetworkSimulation,
    solution: AnySolution,
    estimates: Mapping[str, Estimate],
    confidence: float,
) -> Iterator[ValuePair]:
    """Each measure that both theory and simulation give."""
    measures = measures_of_run(simulation.percentiles, traits=frozenset({LOSSES, WITHIN, ROUTES}))
    for group_name, group in groups_of(solution).items():
        for measure in measures:
            name = dotted(group_name, measure.name)
            if name not in estimates or math.isnan(estimates[name].value):
                continue
            value = figure(group, measure, simulation.within)
            if value is not None and not math.isnan(value):
                yield ValuePair(
                    name=name,
                    measure=measure,
                    value=value,
                    estimate=estimates[name].at(confidence),
                    group=group,
                    seen_delays=estimates[dotted(group_name, "delay_probability")].value,
                )

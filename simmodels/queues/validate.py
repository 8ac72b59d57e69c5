"""Theory beside simulation, with intervals that hold for all the measures at once."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeAlias

import variates as v
from simmodels.analytic import NetworkSolution, network_methods
from simmodels.analytic import methods as station_methods
from simmodels.analytic.busy_period.moments import busy_period_formulas_apply, busy_period_moment
from simmodels.analytic.exact import time_varying
from simmodels.analytic.figures import figure, groups_of
from simmodels.analytic.network_solution import AnySolution
from simmodels.experiments.estimates import Estimate, check_confidence
from simmodels.queues.confirmation import (
    CONFIRMED,
    CONTRADICTED,
    Confirmation,
    Finding,
    with_part_of_data,
)
from simmodels.queues.replay import Replay, chosen_trace, in_words, replay_trace
from simmodels.queues.results import Simulation
from simmodels.queues.simulate import simulate
from simmodels.queues.validation import Check, Validation
from simmodels.queues.verdicts import AGREES, DISAGREES, INCONCLUSIVE, Claim, Judge
from simmodels.simulation.settling import simplest
from simmodels.systems.layout import System, dotted, layout_of
from simmodels.systems.measures import ROUTES, Measure, label_of, measure_named, split_name
from simmodels.systems.possibilities import impossible_measures
from simmodels.systems.station import Station
from simmodels.systems.station_network import StationNetwork

Methods: TypeAlias = Iterable[str | AnySolution] | str | AnySolution | None
Span: TypeAlias = tuple[float, float] | None

_RISK_OF_SECONDARY = 0.01  # the secondary measures share this much of the risk again
_OF_THE_INPUTS = "utilisation", "arrival_rate", "throughput"  # no approximation adds to these


def validate(
    system: System,
    *,
    methods: Methods = None,
    confidence: float = 0.99,
    replay: v.Trace | bool = True,
    **options: Any,
) -> Validation:
    """Check `methods`, by default the best exact one and the best approximation."""
    confidence = check_confidence(confidence)
    trace, replay_notes = chosen_trace(system, replay)
    solutions, notes = _chosen_solutions(methods, _Theory(system, options))
    options.setdefault("engine", "simpy")
    simulation = simulate(system, confidence=confidence, **options)
    checker = _Checker(simulation, solutions, confidence)
    notes += checker.reasons
    if simulation.every is not None and solutions and not any(c.interval for c in checker.checks):
        notes.append("A steady state says nothing of the intervals, so they went unchecked.")
    finding = checker.finding()
    replayed = None if trace is None else replay_trace(system, trace, simulation.seed)
    if replayed:
        finding = _after_replay(finding, replayed)
    finding = with_part_of_data(finding, system, replayed is not None)
    return Validation(
        queue=system,
        simulation=simulation,
        solutions=tuple(solutions),
        checks=tuple(checker.checks),
        confidence=confidence,
        notes=tuple(dict.fromkeys([*notes, *replay_notes])),
        replay=replayed,
        **vars(finding),
    )


class _Theory:
    """The methods for a network, and those for the queue that a system is or behaves as.

    A run `until` a time is set beside the same time from empty, if theory can follow it.
    """

    def __init__(self, system: System, options: Mapping[str, Any]) -> None:
        self._system = system
        alike = simplest(system)
        until = options.get("until") or system.until
        self._times: dict[str, Any] = {"until": until, "every": options.get("every")}
        self._warm_up = options.get("warm_up") or 0
        self._queues = [q for q in dict.fromkeys([alike, system]) if isinstance(q, Station)]
        self._is_timed = until is not None and time_varying.FROM_EMPTY.covers(alike)
        self._is_timed &= isinstance(alike, Station) and options.get("unfinished") != "drop"

    def applicable(self, exact: bool) -> list[str]:
        """The names of the methods, the best first."""
        if self._is_timed:
            return [time_varying.method_for(self._queues[0])] if exact else []
        names = []
        if isinstance(self._system, StationNetwork):
            names += network_methods.applicable(self._system, exact)
        return names + [n for q in self._queues[:1] for n in station_methods.applicable(q, exact)]

    def solve(self, method: str) -> Any:
        """By the method of this name."""
        if self._is_timed and method in self.applicable(exact=True):
            queue = self._queues[0]
            return station_methods.solve_over_time(queue, **self._times, warm_up=self._warm_up)
        if isinstance(self._system, StationNetwork) and not (
            self._queues and method in station_methods.METHODS
        ):
            return network_methods.solve(self._system, method)
        covered = (q for q in self._queues if method in station_methods.applicable(q))
        return station_methods.solve(next(covered, self._queues[-1]), method)


def _chosen_solutions(methods: Methods, theory: _Theory) -> tuple[list[Any], list[str]]:
    """The solutions to check, by default the best exact and the best other one; and any notes."""
    if methods is not None:
        listed = [methods] if isinstance(methods, str | AnySolution) else list(methods)
        if not listed:
            raise v.InputError("methods is empty, so there is nothing to check; leave it out")
        return [m if isinstance(m, AnySolution) else theory.solve(m) for m in listed], []
    solutions = []
    notes = []
    for exact in (True, False):
        for method in theory.applicable(exact):
            try:
                solutions.append(theory.solve(method))
                break
            except v.ConvergenceError as error:
                notes.append(f"The method {method} gave no answer: {error}.")
    if not any(solution.exact for solution in solutions):
        notes.append("There is no exact result for the wait, so nothing confirms its simulation.")
    return solutions, notes


class _Checker:
    """Every one of the `checks`, the `reasons` for those that are inconclusive, and the verdict."""

    def __init__(self, simulation: Simulation, solutions: list[Any], confidence: float) -> None:
        self._simulation = simulation
        self._solutions = solutions
        self._alike = simplest(simulation.queue)
        impossible = impossible_measures(layout_of(self._alike))
        names = [name for name in simulation if split_name(name)[1] not in impossible]
        self._measures = {name: measure_named(name) for name in names}
        parts = [part for solution in solutions for part in getattr(solution, "by_interval", ())]
        self._spans: list[Span] = []
        if simulation.every is not None and parts:
            edges = simulation.by_interval.edges.tolist()
            self._spans = list(itertools.pairwise(edges))
        self._levels = self._levels_for(confidence)
        self.checks: list[Check] = []
        self.reasons: list[str] = []
        self._findings: list[Finding] = []

        for solution in solutions:
            self._check(solution, None)
            for part in getattr(solution, "by_interval", ()):
                if (part.start, part.end) in self._spans:
                    self._check(part, (part.start, part.end))
        judge = Judge(simulation)
        for claim in self._claims_of_the_inputs():
            self._keep(claim, judge, None)
        order = {name: place for place, name in enumerate(names)}
        self.checks.sort(key=lambda check: (check.interval or (-1,), order[check.measure]))

    def finding(self) -> Finding:
        """The verdict on all the checks. Of several exact waits, the least well shown decides."""
        weakest = max(
            self._findings, key=lambda f: (f.verdict != CONFIRMED, f.detectable_error), default=None
        )
        disagreeing = (check.measure for check in self.checks if check.verdict == DISAGREES)
        if wrong := dict.fromkeys(map(label_of, disagreeing)):
            reason = f"Simulation and exact theory DISAGREE on: {'; '.join(wrong)}."
            return Finding(CONTRADICTED, reason, weakest.detectable_error if weakest else math.inf)
        return weakest or Finding(
            INCONCLUSIVE, "No exact wait was checked, so no run of any length could confirm one."
        )

    def _levels_for(self, confidence: float) -> dict[bool, float]:
        """Those of the main measures and of the secondary ones, by Bonferroni's inequality.

        Where a journey is one visit, the measures of the node repeat those of the journey.
        """
        layout = layout_of(self._simulation.queue)
        groups = {"", *layout.flows}
        counted = [
            measure.is_secondary
            for name, measure in self._measures.items()
            if not layout.is_one_visit
            or (split_name(name)[0] in groups and measure.needs != ROUTES)
        ]
        risks = {False: 1 - confidence, True: _RISK_OF_SECONDARY * (1 - confidence)}
        stretches = 1 + len(self._spans)
        return {key: 1 - risks[key] / (max(counted.count(key), 1) * stretches) for key in risks}

    def _check(self, solution: AnySolution, span: Span) -> None:
        judge = Judge(self._simulation, solution)
        groups = self._groups_of(solution)
        leads = solution is next((s for s in self._solutions if s.exact), self._solutions[0])
        deciding = _deciding_name(solution)
        for name, measure in self._measures.items():
            group_name = split_name(name)[0]
            if group_name not in groups or measure.busy_period_order:
                continue
            if (
                measure.name in _OF_THE_INPUTS
                and not span
                and not (leads and self._needs(solution))
            ):
                continue
            estimate = self._estimate(name, measure, span)
            value = figure(groups[group_name], measure, self._simulation.within)
            if value is None or math.isnan(value) or math.isnan(estimate.value):
                continue
            delays = dotted(group_name, "delay_probability")
            seen = self._estimate(delays, measure, span).value if delays in self._measures else 0.0
            claim = Claim(
                name=name,
                measure=measure,
                method=solution.method,
                value=value,
                estimate=estimate,
                group=groups[group_name],
                seen_delays=seen,
            )
            verdict = self._keep(claim, judge, span)
            if solution.exact and not span and name == deciding:
                self._findings.append(Confirmation(judge, claim).finding(verdict == AGREES))

    def _needs(self, solution: AnySolution) -> bool:
        """Whether it takes this solution to know the utilisation. A G/G/c queue's is its load."""
        return solution.exact or not self._is_line

    @property
    def _is_line(self) -> bool:
        is_plain = isinstance(self._alike, Station) and self._alike.is_plain
        return is_plain and self._simulation.until is None

    def _groups_of(self, solution: AnySolution) -> dict[str, Any]:
        """A lone node's solution is also that of the journeys, and a queue's that of its node."""
        groups = groups_of(solution)
        layout = layout_of(self._simulation.queue)
        if layout.is_network and layout.is_one_visit:
            if isinstance(solution, NetworkSolution):
                groups = groups_of(*solution.nodes.values())
            groups |= {dotted(*layout.nodes, name): group for name, group in groups.items()}
        return groups

    def _claims_of_the_inputs(self) -> Iterator[Claim]:
        """The load and the busy period of a G/G/c queue need no method."""
        if not self._is_line:
            return
        first = next((solution for solution in self._solutions if solution.exact), None)
        queue = first.queue if first and isinstance(first.queue, Station) else self._alike
        assert isinstance(queue, Station)
        # Part of a trace has a load of its own.
        recorded = queue.arrival.gaps.size if isinstance(queue.arrival, v.Trace) else 0
        for name, measure in self._measures.items():
            if name == "utilisation" and not first and self._simulation.customers >= recorded:
                method, value = "load", queue.load
            elif measure.busy_period_order and busy_period_formulas_apply(queue):
                inputs = {"arrival_rate": queue.arrival_rate, "service": queue.service}
                method = first.method if first else "m/g/1"
                value = float(busy_period_moment(measure.busy_period_order, **inputs))
            else:
                continue
            estimate = self._estimate(name, measure, None)
            yield Claim(name=name, measure=measure, method=method, value=value, estimate=estimate)

    def _estimate(self, name: str, measure: Measure, span: Span) -> Estimate:
        level = self._levels[measure.is_secondary]
        if span is None:
            return self._simulation._estimate_at(name, level)
        totals, interval = self._simulation._require_totals(), self._spans.index(span)
        return totals.possible(name, totals.estimate(name, interval).at(level), interval)

    def _keep(self, claim: Claim, judge: Judge, span: Span) -> str:
        verdict, reason = judge.verdict(claim)
        if reason and not claim.measure.is_secondary:
            self.reasons.append(reason)
        self.checks.append(
            Check(
                measure=claim.name,
                method=claim.method,
                exact=claim.exact,
                theory=claim.value,
                estimate=claim.estimate,
                verdict=verdict,
                interval=span,
            )
        )
        return verdict


def _deciding_name(solution: AnySolution) -> str:
    """The measure that a confirmation rests on: the mean wait, unless nobody can wait.

    In a closed network it is the mean wait at the node where that is the longest.
    """
    if isinstance(solution, NetworkSolution) and not layout_of(solution.queue).arrivals:
        node = max(solution.nodes, key=lambda name: solution.nodes[name].mean_wait)
        return dotted(node, "mean_wait")
    losses = "abandon_probability", "block_probability", "baulk_probability"
    lost = [name for name in losses if getattr(solution, name, 0)]
    return lost[0] if lost and not solution.mean_wait else "mean_wait"


def _after_replay(finding: Finding, replay: Replay) -> Finding:
    """However well simulation and theory agree, the data have the last word."""
    if not replay.contradicts:
        return finding
    reason = (
        f"{in_words(replay)} Simulation and theory both rest on that model, so plan with the "
        "replay, or with a process whose paths wait as the data do."
    )
    if finding.verdict == CONTRADICTED:
        reason += f" {finding.reason}"
    return Finding(CONTRADICTED, reason, finding.detectable_error)

"""Theory beside simulation, with intervals that hold for all the measures at once."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import variates as v
from simmodels.analytic import methods as theory
from simmodels.analytic.busy_period.moments import (
    busy_period_formulas_apply,
    busy_period_moment,
)
from simmodels.analytic.figures import figure
from simmodels.analytic.network_solution import AnySolution
from simmodels.analytic.solution import Solution
from simmodels.experiments.estimates import Estimate, check_confidence
from simmodels.model_result import ModelResult
from simmodels.queues.confirmation import CONFIRMED, CONTRADICTED, Finding, WaitCheck, weigh
from simmodels.queues.queue_simulation import Simulation, run_queue
from simmodels.queues.replay import Replay, chosen_trace, in_words, replay_trace
from simmodels.queues.verdicts import AGREES, DISAGREES, INCONCLUSIVE, Claim, judge
from simmodels.simulation.wait_histogram import percentile_resolution
from simmodels.systems.measures import WITHIN, Measure, label_of, measures_of_run
from simmodels.systems.station import Station
from variates.support.plain_values import plain

Methods: TypeAlias = Iterable[str | AnySolution] | str | AnySolution | None


@dataclass(frozen=True, kw_only=True)
class Check:
    """One method's value of one measure, beside the simulated estimate.

    Attributes
    ----------
    measure : str
        The measure's name.
    method : str
        The name of the method of theory.
    exact : bool
        Whether the value is exact, or an approximation.
    theory : float
        The method's value.
    estimate : Estimate
        The simulated value, at the level that makes all the validation's intervals hold at once.
    verdict : str
        "agrees" if the interval holds the value. Otherwise "inconclusive" if the runs were too
        short to tell, and else "disagrees" or, for an approximation, "approximation error".
    interval : tuple of float or None
        The start and the end of the interval of time that it is about, if not the whole run.
    """

    measure: str
    method: str
    exact: bool
    theory: float
    estimate: Estimate
    verdict: str
    interval: tuple[float, float] | None = None

    @property
    def relative_error(self) -> float:
        """How far the theory lies above the estimate, as a share of the estimate."""
        if self.estimate.value == 0:
            return math.inf if self.theory else 0.0
        return self.theory / self.estimate.value - 1

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain values, ready for JSON, with None for an infinite number."""
        return vars(self) | {
            "theory": plain(self.theory),
            "estimate": self.estimate.to_dict(),
        }


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Validation(ModelResult):
    """Theory beside one simulation, as `Queue.validate` returns it.

    Attributes
    ----------
    queue : Queue or Network
        What was simulated.
    simulation : Simulation
        Its simulation.
    solutions : tuple of Solution
        The solutions that were checked.
    checks : tuple of Check
        One for each method's value of each measure.
    confidence : float
        The chance that all the checks' intervals hold at once.
    notes : tuple of str
        What went unjudged, and why.
    verdict : str
        "confirmed" if an exact mean wait agrees, and an error under 25% in it would have shown.
        Where nobody can wait, the share who are lost takes its place.
        "contradicted" if an exact value disagrees, or the `replay` contradicts the model of the
        arrivals. Otherwise "inconclusive".
    reason : str
        The grounds for the verdict, and what would settle an inconclusive one.
    detectable_error : float
        The relative error of the exact mean wait that would have shown, such as 0.08. It allows
        for chance, an empty start, and times too rare to be met. It is infinite if none would.
    customers_needed, replications_needed : int or None
        The `customers` and `replications` that would settle an inconclusive verdict, if any can.
    replay : Replay or None
        The recorded arrivals beside the model's, if there are any.
    """

    queue: Station
    simulation: Simulation
    solutions: tuple[Solution, ...]
    checks: tuple[Check, ...]
    confidence: float
    notes: tuple[str, ...]
    verdict: str = INCONCLUSIVE
    reason: str = ""
    detectable_error: float = math.inf
    customers_needed: int | None = None
    replications_needed: int | None = None
    replay: Replay | None = None

    @property
    def agrees(self) -> bool:
        """No exact result is contradicted by the simulation. `verdict` says how much that shows."""
        return all(check.verdict != DISAGREES for check in self.checks)

    def records(self) -> list[dict[str, Any]]:
        """A row for each check, as `pandas.DataFrame` takes them.

        The simulated estimate is under "value", "low" and "high". "start" and "end" are None
        unless the check is about an interval of time.
        """
        return [
            {
                "measure": check.measure,
                "start": check.interval[0] if check.interval else None,
                "end": check.interval[1] if check.interval else None,
                "method": check.method,
                "exact": check.exact,
                "theory": check.theory,
                "value": check.estimate.value,
                "low": check.estimate.low,
                "high": check.estimate.high,
                "verdict": check.verdict,
            }
            for check in self.checks
        ]

    def to_dict(self) -> dict[str, Any]:
        """The outcome, checks, notes and simulation as plain values, ready for JSON."""
        return {
            "agrees": self.agrees,
            "confidence": self.confidence,
            "checks": [check.to_dict() for check in self.checks],
            "notes": list(self.notes),
            "simulation": self.simulation.to_dict(),
            "verdict": self.verdict,
            "reason": self.reason,
            "detectable_error": plain(self.detectable_error),
            "customers_needed": self.customers_needed,
            "replications_needed": self.replications_needed,
            "replay": self.replay.to_dict() if self.replay else None,
        }


def validate(
    queue: Station,
    *,
    methods: Methods = None,
    confidence: float = 0.99,
    replay: v.Trace | bool = True,
    **options: Any,
) -> Validation:
    """Check `methods`, by default the best exact one and the best approximation."""
    confidence = check_confidence(confidence)
    trace = chosen_trace(queue, replay)
    solutions, notes = chosen_solutions(
        methods, partial(theory.applicable, queue), partial(theory.solve, queue)
    )
    simulation = run_queue(queue, confidence=confidence, **options)
    each = 1 - (1 - confidence) / len(simulation.estimates)  # Bonferroni's inequality
    checks = []
    measures = measures_of_run(
        simulation.percentiles, busy_periods=True, traits=frozenset({WITHIN})
    )
    known = {measure.name: measure for measure in measures}
    for name, estimate in simulation.estimates.items():
        for claim in _claims(simulation, known[name], solutions):
            verdict, reason = judge(claim, simulation, estimate.at(each))
            if reason:
                notes.append(reason)
            checks.append(
                Check(
                    measure=name,
                    method=claim.method,
                    exact=claim.exact,
                    theory=claim.value,
                    estimate=estimate.at(each),
                    verdict=verdict,
                )
            )
    finding = _finding(simulation, solutions, checks)
    replayed = None if trace is None else replay_trace(queue, trace, simulation.seed)
    if replayed:
        finding = after_replay(finding, replayed)
    return Validation(
        queue=queue,
        simulation=simulation,
        solutions=tuple(solutions),
        checks=tuple(checks),
        confidence=confidence,
        notes=tuple(dict.fromkeys(notes)),
        replay=replayed,
        **vars(finding),
    )


def _finding(simulation: Simulation, solutions: list[Solution], checks: list[Check]) -> Finding:
    waits = [check for check in checks if check.measure == "mean_wait"]
    findings = [
        weigh(simulation, WaitCheck(solution, check.estimate, check.verdict == AGREES))
        for solution, check in zip(solutions, waits, strict=True)
        if solution.exact
    ]
    return overall_finding(findings, checks)


def overall_finding(findings: list[Finding], checks: list[Check]) -> Finding:
    """The verdict on all the checks. Of several exact waits, the least well shown decides."""
    findings.sort(key=lambda finding: (finding.verdict != CONFIRMED, finding.detectable_error))
    weakest = findings[-1] if findings else None
    if wrong := dict.fromkeys(label_of(c.measure) for c in checks if c.verdict == DISAGREES):
        reason = f"Simulation and exact theory DISAGREE on: {'; '.join(wrong)}."
        return Finding(CONTRADICTED, reason, weakest.detectable_error if weakest else math.inf)
    return weakest or Finding(
        INCONCLUSIVE, "No exact wait was checked, so no run of any length could confirm one."
    )


def after_replay(finding: Finding, replay: Replay) -> Finding:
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


def chosen_solutions(
    methods: Methods, applicable: Callable[[bool], list[str]], solve: Callable[[str], Any]
) -> tuple[list[Any], list[str]]:
    """The solutions to check, by default the best exact and the best other one; and any notes."""
    if methods is not None:
        listed = [methods] if isinstance(methods, str | AnySolution) else list(methods)
        if not listed:
            raise v.InputError("methods is empty, so there is nothing to check; leave it out")
        return [m if isinstance(m, AnySolution) else solve(m) for m in listed], []
    solutions = []
    notes = []
    for exact in (True, False):
        for method in applicable(exact):
            try:
                solutions.append(solve(method))
                break
            except v.ConvergenceError as error:
                notes.append(f"The method {method} gave no answer: {error}.")
    if not any(solution.exact for solution in solutions):
        notes.append("There is no exact result for the wait, so nothing confirms its simulation.")
    return solutions, notes


def _claims(simulation: Simulation, measure: Measure, solutions: list[Solution]) -> Iterator[Claim]:
    """What the solutions say of a measure. The load and the busy period need none of them."""
    first = next((solution for solution in solutions if solution.exact), None)
    queue = first.queue if first else simulation.queue
    if not (measure.from_station or measure.busy_period_order):
        for solution in solutions:
            value = figure(solution, measure, simulation.within)
            if value is None:
                continue
            blur = percentile_resolution(queue, value) if measure.percent else 0.0
            yield Claim(measure, solution.method, value, solution, blur)
    elif measure.from_station and not _is_part_of_a_trace(simulation):
        yield Claim(measure, first.method if first else "load", measure.from_station(queue))
    elif measure.busy_period_order and busy_period_formulas_apply(queue):
        moment = busy_period_moment(
            measure.busy_period_order, arrival_rate=queue.arrival_rate, service=queue.service
        )
        yield Claim(measure, first.method if first else "m/g/1", float(moment))


def _is_part_of_a_trace(simulation: Simulation) -> bool:
    """Such a part has a load of its own."""
    arrival = simulation.queue.arrival
    return isinstance(arrival, v.Trace) and simulation.customers < arrival.gaps.size

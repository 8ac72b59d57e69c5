"""Theory beside simulation, with intervals that hold for all the measures at once.

An exact result outside its interval is a disagreement: the theory, the generator or the model is
wrong. An approximation outside its interval only shows the approximation's own error.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import variates as v
from simmodels.analytic import methods as theory
from simmodels.analytic.busy_period import busy_period_moment
from simmodels.analytic.solution import Solution
from simmodels.analytic.station import Station, is_exponential
from simmodels.experiments.estimates import Estimate, check_confidence, json_number
from simmodels.experiments.queues import Simulation, run_queue
from simmodels.simulation.tally import BUSY_PERIOD_ORDERS, busy_period_name, percentile_name

AGREES, DISAGREES = "agrees", "disagrees"
APPROXIMATION_ERROR, INCONCLUSIVE = "approximation error", "inconclusive"

_SOLVED = (
    "delay_probability",
    "mean_wait",
    "wait_variance",
    "mean_sojourn",
    "mean_queue_length",
    "mean_in_system",
)
_TIME_AVERAGES = ("mean_queue_length", "mean_in_system", "utilisation")
_LEAST_SPELLS = 10  # of congestion in each run, for its averages to be anything like normal


@dataclass(frozen=True, kw_only=True)
class Check:
    """One method's value of one measure, beside the simulated estimate."""

    measure: str
    method: str
    exact: bool
    theory: float
    estimate: Estimate
    verdict: str

    @property
    def relative_error(self) -> float:
        """How far the theory lies above the estimate, as a share of the estimate."""
        if self.estimate.value == 0:
            return math.inf if self.theory else 0.0
        return self.theory / self.estimate.value - 1

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {
            "theory": json_number(self.theory),
            "estimate": self.estimate.to_dict(),
        }


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Validation:
    """The `checks` of each solution against one simulation. `notes` say what could not be judged."""

    queue: Station
    simulation: Simulation
    solutions: tuple[Solution, ...]
    checks: tuple[Check, ...]
    confidence: float
    notes: tuple[str, ...]

    @property
    def agrees(self) -> bool:
        """No exact result is contradicted by the simulation."""
        return all(check.verdict != DISAGREES for check in self.checks)

    def to_dict(self) -> dict[str, Any]:
        return {
            "agrees": self.agrees,
            "confidence": self.confidence,
            "checks": [check.to_dict() for check in self.checks],
            "notes": list(self.notes),
            "simulation": self.simulation.to_dict(),
        }

    def __repr__(self) -> str:
        heading = f"Validation(agrees={self.agrees}), {100 * self.confidence:g}% simultaneous"
        lines = [
            f"  {c.measure:21}{c.estimate:22}{c.theory:<12.6g}{c.method}: {c.verdict}"
            for c in self.checks
        ]
        return "\n".join([heading, *lines, *self.notes])


def validate(
    queue: Station,
    *,
    methods: Iterable[str | Solution] | str | Solution | None = None,
    confidence: float = 0.99,
    **options: Any,
) -> Validation:
    """Check `methods`, by default the best exact one and the best approximation."""
    confidence = check_confidence(confidence)
    solutions, notes = _solve(queue, methods)
    simulation = run_queue(queue, confidence=confidence, **options)
    each = 1 - (1 - confidence) / len(simulation.estimates)  # Bonferroni's inequality
    checks = []
    for name, estimate in simulation.estimates.items():
        estimate = estimate.at(each)
        for method, value, solution in _predictions(simulation, name, solutions):
            exact = solution is None or solution.exact
            error = max(solution.error if solution and exact else 0.0, 1e-9)
            if math.isfinite(value) and (
                abs(value - estimate.value) <= estimate.half_width + error * abs(value)
            ):
                verdict = AGREES
            elif obstacle := _obstacle(simulation, name, solution):
                verdict = INCONCLUSIVE
                notes.append(obstacle)
            else:
                verdict = DISAGREES if exact else APPROXIMATION_ERROR
            checks.append(
                Check(
                    measure=name,
                    method=method,
                    exact=exact,
                    theory=value,
                    estimate=estimate,
                    verdict=verdict,
                )
            )
    return Validation(
        queue=queue,
        simulation=simulation,
        solutions=tuple(solutions),
        checks=tuple(checks),
        confidence=confidence,
        notes=tuple(dict.fromkeys(notes)),
    )


def _solve(
    queue: Station, methods: Iterable[str | Solution] | str | Solution | None
) -> tuple[list[Solution], list[str]]:
    if methods is not None:
        listed = (
            methods if isinstance(methods, Iterable) and not isinstance(methods, str) else [methods]
        )
        return [m if isinstance(m, Solution) else theory.solve(queue, m) for m in listed], []
    solutions, notes = [], []
    for exact in (True, False):
        for method in theory.applicable(queue, exact=exact):
            try:
                solutions.append(theory.solve(queue, method))
                break
            except v.ConvergenceError as error:
                notes.append(f"The method {method} gave no answer: {error}.")
    if not any(solution.exact for solution in solutions):
        notes.append("There is no exact result for the wait, so nothing confirms its simulation.")
    return solutions, notes


def _predictions(
    simulation: Simulation, name: str, solutions: list[Solution]
) -> list[tuple[str, float, Solution | None]]:
    """The methods that speak of a measure, each with its value and its solution if it has one."""
    queue = simulation.queue
    if name in _SOLVED:
        return [(s.method, getattr(s, name), s) for s in solutions]
    for percent in simulation.percentiles:
        if name == percentile_name(percent):
            return [(s.method, float(s.wait.ppf(percent / 100)), s) for s in solutions]
    first = next((solution for solution in solutions if solution.exact), None)
    queue = first.queue if first else queue
    if name == "utilisation":
        return [(first.method if first else "load", queue.load, None)]
    if not is_exponential(queue.arrival):
        return []
    order = next(order for order in BUSY_PERIOD_ORDERS if name == busy_period_name(order))
    moment = busy_period_moment(order, arrival_rate=queue.arrival_rate, service=queue.service)
    return [(first.method if first else "m/g/1", float(moment), None)]


def _obstacle(simulation: Simulation, name: str, solution: Solution | None) -> str | None:
    """Why a miss on this measure would prove nothing."""
    queue = simulation.queue
    if name in _TIME_AVERAGES and math.isinf(queue.arrival.var()):
        return "The gaps have infinite variance, so averages over time have no valid interval."
    if math.isinf(queue.service.moment(order := _moment_needed(name))):
        return f"Service moment {order} is infinite, so {name} has no valid interval."
    seen = simulation["delay_probability"].value, simulation["mean_wait"].value
    if (
        solution
        and (name in _SOLVED[:3] or name == "mean_queue_length" or name.startswith("wait_p"))
        and _is_rare(simulation, *seen)
        and _is_rare(simulation, solution.delay_probability, solution.mean_wait)
    ):
        return "Delays are too rare for this run to measure; tail_probability() can reach them."
    return None


def _moment_needed(name: str) -> int:
    """The service moment that must be finite for the estimate to obey the central limit theorem."""
    if name.startswith("mean_"):
        return 4
    orders = {busy_period_name(order): 2 * order for order in BUSY_PERIOD_ORDERS}
    return (orders | {"wait_variance": 6}).get(name, 2)


def _is_rare(simulation: Simulation, delay_probability: float, mean_wait: float) -> bool:
    """Delays come in spells, each about as long as it takes to work off a typical one."""
    if not 0 < delay_probability < 0.05:
        return delay_probability == 0
    queue = simulation.queue
    spell = 1 + queue.arrival_rate * mean_wait / delay_probability / (1 - queue.load)
    return simulation.customers * delay_probability < _LEAST_SPELLS * spell

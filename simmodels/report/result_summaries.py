"""What there is to say of queues, simulations and experiments, as plain text.

Importing this module teaches `summarise` the results of `simmodels`.
"""

import re
from collections.abc import Mapping, Sequence

import variates as v
from simmodels.analytic import Solution
from simmodels.applications.inventory import Stock
from simmodels.applications.traffic_light import Overflow
from simmodels.experiments import (
    Comparison,
    Estimate,
    Replications,
    SteadyState,
    Study,
)
from simmodels.queues import Check, Simulation, Validation
from simmodels.systems.station import Station, is_exponential
from variates.report.summaries import Summary, Table, expression, number, summarise, table

__all__ = ["summarise"]

Facts = tuple[tuple[str, str], ...]

_PERCENTILES = (50, 90, 95, 99)
_MEASURES = (
    "delay_probability",
    "mean_wait",
    "wait_variance",
    "mean_sojourn",
    "mean_queue_length",
    "mean_in_system",
)


def label(measure: str) -> str:
    """The words for a measure of our own; a user's names stay as they are."""
    if percentile := re.fullmatch(r"wait_p([\d._]+)", measure):
        return f"wait, {percentile[1].replace('_', '.')}% quantile"
    if measure in _MEASURES or measure.startswith("busy_period_moment"):
        return measure.replace("_", " ")
    return measure


def theory(solution: Solution) -> dict[str, float]:
    """A solution's figures, under the names that a simulation gives them."""
    figures = {measure: getattr(solution, measure) for measure in _MEASURES}
    return figures | {f"wait_p{p}": float(solution.wait.ppf(p / 100)) for p in _PERCENTILES}


def notation(queue: Station) -> str:
    """Kendall's, such as M/G/1."""

    def letter(time: v.Distribution, general: str) -> str:
        return "D" if time.var() == 0 else "M" if is_exponential(time) else general

    return f"{letter(queue.arrival, 'GI')}/{letter(queue.service, 'G')}/{queue.servers}"


def moments(time: v.Distribution) -> str:
    return f"mean {number(time.mean())}, sd {number(time.std())}"


def _title(queue: Station) -> str:
    return f"{notation(queue)} queue at load {queue.load:.4g}"


def _inputs(queue: Station) -> Facts:
    def described(time: v.Distribution) -> str:
        plain = time.var() == 0 or isinstance(time, v.Exponential)
        return expression(time, 100) + ("" if plain else f"; {moments(time)}")

    return ("Arrival", described(queue.arrival)), ("Service", described(queue.service))


def _methods(solutions: Sequence[Solution]) -> Facts:
    exact = [_exact_method(solution) for solution in solutions if solution.exact]
    rough = ", ".join(solution.method for solution in solutions if not solution.exact)
    return *exact, *[("Approximate", rough)] * bool(rough)


def _exact_method(solution: Solution) -> tuple[str, str]:
    if solution.error == 1:
        return "Exact", f"{solution.method}; waiting is possible, but rarer than 1e-15"
    return "Exact", f"{solution.method}, to a relative error of {max(solution.error, 1e-16):.0e}"


def _runs(runs: Replications) -> tuple[str, str]:
    text = f"{runs.count:,} replications"
    if isinstance(runs, Simulation):
        count = 1 if runs.technique.startswith("batch") else runs.count
        text = f"{count:,} x {runs.customers:,} customers, warm-up {runs.warm_up:,}"
        text += f", {'SimPy' if runs.engine == 'simpy' else 'compiled'}"
    technique = f", {runs.technique}" if runs.technique != "plain" else ""
    return "Simulated", f"{text}{technique}, seed {runs.seed}"


def _level(confidence: float) -> str:
    return f"{100 * confidence:.6g}%"


@summarise.register
def _queue(queue: Station) -> Summary:
    return Summary(_title(queue), _inputs(queue))


@summarise.register
def _solution(solution: Solution) -> Summary:
    return side_by_side([solution])


def side_by_side(solutions: list[Solution]) -> Summary:
    """Several solutions of one queue."""
    figures, queue = [theory(solution) for solution in solutions], solutions[0].queue
    rows = [
        (label(measure), *(number(column[measure]) for column in figures)) for measure in figures[0]
    ]
    facts = *_inputs(queue), *_methods(solutions)
    return Summary(_title(queue), facts, (table("", ["", *_headings(solutions)], rows),))


def _headings(solutions: Sequence[Solution]) -> list[str]:
    alone = sum(solution.exact for solution in solutions) == 1
    return ["exact" if solution.exact and alone else solution.method for solution in solutions]


@summarise.register
def _replications(runs: Replications) -> Summary:
    estimates = _estimates(runs.estimates, runs.confidence)
    if isinstance(runs, Simulation):
        facts = *_inputs(runs.queue), _runs(runs)
        return Summary(_title(runs.queue), facts, (estimates,), runs.notes)
    return Summary("Replications", (_runs(runs),), (estimates,))


def _estimates(estimates: Mapping[str, Estimate], confidence: float) -> Table:
    rows = [(label(name), str(estimate)) for name, estimate in estimates.items()]
    return table("", ["", f"estimate ({_level(confidence)})"], rows)


@summarise.register
def _validation(validation: Validation) -> Summary:
    solutions, simulation = validation.solutions, validation.simulation
    rows = []
    for measure, estimate in simulation.estimates.items():
        checks = {check.method: check for check in validation.checks if check.measure == measure}
        cells = [checks.get(solution.method) for solution in solutions]
        exact = [check.verdict for check in checks.values() if check.exact]
        rows.append(
            (
                label(measure),
                *(_theory_cell(check) for check in cells),
                str(next((check.estimate for check in checks.values()), estimate)),
                "DISAGREES" if "disagrees" in exact else exact[0] if exact else "",
            )
        )
    level = _level(validation.confidence)
    notes = [f"The {level} intervals hold for all the rows at once."]
    if any(check.verdict == "approximation error" for check in validation.checks):
        notes.append("* The approximation's own error puts it outside the interval.")
    if any(solution.exact for solution in solutions):
        notes.insert(
            0, f"Simulation and exact theory {'agree' if validation.agrees else 'DISAGREE'}."
        )
    facts = *_inputs(validation.queue), *_methods(solutions), _runs(simulation)
    results = table("", ["", *_headings(solutions), "simulated", ""], rows)
    return Summary(
        _title(validation.queue), facts, (results,), (*notes, *validation.notes, *simulation.notes)
    )


def _theory_cell(check: Check | None) -> str:
    if check is None:
        return ""
    return "*" * (check.verdict == "approximation error") + number(check.theory)


@summarise.register
def _comparison(comparison: Comparison) -> Summary:
    tables = []
    for name, runs in comparison.scenarios.items():
        if name == comparison.baseline:
            continue
        rows: list[tuple[str | float, ...]] = [
            (
                label(difference.measure),
                comparison.scenarios[comparison.baseline][difference.measure].value,
                runs[difference.measure].value,
                "*" * difference.is_significant + str(difference.estimate),
                *[number(difference.variance_ratio, 3)] * comparison.common,
            )
            for difference in comparison.differences
            if difference.scenario == name
        ]
        columns = [
            "",
            "baseline",
            "scenario",
            "difference",
            *["variance ratio"] * comparison.common,
        ]
        tables.append(table(f"Scenario: {name}", columns, rows))
    level = _level(comparison.confidence)
    numbers = "common" if comparison.common else "independent"
    effort = (
        f"{comparison.count:,} replications each, {numbers} random numbers, seed {comparison.seed}"
    )
    notes = (
        f"* Differs from 0. The {level} intervals hold for all the rows at once.",
        "Independent runs would need the variance ratio times as many replications.",
    )
    facts = ("Baseline", comparison.baseline), ("Simulated", effort)
    return Summary("Comparison of scenarios", facts, tuple(tables), notes[: 1 + comparison.common])


@summarise.register
def _study(study: Study) -> Summary:
    rows = [
        (
            row.technique,
            str(row.estimate),
            number(row.variance_ratio, 3),
            "" if row.verdict == "baseline" else f"{number(row.low, 2)} to {number(row.high, 2)}",
            number(row.gain, 3),
            row.verdict,
        )
        for row in study.rows
    ]
    columns = ["technique", "estimate", "ratio", f"{_level(study.confidence)} range", "gain", ""]
    notes = (
        "The ratio is plain sampling's variance over the technique's, at an equal number of runs. "
        "The gain is the same at equal time.",
    )
    facts = (("Simulated", f"{study.runs:,} runs for each technique, seed {study.seed}"),)
    title = f"Variance reduction for {label(study.measure)}"
    return Summary(title, facts, (table("", columns, rows),), notes)


@summarise.register
def _steady_state(state: SteadyState) -> Summary:
    estimates = _estimates({"mean": state.mean}, state.mean.confidence)
    return Summary("Steady state", (("Warm-up", f"{state.warm_up:,} values"),), (estimates,))


@summarise.register
def _overflow(overflow: Overflow) -> Summary:
    rows = [
        ("overflow probability", overflow.overflow_probability),
        ("mean overflow", overflow.mean_overflow),
        *((f"overflow, {p}% quantile", overflow.distribution.ppf(p / 100)) for p in _PERCENTILES),
    ]
    results = table("", ["", "exact" if overflow.exact else overflow.method], rows)
    return Summary("Vehicles left at the end of a green", tables=(results,))


@summarise.register
def _stock(stock: Stock) -> Summary:
    measures = "fill_rate", "mean_on_hand", "mean_backlog", "mean_shortfall"
    rows = [(measure.replace("_", " "), getattr(stock, measure)) for measure in measures]
    title = f"Inventory with order-up-to level {number(stock.level)}"
    return Summary(title, tables=(table("", ["", "steady state"], rows),))

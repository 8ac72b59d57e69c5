"""What there is to say of queues, simulations and experiments, as plain text.

Importing this module teaches `summarise` the results of `simmodels`.
"""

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
from simmodels.queues.verdicts import APPROXIMATION_ERROR, DISAGREES
from simmodels.systems.arrival_kinds import GapsOrProcess
from simmodels.systems.measures import PERCENTILES, label_of, measures_of_run
from simmodels.systems.station import Station, is_exponential
from variates.report.summaries import Summary, Table, expression, number, summarise, table

__all__ = ["summarise"]

Facts = tuple[tuple[str, str], ...]

_EXPRESSION_WIDTH = 100  # characters, beyond which a distribution is abridged
_POISSON_TRAITS = {"busyness": "random busyness", "batch": "batches"}
_LEAST_ERROR = 1e-16  # no float is more accurate than this


def theory(solution: Solution) -> dict[str, float]:
    """A solution's figures, under the names that a simulation gives them."""
    return {m.name: m.from_solution(solution) for m in measures_of_run() if m.from_solution}


def notation(queue: Station) -> str:
    """Kendall's, such as M/G/1."""

    def letter(time: GapsOrProcess, general: str) -> str:
        if isinstance(time, v.ArrivalProcess):
            return _process_symbol(time)
        if time.var() == 0:
            return "D"
        return "M" if is_exponential(time) else general

    return f"{letter(queue.arrival, 'GI')}/{letter(queue.service, 'G')}/{queue.servers}"


def _process_symbol(process: v.ArrivalProcess) -> str:
    match process:
        case v.MarkovArrivalProcess():
            return "MAP"
        case v.MarkovRenewalProcess():
            return "SM"  # semi-Markov
        case v.PoissonProcess():
            varies = process.parameters.keys() & {"rates", "busyness"}
            return ("Mt" if varies else "M") + ("[X]" if "batch" in process.parameters else "")
        case v.Trace():
            return "Trace"
    return "G"


def described(time: GapsOrProcess) -> str:
    """A distribution or a process, in a line."""
    match time:
        case v.Distribution():
            return expression(time, _EXPRESSION_WIDTH)
        case v.MarkovArrivalProcess():
            return f"Markov arrival process with {len(time.D0):,} phases"
        case v.MarkovRenewalProcess():
            return f"Markov renewal process with {len(time.gaps):,} states"
        case v.Trace():
            return f"Trace of {time.gaps.size:,} arrivals"
        case v.PoissonProcess():
            given = time.parameters
            traits = [words for name, words in _POISSON_TRAITS.items() if name in given]
            if "rates" in given:
                period = f" in a period of {number(time.period)}" if time.period else ""
                traits.insert(0, f"{len(given['rates']):,} rates{period}")
            return f"Poisson process with {', '.join(traits)}"
    return type(time).__name__


def moments(time: GapsOrProcess) -> str:
    """A time's mean and standard deviation, or a process's mean gap, as text."""
    if isinstance(time, v.ArrivalProcess):
        return f"mean gap {number(1 / time.rate())}"
    return f"mean {number(time.mean())}, sd {number(time.std())}"


def _title(queue: Station) -> str:
    return f"{notation(queue)} queue at load {queue.load:.4g}"


def _inputs(queue: Station) -> Facts:
    def line(time: GapsOrProcess) -> str:
        is_constant = isinstance(time, v.Distribution) and time.var() == 0
        if is_constant or isinstance(time, v.Exponential):
            return described(time)
        return f"{described(time)}; {moments(time)}"

    return ("Arrival", line(queue.arrival)), ("Service", line(queue.service))


def _methods(solutions: Sequence[Solution]) -> Facts:
    facts = [_exact_method(solution) for solution in solutions if solution.exact]
    rough = [solution.method for solution in solutions if not solution.exact]
    if rough:
        facts.append(("Approximate", ", ".join(rough)))
    return tuple(facts)


def _exact_method(solution: Solution) -> tuple[str, str]:
    if solution.error == 1:
        return "Exact", f"{solution.method}; waiting is possible, but rarer than 1e-15"
    return (
        "Exact",
        f"{solution.method}, to a relative error of {max(solution.error, _LEAST_ERROR):.0e}",
    )


def _runs(runs: Replications) -> tuple[str, str]:
    text = f"{runs.count:,} replications"
    if isinstance(runs, Simulation):
        count = 1 if runs.is_batched else runs.count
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
    figures = [theory(solution) for solution in solutions]
    queue = solutions[0].queue
    rows = [
        (label_of(measure), *(number(column[measure]) for column in figures))
        for measure in figures[0]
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
    rows = [(label_of(name), str(estimate)) for name, estimate in estimates.items()]
    return table("", ["", f"estimate ({_level(confidence)})"], rows)


@summarise.register
def _validation(validation: Validation) -> Summary:
    solutions = validation.solutions
    simulation = validation.simulation
    rows = []
    for measure, estimate in simulation.estimates.items():
        checks = {check.method: check for check in validation.checks if check.measure == measure}
        cells = [checks.get(solution.method) for solution in solutions]
        rows.append(
            (
                label_of(measure),
                *(_theory_cell(check) for check in cells),
                str(next((check.estimate for check in checks.values()), estimate)),
                _verdict_cell([check.verdict for check in checks.values() if check.exact]),
            )
        )
    level = _level(validation.confidence)
    notes = [f"The {level} intervals hold for all the rows at once."]
    if any(check.verdict == APPROXIMATION_ERROR for check in validation.checks):
        notes.append("* The approximation's own error puts it outside the interval.")
    notes += [*validation.notes, *simulation.notes]
    notes.append(f"Verdict: {validation.verdict}. {validation.reason}")
    facts = *_inputs(validation.queue), *_methods(solutions), _runs(simulation)
    results = table("", ["", *_headings(solutions), "simulated", ""], rows)
    return Summary(_title(validation.queue), facts, (results,), tuple(notes))


def _theory_cell(check: Check | None) -> str:
    if check is None:
        return ""
    mark = "*" if check.verdict == APPROXIMATION_ERROR else ""
    return mark + number(check.theory)


def _verdict_cell(verdicts: list[str]) -> str:
    if DISAGREES in verdicts:
        return "DISAGREES"
    return verdicts[0] if verdicts else ""


def _scenario_table(comparison: Comparison, scenario: str) -> Table:
    columns = ["", "baseline", "scenario", "difference"]
    if comparison.common:
        columns.append("variance ratio")
    rows = []
    for difference in comparison.differences:
        if difference.scenario != scenario:
            continue
        mark = "*" if difference.is_significant else ""
        row: list[str | float] = [
            label_of(difference.measure),
            comparison.scenarios[comparison.baseline][difference.measure].value,
            comparison.scenarios[scenario][difference.measure].value,
            mark + str(difference.estimate),
        ]
        if comparison.common:
            row.append(number(difference.variance_ratio, 3))
        rows.append(row)
    return table(f"Scenario: {scenario}", columns, rows)


@summarise.register
def _comparison(comparison: Comparison) -> Summary:
    others = [name for name in comparison.scenarios if name != comparison.baseline]
    tables = [_scenario_table(comparison, name) for name in others]
    level = _level(comparison.confidence)
    numbers = "common" if comparison.common else "independent"
    effort = (
        f"{comparison.count:,} replications each, {numbers} random numbers, seed {comparison.seed}"
    )
    notes = [f"* Differs from 0. The {level} intervals hold for all the rows at once."]
    if comparison.common:
        notes.append("Independent runs would need the variance ratio times as many replications.")
    facts = ("Baseline", comparison.baseline), ("Simulated", effort)
    return Summary("Comparison of scenarios", facts, tuple(tables), tuple(notes))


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
    title = f"Variance reduction for {label_of(study.measure)}"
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
        *((f"overflow, {p}% quantile", overflow.distribution.ppf(p / 100)) for p in PERCENTILES),
    ]
    results = table("", ["", "exact" if overflow.exact else overflow.method], rows)
    return Summary("Vehicles left at the end of a green", tables=(results,))


@summarise.register
def _stock(stock: Stock) -> Summary:
    measures = "fill_rate", "mean_on_hand", "mean_backlog", "mean_shortfall"
    rows = [(measure.replace("_", " "), getattr(stock, measure)) for measure in measures]
    title = f"Inventory with order-up-to level {number(stock.level)}"
    return Summary(title, tables=(table("", ["", "steady state"], rows),))

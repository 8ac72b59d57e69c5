"""What there is to say of the solution of a queue or a network, steady or over time."""

import math
from dataclasses import replace

from simmodels.analytic import NetworkSolution, Solution, TimeVaryingSolution
from simmodels.analytic.figures import figures_of
from simmodels.report.figures import solved
from simmodels.report.network_tables import fit_tables, headline, node_tables, where_the_rest_is
from simmodels.report.queue_wording import (
    headings,
    input_facts,
    level_facts,
    method_facts,
    title_of,
)
from simmodels.report.system_summaries import system_facts, system_title, telling_measures
from simmodels.systems.layout import layout_of
from simmodels.systems.measures import label_of
from variates.report.summaries import Summary, number, summarise, table

# What a table by interval has room for, with short headings.
_BY_INTERVAL = {
    "arrival_rate": "arrival rate",
    "mean_servers": "servers",
    "delay_probability": "delayed",
    "abandon_probability": "hang up",
    "block_probability": "turned away",
    "mean_wait": "mean wait",
    "utilisation": "utilisation",
}
_OF_A_DELAY = {name: label_of(name) for name in ("arrival_rate", "throughput", "mean_in_system")}
INTERVAL_DIGITS = 4
TIME_DIGITS = 8


@summarise.register
def _solution(solution: Solution) -> Summary:
    return side_by_side([solution])


def side_by_side(solutions: list[Solution], within: float | None = None) -> Summary:
    """Several solutions of one queue, with their service level `within` a time if that is given."""
    figures = [figures_of(solution, within) for solution in solutions]
    queue = solutions[0].queue
    rows = [
        (label_of(measure), *(column.get(measure, "") for column in figures))
        for measure in figures[0]
    ]
    facts = *input_facts(queue), *method_facts(solutions), *level_facts(within)
    return Summary(title_of(queue), facts, (table("", ["", *headings(solutions)], rows),))


@summarise.register
def _network_solution(solution: NetworkSolution) -> Summary:
    network = solution.queue
    figures = solved(network, solution)
    facts = *headline(figures), *system_facts(network), *method_facts([solution])
    tables = *node_tables(figures), *fit_tables(figures)
    return Summary(system_title(network), facts, tables, where_the_rest_is(figures, "solution"))


@summarise.register
def _time_varying(solution: TimeVaryingSolution) -> Summary:
    summary = side_by_side([solution])
    span = f"from {number(solution.start, TIME_DIGITS)} to {number(solution.end, TIME_DIGITS)}"
    state = "in the periodic steady state" if solution.is_periodic else "after an empty start at 0"
    summary = replace(summary, facts=(*summary.facts, ("Time", f"{span}, {state}")))
    if not solution.by_interval:
        return summary
    columns = _OF_A_DELAY if solution.queue.servers == math.inf else _BY_INTERVAL
    names = telling_measures(layout_of(solution.queue), list(columns))
    rows = [
        (
            number(part.start, TIME_DIGITS),
            *(number(getattr(part, name), INTERVAL_DIGITS) for name in names),
        )
        for part in solution.by_interval
    ]
    by_interval = table("By interval", ["from", *(columns[name] for name in names)], rows)
    return replace(summary, tables=(*summary.tables, by_interval))

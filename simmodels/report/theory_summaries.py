"""What there is to say of a network's solution, of one over time, and of their validation."""

from dataclasses import replace

from simmodels.analytic import NetworkSolution, TimeVaryingSolution
from simmodels.analytic.figures import figures_of
from simmodels.queues.general.network_validation import NetworkValidation
from simmodels.queues.validation import Check
from simmodels.queues.verdicts import AGREES, DISAGREES, INCONCLUSIVE
from simmodels.report import validation_summaries
from simmodels.report.network_summaries import JOURNEY, system_facts, system_title, telling_measures
from simmodels.report.queue_wording import level_facts, method_facts
from simmodels.report.result_summaries import side_by_side
from simmodels.systems.layout import dotted, layout_of
from simmodels.systems.measures import label_of, split_name
from variates.report.summaries import Summary, Table, number, summarise, table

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
_INTERVAL_DIGITS = 4
_TIME_DIGITS = 8


@summarise.register
def _network_solution(solution: NetworkSolution) -> Summary:
    figures = figures_of(solution)
    measures = dict.fromkeys(split_name(name)[1] for name in figures if split_name(name)[0])
    measures |= dict.fromkeys(split_name(name)[1] for name in figures)
    tables = []
    for kind, part in {"": solution, **solution.classes}.items():
        groups = {kind: JOURNEY} | {dotted(node, kind): node for node in part.nodes}
        rows = [
            (label_of(measure), *(figures.get(dotted(group, measure), "") for group in groups))
            for measure in measures
        ]
        tables.append(table(f"Class {kind}" if kind else "", ["", *groups.values()], rows))
    facts = *system_facts(solution.queue), *method_facts([solution])
    return Summary(system_title(solution.queue), facts, tuple(tables))


@summarise.register
def _time_varying(solution: TimeVaryingSolution) -> Summary:
    summary = side_by_side([solution])
    span = f"from {number(solution.start, _TIME_DIGITS)} to {number(solution.end, _TIME_DIGITS)}"
    state = "in the periodic steady state" if solution.is_periodic else "after an empty start at 0"
    summary = replace(summary, facts=(*summary.facts, ("Time", f"{span}, {state}")))
    if not solution.by_interval:
        return summary
    names = telling_measures(layout_of(solution.queue), list(_BY_INTERVAL))
    rows = [
        (
            number(part.start, _TIME_DIGITS),
            *(number(getattr(part, name), _INTERVAL_DIGITS) for name in names),
        )
        for part in solution.by_interval
    ]
    by_interval = table("By interval", ["from", *(_BY_INTERVAL[name] for name in names)], rows)
    return replace(summary, tables=(*summary.tables, by_interval))


@summarise.register
def _network_validation(validation: NetworkValidation) -> Summary:
    system = validation.queue
    names = list(validation.simulation.estimates)
    telling = telling_measures(layout_of(system), names)
    overall = replace(validation, checks=tuple(c for c in validation.checks if not c.interval))
    tables = []
    for group in dict.fromkeys(split_name(name)[0] for name in names):
        own = [name for measure in telling if (name := dotted(group, measure)) in names]
        tables.append(validation_summaries.checks_table(overall, own, group.replace(".", ", ")))
    if by_interval := [check for check in validation.checks if check.interval]:
        tables.append(_interval_checks(by_interval))
    facts = *system_facts(system), *level_facts(validation.simulation.within)
    return validation_summaries.summary_of(validation, system_title(system), facts, tables)


def _interval_checks(checks: list[Check]) -> Table:
    """A row for each interval, with two of its measures and the worst verdict on any."""
    shown = [m for m in ("service_level", "mean_wait") if any(c.measure == m for c in checks)]
    intervals: dict[tuple[float, float], dict[str, Check]] = {}
    for check in checks:
        assert check.interval
        intervals.setdefault(check.interval, {})[check.measure] = check
    rows = []
    for (start, _), found in intervals.items():
        row = [number(start, _TIME_DIGITS)]
        for measure in shown:
            one = found.get(measure)
            row += [number(one.theory, _INTERVAL_DIGITS), str(one.estimate)] if one else ["", ""]
        verdicts = {check.verdict for check in found.values()}
        worst = INCONCLUSIVE if INCONCLUSIVE in verdicts else AGREES
        rows.append([*row, "DISAGREES" if DISAGREES in verdicts else worst])
    columns = [words for measure in shown for words in (label_of(measure), "simulated")]
    return table("By interval", ["from", *columns, "all measures"], rows)

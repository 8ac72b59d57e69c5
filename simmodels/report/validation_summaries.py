"""What there is to say of a validation. What the data contradict is said first, and again last."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

from simmodels.queues import Check, Replay, Validation
from simmodels.queues.refitting import Refitted
from simmodels.queues.replay import in_words
from simmodels.queues.verdicts import AGREES, APPROXIMATION_ERROR, DISAGREES, INCONCLUSIVE
from simmodels.report.figures import Figures, estimated
from simmodels.report.network_tables import by_row, fit_tables, headline, node_tables
from simmodels.report.queue_wording import (
    as_level,
    gain_facts,
    headings,
    input_facts,
    level_facts,
    method_facts,
    run_fact,
    title_of,
    waits_of,
)
from simmodels.report.system_summaries import system_facts, system_title
from simmodels.report.theory_summaries import INTERVAL_DIGITS, TIME_DIGITS
from simmodels.simulation.settling import simplest
from simmodels.systems.layout import dotted, layout_of
from simmodels.systems.measures import label_of, measure_named, split_name
from simmodels.systems.possibilities import impossible_measures
from variates.report.summaries import Summary, Table, number, summarise, table

_REPLAYED_MEASURES = ("mean_wait", "wait_p99")
_REPLAY_DIGITS = 3  # the waits on a trace are seldom known to better than 1%


@summarise.register
def _validation(validation: Validation) -> Summary:
    """A network's verdict comes first, and a queue's last."""
    system, replay = validation.queue, validation.replay
    figures = checked_figures(validation)
    title = system_title(system)
    tables = [*_checks(validation), *fit_tables(figures)]
    facts = *headline(figures), *system_facts(system), *level_facts(validation.simulation.within)
    facts += _effort(validation)
    notes = [*_legend(validation), *_doubts(validation)]
    if figures.places or figures.classes:
        notes.append("records() has every check, and simulation every estimate.")
    summary = Summary(title, facts, tuple(tables), tuple(notes))
    if replay:
        shown = replace(tables[0], title="The model"), *tables[1:]
        summary = after_replay(replace(summary, tables=shown), replay)
    if figures.layout.is_network:
        verdict = "Verdict", f"{validation.verdict}. {validation.reason}"
        return replace(summary, facts=(verdict, *summary.facts))
    return replace(summary, notes=(*notes, _verdict("Verdict", validation)))


def checked_figures(validation: Validation) -> Figures:
    """The simulation's, with the wider intervals of the checks where there are any."""
    checked = {check.measure: check.estimate for check in validation.checks if not check.interval}
    return estimated(validation.queue, validation.simulation, checked)


def after_replay(summary: Summary, replay: Replay) -> Summary:
    """The summary of a model's results, with what the data say in front."""
    return replace(
        summary,
        title=("The data contradict this model: " if replay.contradicts else "") + summary.title,
        facts=(("Data", in_words(replay)), *summary.facts),
        tables=(_replays({"the model": replay}), *summary.tables),
    )


@summarise.register
def _replay(replay: Replay) -> Summary:
    facts = (("Data", in_words(replay)),)
    return Summary("The data beside the model", facts, (_replays({"the model": replay}),))


@summarise.register
def _refitted(result: Refitted) -> Summary:
    independent = result.independent
    process = result.process
    assert independent.replay is not None and process.replay is not None
    usual = "independent gaps" if independent.replay.trace.sizes is None else "independent times"
    facts = (
        ("Data", in_words(independent.replay, usual)),
        *input_facts(independent.queue),
        *_effort(independent),
        ("Process", f"{result.fit.name}, fitted to {result.fit.fitted_to}. {result.fit.reason}"),
        *_effort(process),
    )
    tables = (
        _replays({"fitted process": process.replay, usual: independent.replay}),
        replace(_checks(process)[0], title=f"Fitted process: {title_of(process.queue)}"),
        replace(
            _checks(independent)[0], title=f"{usual.capitalize()}: {title_of(independent.queue)}"
        ),
    )
    notes = (
        *_legend(process, independent),
        *(f"Of the process: {note}" for note in _doubts(process)),
        *(f"Of {usual}: {note}" for note in _doubts(independent)),
        _verdict("Verdict on the process", process) + _support(process.replay),
        _verdict(f"Verdict on {usual}", independent),
    )
    title = f"The data contradict {usual}: {title_of(independent.queue)}"
    return Summary(title, facts, tables, notes)


def _effort(validation: Validation) -> tuple[tuple[str, str], ...]:
    runs = validation.simulation
    return *method_facts(validation.solutions), run_fact(runs), *gain_facts(runs, waits_of(runs))


def _legend(*validations: Validation) -> list[str]:
    level = as_level(validations[0].confidence)
    if not any(validation.checks for validation in validations):
        return [f"Each interval holds with {level} confidence."]
    notes = [f"The {level} intervals hold for all the rows at once."]
    if any(check.verdict == APPROXIMATION_ERROR for one in validations for check in one.checks):
        notes.append("* The approximation's own error puts it outside the interval.")
    return notes


def _doubts(validation: Validation) -> tuple[str, ...]:
    return validation.notes + validation.simulation.notes


def _support(replay: Replay) -> str:
    """A replay that contradicts the process is in its verdict already."""
    return "" if replay.contradicts else f" {in_words(replay, 'the process')}"


def _verdict(heading: str, validation: Validation) -> str:
    return f"{heading}: {validation.verdict}. {validation.reason}"


def _replays(replays: dict[str, Replay]) -> Table:
    """The trace, which the replays share, and then each model's mean and range."""
    shared = next(iter(replays.values()))
    columns = [""]
    rows = {name: [name] for name in ("the data", *replays)}
    for measure in _REPLAYED_MEASURES:
        columns += [label_of(measure).removeprefix("wait, "), "range"]
        rows["the data"] += [number(shared.measures[measure].trace.value, _REPLAY_DIGITS), ""]
        for name, replay in replays.items():
            _, *figures = replay.measures[measure]
            mean, low, high = (number(figure, _REPLAY_DIGITS) for figure in figures)
            rows[name] += [mean, f"{low} to {high}"]
    size = shared.trace.gaps.size
    title = f"The {size:,} recorded arrivals, beside {shared.paths} paths of that length"
    return table(title, columns, rows.values())


def _checks(validation: Validation) -> list[Table]:
    """Each measure of the whole, a row for each node and class, and one for each interval."""
    figures = checked_figures(validation)
    if figures.layout.is_network and not validation.checks:
        return node_tables(figures)
    checks: dict[str, list[Check]] = defaultdict(list)
    for check in validation.checks:
        if not check.interval:
            checks[check.measure].append(check)
    whole = {name: checks[name] for name in shown_measures(validation) if not split_name(name)[0]}
    title = ""
    if figures.layout.is_network:  # theory gives few of the measures of a journey
        title = figures.name("").capitalize()
        whole = {name: own for name, own in whole.items() if own}
    tables = [_group_checks(validation, whole, title), *_part_checks(validation, figures, checks)]
    by_interval = [check for check in validation.checks if check.interval]
    return [*tables, _interval_checks(by_interval)] if by_interval else tables


def _part_checks(
    validation: Validation, figures: Figures, checks: dict[str, list[Check]]
) -> list[Table]:
    """The mean wait of each node and class, and the worst verdict on any of its measures."""
    verdicts: dict[str, list[str]] = defaultdict(list)
    for name, own in checks.items():
        verdicts[split_name(name)[0]] += [check.verdict for check in own if check.exact]

    def theory(method: str, group: str) -> str:
        own = checks.get(dotted(group, "mean_wait"), []) if figures.text(group, "mean_wait") else []
        return _theory_cell(next((check for check in own if check.method == method), None))

    def worst(group: str) -> str:
        groups = [group, *(dotted(group, name) for name in figures.classes)]
        return _worst(verdict for each in groups for verdict in verdicts[each])

    solutions = validation.solutions
    columns: dict[str, Callable[[str], str]] = {
        words: partial(theory, solution.method)
        for words, solution in zip(headings(solutions), solutions, strict=True)
    }
    columns |= {"simulated": lambda group: figures.text(group, "mean_wait"), "all measures": worst}
    return [
        *by_row(figures, "node", figures.places, columns, "Mean wait"),
        *by_row(figures, "class", figures.classes, columns, "Mean wait"),
    ]


def shown_measures(validation: Validation) -> list[str]:
    """Those that can be other than 0. A secondary one is shown only if it disagrees."""
    wrong = {check.measure for check in validation.checks if check.verdict == DISAGREES}
    impossible = impossible_measures(layout_of(simplest(validation.queue)))
    return [
        name
        for name in validation.simulation
        if name in wrong
        or not (measure_named(name).is_secondary or split_name(name)[1] in impossible)
    ]


def _group_checks(validation: Validation, measures: dict[str, list[Check]], title: str) -> Table:
    solutions = validation.solutions
    rows = []
    for measure, own in measures.items():
        estimate = own[0].estimate if own else validation.simulation[measure]
        checks = {check.method: check for check in own}
        cells = [checks.get(solution.method) for solution in solutions]
        rows.append(
            (
                label_of(split_name(measure)[1]),
                *(_theory_cell(check) for check in cells),
                str(estimate),
                _worst(check.verdict for check in checks.values() if check.exact),
            )
        )
    return table(title, ["", *headings(solutions), "simulated", ""], rows)


def _interval_checks(checks: list[Check]) -> Table:
    """A row for each interval, with two of its measures and the worst verdict on any."""
    shown = [m for m in ("service_level", "mean_wait") if any(c.measure == m for c in checks)]
    intervals: dict[tuple[float, float], dict[str, Check]] = {}
    for check in checks:
        assert check.interval
        intervals.setdefault(check.interval, {})[check.measure] = check
    rows = []
    for (start, _), found in intervals.items():
        row = [number(start, TIME_DIGITS)]
        for measure in shown:
            one = found.get(measure)
            row += [number(one.theory, INTERVAL_DIGITS), str(one.estimate)] if one else ["", ""]
        rows.append([*row, _worst(check.verdict for check in found.values())])
    columns = [words for measure in shown for words in (label_of(measure), "simulated")]
    return table("By interval", ["from", *columns, "all measures"], rows)


def _theory_cell(check: Check | None) -> str:
    if check is None:
        return ""
    mark = "*" if check.verdict == APPROXIMATION_ERROR else ""
    return mark + number(check.theory)


def _worst(verdicts: Iterable[str]) -> str:
    found = set(verdicts)
    if DISAGREES in found:
        return "DISAGREES"
    return next((verdict for verdict in (INCONCLUSIVE, AGREES) if verdict in found), "")

"""What there is to say of a validation. What the data contradict is said first, and again last."""

from dataclasses import replace

from simmodels.queues import Check, Replay, Validation
from simmodels.queues.refitting import Refitted
from simmodels.queues.replay import in_words
from simmodels.queues.verdicts import APPROXIMATION_ERROR, DISAGREES
from simmodels.report.queue_wording import (
    Facts,
    as_level,
    headings,
    input_facts,
    level_facts,
    method_facts,
    run_fact,
    title_of,
)
from simmodels.systems.measures import label_of, split_name
from variates.report.summaries import Summary, Table, number, summarise, table

_REPLAYED_MEASURES = ("mean_wait", "wait_p99")
_REPLAY_DIGITS = 3  # the waits on a trace are seldom known to better than 1%


@summarise.register
def _validation(validation: Validation) -> Summary:
    queue = validation.queue
    facts = *input_facts(queue), *level_facts(validation.simulation.within)
    return summary_of(validation, title_of(queue), facts, [_checks(validation)])


def summary_of(validation: Validation, title: str, facts: Facts, tables: list[Table]) -> Summary:
    """These tables of checks, between what the data say and the verdict."""
    facts += _effort(validation)
    notes = (*_legend(validation), *_doubts(validation), _verdict("Verdict", validation))
    replay = validation.replay
    if replay is None:
        return Summary(title, facts, tuple(tables), notes)
    if replay.contradicts:
        title = f"The data contradict this model: {title}"
    shown = _replays({"the model": replay}), replace(tables[0], title="The model"), *tables[1:]
    return Summary(title, (("Data", in_words(replay)), *facts), shown, notes)


@summarise.register
def _replay(replay: Replay) -> Summary:
    facts = (("Data", in_words(replay)),)
    return Summary("The data beside the model", facts, (_replays({"the model": replay}),))


@summarise.register
def _refitted(result: Refitted) -> Summary:
    independent = result.independent
    process = result.process
    assert independent.replay is not None and process.replay is not None
    facts = (
        ("Data", in_words(independent.replay, "independent gaps")),
        *input_facts(independent.queue),
        *_effort(independent),
        ("Process", f"{result.fit.name}, fitted to {result.fit.fitted_to}. {result.fit.reason}"),
        *_effort(process),
    )
    tables = (
        _replays({"fitted process": process.replay, "independent gaps": independent.replay}),
        replace(_checks(process), title=f"Fitted process: {title_of(process.queue)}"),
        replace(_checks(independent), title=f"Independent gaps: {title_of(independent.queue)}"),
    )
    notes = (
        *_legend(process, independent),
        *(f"Of the process: {note}" for note in _doubts(process)),
        *(f"Of independent gaps: {note}" for note in _doubts(independent)),
        _verdict("Verdict on the process", process) + _support(process.replay),
        _verdict("Verdict on independent gaps", independent),
    )
    title = f"The data contradict independent gaps: {title_of(independent.queue)}"
    return Summary(title, facts, tables, notes)


def _effort(validation: Validation) -> tuple[tuple[str, str], ...]:
    return *method_facts(validation.solutions), run_fact(validation.simulation)


def _legend(*validations: Validation) -> list[str]:
    level = as_level(validations[0].confidence)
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


def _checks(validation: Validation) -> Table:
    return checks_table(validation, list(validation.simulation.estimates), "")


def checks_table(validation: Validation, measures: list[str], title: str) -> Table:
    """A row for each of these measures, which are of one node or class."""
    solutions = validation.solutions
    rows = []
    for measure in measures:
        estimate = validation.simulation.estimates[measure]
        checks = {check.method: check for check in validation.checks if check.measure == measure}
        cells = [checks.get(solution.method) for solution in solutions]
        rows.append(
            (
                label_of(split_name(measure)[1]),
                *(_theory_cell(check) for check in cells),
                str(next((check.estimate for check in checks.values()), estimate)),
                _verdict_cell([check.verdict for check in checks.values() if check.exact]),
            )
        )
    return table(title, ["", *headings(solutions), "simulated", ""], rows)


def _theory_cell(check: Check | None) -> str:
    if check is None:
        return ""
    mark = "*" if check.verdict == APPROXIMATION_ERROR else ""
    return mark + number(check.theory)


def _verdict_cell(verdicts: list[str]) -> str:
    if DISAGREES in verdicts:
        return "DISAGREES"
    return verdicts[0] if verdicts else ""

"""What there is to say of a comparison of scenarios, or a selection of the best, as plain text."""

import math
from collections.abc import Iterator, Sequence
from functools import partial

from simmodels.experiments import Comparison, Estimate, RankedScenario, Selection
from simmodels.experiments.gains import technique_in_words
from simmodels.queues.estimates import system_behind
from simmodels.report.figures import LOSSES, Figures, estimated
from simmodels.report.network_tables import by_row, on_bottleneck
from simmodels.report.queue_wording import as_level
from simmodels.systems.layout import dotted
from simmodels.systems.measures import compared_names, label_of
from variates.report.summaries import GUTTER, Summary, Table, number, summarise

MOST_SIDE_BY_SIDE = 4  # scenarios that are shown node by node
_NARROW = 80  # columns of a terminal
_WIDE = 100  # those of printed text
_MARK = " *"
_MISSING = "missing"
_LARGEST_RATIO = 1e9  # a variance that falls further than this is only rounding
_MOST_RANKED = 10  # scenarios of a selection that are shown


@summarise.register
def _comparison(comparison: Comparison) -> Summary:
    measures = list(dict.fromkeys(difference.measure for difference in comparison.differences))
    cells = _cells(comparison, measures)
    systems = systems_with_parts(comparison)
    shown = _measures_to_show(comparison, measures, cells, bool(systems))
    level = as_level(comparison.confidence)
    notes = [
        "The baseline shows its means, and the others their differences from it.",
        f"* Differs from 0. The {level} intervals of the differences all hold at once.",
    ]
    if any(d.estimate.half_width == 0 for d in comparison.differences if d.measure in shown):
        notes.append("A figure without an interval was the same in every replication.")
    if any(runs.missing_runs.keys() & shown for runs in comparison.scenarios.values()):
        notes.append("Some runs gave no value, so those estimates are of the other runs.")
    if systems:
        notes.append(
            f"records() has all {len(measures):,} measures. Choosing a few with measures= narrows "
            "their intervals."
        )
    elif len(shown) < len(measures):
        notes.append(
            f"{len(measures) - len(shown):,} more measures do not fit. See records(), or choose "
            "some with measures=."
        )
    effort = f"{comparison.count:,} replications each, {_how_simulated(comparison)}"
    saving = _saving(comparison, shown if systems else measures)
    facts = ("Baseline", str(comparison.baseline)), ("Simulated", effort), *saving
    tables = [_table(comparison, shown, cells)]
    if systems:
        facts = *_headline(comparison, systems, shown), *facts
        tables += _waits_by_part(systems, cells)
    return Summary("Comparison of scenarios", facts, tuple(tables), tuple(notes))


def systems_with_parts(comparison: Comparison) -> dict[str, Figures]:
    """Each scenario's figures, if all have nodes or classes, and no measures were chosen."""
    scenarios = comparison.scenarios
    systems = {
        name: estimated(system, runs)
        for name, runs in scenarios.items()
        if (system := system_behind(runs))
    }
    shared = set.intersection(*map(set, scenarios.values()))
    is_whole = shared == {difference.measure for difference in comparison.differences}
    has_parts = any(figures.places or figures.classes for figures in systems.values())
    return systems if is_whole and has_parts and len(systems) == len(scenarios) else {}


def _headline(
    comparison: Comparison, systems: dict[str, Figures], shown: list[str]
) -> Iterator[tuple[str, str]]:
    """The greatest fall in waiting, and the bottleneck before and after it."""
    measure = next((name for name in ("mean_wait", "mean_queue_length") if name in shown), shown[0])
    differences = [each for each in comparison.differences if each.measure == measure]
    best = min(differences, key=lambda each: (not each.is_significant, each.estimate.value))
    baseline = comparison.baseline
    verb = "lowers" if best.estimate.value < 0 else "raises"
    verb = verb if best.is_significant else "makes no clear difference to"
    change = _figure(best.estimate, signed=True)
    before = _figure(comparison.scenarios[baseline][measure])
    yield "Answer", f"{best.scenario} {verb} the {label_of(measure)}: {change}, from {before}"
    for place, name in enumerate([baseline, best.scenario]):
        if systems[name].bottleneck:
            yield "" if place else "Bottleneck", f"{name}: {on_bottleneck(systems[name])}"


def _waits_by_part(systems: dict[str, Figures], cells: dict[tuple[str, str], str]) -> list[Table]:
    def cell(scenario: str, group: str) -> str:
        can_wait = any(figures.text(group, "mean_wait") for figures in systems.values())
        text = cells.get((scenario, dotted(group, "mean_wait")), "") if can_wait else ""
        return text and text.removesuffix(_MARK) + (_MARK if text.endswith(_MARK) else "  ")

    if len(systems) > MOST_SIDE_BY_SIDE:
        return []
    first = next(iter(systems.values()))
    columns = {str(name): partial(cell, name) for name in systems}
    return [
        *by_row(first, "node", first.places, columns, "Mean wait"),
        *by_row(first, "class", first.classes, columns, "Mean wait"),
    ]


def _how_simulated(result: Comparison | Selection) -> str:
    """The technique, the kind of random numbers and the seed."""
    first = next(iter(result.scenarios.values()))
    technique = "" if result.technique == "plain" else f"{technique_in_words(first)}, "
    numbers = "common" if result.common else "separate"
    return f"{technique}{numbers} random numbers, seed {result.seed}"


def _figure(estimate: Estimate, *, signed: bool = False) -> str:
    """An estimate, without an interval that has no width, and if `signed` with a plus too."""
    if math.isnan(estimate.value):
        return _MISSING
    text = str(estimate) if estimate.half_width else number(estimate.value + 0.0)
    return f"+{text}" if signed and estimate.value > 0 else text


def _aligned(cells: Sequence[str]) -> list[str]:
    """A column of figures, padded so that their first words end one under the other."""
    firsts = [cell.partition(" ")[0] for cell in cells]
    width = max(map(len, firsts))
    return [" " * (width - len(first)) + cell for first, cell in zip(firsts, cells, strict=True)]


def _cells(comparison: Comparison, measures: list[str]) -> dict[tuple[str, str], str]:
    baseline = comparison.scenarios[comparison.baseline]
    cells = {(comparison.baseline, measure): _figure(baseline[measure]) for measure in measures}
    for difference in comparison.differences:
        mark = _MARK if difference.is_significant else ""
        text = _figure(difference.estimate, signed=True) + mark
        cells[difference.scenario, difference.measure] = text
    return cells


def _measures_to_show(
    comparison: Comparison, measures: list[str], cells: dict[tuple[str, str], str], has_parts: bool
) -> list[str]:
    """All of them, unless queues have too many: then the main ones, or those of them that fit."""
    main = [name for name in compared_names() if name in measures]
    if not main or len(measures) <= len(compared_names()):
        return measures
    if has_parts:
        main[:0] = [
            name
            for name in LOSSES
            if name in measures and any(runs[name].value for runs in comparison.scenarios.values())
        ]
        main = [name for name in ("service_level", "mean_wait") if name in measures] + main
        measures = main = list(dict.fromkeys(main))
    choices = [measures, *(main[:count] for count in range(len(main), 0, -1))]
    fitting = (each for each in choices if _width(_table(comparison, each, cells)) <= _WIDE)
    return next(fitting, main)


def _table(comparison: Comparison, measures: list[str], cells: dict[tuple[str, str], str]) -> Table:
    """A row for each scenario, or for each measure if that saves a table from being too wide."""
    names = [str(name) for name in comparison.scenarios]
    labels = [label_of(measure) for measure in measures]
    rows = [[cells[name, measure] for measure in measures] for name in comparison.scenarios]
    by_scenario = _grid(names, labels, list(zip(*rows, strict=True)))
    if _width(by_scenario) <= _NARROW:
        return by_scenario
    return min(by_scenario, _grid(labels, names, rows), key=_width)


def _grid(labels: list[str], headings: list[str], columns: Sequence[Sequence[str]]) -> Table:
    rows = tuple(zip(labels, *map(_aligned, columns), strict=True))
    return Table("", ("", *headings), rows, numeric=(False,) * (len(headings) + 1))


def _width(grid: Table) -> int:
    columns = zip(grid.columns, *grid.rows, strict=True)
    return sum(max(map(len, cells)) + GUTTER for cells in columns) - GUTTER


def _saving(comparison: Comparison, measures: list[str]) -> list[tuple[str, str]]:
    """The range of the variance ratios, among the differences that vary."""
    ratios = [
        difference.variance_ratio
        for difference in comparison.differences
        if difference.measure in measures
        and difference.estimate.standard_error
        and difference.variance_ratio < _LARGEST_RATIO
    ]
    if not (comparison.common and ratios):
        return []
    ends = " to ".join(dict.fromkeys(number(ratio, 2) for ratio in (min(ratios), max(ratios))))
    return [("Saving", f"separate random numbers would need {ends} times as many")]


@summarise.register
def _selection(selection: Selection) -> Summary:
    size = len(selection.ranking)
    extreme = "smallest" if selection.direction == "min" else "largest"
    measure = label_of(selection.measure)
    level = as_level(selection.confidence)
    tolerance = number(selection.tolerance)
    claim = f"within {tolerance} of the true best, with a chance of at least {level}"
    if not selection.is_conclusive:
        claim = (
            f"none: at the limit on replications, {len(selection.undecided):,} of the others may "
            f"still be better by more than {tolerance}"
        )
    stages = f"{selection.stages:,} stages" if selection.stages > 1 else "one stage"
    facts = (
        ("Best", f"{selection.best}, with {measure} {_figure(selection.estimate)}"),
        ("Claim", claim),
        ("Simulated", f"{selection.runs:,} runs in {stages}, {_how_simulated(selection)}"),
    )
    notes = [
        "Each difference is over the replications that the scenario shares with the best.",
        f"Their {level} intervals, and so the possible ranks, all hold at once.",
    ]
    if selection.ranking[0].possible_ranks != (1, 1):
        notes.append("Others may be as good, so the best's own mean may owe something to luck.")
    if size > _MOST_RANKED:
        counts = [row.count for row in selection.ranking[_MOST_RANKED:]]
        span = " to ".join(dict.fromkeys(f"{count:,}" for count in (min(counts), max(counts))))
        notes.append(f"records() has the other {len(counts):,}, with {span} replications each.")
    title = f"The {extreme} {measure} of {size:,} scenarios"
    return Summary(title, facts, (_ranking_table(selection.ranking[:_MOST_RANKED]),), tuple(notes))


def _ranking_table(ranking: tuple[RankedScenario, ...]) -> Table:
    differences = _aligned(["", *(_figure(row.difference, signed=True) for row in ranking[1:])])
    rows = tuple(
        (
            str(row.scenario),
            str(row.rank),
            " to ".join(dict.fromkeys(f"{rank:,}" for rank in row.possible_ranks)),
            difference,
            f"{row.count:,}",
        )
        for row, difference in zip(ranking, differences, strict=True)
    )
    columns = "scenario", "rank", "possible ranks", "difference", "replications"
    return Table("", columns, rows, numeric=(False, True, True, False, True))

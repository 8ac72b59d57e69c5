"""What there is to say of a selection of the best scenario, as plain text."""

from simmodels.experiments import RankedScenario, Selection
from simmodels.report.experiments.comparison_summaries import aligned, figure, how_simulated
from simmodels.report.queue_wording import as_level
from simmodels.systems.measures import label_of
from variates.report.summaries import Summary, Table, number, summarise

_MOST_ROWS = 10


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
        ("Best", f"{selection.best}, with {measure} {figure(selection.estimate)}"),
        ("Claim", claim),
        ("Simulated", f"{selection.runs:,} runs in {stages}, {how_simulated(selection)}"),
    )
    notes = [
        "Each difference is over the replications that the scenario shares with the best.",
        f"Their {level} intervals, and so the possible ranks, all hold at once.",
    ]
    if selection.ranking[0].possible_ranks != (1, 1):
        notes.append("Others may be as good, so the best's own mean may owe something to luck.")
    if size > _MOST_ROWS:
        counts = [row.count for row in selection.ranking[_MOST_ROWS:]]
        span = " to ".join(dict.fromkeys(f"{count:,}" for count in (min(counts), max(counts))))
        notes.append(f"records() has the other {len(counts):,}, with {span} replications each.")
    title = f"The {extreme} {measure} of {size:,} scenarios"
    return Summary(title, facts, (_ranking_table(selection.ranking[:_MOST_ROWS]),), tuple(notes))


def _ranking_table(ranking: tuple[RankedScenario, ...]) -> Table:
    differences = aligned(["", *(figure(row.difference, signed=True) for row in ranking[1:])])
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

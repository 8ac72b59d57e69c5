"""What there is to say of a Monte Carlo study and of its inputs' ranking, as plain text."""

import variates as v
from simmodels.experiments import MonteCarlo, Replications, Sensitivity
from simmodels.report.experiments.replication_summaries import scalar_measures
from simmodels.report.queue_wording import as_level
from simmodels.systems.measures import label_of
from variates.report.summaries import Summary, Table, summarise, table

MOST_INPUTS = 15  # in a table or a tornado; those beyond seldom have a share worth the room
_MOST_RANKED = 3  # measures, in a study's own text and report
_MEANING = (
    "An index is a share of the variance: first-order for an input alone, and total with its "
    "interactions."
)


@summarise.register
def _monte_carlo(result: MonteCarlo) -> Summary:
    shared = summarise.dispatch(Replications)(result)
    found, notes = rankings(result)
    if found:
        notes = [_MEANING, *_group_notes(found[0]), *notes]
    if result.count > result.indices.size:
        kept = result.runs // result.count * result.indices.size
        notes.append(f"The estimates rest on all the runs, and histograms on the first {kept:,}.")
    tables = *shared.tables, *map(_indices_table, found)
    return Summary("Monte Carlo", (_run_fact(result),), tables, (*shared.notes, *notes))


@summarise.register
def _sensitivity(ranking: Sensitivity) -> Summary:
    facts = (("Simulated", f"{ranking.runs:,} runs, seed {ranking.seed}"),)
    notes = _MEANING, *_group_notes(ranking)
    return Summary("Sensitivity", facts, (_indices_table(ranking),), notes)


def rankings(result: MonteCarlo) -> tuple[list[Sensitivity], list[str]]:
    """The rankings that a study's text and report show, and notes on those that they lack."""
    if not result.has_sensitivity:
        could_rank = result.count and len(result.input_groups) > 1
        return [], ["To rank the inputs, call sensitivity()."] if could_rank else []
    measures = scalar_measures(result)
    found = []
    notes = []
    for name in measures[:_MOST_RANKED]:
        try:
            found.append(result.sensitivity(name))
        except v.InputError as reason:
            notes.append(f"Not ranked: {reason}.")
    if len(measures) > _MOST_RANKED or result.array_measures:
        notes.append("To rank the inputs for any one measure, call sensitivity(measure).")
    return found, list(dict.fromkeys(notes))


def _run_fact(result: MonteCarlo) -> tuple[str, str]:
    text = f"{result.runs:,} runs"
    if result.runs > result.count:
        text += f" ({result.count:,} x {result.runs // result.count:,})"
    technique = f", {result.technique}" if result.technique != "plain" else ""
    return "Simulated", f"{text}{technique}, seed {result.seed}"


def _indices_table(ranking: Sensitivity) -> Table:
    rows = [
        (name, str(ranking.first_order[name]), str(ranking.total[name]))
        for name in list(ranking.groups)[:MOST_INPUTS]
    ]
    title = f"Sobol indices of {label_of(ranking.measure)} ({as_level(ranking.confidence)})"
    if len(rows) < len(ranking.groups):
        title += f", first {len(rows)} of {len(ranking.groups):,}"
    return table(title, ["input", "first-order", "total"], rows)


def _group_notes(ranking: Sensitivity) -> list[str]:
    if all(len(inputs) == 1 for inputs in ranking.groups.values()):
        return []
    return ["Inputs joined by & are correlated, so they are ranked as one group."]

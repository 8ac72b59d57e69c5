"""What there is to say of a queue's intervals that allow for the error of the data."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from simmodels.queues.staffing.targets import TargetStatus
from simmodels.queues.uncertainty.analysis import QueueUncertainty
from simmodels.report.experiments.uncertainty_summaries import (
    advice_notes,
    as_share,
    describe,
    instability_notes,
    leading_measure,
)
from simmodels.report.figures import estimated
from simmodels.report.network_tables import by_row, fit_tables, headline, measure_columns
from simmodels.report.queue_wording import as_level, level_facts
from simmodels.report.system_summaries import system_facts, system_title
from simmodels.systems.fitted_inputs import DATA_ERROR_NOTE
from simmodels.systems.layout import dotted, layout_of
from simmodels.systems.measures import label_of, split_name
from variates.report.summaries import Summary, Table, number, summarise, table

_OF_EACH_PART = "utilisation", "mean_wait", "service_level"
_TARGET_NOTES = {
    TargetStatus.MET: "The target ({target}) is met over all arrivals, even allowing for the data.",
    TargetStatus.CLOSE: (
        "The data cannot show that the target ({target}) is met over all arrivals: the {measure} "
        "may be {worst}."
    ),
    TargetStatus.MISSED: "The target ({target}) is missed over all arrivals.",
}


@summarise.register
def _queue_uncertainty(result: QueueUncertainty) -> Summary:
    general = describe(result)
    figures = estimated(result.queue, result)
    facts = *headline(figures), *system_facts(result.queue), _effort_fact(result)
    notes = *general.notes, *_on_load(result), *_on_targets(result)
    tables = general.tables
    if figures.layout.is_network:
        tables = *_network_tables(result), _shares_by_input(result), *fit_tables(figures)
        notes += ("records() has every measure, with each input's share of its variance.",)
    title = f"Input uncertainty: {system_title(result.queue)}"
    return Summary(title, (*facts, *level_facts(result.within)), tables, notes)


def _network_tables(result: QueueUncertainty) -> list[Table]:
    """A row for each node and class, after one for each measure that has no column there."""
    figures = estimated(result.queue, result)
    columns = measure_columns(figures, _OF_EACH_PART)
    parts = [*figures.places, *figures.classes]
    in_columns = {dotted(part, measure) for part in parts for measure in _OF_EACH_PART}
    rows = [
        (label_of(name), str(result[name]), str(result.simulation[name]))
        for name in result
        if name not in in_columns and figures.text(*split_name(name))
    ]
    return [
        *([table("", ["", "estimate", "simulation alone"], rows)] if rows else []),
        *by_row(figures, "node", figures.places, columns),
        *by_row(figures, "class", figures.classes, columns),
    ]


def _shares_by_input(result: QueueUncertainty) -> Table:
    measure = leading_measure(result)
    shares = result.shares[measure]
    rows = [(name, as_share(shares[name])) for name in sorted(shares, key=lambda n: -shares[n])]
    return table(f"Where the error of {label_of(measure)} comes from", ["", "share"], rows)


def beside(summary: Summary, result: QueueUncertainty) -> Summary:
    """Another result's summary with these intervals added in brief. Its verdicts stay last."""
    level = as_level(result.confidence)
    columns = ["", f"estimate ({level})", *result.fits]
    rows = [
        [label_of(name), str(result[name]), *(f"{shares[source]:.0%}" for source in result.fits)]
        for name, shares in result.shares.items()
    ]
    title = "Allowing for the error of the data"
    tables = [table(title, columns, rows)]
    legend = (
        f"The {level} intervals of the last table allow for the error of the data too, and so are "
        "the ones to decide by. Beside them is each input's share of the variance."
    )
    if layout_of(result.queue).is_network:
        tables = [replace(each, title=title) for each in _network_tables(result)]
        tables.append(_shares_by_input(result))
        legend = f"The {level} intervals that allow for the data are the ones to decide by."
    notes = (
        legend,
        *instability_notes(result),
        *advice_notes(result),
        *_on_load(result),
        *_on_targets(result),
    )
    return replace(
        with_notes(summary, notes),
        facts=(*summary.facts, _effort_fact(result)),
        tables=(*summary.tables, *tables),
    )


def with_notes(summary: Summary, notes: Iterable[str]) -> Summary:
    """The summary with these notes on the data's error, in place of the one that names a method."""
    kept = [note for note in summary.notes if not note.endswith(DATA_ERROR_NOTE)]
    ordered = sorted([*kept, *notes], key=lambda note: note.startswith("Verdict"))
    return replace(summary, notes=tuple(ordered))


def _effort_fact(result: QueueUncertainty) -> tuple[str, str]:
    """What was simulated, and how to repeat it."""
    length = f"{result.customers:,} customers" if result.customers else ""
    if result.until is not None:
        length = f"{result.repeats} until {number(result.until, 8)}"
    return "Resampled", (
        f"{result.resamples:,} sets of inputs x {result.runs_per_resample:,} runs, beside "
        f"{result.simulation.count:,} x {length} at the fits, seed {result.seed}"
    )


def _on_load(result: QueueUncertainty) -> Iterator[str]:
    if result.holds_load:
        yield "The load was given, so every resample keeps it: doubt about the load is left out."


def _on_targets(result: QueueUncertainty) -> Iterator[str]:
    for target in result.targets:
        if target.measure in result.estimates:
            estimate = result[target.measure]
            worst = min(estimate.low, estimate.high, key=target.slack)
            yield _TARGET_NOTES[target.status(estimate)].format(
                target=target, measure=label_of(target.measure), worst=number(worst, 4)
            )

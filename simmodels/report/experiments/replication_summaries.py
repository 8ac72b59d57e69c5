"""What there is to say of a set of replications, as plain text."""

import math
from collections.abc import Mapping

import numpy as np

import variates as v
from simmodels.experiments import Estimate, Replications
from simmodels.report.queue_wording import as_level, gain_facts, run_fact, waits_of
from simmodels.systems.measures import label_of
from variates.report.summaries import Summary, Table, summarise, table
from variates.support.arrays import Floats

SHARES = (0.05, 0.5, 0.95)  # the quantiles that tables and histograms show
_LEAST_FOR_QUANTILES = 100  # runs; with many fewer, the outer two have no bounds
_MOST_ROWS = 48  # of an array: two days by the hour
_MOST_NAMED = 6  # measures in the note on missing runs


@summarise.register
def _replications(runs: Replications) -> Summary:
    scalars = scalar_measures(runs)
    tables = [
        estimates_table({name: runs[name] for name in scalars}, runs.confidence),
        _quantiles_table(runs, scalars),
        *(_array_table(runs, name) for name in runs.array_measures),
    ]
    shown = tuple(each for each in tables if each.rows)
    facts = run_fact(runs), *gain_facts(runs, waits_of(runs) or list(runs))
    return Summary("Replications", facts, shown, _missing_notes(runs))


def estimates_table(estimates: Mapping[str, Estimate], confidence: float) -> Table:
    """A row for each measure."""
    rows = [(label_of(name), _cell(estimate)) for name, estimate in estimates.items()]
    return table("", ["", f"estimate ({as_level(confidence)})"], rows)


def scalar_measures(runs: Replications) -> list[str]:
    """The measures that are no elements of arrays."""
    elements = {name for names in runs.array_measures.values() for name in names}
    return [name for name in runs if name not in elements]


def kept_runs(runs: Replications, measure: str) -> Floats:
    """The finite single runs of a measure in one flat array, which is empty if none were kept."""
    try:
        values = runs.single_runs(measure)
    except v.InputError:
        return np.empty(0)
    return values[np.isfinite(values)]


def usual_quantiles(runs: Replications, measure: str) -> dict[float, Estimate]:
    """The quantiles to show, if there are runs enough, and they take more than two values."""
    values = kept_runs(runs, measure)
    if values.size < _LEAST_FOR_QUANTILES or np.isin(values, [values.min(), values.max()]).all():
        return {}
    return {p: Replications.quantile(runs, p, measure) for p in SHARES}  # it may be a measure too


def _quantiles_table(runs: Replications, measures: list[str]) -> Table:
    found = {name: usual_quantiles(runs, name) for name in measures}
    rows = [(label_of(name), *map(str, row.values())) for name, row in found.items() if row]
    return table("Quantiles of single runs", ["", *map(as_level, SHARES)], rows)


def _array_table(runs: Replications, name: str) -> Table:
    """A long array shows evenly spaced elements."""
    elements = runs.array_measures[name]
    step = math.ceil(len(elements) / _MOST_ROWS)
    columns = ["element", f"estimate ({as_level(runs.confidence)})"]
    rows = [[element, _cell(runs[element])] for element in elements[::step]]
    if not runs.missing_runs.keys().isdisjoint(elements):
        columns.append("missing runs")
        for row in rows:
            row.append(f"{runs.missing_runs.get(row[0], 0):,}")
    title = name if step == 1 else f"{name}, one in {step} of its {len(elements):,} elements"
    return table(title, columns, rows)


def _cell(estimate: Estimate) -> str:
    return "" if math.isnan(estimate.value) else str(estimate)


def _missing_notes(runs: Replications) -> tuple[str, ...]:
    missing = runs.missing_runs
    phrases = [
        f"{label_of(name)} in {missing[name]:,}"
        for name in scalar_measures(runs)
        if name in missing
    ]
    for name, elements in runs.array_measures.items():
        if most := max(missing.get(element, 0) for element in elements):
            phrases.append(f"elements of {name} in up to {most:,}")
    if not phrases:
        return ()
    if len(phrases) > _MOST_NAMED:
        phrases[_MOST_NAMED:] = ["others, which missing_runs lists"]
    return (f"Missing from some runs, and estimated from the rest: {'; '.join(phrases)}.",)

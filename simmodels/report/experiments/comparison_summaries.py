"""What there is to say of a comparison of scenarios, as plain text."""

from simmodels.experiments.choice import Comparison
from simmodels.report.queue_wording import as_level
from simmodels.systems.measures import label_of
from variates.report.summaries import Summary, Table, number, summarise, table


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
    level = as_level(comparison.confidence)
    numbers = "common random numbers" if comparison.common else "separate random numbers"
    effort = f"{comparison.count:,} replications each, {numbers}, seed {comparison.seed}"
    notes = [f"* Differs from 0. The {level} intervals hold for all the rows at once."]
    if comparison.common:
        notes.append("Independent runs would need the variance ratio times as many replications.")
    facts = ("Baseline", comparison.baseline), ("Simulated", effort)
    return Summary("Comparison of scenarios", facts, tuple(tables), tuple(notes))

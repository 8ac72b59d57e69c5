"""What there is to say of queues, simulations and experiments, as plain text.

Importing this module teaches `summarise` the results of `simmodels`.
"""

from simmodels.applications.inventory import Stock
from simmodels.applications.traffic_light import Overflow
from simmodels.experiments import SteadyState, Study, StudyRow
from simmodels.report import system_summaries, theory_summaries, validation_summaries  # noqa: F401 (registers them)
from simmodels.report.experiments.replication_summaries import estimates_table
from simmodels.report.queue_wording import as_level
from simmodels.systems.measures import PERCENTILES, label_of
from variates.report.summaries import Summary, number, summarise, table

__all__ = ["summarise"]

_EXACT_RATIO = 1e18  # what variance is left at this ratio is that of rounding


@summarise.register
def _study(study: Study) -> Summary:
    rows = [(row.technique, str(row.estimate), *_ratios(row), row.verdict) for row in study.rows]
    columns = ["technique", "estimate", "ratio", f"{as_level(study.confidence)} range", "gain", ""]
    notes = (
        "The ratio is plain sampling's variance over the technique's, at an equal number of runs. "
        "The gain is the same at equal time.",
    )
    facts = (("Simulated", f"{study.runs:,} runs for each technique, seed {study.seed}"),)
    title = f"Variance reduction for {label_of(study.measure)}"
    return Summary(title, facts, (table("", columns, rows),), notes)


def _ratios(row: StudyRow) -> tuple[str, str, str]:
    """The variance ratio, its range and the gain."""
    if row.variance_ratio > _EXACT_RATIO:
        return "exact", "", ""
    ends = "" if row.verdict == "baseline" else f"{number(row.low, 2)} to {number(row.high, 2)}"
    return number(row.variance_ratio, 3), ends, number(row.gain, 3)


@summarise.register
def _steady_state(state: SteadyState) -> Summary:
    estimates = estimates_table({"mean": state.mean}, state.mean.confidence)
    return Summary("Steady state", (("Warm-up", f"{state.warm_up:,} values"),), (estimates,))


@summarise.register
def _overflow(overflow: Overflow) -> Summary:
    rows = [
        ("overflow probability", overflow.overflow_probability),
        ("mean overflow", overflow.mean_overflow),
        *((f"overflow, {p}% quantile", overflow.distribution.ppf(p / 100)) for p in PERCENTILES),
    ]
    results = table("", ["", "exact" if overflow.exact else overflow.method], rows)
    return Summary("Vehicles left at the end of a green", tables=(results,))


@summarise.register
def _stock(stock: Stock) -> Summary:
    measures = "fill_rate", "mean_on_hand", "mean_backlog", "mean_shortfall"
    rows = [(measure.replace("_", " "), getattr(stock, measure)) for measure in measures]
    title = f"Inventory with order-up-to level {number(stock.level)}"
    return Summary(title, tables=(table("", ["", "steady state"], rows),))

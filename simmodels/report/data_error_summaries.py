"""What there is to say of a queue's intervals that allow for the error of the data."""

from collections.abc import Iterator
from dataclasses import replace

from simmodels.queues.resampled.system_uncertainty import QueueUncertainty
from simmodels.queues.staffing.targets import Standing
from simmodels.report.experiments.uncertainty_summaries import describe
from simmodels.report.network_summaries import system_facts, system_title
from simmodels.report.queue_wording import level_facts
from simmodels.systems.measures import label_of
from variates.report.summaries import Summary, number, summarise

_STANDINGS = {
    Standing.MET: "The target ({target}) is met over all arrivals, even allowing for the data.",
    Standing.CLOSE: (
        "The data cannot show that the target ({target}) is met over all arrivals: the {measure} "
        "may be {worst}."
    ),
    Standing.MISSED: "The target ({target}) is missed over all arrivals.",
}


@summarise.register
def _queue_uncertainty(result: QueueUncertainty) -> Summary:
    general = describe(result)
    facts = *system_facts(result.queue), effort_fact(result), *level_facts(result.within)
    notes = *general.notes, *_on_load(result), *_on_targets(result)
    title = f"Input uncertainty: {system_title(result.queue)}"
    return replace(general, title=title, facts=facts, notes=notes)


def effort_fact(result: QueueUncertainty) -> tuple[str, str]:
    """What was simulated, and how to repeat it."""
    length = f"{result.customers:,} customers" if result.customers else ""
    if result.until is not None:
        length = f"until {number(result.until, 8)}"
    return "Resampled", (
        f"{result.resamples:,} sets of inputs x {result.runs:,} runs, beside "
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
            yield _STANDINGS[target.standing(estimate)].format(
                target=target, measure=label_of(target.measure), worst=number(worst, 3)
            )

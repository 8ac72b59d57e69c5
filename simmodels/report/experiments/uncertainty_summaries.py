"""What there is to say of an estimate that allows for its inputs' uncertainty, as plain text."""

import math

from simmodels.experiments.input_uncertainty.resamples import SIMULATION
from simmodels.experiments.input_uncertainty.results import Uncertainty
from simmodels.experiments.runs import LONE_MEASURE
from simmodels.report.queue_wording import as_level
from simmodels.systems.measures import label_of
from variates.report.summaries import Summary, Table, number, summarise, table

_ROUGHEST_AIM = 0.2  # the advice aims at half the present width, or at ±20% if that is narrower
_MOST_SHARE_COLUMNS = 3  # more would not fit beside the estimates


@summarise.register
def describe(result: Uncertainty) -> Summary:
    """The inputs, the estimates, where their error comes from, and what to do about it."""
    facts = [(name, f"{fit.name}, fitted to {fit.fitted_to}") for name, fit in result.fits.items()]
    effort = (
        f"{result.simulation.count:,} replications, and {result.runs_per_resample:,} runs on each "
        f"of {result.resamples:,} resamples, seed {result.seed}"
    )
    facts.append(("Simulated", effort))
    notes = [
        f"The {as_level(result.confidence)} intervals allow for the error of the data and of the "
        "simulation. The shares are of their variance.",
        *instability_notes(result),
        *advice_notes(result),
    ]
    return Summary("Input uncertainty", tuple(facts), _tables(result), tuple(notes))


def leading_measure(result: Uncertainty) -> str:
    """The first that has an error to explain."""
    return next((name for name in result if result[name].half_width > 0), next(iter(result)))


def instability_notes(result: Uncertainty) -> list[str]:
    """The chance that the system is unstable, if any resample was."""
    if not result.unstable_probability:
        return []
    chance = f"{100 * result.unstable_probability:.2g}% of the resamples"
    if any(estimate.high == math.inf for estimate in result.estimates.values()):
        return [
            f"The data cannot rule out an unstable system: {chance} were, so an upper end is "
            "infinite."
        ]
    return [f"The system was unstable in {chance}."]


def advice_notes(result: Uncertainty) -> list[str]:
    """Whether to measure more or to run more, and how much, for the first measure that varies."""
    for measure in result:
        estimate = result[measure]
        has_spread = estimate.half_width > 0 and result.resampled_means(measure).size > 1
        if not (has_spread and estimate.value and math.isfinite(estimate.standard_error)):
            continue
        subject = "the estimate" if measure == LONE_MEASURE else label_of(measure)
        if estimate.low < 0 < estimate.high < math.inf:  # a share of nearly 0 would be no aim
            needs = result.needs(half_width=estimate.half_width / 2, measure=measure)
            aim = number(needs.half_width, 2)
        else:
            precision = _round_below(estimate.half_width / abs(estimate.value) / 2)
            needs = result.needs(precision=precision, measure=measure)
            aim = as_level(precision)
        if result.shares[measure][SIMULATION] > 1 / 2:
            verdict = "Run more: most of the error comes from the simulation."
        else:
            verdict = "Measure more: most of the error comes from the data."
        return [f"{verdict} To know {subject} within ±{aim} takes {needs}."]
    return []


def _round_below(precision: float) -> float:
    """The greatest of 20%, 10%, 5%, 2%, 1% and so on that is no more than this."""
    precision = min(precision, _ROUGHEST_AIM)
    power = 10.0 ** math.floor(math.log10(precision))
    return max((step * power for step in (2, 5) if step * power <= precision), default=power)


def _tables(result: Uncertainty) -> tuple[Table, ...]:
    names = [label_of(measure) for measure in result]
    columns = ["", "estimate", "simulation alone"]
    estimates = [[str(result[measure]), str(result.simulation[measure])] for measure in result]
    sources = [f"from {source}" for source in [*result.fits, SIMULATION]]
    shares = [[as_share(share) for share in result.shares[measure].values()] for measure in result]
    rows = list(zip(names, estimates, shares, strict=True))
    if len(sources) < _MOST_SHARE_COLUMNS:
        return (table("", columns + sources, [[name, *a, *b] for name, a, b in rows]),)
    return (
        table("", columns, [[name, *figures] for name, figures, _ in rows]),
        table("Shares", ["", *result.fits, SIMULATION], [[name, *row] for name, _, row in rows]),
    )


def as_share(share: float) -> str:
    """A percentage, or nothing for a measure that has no variance to share."""
    if math.isnan(share):
        return ""
    return f"{share:.0%}"

"""Reasons to doubt a fit to a truncated sample: what nobody was there to see."""

from collections.abc import Iterator

from variates.data import risk_sets
from variates.data.observations import Observations
from variates.distributions import Distribution

_MOST_UNSEEN = 0.1  # of the probability, before the first entry; as much as censoring may hide
_LEAST_SURVIVAL = 1e-290  # a search stops a little below this, where probabilities underflow


def about_truncation(data: Observations, distribution: Distribution) -> Iterator[str]:
    """Warn of values that were left out, of an empty risk set, and of an unseen start."""
    if data.left_out:
        yield (
            f"values that equal their entry were left out ({data.left_out:,.6g} of them), since "
            "the fit is to those that exceed it; lower the entries if every such value is recorded"
        )
    if not data.is_truncated:
        return
    starts, ends = risk_sets.watched_spans(data)
    if starts.size > 1:
        others = f", the first of {starts.size - 1:,} such gaps" if starts.size > 2 else ""
        start, end = risk_sets.reliable_span(data)
        yield (
            f"the risk set is empty from {ends[0]:.6g} to {starts[1]:.6g}{others}, so only the "
            f"model bridges it; distances and charts cover {start:.6g} to {end:.6g}, and "
            "empirical_cdf() is not to be trusted beyond a gap"
        )
    if distribution.sf(data.entries[-1]) < _LEAST_SURVIVAL:
        yield (
            "the chance of outlasting the last entry is too small to compute, so the search "
            "stopped short of the best fit; measure values and entries from a later origin"
        )
    unseen = distribution.cdf(data.entries[0])
    if unseen > _MOST_UNSEEN:
        yield (
            f"the model puts {unseen:.0%} of the values at or below the first entry, "
            f"{data.entries[0]:.6g}, where none could be seen, so its mean and lower quantiles "
            "rest on its form alone; truncate it there if only the later values matter"
        )

"""Why the winner of the automatic choice won, in a few sentences, and what it nearly lost to."""

import math
from collections.abc import Iterator, Sequence

from variates.fitting.result import Fit
from variates.fitting.selection.penalties import NEGLIGIBLE
from variates.fitting.selection.surcharges import Surcharges

_LEAST_PRINTED = 0.05  # a smaller difference would print as 0.0
_RUNNERS_UP = 3  # that are checked for having lost by their moments or their ends alone


def explain(ranked: Sequence[Fit], too_far: Sequence[Fit], surcharges: Surcharges) -> str:
    """`ranked` are the candidates in play, and `too_far` those that their distance ruled out."""
    best = ranked[0]
    sentences = []
    if too_far:
        sentences.append(
            f"{too_far[0].name} would have won, but is "
            f"{surcharges.distance(too_far[0].distribution):.2g} from the sample's cdf, which "
            f"chance does not explain, whereas {best.name} is "
            f"{surcharges.distance(best.distribution):.2g} from it."
        )
    if len(ranked) > 1:
        which = f"the other {len(ranked)}" if too_far else f"{len(ranked)}"
        sentences.append(f"Of {which} candidates, {_lead(ranked, surcharges)}")
    elif not too_far:
        sentences.append("Only this model applies.")
    if best.reason:
        sentences.append(best.reason)
    return " ".join(sentences)


def about_heavier_rivals(ranked: Sequence[Fit], surcharges: Surcharges) -> Iterator[str]:
    """Warn if the winner's finite moments are all that put it ahead of a far heavier tail."""
    best, *rivals = ranked
    if not math.isfinite(surcharges.moments(best.distribution)[1]):
        return
    best_score = best.score - surcharges.moment_cost(best.distribution)
    for rival in rivals[:_RUNNERS_UP]:
        mean, sd = surcharges.moments(rival.distribution)
        if rival.score - surcharges.moment_cost(rival.distribution) < best_score and sd == math.inf:
            which = "variance" if math.isfinite(mean) else "mean"
            yield (
                f"{rival.name}, whose {which} is infinite, is a little likelier than the chosen "
                "model; real waits may be far longer than simulated ones, so try that candidate too"
            )
            return


def _lead(ranked: Sequence[Fit], surcharges: Surcharges) -> str:
    best, second, *_ = ranked
    margin = second.score - best.score
    advantage = _by_surcharges(best, second, surcharges)
    further = ""
    if advantage is None:
        advantage = _by_likelihood(best, second)
        if margin < NEGLIGIBLE:
            further = " The data can hardly tell these two apart."
        for rival in ranked[2 : _RUNNERS_UP + 1]:
            if ground := _by_surcharges(best, rival, surcharges):
                further += f" It beats {rival.name} only because {ground}."
                break
    return (
        f"{best.name} has the best penalised likelihood, "
        f"{margin:,.1f} ahead of {second.name}: {advantage}.{further}"
    )


def _by_surcharges(best: Fit, rival: Fit, surcharges: Surcharges) -> str | None:
    """The moments or the ends, if the rival would have won but for them."""
    moments = surcharges.moment_cost(rival.distribution) - surcharges.moment_cost(best.distribution)
    ends = surcharges.end_cost(rival.distribution) - surcharges.end_cost(best.distribution)
    if moments + ends <= rival.score - best.score:
        return None
    if moments > ends:
        return "it is nearer to the sample's mean and spread"
    return "the data do not show clearly that values stop at the sample's extremes"


def _by_likelihood(best: Fit, second: Fit) -> str:
    """The likelihood or the simplicity, whichever did more for the winner."""
    gain = best.log_likelihood - second.log_likelihood
    extra = best.parameter_count - second.parameter_count
    noun = "parameter" if abs(extra) == 1 else "parameters"
    # A score counts the log-likelihood twice, so a quarter of the margin is half the lead.
    explains_lead = gain >= (second.score - best.score) / 4
    if gain > 0 and (extra >= 0 or explains_lead):
        higher = f"its log-likelihood is {gain:,.1f} higher"
        return f"{higher}, which pays for {extra} more {noun}" if extra > 0 else higher
    simpler = f"it has {-extra} fewer {noun}" if extra < 0 else "it assumes less"
    if gain <= -_LEAST_PRINTED:
        return f"{simpler} and gives up only {-gain:,.1f} in log-likelihood"
    return f"{simpler} and fits as well"

"""The best simple family beside a complex winner, and what choosing it would do to a queue."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from variates.data.observations import Observations
from variates.data.sample_summary import SampleSummary
from variates.distributions import decomposition
from variates.errors import ConvergenceError, InputError
from variates.fitting.diagnostics import fit_warnings
from variates.fitting.diagnostics.fit_warnings import LOAD, mean_wait
from variates.fitting.diagnostics.moment_errors import is_complete, mean_and_sd

if TYPE_CHECKING:
    from variates.fitting.result import Fit

_MOST_PARAMETERS = 3
_LEAST_GAIN = 0.1  # in the score; for less, a candidate stays as the table of them shows it
_LEAST_CHANGE = 0.01  # of the wait, that is worth a figure


@dataclass(frozen=True)
class Alternative:
    """A simple `fit` in place of the winner, and its `effect` on a queue in a sentence or two.

    `waits` has that queue's mean wait under the "model", the "simple" fit and, if they are
    complete, the "data". It is empty if the winner could not be a service time.
    """

    fit: Fit
    waits: dict[str, float]
    effect: str

    def figures(self) -> dict[str, Any]:
        """For JSON."""
        fit = self.fit
        queue = {"queue": "M/G/1", "load": LOAD, **self.waits}
        return {
            "name": fit.name,
            "expression": repr(fit.distribution),
            "parameter_count": fit.parameter_count,
            "ks": fit.ks,
            "score": fit.score,
            "mean_wait": queue if self.waits else None,
            "effect": self.effect,
        }


def is_simple(fit: Fit) -> bool:
    """Whether it is no mixture, and has few parameters."""
    is_single = len(decomposition.parts(fit.distribution)) == 1
    return is_single and fit.parameter_count <= _MOST_PARAMETERS


@np.errstate(all="ignore")
def alternative_to(winner: Fit) -> Alternative | None:
    """The best of its simple rivals. None if there is none, or the winner is simple itself."""
    data = winner.data
    if data is None or is_simple(winner) or (best := _best_simple_rival(winner, data)) is None:
        return None
    waits, effect = _queue(data, winner, best)
    reason = (
        f"It is the best simple family, and scores {best.score - winner.score:,.1f} behind "
        f"{winner.name}. {effect}"
    )
    doubts = fit_warnings.about_fit(data, best.distribution, best.warnings)
    if any(fit_warnings.about_misfit(data, best.distribution)):
        doubts.append(
            f"this simple family is {best.ks:.2g} from the sample's cdf at one point, and "
            f"{winner.name} is {winner.ks:.2g} from it; try both in your simulation"
        )
    return Alternative(replace(best, reason=reason, warnings=tuple(doubts)), waits, effect)


def _best_simple_rival(winner: Fit, data: Observations) -> Fit | None:
    """By score, but last if its mean or variance is infinite and the winner's is not."""

    def infinite_moments(fit: Fit) -> int:
        return sum(map(math.isinf, mean_and_sd(data, fit.distribution)))

    allowed = infinite_moments(winner)

    def rank(fit: Fit) -> tuple[int, float]:
        return max(infinite_moments(fit), allowed), fit.score

    best = min(filter(is_simple, winner.rivals), key=rank, default=None)
    return best and min(best, _finished(best), key=rank)


def _finished(fit: Fit) -> Fit:
    """Fitted to the end, since the choice spends little on a rival that is far behind."""
    if fit.refit is not None and fit.data is not None:
        with suppress(ConvergenceError, InputError):
            again = replace(fit, distribution=fit.refit(fit.data))
            if again.score < fit.score - _LEAST_GAIN:
                return again
    return fit


def _queue(data: Observations, winner: Fit, simple: Fit) -> tuple[dict[str, float], str]:
    """The waits and the effect, all with the arrivals that give the winner the usual load."""
    if not data.is_non_negative:
        return {}, "Negative values cannot be service times, so no queue's wait is compared."
    moments = {
        "model": mean_and_sd(data, winner.distribution),
        "simple": mean_and_sd(data, simple.distribution),
    }
    usual_mean, _ = moments["model"]
    if usual_mean == math.inf:
        return {}, "The chosen model's mean is infinite, so no queue's wait is compared."
    if is_complete(data):
        sample = SampleSummary(data.values, data.counts, grain=0)
        moments["data"] = sample.mean, sample.sd
    waits = {role: mean_wait(mean, sd, usual_mean) for role, (mean, sd) in moments.items()}

    load = LOAD * moments["simple"][0] / usual_mean
    change = _change(waits["model"], waits["simple"], data.unit)
    if load >= 1:
        change = f"overload the queue, whose load would be {_in_words(load)}"
    elif round(load, 2) != LOAD:
        change = f"move the load to {load:.3g} and {change}"
    effect = f"As the service time of an M/G/1 queue at load {LOAD}, it would {change}."
    if "data" in waits:
        effect += f" With the data themselves the wait is {_in_words(waits['data'], data.unit)}."
    elif data.is_truncated or np.isinf(data.highs).any():
        effect += " That is a guess, since both models reach beyond the values that were seen."
    return waits, effect


def _change(before: float, after: float, unit: str | None) -> str:
    old, new = _in_words(before, unit), _in_words(after, unit)
    if before == after == math.inf:
        return "leave the mean wait infinite, since both models have an infinite variance"
    if before == math.inf:
        return f"give a mean wait of {new}, where the chosen model's variance makes it infinite"
    if after == math.inf:
        return f"make the mean wait infinite, as its variance is, in place of {old}"
    ratio = after / before
    if abs(ratio - 1) < _LEAST_CHANGE:
        return f"change the mean wait of {old} by under {_LEAST_CHANGE:.0%}"
    if ratio >= 2:
        return f"make the mean wait {ratio:.3g} times as long, from {old} to {new}"
    verb = "lengthen" if ratio > 1 else "shorten"
    share = min(abs(ratio - 1), 1 - _LEAST_CHANGE)  # 100% would leave no wait at all
    return f"{verb} the mean wait by {share:.0%}, from {old} to {new}"


def _in_words(figure: float, unit: str | None = None) -> str:
    if figure == math.inf:
        return "infinite"
    digits = f"{figure:,.0f}" if 100 <= figure < 1e9 else f"{figure:.3g}"
    return f"{digits} {unit}" if unit else digits

"""From ordered gaps to the simplest model that makes a queue wait as they do.

The gaps count as independent if shuffling them hardly changes the waits, or changes them no more
than chance would. Otherwise each gap is labelled by its surroundings on a few time scales, and the
labels become the states of a Markov renewal process.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from variates.errors import FitWarning, InputError
from variates.fitting.processes.bursts.gap_bins import GapBins
from variates.fitting.processes.bursts.order_test import order_matters
from variates.fitting.processes.bursts.state_search import Design, search
from variates.fitting.processes.bursts.wait_curves import (
    LOADS,
    WaitCurve,
    WaitErrors,
    model_wait_by_load,
    shuffled_wait_by_load,
    wait_by_load,
)
from variates.processes import ArrivalProcess, MarkovRenewalProcess, Trace
from variates.support import checks
from variates.support.arrays import Floats
from variates.support.notices import warn

FEWEST_GAPS = 100  # fewer cannot fill even a small chain's table of transitions
_HARMLESS = WaitErrors(mean=0.05, p99=0.10)  # a chain would not reliably do better
_LARGE = WaitErrors(mean=0.30, p99=0.40)
_AT_THE_LOADS = f"at loads from {LOADS[0]:g} to {LOADS[-1]:g}"


@dataclass(frozen=True)
class BurstModel:
    """What `fit_bursts` found.

    Attributes
    ----------
    process : MarkovRenewalProcess or None
        `None` if the gaps are as good as independent.
    reason : str
        Why, in a sentence or two.
    trace_waits, shuffled_waits, model_waits : WaitCurve
        The waits of the trace, of its gaps in random order, and of the model on paths that played
        no part in choosing it. For independent gaps the last two are the same.
    design : tuple
        The labellings of the gaps that make up the process's states.
    """

    process: MarkovRenewalProcess | None
    reason: str
    trace_waits: WaitCurve
    shuffled_waits: WaitCurve
    model_waits: WaitCurve
    design: Design = ()

    @property
    def states(self) -> int:
        """The number of states, which is 1 for independent gaps."""
        return len(self.process.gaps) if self.process else 1

    @property
    def errors(self) -> WaitErrors:
        """The model's worst relative errors, beside the trace."""
        return self.model_waits.errors(self.trace_waits)

    @property
    def independent_errors(self) -> WaitErrors:
        """The same for independent gaps."""
        return self.shuffled_waits.errors(self.trace_waits)


@dataclass(frozen=True)
class HeldOutErrors:
    """The errors on a trace's second half: of a `model` of the first half, and of its `replay`."""

    model: WaitErrors
    replay: WaitErrors


def fit_bursts(gaps: ArrayLike, *, seed: int = 0) -> BurstModel:
    """Model the order of some gaps, and warn if the model's waits stay far from theirs.

    Independent gaps get a process at most once in 500 times. A process keeps the trace's rate.
    """
    model = _fit(Trace(gaps=gaps).gaps, checks.integer("seed", seed, least=0))
    if model.process and not _within(model.errors, _LARGE):
        warn(
            f"the best model of these bursts still misses the trace's mean wait by up to "
            f"{model.errors.mean:.0%}, and its 99th percentile by up to {model.errors.p99:.0%}, "
            f"{_AT_THE_LOADS}; check your results by replaying Trace(gaps=...) too",
            FitWarning,
        )
    return model


def held_out_errors(
    gaps: ArrayLike, *, seed: int = 0, fit: Callable[[Floats], ArrivalProcess] | None = None
) -> HeldOutErrors:
    """How well the first half of a trace predicts the waits of the second, at equal loads.

    This costs a second fit: that of `fit_bursts`, unless another `fit` is given.
    """
    first, second = np.array_split(Trace(gaps=gaps).gaps, 2)
    if not (first.any() and second.any()):
        raise InputError("no time passes in one half of the trace, so it cannot be held out")
    seed = checks.integer("seed", seed, least=0)
    if fit is None:
        predicted = _fit(first, seed).model_waits
    else:
        predicted = model_wait_by_load(fit(first), first, seed=seed)
    actual = wait_by_load(second, seed=seed + 1)
    return HeldOutErrors(predicted.errors(actual), wait_by_load(first, seed=seed).errors(actual))


def _fit(gaps: Floats, seed: int) -> BurstModel:
    trace_waits = wait_by_load(gaps, seed=seed)
    shuffled_waits = shuffled_wait_by_load(gaps, seed=seed)
    errors = shuffled_waits.errors(trace_waits)
    change = f"changes a queue's mean wait by up to {errors.mean:.0%} {_AT_THE_LOADS}"

    def independent(reason: str) -> BurstModel:
        return BurstModel(None, reason, trace_waits, shuffled_waits, shuffled_waits)

    if gaps.size < FEWEST_GAPS:
        return independent(
            f"The gaps are taken as independent, since it takes {FEWEST_GAPS} to model their "
            f"order and there are {gaps.size}."
        )
    if _within(errors, _HARMLESS):
        return independent(f"The gaps are as good as independent: shuffling them only {change}.")
    bins = GapBins(gaps)
    rng = np.random.default_rng([seed, 1])  # apart from the paths that measure the errors
    if not order_matters(bins, rng):
        return independent(
            f"The gaps show no sign of dependence: shuffling them {change}, but chance can do "
            f"that to {gaps.size:,} independent gaps."
        )
    design, chain = search(gaps, bins, rng)
    process = chain.process(bins)
    model_waits = model_wait_by_load(process, gaps, seed=seed)
    reason = (
        f"The order of the gaps matters: shuffling them {change}. A chain of {chain.states} "
        f"states, which follows {' and '.join(dict.fromkeys(map(str, design)))}, comes within "
        f"{model_waits.errors(trace_waits).mean:.0%}."
    )
    return BurstModel(process, reason, trace_waits, shuffled_waits, model_waits, design)


def _within(errors: WaitErrors, limits: WaitErrors) -> bool:
    return errors.mean <= limits.mean and errors.p99 <= limits.p99

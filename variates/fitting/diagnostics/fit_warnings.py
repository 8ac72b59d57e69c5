"""Reasons to doubt a fit, above all those that would carry over into a queue's results."""

import math
from collections.abc import Iterator

import numpy as np

from variates.data.observations import Observations
from variates.data.sample_summary import SampleSummary
from variates.distributions import Distribution
from variates.errors import InputError
from variates.fitting.diagnostics import goodness_of_fit

# Each limit is a judgement of where a fault begins to matter to a simulation.
_FEW = 30  # values: the usual rule of thumb for a small sample
_LEAST_CORRELATION = 0.1
_STANDARD_ERRORS = 4  # of 1 / √n each; independent data exceed it once in 16,000 samples
_MOST_NEGATIVE = 1e-6  # a run of a million draws would meet one
_MOST_UNSEEN = 0.1  # of the probability, beyond the last observation
_MEAN_ERROR = 0.1  # relative
_SD_ERROR = 0.25  # relative, and looser, since a sample's own is less sure than its mean
_MOST_DISTANCE = 0.03  # between the cdfs: about what shows on a chart

_SAFE_TO_SQUARE = 1e100  # as is its inverse, with room for a long tail


def about_data(data: Observations) -> Iterator[str]:
    """Warn of a sample that is small or autocorrelated."""
    seen = data.size - data.interval_counts[np.isinf(data.highs - data.lows)].sum()
    if seen < _FEW:
        which = "uncensored n" if seen < data.size else "n"
        yield (
            f"the sample is small ({which} = {seen:,.0f}), so quite different models "
            "fit it equally well; gather more data, or try the runners-up in your simulation too"
        )
    correlation = data.autocorrelation or 0
    if abs(correlation) > max(_LEAST_CORRELATION, _STANDARD_ERRORS / math.sqrt(data.size)):
        yield (
            f"the sample is autocorrelated (rank correlation {correlation:.2f} at lag 1), but "
            "draws from the model are independent, so simulated waits may differ much from real "
            "ones; unless the rows were merely sorted, fit steady periods apart or replay the trace"
        )


def about_model(data: Observations, distribution: Distribution) -> Iterator[str]:
    """Warn of negative draws, and of moments that are infinite, guessed or unlike the sample's."""
    if data.is_non_negative:
        negative = distribution.cdf(-math.ulp(0))
        if negative > _MOST_NEGATIVE:
            yield (
                f"no value in the sample is negative, but {negative:.2g} of the model's draws are; "
                "use truncate(low=0)"
            )
    mean, sd = _mean_and_sd(data, distribution)
    if not math.isfinite(sd):
        which = "variance" if math.isfinite(mean) else "mean"
        yield (
            f"the tail is so heavy that the model's {which} is infinite; a queue's waits depend "
            "on it, so truncate the model at the greatest possible value"
        )
    elif data.lows.size:
        yield from _about_extrapolation(data, distribution)
    elif data.rows > 1 and data.size >= _FEW:
        yield from _about_moments(data, mean, sd)


def about_misfit(data: Observations, distribution: Distribution) -> Iterator[str]:
    """Warn if the winner of the automatic choice is plainly far from the sample."""
    distance = goodness_of_fit.sure_distance(data, distribution)
    if distance > _MOST_DISTANCE:
        yield (
            f"even the best model is {distance:.2g} from the sample's cdf at one point; "
            "allow more components, or use the empirical distribution"
        )


def _mean_and_sd(data: Observations, distribution: Distribution) -> tuple[float, float]:
    """The model's, worked out in a unit in which squares cannot overflow."""
    largest = np.abs(data.ends()).max()
    is_safe = largest == 0 or 1 / _SAFE_TO_SQUARE < largest < _SAFE_TO_SQUARE
    unit = 1.0 if is_safe else largest
    try:
        scaled = distribution.scale(1 / unit)
        return scaled.mean() * unit, scaled.std() * unit
    except (InputError, ArithmeticError):  # finite, but beyond a float
        return math.inf, math.inf


def _about_extrapolation(data: Observations, distribution: Distribution) -> Iterator[str]:
    unseen = distribution.sf(data.ends()[-1])
    if unseen > _MOST_UNSEEN:
        yield (
            f"the model puts {unseen:.0%} of the values beyond the last that was seen, so its "
            "mean and variance are guesses; observe for longer if your results depend on them"
        )


def _about_moments(data: Observations, mean: float, sd: float) -> Iterator[str]:
    """Warn of the first of the two that is far from the sample's."""
    sample = SampleSummary(data.values, data.counts, grain=0)
    size_of_mean = max(abs(sample.mean), sample.sd / 2)  # a mean near 0 is judged by the spread
    for name, fitted, observed, allowed in (
        ("mean", mean, sample.mean, _MEAN_ERROR * size_of_mean),
        ("standard deviation", sd, sample.sd, _SD_ERROR * sample.sd),
    ):
        if abs(fitted - observed) > allowed:
            yield (
                f"the model's {name} is {fitted:.3g} and the sample's is {observed:.3g}, for "
                "the tail is heavy or fits badly; a queue's waits depend on it, so compare "
                "with a moment fit or of the empirical distribution"
            )
            return

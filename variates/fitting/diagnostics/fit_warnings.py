"""Reasons to doubt a fit, above all those that would carry over into a queue's results."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from variates.data.observations import Observations
from variates.distributions import Distribution
from variates.fitting.diagnostics import goodness_of_fit, truncation_warnings
from variates.fitting.diagnostics.moment_errors import MomentErrors, is_complete, mean_and_sd

# Each limit is a judgement of where a fault begins to matter to a simulation.
_FEW = 30  # values: the usual rule of thumb for a small sample
_LEAST_CORRELATION = 0.1
_STANDARD_ERRORS = 4  # of 1 / √n each; independent data exceed it once in 16,000 samples
_MOST_NEGATIVE = 1e-6  # a run of a million draws would meet one
_MOST_UNSEEN = 0.1  # of the probability, beyond the last observation
_MEAN_ERROR = 0.1  # relative
_SD_ERROR = 0.25  # relative, and looser, since a sample's own is less sure than its mean
_MOST_DISTANCE = 0.03  # between the cdfs: about what shows on a chart
_SURE = 4  # of the least errors in a mean that matter, which makes two standard errors
LOAD = 0.8  # of the queue by which an error is told: busy, and yet stable
_WAIT_FACTOR = 1.2  # between that queue's mean waits under the model and under the sample


def about_fit(data: Observations, distribution: Distribution, search: Iterable[str]) -> list[str]:
    """Warnings about the data, then those of the `search`, then about the model."""
    return [
        *about_data(data),
        *truncation_warnings.about_truncation(data, distribution),
        *search,
        *about_model(data, distribution),
    ]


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
    mean, sd = mean_and_sd(data, distribution)
    if not math.isfinite(sd):
        which = "variance" if math.isfinite(mean) else "mean"
        yield (
            f"the tail is so heavy that the model's {which} is infinite; if your results depend "
            "on it, as waits do on a service time's, truncate the model at the greatest "
            "possible value"
        )
    elif not is_complete(data):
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


def _about_extrapolation(data: Observations, distribution: Distribution) -> Iterator[str]:
    unseen = distribution.sf(data.ends()[-1])
    if unseen > _MOST_UNSEEN:
        yield (
            f"the model puts {unseen:.0%} of the values beyond the last that was seen, so its "
            "mean and variance are guesses; observe for longer if your results depend on them"
        )


def _about_moments(data: Observations, mean: float, sd: float) -> Iterator[str]:
    """Warn of the first of the two that is far from the sample's."""
    errors = MomentErrors(data)
    sample = errors.sample
    size_of_mean = max(abs(sample.mean), sample.sd / 2)  # a mean near 0 is judged by the spread
    is_mean_far = abs(mean - sample.mean) > _MEAN_ERROR * size_of_mean
    effect = "a simulation's results depend on it"
    if data.is_non_negative and mean > 0:
        ratio = mean_wait(mean, sd, sample.mean) / mean_wait(sample.mean, sample.sd, sample.mean)
        effect = f"as the service time of a queue at load {LOAD}, the model {_in_words(ratio)}"
        is_mean_far |= errors.of_mean(mean) > _SURE and not 1 / _WAIT_FACTOR < ratio < _WAIT_FACTOR
    if is_mean_far:
        fault = f"mean is {mean:.3g} and the sample's is {sample.mean:.3g}"
    elif abs(sd - sample.sd) > _SD_ERROR * sample.sd:
        fault = f"standard deviation is {sd:.3g} and the sample's is {sample.sd:.3g}"
    else:
        return
    yield (
        f"the model's {fault}, for the tail is heavy or fits badly; {effect}, so compare with a "
        "moment fit or the empirical distribution"
    )


def mean_wait(mean: float, sd: float, usual_mean: float) -> float:
    """That of an M/G/1 queue with such a service time, whose load is `LOAD` at the usual mean.

    It is λ E[S²] / 2(1 - λ E[S]), by Pollaczek and Khinchine.
    """
    load = LOAD * mean / usual_mean
    if load >= 1:
        return math.inf
    root_of_squares = math.hypot(mean, sd)
    return LOAD * (root_of_squares / usual_mean) * root_of_squares / (2 * (1 - load))


def _in_words(ratio: float) -> str:
    if ratio == math.inf:
        return "makes the wait grow without limit, where the sample does not"
    return f"gives {ratio:.3g} times the mean wait that the sample gives"

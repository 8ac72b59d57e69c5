"""How far a model's mean and spread are from the sample's, in errors that begin to matter."""

import math
from functools import cached_property

import numpy as np

from variates.data.observations import Observations
from variates.data.sample_summary import SampleSummary
from variates.distributions import Distribution, Mixture, decomposition
from variates.distributions.reflected import Reflected
from variates.distributions.rounded import Rounded
from variates.distributions.truncated import Truncated
from variates.errors import InputError

# An error in the mean matters if it is beyond both: a queue at load 0.8 then waits 5% longer, and
# the error adds a quarter to the variance that the sample's own mean has.
_MEAN_SHARE = 0.01
_MEAN_STANDARD_ERRORS = 0.5
_SD_SHARE = 0.05  # likewise 5% on the wait, and here a whole standard error is allowed

# Takahasi and Mori's tanh-sinh rule on (0, 1). These nodes give a light tail's moments 12 digits.
_ABSCISSAE = np.linspace(-3, 3, 49)
_LEVELS = 1 / (1 + np.exp(-np.pi * np.sinh(_ABSCISSAE)))
_WEIGHTS = np.cosh(_ABSCISSAE) * _LEVELS * (1 - _LEVELS)
_LEAST_KEPT = 0.01  # of a truncated law: with less, the outer levels round to 0 or 1
_WIDE_VARIANCE = 100  # rounding then moves a mean by a hundredth of the sd or so, at most

_SAFE_TO_SQUARE = 1e100  # as is its inverse, with room for a long tail


def is_complete(data: Observations) -> bool:
    """Whether the sample's frequencies and moments estimate the law's, as they stand."""
    return not (data.lows.size or data.is_truncated)


class MomentErrors:
    """Compares models with a complete sample. An error of 1 is the least that matters."""

    def __init__(self, data: Observations) -> None:
        self.sample = SampleSummary(data.values, data.counts, grain=0)
        self._size = data.size

    def of_mean(self, mean: float) -> float:
        standard_error = self.sample.sd / math.sqrt(self._size)
        unit = max(_MEAN_STANDARD_ERRORS * standard_error, _MEAN_SHARE * abs(self.sample.mean))
        return abs(mean - self.sample.mean) / unit if math.isfinite(mean) else math.inf

    def of_sd(self, sd: float) -> float:
        if not 0 < sd < math.inf:
            return math.inf
        return abs(math.log(sd) - math.log(self.sample.sd)) / self._log_sd_unit

    @cached_property
    def _log_sd_unit(self) -> float:
        """The standard error of log s is √((kurtosis - 1) / 4n), by the delta method."""
        sample = self.sample
        kurtosis = ((sample.points - sample.mean) / sample.sd) ** 4 @ sample.shares
        return max(math.sqrt(max(kurtosis - 1, 0) / (4 * self._size)), _SD_SHARE)


def mean_and_sd(data: Observations, distribution: Distribution) -> tuple[float, float]:
    """The model's, worked out in a unit in which squares cannot overflow."""
    largest = np.abs(data.ends()).max()
    is_safe = largest == 0 or 1 / _SAFE_TO_SQUARE < largest < _SAFE_TO_SQUARE
    unit = 1.0 if is_safe else largest
    try:
        mean, variance = mean_and_variance(distribution.scale(1 / unit))
        return mean * unit, math.sqrt(variance) * unit
    except (InputError, ArithmeticError):  # finite, but beyond a float
        return math.inf, math.inf


def mean_and_variance(distribution: Distribution) -> tuple[float, float]:
    """To a few digits. A truncated or rounded density's own take as long as a dozen fits."""
    if any(isinstance(part, Rounded) for _, part in decomposition.parts(distribution)):
        source = decomposition.unrounded(distribution)
        if source is not None:
            mean, variance = mean_and_variance(source)
            if variance > _WIDE_VARIANCE:
                return mean, variance
    if isinstance(distribution, Mixture):
        means, variances = np.array([mean_and_variance(c) for c in distribution.components]).T
        used = distribution.weights > 0
        weights = distribution.weights[used]
        mean = float(weights @ means[used])
        if not math.isfinite(mean):
            return mean, math.inf
        return mean, float(weights @ (variances[used] + (means[used] - mean) ** 2))
    if isinstance(distribution, Reflected):
        mean, variance = mean_and_variance(distribution.parameters["base"])
        return -mean, variance
    if isinstance(distribution, Truncated) and distribution.is_continuous:
        base = distribution.parameters["base"]
        below, up_to = base.cdf(distribution.support())
        if up_to - below > _LEAST_KEPT and (up_to < 1 or math.isfinite(base.moment(4))):
            x = base.ppf(below + (up_to - below) * _LEVELS)
            mean = float(np.average(x, weights=_WEIGHTS))
            return mean, float(np.average((x - mean) ** 2, weights=_WEIGHTS))
    return distribution.mean(), distribution.var()

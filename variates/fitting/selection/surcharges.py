"""What a candidate pays for being a poor input to a simulation, in ways that a likelihood ignores.

A queue's wait rests on the mean and the variance, which a few values in the tail decide, and a
support that stops at the sample's extremes rules out values that the next sample will hold. Each
cost is capped, so it decides only among candidates that the data do not clearly tell apart.
"""

import math
from dataclasses import replace

import numpy as np

from variates.data.observations import Observations
from variates.data.sample_summary import SampleSummary
from variates.distributions import Distribution
from variates.fitting.diagnostics.moment_errors import MomentErrors, is_complete, mean_and_sd
from variates.fitting.result import Fit
from variates.fitting.selection.penalties import DECISIVE
from variates.fitting.structures.ranges import OUTER_VALUES, outer_spacings

# In the units of `MomentErrors`, the errors at which each cost begins and is full. The sample's sd
# is a poor estimate under a heavy tail, so it counts for less than the mean.
_MEAN_ERRORS = (0.8, 1.0)
_SD_ERRORS = (2.0, 5.0)
_SD_COST = DECISIVE / 2

_NATURAL_STARTS = (0, 1)  # of counts; a measurement has only the first
_CHANCE_DISTANCE = 1.358  # times 1 / √n: the 5% point of the KS distance for a true model
_LEAST_DISTANCE = 0.002  # less is not worth giving up a family's tails for, however sure
_MOST_GAPS = 8192  # between values; the distance is then short by far less than that


class Surcharges:
    """Judges candidates against one sample."""

    def __init__(self, data: Observations) -> None:
        self._data = data
        self._errors = MomentErrors(data) if is_complete(data) else None
        self._summary = SampleSummary(*data.points(), grain=0)
        # The mean excess of the outer values over the next, if they are evenly spaced.
        self._tail_scales = outer_spacings(self._summary, data.size) * (OUTER_VALUES + 1) / 2

    def charged(self, fit: Fit) -> Fit:
        """With the costs of its moments and its ends added to its surcharge."""
        cost = self.moment_cost(fit.distribution) + self.end_cost(fit.distribution)
        return replace(fit, surcharge=fit.surcharge + cost)

    def moments(self, distribution: Distribution) -> tuple[float, float]:
        """The mean and the standard deviation, which are infinite if a float cannot hold them."""
        return mean_and_sd(self._data, distribution)

    def misses_mean(self, distribution: Distribution) -> bool:
        """Whether the mean is finite, and far enough from the sample's to be charged for."""
        if self._errors is None:
            return False
        mean, _ = self.moments(distribution)
        return _MEAN_ERRORS[0] < self._errors.of_mean(mean) < math.inf

    def moment_cost(self, distribution: Distribution) -> float:
        """Nothing under censoring or truncation, where the sample has no moments to keep."""
        if self._errors is None:
            return 0.0
        mean, sd = self.moments(distribution)
        of_mean = np.interp(self._errors.of_mean(mean), _MEAN_ERRORS, (0, DECISIVE))
        of_sd = np.interp(self._errors.of_sd(sd), _SD_ERRORS, (0, _SD_COST))
        return min(float(of_mean + of_sd), DECISIVE)

    def end_cost(self, distribution: Distribution) -> float:
        """In full for an end at an extreme value, and fading as the end lies further out.

        It fades as exp(-gap / scale), the share of the next record values that would pass the end
        if the sample's tail were exponential (Weissman, 1978). An extreme value that is tied many
        times is evidence in itself: its scale is 0, and its end is free.
        """
        low, high = distribution.support()
        natural = _NATURAL_STARTS if distribution.is_integer else _NATURAL_STARTS[:1]
        gaps = [math.inf if low in natural else self._summary.low - low, high - self._summary.high]
        pairs = zip(gaps, self._tail_scales, strict=True)
        shares = [math.exp(-max(gap, 0) / scale) for gap, scale in pairs if scale > 0]
        return DECISIVE * min(sum(shares), 1)

    def distance(self, distribution: Distribution) -> float:
        """The KS distance, taken only where rounding cannot raise it.

        A tied value may stand for all that lies up to midway to the next, and a lone one for no
        more than a step of the grid.
        """
        data = self._data
        cdf = np.cumsum(data.counts)[:-1] / data.size
        gaps = np.arange(cdf.size)
        if cdf.size > _MOST_GAPS:
            at_levels = np.searchsorted(cdf, np.linspace(0, 1, _MOST_GAPS // 2))
            gaps = np.unique(np.clip([at_levels - 1, at_levels], 0, cdf.size - 1))
        sides = np.array([gaps, gaps + 1])
        left, right = data.values[sides]
        midpoints = left / 2 + right / 2
        reach = np.where(data.counts[sides] > 1, math.inf, data.resolution / 2)
        starts = np.minimum(left + reach[0], midpoints)
        ends = np.maximum(np.nextafter(right - reach[1], -math.inf), midpoints)
        return float(np.abs(cdf[gaps] - distribution.cdf([starts, ends])).max())

    def is_far(self, distribution: Distribution) -> bool:
        """Whether chance does not explain the distance. It is not judged unless all is seen."""
        limit = max(_CHANCE_DISTANCE / math.sqrt(self._data.size), _LEAST_DISTANCE)
        return is_complete(self._data) and self.distance(distribution) > limit

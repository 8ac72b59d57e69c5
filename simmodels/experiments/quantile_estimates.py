"""Probabilities and quantiles of single runs, which may depend on others of their replication.

`runs` has a row for each independent replication: one run, a pair, or a set of points. NaN marks a
missing run. Both intervals come from one score test of "a share p of all runs are hits", which
stands if the count of hits is within z √V(p) of N p.

R replications of m runs each have whole counts of mean m p, so V(p) is at least R f (1 - f), for
the fractional part f of m p. That is all of it if the counts take just two neighbouring values,
which for independent runs gives Wilson's interval, and keeps a width where evenly spread points
give every set the same count. Otherwise V(p) is the variance that the counts show, scaled by
p (1 - p), which gives Wilson's interval at the effective number of runs.

A probability's interval has every p that stands. A quantile's has every x for which the runs up to
x let p stand (test inversion), so its ends are runs, or else infinite.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import scipy

import variates as v
from simmodels.experiments.estimates import ROUNDING, Regression, SkewedEstimate, student_point
from variates.support import checks
from variates.support.arrays import Booleans, Floats

# With so few hits, Wilson's lower end is too high, and Poisson's takes its place.
_FEW_HITS = 3
_LEAST_TO_CONTROL = 10  # hits, and misses; with fewer, a regression on the controls is mostly noise
_HALVINGS = 100  # enough for every digit of an end as small as 1e-14
_PAIR = 2
_LEAST_SURPLUS = 1e-3  # of a sum of squared counts; any less is rounding


def check_share(name: str, p: float) -> float:
    """The share of a quantile as a float, if it lies strictly between 0 and 1."""
    if not 0 < (share := checks.real(name, p)) < 1:
        raise v.InputError(f"{name} must lie between 0 and 1, such as 0.95, not {share:g}")
    return share


class RunSample:
    """The runs of one measure. `size` and `replications` count those that are not missing.

    The estimates read only those two, `ordered`, `up_to` and `between`, which a subclass may base
    on counts alone.
    """

    def __init__(self, runs: Floats, controls: Iterable[Floats] = ()) -> None:
        self.runs = runs.reshape(len(runs), -1) if runs.size else np.empty((0, 1))
        self._sizes = _in_each_row(~np.isnan(self.runs))
        self.size = int(self._sizes.sum())
        self.replications = int(np.count_nonzero(self._sizes))
        if not self.size:
            raise v.InputError("no run gave a value of this measure")
        self._regression = Regression(controls, len(self.runs))

    def probability(
        self, confidence: float, *, above: float | None = None, below: float | None = None
    ) -> SkewedEstimate:
        """The chance that a run lies strictly above one number, below another, or between them."""
        if above is None and below is None:
            raise v.InputError("a probability needs above=, below= or both")
        low = -math.inf if above is None else checks.real("above", above, infinite=True)
        high = math.inf if below is None else checks.real("below", below, infinite=True)
        if low >= high:
            raise v.InputError(f"no value lies both above {low:g} and below {high:g}")
        count = self.between(low, high)
        return SkewedEstimate(
            value=count.share,
            standard_error=count.standard_error,
            degrees_of_freedom=self.replications - 1,
            confidence=confidence,
            limits=count.limits,
        )

    def quantile(self, p: float, confidence: float) -> SkewedEstimate:
        """The least value that a share `p` of the runs do not exceed."""
        p = check_share("p", p)
        place = bisect_left(
            self.ordered, p * (1 - ROUNDING), hi=self.size - 1, key=lambda x: self.up_to(x).share
        )
        low, high = self._quantile_limits(p, place, confidence)
        return SkewedEstimate(
            value=float(self.ordered[place]),
            standard_error=(high - low) / (2 * _normal_point(confidence)) if high > low else 0.0,
            degrees_of_freedom=self.replications - 1,
            confidence=confidence,
            limits=partial(self._quantile_limits, p, place),
        )

    def _quantile_limits(self, p: float, place: int, confidence: float) -> tuple[float, float]:
        """The first run at which p stands, and the first past `place` at which it falls again."""

        def stands(x: float) -> bool:
            return self.up_to(x).allows(p, confidence)

        first = bisect_left(self.ordered, True, hi=place, key=stands)
        last = bisect_left(self.ordered, True, lo=place, hi=self.size, key=lambda x: not stands(x))
        low = -math.inf if stands(-math.inf) else float(self.ordered[first])
        return low, math.inf if last == self.size else float(self.ordered[last])

    @cached_property
    def ordered(self) -> Floats:
        """The runs from the least up, and then NaN for those that are missing."""
        return np.sort(self.runs, axis=None)

    def up_to(self, x: float) -> HitCount:
        """The runs that do not exceed x."""
        return self.count(self.runs <= x)

    def between(self, above: float, below: float) -> HitCount:
        """The runs strictly between two values. An infinite one sets no limit."""
        hits = ~np.isnan(self.runs)
        if above > -math.inf:
            hits &= self.runs > above
        if below < math.inf:
            hits &= self.runs < below
        return self.count(hits)

    def count(self, hits: Booleans) -> HitCount:
        """The share of the runs that are marked, with the controls applied."""
        found = int(np.count_nonzero(hits))
        share = found / self.size
        rarer = min(found, self.size - found)
        width = self.runs.shape[1]
        is_controlled = self._regression.is_usable and rarer >= _LEAST_TO_CONTROL
        excess = 0.0
        left = 1.0
        if not rarer:  # nothing shows how runs go together, and a twin may repeat its run
            excess = float(width == _PAIR)
        elif width > 1 or is_controlled:
            residuals = _in_each_row(hits) - share * self._sizes
            squares = float(residuals @ residuals)
            surplus = squares - _least_variance(share, self.size, self.replications)
            if surplus > _LEAST_SURPLUS:
                excess = surplus / (self.size * share * (1 - share))
            if is_controlled and squares:
                corrected = self._regression.pseudo_values(residuals)
                left = float(corrected.var()) * corrected.size / squares
                share = float(np.clip(share + corrected.sum() / self.size, 0, 1))
        return HitCount(share, self.size, self.replications, excess, left)


@dataclass(frozen=True)
class HitCount:
    """A share of `runs`, and how much its count varies.

    `excess` is the variance beyond the least, in units of that of independent runs. `left` is the
    part of the whole variance that the controls leave.
    """

    share: float
    runs: int
    replications: int
    excess: float
    left: float

    @property
    def standard_error(self) -> float:
        """That of the share."""
        return math.sqrt(self._variance(self.share, 1.0)) / self.runs

    def allows(self, p: float, confidence: float) -> bool:
        """Whether the test lets a true share `p` stand."""
        if self.replications < 2 and self.runs > 1:  # one set alone says nothing of its variance
            return True
        if self._is_within_poisson(self.share, p, confidence):
            return True
        if self._is_within_poisson(1 - self.share, 1 - p, confidence):
            return True
        z = _normal_point(confidence)
        widening = 1.0
        if self.excess and self.replications > 1:  # it is estimated, so it takes Student's t
            t = student_point(self.replications - 1, confidence)
            widening = (t / z) ** 2 * self.replications / (self.replications - 1)
        # A few stray runs can all fall on one side by chance, however alike the other sets are.
        strays = min(z * z, self.runs * p * (1 - p))
        variance = max(self._variance(p, widening), strays)
        return abs(self.share - p) * self.runs <= z * math.sqrt(variance)

    def limits(self, confidence: float) -> tuple[float, float]:
        """The least and the greatest share that stand."""
        return self._end(0.0, confidence), self._end(1.0, confidence)

    def _end(self, outside: float, confidence: float) -> float:
        inside = self.share
        for _ in range(_HALVINGS):
            middle = (inside + outside) / 2
            if self.allows(middle, confidence):
                inside = middle
            else:
                outside = middle
        return inside

    def _variance(self, p: float, widening: float) -> float:
        least = _least_variance(p, self.runs, self.replications)
        if not self.excess:
            return self.left * least
        design_effect = 1 + self.excess
        if independent := self.runs * self.share * (1 - self.share):
            seen = _least_variance(self.share, self.runs, self.replications)
            design_effect = seen / independent + self.excess
        return self.left * max(least, widening * design_effect * self.runs * p * (1 - p))

    def _is_within_poisson(self, share: float, p: float, confidence: float) -> bool:
        """Whether `p` is below a share of few hits, but not below their one-sided Poisson bound."""
        hits = round(share * self.runs / (1 + self.excess))  # those that come together count once
        if p >= share or not 0 < hits <= _FEW_HITS:
            return False
        return bool(p >= share * scipy.special.gammaincinv(hits, 1 - confidence) / hits)


def _in_each_row(marks: Booleans) -> Floats:
    """A product counts short rows many times as fast as a sum does."""
    return marks @ np.ones(marks.shape[1])


def _least_variance(p: float, runs: int, replications: int) -> float:
    """That of the sum of whole counts, one from each replication, whose mean is `runs` times p."""
    fraction = (min(p, 1 - p) * runs / replications) % 1
    return replications * fraction * (1 - fraction)


def _normal_point(confidence: float) -> float:
    return -float(scipy.special.ndtri((1 - confidence) / 2))

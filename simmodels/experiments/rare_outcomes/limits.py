"""An interval for a mean whose error comes from a few events, where Student's is too short.

With three losses in 1,000 runs, the runs' own variance is a poor guide, and with none it is no
guide. So each end here supposes one more event, of the greatest size that is known on that side,
and is a quantile of the gamma distribution with the three moments that the error then has. For a
count of events that is Garwood's exact interval, and for weighted counts Fay and Feuer's (1997).

Pairs and point sets make events of another kind. If a risk of 0.004 strikes just once in each of
39 sets of 256 points, the event is the set in which it strikes twice.

Where none of this applies, Student's interval stands as it is.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy

from simmodels.experiments.estimates import ROUNDING, Estimate, SkewedEstimate, student_point
from variates.support.arrays import Floats

# Student's interval covers 94% or so from this many events on. They are counted as (Σd²)² / Σd⁴,
# which is a third of all normal runs, a ninth of exponential ones, and for a rare risk its hits.
_FEW_EVENTS = 50
_RARE = 1 / 20  # of the replications
_SKEWED = 1 / 4
_HIDDEN = 20  # an event that the runs do not show is negligible if their variance is that of more

_NEIGHBOURS = 10  # runs, on one side of a gap
_JUMP = 10  # times the span of those; by chance, one gap in 1e10 is so wide
_MOST_SORTED = 2**16  # runs, in the search for a jump

_SHOW_SIGN = 6  # runs: with a mean of 0, all are positive once in 64 times
_SHOW_RANGE = 16  # runs, whose interval hardly ever passes them all unless it is one of rare events
_LEAST_SKEWNESS = 1e-4  # below it, the gamma distribution is normal


class Reach(NamedTuple):
    """How far one more event could move an estimate, down and up."""

    below: float = 0.0
    above: float = 0.0

    def joined(self, other: Reach) -> Reach:
        """The greater on each side."""
        return Reach(max(self.below, other.below), max(self.above, other.above))


@dataclass(frozen=True, kw_only=True)
class SingleRuns:
    """What is known of a measure in single runs. `kept` has a row for each replication."""

    kept: Floats
    count: int  # kept or not, and missing or not
    missing: int
    weight: float  # of a run, on average: a ratio's denominator, or the share that is not missing
    are_controlled: bool
    lowest: float
    highest: float
    probed: Floats = field(default_factory=lambda: np.empty(0))  # which those two ends take in
    unseen: Reach = field(default_factory=Reach)
    are_residuals: bool = False  # of martingale controls, which leave mostly the long tail

    @property
    def is_yes_or_no(self) -> bool:
        """Whether it is 0 or 1. One that was always 0, or always 1, is taken to be so."""
        if not {self.lowest, self.highest} <= {0, 1}:
            return False
        return not any(((x > 0) & (x < 1)).any() for x in (self.probed, self.kept))

    def possible_means(self) -> tuple[float, float]:
        """Many runs bound the mean. A few show only whether it is positive, or a share."""
        seen = self.count - self.missing + self.probed.size
        if self.is_yes_or_no:
            return 0.0, 1.0
        if seen >= _SHOW_RANGE:
            return self.lowest, self.highest
        if seen < _SHOW_SIGN and self.lowest != 0 and self.highest not in (0, 1):
            return -math.inf, math.inf
        if self.lowest >= 0:
            return 0.0, 1.0 if self.highest <= 1 else math.inf
        return -math.inf, 0.0 if self.highest <= 0 else math.inf

    def jumps(self) -> tuple[float, float]:
        """The widest gap beside a cluster of runs, and the widest with many runs on both sides."""
        first = self.kept.ravel()[:_MOST_SORTED]
        ordered = np.sort(first[np.isfinite(first)])
        gaps = np.diff(ordered)
        if np.count_nonzero(gaps) == 1 < gaps.size:  # two values are clusters, however few the runs
            return float(gaps.max()), float(gaps.max())
        spans = np.full(ordered.size + _NEIGHBOURS, math.inf)  # of the runs that lead up to each
        spans[_NEIGHBOURS : ordered.size] = ordered[_NEIGHBOURS:] - ordered[:-_NEIGHBOURS]
        nearest = np.minimum(spans[: gaps.size], spans[_NEIGHBOURS + 1 :])
        gaps[gaps <= np.maximum(_JUMP * nearest, ROUNDING * np.abs(ordered[1:]))] = 0
        return float(gaps.max(initial=0)), float(gaps[_NEIGHBOURS:-_NEIGHBOURS].max(initial=0))


def allowing_for_rare_outcomes(student: Estimate, values: Floats, runs: SingleRuns) -> Estimate:
    """The estimate with an interval that holds. `values` are independent, and have it as mean."""
    error = student.standard_error
    each = runs.kept.shape[1]
    count = runs.count - runs.missing
    hidden = runs.unseen
    if runs.is_yes_or_no:
        units = count / 2 if each == 2 else count  # a twin may repeat its run
        hidden = hidden.joined(Reach(student.value / units, (1 - student.value) / units))
    negligible = error / math.sqrt(_HIDDEN)
    could_jump = (runs.highest - runs.lowest) / count > negligible
    jump, inner_jump = (gap / count for gap in runs.jumps()) if could_jump else (0.0, 0.0)
    if each > 1:  # every pair or set may have the same count beyond it, and so not show its size
        hidden = hidden.joined(Reach(inner_jump, inner_jump))
    if runs.are_controlled:  # a control may explain each of a few jumps, and yet not the next
        hidden = hidden.joined(Reach(jump, jump))

    shown = Reach(student.value - values.min(), values.max() - student.value)
    shown = Reach(*(max(float(distance), 0.0) / values.size for distance in shown))
    unit = max(error, *hidden)  # so that no power overflows or underflows
    if unit <= ROUNDING * abs(student.value):
        return student
    least, most = runs.possible_means()
    is_doubtful = max(jump, *hidden) > negligible or student.low < least or student.high > most
    if not is_doubtful and max(shown) * math.sqrt(_FEW_EVENTS) < error:
        return student
    errors = (values - student.value) / (values.size * unit)
    if not (is_doubtful or _are_few_events(errors, _SKEWED if runs.are_residuals else _RARE)):
        return student

    reach = Reach(*(size / unit for size in shown.joined(hidden)))
    limits = partial(_limits, student, unit, float(np.sum(errors**3)), reach, least, most)
    widened = replace(student, standard_error=max(error, *runs.unseen) or unit)
    return SkewedEstimate(**vars(widened), limits=limits)


def _are_few_events(errors: Floats, share: float) -> bool:
    squares = errors * errors
    return bool(squares.sum() ** 2 < min(_FEW_EVENTS, share * errors.size) * (squares @ squares))


def _limits(
    student: Estimate,
    unit: float,
    third_moment: float,
    reach: Reach,
    least: float,
    most: float,
    confidence: float,
) -> tuple[float, float]:
    variance = (student.standard_error / unit) ** 2
    tail = (1 - confidence) / 2
    widening = student_point(student.degrees_of_freedom, confidence) / -scipy.special.ndtri(tail)

    def arm(event: float, third: float) -> float:
        # Each event has an exponential weight, whose variance is 1 and whose third moment is 2.
        quantile = _upper_quantile(variance + event**2, 2 * (third + event**3), tail)
        return max(event + widening * quantile, 0.0) * unit

    centre = min(max(student.value, least), most)  # controls can take a value out of its range
    low = centre - arm(reach.below, -third_moment)
    high = centre + arm(reach.above, third_moment)
    return max(low, least), min(high, most)


def _upper_quantile(variance: float, third_moment: float, tail: float) -> float:
    """Of the gamma distribution with these moments and a mean of 0, which is Pearson's type III."""
    sd = math.sqrt(variance)
    skewness = third_moment / sd**3 if sd > ROUNDING else 0.0
    if abs(skewness) < _LEAST_SKEWNESS:
        return -sd * float(scipy.special.ndtri(tail))
    shape = 4 / skewness**2
    gamma = scipy.special.gammainccinv(shape, tail if skewness > 0 else 1 - tail)
    return sd * float(gamma - shape) * skewness / 2

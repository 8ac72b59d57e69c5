"""The range in which each free parameter is searched, and the scale on which it moves."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from variates.data.observations import Observations
from variates.data.sample_summary import SampleSummary
from variates.errors import InputError
from variates.fitting.structures.components import FACTOR, SHIFT, Component, Free
from variates.fitting.structures.families.family import Role
from variates.support.arrays import Floats

# How far a parameter may go beyond what the data suggest, at first. Each is wide enough that few
# searches get there, and narrow enough that a population can cover the range.
_FACTOR_BEYOND = 100  # a shape or a size
_SPANS_BEYOND = 10  # a location or an end, in ranges of the sample
_LOGS_BEYOND = 5  # a location of the logarithms, on top of their range
_WIDENING = 10  # times as far, for a bound that a search has reached

OUTER_VALUES = 4  # at each end of a sample: enough to show their spacing, and still at the end


@dataclass(frozen=True)
class ParameterRange:
    """Bounds, and the coordinate t that a search moves: the parameter is centre + unit * sinh(t).

    This inverse hyperbolic sine transformation is linear near the centre and logarithmic beyond.
    A bound that is only a guess may move: the low one if `can_fall`, the high one if `can_rise`.
    """

    low: float
    high: float
    centre: float
    unit: float
    whole: bool = False
    can_fall: bool = True
    can_rise: bool = True

    @classmethod
    def linear(cls, low: float, high: float) -> ParameterRange:
        unit = (high - low) or 1.0
        return cls(low, high, (low + high) / 2, unit, can_fall=False, can_rise=False)

    @classmethod
    def logarithmic(cls, low: float, high: float) -> ParameterRange:
        return cls(low, high, centre=0.0, unit=low)

    def widened(self, side: int) -> ParameterRange:
        """With the low bound (side -1) or the high one (side 1) further out."""
        if side > 0:
            high = self.high + _WIDENING * max(self.high - self.centre, self.unit)
            return replace(self, high=math.ceil(high) if self.whole else high)
        if self.centre == 0 and self.low > 0:  # a shape or a size, which must stay positive
            return replace(self, low=self.low / _WIDENING, unit=self.unit / _WIDENING)
        low = self.low - _WIDENING * max(self.centre - self.low, self.unit)
        return replace(self, low=math.floor(low) if self.whole else low)

    def holding(self, value: float) -> ParameterRange:
        """With any bound that may move, and is in the way, moved to the value."""
        if value > self.high and self.can_rise:
            return replace(self, high=value)
        if value < self.low and self.can_fall:
            return replace(self, low=value, unit=min(self.unit, abs(value - self.centre)))
        return self


class SampleExtent:
    """Where a sample lies: it has values at or below `first`, and at or above `last`.

    A fitted end keeps one of the two `margins` from the extreme value, since an end that touched it
    could give it an infinite density, or none. Searches start with no support below `floor`.

    The automatic choice is `cautious`: it never passes the floor, and its ends also keep one of the
    `spacings` of the outer values, which is where the next value would lie.
    """

    def __init__(self, data: Observations, summary: SampleSummary, *, cautious: bool) -> None:
        self.summary = summary
        self.cautious = cautious
        ends = data.ends()
        self.first = min(float(np.append(data.values[:1], data.highs).min()), ends[-1])
        self.last = max(float(np.append(data.values[-1:], data.lows).max()), ends[0])
        self.floor = 0.0 if data.is_non_negative else -math.inf
        outer_gaps = np.diff(ends)[[0, -1]] if ends.size > 1 else np.full(2, summary.grain)
        self.margins = np.minimum(outer_gaps, summary.span / data.size) / 2
        self.spacings = np.zeros(2)
        if cautious:
            self.spacings = outer_spacings(summary, data.size)
            self.margins = np.maximum(self.margins, self.spacings)


def outer_spacings(summary: SampleSummary, size: float) -> Floats:
    """The mean distance between neighbours among the least values, and among the greatest."""
    level = min((OUTER_VALUES + 0.5) / size, 0.5)
    widths = [summary.quantile(level) - summary.low, summary.high - summary.quantile(1 - level)]
    return np.array(widths) / OUTER_VALUES


def own_sample(
    component: Component, summary: SampleSummary, shift: float, factor: float
) -> SampleSummary:
    """The sample as the family's own parameters see it, with the transformations undone."""
    own = summary.standardised(shift, factor)
    return SampleSummary(-own.points, own.shares, own.grain) if component.is_reflected else own


def parameter_ranges(
    component: Component, extent: SampleExtent, *, in_mixture: bool
) -> dict[str, ParameterRange]:
    """A range for each free setting. Outside a mixture, the support must cover the sample."""
    ranges = {}
    for name, setting in component.settings.items():
        if isinstance(setting, Free):
            default = _default_range(component, name, extent, in_mixture)
            ranges[name] = _with_user_bounds(default, setting, component, name)
    return ranges


def _default_range(
    component: Component, name: str, extent: SampleExtent, in_mixture: bool
) -> ParameterRange:
    """The range that the sample suggests for a parameter of this role."""
    summary = extent.summary
    first = extent.first
    last = extent.last
    floor = extent.floor
    below, above = np.floor(extent.spacings) if component.is_whole(name) else extent.margins
    if name in component.own(component.settings):
        shift, factor = _shift_and_factor(component, summary)
        summary = own_sample(component, summary, shift, factor)
        first, last, floor = ((x - shift) / factor for x in (first, last, floor))
        below /= factor
        above /= factor
        if component.is_reflected:
            first, last = -last, -first
            below, above = above, below
            floor = -math.inf
    can_pass_floor = not extent.cautious or floor == -math.inf
    beyond = _SPANS_BEYOND * summary.span
    role = component.role(name)
    match role:
        case Role.SHAPE:
            guess = component.family.guess(summary).get(name, 1)
            greatest = max(guess, _FACTOR_BEYOND) * _FACTOR_BEYOND
            return ParameterRange.logarithmic(min(guess, 1) / _FACTOR_BEYOND, greatest)
        case Role.SIZE:
            guess = component.family.guess(summary).get(name, summary.sd)
            least = min(summary.grain, summary.positive.low, guess)
            greatest = max(abs(summary.low), abs(summary.high), summary.span, guess)
            return ParameterRange.logarithmic(least / _FACTOR_BEYOND, greatest * _FACTOR_BEYOND)
        case Role.LOG_LOCATION:
            logs = summary.logs
            least = logs.low - logs.span - _LOGS_BEYOND
            greatest = logs.high + logs.span + _LOGS_BEYOND
            return ParameterRange(least, greatest, logs.mean, logs.sd)
        case Role.PROBABILITY:
            return ParameterRange.linear(0, 1)
        case Role.LOWER_END if not in_mixture:
            least = max(first - beyond, floor)
            greatest = max(first - below, least)
            unit = below or summary.width
            return ParameterRange(
                least, greatest, first, unit, can_fall=can_pass_floor, can_rise=False
            )
        case Role.UPPER_END if not in_mixture:
            greatest = last + beyond
            if component.is_whole(name):  # a binomial's n may lie far above every count
                greatest += abs(last) * _FACTOR_BEYOND
            unit = above or summary.width
            return ParameterRange(last + above, greatest, last, unit, can_fall=False)
    anywhere = ParameterRange(
        summary.low - beyond, summary.high + beyond, summary.quantile(0.5), summary.width
    )
    if role is Role.LOWER_END:
        return replace(anywhere, low=max(anywhere.low, floor), can_fall=can_pass_floor)
    return anywhere


def _shift_and_factor(component: Component, summary: SampleSummary) -> tuple[float, float]:
    """What lies between the sample and the family: roughly, if these two are free too."""
    shift = component.settings.get(SHIFT, 0.0)
    factor = component.settings.get(FACTOR, 1.0)
    if isinstance(shift, Free):
        is_top = component.is_reflected
        shift = summary.high + summary.width if is_top else summary.low - summary.width
    return shift, summary.span if isinstance(factor, Free) else factor


def _with_user_bounds(
    default: ParameterRange, free: Free, component: Component, name: str
) -> ParameterRange:
    """The user's bounds take the place of ours, and whole numbers get whole bounds."""
    role = component.role(name)
    low = default.low if free.low is None else free.low
    high = default.high if free.high is None else free.high
    can_fall = default.can_fall and free.low is None
    can_rise = default.can_rise and free.high is None
    if role in (Role.SHAPE, Role.SIZE):
        if high <= 0:
            raise InputError(f"{name} of {component.name} is positive; raise its upper bound")
        if low <= 0:
            low = min(default.low, high / _FACTOR_BEYOND)
            can_fall = True
    if low > high:  # the user's one bound lies beyond our other, and wins
        low = high = high if free.low is None else low
    if role is Role.UNKNOWN:
        is_wide = 0 < _FACTOR_BEYOND * low < high
        default = (
            ParameterRange.logarithmic(low, high) if is_wide else ParameterRange.linear(low, high)
        )
    whole = component.is_whole(name)
    if whole:
        low = math.ceil(low)
        high = max(math.floor(high), low)
        can_fall &= role not in (Role.SHAPE, Role.SIZE)  # no positive whole number is below 1
    return ParameterRange(low, high, default.centre, default.unit, whole, can_fall, can_rise)

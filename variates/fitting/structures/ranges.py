"""The range in which each free parameter is searched, and the scale on which it moves."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from variates.data.observations import Observations
from variates.data.sample_summary import SampleSummary
from variates.errors import InputError
from variates.fitting.structures.components import FACTOR, SHIFT, Component, Free
from variates.fitting.structures.families.family import Role

# How far a parameter may go beyond what the data suggest. Each is wide enough that a search which
# gets there is heading for a limit of its family, and narrow enough that nothing overflows.
_FACTOR_BEYOND = 100  # a shape or a size
_SPANS_BEYOND = 10  # a location or an end, in ranges of the sample
_LOGS_BEYOND = 5  # a location of the logarithms, on top of their range


@dataclass(frozen=True)
class ParameterRange:
    """Bounds, and the coordinate t that a search moves: the parameter is centre + unit * sinh(t).

    This inverse hyperbolic sine transformation is linear near the centre and logarithmic beyond.
    """

    low: float
    high: float
    centre: float
    unit: float
    whole: bool = False

    @classmethod
    def linear(cls, low: float, high: float) -> ParameterRange:
        return cls(low, high, centre=(low + high) / 2, unit=(high - low) or 1.0)

    @classmethod
    def logarithmic(cls, low: float, high: float) -> ParameterRange:
        return cls(low, high, centre=0.0, unit=low)


class SampleExtent:
    """Where a sample lies: it has values at or below `first`, and at or above `last`.

    No support may start below `floor`. A fitted end keeps one of the two `margins` from the extreme
    value, since an end that touched it could give it an infinite density, or none.
    """

    def __init__(self, data: Observations, summary: SampleSummary) -> None:
        self.summary = summary
        ends = data.ends()
        self.first = min(float(np.append(data.values[:1], data.highs).min()), ends[-1])
        self.last = max(float(np.append(data.values[-1:], data.lows).max()), ends[0])
        self.floor = 0.0 if data.is_non_negative else -math.inf
        outer_gaps = np.diff(ends)[[0, -1]] if ends.size > 1 else np.full(2, summary.grain)
        self.margins = np.minimum(outer_gaps, summary.span / data.size) / 2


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
    shift, factor = _shift_and_factor(component, name, extent.summary)
    summary = extent.summary.standardised(shift, factor)
    first, last, floor = ((x - shift) / factor for x in (extent.first, extent.last, extent.floor))
    below, above = (0, 0) if component.is_whole(name) else extent.margins / factor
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
            return ParameterRange(least, max(first - below, least), first, below or summary.width)
        case Role.UPPER_END if not in_mixture:
            greatest = last + beyond
            if component.is_whole(name):  # a binomial's n may lie far above every count
                greatest += abs(last) * _FACTOR_BEYOND
            return ParameterRange(last + above, greatest, last, above or summary.width)
    least = max(summary.low - beyond, floor if role is Role.LOWER_END else -math.inf)
    return ParameterRange(least, summary.high + beyond, summary.quantile(0.5), summary.width)


def _shift_and_factor(
    component: Component, name: str, summary: SampleSummary
) -> tuple[float, float]:
    """What lies between the sample and a parameter: roughly, if these two are free too."""
    if name not in component.own(component.settings):
        return 0.0, 1.0
    shift = component.settings.get(SHIFT, 0.0)
    factor = component.settings.get(FACTOR, 1.0)
    return (
        summary.low - summary.width if isinstance(shift, Free) else shift,
        summary.span if isinstance(factor, Free) else factor,
    )


def _with_user_bounds(
    default: ParameterRange, free: Free, component: Component, name: str
) -> ParameterRange:
    """The user's bounds take the place of ours, and whole numbers get whole bounds."""
    role = component.role(name)
    low = default.low if free.low is None else free.low
    high = default.high if free.high is None else free.high
    if role in (Role.SHAPE, Role.SIZE):
        if high <= 0:
            raise InputError(f"{name} of {component.name} is positive; raise its upper bound")
        if low <= 0:
            low = min(default.low, high / _FACTOR_BEYOND)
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
    return ParameterRange(low, high, default.centre, default.unit, whole)

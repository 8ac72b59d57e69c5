"""The range in which each free parameter is searched, and the scale on which it moves."""

import math
from dataclasses import dataclass

import numpy as np

from variates.data.observations import Observations
from variates.data.sample_summary import SampleSummary
from variates.errors import InputError
from variates.fitting.structures.components import FACTOR, SHIFT, Component, Free
from variates.fitting.structures.families.family import Role

_REACH = 100  # how far a shape or a size may go beyond what the data suggest


@dataclass(frozen=True)
class Axis:
    """The parameter is centre + unit * sinh(t): linear in t near the centre, logarithmic beyond."""

    low: float
    high: float
    centre: float
    unit: float
    whole: bool = False

    @classmethod
    def linear(cls, low: float, high: float) -> "Axis":
        return cls(low, high, (low + high) / 2, (high - low) or 1.0)

    @classmethod
    def logarithmic(cls, low: float, high: float) -> "Axis":
        return cls(low, high, 0.0, low)


class Extent:
    """Where a sample lies: it has values at or below `first`, and at or above `last`."""

    def __init__(self, data: Observations, spread: SampleSummary) -> None:
        self.spread = spread
        self.first = float(np.append(data.values[:1], data.highs).min())
        self.last = float(np.append(data.values[-1:], data.lows).max())
        ends = data.ends()
        self.first, self.last = min(self.first, ends[-1]), max(self.last, ends[0])
        self.floor = 0.0 if data.is_non_negative else -math.inf
        # An end that touched the extreme value could give it an infinite density, or none.
        gaps = np.diff(ends)[[0, -1]] if ends.size > 1 else np.full(2, spread.grain)
        self.margins = np.minimum(gaps, spread.span / data.size) / 2


def axes(component: Component, extent: Extent, *, alone: bool) -> dict[str, Axis]:
    """An axis for each free setting. A component that is `alone` must cover the whole sample."""
    found = {}
    for name, setting in component.settings.items():
        if isinstance(setting, Free):
            found[name] = _bounded(_natural(component, name, extent, alone), component, name)
    return found


def _natural(component: Component, name: str, extent: Extent, alone: bool) -> Axis:
    shift, factor = _frame(component, name, extent)
    spread = extent.spread.standardised(shift, factor)
    role, reach = component.role(name), 10 * spread.span
    first, last, floor = ((x - shift) / factor for x in (extent.first, extent.last, extent.floor))
    below, above = (0, 0) if component.is_whole(name) else extent.margins / factor
    match role:
        case Role.SHAPE:
            guess = component.family.guess(spread).get(name, 1)
            return Axis.logarithmic(min(guess, 1) / _REACH, max(guess * _REACH, _REACH**2))
        case Role.SIZE:
            guess = component.family.guess(spread).get(name, spread.sd)
            least = min(spread.grain, spread.positive.low, guess)
            greatest = max(abs(spread.low), abs(spread.high), spread.span, guess)
            return Axis.logarithmic(least / _REACH, greatest * _REACH)
        case Role.LOG_LOCATION:
            logs = spread.logs
            return Axis(logs.low - logs.span - 5, logs.high + logs.span + 5, logs.mean, logs.sd)
        case Role.PROBABILITY:
            return Axis.linear(0, 1)
        case Role.LOWER_END if alone:
            lowest = max(first - reach, floor)
            return Axis(lowest, max(first - below, lowest), first, below or spread.width)
        case Role.UPPER_END if alone:
            greatest = last + reach + abs(last) * _REACH * component.is_whole(name)
            return Axis(last + above, greatest, last, above or spread.width)
    lowest = max(spread.low - reach, floor if role is Role.LOWER_END else -math.inf)
    return Axis(lowest, spread.high + reach, spread.quantile(0.5), spread.width)


def _frame(component: Component, name: str, extent: Extent) -> tuple[float, float]:
    """The shift and factor between the sample and a parameter, roughly if they are free too."""
    if name not in component.own(component.settings):
        return 0.0, 1.0
    shift, factor = component.settings.get(SHIFT, 0.0), component.settings.get(FACTOR, 1.0)
    return (
        extent.spread.low - extent.spread.width if isinstance(shift, Free) else shift,
        extent.spread.span if isinstance(factor, Free) else factor,
    )


def _bounded(natural: Axis, component: Component, name: str) -> Axis:
    """The user's bounds take the place of ours, and whole numbers get whole bounds."""
    free, role = component.settings[name], component.role(name)
    assert isinstance(free, Free)
    low = natural.low if free.low is None else free.low
    high = natural.high if free.high is None else free.high
    if role in (Role.SHAPE, Role.SIZE):
        if high <= 0:
            raise InputError(f"{name} of {component.name} is positive; raise its upper bound")
        low = low if low > 0 else min(natural.low, high / _REACH)
    if low > high:
        low, high = (high, high) if free.low is None else (low, low)
    if role is Role.UNKNOWN:
        natural = Axis.logarithmic(low, high) if 0 < _REACH * low < high else Axis.linear(low, high)
    if whole := component.is_whole(name):
        low, high = math.ceil(low), max(math.floor(high), math.ceil(low))
    return Axis(low, high, natural.centre, natural.unit, whole)

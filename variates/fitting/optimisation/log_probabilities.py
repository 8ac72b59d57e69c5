"""The probability that a component gives to each observation, for many members at once."""

import math
from typing import Any, NamedTuple

import numpy as np

from variates.fitting.structures.components import FACTOR, HIGH, LOW, SHIFT, Component
from variates.support.arrays import Floats

_UNDERFLOW = 1e-300  # near the least float that has all its digits
_LOG_UNDERFLOW = -700  # likewise
_WHOLE_TOLERANCE = 1e-9  # the rounding error that undoing a shift and a scale may leave in a count
_ATOM_CLEARANCE = 1e-6  # of a step: well above that error, and well short of the next atom


class _SplitCdf(NamedTuple):
    """The cdf as the sum of a 0 or 1 and a small remainder, so that both tails keep digits."""

    whole: np.ndarray
    remainder: Floats

    def between(self, first: Any, last: Any) -> Floats:
        """The probability between the edges with these indices."""
        remainders = self.remainder[:, last] - self.remainder[:, first]
        return remainders + (self.whole[:, last] - self.whole[:, first])

    def log_between(self, first: Any, last: Any) -> Floats:
        """Its logarithm, which keeps its digits near 1 too: millions may survive a censoring."""
        remainders = self.remainder[:, last] - self.remainder[:, first]
        spans_middle = self.whole[:, last] > self.whole[:, first]
        logs = np.log(np.maximum(remainders, 0))
        return np.log1p(np.maximum(remainders, -1), out=logs, where=spans_middle)


class ObservedEvents:
    """Exact `points`, and then intervals (low, high], whose shared ends are evaluated once.

    A point counts by its probability if the events are `discrete`, and otherwise by its density.
    """

    def __init__(self, points: Floats, lows: Floats, highs: Floats, *, discrete: bool) -> None:
        self._points = points
        self._lows = lows
        self._highs = highs
        self._discrete = discrete
        self._edges, index = np.unique(np.concatenate([lows, highs]), return_inverse=True)
        self._low_index = index[: lows.size]
        self._high_index = index[lows.size :]

    def log_probabilities(
        self, component: Component, values: dict[str, Any], *, in_mixture: bool
    ) -> Floats:
        """Shape (members, events), for settings of shape (members, 1); NaN for a non-member."""
        members = max((np.size(value) for value in values.values()), default=1)
        logs = np.empty((members, self._points.size + self._lows.size))
        at_points = logs[:, : self._points.size]
        in_intervals = logs[:, self._points.size :]
        if self._points.size:
            comparable = component.family.is_discrete == self._discrete
            at_points[:] = (
                _log_density(component, values, self._points) if comparable else -math.inf
            )

        if LOW in values or HIGH in values:
            low, high = _truncation_bounds(component, values)
            cdf = _cdf(component, values, np.hstack([np.clip(self._edges, low, high), low, high]))
            in_intervals[:] = cdf.log_between(self._low_index, self._high_index)
            np.copyto(at_points, -math.inf, where=(self._points < low) | (self._points > high))
            kept = cdf.between([-2], [-1])  # the two bounds, which follow the edges
            logs -= np.log(np.where(kept > _UNDERFLOW, kept, np.nan))
        elif self._edges.size:
            cdf = _cdf(component, values, self._edges[None])
            in_intervals[:] = cdf.log_between(self._low_index, self._high_index)
            if not in_mixture and (in_intervals < _LOG_UNDERFLOW).any():
                rough = self._far_tail_logs(component, values)
                np.copyto(in_intervals, rough, where=in_intervals < math.log(_UNDERFLOW))
        return logs

    def _far_tail_logs(self, component: Component, values: dict[str, Any]) -> Floats:
        """Density times width, so that an interval whose probability underflows has a gradient."""
        log_widths = np.log(np.nan_to_num(self._highs - self._lows, posinf=1))
        at_lows = _log_density(component, values, self._lows)
        at_highs = _log_density(component, values, self._highs)
        return np.minimum(np.fmax(at_lows, at_highs) + log_widths, math.log(_UNDERFLOW))


def _cdf(component: Component, values: dict[str, Any], x: Floats) -> _SplitCdf:
    """Before any truncation."""
    y = _preimage(values, x)
    if component.family.on_integers:
        y = np.floor(y + _WHOLE_TOLERANCE)
    is_upper, tail = component.family.tail(y, **component.own(values))
    return _SplitCdf(is_upper.view(np.int8), np.where(is_upper, -tail, tail))


def _log_density(component: Component, values: dict[str, Any], x: Floats) -> Floats:
    """Before any truncation."""
    family = component.family
    y = _preimage(values, x)
    impossible = y < family.least
    if family.on_integers:
        impossible |= np.abs(y - np.rint(y)) > _WHOLE_TOLERANCE
        y = np.rint(y)
    logs = np.where(impossible, -math.inf, family.log_density(y, **component.own(values)))
    return logs if family.is_discrete or FACTOR not in values else logs - np.log(values[FACTOR])


def _preimage(values: dict[str, Any], x: Floats) -> Floats:
    """Undo the shift and the scale."""
    y = x - values[SHIFT] if SHIFT in values else x
    return y / values[FACTOR] if FACTOR in values else y


def _truncation_bounds(component: Component, values: dict[str, Any]) -> tuple[Floats, Floats]:
    """The interval (low, high] that is kept, as two columns."""
    low = values.get(LOW, -math.inf)
    if component.family.is_discrete:  # truncation keeps an atom at its lower bound
        low = low - _ATOM_CLEARANCE * values.get(FACTOR, 1)
    low, high = np.broadcast_arrays(np.atleast_2d(low), values.get(HIGH, math.inf))
    return low, high

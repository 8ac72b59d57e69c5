"""The probability that a component gives to each observation, for many members at once."""

import math
from typing import Any

import numpy as np

from variates.fitting.structures.components import FACTOR, HIGH, LOW, SHIFT, Component
from variates.support.arrays import Floats

LOG_OF_ZERO = -1e12  # finite, so that a search can prefer fewer impossible observations

_LOG_ROUGH = math.log(1e-300)  # near the least float that has all its digits
_LOG_UNDERFLOW = -700  # likewise, and a little nearer
_WHOLE_TOLERANCE = 1e-9  # the rounding error that undoing a shift and a scale may leave in a count
_ATOM_CLEARANCE = 1e-6  # of a step: well above that error, and well short of the next atom


class ObservedEvents:
    """Exact `points`, and then intervals (low, high], whose shared ends are evaluated once.

    A point counts by its probability if the events are `discrete`, and otherwise by its density.
    """

    def __init__(self, points: Floats, lows: Floats, highs: Floats, *, discrete: bool) -> None:
        self._points = points
        self._lows = lows
        self._highs = highs
        self._discrete = discrete
        # The whole line is one more interval. Cut to a truncation's bounds, it is what that keeps.
        ends = np.array([np.append(lows, -math.inf), np.append(highs, math.inf)])
        self._edges, index = np.unique(ends.ravel(), return_inverse=True)
        self._low_index, self._high_index = index.reshape(ends.shape)

    def log_probabilities(
        self, component: Component, values: dict[str, Any], *, in_mixture: bool
    ) -> Floats:
        """Shape (members, events), for settings of shape (members, 1); NaN for a non-member."""
        members = max((getattr(value, "size", 1) for value in values.values()), default=1)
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
            edges = np.minimum(np.maximum(self._edges[None], low), high)
            between = self._log_between(component, values, edges)
            in_intervals[:] = between[:, :-1]
            if self._points.size:
                np.copyto(at_points, -math.inf, where=(self._points < low) | (self._points > high))
            kept = between[:, -1:]
            logs -= np.where(kept > _LOG_ROUGH, kept, np.nan)
        elif self._lows.size:
            in_intervals[:] = self._log_between(component, values, self._edges[None])[:, :-1]
            if not in_mixture and (in_intervals < _LOG_UNDERFLOW).any():
                rough = self._far_tail_logs(component, values)
                np.copyto(in_intervals, rough, where=in_intervals < _LOG_ROUGH)
        return logs

    def _log_between(self, component: Component, values: dict[str, Any], edges: Floats) -> Floats:
        """For each interval, before any truncation.

        The cdf is taken as a 0 or 1 plus a small remainder, so that both tails keep their digits.
        The logarithm keeps them near 1 too, since millions may survive a censoring.
        """
        y = _preimage(values, edges)
        if component.family.on_integers:
            y = np.floor(y + _WHOLE_TOLERANCE)
        is_upper, tail = component.family.tail(y, **component.own(values))
        remainders = np.where(is_upper, -tail, tail)
        rises = remainders.take(self._high_index, axis=1) - remainders.take(self._low_index, axis=1)
        spans_middle = is_upper.take(self._high_index, 1) > is_upper.take(self._low_index, 1)
        logs = np.log(np.maximum(rises, 0))
        return np.log1p(np.maximum(rises, -1), out=logs, where=spans_middle)

    def _far_tail_logs(self, component: Component, values: dict[str, Any]) -> Floats:
        """Density times width, so that an interval whose probability underflows has a gradient."""
        log_widths = np.log(np.nan_to_num(self._highs - self._lows, posinf=1))
        at_lows = _log_density(component, values, self._lows)
        at_highs = _log_density(component, values, self._highs)
        return np.minimum(np.fmax(at_lows, at_highs) + log_widths, _LOG_ROUGH)


def _log_density(component: Component, values: dict[str, Any], x: Floats) -> Floats:
    """Before any truncation."""
    family = component.family
    y = _preimage(values, x)
    impossible = y < family.least
    if family.on_integers:
        impossible |= np.abs(y - np.rint(y)) > _WHOLE_TOLERANCE
        y = np.rint(y)
    logs = family.log_density(y, **component.own(values))
    if impossible.any():
        logs = np.where(impossible, -math.inf, logs)
    return logs if family.is_discrete or FACTOR not in values else logs - np.log(values[FACTOR])


def _preimage(values: dict[str, Any], x: Floats) -> Floats:
    """Undo the shift and the scale."""
    y = x - values[SHIFT] if SHIFT in values else x
    return y / values[FACTOR] if FACTOR in values else y


def _truncation_bounds(component: Component, values: dict[str, Any]) -> tuple[Any, Any]:
    """The interval (low, high] that is kept. Each end is a number, or a column if it is free."""
    low = values.get(LOW, -math.inf)
    if component.family.is_discrete:  # truncation keeps an atom at its lower bound
        low = low - _ATOM_CLEARANCE * values.get(FACTOR, 1)
    return low, values.get(HIGH, math.inf)

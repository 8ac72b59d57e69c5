"""The probability that a component gives to each row of a sample, for many members at once."""

import math
from typing import Any

import numpy as np

from variates.fitting.structures.components import FACTOR, HIGH, LOW, SHIFT, Component
from variates.support.arrays import Floats


class Rows:
    """Exact `points`, and then intervals (low, high], whose shared ends are evaluated once.

    A point counts by its probability if the rows are `discrete`, and otherwise by its density.
    """

    def __init__(self, points: Floats, lows: Floats, highs: Floats, *, discrete: bool) -> None:
        self.points, self.lows, self.highs, self.discrete = points, lows, highs, discrete
        self._edges, index = np.unique(np.concatenate([lows, highs]), return_inverse=True)
        self._first, self._last = index[: lows.size], index[lows.size :]

    def logs(self, component: Component, values: dict[str, Any], *, alone: bool) -> Floats:
        """Shape (members, rows), for settings of shape (members, 1); NaN for a non-member."""
        members = max((np.size(value) for value in values.values()), default=1)
        logs = np.empty((members, self.points.size + self.lows.size))
        at_points, in_intervals = logs[:, : self.points.size], logs[:, self.points.size :]
        edges, cut = self._edges, LOW in values or HIGH in values
        if cut:
            low = values.get(LOW, -math.inf) - _leeway(component, values)
            ends = np.broadcast_arrays(np.atleast_2d(low), values.get(HIGH, math.inf))
            edges = np.hstack([np.clip(edges, *ends), *ends])
        if edges.size:
            upper, signed = _signed_tails(component, values, np.atleast_2d(edges))
            masses = _between(upper, signed, self._first, self._last)
            in_intervals[:] = np.log(np.maximum(masses, 0))
            if alone and not cut and (in_intervals < -700).any():
                np.copyto(in_intervals, self._far_logs(component, values), where=masses < 1e-300)
        if self.points.size:
            comparable = component.family.is_discrete == self.discrete
            at_points[:] = _log_density(component, values, self.points) if comparable else -math.inf
        if cut:
            outside = (self.points < ends[0]) | (self.points > ends[1])
            np.copyto(at_points, -math.inf, where=outside)
            kept = _between(upper, signed, [-2], [-1])
            logs -= np.log(np.where(kept > 1e-300, kept, np.nan))
        return logs

    def _far_logs(self, component: Component, values: dict[str, Any]) -> Floats:
        """Rough logs for intervals whose probability underflows, so that they still pull."""
        widths = np.log(np.nan_to_num(self.highs - self.lows, posinf=1))
        ends = (_log_density(component, values, x) for x in (self.lows, self.highs))
        return np.minimum(np.fmax(*ends) + widths, math.log(1e-300))


def _between(upper: np.ndarray, signed: Floats, first: Any, last: Any) -> Floats:
    return (signed[:, last] - signed[:, first]) + (upper[:, last] - upper[:, first])


def _signed_tails(
    component: Component, values: dict[str, Any], x: Floats
) -> tuple[np.ndarray, Floats]:
    """The cdf as the sum of a 0 or 1 and a small remainder."""
    y = _preimage(values, x)
    if component.family.on_integers:
        y = np.floor(y + 1e-9)
    upper, tail = component.family.tail(y, **component.own(values))
    return upper.view(np.int8), np.where(upper, -tail, tail)


def _log_density(component: Component, values: dict[str, Any], x: Floats) -> Floats:
    family, y = component.family, _preimage(values, x)
    impossible = y < family.least
    if family.on_integers:
        impossible |= np.abs(y - np.rint(y)) > 1e-9
        y = np.rint(y)
    logs = np.where(impossible, -math.inf, family.log_density(y, **component.own(values)))
    return logs if family.is_discrete or FACTOR not in values else logs - np.log(values[FACTOR])


def _preimage(values: dict[str, Any], x: Floats) -> Floats:
    y = x - values[SHIFT] if SHIFT in values else x
    return y / values[FACTOR] if FACTOR in values else y


def _leeway(component: Component, values: dict[str, Any]) -> Any:
    """Truncation keeps an atom at its lower bound, so the excluded stretch ends just below it."""
    return 1e-6 * values.get(FACTOR, 1) if component.family.is_discrete else 0.0

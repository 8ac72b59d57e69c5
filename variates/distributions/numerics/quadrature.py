"""Integrals for the families that have no formula.

An expectation is the integral of f(quantile(p)) over p. Each half is taken from its own tail
with p = exp(-t) / 2, which makes poles, narrow peaks and heavy tails all look alike.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from variates.errors import NumericalWarning
from variates.support.arrays import Floats
from variates.support.notices import warn

Function = Callable[[Floats], Any]

# Panels in t. A later stage runs only if the one before ends on something that matters.
_STAGES = (
    np.array([0, 0.5, 1, 2, 3, 4, 6, 8, 12, 16, 22, 30, 38, 48.0]),
    np.linspace(48, 160, 8),
    np.linspace(160, 680, 14),
)
_MOST_PANELS = 2000  # still rough at once; more means oscillation, which halving will not cure
_NARROWEST_PANEL = 1e-14  # about the spacing of the floats in t
_DOUBTFUL_ERROR = 1e-6  # a relative error above this gets a warning
_UNIT_TOLERANCE = 1e-13  # a bounded integrand allows nearly every digit
_END_MARGIN = 1e-3  # the integrand must end this far below the tolerance, as more lies beyond
_LEAST_DECAY = 1e-6  # an integrand that falls more slowly in t is taken to diverge
_TRANSFORM_BATCH = 16  # values of s integrated together

# The exp-sinh rule of Takahasi and Mori: a trapezoid sum over t = exp(π/2 sinh(step)).
_SPACING = 1 / 16
_STEPS = np.arange(-3.75, 4.5, _SPACING)  # t runs from 3e-15 to 7e28
_NUDGE = 1e-6  # the relative step of the difference that gives the density's slope
_MOST_NUDGES = 1e7  # caps the unit of distance where the density is flat


def _lobatto(count: int) -> tuple[Floats, Floats]:
    """The Gauss-Lobatto rule on [0, 1]. It includes the ends, so no jump can hide beside one."""
    polynomial = legendre.Legendre.basis(count - 1)
    nodes = np.concatenate([[-1], polynomial.deriv().roots().real, [1]])
    return (nodes + 1) / 2, 1 / (count * (count - 1) * polynomial(nodes) ** 2)


NODES, WEIGHTS = _lobatto(11)


def expectation(function: Function, ppf: Function, isf: Function, tolerance: float = 1e-12) -> Any:
    """E[function(X)], as the integrals over the lower and the upper half of the levels."""
    return _half(function, ppf, tolerance) + _half(function, isf, tolerance)


def unit_integral(function: Function) -> Any:
    """The integral of a bounded function over [0, 1]."""
    return _adaptive(function, np.array([0.0, 1.0]), np.zeros(()), _UNIT_TOLERANCE)[0]


def transform(expect: Callable[[Function], Any], s: np.ndarray) -> np.ndarray:
    """E[exp(-sX)], a few s at a time to bound the memory."""
    batches = np.array_split(s[:, None], math.ceil(s.size / _TRANSFORM_BATCH))
    return np.concatenate([expect(lambda x, s=batch: np.exp(-s * x)) for batch in batches])  # type: ignore[misc]


def log_tail(logpdf: Function, x: Floats, end: float) -> Floats:
    """The log of the density's integral from x out to `end`, however small that is."""
    sign = np.sign(end - x)
    room = np.abs(end - x)
    nudge = _NUDGE * np.minimum(room, np.maximum(np.abs(x), 1e-300))
    peak, nudged = logpdf(np.stack([x, x + sign * nudge]))
    # The rule's unit is the distance over which the density falls by a factor e.
    fall = np.abs(peak - nudged)
    reach = np.minimum(nudge / fall, _MOST_NUDGES * nudge)[:, None]
    distance = reach * np.exp(math.pi / 2 * np.sinh(_STEPS))
    slope = distance * math.pi * (_SPACING / 2) * np.cosh(_STEPS)
    if math.isfinite(end):
        left = np.exp(-distance / room[:, None])
        points = end - (sign * room)[:, None] * left
        slope = slope * left
    else:
        points = x[:, None] + sign[:, None] * distance
    ratios = np.nan_to_num(np.exp(logpdf(points) - peak[:, None]), posinf=0.0)
    logs = peak + np.log((ratios * np.nan_to_num(slope)).sum(axis=1))
    return np.where(np.isfinite(peak) & (room > 0), logs, -math.inf)


def _half(function: Function, quantile: Function, tolerance: float) -> Any:
    """The integral of function(quantile(p)) over p from 0 to 1/2."""

    def integrand(t: Floats) -> np.ndarray:
        p = np.exp(-t) / 2
        x = quantile(p)
        values = np.asarray(function(x)) * p
        # Where the quantile itself overflows, a bounded function has nothing left to add.
        return np.where(np.isinf(x) & np.isnan(values), 0, values)

    total = size = np.zeros(())
    for edges in _STAGES:
        part, size = _adaptive(integrand, edges, size, tolerance)
        total = total + part
        before, last = np.moveaxis(integrand(edges[-2:]), -1, 0)
        settled = (np.abs(last) < _END_MARGIN * tolerance * size) | ~np.isfinite(total)
        if settled.all():
            return total
    # What remains of a power tail decays exponentially in t, or diverges.
    rate = np.log(np.abs(before / last)) / (edges[-1] - edges[-2])
    remainder = np.where(rate > _LEAST_DECAY, last / rate, np.sign(last) * math.inf)
    return total + np.where(settled | (last == 0), 0, remainder)


def _adaptive(
    integrand: Function, edges: Floats, size: np.ndarray, tolerance: float
) -> tuple[np.ndarray, np.ndarray]:
    """The integral, and `size` plus that of its absolute value. Panels halve until they agree."""

    def integrate(starts: Floats, widths: Floats) -> np.ndarray:
        values = integrand((starts[:, None] + widths[:, None] * NODES).ravel())
        return values.reshape(*values.shape[:-1], starts.size, NODES.size) @ WEIGHTS * widths

    starts = edges[:-1]
    widths = np.diff(edges)
    whole = integrate(starts, widths)
    total = np.zeros(())
    while True:
        starts = np.concatenate([starts, starts + widths / 2])
        widths = np.tile(widths / 2, 2)
        halves = integrate(starts, widths)
        refined = np.add(*np.split(halves, 2, axis=-1))
        errors = np.abs(refined - whole) / (size + np.abs(refined).sum(axis=-1))[..., None]
        rough = (errors > tolerance).reshape(-1, whole.shape[-1]).any(axis=0)
        if rough.sum() > _MOST_PANELS or widths.min() < _NARROWEST_PANEL:
            if (error := np.nanmax(errors.sum(axis=-1))) > _DOUBTFUL_ERROR:
                warn(
                    f"an expectation is accurate to only {error:.0e} (relative), because its "
                    "integrand oscillates or jumps; estimate it from a sample to check it",
                    NumericalWarning,
                )
            rough[:] = False
        total = total + refined[..., ~rough].sum(axis=-1)
        size = size + np.abs(refined[..., ~rough]).sum(axis=-1)
        if not rough.any():
            return total, size
        again = np.tile(rough, 2)
        starts = starts[again]
        widths = widths[again]
        whole = halves[..., again]

"""Approximating a quantile function by monotone quintics, from the cdf alone.

A piece covers the values (a, b], and so the levels (F(a), F(b)]. Its polynomial passes through
six points (F(x), x), and the cdf then measures its error between them. Pieces that fail are
divided, all at once, until none does. An atom is a piece one float wide, a gap has no levels, and
the components of a mixture that do not overlap get pieces of their own: Strelen's Algorithm 2,
worked out in advance.
"""

import math
from dataclasses import dataclass

import numpy as np

from variates.distributions import Distribution
from variates.errors import ConvergenceError, InputError
from variates.sampling.streams import LEAST_UNIFORM
from variates.support.arrays import Booleans, Floats

DEGREE = 5
U_ERROR = 1.5e-11  # leaves room for the cubics, and for peaks between the test points
_TAIL_ERROR = 1e-6  # relative to the tail's own probability
_MOST_DIVISIONS = 50_000
_NODES = (1 - np.cos(np.linspace(0, math.pi, DEGREE + 1))) / 2


@dataclass(frozen=True)
class Pieces:
    levels: Floats  # where each piece ends
    rows: Floats  # side, origin, stretch, least and greatest value, and the five coefficients
    corners: Floats  # the levels at which the quantile function is known not to be smooth


def approximate(distribution: Distribution) -> Pieces:
    corners = _corners(distribution)
    left, right = corners[:-1], corners[1:]
    finished = [np.array([[0, 0, 0, corners[0], corners[0], *[0] * DEGREE]])]
    budget = _MOST_DIVISIONS + 10 * corners.size
    while left.size:
        with np.errstate(all="ignore"):
            rows, excess = _interpolate(distribution, left, right)
            good = excess <= 1
            finished.append(rows[good])
            left, right = _divide(left[~good], right[~good], excess[~good])
        if (budget := budget - left.size) < 0:
            raise ConvergenceError("its cdf is too noisy to interpolate to 1e-10")
    rows = np.concatenate(finished)
    rows = rows[np.argsort(rows[:, 4])]
    levels = np.maximum.accumulate(_levels(distribution, rows[:, 4]))
    levels[-1] = 1.0
    used = np.diff(levels, prepend=0.0) > 0
    return Pieces(levels[used], rows[used], distribution.cdf(corners[corners != 0]))


def rises_steadily(coefficients: Floats, least_slope: float) -> Booleans:
    """Whether c1 t + c2 t^2 + ... is steep enough on all of [0, 1], by its Bernstein form."""
    n = coefficients.shape[1] - 1
    to_bernstein = [
        [(j + 1) * math.comb(i, j) / math.comb(n, j) for i in range(n + 1)] for j in range(n + 1)
    ]
    return (coefficients @ np.array(to_bernstein)).min(axis=1) > least_slope


def _corners(distribution: Distribution) -> Floats:
    """The values that no piece may straddle, between the quantiles of the extreme uniforms."""
    first, last = distribution.ppf(LEAST_UNIFORM), distribution.isf(LEAST_UNIFORM)
    if not math.isfinite(last - first):
        raise InputError(
            f"{distribution!r} has so heavy a tail that its variates would overflow; truncate it"
        )
    atoms, _ = distribution.atoms()
    kinks = [part._breakpoints() for _, part in distribution._parts() if not part.is_discrete]
    # The floats crowd together at 0, so dividing is quickest from there outwards.
    points = np.concatenate([[first, 0.0, last], atoms, np.nextafter(atoms, -math.inf), *kinks])
    return np.unique(np.clip(points, first, last))


def _levels(distribution: Distribution, x: Floats) -> Floats:
    """The greatest float u whose quantile is at most x."""
    below = distribution.cdf(x)
    if distribution._is_smooth:
        above = distribution.sf(x[upper := below > 0.5])
        below[upper] = np.where(1 - (1 - above) < above, np.nextafter(1 - above, 0), 1 - above)
    return below


def _interpolate(distribution: Distribution, left: Floats, right: Floats) -> tuple[Floats, Floats]:
    """Each piece's row, and its error as a multiple of what is allowed."""
    side = distribution.cdf(left) > 0.5

    def height(x: Floats) -> Floats:
        """u in the lower half, and u - 1 in the upper half, where u itself has too few digits."""
        heights = np.empty_like(x)
        heights[~side], heights[side] = distribution.cdf(x[~side]), -distribution.sf(x[side])
        if np.isnan(heights).any():
            raise ConvergenceError(f"its cdf is NaN at {x[np.isnan(heights)][0]}")
        return heights

    width = (right - left)[:, None]
    x = left[:, None] + width * _NODES
    x[:, -1] = right
    heights = height(x)
    origin, mass = heights[:, :1], np.maximum(heights[:, -1:] - heights[:, :1], 1e-300)
    t = (heights - origin) / mass
    shape = _through(t, (x - x[:, :1]) / width)
    straight = ~rises_steadily(shape, 0.1)
    shape[straight], t[straight] = np.eye(DEGREE)[0], _NODES

    between = (t[:, 1:] + t[:, :-1]) / 2
    rise = sum(shape[:, [j]] * between ** (j + 1) for j in range(DEGREE))
    wanted = origin + mass * between
    error = np.abs(height(left[:, None] + width * rise) - wanted)
    error[straight] = np.maximum(error[straight], np.abs(heights - origin - mass * t)[straight, 1:])
    # A noisy tail cannot be accurate in relative terms, so dividing it stops at 5% a piece.
    tail = np.abs(wanted)
    allowed = np.where(mass < 0.05 * tail, U_ERROR, np.minimum(U_ERROR, _TAIL_ERROR * tail))
    allowed += 2 * mass * np.spacing(np.abs(x).max(axis=1, keepdims=True)) / width  # rounding x
    least = np.nextafter(left, math.inf)
    excess = np.where((least == right) | (mass[:, 0] < 1e-19), 0, (error / allowed).max(axis=1))
    return np.column_stack([side, origin, 1 / mass, least, right, shape * width]), excess


def _through(t: Floats, y: Floats) -> Floats:
    """c1..c5 of the polynomial through each row of points, the first of which is (0, 0)."""
    c = y.copy()
    for order in range(1, DEGREE + 1):  # divided differences
        c[:, order:] = (c[:, order:] - c[:, order - 1 : -1]) / (t[:, order:] - t[:, :-order])
    for k in range(DEGREE - 1, 0, -1):  # from Newton's form to powers
        for j in range(k, DEGREE):
            c[:, j] -= t[:, k] * c[:, j + 1]
    return c[:, 1:]


def _divide(left: Floats, right: Floats, excess: Floats) -> tuple[Floats, Floats]:
    """Cut each piece as finely as its error suggests; in equal ratios if it spans magnitudes."""
    counts = np.clip(np.ceil(1.2 * excess ** (1 / (DEGREE + 1))), 2, 16).astype(int)
    a, b, count = left.repeat(counts), right.repeat(counts), counts.repeat(counts)
    index = np.arange(count.size) - (np.cumsum(counts) - counts).repeat(counts)
    log_a, log_b = (np.log(np.maximum(np.abs(end), 5e-324)) for end in (a, b))
    from_zero = (a == 0) | (b == 0)
    reach = np.where(from_zero, np.maximum(log_a, log_b) - 11, -math.inf)
    log_a, log_b = np.maximum(log_a, reach), np.maximum(log_b, reach)
    geometric = np.sign(a + b) * np.exp(log_a + (log_b - log_a) * index / count)
    cuts = np.where(np.abs(log_b - log_a) > 2, geometric, a + (b - a) * (index / count))
    starts = np.where(index == 0, a, np.clip(cuts, a, b))
    ends = np.where(index == count - 1, b, np.roll(starts, -1))
    return starts[starts < ends], ends[starts < ends]

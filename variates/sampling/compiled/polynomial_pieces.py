"""Approximating a quantile function by monotone quintics, from the cdf alone.

A piece covers the values (a, b], and so the levels (F(a), F(b)]. Its polynomial passes through
six points (F(x), x), and the cdf then measures its error between them. Pieces that fail are
divided, all at once, until none does. An atom is a piece one float wide, a gap has no levels, and
the components of a mixture that do not overlap get pieces of their own: Strelen's Algorithm 2,
worked out in advance. Interpolating the inverse under a bound on the error in u is the idea of
PINV (Derflinger, Hörmann and Leydold, 2010).
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial.polynomial import polyval

from variates.distributions import Distribution, decomposition
from variates.errors import ConvergenceError
from variates.support.arrays import Floats, Integers

DEGREE = 5
U_ERROR = 1.5e-11  # leaves room for the cubics, and for peaks between the test points
TAIL_ERROR = 1e-6  # relative to the tail's own probability
_NARROW_TAIL_PIECE = 0.05  # a noisy tail has no relative accuracy, so dividing stops at this share
_NEGLIGIBLE_MASS = 1e-19  # a thousandth of the least uniform
_LEAST_SLOPE = 0.1  # beside the mean slope; a flatter quintic may not rise, and a line replaces it
_MOST_DIVISIONS = 50_000  # a cdf that needs more is taken to be noise
_FIRST_PIECES = 128
_SPARE_CUTS = 1.3  # over the number that the error's order predicts, to save another round
_MOST_CUTS = 16  # of one piece in one round
_LOG_WIDE_RATIO = 2  # a piece whose ends differ by more than a factor e² is cut in equal ratios
_LOG_REACH = 11  # from 0, those ratios start at exp(-11) of the other end
_NODES = (1 - np.cos(np.linspace(0, math.pi, DEGREE + 1)))[:, None] / 2  # Chebyshev points
_STRAIGHT = np.eye(DEGREE, 1)

# A piece's row. With t = (u - side - origin) * stretch, its value is least + c1 t + ... + c5 t^5,
# up to greatest. The coefficients follow these columns.
SIDE, ORIGIN, STRETCH, LEAST, GREATEST = range(5)
GRID = 2.0**38  # t is floored to this grid, on which rounding cannot reorder a polynomial's values

# A uniform's leading bits name its cell. They are as many as a float has beside its fraction, so
# the other bits are the place within the cell as they stand.
CELL_BITS = 12
CELLS = 1 << CELL_BITS


@dataclass(frozen=True)
class QuinticPieces:
    """A quantile function as quintic pieces, in order, with a row for each."""

    levels: Floats  # where each piece ends
    rows: Floats
    corners: Floats  # the levels at which the quantile function is known not to be smooth


def approximate(
    distribution: Distribution, first: float, last: float, knots: Floats | None = None
) -> QuinticPieces:
    """The pieces from the value `first` to the value `last`, cut at first at any `knots`."""
    corners = _corners(distribution, first, last)
    if knots is None:
        counts = np.full(corners.size - 1, max(1, _FIRST_PIECES // corners.size))
        left, right = _divide(corners[:-1], corners[1:], counts)
    else:
        cuts = np.union1d(corners, knots)
        left = cuts[:-1]
        right = cuts[1:]
    finished = [np.array([[0, 0, 0, corners[0], corners[0], *[0] * DEGREE]])]
    budget = _MOST_DIVISIONS + 10 * corners.size
    while left.size:
        with np.errstate(all="ignore"):
            rows, excess = _interpolate(distribution, left, right)
            good = excess <= 1
            finished.append(rows[good])
            if good.all():
                break
            needed = excess[~good] ** (1 / (DEGREE + 1))  # the error falls as width^(DEGREE + 1)
            counts = np.clip(np.ceil(_SPARE_CUTS * needed), 2, _MOST_CUTS)
            left, right = _divide(left[~good], right[~good], counts.astype(int))
        budget -= left.size
        if budget < 0:
            raise ConvergenceError("its cdf is too noisy to interpolate to 1e-10")
    rows = np.concatenate(finished)
    rows = rows[np.argsort(rows[:, GREATEST])]
    levels = np.maximum.accumulate(np.append(_starts(distribution, rows[1:]), 1.0))
    used = np.diff(levels, prepend=0.0) > 0
    return QuinticPieces(levels[used], rows[used], distribution.cdf(corners[corners != 0]))


def least_slope(coefficients: Floats) -> Floats:
    """A lower bound on the slope of c1 t + c2 t^2 + ... over [0, 1], from its Bernstein form."""
    return (_slope_to_bernstein(len(coefficients) - 1) @ coefficients).min(axis=0)


@cache
def _slope_to_bernstein(n: int) -> Floats:
    terms = range(n + 1)
    return np.array([[(j + 1) * math.comb(i, j) / math.comb(n, j) for j in terms] for i in terms])


def _corners(distribution: Distribution, first: float, last: float) -> Floats:
    """The values that no piece may straddle."""
    atoms = decomposition.reachable_values(distribution)
    kinks = [
        decomposition.breakpoints(part)
        for _, part in decomposition.parts(distribution)
        if not part.is_discrete
    ]
    # The floats crowd together at 0, so dividing is quickest from there outwards.
    points = np.concatenate([[first, 0.0, last], atoms, np.nextafter(atoms, -math.inf), *kinks])
    return np.unique(np.clip(points, first, last))


def _starts(distribution: Distribution, rows: Floats) -> Floats:
    """For each piece, the greatest float u whose quantile lies before it."""
    if not decomposition.is_smooth(distribution):
        return distribution.cdf(np.nextafter(rows[:, LEAST], -math.inf))
    origins = rows[:, ORIGIN]
    levels = rows[:, SIDE] + origins
    return np.where(levels - rows[:, SIDE] > origins, np.nextafter(levels, 0), levels)


def _interpolate(distribution: Distribution, left: Floats, right: Floats) -> tuple[Floats, Floats]:
    """Each piece's row, and its error as a multiple of what is allowed. Pieces come in order."""
    lower = np.searchsorted(distribution.cdf(left), 0.5, side="right")

    def height(x: Floats) -> Floats:
        """The level u in the lower half, and u - 1 in the upper, where u has too few digits."""
        heights = np.hstack([distribution.cdf(x[:, :lower]), -distribution.sf(x[:, lower:])])
        if np.isnan(heights).any():
            raise ConvergenceError(f"its cdf is NaN at {x[np.isnan(heights)][0]}")
        return heights

    width = right - left
    x = left + width * _NODES
    x[-1] = right
    heights = height(x)
    origin = heights[0]
    mass = np.maximum(heights[-1] - origin, 1e-300)  # never 0, since it divides
    t = (heights - origin) / mass
    shape = _through(t, (x - left) / width)
    straight = ~(least_slope(shape) > _LEAST_SLOPE)
    shape = np.where(straight, _STRAIGHT, shape)
    t = np.where(straight, _NODES, t)

    between = (t[1:] + t[:-1]) / 2
    rise = between * polyval(between, shape, tensor=False)
    wanted = origin + mass * between
    at_nodes = np.abs(heights - origin - mass * t)[1:]
    error = np.maximum(np.abs(height(left + width * rise) - wanted), straight * at_nodes)
    tail = np.abs(wanted)
    is_narrow = mass < _NARROW_TAIL_PIECE * tail
    allowed = np.where(is_narrow, U_ERROR, np.minimum(U_ERROR, TAIL_ERROR * tail))
    allowed += mass * (np.spacing(np.maximum(-left, right)) / width)  # from rounding x
    least = np.nextafter(left, math.inf)
    side = np.arange(left.size) >= lower
    excess = np.where(
        (least == right) | (mass < _NEGLIGIBLE_MASS), 0, (error / allowed).max(axis=0)
    )
    return np.vstack([side, origin, 1 / mass, least, right, shape * width]).T, excess


def _through(t: Floats, y: Floats) -> Floats:
    """c1..c5 of the polynomial through each column of points, the first of which is (0, 0)."""
    c = y.copy()
    for order in range(1, DEGREE + 1):  # divided differences
        c[order:] = (c[order:] - c[order - 1 : -1]) / (t[order:] - t[:-order])
    for k in range(DEGREE - 1, 0, -1):  # from Newton's form to powers
        c[k:-1] -= t[k] * c[k + 1 :]
    return c[1:]


def _divide(left: Floats, right: Floats, counts: Integers) -> tuple[Floats, Floats]:
    """Cut each piece into equal widths, or into equal ratios if it spans magnitudes."""
    a, b, count = left.repeat(counts), right.repeat(counts), counts.repeat(counts)
    index = np.arange(count.size) - (np.cumsum(counts) - counts).repeat(counts)
    log_a, log_b = (np.log(np.maximum(np.abs(end), math.ulp(0))) for end in (a, b))
    from_zero = (a == 0) | (b == 0)
    reach = np.where(from_zero, np.maximum(log_a, log_b) - _LOG_REACH, -math.inf)
    log_a = np.maximum(log_a, reach)
    log_b = np.maximum(log_b, reach)
    geometric = np.sign(a + b) * np.exp(log_a + (log_b - log_a) * index / count)
    is_wide = np.abs(log_b - log_a) > _LOG_WIDE_RATIO
    cuts = np.where(is_wide, geometric, a + (b - a) * (index / count))
    starts = np.where(index == 0, a, np.clip(cuts, a, b))
    ends = np.where(index == count - 1, b, np.roll(starts, -1))
    return starts[starts < ends], ends[starts < ends]

"""A survival function as a piecewise polynomial, which is cheap to evaluate and to integrate.

Each piece interpolates at Chebyshev points, and is halved until its last Chebyshev coefficients
are negligible (Trefethen 2013, Approximation Theory and Approximation Practice). Its variable is
the share of the piece that lies to the right of x, so that a small tail is a sum of small terms.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.polynomial import chebyshev, legendre

import variates as v
from simmodels.analytic.numerics import lattice
from simmodels.analytic.numerics.lattice import Lattice
from variates.support.arrays import Floats

_DEGREE = 8  # few pieces are needed, and the powers of the variable are still well conditioned
_NODES = (1 + chebyshev.chebpts2(_DEGREE + 1)) / 2  # with both ends, so that no kink can hide
_EXPONENTS = np.arange(_DEGREE, -1, -1)  # of the coefficients, the highest first
_TO_POWERS = np.linalg.inv(np.vander(_NODES))
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(2 * _NODES - 1, _DEGREE))
_GAUSS_NODES, _GAUSS_WEIGHTS = legendre.leggauss(_DEGREE)

# A piece's transform is a series if z times its width is small, and else is integrated by parts.
_SERIES_REACH = 3
_ORDERS = np.arange(27, -1, -1)[:, None]  # of that series, which so reaches rounding
_TO_SERIES = 1 / (
    np.cumprod(np.maximum(_ORDERS[::-1], 1.0))[::-1, None] * (_ORDERS + _EXPONENTS + 1)
)
# From the coefficients to the derivatives at the left and the right end, the highest first.
_AT_LEFT = np.array([[math.perm(power, order) for power in _EXPONENTS] for order in _EXPONENTS])
_AT_RIGHT = np.diag(_AT_LEFT.diagonal())
_SPENT_EXPONENT = 40  # exp(-40) is below rounding
_PAIRS_AT_ONCE = 2**16  # of a piece and a point of the transform

# The probabilities at which the first pieces start. The upper tail is followed to 1e-30, since
# its relative error matters. The lower one is soon lost in the rounding of an sf near 1.
_UPPER_LEVELS = np.exp(-np.arange(70.0)) / 2
_LOWER_LEVELS = _UPPER_LEVELS[:36:4]
_NEGLIGIBLE_MASS = 1e-15  # the rounding error of a probability

_TOLERANCE = 1e-11  # relative; a solution's error is this over 1 - load
_SF_ROUNDING = 1e-17  # absolute: no fit is pursued below it
_NARROWEST_PIECE = 1e-13  # relative to its position; its nodes are then a few roundings apart
_NARROWEST_AT_ZERO = 1e-30  # relative to the mean; it ends the halving at an infinite density
_MOST_SPLITS = 20_000  # in one round; more mean that the sf is noisy, and no halving will help
# A power tail with index a has a / (a - k) times x^k P(X > x) of its k-th moment beyond x.
_MOST_TAIL_RATIO = 1e4


class Tail:
    """P(X > x) and E(X - x)⁺ for a distribution on [0, ∞), accurate however small they are.

    Below `low` and above `high` lies a negligible probability.
    """

    def __init__(self, distribution: v.Distribution) -> None:
        self.distribution = distribution
        self.low = float(distribution.ppf(_NEGLIGIBLE_MASS))
        self.high = float(distribution.isf(_NEGLIGIBLE_MASS))
        self.knots = _knots(distribution)
        self._widths = np.diff(self.knots)
        self._coefficients = _interpolate(distribution, self.knots)
        areas = self._widths * (1 / (_EXPONENTS + 1) @ self._coefficients)
        remainder = self._remainder(1, areas.sum())
        self._area_before = np.append(0, np.cumsum(areas[:-1]))
        self._excess_after = lattice.beyond(areas) + remainder
        # The area under the sf is the mean, which shows how good the fit is.
        mean = distribution.mean()
        missing = areas.sum() + remainder - mean if math.isfinite(mean) else 0.0
        self.error = abs(missing) / (mean or 1)

    def sf(self, x: Floats) -> Floats:
        """P(X > x)."""
        return _horner(self._coefficients, *self._locate(x))

    def excess(self, x: Floats) -> Floats:
        """E(X - x)⁺, the integral of `sf` from x on."""
        piece, rest = self._locate(x)
        integral = self._coefficients / (_EXPONENTS[:, None] + 1)
        within = self._widths[piece] * rest * _horner(integral, piece, rest)
        return self._excess_after[piece] + within + np.maximum(-x, 0)

    def limited_mean(self, x: Floats) -> Floats:
        """E min(X, x), the integral of `sf` up to x."""
        piece, rest = self._locate(x)
        # The mean of a polynomial from `rest` to 1 is a polynomial too, so nothing cancels.
        mean_sf = np.cumsum(self._coefficients / (_EXPONENTS[:, None] + 1), axis=0)
        return self._area_before[piece] + (x - self.knots[piece]) * _horner(mean_sf, piece, rest)

    def one_less_lst(self, z: np.ndarray) -> np.ndarray:
        """1 - E exp(-zX) = z ∫ exp(-zx) P(X > x) dx, however fast that oscillates, for Re z > 0."""
        if self.distribution.is_discrete:
            return 1 - self.distribution.lst(z)
        pieces = np.flatnonzero(self.knots[:-2] * z.real.min() < _SPENT_EXPONENT)
        total = np.zeros_like(z)
        for some in np.array_split(pieces, 1 + pieces.size * z.size // _PAIRS_AT_ONCE):
            scaled = self._widths[some, None] * z
            left, right = (np.exp(-self.knots[some + end, None] * z) for end in (0, 1))
            is_small = np.abs(scaled) < _SERIES_REACH
            own = self._coefficients[:, some]
            row, column = np.nonzero(is_small)
            small = scaled[row, column]
            right[row, column] *= small * _horner((_TO_SERIES @ own).astype(complex), row, small)
            left[row, column] = 0
            row, column = np.nonzero(~is_small)
            inverse = -1 / scaled[row, column]
            left[row, column] *= _horner((_AT_LEFT @ own).astype(complex), row, inverse)
            right[row, column] *= -_horner((_AT_RIGHT @ own).astype(complex), row, inverse)
            total += (left + right).sum(axis=0)
        return total

    def quadrature(self, cuts: Floats) -> tuple[Floats, Floats]:
        """Values and masses that stand for X, for functions that are smooth between `cuts`."""
        cuts = np.union1d(self.knots, np.clip(cuts, 0, self.knots[-1]))
        half_widths = np.diff(cuts)[:, None] / 2
        x = cuts[:-1, None] + half_widths * (_GAUSS_NODES + 1)
        piece, rest = self._locate(x)
        derivative = self._coefficients[:-1] * _EXPONENTS[:-1, None]
        density = _horner(derivative, piece, rest) / self._widths[piece]
        masses = density * half_widths * _GAUSS_WEIGHTS
        values, chances, _ = lattice.atoms(self.distribution)
        return np.append(x[masses != 0], values), np.append(masses[masses != 0], chances)

    def chance_above(self, other: Tail) -> float:
        """P(X > Y) for an independent Y. Values that differ only by rounding are equal."""
        y, masses = other.quadrature(self.knots)
        return float(self.sf(y * (1 + lattice.ROUNDING)) @ masses)

    def mean_beyond(self, cut: float) -> float:
        """E[X | X > cut]."""
        at = np.array([cut])
        share = self.sf(at)[0]
        return cut + self.excess(at)[0] / share if share > 0 else cut

    def lost_moment(self, k: int, cut: float) -> float:
        """What E[X^k] loses when all that lies beyond `cut` moves to its mean."""
        x, masses = self.quadrature(np.array([cut]))
        far = x > cut
        lost = (x[far] ** k - self.mean_beyond(cut) ** k) @ masses[far]
        return float(lost + self._remainder(k, float(x**k @ masses)))

    def on_lattice(self, step: float, *, cut: float, end: float) -> Lattice:
        """X on a grid, with all that lies beyond `cut` moved to `end`.

        Each value is shared between its two neighbours so as to keep its mean, which leaves an
        error of order `step`². With `end = mean_beyond(cut)`, the whole mean is kept.
        """
        first = math.floor(min(self.low, cut) / step)
        edges = np.arange(first, math.floor(cut / step) + 2, dtype=float) * step
        # P(X > k step) on the grid is the mean of the sf over the next cell. That sf is a level
        # part, for the mass at `end`, and a part for the values that are kept.
        moved = self.sf(np.array([cut]))[0]
        points = np.arange(first, math.floor(end / step) + 1)
        sf = moved * np.clip(end / step - points, 0, 1)
        kept = lattice.cell_means(
            lambda x: np.where(x < cut, self.sf(x) - moved, 0.0), edges, np.append(self.knots, cut)
        )
        sf[: kept.size] += kept
        return Lattice(step, first, -np.diff(sf, prepend=1.0, append=0.0))

    def _remainder(self, k: int, covered: float) -> float:
        """The part of E[X^k] beyond the knots, which only a power tail makes more than rounding."""
        missing = self.distribution.moment(k) - covered
        if math.isinf(missing):
            return missing
        last = self.knots[-2]
        return min(max(missing, 0.0), _MOST_TAIL_RATIO * last**k * self.distribution.sf(last))

    def _locate(self, x: Floats) -> tuple[np.ndarray, Floats]:
        """The piece that holds each x, and the share of that piece to the right of x."""
        piece = np.searchsorted(self.knots[1:-1], x, side="right")
        return piece, np.clip((self.knots[piece + 1] - x) / self._widths[piece], 0, 1)


def _horner(coefficients: Floats, piece: np.ndarray, rest: Floats) -> Floats:
    """The polynomial of each `piece` at its `rest`, by Horner's rule."""
    total = coefficients[0][piece]
    for row in coefficients[1:]:
        total *= rest
        total += row[piece]
    return total


def _interpolate(distribution: v.Distribution, knots: Floats) -> Floats:
    """The coefficients of the sf, with a column for each piece."""
    values = _sf_at_nodes(distribution, knots[:-1], knots[1:])
    coefficients = _TO_POWERS @ (values - values[0])  # level pieces stay exactly level
    coefficients[-1] = values[0]
    coefficients[:, -1] = 0  # in the last piece the tail is spent
    return coefficients


def _sf_at_nodes(distribution: v.Distribution, left: Floats, right: Floats) -> Floats:
    """The survival function on each piece, from just inside its right end to its left end."""
    x = np.clip(right - _NODES[:, None] * (right - left), left, np.nextafter(right, 0))
    x[-1] = left
    values = distribution.sf(x)
    if np.isnan(values).any():
        where = x[np.isnan(values)].min()
        raise v.InputError(f"a distribution's sf is not a number at {where:g}; truncate it earlier")
    return values


def _knots(distribution: v.Distribution) -> Floats:
    """The ends of the pieces, which are halved until a polynomial fits each."""
    first = _first_knots(distribution)
    found = [first]
    left = first[:-1]
    right = first[1:]
    while 0 < left.size < _MOST_SPLITS + first.size:
        rough = _needs_halving(distribution, left, right)
        middle = (left[rough] + right[rough]) / 2
        found.append(middle)
        left = np.append(left[rough], middle)
        right = np.append(middle, right[rough])
    knots = np.unique(np.concatenate(found))
    return np.append(knots, 2 * knots[-1] or 1)  # one more piece, for all that lies further out


def _first_knots(distribution: v.Distribution) -> Floats:
    """Zero, the corners and the atoms; and quantiles, unless the atoms are all there is."""
    atoms = lattice.atoms(distribution)
    parts = [np.zeros(1), _corners(distribution), atoms.values]
    if not (distribution.is_discrete and atoms.complete):
        parts += [distribution.ppf(_LOWER_LEVELS), distribution.isf(_UPPER_LEVELS)]
    knots = np.unique(np.concatenate(parts))
    return knots[np.isfinite(knots) & (knots >= 0)]


def _needs_halving(distribution: v.Distribution, left: Floats, right: Floats) -> np.ndarray:
    """For each piece, whether its fit is worse than rounding explains, and it is wide enough."""
    values = _sf_at_nodes(distribution, left, right)
    widths = right - left
    misfit = np.abs(_TO_CHEBYSHEV[-2:] @ values).sum(axis=0)
    # The rounding of x reaches the sf through its slope.
    rounding = _SF_ROUNDING + lattice.ROUNDING * right * (values[-1] - values[0]) / widths
    scale = distribution.mean() if math.isfinite(distribution.mean()) else distribution.ppf(0.5)
    narrowest = _NARROWEST_PIECE * right + _NARROWEST_AT_ZERO * scale
    return (misfit > _TOLERANCE * values[-1] + rounding) & (widths > narrowest)


def _corners(distribution: v.Distribution) -> Floats:
    """Where the density is known to jump. Halving would find these too, but slowly."""
    if isinstance(distribution, v.Mixture):
        return np.concatenate([_corners(component) for component in distribution.components])
    if isinstance(distribution, v.Histogram):
        return distribution.parameters["edges"]
    return np.array(distribution.support())

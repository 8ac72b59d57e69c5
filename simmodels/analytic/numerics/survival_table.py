"""A survival function as a piecewise polynomial, which is cheap to evaluate and to integrate."""

from __future__ import annotations

import math

import numpy as np
from numpy.polynomial import chebyshev, legendre

import variates as v
from simmodels.analytic.numerics import lattice
from simmodels.analytic.numerics.lattice import Lattice
from variates.support.arrays import Floats

_DEGREE = 8
_NODES = (1 + chebyshev.chebpts2(_DEGREE + 1)) / 2  # with both ends, so that no kink can hide
_TO_POWERS = np.linalg.inv(np.vander(_NODES))
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(2 * _NODES - 1, _DEGREE))
_GAUSS_NODES, _GAUSS_WEIGHTS = legendre.leggauss(_DEGREE)
_LEVELS = np.exp(-np.arange(70.0)) / 2  # the tail probabilities at which pieces start
_MOST_SPLITS = 20_000


class Tail:
    """P(X > x) and E(X - x)⁺ for a distribution on [0, ∞), accurate however small they are.

    Below `low` and above `high` lies a negligible probability.
    """

    def __init__(self, distribution: v.Distribution) -> None:
        self.distribution = distribution
        self.low, self.high = float(distribution.ppf(1e-15)), float(distribution.isf(1e-15))
        self.knots = _knots(distribution)
        values, widths = _sample(distribution, self.knots[:-1], self.knots[1:]), np.diff(self.knots)
        powers = _TO_POWERS @ (values - values[0])  # level pieces stay exactly level
        powers[-1] = values[0]
        powers[:, -1] = 0
        self._powers, self._widths = powers, widths
        areas = widths * (1 / np.arange(_DEGREE + 1, 0, -1) @ powers)
        remainder = self._remainder(1, areas.sum())
        self._excess_after = lattice.beyond(areas) + remainder
        mean = distribution.mean()
        self.error = abs(areas.sum() + remainder - mean) / (mean or 1)

    def sf(self, x: Floats) -> Floats:
        return self._evaluate(self._powers, *self._locate(x))

    def excess(self, x: Floats) -> Floats:
        """E(X - x)⁺, the integral of `sf` from x on."""
        piece, rest = self._locate(x)
        integral = self._powers / np.arange(_DEGREE + 1, 0, -1)[:, None]
        within = self._widths[piece] * rest * self._evaluate(integral, piece, rest)
        return self._excess_after[piece] + within + np.maximum(-x, 0)

    def quadrature(self, cuts: Floats) -> tuple[Floats, Floats]:
        """Values and masses that stand for X, for functions that are smooth between `cuts`."""
        cuts = np.union1d(self.knots, np.clip(cuts, 0, self.knots[-1]))
        half_widths = np.diff(cuts)[:, None] / 2
        x = cuts[:-1, None] + half_widths * (_GAUSS_NODES + 1)
        piece, rest = self._locate(x)
        slopes = self._powers[:-1] * np.arange(_DEGREE, 0, -1)[:, None]
        masses = (
            self._evaluate(slopes, piece, rest) / self._widths[piece] * half_widths * _GAUSS_WEIGHTS
        )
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
        lost = (x**k - self.mean_beyond(cut) ** k)[x > cut] @ masses[x > cut]
        return float(lost + self._remainder(k, float(x**k @ masses)))

    def on_lattice(self, step: float, *, cut: float, end: float) -> Lattice:
        """X on a grid, with all that lies beyond `cut` moved to `end`.

        Each value is shared between its two neighbours so as to keep its mean, which leaves an
        error of order `step`². With `end = mean_beyond(cut)`, the whole mean is kept.
        """
        first = math.floor(min(self.low, cut) / step)
        edges = np.arange(first, math.floor(cut / step) + 2, dtype=float) * step
        level = self.sf(np.array([cut]))[0]
        above = lattice.cell_means(
            lambda x: np.where(x < cut, self.sf(x) - level, 0.0), edges, np.append(self.knots, cut)
        )
        plateau = level * np.clip(end / step - np.arange(first, math.floor(end / step) + 1), 0, 1)
        plateau[: above.size] += above
        return Lattice(step, first, -np.diff(plateau, prepend=1.0, append=0.0))

    def _remainder(self, k: int, covered: float) -> float:
        """The part of E[X^k] beyond the knots, which only a power tail makes more than rounding."""
        missing, last = self.distribution.moment(k) - covered, self.knots[-2]
        if math.isinf(missing):
            return missing
        return min(max(missing, 0.0), 1e4 * last**k * self.distribution.sf(last))

    def _locate(self, x: Floats) -> tuple[np.ndarray, Floats]:
        """The piece that holds each x, and the share of that piece to the right of x."""
        piece = np.searchsorted(self.knots[1:-1], x, side="right")
        return piece, np.clip((self.knots[piece + 1] - x) / self._widths[piece], 0, 1)

    @staticmethod
    def _evaluate(powers: Floats, piece: np.ndarray, rest: Floats) -> Floats:
        total = powers[0][piece]
        for row in powers[1:]:
            total *= rest
            total += row[piece]
        return total


def _sample(distribution: v.Distribution, left: Floats, right: Floats) -> Floats:
    """The survival function on each piece, from just inside its right end to its left end."""
    x = np.clip(right - _NODES[:, None] * (right - left), left, np.nextafter(right, 0))
    x[-1] = left
    if np.isnan(values := distribution.sf(x)).any():
        where = x[np.isnan(values)].min()
        raise v.InputError(f"a distribution's sf is not a number at {where:g}; truncate it earlier")
    return values


def _knots(distribution: v.Distribution) -> Floats:
    """Atoms and quantiles, with pieces halved until a polynomial fits each."""
    atoms, _, complete = lattice.atoms(distribution)
    quantiles = np.empty(0) if distribution.is_discrete and complete else _quantiles(distribution)
    knots = np.unique(np.concatenate([[0], _corners(distribution), atoms, quantiles]))
    knots = knots[np.isfinite(knots) & (knots >= 0)]
    left, right, found = knots[:-1], knots[1:], [knots]
    while 0 < left.size < _MOST_SPLITS + knots.size:
        values = _sample(distribution, left, right)
        misfit = np.abs(_TO_CHEBYSHEV[-2:] @ values).sum(axis=0)
        rounding = 1e-17 + 1e-14 * right * (values[-1] - values[0]) / (right - left)
        rough = misfit > 1e-11 * values[-1] + rounding
        rough &= right - left > 1e-13 * right + 1e-30 * distribution.mean()
        found.append(middle := (left + right)[rough] / 2)
        left, right = np.append(left[rough], middle), np.append(middle, right[rough])
    knots = np.unique(np.concatenate(found))
    return np.append(knots, 2 * knots[-1] or 1)  # the last piece is where the tail is spent


def _quantiles(distribution: v.Distribution) -> Floats:
    return np.append(distribution.ppf(_LEVELS[:36:4]), distribution.isf(_LEVELS))


def _corners(distribution: v.Distribution) -> Floats:
    """Where the density is known to jump. Halving would find these too, but slowly."""
    if isinstance(distribution, v.Mixture):
        return np.concatenate([_corners(component) for component in distribution.components])
    if isinstance(distribution, v.Histogram):
        return distribution.parameters["edges"]
    return np.array(distribution.support())

"""Distributions on an evenly spaced grid, and finding the grid that given atoms lie on."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import scipy

import variates as v
from variates.support.arrays import Floats, Integers

MOST_POINTS = 2**20
ROUNDING = 1e-14  # how far, relative to the largest atom, an atom may lie off its grid point
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)


class Atoms(NamedTuple):
    values: Floats
    masses: Floats
    complete: bool


@functools.lru_cache(maxsize=4)
def atoms(distribution: v.Distribution) -> Atoms:
    """All atoms; or, of more than `MOST_POINTS`, the heavy ones. The rest pass for a density."""
    if distribution.is_continuous:
        return Atoms(np.empty(0), np.empty(0), True)
    try:
        values, masses = distribution.atoms()
        if values.size <= MOST_POINTS:
            return Atoms(values, masses, True)
    except v.InputError:  # too many to list, so a range of integers
        values = distribution.ppf(0) + np.arange(2**16, dtype=float)
        masses = distribution.pmf(values)
    heavy = masses > max(1e-12, float(np.partition(masses, -(2**14))[-(2**14)]))
    return Atoms(values[heavy], masses[heavy], False)


def common_step(*distributions: v.Distribution) -> float | None:
    """The widest step that divides every distance between atoms, if `MOST_POINTS` span them."""
    values = np.concatenate([atoms(distribution).values for distribution in distributions])
    if not values.size or not (span := np.ptp(values)):
        return None
    shares, points = (values - values.min()) / span, 1
    slack = ROUNDING * values.max() / span
    while (off := np.abs(shares * points - np.rint(shares * points)) > slack * points).any():
        denominator = Fraction(shares[off][0]).limit_denominator(MOST_POINTS).denominator
        if points % denominator == 0 or (points := math.lcm(points, denominator)) > MOST_POINTS:
            return None
    step, short = float(span / points), float(f"{span / points:.10g}")
    return short if abs(short / step - 1) < slack else step  # 0.1, not 0.09999999999999999


def exact_step(*distributions: v.Distribution) -> float | None:
    """The step of a grid that carries the distributions whole, if there is one."""
    if all(d.is_discrete and atoms(d).complete for d in distributions):
        return common_step(*distributions)
    return None


def cell_means(function: Callable[[Floats], Floats], edges: Floats, knots: Floats) -> Floats:
    """The average of `function` between consecutive `edges`. It is smooth between `knots`."""
    cuts = np.union1d(edges, knots[(knots > edges[0]) & (knots < edges[-1])])
    widths = np.diff(cuts)
    areas = widths * (function(cuts[:-1, None] + widths[:, None] * (_NODES + 1) / 2) @ _WEIGHTS) / 2
    return np.add.reduceat(areas, np.searchsorted(cuts, edges[:-1])) / np.diff(edges)


@dataclass(frozen=True)
class Lattice:
    """Masses at the consecutive multiples `first`, `first + 1`, ... of `step`."""

    step: float
    first: int
    masses: Floats

    @classmethod
    def of_atoms(cls, distribution: v.Distribution, step: float, origin: float = 0.0) -> Lattice:
        """The atoms of X - `origin`, which must lie on the grid."""
        values, probabilities, _ = atoms(distribution)
        points = np.rint((values - origin) / step).astype(int)
        return cls(
            step, int(points[0]), np.bincount(points - points[0], probabilities).astype(float)
        )

    @property
    def points(self) -> Integers:
        return self.first + np.arange(self.masses.size)

    @property
    def values(self) -> Floats:
        return self.points.astype(float) * self.step

    def moment(self, k: int) -> float:
        return float(self.values**k @ self.masses)

    def __neg__(self) -> Lattice:
        return Lattice(self.step, 1 - self.first - self.masses.size, self.masses[::-1])

    def __add__(self, other: Lattice) -> Lattice:
        """The sum of two independent variables on the same grid."""
        return Lattice(self.step, self.first + other.first, _convolve(self.masses, other.masses))

    def __sub__(self, other: Lattice) -> Lattice:
        return self + -other


def atom_difference(left: v.Distribution, right: v.Distribution, step: float) -> Lattice:
    """The atoms of `left` - `right`, on their `common_step`."""
    origin = atoms(left).values[0]
    return Lattice.of_atoms(left, step, origin) - Lattice.of_atoms(right, step, origin)


def _convolve(first: Floats, second: Floats) -> Floats:
    """Short sequences are summed directly, which keeps tiny masses accurate."""
    if first.size * second.size <= 2e7 or min(first.size, second.size) <= 64:
        return np.convolve(first, second)
    size = first.size + second.size - 1
    length = scipy.fft.next_fast_len(size, real=True)
    product = scipy.fft.rfft(first, length) * scipy.fft.rfft(second, length)
    return scipy.fft.irfft(product, length)[:size]


def beyond(masses: Floats) -> Floats:
    """The mass strictly to the right of each point."""
    return np.append(np.cumsum(masses[:0:-1])[::-1], 0.0)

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

MOST_POINTS = 2**20  # the longest grid: its transforms take about a second
ROUNDING = 1e-14  # how far, relative to the largest atom, an atom may lie off its grid point

# Of atoms too many to list, the heaviest are kept, since those are what a density cannot mimic.
_SEARCHED_INTEGERS = 2**16
_MOST_HEAVY_ATOMS = 2**14
_LEAST_HEAVY_MASS = 1e-12

# A direct convolution takes milliseconds up to this many products, or with a sequence this short.
_MOST_DIRECT_PRODUCTS = 2e7
_SHORT_SEQUENCE = 64

# Gauss-Legendre with five nodes is exact to degree 9: a survival table's pieces, integrated once.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)


class ListedAtoms(NamedTuple):
    """The values that have a probability of their own, and whether these are all of them."""

    values: Floats
    masses: Floats
    complete: bool


@functools.lru_cache(maxsize=4)  # each method asks again and again about the same few times
def atoms(distribution: v.Distribution) -> ListedAtoms:
    """All atoms; or, of more than `MOST_POINTS`, the heavy ones. The rest pass for a density."""
    if distribution.is_continuous:
        return ListedAtoms(np.empty(0), np.empty(0), complete=True)
    try:
        values, masses = distribution.atoms()
        if values.size <= MOST_POINTS:
            return ListedAtoms(values, masses, complete=True)
    except v.InputError:  # too many to list, so a range of integers
        values = distribution.ppf(0) + np.arange(_SEARCHED_INTEGERS, dtype=float)
        masses = distribution.pmf(values)
    threshold = float(np.partition(masses, -_MOST_HEAVY_ATOMS)[-_MOST_HEAVY_ATOMS])
    heavy = masses > max(_LEAST_HEAVY_MASS, threshold)
    return ListedAtoms(values[heavy], masses[heavy], complete=False)


def common_step(*distributions: v.Distribution) -> float | None:
    """The widest step that divides every distance between atoms, if `MOST_POINTS` span them."""
    values = np.concatenate([atoms(distribution).values for distribution in distributions])
    span = np.ptp(values) if values.size else 0
    if not span:
        return None
    slack = ROUNDING * values.max() / span
    cells = _common_denominator((values - values.min()) / span, slack)
    if cells is None:
        return None
    step = float(span / cells)
    short = float(f"{step:.10g}")  # 0.1, not 0.09999999999999999
    return short if abs(short / step - 1) < slack else step


def _common_denominator(shares: Floats, slack: float) -> int | None:
    """The least n up to `MOST_POINTS` for which each share is within `slack` of some k / n."""
    common = 1
    while True:
        off_grid = np.abs(shares * common - np.rint(shares * common)) > slack * common
        if not off_grid.any():
            return common
        denominator = Fraction(shares[off_grid][0]).limit_denominator(MOST_POINTS).denominator
        if common % denominator == 0:  # the nearest fraction is on the grid, and is too far off
            return None
        common = math.lcm(common, denominator)
        if common > MOST_POINTS:
            return None


def exact_step(*distributions: v.Distribution) -> float | None:
    """The step of a grid that carries the distributions whole, if there is one."""
    if all(d.is_discrete and atoms(d).complete for d in distributions):
        return common_step(*distributions)
    return None


def cell_means(function: Callable[[Floats], Floats], edges: Floats, knots: Floats) -> Floats:
    """The average of `function` between consecutive `edges`. It is smooth between `knots`."""
    cuts = np.union1d(edges, knots[(knots > edges[0]) & (knots < edges[-1])])
    widths = np.diff(cuts)
    nodes = cuts[:-1, None] + widths[:, None] * (_NODES + 1) / 2
    areas = widths * (function(nodes) @ _WEIGHTS) / 2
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
        first = int(points[0])
        return cls(step, first, np.bincount(points - first, probabilities).astype(float))

    @property
    def points(self) -> Integers:
        """Where the masses lie, in steps."""
        return self.first + np.arange(self.masses.size)

    @property
    def values(self) -> Floats:
        """Where the masses lie, in units of time."""
        return self.points.astype(float) * self.step

    def moment(self, k: int) -> float:
        """E[X^k], in units of time."""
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
    is_short = min(first.size, second.size) <= _SHORT_SEQUENCE
    if is_short or first.size * second.size <= _MOST_DIRECT_PRODUCTS:
        return np.convolve(first, second)
    size = first.size + second.size - 1
    length = scipy.fft.next_fast_len(size, real=True)
    product = scipy.fft.rfft(first, length) * scipy.fft.rfft(second, length)
    return scipy.fft.irfft(product, length)[:size]


def beyond(masses: Floats) -> Floats:
    """The mass strictly to the right of each point."""
    return np.append(np.cumsum(masses[:0:-1])[::-1], 0.0)

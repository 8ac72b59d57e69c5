"""Where both times have atoms, the walk can return to exactly 0, and the wait has atoms too.

Both come from the paths made of atoms alone. A grid blurs them with paths that only come close.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import scipy

from simmodels.analytic.numerics import lattice
from simmodels.analytic.numerics.factorisation import LONGEST_TRANSFORM, NOISE, exp_series
from simmodels.analytic.numerics.lattice import Lattice
from simmodels.systems.station import Station
from variates.support.arrays import Floats

_LONGEST_TRANSFORM = LONGEST_TRANSFORM // 4  # ties are a correction, so they get less of the work


@dataclass(frozen=True)
class Ties:
    """How often the walk is at exactly 0, and the atoms of the wait."""

    first: float = 0.0  # P(U = 0)
    total: float = 0.0  # Σ P(S_n = 0) / n, over the walk's positions S_n
    complete: bool = True  # or else `total` may miss some paths
    atoms: Lattice | None = None  # P(W = x) / P(W = 0)


def find_ties(queue: Station) -> Ties:
    """The ties among the atoms of the two times."""
    gaps = lattice.atoms(queue.arrival)
    work = lattice.atoms(queue.service)
    all_listed = gaps.complete and work.complete
    if not (gaps.values.size and work.values.size):
        return Ties(complete=all_listed)
    step = lattice.common_step(queue.arrival, queue.service)
    if step is None:
        # With no grid, only the paths that never leave 0 are counted: Σ first^n / n. There are
        # no others if each time has one atom, and the two are equal.
        first = _chance_equal(queue)
        complete = gaps.values.size == work.values.size == 1 and first > 0
        return Ties(first, -math.log1p(-first), complete)

    jumps = lattice.atom_difference(queue.service, queue.arrival, step)
    visits, settled = _harmonic_renewal_measure(jumps)
    # By Spitzer's identity, the wait's transform is proportional to exp(Σ visits_k z^k), k > 0.
    atoms = Lattice(step, 0, exp_series(np.append(0, visits[1 : visits.size // 2])))
    first = jumps.masses[jumps.points == 0].sum()
    return Ties(first, visits[0], settled and all_listed, atoms)


def _chance_equal(queue: Station) -> float:
    """P(service = gap), where values that differ only by rounding are equal."""
    gaps = lattice.atoms(queue.arrival)
    work = lattice.atoms(queue.service)
    low = np.searchsorted(work.values, gaps.values * (1 - lattice.ROUNDING), "right")
    high = np.searchsorted(work.values, gaps.values * (1 + lattice.ROUNDING), "right")
    below = np.append(0, np.cumsum(work.masses))
    equal = np.where(gaps.values == 0, queue.service.pmf(0), below[high] - below[low])
    return float(equal @ gaps.masses)


def _harmonic_renewal_measure(jumps: Lattice) -> tuple[Floats, bool]:
    """Σ P(S_n = k) / n for each k, the negative ones last, and whether it has died away between.

    These are the coefficients of -log(1 - E[z^U]).
    """
    least_size = int(4 * np.abs(jumps.points).max() + 64)  # two jumps each way, and some room
    size = 2 ** least_size.bit_length()
    while True:
        wrapped = np.bincount(jumps.points % size, jumps.masses, size)
        visits = scipy.fft.irfft(-np.log1p(-scipy.fft.rfft(wrapped)), size)
        settled = np.abs(visits[size // 4 : 3 * size // 4]).max() < NOISE
        if settled or size >= _LONGEST_TRANSFORM:
            return visits, settled
        size *= 2

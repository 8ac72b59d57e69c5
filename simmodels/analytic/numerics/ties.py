"""Where both times have atoms, the walk can return to exactly 0, and the wait has atoms too.

Both come from the paths made of atoms alone. A grid blurs them with paths that only come close.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import scipy

from simmodels.analytic.numerics import lattice
from simmodels.analytic.numerics.factorisation import LONGEST_TRANSFORM, exp_series
from simmodels.analytic.numerics.lattice import Lattice
from simmodels.systems.station import Station


@dataclass(frozen=True)
class Ties:
    first: float = 0.0  # P(U = 0)
    total: float = 0.0  # Σ P(S_n = 0) / n, over the walk's positions S_n
    complete: bool = True  # or else `total` may miss some paths
    atoms: Lattice | None = None  # P(W = x) / P(W = 0)


def find_ties(queue: Station) -> Ties:
    gaps, gap_masses, all_gaps = lattice.atoms(queue.arrival)
    work, work_masses, all_work = lattice.atoms(queue.service)
    if not (gaps.size and work.size):
        return Ties(complete=all_gaps and all_work)
    step = lattice.common_step(queue.arrival, queue.service)
    if step is None:
        low, high = (
            np.searchsorted(work, gaps * (1 + s * lattice.ROUNDING), "right") for s in (-1, 1)
        )
        below = np.append(0, np.cumsum(work_masses))
        equal = np.where(gaps == 0, queue.service.pmf(0), below[high] - below[low])
        first = float(equal @ gap_masses)
        return Ties(first, -math.log1p(-first), complete=gaps.size == work.size == 1 and first > 0)

    jumps = lattice.atom_difference(queue.service, queue.arrival, step)
    size = 2 ** int(4 * np.abs(jumps.points).max() + 64).bit_length()
    while True:
        wrapped = np.bincount(jumps.points % size, jumps.masses, size)
        visits = scipy.fft.irfft(-np.log1p(-scipy.fft.rfft(wrapped)), size)
        settled = np.abs(visits[size // 4 : 3 * size // 4]).max() < 1e-15
        if settled or size >= LONGEST_TRANSFORM // 4:
            break
        size *= 2
    atoms = Lattice(step, 0, exp_series(np.append(0, visits[1 : size // 2])))
    return Ties(wrapped[0], visits[0], settled and all_gaps and all_work, atoms)

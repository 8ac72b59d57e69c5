"""A distribution as a fine table of slices, whose probabilities can then be changed at will.

Any model tabulates the same way, and a table is quick to build and to draw from. The slices are
thin enough to keep the first moments to about four digits.
"""

import numpy as np
import scipy

from variates.distributions import Discrete, Distribution, Histogram, Mixture, decomposition
from variates.support.arrays import Floats

# Each part is cut at these tail probabilities on both sides: even in normal scores, down to 4e-11.
_LAST_SCORE = 6.5
_SLICES_EACH_SIDE = 200
_MOST_ATOMS = 4096  # of a discrete part; more are lumped into slices, each at its median
_GREATEST_HAZARD = 700.0  # stands for infinity at the end of a support; exp(-700) is still a float


class TabulatedModel:
    """Slice i is (ends[i - 1], ends[i]], and `hazards[i]` is the cumulative hazard across it."""

    def __init__(self, distribution: Distribution, cuts: Floats) -> None:
        parts = [part for _, part in decomposition.parts(distribution)]
        ends = np.unique(np.concatenate([cuts, *map(_cuts_of, parts)]))
        self.ends = ends[np.isfinite(ends)]
        cumulative = np.maximum.accumulate(cumulative_hazard(distribution, self.ends))
        self.hazards = np.diff(cumulative, prepend=0)
        masses = _masses(self.hazards)
        if distribution.is_discrete:
            # A slice that holds one whole number needs no search for its median.
            is_lumped = (np.diff(self.ends, prepend=-np.inf) > 1) | (not distribution.is_integer)
            levels = np.minimum(np.exp(-cumulative) + masses / 2, 1)
            medians = np.floor(self.ends)
            medians[is_lumped] = distribution.isf(levels[is_lumped])
            self._atoms = np.clip(medians, self.ends[0], self.ends)
            self._atom_shares = np.ones_like(masses)
        else:  # any atom is at the end of its slice
            self._atoms = self.ends
            on_atoms = np.minimum(distribution.pmf(self.ends), masses)
            self._atom_shares = on_atoms / np.where(masses > 0, masses, 1)

    def with_hazards(self, hazards: Floats) -> Distribution:
        """The distribution that has these hazards across the slices."""
        masses = _masses(hazards)
        on_atoms = masses * self._atom_shares
        spread = (masses - on_atoms)[1:]
        has_atom = on_atoms > 0
        if not has_atom.any():
            return Histogram(self.ends, spread)
        atoms = Discrete(self._atoms[has_atom], on_atoms[has_atom])
        if not spread.any():
            return atoms
        return Mixture([atoms, Histogram(self.ends, spread)], [on_atoms.sum(), spread.sum()])


def cumulative_hazard(distribution: Distribution, x: Floats) -> Floats:
    """Λ(x) = -log P(X > x), kept finite."""
    return np.minimum(-distribution.logsf(x), _GREATEST_HAZARD)


def _masses(hazards: Floats) -> Floats:
    before = np.append(0, np.cumsum(hazards)[:-1])
    return np.exp(-before) * -np.expm1(-hazards)


def _cuts_of(part: Distribution) -> Floats:
    if part.is_discrete and decomposition.unlisted_atoms(part) <= _MOST_ATOMS:
        atoms, _ = part.atoms()
        if atoms.size <= _MOST_ATOMS:
            return atoms
    tails = scipy.special.ndtr(-np.linspace(0, _LAST_SCORE, _SLICES_EACH_SIDE))
    return np.concatenate([part.ppf(tails), part.isf(tails[1:]), decomposition.breakpoints(part)])

"""The linear algebra of a Markov chain that is absorbed in the end.

A chain is held as its rates of moving and of leaving, with no diagonal. In a stiff matrix the
diagonal hides the slow rates in its last digits, and algorithms that never subtract keep them.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from variates.support.arrays import Booleans, Floats

_MOST_REFINEMENTS = 6  # a point that needs more is solved by elimination
_SETTLED = 1e-14  # a relative correction of a few dozen rounding errors


@dataclass(frozen=True, eq=False)
class AbsorbingChain:
    """The transient phases of a continuous-time Markov chain, whose sub-generator is T."""

    moves: Floats  # from phase i to phase j; 0 where i = j
    exits: Floats  # from each phase to absorption

    @cached_property
    def rates(self) -> Floats:
        """The total rate out of each phase: minus the diagonal of T."""
        return self.moves.sum(axis=1) + self.exits

    def within(self, kept: Booleans) -> AbsorbingChain:
        """The chain on some of the phases. To move to any other is to leave."""
        rows = self.moves[kept]
        return AbsorbingChain(rows[:, kept], self.exits[kept] + rows[:, ~kept].sum(axis=1))

    @cached_property
    def occupation(self) -> Floats:
        """The fundamental matrix (-T)^-1: the time spent in j from a start in i.

        The elimination is that of Grassmann, Taksar and Heyman (GTH): each pivot is the sum of the
        rates that remain in its row, so nothing is subtracted.
        """
        size = self.exits.size
        rows = np.column_stack([self.moves, self.exits, np.eye(size)])
        for i in range(size):
            rows[i] /= rows[i, i + 1 : size + 1].sum()
            entering = i + 1 + np.flatnonzero(rows[i + 1 :, i])
            rows[entering, i + 1 :] += np.outer(rows[entering, i], rows[i, i + 1 :])
        times = rows[:, size + 1 :]
        for i in reversed(range(size)):
            times[i] += rows[i, i + 1 : size] @ times[i + 1 :]
        return times

    @cached_property
    def decay_rate(self) -> float:
        """The rate at which the slowest class of phases that lead to one another empties."""
        labels = self._classes
        alone = np.bincount(labels)[labels] == 1
        rates = self.rates[alone].tolist()
        for label in np.unique(labels[~alone]):
            rates.append(1 / np.linalg.eigvals(self.within(labels == label).occupation).real.max())
        return float(min(rates))

    def transforms(self, s: np.ndarray) -> np.ndarray:
        """E[exp(-sX)], with a row for each phase to start in and a column for each s.

        It solves (sI - T) values = exits in the Schur form of T, with iterative refinement.
        """
        exits = self.exits[:, None]
        values = self._resolve(s, exits)
        if np.bincount(self._classes).max() == 1:  # no cycles, so the Schur form is exact
            return values
        for _ in range(_MOST_REFINEMENTS):
            flows = [row @ (values - own) for row, own in zip(self.moves, values, strict=True)]
            correction = self._resolve(s, exits * (1 - values) - s * values + flows)
            values += correction
            settled = np.abs(correction).max(axis=0) <= _SETTLED * np.abs(values).max(axis=0)
            if settled.all():
                break
        for j in np.flatnonzero(~settled):  # too stiff or too near a pole: s is one more way out
            values[:, j] = AbsorbingChain(self.moves, self.exits + s[j]).occupation @ self.exits
        return values

    def _resolve(self, s: np.ndarray, right: np.ndarray) -> np.ndarray:
        """(sI - T)^-1 right, for every s at once."""
        triangle, basis = self._schur
        solution = np.zeros((self.exits.size, s.size), dtype=complex) + basis.conj().T @ right
        for i in reversed(range(self.exits.size)):
            solution[i] += triangle[i, i + 1 :] @ solution[i + 1 :]
            solution[i] /= s - triangle[i, i]
        return basis @ solution

    @cached_property
    def _schur(self) -> tuple[np.ndarray, np.ndarray]:
        return scipy.linalg.schur(self.moves - np.diag(self.rates), output="complex")

    @cached_property
    def _classes(self) -> np.ndarray:
        """For each phase, the number of its communicating class."""
        return scipy.sparse.csgraph.connected_components(self.moves > 0, connection="strong")[1]


def reachable(moves: Floats, sources: Booleans) -> Booleans:
    """The phases to which some path leads from the sources, by breadth-first search."""
    reached = frontier = sources
    while frontier.any():
        frontier = moves[frontier].any(axis=0) & ~reached
        reached = reached | frontier
    return reached

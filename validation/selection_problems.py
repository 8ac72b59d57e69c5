"""Selection problems with known means, as arrays. The tolerance is 1, and larger is better."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from variates.support.arrays import Floats, Integers

# Kim and Nelson's usual setting: the tolerance is the standard error of a first stage of 10.
USUAL_SD = math.sqrt(10)
Noise = Callable[[np.random.Generator, tuple[int, int]], Floats]


def normal(rng: np.random.Generator, shape: tuple[int, int]) -> Floats:
    return rng.standard_normal(shape)


def correlated(rng: np.random.Generator, shape: tuple[int, int]) -> Floats:
    """Every pair of scenarios has a correlation of 0.75."""
    return math.sqrt(0.75) * rng.standard_normal(shape[1]) + 0.5 * rng.standard_normal(shape)


def exponential(rng: np.random.Generator, shape: tuple[int, int]) -> Floats:
    """The long tail is on the bad side, as for a cost."""
    return 1 - rng.exponential(size=shape)


def lognormal(rng: np.random.Generator, shape: tuple[int, int]) -> Floats:
    """The same, with a skewness of 6.2."""
    return (math.sqrt(math.e) - rng.lognormal(size=shape)) / math.sqrt(math.e * (math.e - 1))


def slippage(size: int) -> Floats:
    """The least favourable means: all but the first are worse by just the tolerance."""
    return np.r_[0, np.full(size - 1, -1.0)]


def unequal(size: int) -> Floats:
    """Standard deviations from a third to twice the usual. The best has one from the middle."""
    return np.roll(np.geomspace(1 / 3, 2, size), size // 2) * USUAL_SD


@dataclass(frozen=True)
class Problem:
    name: str
    means: Floats
    repetitions: int
    peer_repetitions: int  # the first so many are given to KN too
    sds: Floats | float = USUAL_SD
    noise: Noise = normal
    first_stage: int = 10


class Instance:
    """One repetition of a problem, with its scenarios shuffled. It draws as it is read."""

    def __init__(self, problem: Problem, seed: list[int]) -> None:
        self._rng = np.random.default_rng(seed)
        self._noise = problem.noise
        order = self._rng.permutation(problem.means.size)
        self.means = problem.means[order]
        self._sds = np.broadcast_to(problem.sds, order.shape)[order]
        self._rows = np.empty((order.size, 0))

    def is_good(self, scenario: int) -> bool:
        """One that is worse by exactly the tolerance counts as wrong."""
        return bool(self.means[scenario] > self.means.max() - 1)

    def extend(self, counts: Integers) -> None:
        self._draw_to(counts.max())

    def values(self, scenarios: Integers, count: int) -> Floats:
        return self._rows[scenarios, :count]

    def column(self, replication: int) -> Floats:
        self._draw_to(replication + 1)
        return self._rows[:, replication]

    def observe(self, scenario: int, replication: int) -> float:
        return float(self.column(replication)[scenario])

    def _draw_to(self, count: int) -> None:
        while (drawn := self._rows.shape[1]) < count:
            noise = self._noise(self._rng, (self.means.size, max(drawn // 2, 64)))
            self._rows = np.hstack([self._rows, self.means[:, None] + self._sds[:, None] * noise])

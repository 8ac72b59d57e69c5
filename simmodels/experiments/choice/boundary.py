"""When the leader's runs show that a rival is not better than it by the tolerance δ.

After n paired replications, whose differences have variance σ², that takes a mean lead of

    max(δ ((T / n)^0.6 - 1), 0),    where T = (c σ / δ)².

This is a group sequential test with a Wang-Tsiatis boundary, and from the horizon T on, any lead
will do. The constant c sets the chance that a leader that is truly worse by δ passes at any look.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
import scipy

from simmodels.experiments.estimates import ROUNDING
from variates.support.arrays import Floats

GROWTH = 1.15  # from one look to the next; finer stages save about 1% of the runs
_SHAPE = 0.6  # Pocock's 0.5 drops clear losers soonest, and larger values settle ties sooner
_SKEW_WEIGHT = 32.0  # tuned to keep a risk of 5% when the differences are exponential

_LARGEST_RISK = 0.25  # any more would put the horizon before the first few runs
_CONSTANTS = 1.0, 9.0  # c lies between these, for any risk from there down to 1e-17
_LOOKS = np.arange(-85, 21)  # counted from the horizon; the others add under 0.1% to the risk
_GRID_STEP = 0.05  # of the z statistic, which moves by 0.36 from one look to the next
_GRID = np.arange(-5, 12, _GRID_STEP)


@lru_cache
def boundary_constant(risk: float) -> float:
    """The c at which a leader that is worse by δ passes with this chance, if σ is known."""
    wanted = min(risk, _LARGEST_RISK)
    low, high = _CONSTANTS
    kernel = _step_kernel()
    while high - low > _GRID_STEP**2:
        middle = (low + high) / 2
        if _chance_to_pass(middle, kernel) > wanted:
            low = middle
        else:
            high = middle
    return high


def _step_kernel() -> Floats:
    """At looks in geometric progression, the z statistic is a stationary AR(1) series."""
    correlation = 1 / math.sqrt(GROWTH)
    spread = math.sqrt(1 - correlation**2)
    return _cell_masses((_GRID[:, None] - correlation * _GRID) / spread) / spread


def _chance_to_pass(constant: float, kernel: Floats) -> float:
    """By Armitage's recursion. A look falls on the horizon, where the boundary is lowest."""
    masses = _cell_masses(_GRID)
    chance = 0.0
    for share in GROWTH**_LOOKS:  # n / T
        limit = constant * max(share ** (0.5 - _SHAPE), share**0.5)
        beyond = np.clip((_GRID - limit) / _GRID_STEP + 0.5, 0, 1)
        chance += masses @ beyond
        masses = kernel @ (masses * (1 - beyond))
    return chance


def _cell_masses(z: Floats) -> Floats:
    return np.exp(-z * z / 2) * _GRID_STEP / math.sqrt(2 * math.pi)


class PairedLeads:
    """The leader's lead over each of some rivals, in units of the tolerance.

    `leader` has a value for each replication, and `rivals` a row of them for each rival.
    `least_jump` is the change that is thought possible in a result that has never changed.
    """

    def __init__(self, leader: Floats, rivals: Floats, least_jump: float) -> None:
        self.count = leader.size
        differences = leader - rivals
        self.means = differences.mean(axis=1)
        centred = differences - self.means[:, None]
        squares = centred * centred
        spread = squares.mean(axis=1)

        # A difference that keeps repeating itself may hide a rare jump. If jumps of size J moved
        # its mean by δ, they would add about J δ to its variance, so that much is allowed for.
        rounding = ROUNDING * np.abs(leader).max() + ROUNDING * np.abs(self.means)
        repeats = (np.abs(np.diff(differences)) <= rounding[:, None]).mean(axis=1)
        jumps = np.maximum(np.ptp(rivals, axis=1), max(np.ptp(leader), least_jump))
        self.variances = spread * self.count / (self.count - 1) + repeats * jumps

        third_moments = (squares * centred).mean(axis=1)
        self.skewness = third_moments / np.where(spread > rounding**2, spread**1.5, math.inf)

    def are_decisive(self, constant: float) -> np.ndarray:
        """Whether each lead reaches the boundary.

        Since σ is estimated, Student's quantile stands for c. And a leader with a long tail of bad
        results looks both better and steadier than it is until the tail shows, so negative
        skewness raises the variance, the more so the fewer the runs.
        """
        student = scipy.special.stdtrit(self.count - 1, scipy.special.ndtr(-constant))
        skew = np.maximum(-self.skewness, 0)
        skew *= np.minimum(skew, 1)  # a slight one is mostly noise
        inflation = 1 + _SKEW_WEIGHT * skew * constant / self.count
        horizons = student**2 * self.variances * inflation
        return self.means >= np.maximum((horizons / self.count) ** _SHAPE - 1, 0)

"""A general single-server queue solved on one grid, and on two extrapolated to step 0.

The finer of two grids has a third of the step, so that the middles of its cells include those of
the coarser. Errors are of order step², which Richardson's extrapolation removes.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simmodels.analytic.numerics import geometric_sum
from simmodels.analytic.numerics.factorisation import NOISE, Factor, factorise
from simmodels.analytic.numerics.increments import Increments, Ranges
from simmodels.analytic.numerics.ties import Ties
from variates.support.arrays import Floats

_POINTS_PER_E_FOLD = 20_000


@dataclass(frozen=True)
class Grid:
    increments: Increments
    ranges: Ranges
    step: float
    factor: Factor
    figures: Floats  # the delay probability, mean and variance, with the tails condensed
    blur: float  # ties that only the grid has, less those in the terms that we know exactly

    @classmethod
    def solve(cls, increments: Increments, ties: Ties, ranges: Ranges, step: float) -> Grid:
        steps = increments.on_lattice(step, ranges)
        factor = factorise(steps)
        # Minus the log of P(W = 0) is Σ P(S_n > 0) / n (Spitzer). Of the paths that the grid puts
        # at 0, half lie above it, unless they are true ties. The first term we know exactly,
        # and the grid's error in it recurs in each path that stays at 0 for all steps but one.
        blur = factor.ties - ties.total
        first_term = steps.masses @ np.heaviside(steps.points, 0.5) - ties.first / 2
        missed = (increments.chance_positive - first_term) / (1 - ties.first)
        spitzer = factor.cumulant(0) + blur / 2 + missed
        figures = -math.expm1(-spitzer), factor.cumulant(1) * step, factor.cumulant(2) * step**2
        first_blur = (steps.masses[steps.points == 0].sum() - ties.first) / (1 - ties.first)
        return cls(increments, ranges, step, factor, np.array(figures), blur - first_blur)


class Extrapolation:
    def __init__(self, coarse: Grid, fine: Grid) -> None:
        self.coarse, self.fine = coarse, fine
        self._queue, self._service = fine.increments.queue, fine.ranges.service
        self._drift = self._queue.arrival.mean() - self._queue.service.mean()
        self._condensed = np.maximum(fine.figures + (fine.figures - coarse.figures) / 8, 1e-300)

    @cached_property
    def figures(self) -> Floats:
        """The delay probability, mean and variance, with what condensing took added back."""
        second, third = (self.fine.increments.lost_moment(k, self._service) for k in (2, 3))
        if second == 0 or math.isinf(second):
            return self._condensed + np.array([0, second, second])
        mean = second / (2 * self._drift)
        variance = third / (3 * self._drift) + mean * (mean + 2 * (self._condensed[1] - self._lag))
        return self._condensed + np.array([0, mean, variance])

    def change_from(self, other: Extrapolation) -> float:
        """The larger relative change of the delay probability and, if it is finite, the mean."""
        count = 2 if math.isfinite(self.figures[1]) else 1
        return float(np.abs(other.figures[:count] / self.figures[:count] - 1).max())

    @property
    def horizon(self) -> float:
        """The waits up to which condensing the service has no effect: half of its reach."""
        if self._service.cut >= self.fine.increments.service.high:
            return math.inf
        return (self._service.cut - self._queue.service.mean()) / 2

    def survival(self) -> tuple[Floats, Floats]:
        """The middles x of cells, as far as the horizon, and P(W > x)."""
        coarse, fine = self.coarse.factor, self.fine.factor
        # By Lundberg's bound, nothing is left after 30 / decay.
        last = min(30 / fine.decay, self.horizon / self.fine.step) + 3
        spaced = np.geomspace(1, last, int(_POINTS_PER_E_FOLD * math.log(last)))
        cells = np.unique(spaced.astype(int)) - 1
        shared = np.unique(cells // 3)
        sf, at_shared = np.split(fine.sf(np.append(cells, 3 * shared + 1)), [cells.size])
        ratios = (at_shared + NOISE) / (coarse.sf(shared) + NOISE)
        correction = np.interp(cells, 3 * shared + 1, ratios) ** (1 / 8)
        return (cells + 0.5) * self.fine.step, sf * correction

    def far_survival(self, start: float) -> tuple[Floats, Floats]:
        """Points from `start` on, and P(W > x) up to a constant, for the service's true tail."""
        grid, service = self.fine, self.fine.increments.service
        records = grid.factor.ladder_tail()[: int(start / grid.step) + 1]
        middles = (np.arange(records.size, dtype=float) + 0.5) * grid.step
        share = records[-1] / service.excess(middles[-1:] + self._lag)[0]

        def ladder(x: Floats) -> Floats:
            far = share * service.excess(x + self._lag)
            return np.where(x < middles[-1], np.interp(x, middles, records), far)

        knots = np.append(service.knots - self._lag, np.geomspace(middles[0], middles[-1], 3000))
        idle = math.exp(-grid.factor.cumulant(0))
        return geometric_sum.survival(ladder, knots, idle=idle, start=start)

    @cached_property
    def _lag(self) -> float:
        """The c for which a far record exceeds x with a chance proportional to E(service - x - c)⁺.

        It is the mean gap less the mean residual idle period, which Marshall's formula gives.
        """
        arrival, mean_service = self._queue.arrival, self._queue.service.mean()
        values, masses = self._service.condense(self.fine.increments.service)
        square = (values - mean_service) ** 2 @ masses + arrival.var() + self._drift**2
        lag = arrival.mean() + self._condensed[1] - square / (2 * self._drift)
        # With gaps as long as the cut, the notion fails; the constant is then best left out.
        return lag if abs(lag - mean_service) < self.horizon / 2 else 0.0

"""A general single-server queue solved on one grid, and on two extrapolated to step 0.

The finer of two grids has a third of the step, so that the middles of its cells include those of
the coarser. Errors are of order step², which Richardson's extrapolation removes:

    f(0) ≈ f(h / 3) + (f(h / 3) - f(h)) / (3² - 1)
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simmodels.analytic.numerics import geometric_sum
from simmodels.analytic.numerics.factorisation import NOISE, WienerHopfFactor, factorise
from simmodels.analytic.numerics.increments import DECAY_LENGTHS, CondensedRanges, Increments
from simmodels.analytic.numerics.ties import Ties
from variates.support.arrays import Floats

REFINEMENT = 3  # the fine cells in a coarse one
_RICHARDSON_WEIGHT = 1 / (REFINEMENT**2 - 1)
_POINTS_PER_E_FOLD = 20_000  # so close that straight lines between them lose nothing
_LADDER_KNOTS = 3000  # enough to follow the tabulated part of the ladder over many decades
_LEAST_FIGURE = 1e-300  # figures are divided by each other, so none may be 0


@dataclass(frozen=True)
class GridSolution:
    """The queue solved on one grid, with its tails condensed."""

    increments: Increments
    ranges: CondensedRanges
    step: float
    factor: WienerHopfFactor
    figures: Floats  # the delay probability, and the wait's mean and variance
    false_ties: float  # ties that only the grid has, less those in the terms that we know exactly


def solve_on_grid(
    increments: Increments, ties: Ties, ranges: CondensedRanges, step: float
) -> GridSolution:
    """Factorise on the grid, and correct the delay probability for the paths that end near 0.

    By Spitzer's identity, -log P(W = 0) = Σ P(S_n > 0) / n, over the walk's positions S_n.
    """
    steps = increments.on_lattice(step, ranges)
    factor = factorise(steps)
    # Of the paths that the grid puts at 0, half lie above it, unless they are true ties.
    false_ties = factor.ties - ties.total
    # The first term we know exactly, and the grid's error in it recurs in each path that stays
    # at 0 for all steps but one.
    first_term = steps.masses @ np.heaviside(steps.points, 0.5) - ties.first / 2
    missed = (increments.chance_positive - first_term) / (1 - ties.first)
    mended_ties = (steps.masses[steps.points == 0].sum() - ties.first) / (1 - ties.first)

    delay_probability = -math.expm1(-(factor.cumulant(0) + false_ties / 2 + missed))
    figures = np.array([delay_probability, factor.cumulant(1) * step, factor.cumulant(2) * step**2])
    return GridSolution(increments, ranges, step, factor, figures, false_ties - mended_ties)


class Extrapolation:
    """The limit of two solutions with the same ranges, as the step goes to 0."""

    def __init__(self, coarse: GridSolution, fine: GridSolution) -> None:
        self.coarse = coarse
        self.fine = fine
        self._queue = fine.increments.queue
        self._service = fine.ranges.service
        self._drift = self._queue.arrival.mean() - self._queue.service.mean()
        limit = fine.figures + _RICHARDSON_WEIGHT * (fine.figures - coarse.figures)
        self._condensed = np.maximum(limit, _LEAST_FIGURE)

    @cached_property
    def figures(self) -> Floats:
        """The delay probability, mean and variance, with what condensing took added back.

        As in Pollaczek and Khinchine's formula, the service's second moment enters the mean over
        twice the drift, and its third enters the variance over three times the drift.
        """
        second = self.fine.increments.lost_moment(2, self._service)
        if second == 0 or math.isinf(second):
            return self._condensed + np.array([0, second, second])
        third = self.fine.increments.lost_moment(3, self._service)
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
        """The middles x of cells, as far as the horizon, and P(W > x), extrapolated in logs."""
        coarse = self.coarse.factor
        fine = self.fine.factor
        last = min(DECAY_LENGTHS / fine.decay, self.horizon / self.fine.step) + REFINEMENT
        spaced = np.geomspace(1, last, int(_POINTS_PER_E_FOLD * math.log(last)))
        cells = np.unique(spaced.astype(int)) - 1
        coarse_cells = np.unique(cells // REFINEMENT)
        shared = REFINEMENT * coarse_cells + REFINEMENT // 2  # fine cells with the same middles
        sf, at_shared = np.split(fine.sf(np.append(cells, shared)), [cells.size])
        ratios = (at_shared + NOISE) / (coarse.sf(coarse_cells) + NOISE)
        correction = np.interp(cells, shared, ratios) ** _RICHARDSON_WEIGHT
        return (cells + 0.5) * self.fine.step, sf * correction

    def far_survival(self, start: float) -> tuple[Floats, Floats]:
        """Points from `start` on, and P(W > x) up to a constant, for the service's true tail.

        The ladder heights come from the grid up to `start`. Beyond it their tail is that of the
        residual service time (Veraverbeke 1977).
        """
        grid = self.fine
        service = grid.increments.service
        on_grid = grid.factor.ladder_tail()[: int(start / grid.step) + 1]
        middles = (np.arange(on_grid.size, dtype=float) + 0.5) * grid.step
        share = on_grid[-1] / service.excess(middles[-1:] + self._lag)[0]

        def ladder(x: Floats) -> Floats:
            far = share * service.excess(x + self._lag)
            return np.where(x < middles[-1], np.interp(x, middles, on_grid), far)

        near_knots = np.geomspace(middles[0], middles[-1], _LADDER_KNOTS)
        knots = np.append(service.knots - self._lag, near_knots)
        idle = math.exp(-grid.factor.cumulant(0))
        return geometric_sum.survival(ladder, knots, idle=idle, start=start)

    @cached_property
    def _lag(self) -> float:
        """The c for which the ladder heights' far tail is proportional to E(service - x - c)⁺.

        It is the mean gap less the mean residual idle period. By Marshall's formula (1968), that
        period is E[U²] / (2 drift) - E[W].
        """
        arrival = self._queue.arrival
        mean_service = self._queue.service.mean()
        values, masses = self._service.condense(self.fine.increments.service)
        mean_square = (values - mean_service) ** 2 @ masses + arrival.var() + self._drift**2
        lag = arrival.mean() + self._condensed[1] - mean_square / (2 * self._drift)
        # With gaps as long as the cut, the notion fails; the constant is then best left out.
        return lag if abs(lag - mean_service) < self.horizon / 2 else 0.0

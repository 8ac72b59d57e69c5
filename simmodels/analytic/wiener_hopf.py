"""The GI/G/1 queue for any two distributions: solve it on grids, and extrapolate to step 0.

Each grid is three times as fine as the one before, so that the middles of its cells include
theirs. The errors are of order step², which Richardson's extrapolation removes; what changes from
one extrapolation to the next is the error that we report.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

import variates as v
from simmodels.analytic import geometric_sum
from simmodels.analytic.factorisation import NOISE, Factor, factorise
from simmodels.analytic.increments import Increments, Range, Ranges, span
from simmodels.analytic.lattice import Lattice, beyond
from simmodels.analytic.solution import Solution, delayed, no_wait, vouch_for
from simmodels.analytic.station import Station
from simmodels.analytic.tabulation import NEGLIGIBLE, tabulate
from simmodels.analytic.ties import Ties, find_ties
from variates.support.arrays import Floats

_GOAL = 1e-7
_FEWEST_GRIDS = 4
_FEWEST_POINTS = 15_000  # cheap, and it sharpens the kinks of the distribution
_MOST_POINTS = 150_000


@dataclass(frozen=True)
class _Grid:
    step: float
    factor: Factor
    figures: Floats  # the delay probability, and the mean and variance before `_restore_tail`
    blur: float  # the ties that the grid sees and the queue does not have


def solve(queue: Station) -> Solution:
    increments = Increments(queue) if queue.can_wait else None
    if increments is None or increments.chance_positive < NOISE:
        return no_wait(queue, "wiener-hopf", exact=True)
    ties = find_ties(queue)
    step, reach = increments.plan(cells=8, points=_MOST_POINTS // 3 ** (_FEWEST_GRIDS - 1))
    ranges = increments.ranges(reach)

    grids = [_solve_grid(increments, ties, step / 3**k, ranges) for k in range(_FEWEST_GRIDS)]
    while (points := span(ranges) / grids[-1].step) < _MOST_POINTS / 3:
        if points > _FEWEST_POINTS and _grid_error(grids, ties) < _GOAL:
            break
        grids.append(_solve_grid(increments, ties, grids[-1].step / 3, ranges))
    condensed = _extrapolate(*grids[-2:])
    shift, cut_error = _cut_effect(increments, ties, grids[0], reach)
    delay_probability, mean, variance = _restore_tail(increments, ranges[1], condensed) + shift

    grid_error = _grid_error(grids, ties)
    if delay_probability > NEGLIGIBLE:  # below that, even a large relative error is nothing
        cause = (
            "a tail is too heavy" if cut_error > grid_error else "the times span too many scales"
        )
        vouch_for(grid_error + cut_error, cause)
    x, sf = _survival(*grids[-2:])
    if ranges[1].cut < increments.service.high:
        x, sf = _with_far_tail(x, sf, increments, ranges[1], grids[-1], condensed)
    return Solution(
        queue=queue,
        method="wiener-hopf",
        exact=True,
        error=min(grid_error + cut_error + NOISE / delay_probability, 1.0),
        delay_probability=float(delay_probability),
        mean_wait=float(mean),
        wait_variance=float(variance),
        wait=_wait(delay_probability, x, sf, ties.atoms, grids[-2].step),
    )


def _solve_grid(increments: Increments, ties: Ties, step: float, ranges: Ranges) -> _Grid:
    steps = increments.on_lattice(step, ranges)
    factor = factorise(steps)
    # Minus the log of P(W = 0) is Σ P(S_n > 0) / n (Spitzer). Of the paths that the grid puts
    # at 0, half lie above it, unless they are true ties. The first term we know exactly.
    blur = factor.ties - ties.total
    first_term = steps.masses @ np.heaviside(steps.points, 0.5) - ties.first / 2
    spitzer = factor.cumulant(0) + blur / 2 - first_term + increments.chance_positive
    figures = -math.expm1(-spitzer), factor.cumulant(1) * step, factor.cumulant(2) * step**2
    return _Grid(step, factor, np.array(figures), blur)


def _extrapolate(coarse: _Grid, fine: _Grid) -> Floats:
    return np.maximum(fine.figures + (fine.figures - coarse.figures) / 8, NOISE**2)


def _change(figures: Floats, before: Floats) -> float:
    """The larger relative change of the delay probability and, if it is finite, the mean."""
    count = 2 if math.isfinite(figures[1]) else 1
    return float(np.abs(before[:count] / figures[:count] - 1).max())


def _grid_error(grids: list[_Grid], ties: Ties) -> float:
    best = _extrapolate(*grids[-2:])
    error = _change(best, _extrapolate(*grids[-3:-1])) + grids[-1].factor.error
    if not ties.complete:  # a blur that does not shrink with the step hides ties that we missed
        error += abs(3 * grids[-1].blur - grids[-2].blur) / 4 * (1 - best[0]) / best[0]
    return error


def _cut_effect(
    increments: Increments, ties: Ties, coarse: _Grid, reach: float
) -> tuple[Floats, float]:
    """What cutting the tails further out changes on the coarsest grid, and the error left."""
    ranges = increments.ranges(reach)
    first = last = _restore_tail(increments, ranges[1], coarse.figures)
    error = math.inf
    while error > _GOAL:
        narrower, ranges = ranges, increments.ranges(reach := 3 * reach)
        if ranges == narrower and ranges[1].cut >= increments.service.high:
            error = 0.0
        elif span(ranges) > 2 * _MOST_POINTS * coarse.step:
            break
        else:
            wider = _solve_grid(increments, ties, coarse.step, ranges)
            before, last = last, _restore_tail(increments, ranges[1], wider.figures)
            error = _change(last, before)
    return np.subtract(last, first, out=np.zeros(3), where=np.isfinite(first)), error


def _restore_tail(increments: Increments, service: Range, figures: Floats) -> Floats:
    """Add to the mean and the variance what condensing the service's tail took from them."""
    drift = increments.queue.arrival.mean() - increments.queue.service.mean()
    second, third = increments.lost_moment(2, service), increments.lost_moment(3, service)
    if second == 0 or math.isinf(second):
        return figures + np.array([0, second, second])
    mean, lag = second / (2 * drift), _lag(increments, service, figures[1])
    return figures + np.array(
        [0, mean, third / (3 * drift) + mean * (mean + 2 * (figures[1] - lag))]
    )


def _lag(increments: Increments, service: Range, condensed_mean: float) -> float:
    """The c for which a far record exceeds x with a chance proportional to E(service - x - c)⁺.

    It is the mean gap less the mean residual idle period, which Marshall's formula gives.
    """
    queue, drift = increments.queue, increments.queue.arrival.mean() * (1 - increments.queue.load)
    values, masses = service.condense(increments.service)
    square = (values - queue.service.mean()) ** 2 @ masses
    lag = (
        queue.arrival.mean()
        + condensed_mean
        - (square + queue.arrival.var() + drift**2) / (2 * drift)
    )
    # With gaps as long as the cut, the notion fails; the constant is then best left out.
    return (
        lag if abs(lag - queue.service.mean()) < (service.cut - queue.service.mean()) / 4 else 0.0
    )


def _survival(coarse: _Grid, fine: _Grid) -> tuple[Floats, Floats]:
    """P(W > x) at the middles of cells, with the logarithm extrapolated."""
    last = 30 / fine.factor.decay + 3  # Lundberg's bound makes the rest negligible
    cells = np.unique(np.geomspace(1, last, int(20_000 * math.log(last))).astype(int)) - 1
    shared = np.unique(cells // 3)
    sf, at_shared = np.split(fine.factor.sf(np.append(cells, 3 * shared + 1)), [cells.size])
    ratios = (at_shared + NOISE) / (coarse.factor.sf(shared) + NOISE)
    return (cells + 0.5) * fine.step, sf * np.interp(cells, 3 * shared + 1, ratios) ** (1 / 8)


def _with_far_tail(
    x: Floats, sf: Floats, increments: Increments, service: Range, grid: _Grid, figures: Floats
) -> tuple[Floats, Floats]:
    """Up to half the cut, condensing has no effect. Beyond, the records follow the service."""
    cell = int((service.cut - increments.queue.service.mean()) / 2 / grid.step)
    near = x < (cell + 0.5) * grid.step
    if near.all() or near.sum() < 2 or sf[near][-1] < NEGLIGIBLE * figures[0]:
        return x, sf
    records = grid.factor.ladder_tail()[: cell + 1]
    middles = (np.arange(records.size) + 0.5) * grid.step
    lag = _lag(increments, service, figures[1])
    share = records[-1] / increments.service.excess(middles[-1:] + lag)[0]

    def ladder(y: Floats) -> Floats:
        far = share * increments.service.excess(y + lag)
        return np.where(y < middles[-1], np.interp(y, middles, records), far)

    knots = np.append(increments.service.knots - lag, np.geomspace(middles[0], middles[-1], 1000))
    idle = math.exp(-grid.factor.cumulant(0))
    far_x, far_sf = geometric_sum.survival(ladder, knots, idle=idle, start=x[near][-1])
    return np.append(x[near], far_x[1:]), np.append(sf[near], far_sf[1:] * sf[near][-1] / far_sf[0])


def _wait(
    delay_probability: float, x: Floats, sf: Floats, atoms: Lattice | None, step: float
) -> v.Distribution:
    """Atoms that lie on the grid are kept as atoms; any others stay spread over their cells."""
    x, sf = np.append(0, x), np.append(delay_probability, sf)
    if atoms is None or abs(math.remainder(atoms.step / step, 1)) > 1e-6 or atoms.step < step / 2:
        return delayed(delay_probability, tabulate(x, sf))
    masses = np.where(atoms.masses > 1e-14, atoms.masses * (1 - delay_probability), 0.0)
    smooth = sf - beyond(masses)[np.minimum(x // atoms.step, masses.size - 1).astype(int)]
    table = v.Discrete(atoms.values, masses)
    if smooth[0] < NEGLIGIBLE * delay_probability:
        return table
    return v.Mixture([table, tabulate(x, smooth)], [masses.sum(), smooth[0]])

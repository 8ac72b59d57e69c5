"""The GI/G/1 queue for any two distributions, by Wiener-Hopf factorisation on grids.

Two things are refined, each until the answer stops changing: the step, with the tails cut close,
and the cut, with a coarse step. What the last refinements changed is the error that we report.
"""

from __future__ import annotations

import math

import numpy as np

import variates as v
from simmodels.analytic.exact.discrete_gg1 import is_discrete
from simmodels.analytic.numerics.factorisation import NOISE
from simmodels.analytic.numerics.increments import Increments
from simmodels.analytic.numerics.lattice import Lattice, beyond
from simmodels.analytic.numerics.richardson import Extrapolation, Grid
from simmodels.analytic.numerics.tabulation import NEGLIGIBLE, tabulate
from simmodels.analytic.numerics.ties import Ties, find_ties
from simmodels.analytic.solution import Method, Solution, delayed, no_wait, vouch_for
from simmodels.systems.features import ANY_RENEWAL_ARRIVALS, ANY_SERVICE, Requirement, Scope
from simmodels.systems.station import Station
from variates.support.arrays import Floats

_GOAL = 1e-7
_ABSOLUTE_ERROR = 1e-12  # of a probability, from the fit to the survival functions
_FEWEST_GRIDS = 4
_FEWEST_POINTS = 15_000  # cheap, and it sharpens the kinks of the distribution
_MOST_POINTS = 120_000


def solve(queue: Station) -> Solution:
    increments = Increments(queue)
    if not increments.can_rise:
        return no_wait(queue, "wiener-hopf", exact=True)
    ties = find_ties(queue)
    step, reach = increments.plan(cells=8, points=_MOST_POINTS // 3 ** (_FEWEST_GRIDS - 1))
    narrow, fine, grid_error = _refine_step(increments, ties, step, reach)
    wide, cut_error = _refine_cut(narrow, ties, reach)
    figures = fine.figures * _ratio(wide.figures, narrow.figures)
    delay_probability, mean, variance = figures.tolist()

    fit_error = (increments.arrival.error + increments.service.error) / (1 - queue.load)
    errors = {
        "the times span too many scales": grid_error + fit_error,
        "a tail is too heavy": cut_error,
    }
    if not ties.complete:
        errors["sums of the times nearly tie, though they share no grid"] = _hidden_ties(fine)
    error = float(sum(errors.values()))
    vouch_for(error, delay_probability, cause=max(errors, key=errors.__getitem__))
    x, sf = _survival(fine, narrow, wide)
    return Solution(
        queue=queue,
        method="wiener-hopf",
        exact=True,
        error=min(error + _ABSOLUTE_ERROR / delay_probability, 1.0),
        delay_probability=delay_probability,
        mean_wait=mean,
        wait_variance=variance,
        wait=_wait(delay_probability, x, sf, ties.atoms, fine.coarse.step),
    )


def _refine_step(
    increments: Increments, ties: Ties, step: float, reach: float
) -> tuple[Extrapolation, Extrapolation, float]:
    """The coarsest extrapolation, the finest, and its error."""
    ranges = increments.ranges(reach)
    grid = Grid.solve(increments, ties, ranges, step)
    found: list[Extrapolation] = []
    while True:
        coarse, grid = grid, Grid.solve(increments, ties, ranges, grid.step / 3)
        found.append(Extrapolation(coarse, grid))
        if len(found) + 1 >= _FEWEST_GRIDS:
            error = found[-1].change_from(found[-2]) + grid.factor.error
            points = ranges.span / grid.step
            if 3 * points > _MOST_POINTS or (error < _GOAL and points > _FEWEST_POINTS):
                return found[0], found[-1], error


def _refine_cut(narrow: Extrapolation, ties: Ties, reach: float) -> tuple[Extrapolation, float]:
    """The same extrapolation with the tails cut further out, and the error that the cut leaves."""
    increments, wide, change, error = narrow.fine.increments, narrow, math.inf, math.inf
    while error > _GOAL:
        # Tails that are empty for a long way would otherwise seem to have settled.
        reach = max(4 * reach, 1.5 * min(kept.end - kept.low for kept in wide.fine.ranges))
        ranges = increments.ranges(reach)
        if ranges == wide.fine.ranges and math.isinf(wide.horizon):
            return wide, 0.0
        if ranges.span > 3 * _MOST_POINTS * narrow.fine.step:
            break
        grids = (Grid.solve(increments, ties, ranges, g.step) for g in (narrow.coarse, narrow.fine))
        before, wide = wide, Extrapolation(*grids)
        change, earlier_change = wide.change_from(before), change
        # Under a power tail, the changes still to come shrink geometrically.
        shrink = min(change / earlier_change, 0.95)
        error = change * max(1, shrink / (1 - shrink))
    return wide, error


def _hidden_ties(found: Extrapolation) -> float:
    """A blur that does not shrink with the step hides ties; this bounds what they change."""
    delay_probability = found.figures[0]
    lasting = abs(3 * found.fine.blur - found.coarse.blur) / 2
    return lasting / 2 * (1 - delay_probability) / delay_probability


def _ratio(wide: Floats, narrow: Floats) -> Floats:
    return np.divide(wide, narrow, out=np.ones_like(wide), where=np.isfinite(narrow))


def _survival(
    fine: Extrapolation, narrow: Extrapolation, wide: Extrapolation
) -> tuple[Floats, Floats]:
    """The fine grids near 0, the wide ones if the cut matters, then the asymptotic form."""
    x, sf = fine.survival()
    outermost = fine
    if wide.change_from(narrow) > _GOAL:
        outermost = wide
        wide_x, wide_sf = wide.survival()
        narrow_x, narrow_sf = narrow.survival()
        effect = (np.interp(narrow_x, wide_x, wide_sf) + NOISE) / (narrow_sf + NOISE)
        x, sf = _join(x, sf * np.interp(x, narrow_x, effect), wide_x, wide_sf)
    if x[-1] >= outermost.horizon and sf[-1] > NEGLIGIBLE * sf[0]:
        return _join(x, sf, *outermost.far_survival(x[-1]))
    return x, sf


def _join(x: Floats, sf: Floats, far_x: Floats, far_sf: Floats) -> tuple[Floats, Floats]:
    """Continue a survival function in proportion to another."""
    further = far_x > x[-1]
    share = (sf[-1] + NOISE) / (np.interp(x[-1], far_x, far_sf) + NOISE)
    return np.append(x, far_x[further]), np.append(sf, share * far_sf[further])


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


_OFF_GRID = Requirement("times that are not all on one grid", lambda queue: not is_discrete(queue))
METHOD = Method(
    name="wiener-hopf",
    exact=True,
    scope=Scope(supports={*ANY_RENEWAL_ARRIVALS, *ANY_SERVICE}, requires=[_OFF_GRID]),
    solve=solve,
)

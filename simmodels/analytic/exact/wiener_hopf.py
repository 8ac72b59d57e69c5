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
from simmodels.analytic.numerics.richardson import REFINEMENT, Extrapolation, solve_on_grid
from simmodels.analytic.numerics.tabulation import NEGLIGIBLE, tabulate
from simmodels.analytic.numerics.ties import Ties, find_ties
from simmodels.analytic.solution import Method, Solution, check_accuracy, delayed, no_wait
from simmodels.systems.features import ANY_RENEWAL_ARRIVALS, ANY_SERVICE, Requirement, Scope
from simmodels.systems.station import Station
from variates.support.arrays import Floats

_GOAL = 1e-7  # relative, for each of the two refinements: beyond the digits that are printed
_ABSOLUTE_ERROR = 1e-12  # of a probability, from the fit to the survival functions
_FIRST_CELLS = 8  # in the scale of the increments: about where errors start to fall like step²
_FEWEST_GRIDS = 4  # coarser extrapolations can agree by chance
_FEWEST_POINTS = 15_000  # cheap, and it sharpens the kinks of the distribution
_MOST_POINTS = 120_000  # keeps a solution within about a second
_REACH_GROWTH = 4  # enough for a power tail to show a clear change at each widening
_PAST_THE_END = 1.5  # a new cut lies well beyond the value to which the last one condensed
_SLOWEST_SHRINKAGE = 0.95  # of successive changes; it keeps their sum finite
_ON_GRID_WITHIN = 1e-6  # of a step: far above rounding, and far below a real offset
_LEAST_ATOM = 10 * NOISE  # a smaller one is the rounding of the transform


def solve(queue: Station) -> Solution:
    """The steady state, with an error that is summed from those of its parts."""
    increments = Increments(queue)
    if not increments.can_rise:
        return no_wait(queue, METHOD)
    ties = find_ties(queue)
    first_points = _MOST_POINTS // REFINEMENT ** (_FEWEST_GRIDS - 1)
    step, reach = increments.plan(cells=_FIRST_CELLS, points=first_points)
    narrow, fine, grid_error = _refine_step(increments, ties, step, reach)
    wide, cut_error = _refine_cut(narrow, ties, reach)
    # The two refinements hardly interact, so the effect of the cut carries over to the fine step.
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
    check_accuracy(error, delay_probability, cause=max(errors, key=lambda cause: errors[cause]))
    x, sf = _survival(fine, narrow, wide)
    return Solution(
        queue=queue,
        method=METHOD.name,
        exact=METHOD.exact,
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
    grid = solve_on_grid(increments, ties, ranges, step)
    found: list[Extrapolation] = []
    while True:
        finer = solve_on_grid(increments, ties, ranges, grid.step / REFINEMENT)
        found.append(Extrapolation(grid, finer))
        grid = finer
        if len(found) + 1 < _FEWEST_GRIDS:
            continue
        error = found[-1].change_from(found[-2]) + grid.factor.error
        points = ranges.width / grid.step
        if REFINEMENT * points > _MOST_POINTS or (error < _GOAL and points > _FEWEST_POINTS):
            return found[0], found[-1], error


def _refine_cut(narrow: Extrapolation, ties: Ties, reach: float) -> tuple[Extrapolation, float]:
    """The same extrapolation with the tails cut further out, and the error that the cut leaves."""
    increments = narrow.fine.increments
    wide = narrow
    error = last_change = math.inf
    while error > _GOAL:
        # Tails that are empty for a long way would otherwise seem to have settled.
        shorter_width = min(kept.width for kept in wide.fine.ranges)
        reach = max(_REACH_GROWTH * reach, _PAST_THE_END * shorter_width)
        ranges = increments.ranges(reach)
        if ranges == wide.fine.ranges and math.isinf(wide.horizon):  # nothing is cut off
            return wide, 0.0
        if ranges.width > REFINEMENT * _MOST_POINTS * narrow.fine.step:
            break
        wider = Extrapolation(
            solve_on_grid(increments, ties, ranges, narrow.coarse.step),
            solve_on_grid(increments, ties, ranges, narrow.fine.step),
        )
        change = wider.change_from(wide)
        # Under a power tail, the changes still to come shrink geometrically.
        shrinkage = min(change / last_change, _SLOWEST_SHRINKAGE)
        error = change * max(1, shrinkage / (1 - shrinkage))
        wide = wider
        last_change = change
    return wide, error


def _hidden_ties(found: Extrapolation) -> float:
    """A bound on the relative error of P(W > 0) from true ties that were not found.

    False ties vanish in proportion to the step, so what is left of them at step 0 is true ones.
    Half of those were counted as delays.
    """
    delay_probability = found.figures[0]
    at_zero = (REFINEMENT * found.fine.false_ties - found.coarse.false_ties) / (REFINEMENT - 1)
    return abs(at_zero) / 2 * (1 - delay_probability) / delay_probability


def _ratio(wide: Floats, narrow: Floats) -> Floats:
    """The factor by which the wider cut changes each figure, or 1 for an infinite figure."""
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
    x = np.append(0, x)
    sf = np.append(delay_probability, sf)
    if atoms is None or not _is_multiple(atoms.step, step):
        return delayed(delay_probability, tabulate(x, sf))
    masses = np.where(atoms.masses > _LEAST_ATOM, atoms.masses * (1 - delay_probability), 0.0)
    last_atom_before = np.minimum(x // atoms.step, masses.size - 1).astype(int)
    smooth = sf - beyond(masses)[last_atom_before]
    table = v.Discrete(atoms.values, masses)
    if smooth[0] < NEGLIGIBLE * delay_probability:
        return table
    return v.Mixture([table, tabulate(x, smooth)], [masses.sum(), smooth[0]])


def _is_multiple(length: float, step: float) -> bool:
    """Whether `length` is one or more whole steps."""
    steps = length / step
    return round(steps) >= 1 and abs(steps - round(steps)) <= _ON_GRID_WITHIN


_OFF_GRID = Requirement("times that are not all on one grid", lambda queue: not is_discrete(queue))
METHOD = Method(
    name="wiener-hopf",
    exact=True,
    scope=Scope(supports={*ANY_RENEWAL_ARRIVALS, *ANY_SERVICE}, requires=[_OFF_GRID]),
    solve=solve,
)

"""The candidates for discrete values: families and their mixtures, a table and Strelen's model."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from variates.data.observations import Observations
from variates.data.sample_summary import SampleSummary
from variates.distributions import Discrete, Distribution
from variates.fitting.diagnostics.moment_errors import is_complete
from variates.fitting.optimisation.problem import Problem
from variates.fitting.result import Fit
from variates.fitting.selection import penalties
from variates.fitting.selection.candidate_sets import CandidateSet, fit_candidates
from variates.fitting.selection.irregular import fit_irregular
from variates.fitting.selection.surcharges import Surcharges
from variates.fitting.selection.value_grid import ValueGrid
from variates.fitting.structures.components import Component, Free
from variates.fitting.structures.families import competing
from variates.fitting.structures.families.candidacy import Competes
from variates.fitting.structures.families.family import CountFamily

WIDE = 100  # steps: whole numbers that spread over more may well be rounded measurements
MOST_IRREGULAR = 256  # components, unless the user says otherwise
_ABRUPT_COUNT = 10  # so many at the least value, and none below it, is no tail that fades out
_FAR_FROM_ZERO = 3  # standard deviations, beyond which a count from 0 is too wide a component

# Ratings run from 1 to 5, or over at most 0 to 10 with too many at the top for a tail.
_USUAL_TOP_RATING = 5
_WIDEST_RATING_SCALE = 10
_LEAST_COUNT_AT_TOP = 5
_LEAST_SHARE_AT_TOP = 0.05


def middle_width(summary: SampleSummary) -> float:
    """The distance between the 5% and the 95% points."""
    return summary.quantile(0.95) - summary.quantile(0.05)


def irregular_candidates(data: Observations, most: int | None) -> Iterator[Fit]:
    """The models that follow the counts value by value."""
    if not is_complete(data):
        return
    grid = ValueGrid.of(data)
    limit = most or MOST_IRREGULAR
    values_recur = data.rows <= min(limit, data.size / 2)
    nothing_else_applies = grid is None and most is None
    if values_recur or nothing_else_applies:
        yield frequency_table(data)
    if grid:
        counted = grid.counted(data)
        yield grid.restored(Surcharges(counted).charged(fit_irregular(counted, limit)), data)


def candidates(data: Observations, most: int | None, rival: float) -> Iterator[Fit]:
    """Families and mixtures of at most `most`. `rival` is the best score from elsewhere."""
    if grid := ValueGrid.of(data):
        problem = Problem(grid.counted(data), cautious=True)
        chosen = candidate_set(problem)
        if middle_width(problem.extent.summary) > WIDE and not data.lows.size:
            chosen = replace(chosen, tries_mixtures=False)  # rounded densities make them sooner
        for fit in fit_candidates(problem, chosen, most, rival):
            yield grid.restored(fit, data)


def candidate_set(problem: Problem) -> CandidateSet:
    """The registered families that compete on this sample, each in the forms that it asks for."""
    return _for_ratings(problem) if _is_rating(problem.data) else _for_counts(problem)


def _for_counts(problem: Problem) -> CandidateSet:
    summary = problem.extent.summary
    low, high = problem.ends[[0, -1]]
    just_below = max(low - math.floor(problem.extent.spacings[0]), problem.extent.floor)

    def entrants(way: Competes) -> list[Component]:
        families = _count_families(way)
        return [Component(f) for f in families if f.is_worth_trying(summary, high - low)]

    singles = entrants(Competes.COUNTS) if low >= 0 else []
    singles += _from_origin(problem, just_below, entrants(Competes.COUNTS))
    for family in _count_families(Competes.COUNTS):
        origin = family.origin_by_moments(summary)
        if origin is not None:
            singles += _from_origin(problem, origin, [Component(family)])
    singles += entrants(Competes.INTEGERS)
    if (
        low == 1 and not problem.data.is_truncated
    ):  # the data chose this end, so it is a parameter with one possible value
        singles += [part.truncate(low=Free(1, 1)) for part in entrants(Competes.ZERO_TRUNCATED)]

    count_at_low = summary.shares[0] * problem.data.size if summary.low == low else 0
    near_zero = 0 <= low <= _FAR_FROM_ZERO * summary.sd
    start = 0 if near_zero and count_at_low < _ABRUPT_COUNT else just_below
    return CandidateSet(
        singles=singles,
        mixtures=[_starting_at(start, part) for part in entrants(Competes.COUNT_MIXTURE)],
        substitutes=[_starting_at(start, part) for part in entrants(Competes.COUNT_SUBSTITUTE)],
        points=_zero_if_seen(problem.data),
    )


def _for_ratings(problem: Problem) -> CandidateSet:
    """The scale is known, so its ends are no parameters."""
    low, high = problem.ends[[0, -1]]

    def entrants(way: Competes) -> list[Component]:
        components = []
        for family in _count_families(way):
            component = Component(family, **family.on_rating_scale(low, high))
            counts_from_zero = family.least == 0
            components.append(_starting_at(low, component) if counts_from_zero else component)
        return components

    truncated = [part.truncate(high=high) for part in entrants(Competes.TRUNCATED_RATINGS)]
    return CandidateSet(
        singles=entrants(Competes.RATINGS) + truncated,
        mixtures=entrants(Competes.RATING_MIXTURE),
        substitutes=[],
        points=[0] if low == 0 else [],
    )


def _count_families(way: Competes) -> list[CountFamily]:
    families = []
    for family in competing(way):
        assert isinstance(family, CountFamily), f"{family.name} must be a CountFamily for {way}"
        families.append(family)
    return families


def _zero_if_seen(data: Observations) -> list[float]:
    return [0] if 0 in data.values else []


def _starting_at(start: float, component: Component) -> Component:
    return component.shift(start) if start else component


def _from_origin(problem: Problem, origin: float, parts: Sequence[Component]) -> list[Component]:
    """Shifted to the possible origin nearest to this one. An origin of 0 adds nothing new."""
    origin = min(max(round(origin), problem.extent.floor), problem.ends[0])
    if origin == 0:
        return []
    # The data chose the origin, so it counts as a parameter, unless it is 1, as natural as 0.
    shift = 1 if origin == 1 else Free(origin, origin)
    return [part.shift(shift) for part in parts]


def _is_rating(data: Observations) -> bool:
    """A few values that stop abruptly at the top, or lie in 1 to 5: nothing is beyond them."""
    if not is_complete(data):
        return False
    low, high = data.values[[0, -1]]
    on_usual_scale = low >= 1 and high <= _USUAL_TOP_RATING
    full_at_top = data.counts[-1] >= max(_LEAST_COUNT_AT_TOP, _LEAST_SHARE_AT_TOP * data.size)
    return bool(on_usual_scale or (high - low <= _WIDEST_RATING_SCALE and full_at_top))


def frequency_table(data: Observations) -> Fit:
    """Each value of a complete sample, with its share."""
    grid = ValueGrid.of(data)
    taken = data.rows
    places = round(np.ptp(data.values) / grid.step) + 1 if grid else taken
    # Saying which places are taken costs the log of the number of ways to choose them.
    log_ways = math.lgamma(places + 1) - math.lgamma(places - taken + 1) - math.lgamma(taken + 1)
    table = Fit(
        distribution=_frequencies(data),
        name="frequency table",
        parameter_count=taken - 1,
        data=data,
        surcharge=2 * log_ways + penalties.small_sample_correction(taken - 1, data),
        refit=_frequencies,
    )
    return Surcharges(data).charged(table)


def _frequencies(data: Observations) -> Distribution:
    return Discrete(data.values, data.counts)

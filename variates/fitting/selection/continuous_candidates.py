"""The candidates for measurements: families and their mixtures, Erlang mixtures and a histogram."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from variates.data import rounding
from variates.data.observations import Observations
from variates.data.sample_summary import SampleSummary
from variates.distributions import Gamma, decomposition
from variates.errors import InputError
from variates.fitting.diagnostics.moment_errors import is_complete
from variates.fitting.optimisation.problem import COARSE_CELLS, Problem
from variates.fitting.phase_type.em import fits_by_size
from variates.fitting.result import Fit
from variates.fitting.selection.bayesian_blocks import fit_histogram
from variates.fitting.selection.candidate_sets import (
    LEAST_FOR_MIXTURES,
    CandidateSet,
    fit_candidates,
)
from variates.fitting.selection.penalties import NEGLIGIBLE
from variates.fitting.selection.surcharges import Surcharges
from variates.fitting.structures.components import Component, Free
from variates.fitting.structures.families import competing
from variates.fitting.structures.families.candidacy import Competes
from variates.fitting.structures.families.family import Family, Role, skewness
from variates.fitting.structures.ranges import outer_spacings

_MOST_POINTS = 8  # as many as a mixture has other components
_PHASES = 8  # of an Erlang mixture; the ways to share them among branches soon multiply
_MOST_GAMMA_PHASES = 3 * _PHASES  # those phases cannot imitate a gamma mixture with shapes of more
_FEW_BINS = 8  # a histogram this simple competes as an equal, and a longer one as a last resort
_LEAST_FOR_BINS = 100  # values; fewer cannot show that every family is wrong
_MINOR_SHARE = 0.05  # of the sample: a tie this light may be the work of rounding
_FIRST_SHARES = (0.04, 0.25)  # of a sample, whose mean densities tell how abruptly it starts
_ABRUPT = 0.75  # the first over the second; for a normal or a lognormal sample it is under 0.6


def candidates(data: Observations, most: int | None, rival: float) -> Iterator[Fit]:
    """Fits of at most `most` components. `rival` is the best score from elsewhere."""
    problem = Problem(data, cautious=True)
    chosen = candidate_set(problem)
    if _histogram_applies(data, chosen.points):
        binned = Surcharges(data).charged(fit_histogram(data))
        if binned.parameter_count / 2 <= (most or _FEW_BINS):
            rival = min(rival, binned.score)
            yield binned
    for fit in _from_abrupt_start(problem, chosen.points, most, rival):
        rival = min(rival, fit.score)
        yield fit
    fits = list(fit_candidates(problem, chosen, most, rival))
    yield from fits
    if _erlang_mixture_could_win(fits):
        yield from _erlang_mixture(data, most)


def single_families(data: Observations, most: int | None) -> Iterator[Fit]:
    """The quick candidates: each family alone, or beside point masses."""
    problem = Problem(data, cautious=True)
    chosen = replace(candidate_set(problem), tries_mixtures=False)
    return fit_candidates(problem, chosen, most, math.inf)


def histogram(data: Observations) -> Fit:
    """With as many bins as a complete sample supports, beside its point masses."""
    return Surcharges(data).charged(fit_histogram(data, _recurring_values(data)))


def candidate_set(problem: Problem) -> CandidateSet:
    """The registered families that compete on this sample, each in the forms that it asks for."""
    points = _recurring_values(problem.data)
    summary = problem.extent.summary
    is_spread = ~np.isin(summary.points, points)
    if is_spread.any():
        summary = summary.reweighted(is_spread.astype(float))
    is_left_skewed = skewness(summary) < 0
    reflected = [part.reflect() for part in _plain(Competes.REFLECTED) if is_left_skewed]

    def screened(parts: list[Component]) -> list[Component]:
        if not is_complete(problem.data):  # its shape says little of the law's
            return parts
        return [part for part in parts if part.family.is_worth_trying(summary, summary.span)]

    if not problem.data.is_non_negative:
        return CandidateSet(
            singles=screened(_plain(Competes.SIGNED) + _shifted(Competes.SHIFTED) + reflected),
            mixtures=_plain(Competes.SIGNED_MIXTURE),
            substitutes=_plain(Competes.SIGNED_SUBSTITUTE) + _shifted(Competes.SHIFTED_SUBSTITUTE),
            points=points,
        )
    low, high = problem.ends[[0, -1]]
    singles = _non_negative(Competes.NON_NEGATIVE) + [part.truncate(low=0) for part in reflected]
    if low > 0:
        singles += _non_negative(Competes.POSITIVE) + _shifted(Competes.SHIFTED)
    if high <= 1:
        singles += _non_negative(Competes.UNIT_INTERVAL)
    if high in points:  # a limit, such as a timeout, that cuts the rest short
        singles += [part.truncate(high=high) for part in _non_negative(Competes.CAPPED)]
    return CandidateSet(
        singles=screened(singles),
        mixtures=_non_negative(Competes.NON_NEGATIVE_MIXTURE),
        substitutes=_non_negative(Competes.NON_NEGATIVE_SUBSTITUTE),
        points=points,
    )


def shifted_set(origin: float, points: Sequence[float]) -> CandidateSet:
    """The registered families that compete in mixtures from an abrupt start."""

    def entrants(way: Competes) -> list[Component]:
        return [Component(family).shift(origin) for family in competing(way)]

    mixtures = entrants(Competes.ABRUPT_MIXTURE)
    return CandidateSet(mixtures, mixtures, entrants(Competes.ABRUPT_SUBSTITUTE), points)


def _from_abrupt_start(
    problem: Problem, points: Sequence[float], most: int | None, rival: float
) -> Iterator[Fit]:
    """Mixtures whose components all start just below the sample, if it starts abruptly."""
    origin = _abrupt_start(problem.data, points)
    if origin is None or most == 1:
        return
    chosen = shifted_set(origin, points)
    # The data chose the origin, so it is one more parameter, and an end, which costs double.
    cost = math.log(problem.data.size)
    for fit in fit_candidates(problem, chosen, most, rival - 2 * cost):
        yield replace(fit, parameter_count=fit.parameter_count + 1, surcharge=fit.surcharge + cost)


def _abrupt_start(data: Observations, points: Sequence[float]) -> float | None:
    """A spacing below the least value, if the density is high there at once, and 0 will not do."""
    if data.size < LEAST_FOR_MIXTURES or data.is_truncated or np.isneginf(data.lows).any():
        return None
    values, counts = data.points()
    if 0 in points:
        counts = np.where(values == 0, 0, counts)
    if not counts.any():
        return None
    summary = SampleSummary(values, counts)
    first, second = np.diff([summary.low, *map(summary.quantile, _FIRST_SHARES)])
    first_share, second_share = np.diff([0, *_FIRST_SHARES])
    if first_share * second <= _ABRUPT * second_share * first or 0 <= summary.low <= first:
        return None
    margin = max(outer_spacings(summary, counts.sum())[0], data.resolution / 2, summary.grain)
    origin = min(summary.low - margin, data.lows.min(initial=math.inf))
    return None if origin <= 0 <= summary.low else float(origin)


def _plain(way: Competes) -> list[Component]:
    return [_as_it_is(family) for family in competing(way)]


def _shifted(way: Competes) -> list[Component]:
    return [Component(family).shift(Free()) for family in competing(way)]


def _non_negative(way: Competes) -> list[Component]:
    return [_from_zero(f) if f.on_real_line else _as_it_is(f) for f in competing(way)]


# A family that competes in several ways is one component in all, so that searches can share work.
@cache
def _as_it_is(family: Family) -> Component:
    return Component(family)


@cache
def _from_zero(family: Family) -> Component:
    """A family on the whole real line is truncated at 0, and its centre kept above that."""
    centres = {name: Free(low=0) for name, role in family.roles.items() if role is Role.LOCATION}
    return Component(family, **centres).truncate(low=0)


def _recurring_values(data: Observations) -> list[float]:
    """The values that may deserve a point mass, the most frequent first."""
    stands_out = rounding.prevalent(data.values, data.counts)
    if data.ends()[0] == 0:  # even a lone 0 is beyond the reach of most densities
        stands_out |= data.values == 0
    most_frequent = np.argsort(-data.counts[stands_out])[:_MOST_POINTS]
    return data.values[stands_out][most_frequent].tolist()


def _histogram_applies(data: Observations, points: Sequence[float]) -> bool:
    """A bin must not stand in for a point mass, unless it is a minor one and a step of the grid."""
    heaviest = data.counts[np.isin(data.values, points)].max(initial=0)
    minor = _MINOR_SHARE * data.size if data.resolution else 0
    return bool(data.size >= _LEAST_FOR_BINS and is_complete(data) and heaviest <= max(minor, 1))


def _erlang_mixture_could_win(fits: Sequence[Fit]) -> bool:
    """Only if a gamma mixture of modest shapes could, for it is one, with as many parameters.

    Its search is compiled, and loading the compiler takes longer than the rest of a small fit.
    """
    for fit in fits:
        parts = [part for _, part in decomposition.parts(fit.distribution) if part.is_continuous]
        if len(parts) > 1 and all(type(part) is Gamma for part in parts):
            phases = sum(part.parameters["shape"] for part in parts)
            if phases < _MOST_GAMMA_PHASES and fit.bic < fits[0].score + NEGLIGIBLE:
                return True
    return False


def _erlang_mixture(data: Observations, most: int | None) -> Iterator[Fit]:
    """The best by BIC with two or more branches; one branch is a gamma distribution."""
    try:
        fits = fits_by_size(data, _PHASES)
    except InputError:  # the values are not those of a phase-type variable
        return
    mixtures = []
    for fit in fits:
        parts = [part for _, part in decomposition.parts(fit.distribution)]
        means = [part.mean() for part in parts if part.is_continuous]
        on_the_zeros = min(means) < data.resolution / 4  # a branch that has shrunk onto that tie
        if len(means) > 1 and len(parts) <= (most or math.inf) and not on_the_zeros:
            mixtures.append(fit)
    cells = data.grouped(COARSE_CELLS)

    def coarse_bic(fit: Fit) -> float:
        return fit.parameter_count * np.log(data.size) - 2 * cells.log_likelihood(fit.distribution)

    if mixtures:
        yield Surcharges(data).charged(min(mixtures, key=coarse_bic))

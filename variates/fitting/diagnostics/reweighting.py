"""Resampling a model without fitting it again: the Bayesian bootstrap of a life table.

The sample is cut into cells of a few values each. If d values fall in a cell and s outlast it,
the chance of ending there, having reached it, is drawn from Beta(d, s). For a complete sample that
is Rubin's Bayesian bootstrap of the cells, and a value censored on the right counts for as long
as it was seen. So the data set the weight of each cell, even where the model's family is wrong,
and the model gives only the shape within it.

The last cell has no end, so there the model's hazard is multiplied by a factor. If its d values
have met a total hazard of E, the factor is drawn from Gamma(d + a) / (E + a): the posterior under
a prior that trusts the model's tail as much as it would trust a values. E counts as d at least.
Most small samples of a skewed population lack its long values, so a short tail in one is no
evidence that the tail is lighter than the model's.
"""

import math

import numpy as np

from variates.data.observations import Observations
from variates.distributions import Distribution
from variates.fitting.diagnostics.tabulated_model import TabulatedModel, cumulative_hazard
from variates.support.arrays import Floats

# These counts of values were set by the coverage and width of intervals for a queue's wait, on
# samples of real columns, and shrink in proportion below `_FULL_SIZE`.
_TAIL_VALUES = 7
# The prior by the sample's size. With 25 for a small sample, one interval in eight misses. With 2
# for a large one, which has tested the model's tail, a lognormal's can be ten times too wide.
_PRIOR_SIZES = (0, 50, 100, 500)
_TAIL_PRIORS = (0, 2, 2, 25)
_LEAST_IN_CELL = 3  # with fewer, a resample's density would be all spikes
_FULL_SIZE = 50
_GREATEST_CELL = 0.02  # of the sample; what varies within a cell is lost
_GREATEST_EXPOSURE = 10.0  # of one value, which may lie at the very end of the model's support
_LEAST_GAMMA = 1e-200  # a variate for a tiny weight can underflow to 0
_MOST_LISTED = 4096  # distinct counts, that each keep a slice of their own


def can_reweight(data: Observations) -> bool:
    """Whether some values were seen, any others were censored on the right, and none truncated."""
    return bool(data.values.size and np.isposinf(data.highs).all() and not data.is_truncated)


class Reweighting:
    """The resamples of one model of a sample."""

    def __init__(self, data: Observations, distribution: Distribution) -> None:
        shrinkage = min(data.counts.sum() / _FULL_SIZE, 1)
        self._prior = np.interp(data.counts.sum(), _PRIOR_SIZES, _TAIL_PRIORS)
        edges, at_edges = _usable(_cell_edges(data, shrinkage), distribution)
        listed = data.values[:_MOST_LISTED] if distribution.is_discrete else np.empty(0)
        self._table = TabulatedModel(distribution, np.concatenate([edges, listed]))
        self._cell_of_slice = np.searchsorted(edges, self._table.ends)
        self._hazards = np.diff(at_edges, prepend=0)  # across each cell but the last

        cells = edges.size + 1
        self._seen = np.bincount(np.searchsorted(edges, data.values), data.counts, cells)
        cell_of_censored = np.searchsorted(edges, data.lows, side="right")
        censored = np.bincount(cell_of_censored, data.interval_counts, cells)
        at_starts = np.append(0, at_edges)
        met = cumulative_hazard(distribution, data.lows) - at_starts[cell_of_censored]
        met_by_censored = np.bincount(cell_of_censored, met * data.interval_counts, cells)
        beyond = np.cumsum((self._seen + censored)[::-1])[::-1][1:]
        self._outlasting = beyond + met_by_censored[:-1] / self._hazards

        in_tail = data.values > edges.max(initial=-math.inf)
        met = _hazard_met(distribution, data.values[in_tail]) - at_starts[-1]
        met_by_seen = np.minimum(met, _GREATEST_EXPOSURE) @ data.counts[in_tail]
        self._tail_exposure = max(met_by_seen + met_by_censored[-1], self._seen[-1])

    def draw(self, rng: np.random.Generator) -> Distribution:
        """One resample, as a table."""
        ending = rng.gamma(self._seen[:-1])
        outlasting = np.maximum(rng.gamma(self._outlasting), _LEAST_GAMMA)
        hazards = np.log1p(ending / outlasting)  # -log(1 - B), where B is the beta variate
        tail = rng.gamma(self._seen[-1] + self._prior) / (self._tail_exposure + self._prior)
        factors = np.append(hazards / self._hazards, tail)
        return self._table.with_hazards(self._table.hazards * factors[self._cell_of_slice])


def _cell_edges(data: Observations, shrinkage: float) -> Floats:
    """Midway between values. Cells are small in both tails, and a tie at a cut stands alone."""
    total = data.counts.sum()
    ranks = []
    least = max(shrinkage * _LEAST_IN_CELL, 1)
    above = max(shrinkage * _TAIL_VALUES, 1)
    while above < total:
        ranks.append(total - above)
        above += max(min(above / 2, (total - above) / 2, _GREATEST_CELL * total), least)
    at_rank = np.searchsorted(np.cumsum(data.counts), ranks, side="right")
    firsts = np.union1d(at_rank, at_rank[data.counts[at_rank] > 1] + 1)
    firsts = firsts[(firsts > 0) & (firsts < data.values.size)]
    return data.values[firsts - 1] / 2 + data.values[firsts] / 2


def _usable(edges: Floats, distribution: Distribution) -> tuple[Floats, Floats]:
    """The edges that leave some probability in every cell, and the cumulative hazard at each."""
    at_edges = np.maximum.accumulate(cumulative_hazard(distribution, edges))
    usable = (np.diff(at_edges, prepend=0) > 0) & (distribution.sf(edges) > 0)
    return edges[usable], at_edges[usable]


def _hazard_met(distribution: Distribution, values: Floats) -> Floats:
    """The cumulative hazard at each value, and midway through its probability at an atom."""
    with np.errstate(divide="ignore"):
        return -np.log(distribution.sf(values) + distribution.pmf(values) / 2)

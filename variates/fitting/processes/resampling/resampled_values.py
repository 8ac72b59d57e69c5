"""Series refitted to blocks of their values, and joint inputs to rows of their table."""

import itertools
from collections.abc import Mapping

import numpy as np

from variates.data.observations import Observations
from variates.distributions import Distribution
from variates.fitting.processes.dependence.sample_ranks import (
    centred_ranks,
    levels_of,
    rank_correlation,
)
from variates.fitting.processes.resampling.block_bootstrap import BlockBootstrap
from variates.fitting.processes.resampling.resampled_fit import rng_of
from variates.fitting.result import Fit
from variates.processes import Joint, Series, arta
from variates.processes.correlation_matrices import from_upper
from variates.processes.norta import Norta
from variates.processes.rank_correlation import rank_curve
from variates.sampling.streams import Streams
from variates.support.arrays import Floats, Integers


class _Column:
    """A marginal's fit beside its values, among which NaN is missing."""

    def __init__(self, fit: Fit, values: Floats) -> None:
        self._fit = fit
        self.is_known = ~np.isnan(values)
        self.levels = levels_of(values)
        self._distinct = np.unique(values[self.is_known])
        self._is_own = fit.data is not None and np.array_equal(fit.data.values, self._distinct)

    def refitted(self, places: Integers, streams: Streams) -> Distribution:
        """The marginal of the values at these places. Any other fit resamples its own data."""
        fit = self._fit
        if fit.data is None or not fit.parameter_count:
            return fit.distribution
        if fit.refit is None or not self._is_own:
            return fit.resample(streams)
        levels = self.levels[places[self.is_known[places]]]
        sample = Observations(self._distinct, np.bincount(levels, minlength=self._distinct.size))
        return fit.refit(sample.replace(discrete=fit.data.discrete, resolution=fit.data.resolution))


class SeriesResampler:
    """Each value is drawn with its true successors, so the joins cost no autocorrelation."""

    def __init__(self, process: Series, marginal: Fit, values: Floats) -> None:
        self._column = _Column(marginal, values)
        self._lags = range(1, process.order + 1)
        choose = BlockBootstrap.of if process.order else BlockBootstrap.if_needed
        self._blocks = choose(centred_ranks(values), "values")
        self.size = self._blocks.blocks
        self.unit = self._blocks.unit
        fitted = process.autocorrelation(process.order) if process.order else 0.0
        self._offsets = fitted - self._autocorrelation(np.arange(values.size))

    def __call__(self, streams: Streams) -> Series:
        places = self._blocks.places(rng_of(streams))
        marginal = self._column.refitted(places, streams)
        curve = rank_curve(marginal, marginal)
        if curve.low == curve.high:  # a constant
            return Series(marginal)
        wanted = self._autocorrelation(places) + self._offsets
        return Series(marginal, arta.nearest_autocorrelation(curve, wanted))

    def _autocorrelation(self, places: Integers) -> Floats:
        levels = self._column.levels
        correlations = []
        for lag in self._lags:
            first = places[places + lag < levels.size]
            correlations.append(rank_correlation(levels[first], levels[first + lag]))
        return np.array(correlations)


class RowResampler:
    """Whole rows, with their missing values."""

    def __init__(self, marginals: Mapping[str, Fit], columns: Mapping[str, Floats]) -> None:
        self._columns = {name: _Column(marginals[name], columns[name]) for name in columns}
        self._rows = BlockBootstrap(next(iter(columns.values())).size, "rows")
        self.size = self._rows.blocks
        self.unit = self._rows.unit

    def __call__(self, streams: Streams) -> Joint:
        rows = self._rows.places(rng_of(streams))
        marginals = {
            name: column.refitted(rows, streams.replication(index))
            for index, (name, column) in enumerate(self._columns.items())
        }
        seen = []
        for first, second in itertools.combinations(self._columns.values(), 2):
            both = rows[first.is_known[rows] & second.is_known[rows]]
            seen.append(rank_correlation(first.levels[both], second.levels[both]))
        matched = Norta(marginals).nearest(np.array(seen))
        return Joint(marginals, from_upper(matched, len(marginals)))

"""`fit_series`: from values in their order to a series with their marginal and their memory."""

from __future__ import annotations

from collections.abc import Mapping, Set
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from variates.data import DataSet, Observations, sample_checks
from variates.data.observations import observe
from variates.errors import FitWarning, InputError
from variates.fitting.processes.dependence import series_order
from variates.fitting.processes.dependence.marginal_fit import fit_marginal
from variates.fitting.processes.dependence.sample_ranks import centred_ranks, lagged_products
from variates.fitting.processes.dependence.series_warnings import about_series
from variates.fitting.processes.resampling.resampled_fit import ResampledFit
from variates.fitting.processes.resampling.resampled_values import SeriesResampler
from variates.fitting.result import Fit
from variates.processes import Series, arta
from variates.processes.rank_correlation import RankCurve, rank_curve
from variates.processes.series import MOST_LAGS
from variates.support import checks, notices
from variates.support.arrays import Floats
from variates.support.presentable import Presentable

_FEWEST = 4  # three pairs of neighbours; two always lie on a line


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class SeriesFit(ResampledFit, Presentable):
    """A fitted series, with the reasons for it and the data that it came from.

    Attributes
    ----------
    process : Series
        The fitted model.
    marginal : Fit
        The fit of its marginal. Its p-values and intervals take the values as independent.
    values : ndarray
        The data, in order.
    autocorrelation : ndarray
        The sample's rank autocorrelations, from lag 1 on.
    reason : str
        Why this order was chosen.
    warnings : tuple of str
        The reasons to doubt the model.
    """

    _summaries = "variates.report.dependence_summaries"
    _charts = "variates.report.dependence_charts"

    process: Series
    marginal: Fit
    values: Floats
    autocorrelation: Floats
    reason: str
    warnings: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        """Its structure in a few words, such as "Gamma series of order 1"."""
        return f"{self.marginal.name} series of order {self.process.order}"

    @property
    def fitted_to(self) -> str:
        """The data in a phrase, such as "365 values in order"."""
        return f"{self.values.size:,} values in order"

    def records(self) -> list[dict[str, float]]:
        """A row for each "lag", with the rank autocorrelation of the "sample" and the "model"."""
        modelled = self.process.autocorrelation(self.autocorrelation.size).tolist()
        pairs = zip(self.autocorrelation.tolist(), modelled, strict=True)
        return [
            {"lag": lag, "sample": sample, "model": model}
            for lag, (sample, model) in enumerate(pairs, start=1)
        ]

    def to_dict(self) -> dict[str, Any]:
        """The choice and the autocorrelations as plain values, ready for JSON."""
        return {
            "name": self.name,
            "size": self.values.size,
            "marginal": repr(self.process.marginal),
            "order": self.process.order,
            "reason": self.reason,
            "warnings": list(self.warnings),
            "autocorrelations": self.records(),
        }

    @cached_property
    def _resampler(self) -> SeriesResampler:
        return SeriesResampler(self.process, self.marginal, self.values)

    def __repr__(self) -> str:
        lines = [
            f"SeriesFit: {self.marginal.name}, of order {self.process.order}",
            f"n {self.values.size:,}, rank autocorrelation {self.autocorrelation[0]:.3f} at lag 1",
            self.reason,
            *(f"Warning: {warning}" for warning in self.warnings),
        ]
        return "\n  ".join(lines)


@notices.progress("Fitting")
def fit_series(
    values: Any, *, model: Any = None, order: int | None = None, discrete: bool | None = None
) -> SeriesFit:
    """Fit a stationary series: a marginal, and the rank autocorrelations at the first lags.

    The order is 0 unless a permutation test finds autocorrelation, which it does in 1% of
    independent samples. Otherwise it is the one with the least BIC, up to 10 log10(n).

    Parameters
    ----------
    values : array_like or DataSet
        The numbers, in the order in which they occurred, with none missing.
    model : type, Component, list, str, Distribution or Fit, optional
        The marginal's structure, as for `fit`, or the marginal itself. By default it is chosen.
    order : int, optional
        How many lags to match, in place of the automatic choice.
    discrete : bool, optional
        Whether the values are counts or measurements, as for `fit`.

    Returns
    -------
    SeriesFit
        Its `process` is the `Series`.

    Raises
    ------
    InputError
        If the values are unusable, have no order, or are too few for `order`.

    Warns
    -----
    VariatesWarning
        Of a trend, a long memory, too few values, a dependence of another shape, autocorrelations
        that the marginal cannot have, and any reason to doubt the marginal.

    See Also
    --------
    fit_arrivals : For the gaps between arrivals, whose bursts have a longer memory.

    Examples
    --------
    >>> import variates as v
    >>> data = v.Series(v.Gamma(shape=2, scale=3), autocorrelation=-0.5).sample(5000, rng=1)
    >>> series = v.fit_series(data, model=v.Gamma).process
    >>> series.order, series.autocorrelation(1).round(1).tolist()
    (1, [-0.5])
    """
    ordered = _in_order(values)
    if order is not None:
        order = checks.integer("order", order, least=0, most=min(MOST_LAGS, ordered.size // 2))
    if isinstance(values, DataSet):
        sample = observe(values, discrete=discrete)
    else:
        sample = observe(ordered, discrete=discrete).replace(name=sample_checks.column_name(values))
    # Without its autocorrelation, `fit` does not warn that the draws will be independent.
    marginal = fit_marginal(sample.replace(autocorrelation=None), model)
    curve = rank_curve(marginal.distribution, marginal.distribution)
    ranks = centred_ranks(ordered)
    seen = lagged_products(ranks, max(series_order.longest_lag(ordered.size), order or 0))
    order, reason = _choose_order(curve, ranks, seen, order)
    matched = arta.nearest_autocorrelation(curve, seen[:order])
    process = Series(marginal.distribution, matched)
    doubts = [*about_series(ordered, process), *marginal.warnings]
    if moved := np.abs(matched - seen[:order]).max(initial=0):
        doubts.append(
            "no series of this kind has the sample's autocorrelations with this marginal, so the "
            f"nearest possible are used, which differ by up to {moved:.3f}"
        )
    for doubt in doubts:
        notices.warn(doubt, FitWarning)
    return SeriesFit(
        process=process,
        marginal=marginal,
        values=ordered,
        autocorrelation=seen,
        reason=reason,
        warnings=tuple(doubts),
    )


def _in_order(values: Any) -> Floats:
    is_tabulated = isinstance(values, DataSet) and values.weights is not None
    if is_tabulated or isinstance(values, Mapping | Set | Observations):
        raise InputError(
            "a series needs its values in the order in which they occurred, which a table of "
            "frequencies has lost; give one column, or for several together use fit_joint"
        )
    ordered = sample_checks.values(values)
    if ordered.size < _FEWEST:
        raise InputError(f"a series needs at least {_FEWEST} values, not {ordered.size}; use fit")
    return ordered


def _choose_order(
    curve: RankCurve, ranks: Floats, seen: Floats, given: int | None
) -> tuple[int, str]:
    if curve.low == curve.high or not ranks.any():
        return 0, "A constant has no autocorrelation."
    if given is not None:
        return given, f"Order {given} was asked for."
    test = f"a permutation test at the {1 / (series_order.SHUFFLES + 1):.0%} level"
    if not series_order.is_autocorrelated(ranks):
        return 0, f"The values look independent: {test} finds no autocorrelation."
    order = series_order.best_order(curve, seen, ranks.size)
    return order, (
        f"The values are autocorrelated, by {test}. Of orders 1 to {seen.size}, order {order} "
        "has the least BIC for predicting the next rank."
    )

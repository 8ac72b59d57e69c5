"""How far a fit's parameters, mean and quantiles may be from the truth, given its structure."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from variates.data.observations import Observations
from variates.distributions import Distribution, Mixture
from variates.errors import InputError, PrecisionWarning
from variates.fitting.diagnostics import bootstrap_limits, likelihood_region, resampling
from variates.fitting.diagnostics.confidence_interval import ConfidenceInterval
from variates.fitting.diagnostics.named_parameters import named_parameters
from variates.sampling.streams import Streams
from variates.support import checks, notices
from variates.support.arrays import Floats
from variates.support.presentable import Presentable

if TYPE_CHECKING:
    from variates.fitting.result import Fit

PROFILE = "profile likelihood"
_FROM_MODEL = "parametric bootstrap"
_FROM_ROWS = "nonparametric bootstrap"
_SAME_STRUCTURE = 0.9  # of the refits; if fewer have a fit's parameters, they are not comparable

_Figure = Callable[[Distribution], Any]


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class FitIntervals(Presentable):
    """Confidence intervals for a fit, as `Fit.intervals` returns them.

    They take the model's structure as right and the values as independent. `plot` and `report`
    draw the fit's charts with a pointwise band.

    Attributes
    ----------
    fit : Fit
        The fit that they are for.
    confidence : float
        The share of such intervals that should hold the truth.
    method : str
        "profile likelihood", "parametric bootstrap" or "nonparametric bootstrap".

    Examples
    --------
    >>> import variates as v
    >>> data = v.Exponential(mean=5).ppf([(i + 0.5) / 50 for i in range(50)])
    >>> found = v.fit(data, model=v.Exponential).intervals()
    >>> print(f"{found.mean.low:.1f} to {found.mean.high:.1f}")
    3.8 to 6.6
    >>> 15 in found.quantile(0.95)
    True
    """

    _charts = "variates.report.fit_charts"

    fit: Fit
    confidence: float
    method: str
    _models: tuple[Distribution, ...]  # on the region's boundary, or fitted to the resamples

    @cached_property
    def parameters(self) -> dict[str, ConfidenceInterval]:
        """An interval for each parameter, by name. A table or a histogram has none.

        A mixture's are numbered by component: "weight 1", "shape 1", "weight 2" and so on.
        """
        fitted = named_parameters(self.fit.distribution)
        named = [(model, named_parameters(model)) for model in self._models]
        alike = [(model, values) for model, values in named if values.keys() == fitted.keys()]
        if len(alike) < _SAME_STRUCTURE * len(named):
            return {}
        models = [model for model, _ in alike]
        intervals = {}
        for name, value in fitted.items():
            replicates = np.array([values[name] for _, values in alike])
            spread = _interquartile_range if self._is_sharp_end(value) else None
            intervals[name] = self._interval(value, replicates, models, spread)
        return intervals

    @cached_property
    def mean(self) -> ConfidenceInterval:
        """The interval for the mean."""
        return self._figure(lambda model: model.mean(), lambda model: model.std())

    def records(self) -> list[dict[str, Any]]:
        """A row for each parameter and for the mean, as `pandas.DataFrame` takes them.

        Its columns are "figure", "value", "low" and "high".
        """
        return [
            {"figure": name, "value": found.value, "low": found.low, "high": found.high}
            for name, found in (self.parameters | {"mean": self.mean}).items()
        ]

    def to_dict(self) -> dict[str, Any]:
        """The method and the intervals as plain values, ready for JSON."""
        return {
            "confidence": self.confidence,
            "method": self.method,
            "parameters": {name: found.to_dict() for name, found in self.parameters.items()},
            "mean": self.mean.to_dict(),
        }

    def quantile(self, p: float) -> ConfidenceInterval:
        """The interval for a quantile.

        Parameters
        ----------
        p : float
            Its level, between 0 and 1: 0.5 for the median.

        Returns
        -------
        ConfidenceInterval
            For a table or a histogram, it is open at an end where the sample is too small to
            reach past the quantile.

        Raises
        ------
        InputError
            If `p` is not strictly between 0 and 1.
        """
        p = _strict_probability("p", p)
        spread = _interquartile_range if self._has_fitted_sharp_end else None
        found = self._figure(lambda model: model.ppf(p), spread)
        if self.parameters:
            return found
        # Such a model ends where the sample does, and all n values miss a tail q with chance
        # (1 - q)^n.
        allowed = (1 - self.confidence) / 2
        least = 0.0 if self._data.is_non_negative else -math.inf
        low = least if (1 - p) ** self._data.size > allowed else found.low
        high = math.inf if p**self._data.size > allowed else found.high
        return ConfidenceInterval(found.value, low, high, self.confidence)

    def of(self, figure: Callable[[Distribution], Any]) -> ConfidenceInterval:
        """The interval for any other figure of the model.

        Parameters
        ----------
        figure : callable
            Takes a distribution, and returns a number or an array of them.

        Returns
        -------
        ConfidenceInterval
            For an array, its ends are arrays: a pointwise band.

        Examples
        --------
        >>> import variates as v
        >>> data = v.Exponential(mean=5).ppf([(i + 0.5) / 50 for i in range(50)])
        >>> late = v.fit(data, model=v.Exponential).intervals().of(lambda model: model.sf(10))
        >>> print(f"{late.low:.2f} to {late.high:.2f}")
        0.07 to 0.22
        """
        if not callable(figure):
            raise InputError("figure must be a function of a distribution, like lambda d: d.std()")
        return self._figure(figure, None)

    def _figure(self, figure: _Figure, spread: _Figure | None) -> ConfidenceInterval:
        replicates = np.array([figure(model) for model in self._models], dtype=float)
        return self._interval(figure(self.fit.distribution), replicates, self._models, spread)

    def _interval(
        self, value: Any, replicates: Floats, models: Sequence[Distribution], spread: _Figure | None
    ) -> ConfidenceInterval:
        """From a figure's value in each model. A bootstrap is studentised by any `spread`."""
        value = np.asarray(value, dtype=float)
        limits: tuple[Any, Any] | None = None
        if self.method == PROFILE:
            limits = replicates.min(axis=0), replicates.max(axis=0)
        elif spread is not None:
            spreads = np.array([spread(model) for model in models])
            limits = self._studentised(float(value), spread, replicates, spreads)
        if limits is None:
            size = self._data.size
            limits = bootstrap_limits.bias_corrected(value, replicates, self.confidence, size)
        ends = value, np.minimum(limits[0], value), np.maximum(limits[1], value)
        value, low, high = (x if x.ndim else float(x) for x in ends)
        return ConfidenceInterval(value, low, high, self.confidence)

    def _studentised(
        self, value: float, spread: _Figure, replicates: Floats, spreads: Floats
    ) -> tuple[float, float] | None:
        """None if a spread is 0 or infinite, or a duration's mean or quantile would go negative."""
        own = spread(self.fit.distribution)
        if not (0 < own < math.inf and spreads.min() > 0 and spreads.max() < math.inf):
            return None
        low, high = bootstrap_limits.studentised(value, own, replicates, spreads, self.confidence)
        lower_end = self.fit.distribution.support()[0]
        return None if low < 0 <= lower_end < value else (low, high)

    def _is_sharp_end(self, value: float) -> bool:
        """Whether a single family's density starts or stops here with a jump.

        A resample never goes beyond such an end, though the truth does, so percentiles would lie
        on the wrong side of it.
        """
        model = self.fit.distribution
        if not model.is_continuous or isinstance(model, Mixture) or value not in model.support():
            return False
        return bool(model.pdf(value) > 0)

    @cached_property
    def _has_fitted_sharp_end(self) -> bool:
        fitted = (found for found in self.parameters.values() if found.low < found.high)
        return any(self._is_sharp_end(found.value) for found in fitted)

    @property
    def _data(self) -> Observations:
        assert self.fit.data is not None
        return self.fit.data


def by_profile(fit: Fit, confidence: float) -> FitIntervals | None:
    """The intervals that need no resampling, if the fit has them."""
    if fit.data is None:
        return None
    models = likelihood_region.boundary(fit.data, fit.distribution, fit.parameter_count, confidence)
    if models is None:
        return None
    return FitIntervals(fit=fit, confidence=confidence, method=PROFILE, _models=tuple(models))


@notices.progress("Finding intervals")
def intervals(fit: Fit, confidence: float, resamples: int, seed: int) -> FitIntervals:
    """By profile likelihood where that applies, and else by the bootstrap."""
    confidence = _strict_probability("confidence", confidence)
    resamples = checks.integer("resamples", resamples, least=1)
    streams = Streams(checks.integer("seed", seed, least=0))
    if fit.data is None or fit.refit is None:
        raise InputError("this fit cannot be repeated on new samples, so it has no intervals")
    if found := by_profile(fit, confidence):
        return found
    least = math.ceil(round(2 / (1 - confidence), 6)) - 1  # one in each tail
    if resamples < least:
        raise InputError(f"a confidence of {confidence:g} needs resamples={least} or more")
    models = resampling.refitted_models(fit.data, fit.distribution, fit.refit, resamples, streams)
    if all(model == models[0] for model in models):
        notices.warn(
            "every resample gave the same fit, so the intervals have no width and do not show "
            "what a rare value could change; gather more data",
            PrecisionWarning,
        )
    method = _FROM_MODEL if resampling.draws_from_model(fit.data) else _FROM_ROWS
    return FitIntervals(fit=fit, confidence=confidence, method=method, _models=tuple(models))


def _strict_probability(name: str, value: float) -> float:
    if not 0 < (number := checks.real(name, value)) < 1:
        raise InputError(f"{name} must lie between 0 and 1, such as 0.95, not {number:g}")
    return number


def _interquartile_range(model: Distribution) -> float:
    return float(np.ptp(model.ppf([0.25, 0.75])))

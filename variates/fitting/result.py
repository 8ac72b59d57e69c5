"""What a fit returns. Each measure of quality is worked out when it is first asked for."""

from __future__ import annotations

import math
import re
import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from variates.data import lynden_bell
from variates.data.empirical_cdfs import empirical_cdf
from variates.data.observations import Observations
from variates.distributions import Distribution
from variates.errors import InputError
from variates.fitting.diagnostics import (
    bootstrap,
    fit_intervals,
    goodness_of_fit,
    plausible_models,
    simple_family,
)
from variates.sampling.streams import Streams
from variates.support.arrays import Floats
from variates.support.plain_values import plain
from variates.support.presentable import Presentable

# A printed fit is for reading: its model is cut to six digits, and to about four lines.
_LONG_NUMBER = re.compile(r"\d+\.\d{5,}")
_LONGEST_MODEL = 400
_QUALITY = "ks", "accuracy", "anderson_darling", "chi_square", "log_likelihood", "aic", "bic"


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Fit(Presentable):
    """A fitted distribution, with the data that it came from and how well it describes them.

    The measures of quality need a sample, and raise `InputError` for a fit that has none.

    Attributes
    ----------
    distribution : Distribution
        The fitted model.
    name : str
        Its structure in a few words, such as "2 Lognormal".
    parameter_count : int
        The number of parameters that were estimated.
    data : Observations or None
        The sample; None for a fit to something else.
    reason : str
        Why this model was chosen.
    warnings : tuple of str
        The reasons to doubt it.
    rivals : tuple of Fit
        The candidates that lost, best first.
    surcharge : float
        What `score` adds to the BIC.
    refit : callable or None
        Fits the same structure to other `Observations`, and returns the distribution.

    Examples
    --------
    >>> import variates as v
    >>> found = v.fit(range(101, 141), model=v.Normal)
    >>> print(f"mean {found.distribution.mean():.1f}, KS {found.ks:.2f}, AIC {found.aic:.1f}")
    mean 120.5, KS 0.07, AIC 313.2
    """

    _charts = "variates.report.fit_charts"

    distribution: Distribution
    name: str
    parameter_count: int
    data: Observations | None = None
    reason: str = ""
    warnings: tuple[str, ...] = ()
    rivals: tuple[Fit, ...] = ()
    surcharge: float = 0.0
    refit: Callable[[Observations], Distribution] | None = None
    _is_automatic: bool = False  # whether it won the automatic choice, in which all families ran

    @property
    def candidates(self) -> tuple[Fit, ...]:
        """Every model that was tried, best first. Each is a `Fit` too."""
        return (self, *self.rivals)

    @property
    def simple(self) -> Fit:
        """The best candidate that is one family of at most three parameters. It may be this fit.

        Its `reason` says what it would do to the mean wait of a queue, in place of this one.

        Raises
        ------
        InputError
            If the structure was not chosen automatically, or no simple family can give the data.

        Examples
        --------
        >>> import variates as v
        >>> visits = v.fit({0: 4141, 1: 782, 2: 174, 3: 30, 4: 24, 5: 9, 6: 12, 7: 12, 8: 5, 9: 1})
        >>> visits.name, visits.simple.name
        ('Geometric + Poisson', 'NegativeBinomial')
        """
        if self._alternative is not None:
            return self._alternative.fit
        if simple_family.is_simple(self):
            return self
        raise InputError(
            f"no simple family competed with {self.name}; name one, as in fit(data, model=Gamma)"
        )

    @cached_property
    def log_likelihood(self) -> float:
        """The logarithm of the sample's likelihood L under the model."""
        return self._sample.log_likelihood(self.distribution)

    @property
    def aic(self) -> float:
        """Akaike's information criterion, 2k - 2 log L for k parameters. Lower is better."""
        return 2 * self.parameter_count - 2 * self.log_likelihood

    @property
    def bic(self) -> float:
        """Schwarz's Bayesian information criterion, k log n - 2 log L. Lower is better."""
        return self.parameter_count * math.log(self._sample.size) - 2 * self.log_likelihood

    @property
    def score(self) -> float:
        """What candidates are ranked by, lowest first: the BIC plus any surcharge."""
        return self.bic + self.surcharge

    @cached_property
    def ks(self) -> float:
        """The Kolmogorov-Smirnov distance: the most that the model's cdf is from the sample's."""
        return goodness_of_fit.kolmogorov_smirnov(self._sample, self.distribution)

    @cached_property
    def accuracy(self) -> float:
        """Strelen's root mean square error: of the pmf if the model is discrete, else the cdf."""
        return goodness_of_fit.accuracy(self._sample, self.distribution)

    @cached_property
    def anderson_darling(self) -> float:
        """The Anderson-Darling statistic A², which weighs the tails more than `ks` does."""
        return goodness_of_fit.anderson_darling(self._sample, self.distribution)

    @cached_property
    def chi_square(self) -> float:
        """Pearson's statistic, on cells with nearly equal expected counts."""
        return goodness_of_fit.chi_square(self._sample, self.distribution)

    def empirical_cdf(self) -> tuple[Floats, Floats]:
        """The sample's own cdf: Kaplan-Meier's or Turnbull's estimate if it is censored.

        For a truncated sample it is Lynden-Bell's estimate, given survival to the first entry.

        Returns
        -------
        points : ndarray
            Where the data determine the cdf, in order.
        cdf : ndarray
            Its value at each.
        """
        estimate = lynden_bell.estimate if self._sample.is_truncated else empirical_cdf
        points, _, at = estimate(self._sample)
        return points, at

    def p_values(self, resamples: int = 199, *, seed: int = 0) -> dict[str, float]:
        """Test the fit by a parametric bootstrap, which refits the model to each resample.

        Parameters
        ----------
        resamples : int, default 199
            How many samples to draw. The least possible p-value is 1 / (resamples + 1).
        seed : int, default 0
            Makes the draws repeatable.

        Returns
        -------
        dict
            The p-values of "ks", "anderson_darling" and "chi_square". A small one speaks against
            the model.

        Raises
        ------
        InputError
            If the fit or the sample's censoring cannot be repeated, or there are more than ten
            million values.

        Examples
        --------
        >>> import variates as v
        >>> two_clusters = [*range(500, 520), *range(600, 620)]
        >>> v.fit(two_clusters, model=v.Normal).p_values(19)["ks"]
        0.05
        """
        if self.refit is None:
            raise InputError("this fit cannot be repeated on new samples, so it has no p-values")
        return bootstrap.p_values(self._sample, self.distribution, self.refit, resamples, seed)

    def intervals(
        self, confidence: float = 0.95, *, resamples: int = 399, seed: int = 0
    ) -> fit_intervals.FitIntervals:
        """Confidence intervals for the parameters, the mean and the quantiles.

        They show what the sample's size leaves open. They leave out the doubt about the structure
        itself, whether it was given or chosen. A regular family of one or two parameters, fitted
        by maximum likelihood, gets them by profile likelihood, and any other fit by a bootstrap.

        Parameters
        ----------
        confidence : float, default 0.95
            The share of such intervals that should hold the truth.
        resamples : int, default 399
            How many samples a bootstrap draws and fits.
        seed : int, default 0
            Makes those draws repeatable.

        Returns
        -------
        FitIntervals
            With `parameters[name]`, `mean` and `quantile(p)`. Its charts have a band.

        Raises
        ------
        InputError
            If the fit cannot be repeated, or there are too few resamples for the confidence.
        ConvergenceError
            If over a quarter of the resamples cannot be fitted.

        Warns
        -----
        VariatesWarning
            If over 1% of them cannot, or all give the same fit.

        Examples
        --------
        >>> import variates as v
        >>> mean = v.fit(range(101, 141), model=v.Normal).intervals().mean
        >>> print(f"{mean.value:.1f}, from {mean.low:.1f} to {mean.high:.1f}")
        120.5, from 116.8 to 124.2
        """
        return fit_intervals.intervals(self, confidence, resamples, seed)

    def resample(self, streams: Streams) -> Distribution:
        """A model that the data might equally have given, as `simmodels.uncertainty` draws them.

        A given structure is refitted to a sample drawn from it, and censored, truncated, rounded
        or binned as the real one was. After an automatic choice, the close rivals are drawn too.
        If the choice was made on a complete sample, or a refit would be slow, the model is
        reweighted by a Bayesian bootstrap instead, and comes back as a fine table.

        Parameters
        ----------
        streams : Streams
            The random numbers. The same streams give the same model.

        Returns
        -------
        Distribution
            It need not be of the fitted family.

        Raises
        ------
        InputError, ConvergenceError
            If the fit has no sample, or this resample cannot be fitted.

        Examples
        --------
        >>> import variates as v
        >>> found = v.fit(range(101, 141), model=v.Normal)
        >>> means = [found.resample(v.Streams(seed)).mean() for seed in range(20)]
        >>> 113 < min(means) < 120.5 < max(means) < 128
        True
        """
        if not isinstance(streams, Streams):
            raise InputError(f"streams must be a Streams, such as Streams(seed=1), not {streams!r}")
        if self.data is None:
            raise InputError("this fit was not made to a sample, so it has no resamples")
        return self._plausible_models.draw(streams)

    @property
    def fitted(self) -> Distribution:
        """The `distribution`, by the name that every kind of fit has for its model."""
        return self.distribution

    @property
    def fitted_to(self) -> str:
        """The sample in a few words, such as "50 values of wait (min), 12 of them censored"."""
        return plausible_models.describe(self)

    @property
    def data_size(self) -> float:
        """The number of values in the sample, or 0 if there is none."""
        return 0.0 if self.data is None else self.data.size

    @property
    def data_unit(self) -> str:
        """What `data_size` counts."""
        return "values"

    def records(self) -> list[dict[str, Any]]:
        """A row for each candidate, best first, as `pandas.DataFrame` takes them.

        Its columns are "name" and "parameter_count", and "score" if there is a sample.
        """
        return [
            {"name": fit.name, "parameter_count": fit.parameter_count}
            | ({} if fit.data is None else {"score": fit.score})
            for fit in self.candidates
        ]

    def to_dict(self) -> dict[str, Any]:
        """The model, its quality and its rivals as plain values for JSON, with None for infinity.

        `variates.parse` reads the model back from "expression". Beside a complex winner, "simple"
        has the best simple family and its effect on a queue; otherwise it is None.
        """
        return {"expression": repr(self.distribution), **plain(self._figures())}

    @property
    def title(self) -> str:
        """The structure, and the name and unit of the values if they have any."""
        if self.data is None or not (self.data.name or self.data.unit):
            return f"Fit: {self.name}"
        return f"Fit to {self.data.label}: {self.name}"

    def __repr__(self) -> str:
        model = _LONG_NUMBER.sub(lambda number: f"{float(number[0]):.6g}", repr(self.distribution))
        lines = [self.title, textwrap.shorten(model, _LONGEST_MODEL, placeholder=" ...")]
        if self.data is not None:
            lines.append(f"n {self.data.size:,.0f}, KS {self.ks:.3g}, BIC {self.bic:,.1f}")
        lines.append(self.reason)
        if other := self._alternative:
            lines.append(f".simple is {other.fit.name}, with KS {other.fit.ks:.3g}. {other.effect}")
        lines += [f"Warning: {warning}" for warning in self.warnings]
        return "\n  ".join(line for line in lines if line)

    def _figures(self) -> dict[str, Any]:
        figures = {"name": self.name, "reason": self.reason, "warnings": self.warnings}
        if self.data is None:
            return figures
        quality = {measure: getattr(self, measure) for measure in _QUALITY}
        simple = self._alternative and self._alternative.figures()
        return {**figures, **quality, "candidates": self.records(), "simple": simple}

    @cached_property
    def _alternative(self) -> simple_family.Alternative | None:
        return simple_family.alternative_to(self) if self._is_automatic else None

    @cached_property
    def _plausible_models(self) -> plausible_models.PlausibleModels:
        return plausible_models.PlausibleModels(self)

    @property
    def _sample(self) -> Observations:
        if self.data is None:
            raise InputError("this measure needs a sample, and the fit was not made to one")
        return self.data


def figures_of(fit: Fit) -> dict[str, Any]:
    """What `to_dict` says of the fit, but with infinite numbers as they are."""
    return fit._figures()


def alternative_of(fit: Fit) -> simple_family.Alternative | None:
    """The best simple family and its effect on a queue, if the fit is a complex winner."""
    return fit._alternative

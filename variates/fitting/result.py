"""What a fit returns. Each measure of quality is worked out when it is first asked for."""

from __future__ import annotations

import math
import re
import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from variates.data.empirical_cdfs import empirical_cdf
from variates.data.observations import Observations
from variates.distributions import Distribution
from variates.errors import InputError
from variates.fitting.diagnostics import bootstrap, goodness_of_fit
from variates.support.arrays import Floats
from variates.support.presentable import Presentable


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Fit(Presentable):
    """A fitted distribution, with the data that it came from and how well it describes them."""

    _charts = "variates.report.fit_charts"

    distribution: Distribution
    name: str  # the structure in a few words, such as "2 Lognormal"
    parameter_count: int
    data: Observations | None = None  # None for a fit to something other than a sample
    reason: str = ""  # why this model was chosen
    warnings: tuple[str, ...] = ()
    rivals: tuple[Fit, ...] = ()  # the candidates that lost, best first
    surcharge: float = 0.0  # what the score adds to the BIC
    refit: Callable[[Observations], Distribution] | None = None  # the same structure, new data

    @property
    def candidates(self) -> tuple[Fit, ...]:
        """Every model that was tried, best first. Each is a `Fit` too."""
        return (self, *self.rivals)

    @cached_property
    def log_likelihood(self) -> float:
        return self._sample.log_likelihood(self.distribution)

    @property
    def aic(self) -> float:
        return 2 * self.parameter_count - 2 * self.log_likelihood

    @property
    def bic(self) -> float:
        return self.parameter_count * math.log(self._sample.size) - 2 * self.log_likelihood

    @property
    def score(self) -> float:
        """What candidates are ranked by, lowest first: the BIC plus any surcharge."""
        return self.bic + self.surcharge

    @cached_property
    def ks(self) -> float:
        """The greatest distance between the model's cdf and the sample's."""
        return goodness_of_fit.kolmogorov_smirnov(self._sample, self.distribution)

    @cached_property
    def accuracy(self) -> float:
        """Strelen's root mean square error: of the pmf if the model is discrete, else the cdf."""
        return goodness_of_fit.accuracy(self._sample, self.distribution)

    @cached_property
    def anderson_darling(self) -> float:
        return goodness_of_fit.anderson_darling(self._sample, self.distribution)

    @cached_property
    def chi_square(self) -> float:
        return goodness_of_fit.chi_square(self._sample, self.distribution)

    def empirical_cdf(self) -> tuple[Floats, Floats]:
        """Points, and the sample's cdf at each, with censoring allowed for."""
        points, _, at = empirical_cdf(self._sample)
        return points, at

    def p_values(self, resamples: int = 199, *, seed: int = 0) -> dict[str, float]:
        """For `ks`, `anderson_darling` and `chi_square`, by a bootstrap that refits each time."""
        if self.refit is None:
            raise InputError("this fit cannot be repeated on new samples, so it has no p-values")
        return bootstrap.p_values(self._sample, self.distribution, self.refit, resamples, seed)

    def __repr__(self) -> str:
        model = re.sub(r"\d+\.\d{5,}", lambda m: f"{float(m[0]):.6g}", repr(self.distribution))
        lines = [f"Fit: {self.name}", textwrap.shorten(model, 400, placeholder=" ...")]
        if self.data is not None:
            lines.append(f"n {self.data.size:,.0f}, KS {self.ks:.3g}, BIC {self.bic:,.1f}")
        lines += [self.reason, *(f"Warning: {warning}" for warning in self.warnings)]
        return "\n  ".join(line for line in lines if line)

    @property
    def _sample(self) -> Observations:
        if self.data is None:
            raise InputError("this measure needs a sample, and the fit was not made to one")
        return self.data

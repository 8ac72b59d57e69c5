"""Weighted sums of distributions. They nest, and may mix atoms with densities."""

import math
from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from variates.distributions.base import Distribution
from variates.distributions.discrete import cumulative_shares
from variates.errors import InputError
from variates.support import checks
from variates.support.arrays import Floats


class Mixture(Distribution):
    """One of several distributions, chosen at random.

    The cdf is Σ weights[i] components[i].cdf(x) / sum(weights).

    Parameters
    ----------
    components : iterable of Distribution
        Of any kinds: discrete, continuous, or mixtures themselves.
    weights : array_like, optional
        Relative weights, 0 or more; equal by default.

    Raises
    ------
    InputError
        If a component is not a distribution, or the weights do not fit the components.

    Examples
    --------
    >>> import variates as v
    >>> wait = v.Mixture([v.Deterministic(0), v.Exponential(mean=8)], [3, 1])
    >>> wait.pmf(0), wait.mean()
    (0.75, 2.0)
    """

    _positional = 2

    def __init__(
        self, components: Iterable[Distribution], weights: ArrayLike | None = None
    ) -> None:
        self._components = tuple(components) if isinstance(components, Iterable) else ()
        if not self._components or not all(isinstance(c, Distribution) for c in self._components):
            raise InputError(
                "components must be a list of distributions; for a constant, use Deterministic"
            )
        self._weights = checks.weights("weights", weights, len(self._components))
        pairs = zip(self._weights.tolist(), self._components, strict=True)
        self._terms = [(weight, component) for weight, component in pairs if weight > 0]
        self._total = sum(weight for weight, _ in self._terms)
        super().__init__(components=self._components, weights=self._weights)

    @property
    def components(self) -> tuple[Distribution, ...]:
        """The distributions that are mixed, in the order given."""
        return self._components

    @property
    def weights(self) -> Floats:
        """The probability of each component."""
        return self._weights / self._total

    @property
    def is_integer(self) -> bool:
        return all(component.is_integer for _, component in self._terms)

    def support(self) -> tuple[float, float]:
        return self._support

    @cached_property
    def _support(self) -> tuple[float, float]:
        lows, highs = zip(*(component.support() for _, component in self._terms), strict=True)
        return min(lows), max(highs)

    def _average(self, quantity: Callable[[Distribution], Floats | float]) -> Floats:
        # Summed in the order of the total, so that a cdf reaches exactly 1.
        weighted = sum(weight * quantity(component) for weight, component in self._terms)
        return np.divide(weighted, self._total)

    def _log_average(self, logarithm: Callable[[Distribution], Floats]) -> Floats:
        logs = [math.log(weight) + logarithm(component) for weight, component in self._terms]
        return np.logaddexp.reduce(logs) - math.log(self._total)

    def _pdf(self, x: Floats) -> Floats:
        return self._average(lambda c: np.zeros_like(x) if c.is_discrete else c.pdf(x))

    def _logpdf(self, x: Floats) -> Floats:
        return self._log_average(lambda c: c._logpdf(x) if c.is_discrete else c.logpdf(x))

    def _pmf(self, x: Floats) -> Floats:
        return self._average(lambda c: c.pmf(x))

    def _logpmf(self, x: Floats) -> Floats:
        return self._log_average(lambda c: c.logpmf(x))

    def _cdf(self, x: Floats) -> Floats:
        return self._average(lambda c: c.cdf(x))

    def _sf(self, x: Floats) -> Floats:
        return self._average(lambda c: c.sf(x))

    def _log_far_tail(self, x: Floats, end: float) -> Floats:
        return self._log_average(lambda c: c.logsf(x) if end == self._support[1] else c.logcdf(x))

    def _guess_quantile(self, p: Floats, upper: bool) -> Floats | None:
        if self._in_order:
            return self._compose_quantiles(p, upper)
        return super()._guess_quantile(p, upper)

    @cached_property
    def _in_order(self) -> list[tuple[float, Distribution]]:
        """The parts from left to right, or nothing if any two overlap."""
        parts = sorted(self._parts(), key=lambda term: term[1].support())
        ends = [end for _, part in parts for end in part.support()]
        return parts if ends == sorted(ends) else []

    def _compose_quantiles(self, p: Floats, upper: bool) -> Floats:
        """Strelen's Algorithm 2: the level picks a part, and its remainder inverts that part."""
        parts = self._in_order[::-1] if upper else self._in_order
        shares, _ = cumulative_shares(np.array([weight for weight, _ in parts]))
        chosen = np.searchsorted(shares, p) - 1
        within = (p - shares[chosen]) / np.diff(shares)[chosen]
        x = np.empty_like(p)
        for index in np.unique(chosen):
            _, part = parts[index]
            here = chosen == index
            x[here] = part.isf(within[here]) if upper else part.ppf(within[here])
        return x

    def mean(self) -> float:
        return float(self._average(lambda c: c.mean()))

    def var(self) -> float:
        if not math.isfinite(mean := self.mean()):
            return math.inf
        terms = [(weight, c.var(), c.mean() - mean) for weight, c in self._terms]
        # The weight comes first, since the square of a rare and distant offset may overflow.
        return sum(w * var + w * offset * offset for w, var, offset in terms) / self._total

    def _skewness(self) -> float:
        mean = self.mean()
        sd = self.std()

        def third(component: Distribution) -> float:
            """A component's third moment about the mixture's mean, in units of its sd."""
            offset = (component.mean() - mean) / sd
            spread = component.std() / sd
            return component.skewness() * spread**3 + 3 * offset * spread**2 + offset**3

        return float(self._average(third))

    def _moment(self, k: int) -> float:
        return float(self._average(lambda c: c.moment(k)))

    def _lst(self, s: np.ndarray) -> np.ndarray:
        return self._average(lambda c: c.lst(s))

    def _decay_rates(self) -> tuple[float, float]:
        lower, upper = zip(*(component._decay_rates() for _, component in self._terms), strict=True)
        return min(lower), min(upper)

    def _parts(self) -> list[tuple[float, Distribution]]:
        return self._flattened

    @cached_property
    def _flattened(self) -> list[tuple[float, Distribution]]:
        return [
            (weight / self._total * share, part)
            for weight, component in self._terms
            for share, part in component._parts()
        ]

    def _scaled(self, factor: float) -> Distribution:
        return Mixture([c.scale(factor) for c in self._components], self._weights)

    def _transformed(self, factor: float, offset: float) -> Distribution:
        return Mixture([c.scale(factor).shift(offset) for c in self._components], self._weights)

    def _reflected(self) -> Distribution:
        return Mixture([c.reflect() for c in self._components], self._weights)

    def _rounded(self) -> Distribution:
        return Mixture([c.round() for c in self._components], self._weights)

"""A SciPy distribution, frozen or of the newer kind, behind our interface.

Many of SciPy's families take a tail as one minus the rest, or integrate or sum it from the far
end. Searches and generators live in the tails, so such a tail is recomputed from the density.
"""

import math
import warnings
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from variates.distributions.base import Distribution
from variates.distributions.integer import LARGEST, IntegerDistribution
from variates.distributions.numerics import quadrature, quantile_search
from variates.distributions.value import literal
from variates.errors import InputError
from variates.support import checks
from variates.support.arrays import Floats

_NEWER_NAMES = {"sf": "ccdf", "ppf": "icdf", "isf": "iccdf", "var": "variance"}
_SUMMED_TERMS = 2**17  # of an endless pmf; the rest of its tail is integrated
_LEAST_GUESSED_LEVEL = 1e-12  # further out, many of SciPy's inverses fail or run without end

# A tail's decay is read from the density at these multiples of the central 80% range.
_PROBE_DISTANCES = 4.0 ** np.arange(1, 22)
_STEEPENING = 1.02  # a slope that changes by more than 2% between probes has not settled
_FLATTENING = 0.98
_DIVERGENT_POWER = 1.001  # x^-a has no integral for a <= 1, and the measured a is inexact

# SciPy's tail is checked at this level, and at points that are these many times further out.
_JUNCTION_LEVEL = 1e-5
_CHECKED_RATIOS = np.array([1, 1.5, 3, 10, 1e3, 1e8, 1e30, 1e200])
_SCIPY_QUADRATURE_ERROR = 2e-8  # just above the default tolerance of `scipy.integrate.quad`


def freeze(name: str, parameters: dict[str, Any]) -> Any:
    """The family of this name in `scipy.stats`, frozen with these parameters."""
    family = vars(scipy.stats).get(name)
    if not isinstance(family, scipy.stats.rv_continuous | scipy.stats.rv_discrete):
        raise InputError(f"scipy.stats has no distribution named {name!r}")
    try:
        with np.errstate(all="ignore"):
            return family(**{key: plain_parameter(key, value) for key, value in parameters.items()})
    except (TypeError, ArithmeticError):
        raise InputError(
            f"{name} takes these parameters: {', '.join(parameter_names(family))}"
        ) from None


def plain_parameter(name: str, value: Any) -> Any:
    """A parameter as an int, a float or a read-only vector, so that it compares and prints."""
    if isinstance(value, list | tuple) or np.ndim(value):
        return checks.vector(name, value)
    number = checks.real(name, value, infinite=True)
    return int(number) if number.is_integer() and abs(number) < LARGEST else number


def parameter_names(family: Any) -> list[str]:
    """A SciPy family's parameters, in the order in which it takes them."""
    shapes = family.shapes.replace(",", " ").split() if family.shapes else []
    if isinstance(family, scipy.stats.rv_discrete):
        return [*shapes, "loc"]
    return [*shapes, "loc", "scale"]


def _restore_normals(distribution: Any) -> None:
    """Undo what unpickling does to each normal within one of SciPy's newer distributions.

    It comes back with its parameters, but as a standard normal, which ignores them.
    """
    state = getattr(distribution, "__dict__", {})
    if type(distribution) is type(scipy.stats.Normal()) and state.get("_parameters"):
        distribution.__class__ = scipy.stats.Normal
    for value in state.values():
        for part in value if isinstance(value, list | tuple) else [value]:
            if hasattr(part, "iccdf"):
                _restore_normals(part)


class SciPyDistribution(Distribution):
    """`source` is a family's name in `scipy.stats`, or the distribution object itself."""

    def __init__(self, source: Any, **shapes: Any) -> None:
        self._source = source
        self._shapes = shapes
        self._frozen = freeze(source, shapes) if isinstance(source, str) else source
        self._is_newer = hasattr(self._frozen, "iccdf")
        if self._is_newer:
            _restore_normals(self._frozen)
        low, high = self._ask("support")
        if np.ndim(low) or np.ndim(high):
            raise InputError("the parameters must be single numbers, not arrays")
        if math.isnan(low):
            raise InputError("SciPy rejects these parameters; see the family's documentation")
        self._support = float(low), float(high)
        super().__init__(source=source, **shapes)

    def __repr__(self) -> str:
        shapes = (f", {name}={literal(value)}" for name, value in self._shapes.items())
        source = repr(self._source) if isinstance(self._source, str) else f"<{self._source}>"
        return f"from_scipy({source}{''.join(shapes)})"

    def _ask(self, method: str, *arguments: Any) -> Any:
        """Call one of SciPy's methods by its older name, with its warnings silenced."""
        name = _NEWER_NAMES.get(method, method) if self._is_newer else method
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            return np.array(getattr(self._frozen, name)(*arguments), dtype=float)

    def _has_formula(self, hook: str) -> bool:
        """SciPy's generic methods work point by point, and some take memory without bound."""
        if self._is_newer:
            return True
        generic = scipy.stats.rv_discrete if self._is_atomic else scipy.stats.rv_continuous
        return getattr(type(self._frozen.dist), hook) is not getattr(generic, hook)

    def support(self) -> tuple[float, float]:
        return self._support

    def _guess_quantile(self, p: Floats, upper: bool) -> Floats | None:
        if self._has_formula("_ppf"):
            levels = np.clip(p, _LEAST_GUESSED_LEVEL, 1 - _LEAST_GUESSED_LEVEL)
            return self._ask("isf" if upper else "ppf", levels)
        if self._is_atomic:
            return np.zeros_like(p)
        return quantile_search.newton_guess(self, p, upper)

    def mean(self) -> float:
        return float(self._ask("mean"))

    def var(self) -> float:
        variance = float(self._ask("var"))
        return math.inf if math.isnan(variance) else variance

    def _moment(self, k: int) -> float:
        # SciPy may integrate a divergent moment to a finite number.
        lower, upper = (k >= power - _DIVERGENT_POWER for _, power in self._decays)
        if lower or upper:
            return (math.inf if upper else 0) + ((-math.inf) ** k if lower else 0)
        return float(self._ask("moment", k))

    def _skewness(self) -> float:
        return super()._skewness() if math.isfinite(self.moment(3)) else self.moment(3)

    def _decay_rates(self) -> tuple[float, float]:
        (lower, _), (upper, _) = self._decays
        return lower, upper

    @cached_property
    def _decays(self) -> list[tuple[float, float]]:
        """For each tail, the r and the a with which the density falls as exp(-r x) and as x^-a."""
        left, centre, right = self.ppf([0.1, 0.5, 0.9])
        distances = (right - left + self._is_atomic) * _PROBE_DISTANCES
        log_density = self.logpmf if self._is_atomic else self.logpdf

        def final_slope(logs: Floats, x: Floats, end: float) -> float:
            """Where the slope settles, just before the density underflows."""
            slopes = -np.diff(logs[np.isfinite(logs)]) / np.diff(x[np.isfinite(logs)])
            if math.isfinite(end) or slopes.size < 2 or slopes[-1] > _STEEPENING * slopes[-2]:
                return math.inf
            return float(slopes[-1]) if slopes[-1] > _FLATTENING * slopes[-2] else 0.0

        tails = log_density(centre - distances), log_density(centre + distances)
        return [
            (
                final_slope(logs, distances, end),
                final_slope(logs, np.log(distances), end) or math.inf,
            )
            for logs, end in zip(tails, self._support, strict=True)
        ]


class SciPyContinuous(SciPyDistribution):
    """A SciPy density, whose tails are integrated afresh where SciPy's lose their digits."""

    def _logpdf(self, x: Floats) -> Floats:
        return self._ask("logpdf", x)

    def _cdf(self, x: Floats) -> Floats:
        return self._tail(x, "cdf")

    def _sf(self, x: Floats) -> Floats:
        return self._tail(x, "sf")

    def _tail(self, x: Floats, method: str) -> Floats:
        first, last = self._trusted_range
        trusted = (x >= first) & (x <= last)
        p = np.empty_like(x)
        p[trusted] = self._ask(method, x[trusted])
        lower = x < first
        upper = x > last
        if (failed := trusted & np.isnan(p)).any():
            is_low = x < self._ask("ppf", 0.5)
            lower |= failed & is_low
            upper |= failed & ~is_low
        for beyond, end, own in zip((lower, upper), self._support, ("cdf", "sf"), strict=True):
            if beyond.any():
                tail = np.exp(self._log_far_tail(x[beyond], end))
                p[beyond] = tail if method == own else 1 - tail
        return p

    @cached_property
    def _trusted_range(self) -> tuple[float, float]:
        """SciPy's tail gives way where the density matches it at first, but not further out."""

        def limit(method: str, other: str, inverse: str, end: float) -> float:
            centre, junction = self._ask(inverse, [0.5, _JUNCTION_LEVEL])
            if math.isfinite(end):
                x = end + (junction - end) / _CHECKED_RATIOS
            else:
                x = centre + (junction - centre) * _CHECKED_RATIOS
            ours = np.exp(self._log_far_tail(x, end))
            agree = np.isclose(self._ask(method, x), ours, rtol=1e-6, atol=1e-280)
            sound = agree.all() and np.allclose(self._ask(other, x), 1 - ours, rtol=1e-8)
            # SciPy's quadrature is itself only this good in an endless tail.
            is_near = abs(ours[0] - _JUNCTION_LEVEL) < _SCIPY_QUADRATURE_ERROR
            starts_alike = agree[0] or (math.isinf(end) and is_near)
            return float(junction) if starts_alike and not sound else end

        low, high = self._support
        return limit("cdf", "sf", "ppf", low), limit("sf", "cdf", "isf", high)


class SciPyInteger(SciPyDistribution, IntegerDistribution):
    """A SciPy family on the integers, whose endless tail is summed if it has no formula."""

    def _log_mass(self, k: Floats) -> Floats:
        return self._ask("logpmf", k)

    def _cdf(self, x: Floats) -> Floats:
        return 1 - self._sf(x) if self._needs_summing else self._ask("cdf", x)

    def _sf(self, x: Floats) -> Floats:
        if not self._needs_summing:
            return self._ask("sf", x)
        offsets = x - self._support[0]
        p = self._summed_tails[np.minimum(offsets, _SUMMED_TERMS - 1).astype(int)]
        if (far := offsets >= _SUMMED_TERMS).any():
            p[far] = self._integrated_tail(x[far])
        return p

    @cached_property
    def _needs_summing(self) -> bool:
        low, high = self._support
        return math.isfinite(low) and high == math.inf and not self._has_formula("_cdf")

    @cached_property
    def _summed_tails(self) -> Floats:
        k = self._support[0] + np.arange(1, _SUMMED_TERMS, dtype=np.float64)
        masses = np.append(self._ask("pmf", k), self._integrated_tail(k[-1:]))
        return np.flip(np.cumsum(np.flip(masses)))  # from the far end, so small terms count

    def _integrated_tail(self, k: Floats) -> Floats:
        """So far out, the pmf is smooth enough to be read as a density."""
        shapes = [np.asarray(shape) for shape in self._frozen.kwds.values()]
        return np.exp(
            quadrature.log_tail(lambda x: self._frozen.dist._logpmf(x, *shapes), k + 0.5, math.inf)
        )

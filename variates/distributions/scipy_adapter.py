"""A SciPy distribution, frozen or of the newer kind, behind our interface.

Many of SciPy's families take a tail as one minus the rest, or integrate or sum it from the far
end. Searches and generators live in the tails, so such a tail is recomputed from the density.
So is the whole of a cdf that SciPy would integrate or sum afresh for each point.
"""

import math
import warnings
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from variates.distributions.base import Distribution
from variates.distributions.integer import IntegerDistribution
from variates.distributions.numerics import integrated_density, quantile_search
from variates.distributions.numerics.summed_masses import SummedMasses
from variates.distributions.numerics.tail_integral import TailIntegral
from variates.distributions.scipy_families import (
    checking_parameters,
    freeze,
    plain_parameter,
    restore_normals,
    shape_names,
    stock_family,
)
from variates.distributions.value import literal
from variates.errors import ConvergenceError, InputError
from variates.support.arrays import Floats

_NEWER_NAMES = {"sf": "ccdf", "ppf": "icdf", "isf": "iccdf", "var": "variance"}
_FORMULAS = {"logpdf", "cdf", "sf", "ppf", "isf"}  # a family defines each with an underscore
_TAILS = "cdf", "sf"
_LEAST_GUESSED_LEVEL = 1e-12  # further out, many of SciPy's inverses fail or run without end
_ANCHOR_LEVELS = 0.5, 1e-9, _LEAST_GUESSED_LEVEL  # their quantiles carry a guess further out

# These have a cdf of their own, but it too integrates or loops in Python for each point.
_SLOW_CDFS = {
    "genhyperbolic", "geninvgauss", "irwinhall", "ksone", "levy_stable", "skewnorm",
    "studentized_range",
}  # fmt: skip

# A tail's decay is read from the density at these multiples of the central 80% range.
_PROBE_DISTANCES = 4.0 ** np.arange(1, 22)
_STEEPENING = 1.02  # a slope that changes by more than 2% between probes has not settled
_FLATTENING = 0.98
_DIVERGENT_POWER = 1.001  # x^-a has no integral for a <= 1, and the measured a is inexact

# SciPy's tail is checked at this level, and at points that are these many times further out.
_JUNCTION_LEVEL = 1e-5
_CHECKED_RATIOS = np.array([1, 1.5, 3, 10, 1e3, 1e8, 1e30, 1e200])
_SCIPY_QUADRATURE_ERROR = 2e-8  # just above the default tolerance of `scipy.integrate.quad`


class SciPyDistribution(Distribution):
    """`source` is a family's name in `scipy.stats`, or the distribution object itself."""

    def __init__(self, source: Any, **shapes: Any) -> None:
        self._source = source
        self._shapes = shapes
        # A stock family is given its shapes at each call, since freezing takes longer than a table.
        self._callee = source
        self._keywords: dict[str, Any] = {}
        if isinstance(source, str):
            self._callee = stock_family(source)
            self._keywords = {key: plain_parameter(key, value) for key, value in shapes.items()}
            with checking_parameters(self._callee):
                low, high = self._ask("support")
            if hasattr(self._callee, "parameterization"):  # a setting, which the user may change
                self._callee = freeze(source, shapes)
                self._keywords = {}
        else:
            if self._is_newer:
                restore_normals(source)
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

    @property
    def _is_newer(self) -> bool:
        return hasattr(self._callee, "iccdf")

    @property
    def _family(self) -> Any:
        return self._callee.dist if hasattr(self._callee, "kwds") else self._callee

    def _ask(self, method: str, *arguments: Any) -> Any:
        """Call one of SciPy's methods by its older name, with its warnings silenced."""
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            return np.array(self._call(method, *arguments), dtype=float)

    def _call(self, method: str, *arguments: Any) -> Any:
        name = _NEWER_NAMES.get(method, method) if self._is_newer else method
        return getattr(self._callee, name)(*arguments, **self._keywords)

    def _has_formula(self, hook: str) -> bool:
        """SciPy's generic methods work point by point, and some take memory without bound."""
        if self._is_newer:
            return True
        generic = scipy.stats.rv_discrete if self._is_atomic else scipy.stats.rv_continuous
        return getattr(type(self._family), hook) is not getattr(generic, hook)

    def support(self) -> tuple[float, float]:
        return self._support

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
    """A SciPy density, which is integrated afresh where SciPy's cdf is slow or loses its digits."""

    def _call(self, method: str, *arguments: Any) -> Any:
        # A stock family's formula takes a tenth as long as the checks around it.
        if method in _FORMULAS and self._is_standard:
            x = np.array(arguments[0], dtype=float)
            low, high = (0, 1) if method in ("ppf", "isf") else self._support
            if x.size and low < x.min() and x.max() < high:
                shapes = [
                    np.full(x.size, self._keywords[name]) for name in shape_names(self._callee)
                ]
                result = np.empty(x.shape)
                result.flat[:] = getattr(self._callee, f"_{method}")(x.ravel(), *shapes)
                return result
        return super()._call(method, *arguments)

    def _logpdf(self, x: Floats) -> Floats:
        return self._ask("logpdf", x)

    def _cdf(self, x: Floats) -> Floats:
        return self._tail(x, "cdf")

    def _sf(self, x: Floats) -> Floats:
        return self._tail(x, "sf")

    def _guess_quantile(self, p: Floats, upper: bool) -> Floats | None:
        if self._integrals:
            near, far = self._integrals[::-1] if upper else self._integrals
            return np.where(p <= near.mass, near.rough_inverse(p), far.rough_inverse(1 - p))
        if not self._has_formula("_ppf"):
            return quantile_search.newton_guess(self, p, upper)
        levels = np.clip(p, _LEAST_GUESSED_LEVEL, 1 - _LEAST_GUESSED_LEVEL)
        quantiles = self._ask("isf" if upper else "ppf", np.append(levels, _ANCHOR_LEVELS))
        x = quantiles[: p.size]
        # Beyond SciPy's reach, the distance from the end or the median is a power of the level.
        median, inner, outer = quantiles[p.size :]
        end = self._support[upper]
        origin = end if math.isfinite(end) else median
        steps = np.log(p / _ANCHOR_LEVELS[2]) / math.log(_ANCHOR_LEVELS[2] / _ANCHOR_LEVELS[1])
        beyond = origin + (outer - origin) * ((outer - origin) / (inner - origin)) ** steps
        return np.where((steps > 0) & np.isfinite(beyond), beyond, x)

    def _tail(self, x: Floats, method: str) -> Floats:
        p = np.full_like(x, math.nan)
        trusted = np.ones(x.size, bool)
        lower_junction, _, upper_junction = self._junctions
        for upper, beyond in enumerate((x < lower_junction, x >= upper_junction)):
            if beyond.any() and (integral := self._own_tail(upper)) is not None:
                tail = integral(x[beyond])
                p[beyond] = tail if method == _TAILS[upper] else 1 - tail
                trusted &= ~beyond
        if trusted.any():
            p[trusted] = self._ask(method, x[trusted])
        if (failed := np.isnan(p)).any():
            is_low = x < self._junctions[1]
            for upper, beyond in enumerate((failed & is_low, failed & ~is_low)):
                if beyond.any():
                    tail = np.exp(self._log_far_tail(x[beyond], self._support[upper]))
                    p[beyond] = tail if method == _TAILS[upper] else 1 - tail
        return p

    def _own_tail(self, upper: int) -> TailIntegral | None:
        if self._integrals:
            return self._integrals[upper]
        return self._mended_upper if upper else self._mended_lower

    @cached_property
    def _is_standard(self) -> bool:
        """It is an unfrozen family, with no location or scale."""
        is_moved = "loc" in self._keywords or "scale" in self._keywords
        return isinstance(self._callee, scipy.stats.rv_continuous) and not is_moved

    @cached_property
    def _junctions(self) -> Floats:
        """Where a lower tail of ours would start, the centre, and where an upper one would."""
        if self._integrals:
            return np.full(3, self._integrals[0].start)
        return self._ask("ppf", [_JUNCTION_LEVEL, 0.5, 1 - _JUNCTION_LEVEL])

    @cached_property
    def _integrals(self) -> tuple[TailIntegral, TailIntegral] | None:
        """The whole cdf from the density, if SciPy's is slow and the density allows it."""
        if not self._is_newer and (
            self._family.name in _SLOW_CDFS or not self._has_formula("_cdf")
        ):
            with suppress(ConvergenceError):
                return integrated_density.integrate(self.logpdf, *self._support)
        return None

    @cached_property
    def _mended_lower(self) -> TailIntegral | None:
        return self._mend("cdf", "sf", self._junctions[0], self._support[0])

    @cached_property
    def _mended_upper(self) -> TailIntegral | None:
        return self._mend("sf", "cdf", self._junctions[2], self._support[1])

    def _mend(self, method: str, other: str, junction: float, end: float) -> TailIntegral | None:
        """SciPy's tail gives way where the density matches it at first, but not further out."""
        centre = self._junctions[1]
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
        if starts_alike and not sound and ours[0] > 0:
            with suppress(ConvergenceError):
                return TailIntegral(self.logpdf, junction, end, ours[0] / self.pdf(junction))
        return None


class SciPyInteger(SciPyDistribution, IntegerDistribution):
    """A SciPy family on the integers, whose masses are summed once if its cdf has no formula."""

    def _log_mass(self, k: Floats) -> Floats:
        return self._ask("logpmf", k)

    def _cdf(self, x: Floats) -> Floats:
        return self._sums.cdf(x) if self._sums else self._ask("cdf", x)

    def _sf(self, x: Floats) -> Floats:
        return self._sums.sf(x) if self._sums else self._ask("sf", x)

    def _guess_quantile(self, p: Floats, upper: bool) -> Floats:
        if self._sums:
            return self._sums.rough_quantiles(p, upper)
        if not self._has_formula("_ppf"):
            return np.zeros_like(p)
        levels = np.clip(p, _LEAST_GUESSED_LEVEL, 1 - _LEAST_GUESSED_LEVEL)
        return self._ask("isf" if upper else "ppf", levels)

    @cached_property
    def _sums(self) -> SummedMasses | None:
        if self._has_formula("_cdf") or not SummedMasses.can_sum(*self._support):
            return None
        return SummedMasses(self.pmf, self._smooth_log_mass, *self._support)

    def _smooth_log_mass(self, x: Floats) -> Floats:
        """The family's own formula, which also holds between the integers."""
        given = getattr(self._callee, "kwds", self._keywords)
        shapes = [np.asarray(given[name]) for name in shape_names(self._family)]
        return self._family._logpmf(x, *shapes)

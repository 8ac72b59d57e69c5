"""SciPy's distributions, frozen or of the newer kind, behind our interface."""

import math
import warnings
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from variates.distributions.base import Distribution
from variates.distributions.discrete import Discrete
from variates.distributions.histogram import Histogram
from variates.distributions.integer import IntegerDistribution
from variates.distributions.value import literal
from variates.errors import InputError
from variates.support import checks
from variates.support.arrays import Floats

_NEWER_NAMES = {"sf": "ccdf", "ppf": "icdf", "isf": "iccdf", "var": "variance"}


def from_scipy(frozen: Any, /, **parameters: Any) -> Distribution:
    """Wrap `scipy.stats.gamma(2)`, `scipy.stats.Logistic()` or, by name, `"gamma", a=2`.

    A family that `scipy.stats` offers by name can be saved and parsed. Any other works in memory.
    """
    stats = scipy.stats
    if isinstance(frozen, str):
        frozen = _freeze(frozen, parameters)
    elif parameters:
        raise InputError("parameters go with a name, as in from_scipy('gamma', a=2)")
    if isinstance(frozen, stats.rv_continuous | stats.rv_discrete):
        if frozen.numargs:
            raise InputError(f"freeze it with its parameters first: {frozen.name}({frozen.shapes})")
        frozen = frozen()
    if isinstance(getattr(frozen, "dist", None), stats.rv_continuous | stats.rv_discrete):
        return _from_frozen(frozen)
    if hasattr(frozen, "iccdf") and not isinstance(frozen, type):
        is_discrete = any(kind.__name__ == "DiscreteDistribution" for kind in type(frozen).__mro__)
        return SciPyInteger(frozen) if is_discrete else SciPyDistribution(frozen)
    raise InputError(f"expected a univariate SciPy distribution, not {type(frozen).__name__}")


def _freeze(name: str, parameters: dict[str, Any]) -> Any:
    family = vars(scipy.stats).get(name)
    if not isinstance(family, scipy.stats.rv_continuous | scipy.stats.rv_discrete):
        raise InputError(f"scipy.stats has no distribution named {name!r}")
    try:
        with np.errstate(all="ignore"):
            return family(**{key: _parameter(key, value) for key, value in parameters.items()})
    except (TypeError, ArithmeticError):
        raise InputError(f"{name} takes these parameters: {', '.join(_names(family))}") from None


def _parameter(name: str, value: Any) -> Any:
    if isinstance(value, list | tuple) or np.ndim(value):
        return checks.vector(name, value)
    number = checks.real(name, value, infinite=True)
    return int(number) if number.is_integer() and abs(number) < 2**53 else number


def _names(family: Any) -> list[str]:
    shapes = family.shapes.replace(",", " ").split() if family.shapes else []
    return (
        [*shapes, "loc"]
        if isinstance(family, scipy.stats.rv_discrete)
        else [*shapes, "loc", "scale"]
    )


def _from_frozen(frozen: Any) -> Distribution:
    family = frozen.dist
    given = dict(zip(_names(family), frozen.args, strict=False)) | frozen.kwds
    given = {name: _parameter(name, given[name]) for name in _names(family) if name in given}
    # Our own shift and scale keep atoms exact, whatever the location.
    offset, factor = given.pop("loc", 0), given.pop("scale", 1)
    standard: Distribution
    if hasattr(family, "xk"):
        standard = Discrete(family.xk, family.pk)
    elif isinstance(family, scipy.stats.rv_histogram):
        standard = Histogram(family._hbins, family._hpdf[1:-1] * np.diff(family._hbins))
    else:
        wrapper = SciPyInteger if isinstance(family, scipy.stats.rv_discrete) else SciPyDistribution
        is_stock = type(family) is type(vars(scipy.stats).get(family.name))
        standard = wrapper(family.name, **given) if is_stock else wrapper(family(**given))
    return standard.scale(checks.positive("scale", factor)).shift(checks.real("loc", offset))


class SciPyDistribution(Distribution):
    """A continuous SciPy distribution: `source` is a family's name, or the object itself."""

    def __init__(self, source: Any, **shapes: Any) -> None:
        self._source, self._shapes = source, shapes
        self._frozen = _freeze(source, shapes) if isinstance(source, str) else source
        self._is_newer = hasattr(self._frozen, "iccdf")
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
        name = _NEWER_NAMES.get(method, method) if self._is_newer else method
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")  # searches probe the far tails, where SciPy complains
            return np.array(getattr(self._frozen, name)(*arguments), dtype=float)

    def support(self) -> tuple[float, float]:
        return self._support

    def _logpdf(self, x: Floats) -> Floats:
        return super()._logpdf(x) if self._is_atomic else self._ask("logpdf", x)

    def _cdf(self, x: Floats) -> Floats:
        return self._ask("cdf", x)

    def _sf(self, x: Floats) -> Floats:
        return self._ask("sf", x)

    def _ppf(self, u: Floats) -> Floats:
        return super()._ppf(u) if self._is_atomic else self._checked_quantile(u, upper=False)

    def _isf(self, q: Floats) -> Floats:
        return super()._isf(q) if self._is_atomic else self._checked_quantile(q, upper=True)

    def _checked_quantile(self, p: Floats, upper: bool) -> Floats:
        """SciPy's answer where its own cdf confirms it, and our search elsewhere."""
        x = self._guess_quantile(p, upper)
        error = np.abs((self.sf(x) if upper else self.cdf(x)) - p)
        if (wrong := ~(error <= 1e-11 * p)).any():
            x[wrong] = super()._isf(p[wrong]) if upper else super()._ppf(p[wrong])
        return x

    def _guess_quantile(self, p: Floats, upper: bool) -> Floats:
        # Further out, many of SciPy's inverses fail or run without end.
        return self._ask("isf" if upper else "ppf", np.clip(p, 1e-12, 1 - 1e-12))

    def mean(self) -> float:
        return float(self._ask("mean"))

    def var(self) -> float:
        variance = float(self._ask("var"))
        return math.inf if math.isnan(variance) else variance

    def _moment(self, k: int) -> float:
        moment = float(self._ask("moment", k))
        one_sided = self._support[0] > -math.inf
        return math.inf if math.isnan(moment) and (one_sided or k % 2 == 0) else moment

    def _skewness(self) -> float:
        skewness = self._frozen.skewness() if self._is_newer else self._frozen.stats("s")
        return float(skewness) if math.isfinite(skewness) else self.moment(3)

    def _decay_rates(self) -> tuple[float, float]:
        return self._measured_decay

    @cached_property
    def _measured_decay(self) -> tuple[float, float]:
        """From the slope of the log density, followed outwards until it underflows."""
        left, centre, right = self.ppf([0.1, 0.5, 0.9])
        distances = np.ceil(right - left + 1) * 4.0 ** np.arange(1, 22)
        log_density = self.logpmf if self._is_atomic else self.logpdf

        def rate(sign: int, end: float) -> float:
            logs = log_density(centre + sign * distances)
            slopes = -np.diff(logs[np.isfinite(logs)]) / np.diff(distances[np.isfinite(logs)])
            if math.isfinite(end) or slopes.size < 2 or slopes[-1] > 1.02 * slopes[-2]:
                return math.inf
            return float(slopes[-1]) if slopes[-1] > 0.98 * slopes[-2] else 0.0

        return rate(-1, self._support[0]), rate(1, self._support[1])


class SciPyInteger(SciPyDistribution, IntegerDistribution):
    """A SciPy distribution on the integers."""

    def _log_mass(self, k: Floats) -> Floats:
        return self._ask("logpmf", k)

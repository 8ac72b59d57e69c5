"""A number with its confidence interval, and how independent observations give one."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import scipy

import variates as v
from variates.support import checks
from variates.support.arrays import Floats
from variates.support.consoles import encodable
from variates.support.plain_values import plain

ROUNDING = 1e-12  # values that differ by less than this share are equal but for rounding
# Beyond one for each control's slope: one for the mean, one to leave out, and one for the spread.
SPARE_REPLICATIONS = 3

_COLLINEAR = 1e-10  # a direction of the controls that is this much weaker repeats the others
_FULL_LEVERAGE = 1 - 1e-8  # 1, but for the rounding of the pseudo-inverse
_PLAIN_EXPONENTS = range(-4, 9)  # numbers of these sizes are printed without an exponent
_LEAST_GROUPED_EXPONENT = 4  # and from this size on, with commas


@dataclass(frozen=True, kw_only=True, repr=False)
class Estimate:
    """A number with its confidence interval, by Student's t.

    Some estimates, such as those of quantiles, have an interval that reaches further to one side.
    They print both its ends, and `half_width` is half of its length.

    ``x in estimate`` asks whether the interval holds x, and ``float(estimate)`` is the value.

    Parameters
    ----------
    value : float
        The estimate itself, which is the middle of the interval.
    standard_error : float
        The estimated standard deviation of `value`.
    degrees_of_freedom : float
        Those of the standard error. With none, the interval is infinite.
    confidence : float, default 0.95
        The level of the interval.
    step : float, default 0
        If the quantity can only be a multiple of this, the half-width is rounded up to one too.

    Examples
    --------
    >>> import simmodels as sm
    >>> estimate = sm.Estimate(value=10, standard_error=0.5, degrees_of_freedom=9)
    >>> print(estimate)
    10.0 ± 1.1
    >>> 11.5 in estimate, 11.5 in estimate.at(0.99)
    (False, True)
    """

    value: float
    standard_error: float
    degrees_of_freedom: float
    confidence: float = 0.95
    step: float = 0.0

    @property
    def half_width(self) -> float:
        """The distance from the value to either end of the interval."""
        if self.degrees_of_freedom <= 0:
            return math.inf
        width = student_point(self.degrees_of_freedom, self.confidence) * self.standard_error
        return math.ceil(width / self.step) * self.step if self.step else width

    @property
    def low(self) -> float:
        """The lower end of the interval."""
        return self.value - self.half_width

    @property
    def high(self) -> float:
        """The upper end of the interval."""
        return self.value + self.half_width

    def at(self, confidence: float) -> Estimate:
        """The same estimate, with an interval at another level.

        Parameters
        ----------
        confidence : float
            The level, such as 0.99.

        Returns
        -------
        Estimate
            A copy at that level.

        Raises
        ------
        InputError
            If the level is not strictly between 0 and 1.
        """
        return replace(self, confidence=check_confidence(confidence))

    def to_dict(self) -> dict[str, Any]:
        """The value and its interval, ready for JSON, with None for an infinite number."""
        names = "value", "half_width", "low", "high", "standard_error", "confidence"
        return plain({name: float(getattr(self, name)) for name in names})

    def __contains__(self, x: float) -> bool:
        return bool(abs(x - self.value) <= self.half_width + ROUNDING * abs(self.value))

    def __float__(self) -> float:
        return self.value

    def __format__(self, spec: str) -> str:
        """A numeric format, such as ".3f", applies to both numbers."""
        if spec.endswith(tuple("eEfFgG%")):
            return encodable(self._formatted(spec), sys.stdout)
        return format(str(self), spec)

    def __str__(self) -> str:
        return encodable(self._rounded(), sys.stdout)

    def _formatted(self, spec: str) -> str:
        return f"{self.value:{spec}} ± {self.half_width:{spec}}"

    def _rounded(self) -> str:
        """Two digits of the half-width, and the value to the same place."""
        value = self.value
        width = self.half_width
        if not ROUNDING * abs(value) < width < math.inf:
            return f"{value:.6g} ± {width:.2g}"
        place = math.floor(math.log10(width)) - 1
        size = math.floor(math.log10(max(abs(value), width)))
        if size in _PLAIN_EXPONENTS:
            return f"{_to_place(value, place, size)} ± {_to_place(width, place, size)}"
        return f"{value:.{size - place}e} ± {width:.1e}"

    def __repr__(self) -> str:
        return f"Estimate({self}, confidence={self.confidence:.6g})"


@dataclass(frozen=True, kw_only=True, repr=False)
class SkewedEstimate(Estimate):
    """An estimate whose interval need not be centred on it, and may have an infinite end.

    `limits` gives the two ends at any level. It must pickle, as a `partial` of a function does.
    """

    limits: Callable[[float], tuple[float, float]] = field(compare=False)

    @cached_property
    def _ends(self) -> tuple[float, float]:
        return self.limits(self.confidence)

    @property
    def low(self) -> float:
        return float(self._ends[0])

    @property
    def high(self) -> float:
        return float(self._ends[1])

    @property
    def half_width(self) -> float:
        return (self.high - self.low) / 2 if self.high > self.low else 0.0

    def __contains__(self, x: float) -> bool:
        slack = ROUNDING * abs(self.value) if math.isfinite(self.value) else 0.0
        return bool(self.low - slack <= x <= self.high + slack)

    def _formatted(self, spec: str) -> str:
        return _with_ends(format(x, spec) for x in (self.value, self.low, self.high))

    def _rounded(self) -> str:
        """All three numbers, to the place of two digits of the interval's shorter arm."""
        figures = self.value, self.low, self.high
        arms = self.value - self.low, self.high - self.value
        shown = [arm for arm in arms if ROUNDING * abs(self.value) < arm < math.inf]
        if not shown:
            return self._formatted(".6g")
        place = math.floor(math.log10(min(shown))) - 1
        if all(float(x).is_integer() for x in figures if math.isfinite(x)):
            place = max(place, 0)
        size = math.floor(math.log10(max(abs(x) for x in figures if math.isfinite(x))))
        if size not in _PLAIN_EXPONENTS:
            return self._formatted(f".{max(size - place, 1)}e")
        return _with_ends(_to_place(x, place, size) for x in figures)


def within(estimate: Estimate, least: float, most: float) -> Estimate:
    """The estimate of a quantity that has these bounds, with its interval moved and cut to fit."""
    if least <= estimate.low and estimate.high <= most:
        return estimate
    inside = replace(estimate, value=float(min(max(estimate.value, least), most)))
    return SkewedEstimate(**vars(estimate), limits=partial(_limits_within, inside, least, most))


def _limits_within(
    estimate: Estimate, least: float, most: float, confidence: float
) -> tuple[float, float]:
    other = estimate.at(confidence)
    return max(other.low, least), min(other.high, most)


def _with_ends(figures: Iterable[str]) -> str:
    value, low, high = (figure.replace("inf", "∞") for figure in figures)
    return f"{value} ({low} to {high})"


def _to_place(number: float, place: int, size: int) -> str:
    """The number rounded to a multiple of 10**place, in a row whose largest is about 10**size."""
    grouping = "," if size >= _LEAST_GROUPED_EXPONENT else ""
    return f"{round(number, -place):{grouping}.{max(-place, 0)}f}"


def check_confidence(confidence: float) -> float:
    """The level as a float, if it lies strictly between 0 and 1."""
    if not 0 < (level := checks.real("confidence", confidence)) < 1:
        raise v.InputError(f"confidence must lie between 0 and 1, such as 0.95, not {level:g}")
    return level


def student_point(degrees_of_freedom: float, confidence: float) -> float:
    """The half-width of an interval by Student's t, in standard errors."""
    return -float(scipy.special.stdtrit(degrees_of_freedom, (1 - confidence) / 2))


def estimate_mean(values: Floats, confidence: float) -> Estimate:
    """The mean of independent values. If one is NaN, so is the mean, and it has no bounds."""
    size = float(np.abs(values).max()) or 1.0  # so that no square overflows or underflows
    if math.isnan(size):
        return Estimate(
            value=math.nan, standard_error=math.inf, degrees_of_freedom=0, confidence=confidence
        )
    deviations = values / size - values[0] / size  # and equal values have no spread at all
    spread = float(deviations.std(ddof=1)) * size if values.size > 1 else math.inf
    return Estimate(
        value=float(values[0] + deviations.mean() * size),
        standard_error=spread / math.sqrt(values.size),
        degrees_of_freedom=values.size - 1,
        confidence=confidence,
    )


def squared_ratio(plain_error: float, reduced_error: float) -> float:
    """The ratio of two variances, from their standard errors. It is 1 if both are 0."""
    if not reduced_error:
        return math.inf if plain_error else 1.0
    return (plain_error / reduced_error) * (plain_error / reduced_error)


def controlled(values: Floats, controls: Iterable[Floats]) -> Floats:
    """The values less what controls of true mean 0 explain, as the jackknife's pseudo-values."""
    return Regression(controls, values.size).pseudo_values(values)


class Regression:
    """Least squares on the controls of `count` replications, for any number of measures.

    Plain regression is biased, and its interval too narrow, unless the values are normal. Leaving
    out each replication in turn mends both, and has a closed form: without replication i, the
    coefficients fall by (XᵀX)⁻¹ xᵢ eᵢ / (1 - hᵢ), for its residual eᵢ and its leverage hᵢ.
    """

    def __init__(self, controls: Iterable[Floats], count: int) -> None:
        varying = [control / np.abs(control).max() for control in controls if np.ptp(control) > 0]
        self.is_usable = bool(varying) and count >= len(varying) + SPARE_REPLICATIONS
        if self.is_usable:
            self._design = np.column_stack([np.ones(count), *varying])
            self._solver = np.linalg.pinv(self._design, rcond=_COLLINEAR)
            self._leverages = np.einsum("ij,ji->i", self._design, self._solver)
            # No slope may rest on one replication alone.
            self.is_usable = bool(self._leverages.max() <= _FULL_LEVERAGE)

    def pseudo_values(self, values: Floats) -> Floats:
        """The values with the controls applied, or as they are if the controls cannot be used."""
        if not self.is_usable:
            return values
        shifted = values - values[0]
        coefficients = self._solver @ shifted
        left_out = (shifted - self._design @ coefficients) / (1 - self._leverages)
        return values[0] + coefficients[0] + (values.size - 1) * self._solver[0] * left_out

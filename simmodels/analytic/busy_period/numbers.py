"""The busy period's formulas on numbers: exact fractions, or decimals that cannot overflow."""

from __future__ import annotations

import decimal
import itertools
import math
import numbers
import sys
from collections.abc import Callable, Iterable
from decimal import Decimal
from fractions import Fraction
from typing import Any, cast

import variates as v
from simmodels.analytic.busy_period.formulas import Number
from simmodels.systems.given_inputs import amount
from simmodels.systems.stability import require_stable
from variates.support import arrays, checks

# Twice the digits of a float, and exponents that hold any factorial or power on the way.
_WIDE = decimal.Context(prec=30, Emax=decimal.MAX_EMAX, Emin=decimal.MIN_EMIN)
_NEAR_UNDERFLOW = 1e-250  # a smaller moment is taken in units of the mean
_ROUNDING = 1e-9  # by which the given E[X²] of a constant may fall short of E[X]²


def require_stable_rate(rate: float, mean_service: float) -> None:
    """Raise `UnstableError` unless one server keeps up with this arrival rate."""
    require_stable(float(rate * mean_service), f"use an arrival rate below {1 / mean_service:.6g}")


def evaluate(formula: Callable[..., Number], r: int, rate: Any, **times: Any) -> float | Fraction:
    """The formula at this rate and the first r moments of the `times`, the service first."""
    missing = [name for name, given in {"arrival_rate": rate, **times}.items() if given is None]
    if missing:
        raise v.InputError(f"give {' and '.join(missing)} too, or r alone for a formula")
    checks.positive("arrival_rate", rate)
    with decimal.localcontext(_WIDE):
        moments = [_moments(name, time, r) for name, time in times.items()]
        mean_service = moments[0][1]
        require_stable_rate(float(rate), float(mean_service))
        if any(math.inf in listed for listed in moments):
            return math.inf
        exact = all(isinstance(x, numbers.Rational) for x in itertools.chain([rate], *moments))
        convert: Callable[[Any], Number] = _fraction if exact else _decimal
        stretch = 1 / (1 - convert(rate) * convert(mean_service))
        converted = [[convert(moment) for moment in listed] for listed in moments]
        result = formula(convert(rate), stretch, *converted)
    if exact:
        return result
    if not sys.float_info.min <= float(result) <= sys.float_info.max:
        raise v.InputError(
            f"moment {r} is {result:.6e}, which a float cannot hold; use another unit of time, or "
            "give the rate and the moments as fractions for an exact answer"
        )
    return float(result)


def _moments(name: str, time: Any, r: int) -> list[Number]:
    """E[X^k] for k = 0..r. Fractions stay exact, and decimals do not underflow."""
    if isinstance(time, numbers.Real):
        checks.positive(name, time)
        constant = _fraction(time) if isinstance(time, numbers.Rational) else _decimal(time)
        return [constant**k for k in range(r + 1)]
    if isinstance(time, Iterable) and not isinstance(time, str):
        listed = list(time)[:r]
        arrays.without_times(name, listed)  # its floats would not do, as fractions stay exact
        return [1, *_checked_moments(name, listed, r)]
    distribution = amount(name, time)
    highest = distribution.moment(r)
    if math.isinf(highest):
        return [1, distribution.mean(), math.inf]  # all that `evaluate` then looks at
    unit = 1.0 if highest > _NEAR_UNDERFLOW else distribution.mean()
    scaled = distribution.scale(1 / unit)
    return [Decimal(scaled.moment(k)) * Decimal(unit) ** k for k in range(r + 1)]


def _checked_moments(name: str, listed: list[Number], r: int) -> list[Number]:
    """The user's list, if it can be E[X], ..., E[X^r]."""
    if len(listed) < r:
        raise v.InputError(f"{name} must list the first {r} moments, not {len(listed)}")
    if not all(isinstance(x, numbers.Real) and cast(float, x) > 0 for x in listed):
        raise v.InputError(f"the moments of {name} must be positive numbers")
    if r > 1 and listed[1] / listed[0] / listed[0] < 1 - _ROUNDING:
        raise v.InputError(f"{name} takes raw moments: E[X^2] comes second, not the variance")
    return listed


def _fraction(x: Any) -> Fraction:
    return Fraction(int(x.numerator), int(x.denominator))


def _decimal(x: Any) -> Decimal:
    if isinstance(x, numbers.Rational):
        return Decimal(int(x.numerator)) / int(x.denominator)
    return x if isinstance(x, Decimal) else Decimal(float(x))

"""The busy period and the delay cycle of the M/G/1 queue: moments of any order, and transforms.

A delay cycle is a busy period that starts with some other piece of work, the `delay`. The kind of
the answer follows the arguments: a formula, an exact fraction or a float.
"""

from __future__ import annotations

import decimal
import itertools
import math
import numbers
import sys
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

import variates as v
from simmodels.analytic.busy_period import busy_formulas
from simmodels.analytic.busy_period.busy_formulas import Number
from simmodels.systems.features import ANY_SERVICE, Scope
from simmodels.systems.station import Station, amount, require_stable
from variates.support import arrays, checks

# A distribution, a constant, or the moments E[X], E[X²], ...
Time = v.Distribution | float | Fraction | Sequence[float | Fraction]

_FORMULAS = {
    "lagrange": busy_formulas.lagrange,
    "takacs": busy_formulas.takacs,
    "differentiation": busy_formulas.differentiation,
    "partitions": busy_formulas.partitions,
}
BUSY_PERIOD_METHODS = tuple(_FORMULAS)
_HIGHEST_ORDER = 300
_HIGHEST_ORDER_BY_PARTITIONS = 40  # there are 37,338 of them; also the limit for a formula
_WIDE = decimal.Context(prec=30, Emax=decimal.MAX_EMAX, Emin=decimal.MIN_EMIN)
_SCOPE = Scope(supports=ANY_SERVICE)


def busy_period_formulas_apply(queue: Station) -> bool:
    """Whether the station is a plain M/G/1 queue, whose busy period this module describes."""
    return _SCOPE.covers(queue)


def busy_period_moment(
    r: int,
    *,
    arrival_rate: float | Fraction | None = None,
    service: Time | None = None,
    method: str | None = None,
) -> Any:
    """E[B^r], for the time B from an arrival at an empty system until it is empty again.

    With r alone it is a SymPy expression in lambda, rho and the service moments mu_k. It is a
    `Fraction` if the rate and the moments given are rational, and otherwise a float.
    """
    symbolic = arrival_rate is None and service is None
    if method is None:
        method = "lagrange" if symbolic else "takacs"
    checks.choice("method", method, _FORMULAS)
    r = _order(r, by_partitions=symbolic or method in ("lagrange", "partitions"))

    def formula(rate: Number, stretch: Number, mu: list[Number]) -> Number:
        return mu[1] * stretch if r == 1 else _FORMULAS[method](r, rate, stretch, mu)

    if not symbolic:
        return _evaluate(formula, r, arrival_rate, service=service)
    from simmodels.analytic.busy_period.busy_expressions import closed_form, expand

    return closed_form(r) if method == "lagrange" and r > 1 else expand(formula, r, "mu")


def delay_cycle_moment(
    r: int,
    *,
    arrival_rate: float | Fraction | None = None,
    service: Time | None = None,
    delay: Time | None = None,
) -> Any:
    """E[D^r], for the time D to clear `delay` and all who arrive until the system is empty.

    The answer is of the same kind as `busy_period_moment`'s; the delay's moments are delta_k.
    """
    symbolic = arrival_rate is None and service is None and delay is None
    r = _order(r, by_partitions=symbolic)

    def formula(rate: Number, stretch: Number, mu: list[Number], delta: list[Number]) -> Number:
        chain = busy_formulas.chain_rule(r, rate, stretch, mu)
        return sum(delta[k] * chain[k] for k in range(1, r + 1))

    if not symbolic:
        return _evaluate(formula, r, arrival_rate, service=service, delay=delay)
    from simmodels.analytic.busy_period.busy_expressions import expand

    return expand(formula, r, "mu", "delta")


def busy_period_lst(
    s: ArrayLike,
    *,
    arrival_rate: float,
    service: v.Distribution | float,
    delay: v.Distribution | float | None = None,
) -> Any:
    """E[exp(-sB)] for real or complex s with Re s >= 0; given a `delay`, that of its cycle."""
    rate, work = checks.positive("arrival_rate", arrival_rate), amount("service", service)
    first = work if delay is None else amount("delay", delay)
    _require_stable(rate, work.mean())
    points = arrays.numbers("s", s, complex if np.iscomplexobj(s) else float)
    if (points.real < 0).any():
        raise v.InputError("s must have a real part of 0 or more")

    # Kendall's equation has one root in the unit disc. Steffensen's method finds it, with a plain
    # step, which always contracts, wherever a leap would leave the disc.
    root = np.where(points == 0, 1, np.zeros_like(points))
    for _ in range(500):
        once = np.asarray(work.lst(points + rate * (1 - root)))
        twice = work.lst(points + rate * (1 - once))
        with np.errstate(all="ignore"):
            leap = root - (once - root) ** 2 / (twice - 2 * once + root)
        settled = np.abs(once - root) < 1e-14
        root = np.where(np.abs(leap) <= 1, leap, twice) if not settled.all() else twice
        if settled.all():
            return first.lst(points + rate * (1 - root))
    raise v.ConvergenceError("the busy period's transform did not converge; take s further from 0")


def _order(r: int, *, by_partitions: bool) -> int:
    r = checks.integer("r", r, least=1, most=_HIGHEST_ORDER)
    if by_partitions and r > _HIGHEST_ORDER_BY_PARTITIONS:
        raise v.InputError(
            f"a formula, or a sum over partitions, has too many terms beyond r = "
            f"{_HIGHEST_ORDER_BY_PARTITIONS}; give a queue, and keep the default method"
        )
    return r


def _require_stable(rate: Number, mean: Number) -> None:
    require_stable(float(rate * mean), f"use an arrival rate below {float(1 / mean):.6g}")


def _evaluate(formula: Callable[..., Number], r: int, rate: Any, **times: Any) -> float | Fraction:
    if missing := [
        name for name, given in {"arrival_rate": rate, **times}.items() if given is None
    ]:
        raise v.InputError(f"give {' and '.join(missing)} too, or r alone for a formula")
    checks.positive("arrival_rate", rate)
    with decimal.localcontext(_WIDE):
        moments = [_moments(name, time, r) for name, time in times.items()]
        _require_stable(float(rate), float(moments[0][1]))
        if any(math.inf in listed for listed in moments):
            return math.inf
        exact = all(isinstance(x, numbers.Rational) for x in itertools.chain([rate], *moments))
        convert = _fraction if exact else _decimal
        rate, moments = convert(rate), [list(map(convert, listed)) for listed in moments]
        result = formula(rate, 1 / (1 - rate * moments[0][1]), *moments)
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
        if len(listed := list(time)[:r]) < r:
            raise v.InputError(f"{name} must list the first {r} moments, not {len(listed)}")
        if not all(isinstance(x, numbers.Real) and cast(float, x) > 0 for x in listed):
            raise v.InputError(f"the moments of {name} must be positive numbers")
        if r > 1 and listed[1] / listed[0] / listed[0] < 1 - 1e-9:
            raise v.InputError(f"{name} takes raw moments: E[X²] comes second, not the variance")
        return [1, *listed]
    distribution = amount(name, time)
    if math.isinf(highest := distribution.moment(r)):
        return [1, distribution.mean(), math.inf]
    unit = 1.0 if highest > 1e-250 else distribution.mean()
    scaled = distribution.scale(1 / unit)
    return [Decimal(scaled.moment(k)) * Decimal(unit) ** k for k in range(r + 1)]


def _fraction(x: Any) -> Fraction:
    return Fraction(int(x.numerator), int(x.denominator))


def _decimal(x: Any) -> Decimal:
    if isinstance(x, numbers.Rational):
        return Decimal(int(x.numerator)) / int(x.denominator)
    return x if isinstance(x, Decimal) else Decimal(float(x))

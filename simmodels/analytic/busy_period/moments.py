"""The busy period and the delay cycle of the M/G/1 queue: moments of any order, and transforms.

A delay cycle is a busy period that starts with some other piece of work, the `delay`. The kind of
the answer follows the arguments: a formula, an exact fraction or a float.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import variates as v
from simmodels.analytic.busy_period import formulas
from simmodels.analytic.busy_period.formulas import Number
from simmodels.analytic.busy_period.numbers import evaluate, require_stable_rate
from simmodels.systems.features import ANY_SERVICE, Scope
from simmodels.systems.given_inputs import amount
from simmodels.systems.station import Station
from variates.support import arrays, checks

# A distribution, a constant, or the moments E[X], E[X²], ...
Time = v.Distribution | float | Fraction | Sequence[float | Fraction]

_FORMULAS = {
    "lagrange": formulas.lagrange,
    "takacs": formulas.takacs,
    "differentiation": formulas.differentiation,
    "partitions": formulas.partitions,
}
BUSY_PERIOD_METHODS = tuple(_FORMULAS)
_HIGHEST_ORDER = 300  # the work grows like r² or r³, on ever longer numbers
_HIGHEST_ORDER_BY_PARTITIONS = 40  # there are 37,338 of them; also the limit for a formula
_MOST_ITERATIONS = 500  # a handful are usual; only s near 0 at a load near 1 needs many
_TRANSFORM_TOLERANCE = 1e-14  # a few dozen roundings of a value near 1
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
    """A moment of the M/G/1 busy period, as a formula or a number.

    The busy period B lasts from an arrival at an empty system until it is empty again.

    Parameters
    ----------
    r : int
        The order, from 1 to 300; at most 40 for a formula, "lagrange" or "partitions".
    arrival_rate : float or Fraction, optional
        The rate of the Poisson arrivals. Leave out this and `service` for a formula.
    service : Distribution, number or sequence of numbers, optional
        The service time S: a distribution, a constant, or the moments E[S], ..., E[S^r].
    method : {"lagrange", "takacs", "differentiation", "partitions"}, optional
        All give the same answer. The default is "lagrange" for a formula, and else "takacs".

    Returns
    -------
    sympy.Expr, Fraction or float
        E[B^r]. With `r` alone it is an expression in lambda, rho and the service moments mu_k.
        It is a `Fraction` if the rate and the moments given are rational, and otherwise a float,
        which is infinite if E[S^r] is.

    Raises
    ------
    UnstableError
        If the load is 1 or more.
    InputError
        If only some of the queue is given, `r` is out of range, or a float cannot hold the moment.

    Examples
    --------
    >>> import variates as v
    >>> import simmodels as sm
    >>> sm.busy_period_moment(2)
    mu_2/(1 - rho)**3
    >>> sm.busy_period_moment(2, arrival_rate=0.5, service=v.Exponential(mean=1))
    16.0
    >>> from fractions import Fraction
    >>> sm.busy_period_moment(2, arrival_rate=Fraction(1, 3), service=1)
    Fraction(27, 8)
    """
    symbolic = arrival_rate is None and service is None
    if method is None:
        method = "lagrange" if symbolic else "takacs"
    checks.choice("method", method, _FORMULAS)
    r = _order(r, by_partitions=symbolic or method in ("lagrange", "partitions"))

    def formula(rate: Number, stretch: Number, mu: list[Number]) -> Number:
        return mu[1] * stretch if r == 1 else _FORMULAS[method](r, rate, stretch, mu)

    if not symbolic:
        return evaluate(formula, r, arrival_rate, service=service)
    from simmodels.analytic.busy_period.expressions import closed_form, expand

    return closed_form(r) if method == "lagrange" and r > 1 else expand(formula, r, "mu")


def delay_cycle_moment(
    r: int,
    *,
    arrival_rate: float | Fraction | None = None,
    service: Time | None = None,
    delay: Time | None = None,
) -> Any:
    """A moment of the M/G/1 delay cycle, as a formula or a number.

    The cycle D is the time to clear an initial delay and all who arrive, until the system is empty.

    Parameters
    ----------
    r : int
        The order, from 1 to 300; at most 40 for a formula.
    arrival_rate : float or Fraction, optional
        The rate of the Poisson arrivals. Leave out this and both times for a formula.
    service : Distribution, number or sequence of numbers, optional
        The service time S: a distribution, a constant, or the moments E[S], ..., E[S^r].
    delay : Distribution, number or sequence of numbers, optional
        The work that starts the cycle, in any of the same forms.

    Returns
    -------
    sympy.Expr, Fraction or float
        E[D^r], of the same kind as `busy_period_moment` gives. In a formula, the moments of the
        delay are delta_k.

    Raises
    ------
    UnstableError
        If the load is 1 or more.
    InputError
        If only some of the queue is given, `r` is out of range, or a float cannot hold the moment.

    Examples
    --------
    >>> import variates as v
    >>> import simmodels as sm
    >>> sm.delay_cycle_moment(1)
    delta_1/(1 - rho)
    >>> sm.delay_cycle_moment(1, arrival_rate=0.5, service=v.Exponential(mean=1), delay=3)
    6.0
    """
    symbolic = arrival_rate is None and service is None and delay is None
    r = _order(r, by_partitions=symbolic)

    def formula(rate: Number, stretch: Number, mu: list[Number], delta: list[Number]) -> Number:
        chain = formulas.chain_rule(r, rate, stretch, mu)
        return sum(delta[k] * chain[k] for k in range(1, r + 1))

    if not symbolic:
        return evaluate(formula, r, arrival_rate, service=service, delay=delay)
    from simmodels.analytic.busy_period.expressions import expand

    return expand(formula, r, "mu", "delta")


def busy_period_lst(
    s: ArrayLike,
    *,
    arrival_rate: float,
    service: v.Distribution | float,
    delay: v.Distribution | float | None = None,
) -> Any:
    """The Laplace-Stieltjes transform of the M/G/1 busy period, or of a delay cycle.

    With S* the transform of the service, B* solves Kendall's equation B* = S*(s + λ (1 - B*)).
    A delay cycle has the transform of its delay, at that same argument.

    Parameters
    ----------
    s : array_like
        Real or complex points, with real parts of 0 or more.
    arrival_rate : float
        The rate λ of the Poisson arrivals.
    service : Distribution or float
        The service time. A number is a constant time.
    delay : Distribution or float, optional
        The work that starts a delay cycle. By default it is a service, which gives the busy period.

    Returns
    -------
    float, complex or ndarray
        E[exp(-s B)], in the shape of `s`.

    Raises
    ------
    UnstableError
        If the load is 1 or more.
    InputError
        If a point has a negative real part.
    ConvergenceError
        If the root is not found, as can happen near s = 0 at a load near 1.

    Examples
    --------
    >>> import variates as v
    >>> import simmodels as sm
    >>> sm.busy_period_lst([0, 1], arrival_rate=0.5, service=v.Exponential(mean=1)).round(4)
    array([1.    , 0.4384])
    """
    rate = checks.positive("arrival_rate", arrival_rate)
    work = amount("service", service)
    first = work if delay is None else amount("delay", delay)
    require_stable_rate(rate, work.mean())
    points = arrays.numbers("s", s, complex if np.iscomplexobj(s) else float)
    if (points.real < 0).any():
        raise v.InputError("s must have a real part of 0 or more")
    return first.lst(points + rate * (1 - _kendall_root(points, rate, work)))


def _kendall_root(s: np.ndarray, rate: float, service: v.Distribution) -> np.ndarray:
    """The one root of Kendall's equation in the unit disc, by Steffensen's method.

    Wherever Aitken's leap would leave the disc, plain steps are taken, which always contract.
    """
    root = np.where(s == 0, 1, np.zeros_like(s))
    for _ in range(_MOST_ITERATIONS):
        once = np.asarray(service.lst(s + rate * (1 - root)))
        twice = service.lst(s + rate * (1 - once))
        if (np.abs(once - root) < _TRANSFORM_TOLERANCE).all():
            return twice
        with np.errstate(all="ignore"):
            leap = root - (once - root) ** 2 / (twice - 2 * once + root)
        root = np.where(np.abs(leap) <= 1, leap, twice)
    raise v.ConvergenceError("the busy period's transform did not converge; take s further from 0")


def _order(r: int, *, by_partitions: bool) -> int:
    """`r`, checked against the limit of the way in which its moment is found."""
    r = checks.integer("r", r, least=1, most=_HIGHEST_ORDER)
    if by_partitions and r > _HIGHEST_ORDER_BY_PARTITIONS:
        raise v.InputError(
            f"a formula, or a sum over partitions, has too many terms beyond r = "
            f"{_HIGHEST_ORDER_BY_PARTITIONS}; give a queue, and keep the default method"
        )
    return r

"""De Kok's moment iteration, in the form of Adan, van Eenige and Resing (1994).

Lindley's recursion W' = (W + U)⁺ is applied to three numbers only: P(W > 0) and two moments of
the delay (W given W > 0), to which a distribution is fitted at each step. The answer is the
fixed point. Stepping reaches it at a light load, but needs some (1 - load)⁻² steps at a heavy
one, where we solve for it by bracketing: the fits change class, which derails Newton's method.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

import numpy as np
import scipy

import variates as v
from simmodels.analytic.approximate.moment_recursions import (
    ContinuousRecursion,
    DiscreteRecursion,
    Recursion,
    rises_of,
)
from simmodels.analytic.exact import discrete_gg1
from simmodels.analytic.numerics.factorisation import NOISE
from simmodels.analytic.numerics.increments import Increments
from simmodels.analytic.solution import Method, Solution, no_wait, vouch_for
from simmodels.systems.features import ANY_RENEWAL_ARRIVALS, GENERAL_SERVICE, Scope
from simmodels.systems.station import Station
from variates.support.arrays import Floats

_LONGEST_DISCRETE_FALL = 10_000  # on a finer lattice, continuous fits are as good and cheaper
_PLAIN_STEPS = 12
_TOLERANCE = 1e-11


def solve(queue: Station) -> Solution:
    """With discrete fits for a discrete queue, and continuous ones for any other."""
    if discrete_gg1.is_discrete(queue):
        steps = discrete_gg1.increment(queue)
        if -steps.first <= _LONGEST_DISCRETE_FALL:
            return _solution(queue, "moment-iteration", DiscreteRecursion(steps))
    return solve_continuous(queue, "moment-iteration")


def solve_continuous(queue: Station, method: str = "moment-iteration-continuous") -> Solution:
    if discrete_gg1.is_discrete(queue):
        return _solution(queue, method, ContinuousRecursion(discrete_gg1.increment(queue)))
    increments = Increments(queue)
    if not increments.can_rise:
        return no_wait(queue, method, exact=False)
    step, reach = increments.plan(cells=256, points=100_000)
    ranges = increments.ranges(reach)

    def on_grid(step: float) -> ContinuousRecursion:
        steps = increments.on_lattice(step, ranges)
        _, rise, square = rises_of(steps)
        square += increments.lost_moment(2, ranges.service) / step**2
        return ContinuousRecursion(steps, np.array([increments.chance_positive, rise, square]))

    return _solution(queue, method, on_grid(step), coarser=on_grid(2 * step))


def fixed_point(recursion: Recursion) -> Floats:
    state = recursion.rises
    for _ in range(_PLAIN_STEPS):
        state, before = recursion.step(state), state
        if (change := np.abs(state / before - 1).max()) < _TOLERANCE:
            return state
    size, shape = recursion.coordinates(state)

    @functools.cache
    def settle(shape: float) -> tuple[Floats, Floats]:
        """The balance at the size that keeps E[W²] steady; E[W] then rises with the shape."""
        nonlocal size
        size = _root(lambda size: -recursion.balance(size, shape)[1][2], size)
        return recursion.balance(size, shape)

    try:
        return settle(_root(lambda shape: settle(shape)[1][1], shape))[0]
    except v.ConvergenceError:
        # A delay that is nearly constant has no shape to speak of, but then stepping is quick.
        for _ in range(2000 if change < 1e-2 else 0):
            state, before = recursion.step(state), state
            if np.abs(state / before - 1).max() < _TOLERANCE:
                return state
        raise


def _solution(
    queue: Station, method: str, recursion: Recursion, coarser: Recursion | None = None
) -> Solution:
    if recursion.rises[:2].min() < NOISE:
        return no_wait(queue, method, exact=False)
    state, unit = fixed_point(recursion), recursion.unit
    error = 10 * _TOLERANCE + 1e-15 / (1 - queue.load) ** 2
    if coarser:
        error += np.abs(fixed_point(coarser)[:2] * [1, coarser.unit / unit] / state[:2] - 1).max()
    if error > 1e-2:  # anything less is lost in the approximation's own error
        vouch_for(error, state[0], cause="the load or the range of the times is too extreme")
    return Solution(
        queue=queue,
        method=method,
        exact=False,
        error=float(error),
        delay_probability=float(state[0]),
        mean_wait=float(state[1] * unit),
        wait_variance=float((state[2] - state[1] ** 2) * unit**2),
        wait=recursion.wait(state).scale(unit),
    )


def _root(rising: Callable[[float], float], guess: float) -> float:
    """The positive root of a function that goes from negative to positive."""
    in_logs = functools.cache(lambda log: rising(math.exp(log)))
    near = math.log(guess)
    stride = 0.05 if in_logs(near) < 0 else -0.05
    while in_logs(near) * in_logs(near + stride) > 0:
        near, stride = near + stride, 2 * stride
        if abs(stride) > 20:
            raise v.ConvergenceError(
                "the moment iteration diverges, since the times vary more than its fits can "
                "follow; use the exact method, or method='kingman'"
            )
    return math.exp(scipy.optimize.brentq(in_logs, near, near + stride, xtol=1e-13, disp=False))


METHOD = Method(
    name="moment-iteration",
    exact=False,
    scope=Scope(supports={*ANY_RENEWAL_ARRIVALS, GENERAL_SERVICE}),
    solve=solve,
)
CONTINUOUS_METHOD = Method(
    name="moment-iteration-continuous",
    exact=False,
    scope=discrete_gg1.SCOPE,
    solve=solve_continuous,
)

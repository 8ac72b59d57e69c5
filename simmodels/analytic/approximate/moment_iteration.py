"""De Kok's moment iteration (1989), in the form of Adan, van Eenige and Resing (1994).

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
    Drifts,
    Recursion,
    positive_part,
)
from simmodels.analytic.exact import discrete_gg1
from simmodels.analytic.numerics.factorisation import NOISE
from simmodels.analytic.numerics.increments import Increments
from simmodels.analytic.solution import LARGEST_ERROR, Method, Solution, check_accuracy, no_wait
from simmodels.systems.features import ANY_RENEWAL_ARRIVALS, GENERAL_SERVICE, Scope
from simmodels.systems.station import Station
from variates.support.arrays import Floats

_LONGEST_DISCRETE_FALL = 10_000  # on a finer lattice, continuous fits are as good and cheaper
_CELLS = 256  # in the scale of the increments; the grid's error is then far below the method's
_MOST_POINTS = 100_000  # of that grid, which is made only twice

_TOLERANCE = 1e-11  # the relative change at which stepping stops
_STOPPING_ERROR = 10 * _TOLERANCE  # allows for the steps that were still to come
_FIRST_STEPS = 12  # they settle a light load, and give the search its start at a heavy one
_MOST_STEPS = 2000  # where the search fails, and stepping is all that is left
_NEARLY_SETTLED = 1e-2  # after a larger change, those steps would not be enough

# The search for a bracket moves in logs, and doubles its stride. It gives up e^25 from its start.
_FIRST_STRIDE = 0.05
_LONGEST_STRIDE = 20
_ROOT_TOLERANCE = _TOLERANCE / 100  # one search runs inside the other, so both must be sharper


def solve(queue: Station) -> Solution:
    """With discrete fits for a discrete queue, and continuous ones for any other."""
    if not discrete_gg1.is_discrete(queue):
        return _solve_off_grid(queue)
    steps = discrete_gg1.increment(queue)
    if -steps.first > _LONGEST_DISCRETE_FALL:
        return _solution(queue, METHOD, ContinuousRecursion(steps))
    return _solution(queue, METHOD, DiscreteRecursion(steps))


def solve_continuous(queue: Station) -> Solution:
    """With continuous fits although the queue is discrete, as in the paper's Table 3."""
    return _solution(queue, CONTINUOUS_METHOD, ContinuousRecursion(discrete_gg1.increment(queue)))


def _solve_off_grid(queue: Station) -> Solution:
    """Put the increments on a fine grid. One with twice the step shows the error of that."""
    increments = Increments(queue)
    if not increments.can_rise:
        return no_wait(queue, METHOD)
    step, reach = increments.plan(cells=_CELLS, points=_MOST_POINTS)
    ranges = increments.ranges(reach)

    def on_grid(step: float) -> ContinuousRecursion:
        steps = increments.on_lattice(step, ranges)
        _, mean, square = positive_part(steps)
        square += increments.lost_moment(2, ranges.service) / step**2
        return ContinuousRecursion(steps, np.array([increments.chance_positive, mean, square]))

    return _solution(queue, METHOD, on_grid(step), coarser=on_grid(2 * step))


def fixed_point(recursion: Recursion) -> Floats:
    """The state that a step leaves as it is: P(W > 0), E[W] and E[W²]."""
    state, change = _iterate(recursion, recursion.rises, _FIRST_STEPS)
    if change < _TOLERANCE:
        return state
    try:
        return _solve_balance(recursion, state)
    except v.ConvergenceError:
        # A delay that is nearly constant has no shape to speak of, but then stepping is quick.
        if change < _NEARLY_SETTLED:
            state, change = _iterate(recursion, state, _MOST_STEPS)
            if change < _TOLERANCE:
                return state
        raise


def _iterate(recursion: Recursion, state: Floats, most_steps: int) -> tuple[Floats, float]:
    """Step until the state settles, or at most so often. Gives it and its last relative change."""
    for _ in range(most_steps):
        following = recursion.step(state)
        change = np.abs(following / state - 1).max()
        state = following
        if change < _TOLERANCE:
            break
    return state, change


def _solve_balance(recursion: Recursion, start: Floats) -> Floats:
    """Two nested searches: for the shape that keeps E[W] steady, at the size that keeps E[W²]."""
    size, first_shape = recursion.coordinates(start)

    @functools.cache
    def at_steady_size(shape: float) -> Drifts:
        nonlocal size  # each search starts where the last one ended
        size = _positive_root(lambda size: -recursion.drifts(size, shape).square_drift, size)
        return recursion.drifts(size, shape)

    shape = _positive_root(lambda shape: at_steady_size(shape).mean_drift, first_shape)
    return at_steady_size(shape).state


def _positive_root(rising: Callable[[float], float], guess: float) -> float:
    """The positive root of a function that goes from negative to positive."""

    @functools.cache
    def in_logs(log: float) -> float:
        return rising(math.exp(log))

    near = math.log(guess)
    stride = _FIRST_STRIDE if in_logs(near) < 0 else -_FIRST_STRIDE
    while in_logs(near) * in_logs(near + stride) > 0:
        near += stride
        stride *= 2
        if abs(stride) > _LONGEST_STRIDE:
            raise v.ConvergenceError(
                "the moment iteration diverges, since the times vary more than its fits can "
                "follow; use the exact method, or method='kingman'"
            )
    root = scipy.optimize.brentq(in_logs, near, near + stride, xtol=_ROOT_TOLERANCE, disp=False)
    return math.exp(root)


def _solution(
    queue: Station, method: Method, recursion: Recursion, coarser: Recursion | None = None
) -> Solution:
    """The fixed point in units of time. Its distance from that of `coarser` adds to the error."""
    chance_up, mean_rise, _ = recursion.rises
    if min(chance_up, mean_rise) < NOISE:
        return no_wait(queue, method)
    state = fixed_point(recursion)
    delay_probability, mean, square = state
    unit = recursion.unit
    error = _STOPPING_ERROR + NOISE / (1 - queue.load) ** 2
    if coarser:
        coarse_probability, coarse_mean, _ = fixed_point(coarser)
        error += max(
            abs(coarse_probability / delay_probability - 1),
            abs(coarse_mean * coarser.unit / (mean * unit) - 1),
        )
    if error > LARGEST_ERROR:  # anything less is lost in the approximation's own error
        cause = "the load or the range of the times is too extreme"
        check_accuracy(error, delay_probability, cause=cause)
    return Solution(
        queue=queue,
        method=method.name,
        exact=method.exact,
        error=float(error),
        delay_probability=float(delay_probability),
        mean_wait=float(mean * unit),
        wait_variance=float((square - mean**2) * unit**2),
        wait=recursion.wait(state).scale(unit),
    )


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

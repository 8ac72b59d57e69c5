"""De Kok's moment iteration, in the form of Adan, van Eenige and Resing (1994).

Lindley's recursion W' = (W + U)⁺ is applied to three numbers only: P(W > 0) and two moments of
the delay (W given W > 0), to which a distribution is fitted at each step. The answer is the
fixed point. Stepping reaches it at a light load, but needs some (1 - load)⁻² steps at a heavy
one, where we solve for it by bracketing: the fits change class, which derails Newton's method.
"""

from __future__ import annotations

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
import scipy

import variates as v
from simmodels.analytic import discrete
from simmodels.analytic.factorisation import NOISE
from simmodels.analytic.increments import Increments
from simmodels.analytic.lattice import MOST_POINTS, Lattice
from simmodels.analytic.solution import Solution, delayed, no_wait, vouch_for
from simmodels.analytic.station import Station
from variates.support.arrays import Floats

_LONGEST_DISCRETE_FALL = 10_000  # on a finer lattice, continuous fits are as good and cheaper
_PLAIN_STEPS = 12
_TOLERANCE = 1e-11
_POWERS = np.arange(3)


class Recursion(ABC):
    """One step of the iteration. A state holds P(W > 0), E[W] and E[W²], in units of `unit`."""

    def __init__(self, unit: float, rises: Floats, falls: Floats, weights: Floats) -> None:
        """`rises` is the state of U⁺; U is minus each of `falls`, 0 included, with `weights`."""
        self.unit, self.rises, self.falls, self.weights = unit, rises, falls, weights

    @abstractmethod
    def fit(self, size: float, shape: float) -> v.Distribution:
        """The delay. Any two positive coordinates name one, and shape 1 is memoryless."""

    @abstractmethod
    def coordinates(self, state: Floats) -> tuple[float, float]: ...

    @abstractmethod
    def excesses(self, delay: v.Distribution) -> Floats:
        """For each fall t, a column with the state of (delay - t)⁺."""

    def wait(self, state: Floats) -> v.Distribution:
        return delayed(state[0], self.fit(*self.coordinates(state)))

    def after(self, delay: v.Distribution) -> Floats:
        """The state that follows a customer who was delayed."""
        mean, square = delay.mean(), delay.var() + delay.mean() ** 2
        up, rise, rise_square = self.rises
        rising = [up, up * mean + rise, up * square + 2 * mean * rise + rise_square]
        return rising + self.excesses(delay) @ self.weights

    def step(self, state: Floats) -> Floats:
        """The plain iteration, which starts from `rises`."""
        return (1 - state[0]) * self.rises + state[0] * self.after(
            self.fit(*self.coordinates(state))
        )

    def balance(self, size: float, shape: float) -> tuple[Floats, Floats]:
        """The state with this delay whose P(W > 0) is steady, and the relative drift of each part."""
        delay = self.fit(size, shape)
        after = self.after(delay)
        waiting = self.rises[0] / (1 - after[0] + self.rises[0])
        state = waiting * np.array([1, delay.mean(), delay.var() + delay.mean() ** 2])
        return state, ((1 - waiting) * self.rises + waiting * after) / state - 1


class DiscreteRecursion(Recursion):
    """The delay is 1 plus one of Adan's four classes, with mean `size` and a = `shape` - 1."""

    def __init__(self, steps: Lattice) -> None:
        down = steps.points <= 0
        super().__init__(steps.step, _rises(steps), -steps.points[down] * 1.0, steps.masses[down])
        self.steps = steps

    def fit(self, size: float, shape: float) -> v.Distribution:
        least = size % 1 * (1 - size % 1)
        variance = max(size + (shape - 1) * size * size, least)
        return v.fit_moments(mean=size, var=variance, discrete=True).shift(1)

    def coordinates(self, state: Floats) -> tuple[float, float]:
        mean, square = state[1:] / state[0]
        if (size := mean - 1) < 1e-12:
            return 1e-12, 1.0
        return size, max((square - mean * mean - size) / size**2 + 1, 1e-9)

    def excesses(self, delay: v.Distribution) -> Floats:
        sf = delay.sf(np.arange(self.falls[0] + 1))
        excess = delay.mean() - np.append(0, np.cumsum(sf[:-1]))
        # E(X - t)⁺² falls by 2 E(X - t)⁺ - P(X > t) from t to t + 1.
        square = delay.var() + delay.mean() ** 2 - np.append(0, np.cumsum(2 * excess - sf)[:-1])
        return np.array([sf, excess, square])[:, self.falls.astype(int)]

    def wait(self, state: Floats) -> v.Distribution:
        """One more exact step from the fit, which is where the paper takes its percentiles."""
        fitted = super().wait(state)
        if (longest := fitted.isf(NOISE * state[0])) > MOST_POINTS // 8:
            return fitted
        following = Lattice(self.unit, 0, fitted.pmf(np.arange(longest + 1))) + self.steps
        return v.Discrete(np.maximum(following.points, 0), np.maximum(following.masses, 0))


class ContinuousRecursion(Recursion):
    """The delay is E(k-1,k) or a balanced hyperexponential, with mean `size` and scv `shape`."""

    def __init__(self, steps: Lattice, rises: Floats | None = None) -> None:
        """`rises` replaces the lattice's own, where that only approximates U."""
        rises = _rises(steps) if rises is None else rises
        down = steps.points <= 0
        falls, weights = -steps.points[down][::-1] * 1.0, np.maximum(steps.masses[down][::-1], 0)
        falls, weights = _thin_out(falls, weights)
        # On a grid, part of the mass at 0 stands for small rises.
        blur = 1 - rises[0] - weights.sum()
        super().__init__(steps.step, rises, np.append(falls, 0), np.append(weights, blur))

    def fit(self, size: float, shape: float) -> v.Distribution:
        return v.fit_moments(mean=size, scv=max(shape, 1e-6))

    def coordinates(self, state: Floats) -> tuple[float, float]:
        return state[1] / state[0], max(state[2] * state[0] / state[1] ** 2 - 1, 1e-6)

    def excesses(self, delay: v.Distribution) -> Floats:
        if isinstance(delay, v.Mixture):
            return np.tensordot(delay.weights, [self.excesses(c) for c in delay.components], 1)
        order, mean, t = 1 / delay.scv(), delay.mean(), self.falls
        sf, first, second = scipy.special.gammaincc(order + _POWERS[:, None], t * order / mean)
        first, second = first * mean, second * mean * mean * (1 + 1 / order)
        return np.array([sf, first - t * sf, second - 2 * t * first + t * t * sf])


def solve(queue: Station) -> Solution:
    """With discrete fits for a discrete queue, and continuous ones for any other."""
    if discrete.is_discrete(queue):
        steps = discrete.increment(queue)
        if -steps.first <= _LONGEST_DISCRETE_FALL:
            return _solution(queue, "moment-iteration", DiscreteRecursion(steps))
    return solve_continuous(queue, "moment-iteration")


def solve_continuous(queue: Station, method: str = "moment-iteration-continuous") -> Solution:
    if discrete.is_discrete(queue):
        return _solution(queue, method, ContinuousRecursion(discrete.increment(queue)))
    increments = Increments(queue)
    if not increments.can_rise:
        return no_wait(queue, method, exact=False)
    step, reach = increments.plan(cells=256, points=100_000)
    ranges = increments.ranges(reach)

    def on_grid(step: float) -> ContinuousRecursion:
        steps = increments.on_lattice(step, ranges)
        rises = _rises(steps) + np.array(
            [0, 0, increments.lost_moment(2, ranges.service) / step**2]
        )
        return ContinuousRecursion(steps, np.append(increments.chance_positive, rises[1:]))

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
    vouch_for(error, state[0], cause="the load is too near 1, or the times span too many scales")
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


def _rises(steps: Lattice) -> Floats:
    up = steps.points > 0
    return steps.points[up].astype(float) ** _POWERS[:, None] @ steps.masses[up]


def _thin_out(falls: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Merge falls that are within 5% of each other into two, with the same mean and variance."""
    groups = np.unique(np.floor(20 * np.log1p(falls)), return_inverse=True)[1]
    totals = np.bincount(groups, weights)
    shares = weights / np.where(totals > 0, totals, 1)[groups]
    means = np.bincount(groups, shares * falls)
    spreads = np.sqrt(np.bincount(groups, shares * (falls - means[groups]) ** 2))
    return np.append(means - spreads, means + spreads), np.tile(totals / 2, 2)

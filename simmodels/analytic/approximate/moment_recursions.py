"""One step of the moment iteration, with discrete fits and with continuous ones.

The state of a variable X >= 0 is the array of P(X > 0), E[X] and E[X²]. A customer who did not
wait leaves the next one the state of U⁺. One who was delayed by D leaves that of (D + U)⁺, where
D is fitted to its two moments (Adan, van Eenige and Resing 1994, section 3).
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
import scipy

import variates as v
from simmodels.analytic.numerics.factorisation import NOISE
from simmodels.analytic.numerics.lattice import MOST_POINTS, Lattice
from simmodels.analytic.solution import delayed
from variates.support.arrays import Floats

_ORDERS = np.arange(3)[:, None]  # of the moments in a state, as a column

# A delay that is constant but for rounding must still have positive coordinates.
_LEAST_SIZE = 1e-12
_LEAST_SHAPE = 1e-9
_LEAST_SCV = 1e-6  # an Erlang with a million phases

_LONGEST_TABLE = MOST_POINTS // 8  # on a longer delay, one more step would not show
_GROUPS_PER_E_FOLD = 20  # so falls that are merged lie within 5% of each other


class Drifts(NamedTuple):
    """A state whose P(W > 0) is steady, and the relative change that a step makes to the rest."""

    state: Floats
    mean_drift: float
    square_drift: float


class Recursion(ABC):
    """Lindley's recursion on states, in units of `unit`.

    `rises` is the state of U⁺. Otherwise U is minus one of `falls`, 0 included, with `weights`.
    """

    def __init__(self, unit: float, rises: Floats, falls: Floats, weights: Floats) -> None:
        self.unit = unit
        self.rises = rises
        self.falls = falls
        self.weights = weights

    @abstractmethod
    def fit(self, size: float, shape: float) -> v.Distribution:
        """The delay. Any two positive coordinates name one, and shape 1 is memoryless."""

    @abstractmethod
    def coordinates(self, state: Floats) -> tuple[float, float]:
        """The size and the shape of the delay, which is W given W > 0."""

    @abstractmethod
    def excesses(self, delay: v.Distribution) -> Floats:
        """For each fall t, a column with the state of (delay - t)⁺."""

    def wait(self, state: Floats) -> v.Distribution:
        """A distribution that has this state."""
        return delayed(state[0], self.fit(*self.coordinates(state)))

    def after(self, delay: v.Distribution) -> Floats:
        """The state of (delay + U)⁺."""
        _, mean, square = _state_of(delay)
        up, rise, rise_square = self.rises
        rising = np.array([up, up * mean + rise, up * square + 2 * mean * rise + rise_square])
        return rising + self.excesses(delay) @ self.weights

    def step(self, state: Floats) -> Floats:
        """The next customer's state. The plain iteration starts from `rises`."""
        delay_probability = state[0]
        delay = self.fit(*self.coordinates(state))
        return (1 - delay_probability) * self.rises + delay_probability * self.after(delay)

    def drifts(self, size: float, shape: float) -> Drifts:
        """How far the delay with these coordinates is from a fixed point."""
        delay = self.fit(size, shape)
        after = self.after(delay)
        # The steady state of the two-state Markov chain of who waits and who does not.
        delay_probability = self.rises[0] / (1 - after[0] + self.rises[0])
        state = delay_probability * _state_of(delay)
        following = (1 - delay_probability) * self.rises + delay_probability * after
        _, mean_drift, square_drift = following / state - 1
        return Drifts(state, mean_drift, square_drift)


class DiscreteRecursion(Recursion):
    """The delay is 1 plus one of the paper's four classes, which has the mean `size`.

    The class is chosen by a = (variance - mean) / mean², which is `shape` - 1.
    """

    def __init__(self, steps: Lattice) -> None:
        down = steps.points <= 0
        falls = -steps.points[down].astype(float)
        super().__init__(steps.step, positive_part(steps), falls, steps.masses[down])
        self.steps = steps

    def fit(self, size: float, shape: float) -> v.Distribution:
        fraction = size % 1
        least_variance = fraction * (1 - fraction)  # of any whole number with this mean
        variance = max(size + (shape - 1) * size * size, least_variance)
        return v.fit_moments(mean=size, var=variance, discrete=True).shift(1)

    def coordinates(self, state: Floats) -> tuple[float, float]:
        mean, square = state[1:] / state[0]
        size = mean - 1
        if size < _LEAST_SIZE:
            return _LEAST_SIZE, 1.0
        variance = square - mean * mean
        return size, max((variance - size) / size**2 + 1, _LEAST_SHAPE)

    def excesses(self, delay: v.Distribution) -> Floats:
        _, mean, square = _state_of(delay)
        sf = delay.sf(np.arange(self.falls.max() + 1))
        # From t to t + 1, E(X - t)⁺ falls by P(X > t), and E(X - t)⁺² by 2 E(X - t)⁺ - P(X > t).
        excess = mean - _sums_before(sf)
        excess_square = square - _sums_before(2 * excess - sf)
        return np.array([sf, excess, excess_square])[:, self.falls.astype(int)]

    def wait(self, state: Floats) -> v.Distribution:
        """One more exact step from the fit, which is where the paper takes its percentiles."""
        fitted = super().wait(state)
        longest = fitted.isf(NOISE * state[0])
        if longest > _LONGEST_TABLE:
            return fitted
        following = Lattice(self.unit, 0, fitted.pmf(np.arange(longest + 1))) + self.steps
        return v.Discrete(np.maximum(following.points, 0), np.maximum(following.masses, 0))


class ContinuousRecursion(Recursion):
    """The delay is E(k-1,k) or a balanced hyperexponential, with mean `size` and scv `shape`.

    `rises` replaces the lattice's own state of U⁺, where the lattice only approximates U.
    """

    def __init__(self, steps: Lattice, rises: Floats | None = None) -> None:
        if rises is None:
            rises = positive_part(steps)
        down = steps.points <= 0
        falls, weights = _merge_close_falls(
            -steps.points[down][::-1].astype(float), np.maximum(steps.masses[down][::-1], 0)
        )
        # On a grid, part of the mass at 0 stands for small rises, which `rises` counts already.
        correction = 1 - rises[0] - weights.sum()
        super().__init__(steps.step, rises, np.append(falls, 0), np.append(weights, correction))

    def fit(self, size: float, shape: float) -> v.Distribution:
        return v.fit_moments(mean=size, scv=max(shape, _LEAST_SCV))

    def coordinates(self, state: Floats) -> tuple[float, float]:
        delay_probability, mean, square = state
        scv = square * delay_probability / mean**2 - 1
        return mean / delay_probability, max(scv, _LEAST_SCV)

    def excesses(self, delay: v.Distribution) -> Floats:
        if isinstance(delay, v.Mixture):
            of_components = [self.excesses(component) for component in delay.components]
            return np.tensordot(delay.weights, of_components, 1)
        # For an Erlang, E[X^j; X > t] = E[X^j] Q(phases + j, t phases / mean), where Q is the
        # regularised upper incomplete gamma function.
        phases = 1 / delay.scv()
        t = self.falls
        shares = scipy.special.gammaincc(phases + _ORDERS, t * phases / delay.mean())
        sf, first, second = _state_of(delay)[:, None] * shares
        return np.array([sf, first - t * sf, second - 2 * t * first + t * t * sf])


def positive_part(steps: Lattice) -> Floats:
    """The state of U⁺, in steps."""
    up = steps.points > 0
    return steps.points[up].astype(float) ** _ORDERS @ steps.masses[up]


def _state_of(delay: v.Distribution) -> Floats:
    """The state of a variable that is always positive."""
    return np.array([1, delay.mean(), delay.var() + delay.mean() ** 2])


def _sums_before(terms: Floats) -> Floats:
    """For each place, the sum of the terms strictly before it."""
    return np.append(0, np.cumsum(terms[:-1]))


def _merge_close_falls(falls: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Replace each group of nearly equal falls by two, with the same mean and variance."""
    _, groups = np.unique(np.floor(_GROUPS_PER_E_FOLD * np.log1p(falls)), return_inverse=True)
    totals = np.bincount(groups, weights)
    shares = weights / np.where(totals > 0, totals, 1)[groups]
    means = np.bincount(groups, shares * falls)
    spreads = np.sqrt(np.bincount(groups, shares * (falls - means[groups]) ** 2))
    return np.append(means - spreads, means + spreads), np.tile(totals / 2, 2)

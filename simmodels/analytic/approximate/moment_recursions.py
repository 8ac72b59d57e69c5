"""One step of the moment iteration, with discrete fits and with continuous ones."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np
import scipy

import variates as v
from simmodels.analytic.numerics.factorisation import NOISE
from simmodels.analytic.numerics.lattice import MOST_POINTS, Lattice
from simmodels.analytic.solution import delayed
from variates.support.arrays import Floats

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
        """The state with this delay and a steady P(W > 0), and the relative drift of each part."""
        delay = self.fit(size, shape)
        after = self.after(delay)
        waiting = self.rises[0] / (1 - after[0] + self.rises[0])
        state = waiting * np.array([1, delay.mean(), delay.var() + delay.mean() ** 2])
        return state, ((1 - waiting) * self.rises + waiting * after) / state - 1


class DiscreteRecursion(Recursion):
    """The delay is 1 plus one of Adan's four classes, with mean `size` and a = `shape` - 1."""

    def __init__(self, steps: Lattice) -> None:
        down = steps.points <= 0
        super().__init__(
            steps.step, rises_of(steps), -steps.points[down].astype(float), steps.masses[down]
        )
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
        rises = rises_of(steps) if rises is None else rises
        down = steps.points <= 0
        falls, weights = (
            -steps.points[down][::-1].astype(float),
            np.maximum(steps.masses[down][::-1], 0),
        )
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


def rises_of(steps: Lattice) -> Floats:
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

"""The parameters of an Erlang mixture as plain arrays, which is how the searches handle them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from variates.distributions import Distribution, Erlang, Exponential, Hyperexponential, MixedErlang
from variates.support.arrays import Floats


class Branches(NamedTuple):
    """Branch i has `orders[i]` phases, mean `means[i]` and probability `weights[i]`."""

    orders: Floats
    means: Floats
    weights: Floats

    @classmethod
    def of(cls, orders: ArrayLike, means: ArrayLike, weights: ArrayLike) -> Branches:
        """From any three sequences of numbers."""
        return cls(*(np.array(values, dtype=float) for values in (orders, means, weights)))

    def with_orders(self, orders: Floats) -> Branches:
        return Branches(orders, self.means, self.weights)

    def with_means(self, means: Floats) -> Branches:
        return Branches(self.orders, means, self.weights)

    def select(self, index: np.ndarray) -> Branches:
        """The branches that an index or a mask picks. Their weights are not rescaled."""
        return Branches(self.orders[index], self.means[index], self.weights[index])

    def by_mean(self) -> Branches:
        """In order of rising mean."""
        return self.select(np.argsort(self.means, kind="stable"))

    def logarithms(self) -> Floats:
        """The point that optimisers move: the logarithms of the means, then of the weights."""
        return np.log(np.concatenate([self.means, self.weights]))

    def at(self, point: Floats) -> Branches:
        """The same orders, with the means and weights that `point` holds."""
        values = np.exp(point)
        count = self.orders.size
        return Branches(self.orders, values[:count], values[count:] / values[count:].sum())

    def parameter_count(self) -> int:
        """An order, a mean and a weight for each branch, less one since the weights sum to 1."""
        return 3 * self.orders.size - 1

    def name(self) -> str:
        return f"Erlang mixture of orders {', '.join(f'{order:.0f}' for order in self.orders)}"

    def mixture(self, unit: float = 1.0) -> MixedErlang:
        """As a distribution, with every mean multiplied by `unit`."""
        return MixedErlang(orders=self.orders, means=self.means * unit, weights=self.weights)

    def simplest(self, unit: float) -> Distribution:
        """The mixture as a member of the narrowest family that holds it."""
        used = self.select(self.weights > 0)
        orders, means, weights = used
        if orders.size == 1:
            mean = means[0] * unit
            return Exponential(mean=mean) if orders[0] == 1 else Erlang(k=orders[0], mean=mean)
        if orders.max() == 1:
            return Hyperexponential(means=means * unit, weights=weights)
        return used.mixture(unit)

"""Mixtures of Erlang branches, and the hyperexponential family, whose branches have one phase."""

from numpy.typing import ArrayLike

from variates.distributions.base import Distribution
from variates.distributions.erlang import Erlang
from variates.distributions.exponential import Exponential
from variates.distributions.mixture import Mixture
from variates.errors import InputError
from variates.support import checks


class MixedErlang(Mixture):
    """A mixture of Erlang branches, each with a rate of its own.

    With a probability in proportion to weights[i], X is `Erlang(k=orders[i], mean=means[i])`.

    Parameters
    ----------
    orders : array_like of int
        The number of phases in each branch.
    means : array_like
        The positive mean of each branch.
    weights : array_like
        The relative weight of each branch.

    Raises
    ------
    InputError
        If the parameters are not as described above.

    Examples
    --------
    >>> import variates as v
    >>> v.MixedErlang(orders=[1, 4], means=[1, 5], weights=[3, 1]).mean()
    2.0
    """

    _positional = 0

    def __init__(self, *, orders: ArrayLike, means: ArrayLike, weights: ArrayLike) -> None:
        orders = checks.vector("orders", orders)
        means = checks.vector("means", means)
        if orders.size != means.size:
            raise InputError(f"each branch needs a mean: {orders.size} orders, {means.size} means")
        branches = [Erlang(k=k, mean=mean) for k, mean in zip(orders, means, strict=True)]
        super().__init__(branches, weights)
        whole_orders = tuple(map(int, orders))
        self._parameters = {"orders": whole_orders, "means": means, "weights": self._weights}

    def _scaled(self, factor: float) -> Distribution:
        means = [branch.mean() * factor for branch in self._components]
        return type(self)(**self._parameters | {"means": means})


class Hyperexponential(MixedErlang):
    """A mixture of exponential distributions, whose scv is at least 1.

    P(X > x) = Σ weights[i] exp(-x / means[i]) / sum(weights), for x >= 0.

    Parameters
    ----------
    means : array_like, optional
        The positive mean of each branch.
    rates : array_like, optional
        Their reciprocals. Give these or `means`.
    weights : array_like
        The relative weight of each branch.

    Raises
    ------
    InputError
        If the parameters are not as described above.

    Examples
    --------
    >>> import variates as v
    >>> v.Hyperexponential(means=[1, 5], weights=[3, 1]).scv()
    2.5
    """

    def __init__(
        self, *, means: ArrayLike | None = None, rates: ArrayLike | None = None, weights: ArrayLike
    ) -> None:
        if checks.one_of(means=means, rates=rates) == "rates":
            branches = [Exponential(rate=rate) for rate in checks.vector("rates", rates)]
        else:
            branches = [Exponential(mean=mean) for mean in checks.vector("means", means)]
        Mixture.__init__(self, branches, weights)
        means = checks.vector("means", [branch.mean() for branch in branches])
        self._parameters = {"means": means, "weights": self._weights}

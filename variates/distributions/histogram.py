"""Densities that are constant on each bin."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from variates.distributions.base import Distribution
from variates.distributions.discrete import cumulative_shares
from variates.distributions.numerics import quadrature
from variates.errors import InputError
from variates.support import checks
from variates.support.arrays import Floats


class StepDensity(Distribution):
    """Bins with their weights. Each subclass states them by its own parameters."""

    _positional = 2

    def __init__(self, edges: ArrayLike, weights: ArrayLike | None = None) -> None:
        edges = checks.vector("edges", edges)
        if edges.size < 2 or not (edges[1:] > edges[:-1]).all():
            raise InputError("edges must be two or more numbers, each greater than the one before")
        checks.interval(edges[0], edges[-1])
        weights = checks.weights("weights", weights, edges.size - 1)
        first, last = np.flatnonzero(weights)[[0, -1]]
        self._edges = edges[first : last + 2]  # empty bins at either end are no part of the support
        self._weights = weights[first : last + 1]
        self._widths = np.diff(self._edges)
        self._masses = self._weights / self._weights.sum()
        self._below, self._above = cumulative_shares(self._weights)
        self._is_smooth = bool(self._weights.all())
        super().__init__(edges=self._edges, weights=self._weights)

    def support(self) -> tuple[float, float]:
        return float(self._edges[0]), float(self._edges[-1])

    def _bin(self, x: Floats) -> np.ndarray:
        return np.searchsorted(self._edges[1:-1], x, side="right")

    def _logpdf(self, x: Floats) -> Floats:
        index = self._bin(x)
        return np.log(self._masses[index] / self._widths[index])

    def _cdf(self, x: Floats) -> Floats:
        index = self._bin(x)
        within = self._masses[index] * ((x - self._edges[index]) / self._widths[index])
        return np.minimum(self._below[index] + within, self._below[index + 1])

    def _sf(self, x: Floats) -> Floats:
        index = self._bin(x)
        within = self._masses[index] * ((self._edges[index + 1] - x) / self._widths[index])
        return np.minimum(self._above[index + 1] + within, self._above[index])

    def _guess_quantile(self, p: Floats, upper: bool) -> Floats:
        if upper:
            return np.interp(p, self._above[::-1], self._edges[::-1])
        return np.interp(p, self._below, self._edges)

    def var(self) -> float:
        offsets = self._edges[:-1] + self._widths / 2 - self.mean()
        with np.errstate(over="ignore"):
            return float(self._masses @ (offsets**2 + self._widths**2 / 12))

    def _moment(self, k: int) -> float:
        left, right = self._edges[:-1], self._edges[1:]
        return sum(left**j * right ** (k - j) for j in range(k + 1)) @ self._masses / (k + 1)

    def _lst(self, s: np.ndarray) -> np.ndarray:
        def one(s: complex) -> complex:
            exponent = s * self._widths
            return np.exp(-s * self._edges[:-1]) * -np.expm1(-exponent) / exponent @ self._masses

        return np.array([one(point) for point in s])

    def _expect(self, function: Callable[[Floats], Any]) -> Any:
        def across_bins(fractions: Floats) -> np.ndarray:
            """The expectation given that X lies at each fraction of its bin."""
            points = (self._edges[:-1] + fraction * self._widths for fraction in fractions)
            return np.stack([np.asarray(function(x)) @ self._masses for x in points], axis=-1)

        return quadrature.unit_integral(across_bins)

    def _breakpoints(self) -> Floats:
        return self._edges

    def _transformed(self, factor: float, offset: float) -> Distribution:
        with np.errstate(over="ignore"):
            return Histogram(self._edges * factor + offset, self._weights)

    def _reflected(self) -> Distribution:
        return Histogram(0.0 - self._edges[::-1], self._weights[::-1])  # never -0.0

    def _cut(self, low: float, high: float) -> Distribution:
        inner = self._edges[(self._edges > low) & (self._edges < high)]
        edges = np.concatenate([[low], inner, [high]])
        index = self._bin(edges[:-1])
        return Histogram(edges, self._weights[index] * (np.diff(edges) / self._widths[index]))


class Histogram(StepDensity):
    """A density that is constant on each bin.

    On bin i it is weights[i] / sum(weights) / (edges[i + 1] - edges[i]).

    Parameters
    ----------
    edges : array_like
        The n + 1 rising edges of n bins.
    weights : array_like, optional
        The relative probability of each bin, not its height; equal by default.

    Raises
    ------
    InputError
        If the parameters are not as described above.

    Examples
    --------
    >>> import variates as v
    >>> v.Histogram([0, 1, 5], [3, 1]).cdf(3)
    0.875
    """

"""Distributions given as a table of values: any table, a sample, or one constant."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from variates.distributions.base import Distribution
from variates.distributions.integer import LARGEST
from variates.errors import InputError
from variates.support import checks
from variates.support.arrays import Floats


class Discrete(Distribution):
    """A table of values with their probabilities.

    P(X = values[i]) = weights[i] / sum(weights).

    Parameters
    ----------
    values : array_like
        Any finite numbers. The weights of a repeated value add up. Masked ones are left out.
    weights : array_like, optional
        Relative weights, 0 or more; equal by default. A masked one leaves its value out.

    Raises
    ------
    InputError
        If the parameters are not as described above.

    Examples
    --------
    >>> import variates as v
    >>> v.Discrete([1, 2, 10], [2, 1, 1]).mean()
    3.5
    """

    _is_atomic = True
    _positional = 2

    def __init__(self, values: ArrayLike, weights: ArrayLike | None = None) -> None:
        listed, weights = _unmasked("values", values, weights)
        distinct, index = np.unique(listed, return_inverse=True)
        totals = np.bincount(index, weights)
        self._values = checks.vector("values", distinct[totals > 0])
        self._weights = checks.vector("weights", totals[totals > 0])
        self._masses = self._weights / self._weights.sum()
        self._below, self._above = cumulative_shares(self._weights)
        super().__init__(values=self._values, weights=self._weights)

    @cached_property
    def _all_whole(self) -> bool:
        return bool(((self._values % 1 == 0) & (np.abs(self._values) <= LARGEST)).all())

    @property
    def is_integer(self) -> bool:
        return self._all_whole

    def support(self) -> tuple[float, float]:
        return float(self._values[0]), float(self._values[-1])

    def _pmf(self, x: Floats) -> Floats:
        index = np.searchsorted(self._values, x)
        return np.where(self._values[index] == x, self._masses[index], 0.0)

    def _logpmf(self, x: Floats) -> Floats:
        return np.log(self._pmf(x))

    def _cdf(self, x: Floats) -> Floats:
        return self._below[np.searchsorted(self._values, x, side="right")]

    def _sf(self, x: Floats) -> Floats:
        return self._above[np.searchsorted(self._values, x, side="right")]

    def _log_far_tail(self, x: Floats, end: float) -> Floats:
        return np.log(self._sf(x) if end == self._values[-1] else self._cdf(x))

    def _guess_quantile(self, p: Floats, upper: bool) -> Floats:
        index = np.searchsorted(-self._above, -p) if upper else np.searchsorted(self._below, p)
        return self._values[index - 1]

    def _expect(self, function: Callable[[Floats], Any]) -> Any:
        return np.asarray(function(self._values)) @ self._masses

    def _moment(self, k: int) -> float:
        return float(self._values**k @ self._masses)

    def _atoms(self) -> tuple[Floats, Floats]:
        return self._values, self._masses

    def _transformed(self, factor: float, offset: float) -> Distribution:
        with np.errstate(over="ignore"):
            return self._with_table(self._values * factor + offset, self._weights)

    def _reflected(self) -> Distribution:
        return self._transformed(-1.0, 0.0)

    def _rounded(self) -> Distribution:
        return self._with_table(np.rint(self._values) + 0.0, self._weights)  # never -0.0

    def _cut(self, low: float, high: float) -> Distribution:
        kept = (self._values >= low) & (self._values <= high)
        return self._with_table(self._values[kept], self._weights[kept])

    def _with_table(self, values: Floats, weights: Floats) -> Distribution:
        return type(self)(values, weights)


class Empirical(Discrete):
    """A sample itself: the cdf at x is the share of the observations at or below x.

    Parameters
    ----------
    data : array_like
        The observations, all finite. Masked ones are left out.
    weights : array_like, optional
        A count or relative weight for each; equal by default. A masked one leaves its value out.

    Raises
    ------
    InputError
        If the parameters are not as described above.

    Examples
    --------
    >>> import variates as v
    >>> v.Empirical([3, 1, 3, 8]).cdf(3)
    0.75
    """

    def __init__(self, data: ArrayLike, weights: ArrayLike | None = None) -> None:
        super().__init__(*_unmasked("data", data, weights))
        self._parameters = {"data": self._values, "weights": self._weights}


class Deterministic(Discrete):
    """A constant: P(X = value) = 1.

    Parameters
    ----------
    value : float
        Any finite number.

    Raises
    ------
    InputError
        If the parameters are not as described above.

    Examples
    --------
    >>> import variates as v
    >>> v.Deterministic(2.5).var()
    0.0
    """

    def __init__(self, value: float) -> None:
        value = checks.real("value", value)
        super().__init__([value])
        self._parameters = {"value": value}

    def _with_table(self, values: Floats, weights: Floats) -> Distribution:
        return Deterministic(values[0])


def _unmasked(name: str, values: Any, weights: Any) -> tuple[Floats, Floats]:
    """Checked values and weights, without the pairs in which either is masked."""
    listed = checks.vector(name, _filled(values))
    shares = checks.weights("weights", _filled(weights), listed.size)
    kept = np.ones(listed.size, dtype=bool)
    for given in (values, weights):
        if isinstance(given, np.ma.MaskedArray):
            kept &= ~np.ma.getmaskarray(given)
    if not shares[kept].any():
        raise InputError(f"every item of {name} that has weight is masked")
    return listed[kept], shares[kept]


def _filled(values: Any) -> Any:
    """With 1 for each masked item, which passes the checks of a value and of a weight."""
    return values.filled(1) if isinstance(values, np.ma.MaskedArray) else values


def cumulative_shares(weights: Floats) -> tuple[Floats, Floats]:
    """The share of the first i weights and that of the rest, for i = 0..n, each summed apart."""
    before = _running_totals(weights)
    after = np.flip(_running_totals(np.flip(weights)))
    return before / before[-1], after / after[0]


def _running_totals(terms: Floats) -> Floats:
    """0 and each partial sum, with what rounding took from each addition (Knuth's two-sum)."""
    totals = np.cumsum(np.append(0.0, terms))
    added = np.diff(totals)
    lost = (totals[:-1] - (totals[1:] - added)) + (terms - added)
    return totals + np.append(0.0, np.cumsum(lost))

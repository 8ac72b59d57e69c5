"""The fallbacks for families on a range of consecutive integers: sums in place of integrals."""

import math
from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from variates.distributions.base import Distribution, Hook
from variates.distributions.numerics import quadrature
from variates.errors import InputError
from variates.support.arrays import Floats

LARGEST = 2**53  # floats hold every integer up to here
MOST_ATOMS = 10_000_000  # 80 MB for each array of values or probabilities
_MOST_TERMS = 2**20  # an expectation sums this many values, and integrates over the rest
_REST_TOLERANCE = 1e-6  # of that integral, whose integrand is a fine staircase
_NEGLIGIBLE = 1e-30  # the tail that a list of atoms leaves out
_UNREACHABLE = 1e-18  # the tail that a generator leaves out: a hundredth of the least uniform
_FEW_VALUES = 256  # listing these many costs less than a search for those that matter

# A far tail is summed in batches that double.
_FIRST_BATCH = 32
_MOST_TAIL_TERMS = 4096  # a tail that decays more slowly than this allows is nearly geometric
_LOG_NEGLIGIBLE_TERM = 45  # a term of exp(-45) = 3e-20 times the sum is lost in it


def values_between(first: float, last: float) -> Floats:
    """The whole numbers from `first` to `last`, unless they are too many to hold."""
    if last - first >= MOST_ATOMS:
        raise InputError(
            f"cannot list {last - first + 1:.3g} values (the limit is {MOST_ATOMS:,}); "
            "truncate the distribution, or use a coarser unit"
        )
    return np.arange(first, last + 1, dtype=float)


class IntegerDistribution(Distribution):
    """A family gives `_log_mass` and `_cdf`. Its hooks see whole numbers only."""

    _is_atomic = True

    @property
    def is_integer(self) -> bool:
        return True

    @abstractmethod
    def _log_mass(self, k: Floats) -> Floats: ...

    def _at(self, x: Any, hook: Hook, below: float, above: float, closed: bool = False) -> Any:
        whole = hook if closed else lambda x: hook(np.floor(x))
        return super()._at(x, whole, below, above, closed)

    def _logpmf(self, x: Floats) -> Floats:
        return np.where(x == np.floor(x), self._log_mass(np.floor(x)), -math.inf)

    def _log_far_tail(self, x: Floats, end: float) -> Floats:
        upper = end == self.support()[1]
        first = x + 1 if upper else x
        sign = 1 if upper else -1
        logs = np.full_like(x, -math.inf)
        done = 0
        size = _FIRST_BATCH
        which = np.arange(x.size)
        while which.size:
            terms = self.logpmf(first[which, None] + sign * np.arange(done, done + size))
            logs[which] = np.logaddexp(logs[which], scipy.special.logsumexp(terms, axis=1))
            done += size
            going = terms[:, -1] > logs[which] - _LOG_NEGLIGIBLE_TERM
            if done > _MOST_TAIL_TERMS:
                # The rest is a geometric series, at the decay of the batch's last eighth.
                decay = (terms[:, -size // 8 - 1] - terms[:, -1]) / (size // 8)
                going &= decay > 0
                rest = (terms[:, -1] - np.log(np.expm1(decay)))[going]
                logs[which[going]] = np.logaddexp(logs[which[going]], rest)
                break
            which = which[going]
            size *= 2
        return logs

    def _guess_quantile(self, p: Floats, upper: bool) -> Floats | None:
        # The Cornish-Fisher expansion to the skewness, with a continuity correction.
        z = -scipy.special.ndtri(p) if upper else scipy.special.ndtri(p)
        return self.mean() + self.std() * (z + self.skewness() * (z * z - 1) / 6) - 0.5

    @cached_property
    def _range(self) -> tuple[float, float]:
        return self.ppf(_NEGLIGIBLE), self.isf(_NEGLIGIBLE)

    @cached_property
    def _reachable_range(self) -> tuple[float, float]:
        low, high = self.support()
        if high - low < _FEW_VALUES:
            return low, high
        return self.ppf(_UNREACHABLE), self.isf(_UNREACHABLE)

    def _unlisted_atoms(self) -> float:
        first, last = self._reachable_range
        return last - first + 1

    def _reachable_values(self) -> Floats:
        return values_between(*self._reachable_range)

    def _atoms(self) -> tuple[Floats, Floats]:
        values = values_between(*self._range)
        return values, self.pmf(values)

    def _expect(self, function: Callable[[Floats], Any]) -> Any:
        first, last = self._range
        values = np.arange(first, min(last + 1, first + _MOST_TERMS))
        total = np.asarray(function(values)) @ self.pmf(values)
        if last > values[-1]:  # so many steps are as good as a slope
            below = self.cdf(values[-1])
            above = self.sf(values[-1])

            def ppf(u: Floats) -> Floats:
                x = self.ppf(below + above * u) if below < 0.5 else self.isf(above * (1 - u))
                return np.maximum(x, values[-1] + 1)

            def isf(q: Floats) -> Floats:
                return self.isf(above * q)

            total = total + above * quadrature.expectation(function, ppf, isf, _REST_TOLERANCE)
        return total

    def _cut(self, low: float, high: float) -> Distribution:
        from variates.distributions.truncated import TruncatedInteger

        return TruncatedInteger(self, np.ceil(low), np.floor(high))

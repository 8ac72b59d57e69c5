"""What every distribution can do, and the fallbacks that a family inherits.

The public methods check their input, deal with the ends of the support, and hand flat arrays to
the hooks (`_cdf`, `_logpdf`, ...). A family must give `_logpdf` and `_cdf`, and overrides any
other hook for which it has a formula: see `gamma.py`.
"""

from __future__ import annotations

import functools
import math
import os
from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from variates.distributions.numerics import guided_search, quadrature, quantile_search
from variates.distributions.operators import NoArithmetic
from variates.distributions.value import Value
from variates.errors import InputError
from variates.support import checks
from variates.support.arrays import Floats, numbers, shaped_like
from variates.support.presentable import Presentable

if TYPE_CHECKING:
    from variates.sampling.generator import Generator
    from variates.sampling.streams import Randomness

Hook = Callable[[Floats], Floats]

_NEAR_ONE = 0.99  # above this, log(p) has lost digits that the other tail keeps
_NEAR_UNDERFLOW = 1e-290  # a margin above 1e-308, where floats begin to lose digits
_LEAST_ORDINARY = 1e-90  # the cube of this size, and of its inverse, is still a float
_FAR_LEVEL = 1e-9  # the quantiles at this level show the size of the values


class Distribution(Value, NoArithmetic, Presentable):
    """A probability distribution on the real line: an immutable value with no random state.

    Functions of `x` or `u` are vectorised, and a scalar in gives a scalar out. Two distributions
    are equal if their families and parameters are, and `variates.parse` reads a `repr` back.

    Examples
    --------
    >>> import variates as v
    >>> service = v.Exponential(mean=2).shift(1)
    >>> service.mean(), service.support()
    (3.0, (1.0, inf))
    """

    # Kind and range

    _is_atomic = False

    @property
    def is_discrete(self) -> bool:
        """All the probability sits on single values."""
        return all(part._is_atomic for _, part in self._parts())

    @property
    def is_continuous(self) -> bool:
        """No single value has probability. A mixed distribution is neither this nor discrete."""
        return not any(part._is_atomic for _, part in self._parts())

    @property
    def is_integer(self) -> bool:
        """Every value is a whole number."""
        return False

    def support(self) -> tuple[float, float]:
        """The least and the greatest value, either of which may be infinite."""
        return 0.0, math.inf

    def atoms(self) -> tuple[Floats, Floats]:
        """The values that have probability, in order, and their probabilities.

        An endless range stops where the tail holds less than 1e-30.
        """
        values, masses = [], []
        for weight, part in self._parts():
            part_values, part_masses = part._atoms()
            values.append(part_values)
            masses.append(weight * part_masses)
        distinct, index = np.unique(np.concatenate(values), return_inverse=True)
        return distinct, np.bincount(index, np.concatenate(masses), distinct.size).astype(float)

    # Probabilities

    def pdf(self, x: ArrayLike) -> Any:
        """The density; of a mixed distribution, that of its continuous part.

        Parameters
        ----------
        x : array_like
            The points.

        Returns
        -------
        float or ndarray
            The density at each point, 0 outside the support.

        Raises
        ------
        InputError
            If the distribution is discrete.
        """
        self._require_density()
        return self._at(x, self._pdf, 0.0, 0.0, closed=True)

    def logpdf(self, x: ArrayLike) -> Any:
        """The logarithm of `pdf`, accurate where the density underflows.

        Parameters
        ----------
        x : array_like
            The points.

        Returns
        -------
        float or ndarray
            The log density at each point, -inf outside the support.

        Raises
        ------
        InputError
            If the distribution is discrete.
        """
        self._require_density()
        return self._at(x, self._logpdf, -math.inf, -math.inf, closed=True)

    def pmf(self, x: ArrayLike) -> Any:
        """The probability of single values.

        Parameters
        ----------
        x : array_like
            The values.

        Returns
        -------
        float or ndarray
            P(X = x), which is 0 everywhere for a continuous distribution.
        """
        return self._at(x, self._pmf, 0.0, 0.0, closed=True)

    def logpmf(self, x: ArrayLike) -> Any:
        """The logarithm of `pmf`, accurate where the probability underflows.

        Parameters
        ----------
        x : array_like
            The values.

        Returns
        -------
        float or ndarray
            log P(X = x).
        """
        return self._at(x, self._logpmf, -math.inf, -math.inf, closed=True)

    def cdf(self, x: ArrayLike) -> Any:
        """The cumulative distribution function.

        Parameters
        ----------
        x : array_like
            The points.

        Returns
        -------
        float or ndarray
            P(X <= x).

        Examples
        --------
        >>> import variates as v
        >>> v.Uniform(low=0, high=4).cdf([1, 2, 5]).tolist()
        [0.25, 0.5, 1.0]
        """
        return self._at(x, lambda x: self._settled(self._cdf(x)), 0.0, 1.0)

    def sf(self, x: ArrayLike) -> Any:
        """The survival function, 1 - `cdf`, accurate where it is tiny.

        Parameters
        ----------
        x : array_like
            The points.

        Returns
        -------
        float or ndarray
            P(X > x).
        """
        return self._at(x, lambda x: self._settled(self._sf(x)), 1.0, 0.0)

    def logcdf(self, x: ArrayLike) -> Any:
        """The logarithm of `cdf`, accurate where the probability underflows.

        Parameters
        ----------
        x : array_like
            The points.

        Returns
        -------
        float or ndarray
            log P(X <= x).
        """
        return self._at(x, self._logcdf, -math.inf, 0.0)

    def logsf(self, x: ArrayLike) -> Any:
        """The logarithm of `sf`, accurate where the probability underflows.

        Parameters
        ----------
        x : array_like
            The points.

        Returns
        -------
        float or ndarray
            log P(X > x).
        """
        return self._at(x, self._logsf, 0.0, -math.inf)

    def ppf(self, u: ArrayLike) -> Any:
        """The quantile function, which inverts `cdf`.

        Parameters
        ----------
        u : array_like
            Probabilities.

        Returns
        -------
        float or ndarray
            The least x with `cdf(x) >= u`; at 0 and 1, the ends of the support.

        Raises
        ------
        InputError
            If a probability is outside [0, 1].
        ConvergenceError
            If the search meets a cdf of NaN, as a SciPy family may give.

        Examples
        --------
        >>> import variates as v
        >>> v.Discrete([1, 2, 5], [0.7, 0.1, 0.2]).ppf([0.5, 0.8, 0.9]).tolist()
        [1.0, 2.0, 5.0]
        """
        return self._inverse(u, self._ppf, *self.support())

    def isf(self, q: ArrayLike) -> Any:
        """The inverse of `sf`: the quantile that stays accurate in the upper tail.

        Parameters
        ----------
        q : array_like
            Probabilities of the upper tail.

        Returns
        -------
        float or ndarray
            The least x with `sf(x) <= q`.

        Raises
        ------
        InputError
            If a probability is outside [0, 1].
        ConvergenceError
            As for `ppf`.
        """
        return self._inverse(q, self._isf, *reversed(self.support()))

    # Moments and transforms

    def mean(self) -> float:
        """The expected value, which may be infinite."""
        return self.moment(1)

    def var(self) -> float:
        """The variance, which may be infinite. It is too if it exceeds the largest float."""
        return self._central_moment(2)

    def std(self) -> float:
        """The standard deviation, which may be infinite."""
        variance = self.var()
        if unit := self._unit_if_lost(variance):
            return unit * math.sqrt(self._central_moment_in(unit, 2))
        return math.sqrt(variance)

    def scv(self) -> float:
        """The squared coefficient of variation: variance over squared mean.

        Raises
        ------
        InputError
            If the mean is 0.
        """
        if (mean := self.mean()) == 0:
            raise InputError("the scv is undefined at a mean of 0; use var()")
        if not math.isfinite(mean):
            return math.inf
        if self._unit_if_lost(variance := self.var()):
            ratio = self.std() / mean
            return ratio * ratio
        return variance / mean / mean

    def skewness(self) -> float:
        """The third standardised moment: 0 for a constant, infinite if the third moment is."""
        if not math.isfinite(sd := self.std()):
            return self.moment(3)
        return self._skewness() if sd > 0 else 0.0

    def moment(self, k: int) -> float:
        """A moment about 0.

        Parameters
        ----------
        k : int
            The order, 0 or more.

        Returns
        -------
        float
            E[X^k], which may be infinite.

        Raises
        ------
        InputError
            If `k` is no such order, or the moment is finite but too large for a float.
        """
        k = checks.integer("k", k, least=0)
        try:
            with np.errstate(over="raise"):
                return float(self._moment(k)) if k else 1.0
        except (OverflowError, FloatingPointError):
            raise InputError(
                f"moment {k} is finite, but too large for a float; scale to a larger unit first"
            ) from None

    def lst(self, s: ArrayLike) -> Any:
        """The Laplace-Stieltjes transform.

        Parameters
        ----------
        s : array_like
            Finite points, real or complex.

        Returns
        -------
        float, complex or ndarray
            E[exp(-sX)]; infinite where the expectation diverges.

        Raises
        ------
        InputError
            If a point is not finite.

        Examples
        --------
        >>> import variates as v
        >>> round(v.Exponential(rate=3).lst(1), 6)  # 3 / (3 + s)
        0.75
        """
        points = numbers("s", s, complex if np.iscomplexobj(s) else float)
        flat = points.ravel()
        if not np.isfinite(flat).all():
            raise InputError("s must be finite")
        transform = np.where(flat == 0, 1, np.full_like(flat, math.inf))
        with np.errstate(all="ignore"):
            if (finite := self._lst_converges(flat.real) & (flat != 0)).any():
                transform[finite] = self._lst(flat[finite])
        return shaped_like(points, transform)

    def expect(self, function: Callable[[Floats], Any]) -> Any:
        """The expected value of a function, by summation or adaptive quadrature.

        Parameters
        ----------
        function : callable
            Maps an array of n values to an array whose last axis has length n.

        Returns
        -------
        float or ndarray
            E[function(X)], with the function's other axes if it has any.

        Warns
        -----
        VariatesWarning
            If the function oscillates or jumps too much for an accurate integral.

        Examples
        --------
        >>> import variates as v
        >>> round(v.Uniform(low=0, high=4).expect(lambda x: abs(x - 1)), 6)
        1.25
        """
        with np.errstate(all="ignore"):
            total = sum(weight * part._expect(function) for weight, part in self._parts())
        return np.asarray(total).item() if np.ndim(total) == 0 else total

    # New distributions from this one

    def shift(self, offset: float) -> Distribution:
        """The distribution of X + offset.

        Parameters
        ----------
        offset : float
            Any finite number.

        Returns
        -------
        Distribution
            The shifted distribution.
        """
        offset = checks.real("offset", offset)
        return self._transformed(1.0, offset) if offset else self

    def scale(self, factor: float) -> Distribution:
        """The distribution of factor * X.

        Parameters
        ----------
        factor : float
            A positive number.

        Returns
        -------
        Distribution
            The scaled distribution, in the same family for those that theory recognises.

        Raises
        ------
        InputError
            If the factor is not positive.
        """
        if (factor := checks.real("factor", factor)) < 0:
            raise InputError(
                f"factor must be positive, not {factor:g}; write .reflect().scale({-factor:g})"
            )
        return self._scaled(checks.positive("factor", factor)) if factor != 1 else self

    def reflect(self) -> Distribution:
        """The distribution of -X. Shift it for data that trail off to the left of a limit.

        Returns
        -------
        Distribution
            The mirror image about 0.

        Examples
        --------
        >>> import variates as v
        >>> mark = v.Gamma(shape=4, scale=5).reflect().shift(100)
        >>> mark.mean(), mark.skewness(), mark.support()
        (80.0, -1.0, (-inf, 100.0))
        """
        return self._reflected()

    def round(self) -> Distribution:
        """The distribution of X rounded to the nearest whole number.

        A value halfway between two goes to the even one, as with Python's `round`.

        Returns
        -------
        Distribution
            A distribution on the integers.

        Examples
        --------
        >>> import variates as v
        >>> v.Uniform(low=0, high=2).round().pmf([0, 1, 2]).round(6).tolist()
        [0.25, 0.5, 0.25]
        """
        return self if self.is_integer else self._rounded()

    def truncate(self, *, low: float | None = None, high: float | None = None) -> Distribution:
        """The distribution of X given low <= X <= high.

        Parameters
        ----------
        low, high : float, optional
            The bounds, both included. By default that side is not cut.

        Returns
        -------
        Distribution
            The conditional distribution.

        Raises
        ------
        InputError
            If no probability lies between the bounds.

        Examples
        --------
        >>> import variates as v
        >>> half_normal = v.Normal(mean=0, sd=1).truncate(low=0)
        >>> round(half_normal.mean(), 4)
        0.7979
        """
        from variates.distributions.truncated import truncate

        return truncate(self, low, high)

    # Handing over

    def generator(self, rng: Randomness = None) -> Generator:
        """A source of variates, each a monotone function of one uniform.

        Parameters
        ----------
        rng : Stream, int or numpy.random.Generator, optional
            A stream, a seed, or a NumPy generator to take a seed from. By default, a fresh seed.

        Returns
        -------
        Generator
            At the start of its stream.

        Raises
        ------
        InputError
            If `rng` is none of those, or the variates could overflow.

        Warns
        -----
        VariatesWarning
            If the cdf cannot be tabulated, so that generation is slow.

        Examples
        --------
        >>> import variates as v
        >>> service = v.Exponential(mean=2).generator(v.Streams(seed=1)["service"])
        >>> round(service.draw(), 4)
        2.1292
        """
        return _generator_class()(self, rng)

    def sample(self, n: int, rng: Randomness = None) -> np.ndarray:
        """The first n variates of `generator(rng)`.

        Parameters
        ----------
        n : int
            How many.
        rng : Stream, int or numpy.random.Generator, optional
            As for `generator`. The same stream or seed gives the same values at every call.

        Returns
        -------
        ndarray
            Integers if `is_integer`, and otherwise floats.

        Examples
        --------
        >>> import variates as v
        >>> v.Poisson(mean=4).sample(5, rng=1).tolist()
        [2, 6, 6, 4, 5]
        """
        return self.generator(rng).sample(n)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a model file, which `variates.load` reads back exactly.

        Parameters
        ----------
        path : str or path-like
            The JSON file to write. A failure leaves an existing file whole.

        Raises
        ------
        InputError
            If the file cannot be written, or the distribution has no form in a model file.

        Examples
        --------
        >>> import variates as v
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "service.json")
        ...     v.Gamma(shape=2, scale=3).save(path)
        ...     v.load(path)
        Gamma(shape=2, scale=3)
        """
        from variates.io.models.model_files import save

        save(self, path)

    # Hooks. Each `x` is finite and within the support, and each `u` or `q` is inside (0, 1).

    @abstractmethod
    def _cdf(self, x: Floats) -> Floats: ...

    def _sf(self, x: Floats) -> Floats:
        return 1 - self._cdf(x)

    def _logpdf(self, x: Floats) -> Floats:
        return np.full_like(x, -math.inf)

    def _logpmf(self, x: Floats) -> Floats:
        return np.full_like(x, -math.inf)

    def _pdf(self, x: Floats) -> Floats:
        return np.exp(self._logpdf(x))

    def _pmf(self, x: Floats) -> Floats:
        return np.exp(self._logpmf(x))

    def _logcdf(self, x: Floats) -> Floats:
        return self._log_tail(x, self._cdf, self._sf, self.support()[0])

    def _logsf(self, x: Floats) -> Floats:
        return self._log_tail(x, self._sf, self._cdf, self.support()[1])

    def _log_far_tail(self, x: Floats, end: float) -> Floats:
        """The log of the probability between x and an end, where the probability underflows."""
        return quadrature.log_tail(self.logpdf, x, end)

    def _ppf(self, u: Floats) -> Floats:
        if u.size > guided_search.FEW_LEVELS and self._guide is not None:
            return guided_search.search(self, self._guide, u)
        return quantile_search.search(self, u, upper=False)

    def _isf(self, q: Floats) -> Floats:
        return quantile_search.search(self, q, upper=True)

    def _guess_quantile(self, p: Floats, upper: bool) -> Floats | None:
        """Where the search for `isf(p)` (if `upper`) or `ppf(p)` should start."""
        return quantile_search.newton_guess(self, p, upper)

    def _rough_quantiles(self, p: Floats, upper: bool) -> Floats | None:
        """About `isf(p)` (if `upper`) or `ppf(p)`, where that takes no search."""
        if type(self)._ppf is Distribution._ppf:
            return self._guess_quantile(p, upper)
        return self._isf(p) if upper else self._ppf(p)

    def _moment(self, k: int) -> float:
        return self.expect(lambda x: x**k)

    def _skewness(self) -> float:
        if _is_ordinary(sd := self.std()):
            return self._central_moment(3) / self.var() ** 1.5
        return self._central_moment_in(sd, 3)

    def _lst(self, s: np.ndarray) -> np.ndarray:
        return quadrature.transform(self.expect, s)

    def _decay_rates(self) -> tuple[float, float]:
        """For the lower and the upper tail, the r for which it thins out like exp(-r |x|)."""
        return math.inf, math.inf

    def _expect(self, function: Callable[[Floats], Any]) -> Any:
        return quadrature.expectation(function, self.ppf, self.isf)

    def _atoms(self) -> tuple[Floats, Floats]:
        return np.empty(0), np.empty(0)

    def _reachable_values(self) -> Floats:
        """The atoms of one part that a uniform can lead to, and perhaps some more."""
        return self._atoms()[0]

    def _unlisted_atoms(self) -> float:
        """How many values `_reachable_values` would have to work out."""
        return 0

    def _parts(self) -> list[tuple[float, Distribution]]:
        """A flat mixture, of discrete parts and of continuous ones, that equals this."""
        return [(1.0, self)]

    def _breakpoints(self) -> Floats:
        """The ends of the support, and any other points where the density is not smooth."""
        return np.array(self.support())

    def _cut(self, low: float, high: float) -> Distribution:
        """One part, truncated to an interval that has probability and is within the support."""
        from variates.distributions.truncated import Truncated

        return Truncated(self, low, high)

    def _scaled(self, factor: float) -> Distribution:
        """A family that is closed under scaling overrides this, so that theory recognises it."""
        return self._transformed(factor, 0.0)

    def _transformed(self, factor: float, offset: float) -> Distribution:
        from variates.distributions.affine import transform

        return transform(self, factor, offset)

    def _reflected(self) -> Distribution:
        from variates.distributions.reflected import reflect

        return reflect(self)

    def _rounded(self) -> Distribution:
        from variates.distributions.rounded import rounded

        return rounded(self)

    # Between the public methods and the hooks

    def _at(
        self, x: ArrayLike, hook: Hook, below: float, above: float, closed: bool = False
    ) -> Any:
        """The hook within the support, and `below` or `above` outside it.

        The greatest value counts as within only if `closed`: a density needs it, a cdf does not.
        """
        points = numbers("x", x)
        flat = points.ravel()
        low, high = self.support()
        inside = (flat >= low) & ((flat <= high) if closed else (flat < high)) & np.isfinite(flat)
        with np.errstate(all="ignore"):
            if flat.size and inside.all():
                return shaped_like(points, hook(flat))
            result = np.where(flat >= high, above, np.where(np.isnan(flat), math.nan, below))
            if inside.any():
                result[inside] = hook(flat[inside])
        return shaped_like(points, result)

    def _inverse(self, p: ArrayLike, hook: Hook, at_zero: float, at_one: float) -> Any:
        """The hook strictly between 0 and 1, and the given values at those two levels."""
        points = checks.probabilities(p)
        flat = points.ravel()
        result = np.where(flat == 0, float(at_zero), float(at_one))
        if (inside := (flat > 0) & (flat < 1)).any():
            with np.errstate(all="ignore"):
                result[inside] = np.clip(hook(flat[inside]), *self.support())
        return shaped_like(points, result)

    @cached_property
    def _is_smooth(self) -> bool:
        """The cdf has neither steps nor level stretches."""
        parts = [part for _, part in self._parts()]
        if len(parts) == 1 and parts[0] is self:
            return not self._is_atomic
        ranges = np.array(sorted(part.support() for part in parts))
        has_gap = (ranges[1:, 0] > np.maximum.accumulate(ranges[:-1, 1])).any()
        return not has_gap and all(part._is_smooth for part in parts)

    @cached_property
    def _guide(self) -> guided_search.Guide | None:
        """For a discrete distribution too wide for a table, whose generator must call `ppf`."""
        if not self.is_discrete:
            return None
        count = max(part._unlisted_atoms() for _, part in self._parts())
        return guided_search.guide(self) if count > guided_search.FEW_VALUES else None

    def _settled(self, p: Floats) -> Floats:
        """Probabilities cleared of rounding: within [0, 1], and on round decimals at steps."""
        p = np.clip(p, 0.0, 1.0)
        return p if self._is_smooth else quantile_search.snap_to_decimals(p)

    def _log_tail(self, x: Floats, tail: Hook, other_tail: Hook, end: float) -> Floats:
        """The logarithm of a tail that runs out to `end`, accurate near both 0 and 1."""
        p = tail(x)
        logs = np.log(p)
        if (near_one := p > _NEAR_ONE).any():
            logs[near_one] = np.log1p(-other_tail(x[near_one]))
        if (underflows := p < _NEAR_UNDERFLOW).any():
            logs[underflows] = self._log_far_tail(x[underflows], end)
        return logs

    def _central_moment(self, k: int) -> float:
        mean = self.mean()
        return self.expect(lambda x: (x - mean) ** k) if math.isfinite(mean) else math.inf

    def _central_moment_in(self, unit: float, k: int) -> float:
        mean = self.mean()
        return self.expect(lambda x: ((x - mean) / unit) ** k)

    def _unit_if_lost(self, variance: float) -> float | None:
        """The size of the deviations, if it is so extreme that their squares over- or underflow."""
        if _NEAR_UNDERFLOW < variance < math.inf:
            return None
        low, high = self.support()
        if low == high or not math.isfinite(mean := self.mean()):
            return None
        unit = max(abs(self.ppf(_FAR_LEVEL) - mean), abs(self.isf(_FAR_LEVEL) - mean))
        return None if _is_ordinary(unit) or unit == math.inf else unit

    def _lst_converges(self, real_part: Floats) -> np.ndarray:
        lower, upper = self._decay_rates()
        return (real_part == 0) | ((-upper < real_part) & (real_part < lower))

    def _require_density(self) -> None:
        if self.is_discrete:
            raise InputError("a discrete distribution has no density; use pmf() or logpmf()")


def _is_ordinary(size: float) -> bool:
    return _LEAST_ORDINARY < size < 1 / _LEAST_ORDINARY


@functools.cache
def _generator_class() -> type[Generator]:
    """It is loaded on first use, and an import statement would slow every short run."""
    from variates.sampling.generator import Generator

    return Generator

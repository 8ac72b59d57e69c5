"""The rank correlation that two marginals get from a pair of correlated normals.

Let X = F⁻¹(Φ(Z)). Spearman's correlation is Pearson's of the mid-ranks (F(X-) + F(X)) / 2, and a
mid-rank is a staircase in Z, with a step of height w_i at each threshold h_i. By Hoeffding's
identity, two staircases in normals of correlation c have the covariance

    Σ_i Σ_j w_i w_j (Φ₂(h_i, h_j; c) - Φ(h_i) Φ(h_j)).

Without ties the mid-rank is Φ(Z) = P(W < Z | Z) for another normal W: one step at 0, in the normal
(Z - W) / √2. Two of those give Pearson's (6 / π) asin(c / 2).
"""

import math
import reprlib
from collections.abc import Callable
from functools import cached_property, lru_cache
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import scipy

from variates.distributions import Deterministic, Distribution
from variates.errors import InputError
from variates.support import checks
from variates.support.arrays import Floats

# Base correlations are the sines of these. In the angle, a curve keeps a finite slope at ±1.
ANGLES = np.linspace(-math.pi / 2, math.pi / 2, 33)

# Densities and small atoms are grouped into cells that end near these levels, which crowd in the
# tails. That moves a correlation by about 0.002 at most.
_LEVELS = np.sin(np.linspace(0, math.pi / 2, 49)[1:-1]) ** 2
_NEGLIGIBLE_TIES = 1e-6  # of the ranks' variance; its root bounds their effect on a correlation
_ROUNDING = 1e-12
_NEARLY_ZERO = 1e-100  # Owen's formula divides by each limit, and is continuous at 0
_DECIMALS = 3  # of a suggested correlation


class MidRanks(NamedTuple):
    """A standardised mid-rank, as steps in a normal that has correlation `loading` with Z."""

    thresholds: tuple[float, ...]
    heights: tuple[float, ...]
    loading: float = 1.0


_UNTIED = MidRanks((0.0,), (math.sqrt(12),), math.sqrt(1 / 2))


def as_marginal(name: str, given: Any) -> Distribution:
    """A distribution, that of a fit, or a constant for a number."""
    distribution = getattr(given, "distribution", given)
    if isinstance(distribution, Distribution):
        return distribution
    if isinstance(given, type):
        raise InputError(f"{name} needs its parameters, as in {given.__name__}(...)")
    if not isinstance(given, Real):
        raise InputError(
            f"{name} must be a distribution, a fit or a number, not {reprlib.repr(given)}; "
            "for data use fit(data), and for SciPy's objects from_scipy()"
        )
    return Deterministic(checks.real(name, given))


@lru_cache(maxsize=128)
def mid_ranks(marginal: Distribution) -> MidRanks:
    """The staircase of a marginal. That of a constant has no steps."""
    if marginal.is_continuous:
        return _UNTIED
    values, first = np.unique(marginal.ppf(_LEVELS), return_index=True)
    masses = marginal.pmf(values)
    if np.sum(masses**3) < _NEGLIGIBLE_TIES:
        return _UNTIED
    ends = marginal.cdf(values)
    fills_a_cell = masses > np.gradient(_LEVELS)[first] / 2
    cuts = np.sort(np.append(ends, (ends - masses)[fills_a_cell]))
    cuts = cuts[(np.diff(cuts, prepend=0) > _ROUNDING) & (cuts < 1 - _ROUNDING)]
    if not cuts.size:
        return MidRanks((), ())
    cells = np.diff(cuts, prepend=0, append=1)
    sd = math.sqrt((1 - np.sum(cells**3)) / 12)
    heights = (cells[:-1] + cells[1:]) / 2 / sd
    return MidRanks(tuple(scipy.special.ndtri(cuts)), tuple(heights))


def bivariate_normal_cdf(first: Floats, second: Floats, correlation: float) -> Floats:
    """Φ₂(h, k) for each finite h of `first` in a row and k of `second` in a column (Owen, 1956)."""
    h = np.where(first == 0, _NEARLY_ZERO, first)[:, None]
    k = np.where(second == 0, _NEARLY_ZERO, second)[None, :]
    below_h = scipy.special.ndtr(h)
    below_k = scipy.special.ndtr(k)
    if correlation >= 1:
        return np.minimum(below_h, below_k)
    if correlation <= -1:
        return np.maximum(below_h + below_k - 1, 0)
    sd = math.sqrt((1 - correlation) * (1 + correlation))
    owen_h = scipy.special.owens_t(h, (k - correlation * h) / (h * sd))
    owen_k = scipy.special.owens_t(k, (h - correlation * k) / (k * sd))
    return (below_h + below_k) / 2 - owen_h - owen_k - np.where(h * k < 0, 1 / 2, 0)


class RankCurve:
    """The rank correlation of two marginals, as a rising function of the base correlation.

    `low` and `high`, its values at -1 and 1, are the Fréchet bounds: no coupling goes beyond them.
    """

    def __init__(self, first: MidRanks, second: MidRanks) -> None:
        self._thresholds = np.array(first.thresholds), np.array(second.thresholds)
        self._weights = np.outer(first.heights, second.heights)
        self._loading = first.loading * second.loading
        self._independent = np.outer(*map(scipy.special.ndtr, self._thresholds))
        self._solved: tuple[float, float] = (0.0, 0.0)  # one number often serves many pairs
        self.low = self.rank(-1)
        self.high = self.rank(1)

    def rank(self, base: float) -> float:
        """The rank correlation that a base correlation gives."""
        if base == 0:
            return 0.0
        together = bivariate_normal_cdf(*self._thresholds, base * self._loading)
        return min(max(float(np.sum(self._weights * (together - self._independent))), -1.0), 1.0)

    def base(self, rank: float) -> float:
        """The base correlation that comes nearest to giving a rank correlation."""
        if rank == 0 or self.low == self.high:
            return 0.0
        if not self.low + _ROUNDING < rank < self.high - _ROUNDING:
            return math.copysign(1, rank)
        solved = self._solved
        if solved[0] != rank:
            end = math.copysign(math.pi / 2, rank)
            angle = scipy.optimize.brentq(
                lambda angle: self.rank(math.sin(angle)) - rank, 0, end, xtol=_ROUNDING
            )
            solved = self._solved = rank, math.sin(angle)
        return solved[1]

    @cached_property
    def table(self) -> Floats:
        """The rank correlation at each of `ANGLES`."""
        return np.array([self.rank(base) for base in np.sin(ANGLES)])

    def interpolated(self, bases: Floats) -> Floats:
        """`rank` for many base correlations at once, quickly and roughly."""
        return self._spline(np.arcsin(np.clip(bases, -1, 1)))

    @cached_property
    def _spline(self) -> Callable[[Floats], Floats]:
        return scipy.interpolate.CubicSpline(ANGLES, self.table)


def rank_curve(first: Distribution, second: Distribution) -> RankCurve:
    """The curve of two marginals. All those with the same ties share one."""
    return _shared_curve(mid_ranks(first), mid_ranks(second))


_shared_curve = lru_cache(maxsize=512)(RankCurve)


def rounded_within_reach(correlations: Floats, is_possible: Callable[[Floats], bool]) -> Floats:
    """Correlations at the edge of the possible, rounded, and drawn in towards 0 if they must be."""
    shrinkage = 0.0
    while True:
        rounded = np.round(correlations * max(1 - shrinkage, 0), _DECIMALS) + 0.0  # never -0
        if not rounded.any() or is_possible(rounded):
            return rounded
        shrinkage = max(2 * shrinkage, 10.0**-_DECIMALS)

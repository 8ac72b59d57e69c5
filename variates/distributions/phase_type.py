"""The phase-type family: the time until a Markov chain is absorbed."""

from __future__ import annotations

import math
from collections import defaultdict
from functools import cached_property

import numpy as np
import scipy
from numpy.typing import ArrayLike

from variates.distributions.base import Distribution
from variates.distributions.discrete import Deterministic
from variates.distributions.gamma import Gamma
from variates.distributions.numerics import special
from variates.distributions.numerics.absorbing_chain import AbsorbingChain, reachable
from variates.distributions.numerics.matrix_exponential import LOGARITHMIC, PLAIN, TransientSolution
from variates.errors import InputError
from variates.support import checks
from variates.support.arrays import Floats

MOST_PHASES = 2000  # the matrices are dense, and the work grows as the cube
_ROUNDING = 1e-12  # how far a sum may miss 1, or a row's sum exceed 0 beside its diagonal
_EXIT_ROUNDING = 4e-16  # an exit rate within two rounding errors of its phase's rate is 0
_LEAST_RATE = 1e-150  # between these two, a product of two rates is still a float
_GREATEST_RATE = 1e150
_NEAR_UNDERFLOW = 1e-280  # a density below this may have lost terms that underflowed
_TRANSFORM_BATCH = 2048  # points solved for at once, which bounds the memory


class PhaseType(Distribution):
    """The time until a continuous-time Markov chain is absorbed.

    P(X > x) = alpha exp(T x) 1, for x >= 0, where 1 is a column of ones.

    Parameters
    ----------
    alpha : array_like
        The probability of starting in each phase. What it lacks of a sum of 1 is an atom at 0.
    T : array_like
        The sub-generator: T[i][j] is the rate from phase i to phase j, and T[i][i] is minus the
        total rate out of phase i, absorption included.

    Raises
    ------
    InputError
        If `alpha` and `T` describe no chain that is absorbed in the end, or have too many phases.

    Examples
    --------
    >>> import variates as v
    >>> round(v.PhaseType([1, 0], [[-2, 1], [0, -4]]).mean(), 6)
    0.625
    """

    _positional = 2

    def __init__(self, alpha: ArrayLike, T: ArrayLike) -> None:
        self._alpha = checks.vector("alpha", alpha)
        total = math.fsum(np.minimum(self._alpha, 2))
        if self._alpha.min() < 0 or not 0 < total <= 1 + _ROUNDING:
            raise InputError("alpha must hold probabilities, with a sum above 0 and at most 1")
        self._T = _square("T", T, self._alpha.size)
        chain = _checked_chain(self._T)
        used = reachable(chain.moves, self._alpha > 0)
        self._chain = chain.within(used)
        self._atom = 1 - total if total < 1 - _ROUNDING else 0.0
        self._start = self._alpha[used] / (1 if self._atom else total)
        super().__init__(alpha=self._alpha, T=self._T)

    @staticmethod
    def from_distribution(distribution: Distribution) -> PhaseType:
        """Write a distribution that is made of exponential phases in matrix form.

        Parameters
        ----------
        distribution : Distribution
            An exponential, Erlang or phase-type distribution, or a mixture of those and of 0.

        Returns
        -------
        PhaseType
            The same distribution. Erlang branches of one rate share their phases.

        Raises
        ------
        InputError
            If the distribution is not of that form, or has too many phases.

        Examples
        --------
        >>> import variates as v
        >>> v.PhaseType.from_distribution(v.Erlang(k=2, rate=4))
        PhaseType([1, 0], [[-4, 4], [0, -4]])
        """
        if not isinstance(distribution, Distribution):
            raise InputError(f"expected a distribution, not {type(distribution).__name__}")
        if isinstance(distribution, PhaseType):
            return PhaseType(distribution.alpha, distribution.T)
        blocks = []  # for each diagonal block of T, its share of alpha and the block itself
        erlangs = defaultdict(list)  # by scale, to 15 digits so that rounding parts no equals
        for weight, part in distribution._parts():
            if isinstance(part, PhaseType):
                blocks.append((weight * part.alpha, part.T))
            elif isinstance(part, Gamma) and part._shape.is_integer():
                erlangs[f"{part._scale:.14e}"].append((weight, part))
            elif part.support() != (0, 0):
                raise InputError(
                    f"{type(part).__name__} is not phase-type; approximate it with "
                    "fit_erlang_mixture() or fit_moments()"
                )
        blocks += map(_series, erlangs.values())
        if not blocks:
            raise InputError("the constant 0 has no phases; keep it as Deterministic(0)")
        starts, matrices = zip(*blocks, strict=True)
        return PhaseType(np.concatenate(starts), scipy.linalg.block_diag(*matrices))

    @property
    def alpha(self) -> Floats:
        """The probability of starting in each phase, as a read-only array."""
        return self._alpha

    @property
    def T(self) -> Floats:
        """The sub-generator matrix, as a read-only array."""
        return self._T

    @cached_property
    def _plain(self) -> TransientSolution:
        return TransientSolution(self._chain, np.append(self._start, self._atom), PLAIN)

    @cached_property
    def _logarithmic(self) -> TransientSolution:
        return TransientSolution(self._chain, np.append(self._start, self._atom), LOGARITHMIC)

    def _pdf(self, x: Floats) -> Floats:
        return self._plain("pdf", x)

    def _logpdf(self, x: Floats) -> Floats:
        density = self._pdf(x)
        logs = np.log(density)
        least_reliable = _NEAR_UNDERFLOW * max(self._chain.rates.max(), 1)
        underflows = (x > 0) & (density <= least_reliable)
        if underflows.any():
            logs[underflows] = self._logarithmic("pdf", x[underflows])
        return logs

    def _logpmf(self, x: Floats) -> Floats:
        return np.log(np.where(x == 0, self._atom, 0.0))

    def _cdf(self, x: Floats) -> Floats:
        return self._plain("cdf", x)

    def _sf(self, x: Floats) -> Floats:
        return self._plain("sf", x)

    def _log_far_tail(self, x: Floats, end: float) -> Floats:
        return self._logarithmic("sf" if end else "cdf", x)

    def _moment(self, k: int) -> float:
        # E[X^k] = k! alpha (-T)^-k 1.
        by_phase = np.ones_like(self._start)
        for order in range(1, k + 1):
            by_phase = order * (self._chain.occupation * by_phase).sum(axis=1)
        return float(self._start @ by_phase)

    def _central_moment(self, k: int) -> float:
        # n phases have an scv of at least 1/n, so few digits cancel.
        return special.shifted_moment([self.moment(j) for j in range(k + 1)], -self.mean())

    def _lst(self, s: np.ndarray) -> np.ndarray:
        batches = np.array_split(s, 1 + s.size // _TRANSFORM_BATCH)
        values = self._atom + np.concatenate(
            [self._start @ self._chain.transforms(b) for b in batches]
        )
        return values if np.iscomplexobj(s) else values.real

    def _decay_rates(self) -> tuple[float, float]:
        return math.inf, self._chain.decay_rate

    def _parts(self) -> list[tuple[float, Distribution]]:
        return self._split if self._atom else [(1.0, self)]

    @cached_property
    def _split(self) -> list[tuple[float, Distribution]]:
        rest = math.fsum(self._alpha)
        return [(self._atom, Deterministic(0)), (rest, PhaseType(self._alpha / rest, self._T))]

    def _scaled(self, factor: float) -> Distribution:
        return PhaseType(self._alpha, self._T / factor)


def check_phase_count(count: float) -> None:
    """Refuse more phases than a dense matrix can serve."""
    if count > MOST_PHASES:
        raise InputError(
            f"{count:,.0f} phases are too many for a matrix (the limit is {MOST_PHASES:,}); "
            "Erlang and MixedErlang take any order"
        )


def _square(name: str, rows: ArrayLike, size: int) -> Floats:
    check_phase_count(size)
    try:
        matrix: np.ndarray = np.ma.asarray(rows)  # keeps any mask, for the check below to see
    except ValueError:
        raise InputError(f"the rows of {name} must all have {size} items") from None
    if matrix.shape != (size, size):
        raise InputError(f"{name} must be {size} by {size} to match alpha, not {matrix.shape}")
    return checks.vector(name, matrix.ravel()).reshape(size, size)


def _checked_chain(T: Floats) -> AbsorbingChain:
    """The chain that T describes, if T is a sub-generator from which absorption is certain."""
    rates = -T.diagonal()
    moves = T + np.diag(rates)
    if (wrong := np.argwhere((moves < 0) | np.diag(rates <= 0))).size:
        i, j = wrong[0]
        raise InputError(
            f"T[{i}][{j}] is {T[i, j]:g}, but the diagonal of T must be negative, "
            "and the rest 0 or more"
        )
    if rates.min() <= _LEAST_RATE or max(rates.max(), moves.max()) >= _GREATEST_RATE:
        raise InputError("the rates in T must lie between 1e-150 and 1e150; change the time unit")
    exits = np.array([-math.fsum(row) for row in T.tolist()])
    if (gaining := np.flatnonzero(exits < -_ROUNDING * rates)).size:
        raise InputError(
            f"row {gaining[0]} of T sums to {-exits[gaining[0]]:g}, above 0; the diagonal must be "
            "minus the total rate out of the phase"
        )
    exits[exits < _EXIT_ROUNDING * rates] = 0  # 0.3 - 0.2 - 0.1 is meant to be 0
    if not (ends := reachable(moves.T, exits > 0)).all():
        raise InputError(
            f"the chain is never absorbed from phase {np.argmin(ends)}; some row of T that it "
            "leads to must sum to less than 0"
        )
    return AbsorbingChain(moves, exits)


def _series(branches: list[tuple[float, Gamma]]) -> tuple[Floats, Floats]:
    """Erlang branches of one rate share a line of phases, which each enters at its own depth."""
    size = int(max(branch._shape for _, branch in branches))
    check_phase_count(size)
    start = np.zeros(size)
    for weight, branch in branches:
        start[size - int(branch._shape)] += weight
    return start, (np.eye(size, k=1) - np.eye(size)) / branches[0][1]._scale

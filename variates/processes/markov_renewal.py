"""Arrivals whose gaps follow a Markov chain of states, which gives them a memory."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from variates.distributions import Distribution, Mixture
from variates.errors import InputError
from variates.processes.arrival_process import ArrivalProcess, gap_distribution
from variates.processes.markov_chains import square_matrix, stationary_distribution
from variates.support import checks
from variates.support.arrays import Floats


class MarkovRenewalProcess(ArrivalProcess):
    """Each gap is drawn from the distribution of a state, and the state moves at each arrival.

    A path starts in the steady state, so every gap has the same `marginal` distribution. An
    arrival takes two uniforms: one for its state and one for its gap.

    Parameters
    ----------
    transitions : array_like
        A square matrix. Row i holds the relative weights of the states that follow state i:
        probabilities, or counts of what was seen.
    gaps : sequence of Distribution or float
        The gap in each state; a number for a constant one.

    Raises
    ------
    InputError
        If a state has no successor, the long run depends on the first state, or the mean gap is 0.

    Examples
    --------
    Bursts of ten arrivals on average, between quiet spells:

    >>> import variates as v
    >>> gaps = [v.Exponential(mean=1), v.Exponential(mean=7)]
    >>> bursts = v.MarkovRenewalProcess([[0.9, 0.1], [0.1, 0.9]], gaps)
    >>> bursts.rate(), bursts.autocorrelation(2).round(3).tolist()
    (0.25, [0.212, 0.169])
    """

    _positional = 2

    def __init__(self, transitions: ArrayLike, gaps: Iterable[Distribution | float]) -> None:
        weights = square_matrix("transitions", transitions)
        totals = weights.sum(axis=1)
        if weights.min() < 0 or totals.min() == 0:
            raise InputError("transitions must be 0 or more, with a positive one in every row")
        listed = list(gaps) if isinstance(gaps, Iterable) else []
        if len(listed) != len(weights):
            raise InputError(f"gaps must list a distribution for each of the {len(weights)} states")
        self._gaps = tuple(gap_distribution(f"gap {i}", gap) for i, gap in enumerate(listed))
        self._transitions = weights / totals[:, None]
        self._transitions.flags.writeable = False
        self._stationary = stationary_distribution(self._transitions)
        if self.marginal.support()[1] == 0:
            raise InputError("gaps must not always be 0, or time would never pass")
        super().__init__(transitions=weights, gaps=self._gaps)

    @property
    def transitions(self) -> Floats:
        """The probability that state j follows state i, in row i and column j."""
        return self._transitions

    @property
    def gaps(self) -> tuple[Distribution, ...]:
        """The distribution of the gap in each state."""
        return self._gaps

    @property
    def stationary(self) -> Floats:
        """The share of the gaps that are drawn in each state."""
        return self._stationary

    @cached_property
    def marginal(self) -> Distribution:
        """The distribution of a gap, whatever its state."""
        return Mixture(self._gaps, self._stationary)

    def rate(self) -> float:
        return 1 / self.marginal.mean()

    def autocorrelation(self, lags: int) -> Floats:
        """The correlation between gaps that lie 1, 2, ... arrivals apart.

        Parameters
        ----------
        lags : int
            The greatest distance.

        Returns
        -------
        ndarray
            One correlation for each lag from 1 to `lags`.

        Raises
        ------
        InputError
            If the variance of a gap is 0 or infinite.
        """
        correlations = np.empty(checks.integer("lags", lags, least=1))
        variance = self.marginal.var()
        if not 0 < variance < math.inf:
            raise InputError(f"gaps with a variance of {variance:g} have no correlation")
        means = np.array([gap.mean() for gap in self._gaps])
        deviations = np.where(self._stationary > 0, means - self.marginal.mean(), 0.0)
        # Given their states the gaps are independent, so Cov(X_0, X_k) = π diag(m) P^k m.
        expected = deviations
        for lag in range(correlations.size):
            expected = self._transitions @ expected
            correlations[lag] = (self._stationary * deviations) @ expected / variance
        return correlations

    def _scaled(self, factor: float) -> MarkovRenewalProcess:
        gaps = [gap.scale(factor) for gap in self._gaps]
        return MarkovRenewalProcess(self._parameters["transitions"], gaps)

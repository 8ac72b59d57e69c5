"""The Markov arrival process (MAP) of Neuts: a Markov chain some of whose jumps are arrivals.

Following the chain jump by jump would take a random number of uniforms for an arrival. So a path
is drawn from an equivalent Markov renewal process, whose state is the pair of phases in which a
gap starts and ends. Given that pair, the gap is phase-type, by Doob's h-transform of D0.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from variates.distributions import Distribution, Exponential, PhaseType
from variates.distributions.numerics.absorbing_chain import AbsorbingChain, reachable
from variates.errors import InputError
from variates.processes.arrival_process import ArrivalProcess
from variates.processes.markov_chains import MOST_STATES, square_matrix, stationary_distribution
from variates.processes.markov_renewal import MarkovRenewalProcess
from variates.support import checks
from variates.support.arrays import Floats

_ROUNDING = 1e-9  # how far a row of D0 + D1 may miss 0, beside its diagonal


class MarkovArrivalProcess(ArrivalProcess):
    """A chain of phases that moves without an arrival at the rates `D0`, and with one at `D1`.

    A path starts just after an arrival of the steady state, so every gap has the same `marginal`
    distribution. An arrival takes two uniforms.

    Parameters
    ----------
    D0 : array_like
        The rates of the moves that bring no arrival. Its diagonal makes each row of
        ``D0 + D1`` sum to 0.
    D1 : array_like
        The rates of the moves that bring one, to the same phase or to another.

    Raises
    ------
    InputError
        If the matrices are no such rates, arrivals can stop for ever, or the long run depends on
        the first phase.

    Examples
    --------
    A Poisson process that switches between the rates 1 and 9:

    >>> import variates as v
    >>> switched = v.MarkovArrivalProcess([[-1.1, 0.1], [0.1, -9.1]], [[1, 0], [0, 9]])
    >>> round(switched.rate(), 6), round(switched.marginal.scv(), 3)
    (5.0, 4.2)
    """

    _positional = 2

    def __init__(self, D0: ArrayLike, D1: ArrayLike) -> None:
        self._D0 = square_matrix("D0", D0)
        self._D1 = square_matrix("D1", D1)
        self._chain = _between_arrivals(self._D0, self._D1)
        self._next_phase = self._chain.occupation @ self._D1
        self._start = stationary_distribution(self._next_phase)
        super().__init__(D0=self._D0, D1=self._D1)

    @property
    def D0(self) -> Floats:
        """The rates of the moves without an arrival."""
        return self._D0

    @property
    def D1(self) -> Floats:
        """The rates of the moves with an arrival."""
        return self._D1

    @cached_property
    def marginal(self) -> Distribution:
        """The distribution of a gap, which is phase-type."""
        return _phase_type(self._start, self._chain)

    def rate(self) -> float:
        return float(1 / (self._start @ self._chain.occupation).sum())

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
        """
        correlations = np.empty(checks.integer("lags", lags, least=1))
        # With M = (-D0)^-1 and P = M D1, E[X_0 X_k] = π M P^k M 1.
        time_in_phases = self._start @ self._chain.occupation
        expected = self._chain.occupation.sum(axis=1) - self.marginal.mean()
        for lag in range(correlations.size):
            expected = self._next_phase @ expected
            correlations[lag] = time_in_phases @ expected / self.marginal.var()
        return correlations

    def _scaled(self, factor: float) -> MarkovArrivalProcess:
        return MarkovArrivalProcess(self._D0 / factor, self._D1 / factor)

    @cached_property
    def _as_markov_renewal(self) -> MarkovRenewalProcess:
        chain = self._chain
        last_phase = chain.occupation * chain.exits  # P(a gap ends in k | it starts in i)
        firsts, lasts = np.nonzero(last_phase * (self._start > 0)[:, None])
        if firsts.size > MOST_STATES:
            raise InputError(
                f"a gap of this process can start and end in {firsts.size:,} pairs of phases, and "
                f"paths can be drawn for at most {MOST_STATES:,}; use fewer phases"
            )
        after_arrival = self._D1[lasts] / chain.exits[lasts, None]
        transitions = after_arrival[:, firsts] * last_phase[firsts, lasts]
        gaps = [
            _gap_between(chain, first, last, last_phase[:, last])
            for first, last in zip(firsts.tolist(), lasts.tolist(), strict=True)
        ]
        return MarkovRenewalProcess(transitions, gaps)


def as_markov_renewal(process: MarkovArrivalProcess) -> MarkovRenewalProcess:
    """The Markov renewal process with the same law."""
    return process._as_markov_renewal


def _between_arrivals(D0: Floats, D1: Floats) -> AbsorbingChain:
    """The chain that runs during a gap, and that an arrival ends."""
    if D0.shape != D1.shape:
        raise InputError(f"D0 and D1 must have the same size, not {len(D0)} and {len(D1)}")
    moves = D0 - np.diag(D0.diagonal())
    if moves.min() < 0 or D1.min() < 0:
        raise InputError("rates must be 0 or more in D1, and in D0 off its diagonal")
    chain = AbsorbingChain(moves, D1.sum(axis=1))
    unbalanced = np.abs(D0.diagonal() + chain.rates) > _ROUNDING * chain.rates
    if unbalanced.any():
        row = int(np.argmax(unbalanced))
        raise InputError(
            f"each row of D0 + D1 must sum to 0; for row {row}, set D0[{row}][{row}] to "
            f"{-chain.rates[row]:.12g}"
        )
    leads_to_an_arrival = reachable(moves.T, chain.exits > 0)
    if not leads_to_an_arrival.all():
        raise InputError(
            f"no arrival ever follows phase {np.argmin(leads_to_an_arrival)}; give it a rate in "
            "D1, or a move to a phase that has one"
        )
    return chain


def _gap_between(chain: AbsorbingChain, first: int, last: int, chances: Floats) -> Distribution:
    """The gap from phase `first`, given that it ends in `last`, as it does with these chances."""
    kept = reachable(chain.moves, np.arange(chances.size) == first) & (chances > 0)
    if kept.sum() == 1:
        return Exponential(rate=chain.rates[first])
    phases = np.flatnonzero(kept)
    moves = chain.moves[np.ix_(kept, kept)] * chances[kept] / chances[kept, None]
    exits = np.where(phases == last, chain.exits[last] / chances[last], 0.0)
    return _phase_type((phases == first).astype(float), AbsorbingChain(moves, exits))


def _phase_type(start: Floats, chain: AbsorbingChain) -> PhaseType:
    return PhaseType(start, chain.moves - np.diag(chain.rates))

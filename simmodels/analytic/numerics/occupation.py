"""The times that a Markov chain spends in its states, each to its full relative accuracy.

An ordinary solver subtracts, and so loses a chance of 1e-20 beside one of 1. Here each diagonal is
the sum of the rates out of a state, and nothing is subtracted (Grassmann, Taksar and Heyman 1985).
"""

from __future__ import annotations

import numpy as np

from variates.support.arrays import Floats

_LEAK = 1e-150  # of the largest rate: the chain is then left long after it has forgotten its start


def occupation_times(moves: Floats, exits: Floats) -> Floats:
    """The mean time in state j from state i, until an exit. The diagonal of `moves` is not read."""
    if len(exits) == 1:
        return 1 / exits[None]
    half = len(exits) // 2
    onward, back = moves[:half, half:], moves[half:, :half]
    first = occupation_times(moves[:half, :half], exits[:half] + onward.sum(axis=1))
    crossing, returning = first @ onward, back @ first
    times = np.empty(moves.shape)
    times[half:, half:] = second = occupation_times(
        moves[half:, half:] + back @ crossing, exits[half:] + returning @ exits[:half]
    )
    times[:half, half:] = crossing @ second
    times[half:, :half] = second @ returning
    times[:half, :half] = first + times[:half, half:] @ returning
    return times


def long_run_shares(moves: Floats) -> Floats:
    """The stationary vector, for rates or chances with one recurrent class."""
    times = occupation_times(moves / (np.abs(moves).max() or 1), np.full(len(moves), _LEAK))[0]
    return times / times.sum()

"""The checks and the linear algebra of the chains behind Markovian arrivals."""

from typing import Any

import numpy as np
import scipy

from variates.errors import InputError
from variates.support.arrays import Floats, numbers

MOST_STATES = 2000  # a dense matrix of this size is solved in about a second


def square_matrix(name: str, values: Any) -> Floats:
    """A read-only copy of a square matrix of finite numbers."""
    matrix = np.array(numbers(name, values))
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.size == 0:
        raise InputError(f"{name} must be a square matrix, not of shape {matrix.shape}")
    if len(matrix) > MOST_STATES:
        raise InputError(f"{name} may have at most {MOST_STATES:,} states, not {len(matrix):,}")
    if not np.isfinite(matrix).all():
        raise InputError(f"{name} must hold finite numbers")
    matrix.flags.writeable = False
    return matrix


def stationary_distribution(transitions: Floats) -> Floats:
    """The π with π P = π, by Grassmann, Taksar and Heyman's elimination.

    It never subtracts, so a chain that changes regime once in a billion steps keeps its digits.
    States that the chain leaves for good get 0.
    """
    recurrent = _recurrent_states(transitions)
    work = transitions[np.ix_(recurrent, recurrent)]
    for last in range(len(work) - 1, 0, -1):
        work[:last, last] /= work[last, :last].sum()
        entering = np.flatnonzero(work[:last, last])
        work[entering, :last] += np.outer(work[entering, last], work[last, :last])
    weights = np.ones(len(work))
    for state in range(1, len(work)):
        weights[state] = weights[:state] @ work[:state, state]
    stationary = np.zeros(len(transitions))
    stationary[recurrent] = weights / weights.sum()
    stationary.flags.writeable = False
    return stationary


def _recurrent_states(transitions: Floats) -> np.ndarray:
    """The one class of states that is never left."""
    count, labels = scipy.sparse.csgraph.connected_components(transitions > 0, connection="strong")
    sources, targets = np.nonzero(transitions)
    open_classes = labels[sources][labels[sources] != labels[targets]]
    closed = np.setdiff1d(np.arange(count), open_classes)
    if closed.size > 1:
        first, second = (int(np.argmax(labels == label)) for label in closed[:2])
        raise InputError(
            f"states {first} and {second} never lead to each other, so the long run would depend "
            "on the start; link them, or make a process of each"
        )
    return np.flatnonzero(labels == closed[0])

"""The SM/M/c queue: Markov renewal (semi-Markov) or Markov arrivals, and exponential service.

It is GI/M/c with matrices for numbers. Let Φ(s) hold E[exp(-s gap); next state] for each state,
and let μ be the rate of one server. An arrival finds c - 1 + n customers with the probabilities
x Rⁿ, one for each state, where R is the least solution of R = Φ(c μ (I - R)) (Neuts 1978). So

    the wait has the density  c μ x R exp(-c μ (I - R) t) 1.

The vector x follows from the binomial moments of the number of busy servers, as in Takács' formula.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

import variates as v
from simmodels.analytic.numerics.matrix_waits import matrix_exponential_delay, stationary_vector
from simmodels.analytic.solution import Method, Solution, check_accuracy, figures_of_delay, no_wait
from simmodels.systems.features import (
    MARKOV_ARRIVALS,
    MARKOV_RENEWAL_ARRIVALS,
    SEVERAL_SERVERS,
    Requirement,
    Scope,
)
from simmodels.systems.station import Station
from variates.support.arrays import Floats

MOST_STATES = 256  # a step of Newton's method grows as the fourth power, to a second here
_MOST_ENTRIES = 4_000_000  # servers times states squared, in the sparse system for x
_MOST_STEPS = 100  # each step halves the error at first, even at a load of 1
_NEAR_ROOT = 1e-6  # from a step this small, the steps shrink until rounding stops them
# Difference quotients of Φ are taken this far, relatively, from where they would be 0 / 0.
_NEWTON_OFFSET = 1e-6
_COMPLEX_STEP = 1e-5  # its error is of second order, which balances rounding at about 1e-10
_ROUNDING = 1e-15


class _Transform(NamedTuple):
    """Φ, as a function from points s to a sequence with one matrix for each."""

    at: Callable[[np.ndarray], list[np.ndarray]]
    size: int


def solve(queue: Station) -> Solution:
    """The steady state, with a phase-type wait."""
    capacity = queue.servers / queue.service.mean()
    transform = _transform(queue.arrival, capacity)
    R, error = _rate_matrix(transform)
    x, boundary_error = _last_free_server(transform, R, queue.servers)
    rates = capacity * (R - np.eye(transform.size))
    probability, delay = matrix_exponential_delay(x @ R, rates, np.full(transform.size, capacity))
    if delay is None:
        return no_wait(queue, METHOD)
    # An error in R is magnified as much as the longest queues are long.
    error = error * np.abs(np.linalg.inv(rates / capacity)).sum(axis=1).max() + boundary_error
    check_accuracy(error, probability, cause="the arrivals' states span too many scales")
    return Solution(
        queue=queue,
        method=METHOD.name,
        exact=METHOD.exact,
        error=float(min(error, 1.0)),
        **figures_of_delay(probability, delay),
    )


def _transform(process: v.MarkovArrivalProcess | v.MarkovRenewalProcess, unit: float) -> _Transform:
    """Φ with s in units of `unit`."""
    if isinstance(process, v.MarkovArrivalProcess):
        identity = np.eye(len(process.D0))

        def of_phases(points: np.ndarray) -> list[np.ndarray]:
            return [np.linalg.solve(s * unit * identity - process.D0, process.D1) for s in points]

        return _Transform(of_phases, len(identity))

    def of_states(points: np.ndarray) -> list[np.ndarray]:
        transforms = np.array([gap.lst(points * unit) for gap in process.gaps])
        return [column[:, None] * process.transitions for column in transforms.T]

    return _Transform(of_states, len(process.gaps))


def _rate_matrix(transform: _Transform) -> tuple[Floats, float]:
    """R by Newton's method from 0, and the size of its last step.

    Both Φ of a matrix and the step are found row by row in the left eigenvectors w of I - R. With
    the eigenvalue s, that row of Φ(I - R) is w Φ(s).
    """
    identity = np.eye(transform.size)
    R = np.zeros_like(identity)
    last_change = np.inf
    for _ in range(_MOST_STEPS):
        points, columns = np.linalg.eig((identity - R).T)
        rows = columns.T
        image = [w @ matrix for w, matrix in zip(rows, transform.at(points), strict=True)]
        residual = np.linalg.solve(rows, np.array(image)).real - R
        # Along w, the derivative of Φ(I - R) is the difference quotient between I - R and s.
        nearby = points + _NEWTON_OFFSET * np.abs(points)
        step_rows = [
            np.linalg.solve(((1 - s) * identity - matrix + residual).T, w @ residual)
            @ ((1 - s) * identity - R)
            for w, s, matrix in zip(rows, nearby, transform.at(nearby), strict=True)
        ]
        step = np.linalg.solve(rows, np.array(step_rows)).real
        R = np.maximum(R + step, 0)
        change = float(np.abs(step).sum(axis=1).max())
        if change < _NEAR_ROOT and not change < last_change / 2:
            break
        last_change = change
    return R, change + _ROUNDING


def _last_free_server(transform: _Transform, R: Floats, servers: int) -> tuple[Floats, float]:
    """The vector x of finding c - 1 customers, and its relative error.

    Let V_r be the chance that an arrival finds r given servers busy and some server idle, so that
    x = V_(c-1). With Φ_r = Φ(r μ), and D_r the difference quotient of Φ between r μ and the matrix,

        V_0 + x R (I - R)⁻¹ = π,
        (c - r) V_r (I - Φ_r) = r V_(r-1) Φ_r + c x R (D_r - I).

    States of different rates grow apart along r, so all the equations are solved at once.
    """
    size = transform.size
    identity = np.eye(size)
    blocks = {(0, 0): identity}
    of_x = [R @ np.linalg.inv(identity - R)]
    shares = np.arange(1, servers) / servers
    nearby = shares * (1 + 1j * _COMPLEX_STEP)  # the quotient is 0 / 0 at an eigenvalue
    for r, at, near in zip(
        range(1, servers), transform.at(shares), transform.at(nearby), strict=True
    ):
        quotient = np.linalg.solve((1 - nearby[r - 1]) * identity - R, near - R).real
        blocks[r, r] = (identity - at) * (servers - r) / servers
        blocks[r - 1, r] = -at * r / servers
        of_x.append(R @ (identity - quotient))
    for r, block in enumerate(of_x):
        blocks[servers - 1, r] = blocks.get((servers - 1, r), 0) + block

    system = _sparse(blocks, size).T.tocsc()
    known = np.zeros(servers * size)
    known[:size] = stationary_vector(transform.at(np.zeros(1))[0])
    factors = scipy.sparse.linalg.splu(system)
    solution = factors.solve(known)
    # What errors of the complex step's size in every coefficient would do, with alternating signs.
    noise = _COMPLEX_STEP**2 * (abs(system) @ np.abs(solution)) * (-1) ** np.arange(known.size)
    x = solution[-size:]
    shift = factors.solve(noise)[-size:]
    return x, float(np.abs(shift).sum() / max(np.abs(x).sum(), np.finfo(float).tiny))


def _sparse(blocks: dict[tuple[int, int], Floats], size: int) -> scipy.sparse.coo_array:
    """The matrix that has these square blocks, by their row and column."""
    rows, columns = np.indices((size, size)).reshape(2, -1)
    places = np.hstack([[i * size + rows, j * size + columns] for i, j in blocks])
    return scipy.sparse.coo_array((np.ravel(list(blocks.values())), places))


def _state_count(queue: Station) -> int:
    is_map = isinstance(queue.arrival, v.MarkovArrivalProcess)
    return len(queue.arrival.D0 if is_map else queue.arrival.gaps)


METHOD = Method(
    name="sm/m/c",
    exact=True,
    scope=Scope(
        supports={MARKOV_ARRIVALS, MARKOV_RENEWAL_ARRIVALS, SEVERAL_SERVERS},
        requires=[
            Requirement(
                "a MarkovRenewalProcess or a MarkovArrivalProcess",
                lambda queue: isinstance(queue.arrival, v.ArrivalProcess),
            ),
            Requirement(
                f"at most {MOST_STATES} states", lambda queue: _state_count(queue) <= MOST_STATES
            ),
            Requirement(
                f"at most {_MOST_ENTRIES:,} in servers times states squared",
                lambda queue: queue.servers * _state_count(queue) ** 2 <= _MOST_ENTRIES,
            ),
        ],
    ),
    solve=solve,
)

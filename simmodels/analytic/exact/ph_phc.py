"""The PH/PH/c queue, and MAP/PH/c: arrivals (D0, D1), and phase-type service (α, S).

The number present is the level of a quasi-birth-and-death process. Its phase is that of the
arrivals, with the number of busy servers in each phase of service (Ramaswami and Lucantoni 1985).
From level c on the blocks repeat, and logarithmic reduction gives the matrix G of first passages
to the level below (Latouche and Ramaswami 1993). The levels under c are censored one by one.

While all are busy, the servers move by S0 and finish by S1. The age of the first in line then has
the density p (D1 ⊗ I) exp(K x), where p holds the chances of level c, and

    K = I ⊗ S0 + G (D1 ⊗ I).

That customer starts service at the rates S1, so the wait is phase-type (Asmussen and Møller 2001).
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

import variates as v
from simmodels.analytic.numerics.factorisation import NOISE
from simmodels.analytic.numerics.matrix_waits import (
    as_phase_type,
    matrix_exponential_delay,
    stationary_vector,
)
from simmodels.analytic.solution import Method, Solution, check_accuracy, figures_of_delay, no_wait
from simmodels.systems.features import (
    GENERAL_ARRIVALS,
    GENERAL_SERVICE,
    MARKOV_ARRIVALS,
    SEVERAL_SERVERS,
    Requirement,
    Scope,
)
from simmodels.systems.station import Station
from variates.support.arrays import Floats

# At either limit, a solution takes a second or two.
MOST_STATES_A_LEVEL = 500
MOST_STATES = 50_000  # in the levels from 0 to c
_MOST_REDUCTIONS = 60  # each doubles the number of levels that G accounts for
_LEAST_ERROR = 1e-13  # the rounding of some dozens of matrix products


class _ArrivalRates(NamedTuple):
    """D0, and D1 as `exits @ entries`. With independent gaps, those are a column and a row."""

    D0: Floats
    exits: Floats
    entries: Floats


class _Servers(NamedTuple):
    """The rates among the ways in which n busy servers can be spread over the phases."""

    starting: Floats  # the chances from n - 1 to n
    moving: Floats  # within n, with all that leaves a state on the diagonal
    finishing: Floats  # from n to n - 1


def solve(queue: Station) -> Solution:
    """The steady state, with a phase-type wait."""
    arrivals = _arrivals_of(queue)
    service = as_phase_type(queue.service)
    assert arrivals is not None and service is not None
    busy, from_below, lower_mass, log_unit = _censor_idle_levels(arrivals, service, queue.servers)

    phases = np.eye(len(arrivals.D0))
    spreads = np.eye(len(busy.moving))
    exits = np.kron(arrivals.exits, spreads)
    entries = np.kron(arrivals.entries, spreads)
    up = exits @ entries
    local = np.kron(arrivals.D0, spreads) + np.kron(phases, busy.moving)
    G = _first_passages(up, local, np.kron(phases, busy.finishing @ busy.starting))

    censored = _with_row_sums(local + from_below + up @ G, 0.0)
    at_c = np.maximum(stationary_vector(np.eye(len(G)) + censored / -local.min()), 0)
    R = up @ np.linalg.inv(-local - up @ G)
    beyond = np.linalg.inv(np.eye(len(R)) - R)
    from_c_on = at_c @ beyond
    unit = math.exp(-log_unit)
    scale = unit / (at_c @ lower_mass + unit * from_c_on.sum())
    mean_queue_length = scale * (from_c_on @ R @ beyond).sum()

    kinds = len(arrivals.entries)
    K = np.kron(np.eye(kinds), busy.moving) + entries @ G @ exits
    start = at_c @ exits / queue.arrival_rate
    total, delay = matrix_exponential_delay(start, K, np.tile(busy.finishing.sum(axis=1), kinds))
    if delay is None or not mean_queue_length > 0:
        return no_wait(queue, METHOD)

    # The length of the line and the wait come by different routes, and must obey Little's law.
    probability = min(scale * total, 1.0)
    misfit = abs(queue.arrival_rate * probability * delay.mean() / mean_queue_length - 1)
    error = misfit + _LEAST_ERROR / (1 - queue.load) + NOISE / start.sum()
    check_accuracy(error, probability, cause="the rates span too many scales for this load")
    return Solution(
        queue=queue,
        method=METHOD.name,
        exact=METHOD.exact,
        error=float(error),
        **figures_of_delay(float(probability), delay),
    )


def _censor_idle_levels(
    arrivals: _ArrivalRates, service: v.PhaseType, servers: int
) -> tuple[_Servers, Floats, Floats, float]:
    """Watch the chain only at level c and above (Gaver, Jacobs and Latouche 1984).

    It gives the servers' rates at level c; the rates of going below it and coming back; and the
    time spent below for each unit of time in a state of level c, as a vector times exp(a number).
    """
    D1 = arrivals.exits @ arrivals.entries
    phases = np.eye(len(D1))
    local = arrivals.D0
    mass = np.zeros(len(D1))
    log_unit = 0.0
    for level in _levels(service, servers):
        up = np.kron(D1, level.starting)
        leaving = -_with_row_sums(local, -up.sum(axis=1))
        time_below = np.linalg.solve(leaving.T, np.kron(phases, level.finishing).T).T
        from_below = time_below @ up
        mass = time_below @ (mass + math.exp(-log_unit))
        growth = max(mass.max(), 1.0)
        mass /= growth
        log_unit += math.log(growth)
        spreads = np.eye(len(level.moving))
        local = np.kron(arrivals.D0, spreads) + np.kron(phases, level.moving) + from_below
    return level, from_below, mass, log_unit


def _levels(service: v.PhaseType, servers: int) -> Iterator[_Servers]:
    """The rates of 1, 2, ..., c busy servers."""
    size = service.alpha.size
    exit_rates = np.maximum(-service.T.sum(axis=1), 0)
    counts = np.zeros((1, size), dtype=int)
    for _ in range(servers):
        with_one_more = (counts[:, None] + np.eye(size, dtype=int)).reshape(-1, size)
        grown, position = np.unique(with_one_more, axis=0, return_inverse=True)
        # A server who joins the spread k in phase i makes it the spread joined[k, i].
        joined = position.reshape(counts.shape)
        before = np.arange(len(counts))[:, None]
        starting = np.zeros((len(counts), len(grown)))
        starting[before, joined] = service.alpha
        finishing = np.zeros((len(grown), len(counts)))
        finishing[joined, before] = (counts + 1) * exit_rates
        moving = np.zeros((len(grown), len(grown)))
        np.add.at(
            moving, (joined[:, :, None], joined[:, None]), (counts + 1)[..., None] * service.T
        )
        yield _Servers(starting, moving, finishing)
        counts = grown


def _with_row_sums(rates: Floats, sums: Floats | float) -> Floats:
    """The rates with the diagonal that gives these sums, so that rounding cannot build up."""
    moves = np.maximum(rates, 0)
    np.fill_diagonal(moves, 0)
    return moves + np.diag(sums - moves.sum(axis=1))


def _first_passages(up: Floats, local: Floats, down: np.ndarray) -> Floats:
    """The stochastic G with down + local G + up G² = 0.

    Its eigenvalue 1 is first shifted to 0, which keeps the digits at a load near 1 (He, Meini and
    Rhee 2001).
    """
    size = len(up)
    shift = np.full((size, size), 1 / size)
    inverse = np.linalg.inv(-local - up @ shift)
    rising = inverse @ up
    falling = inverse @ (down - down @ shift)
    G = falling + shift
    climbed = rising
    for _ in range(_MOST_REDUCTIONS):
        inverse = np.linalg.inv(np.eye(size) - rising @ falling - falling @ rising)
        rising = inverse @ rising @ rising
        falling = inverse @ falling @ falling
        step = climbed @ falling
        G += step
        if np.abs(step).max() < NOISE:
            break
        climbed = climbed @ rising
    return np.maximum(G, 0)


def _arrivals_of(queue: Station) -> _ArrivalRates | None:
    if isinstance(queue.arrival, v.MarkovArrivalProcess):
        return _ArrivalRates(queue.arrival.D0, queue.arrival.D1, np.eye(len(queue.arrival.D0)))
    gap = as_phase_type(queue.arrival)
    if gap is None:
        return None
    return _ArrivalRates(gap.T, np.maximum(-gap.T.sum(axis=1, keepdims=True), 0), gap.alpha[None])


def states_a_level(arrival_phases: int, service_phases: int, servers: int) -> int:
    """The number of states in each level at which all the servers are busy."""
    return arrival_phases * math.comb(servers + service_phases - 1, servers)


def _is_phase_type(queue: Station) -> bool:
    return as_phase_type(queue.service) is not None and _arrivals_of(queue) is not None


def _is_small_enough(queue: Station) -> bool:
    arrivals = _arrivals_of(queue)
    service = as_phase_type(queue.service)
    assert arrivals is not None and service is not None
    a_level = states_a_level(len(arrivals.D0), service.alpha.size, queue.servers)
    # One more phase, for being idle, counts the states of all the levels up to c.
    in_all = states_a_level(len(arrivals.D0), service.alpha.size + 1, queue.servers)
    return a_level <= MOST_STATES_A_LEVEL and in_all <= MOST_STATES


METHOD = Method(
    name="ph/ph/c",
    exact=True,
    scope=Scope(
        supports={GENERAL_ARRIVALS, MARKOV_ARRIVALS, GENERAL_SERVICE, SEVERAL_SERVERS},
        requires=[
            Requirement("several servers", lambda queue: queue.servers > 1),
            Requirement(
                "phase-type times with no atom at 0, as fit_erlang_mixture() gives", _is_phase_type
            ),
            Requirement(
                f"at most {MOST_STATES_A_LEVEL} states with all servers busy and none waiting, "
                f"and {MOST_STATES:,} with some idle",
                _is_small_enough,
            ),
        ],
    ),
    solve=solve,
)

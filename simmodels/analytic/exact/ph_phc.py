"""PH/PH/c and MAP/PH/c, with or without a capacity: arrivals (D0, D1), and service (α, S).

The number present is the level of a quasi-birth-and-death process. Its phase is that of the
arrivals, with the number of busy servers in each phase of service (Ramaswami and Lucantoni 1985).
From level c on the blocks repeat, and logarithmic reduction gives the matrix G of first passages
to the level below (Latouche and Ramaswami 1993). The levels under c are censored one by one.

While all are busy, the servers move by S0 and finish by S1. The age of the first in line then has
the density p (D1 ⊗ I) exp(K x), where p holds the chances of level c, and

    K = I ⊗ S0 + G (D1 ⊗ I).

That customer starts service at the rates S1, so the wait is phase-type (Asmussen and Møller 2001).

With a capacity, every level below it is censored, and an arrival waits for as many departures as
it finds customers in the line, and one more.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy

import variates as v
from simmodels.analytic.exact.departures import wait_for_departures
from simmodels.analytic.numerics.counts import MOST_COUNTS, trimmed
from simmodels.analytic.numerics.factorisation import NOISE
from simmodels.analytic.numerics.matrix_waits import (
    as_phase_type,
    matrix_exponential_delay,
)
from simmodels.analytic.numerics.occupation import long_run_shares, occupation_times
from simmodels.analytic.numerics.tabulation import NEGLIGIBLE
from simmodels.analytic.solution import Method, Solution, check_accuracy, figures_of_delay, no_wait
from simmodels.systems.features import (
    CAPACITY,
    GENERAL_ARRIVALS,
    GENERAL_SERVICE,
    MARKOV_ARRIVALS,
    SEVERAL_SERVERS,
    Requirement,
    Scope,
)
from simmodels.systems.station import Station
from variates.support.arrays import Floats

# At either limit, a solution takes some seconds.
MOST_STATES_A_LEVEL = 500
MOST_STATES = 50_000  # in the levels from 0 to c, or to the capacity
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


class _Censored:
    """The chain, watched only at one level and above (Gaver, Jacobs and Latouche 1984).

    It has the servers' rates at that level, and the rates `from_below` of going down and returning.
    """

    def __init__(self, queue: Station, top: int) -> None:
        arrivals = _arrivals_of(queue)
        service = as_phase_type(queue.service)
        assert arrivals is not None and service is not None
        self.arrivals = arrivals
        self.D1 = arrivals.exits @ arrivals.entries
        phases = np.eye(len(self.D1))
        self.local = arrivals.D0
        self.from_below = np.zeros_like(self.local)
        self._times_below = []  # for each unit of time in a state of the level above
        for level in itertools.islice(_levels(service, queue.servers), top):
            up = np.kron(self.D1, level.starting)
            times = occupation_times(self.local + self.from_below, up.sum(axis=1))
            self._times_below.append(np.kron(phases, level.finishing) @ times)
            self.from_below = self._times_below[-1] @ up
            spreads = np.eye(len(level.moving))
            self.local = np.kron(arrivals.D0, spreads) + np.kron(phases, level.moving)
        self.servers = level

    def chances(self, at_top: Floats, from_top_on: float) -> list[Floats]:
        """Those of each level up to this one, given weights of its states and of all from it."""
        shapes, logs = [at_top / from_top_on], [0.0]
        for times in reversed(self._times_below):
            below = shapes[-1] @ times
            shapes.append(below / below.sum())
            logs.append(logs[-1] + math.log(below.sum()))
        totals = scipy.special.softmax(logs)
        return [total * shape for total, shape in zip(totals[::-1], shapes[::-1], strict=True)]


class _Unlimited:
    """The steady state without a capacity: the `chances` up to level c, and then a factor R."""

    def __init__(self, queue: Station) -> None:
        chain = _Censored(queue, queue.servers)
        busy = self.busy = chain.servers
        spreads = np.eye(len(busy.moving))
        self.exits = np.kron(chain.arrivals.exits, spreads)
        self.entries = np.kron(chain.arrivals.entries, spreads)
        up = self.exits @ self.entries
        down = np.kron(np.eye(len(chain.D1)), busy.finishing @ busy.starting)
        self.G = _first_passages(up, chain.local, down)
        self.at_c = long_run_shares(chain.local + chain.from_below + up @ self.G)
        self.R = up @ np.linalg.inv(-chain.local - up @ self.G)
        self.beyond = np.linalg.inv(np.eye(len(up)) - self.R)
        self.chances = chain.chances(self.at_c, (self.at_c @ self.beyond).sum())

    def occupancy(self) -> Floats:
        shares = [level.sum() for level in self.chances]
        level, from_on = self.chances[-1], self.beyond.sum(axis=1)
        while level @ from_on > NEGLIGIBLE and len(shares) < MOST_COUNTS:
            level = level @ self.R
            shares.append(level.sum())
        return trimmed(np.array(shares))


def solve(queue: Station) -> Solution:
    """The steady state, with a phase-type wait."""
    chain = _Unlimited(queue)
    busy = chain.busy
    scale = chain.chances[-1].sum()
    mean_queue_length = (chain.chances[-1] @ chain.beyond @ chain.R @ chain.beyond).sum()

    kinds = len(chain.entries) // len(busy.moving)
    K = np.kron(np.eye(kinds), busy.moving) + chain.entries @ chain.G @ chain.exits
    start = chain.at_c @ chain.exits / queue.arrival_rate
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


def occupancy(queue: Station) -> Floats | None:
    """The shares of time with 0, 1, 2, ... present, if the queue is one of these, with any c."""
    return _Unlimited(queue).occupancy() if _ANY_SERVERS.covers(queue) else None


def solve_with_capacity(queue: Station) -> Solution:
    """The steady state. Even a tiny share who are turned away keeps its digits."""
    assert queue.capacity is not None
    chain = _Censored(queue, queue.capacity)
    busy = chain.servers
    turned_away = np.kron(chain.D1, np.eye(len(busy.moving)))
    chances = chain.chances(long_run_shares(chain.local + chain.from_below + turned_away), 1.0)
    arriving = chain.D1.sum(axis=1)
    *joining, full = (arriving @ level.reshape(arriving.size, -1) for level in chances)
    rate = math.fsum(level.sum() for level in joining)

    found = np.reshape(joining[queue.servers :], (-1, len(busy.moving))) / rate
    figures = wait_for_departures(found, busy.moving, busy.finishing)
    shares = np.array([level.sum() for level in chances])
    line = shares[queue.servers :] @ np.arange(len(found) + 1)
    misfit = abs(rate * figures["mean_wait"] / line - 1) if figures["mean_wait"] and line else 0.0
    return Solution(
        queue=queue,
        method=WITH_CAPACITY.name,
        exact=WITH_CAPACITY.exact,
        error=float(misfit + _LEAST_ERROR),
        **figures,
        block_probability=float(full.sum() / (rate + full.sum())),
        _occupancy=shares.copy,
    )


def _levels(service: v.PhaseType, servers: int) -> Iterator[_Servers]:
    """The rates of 1, 2, ..., c busy servers, and then those of each level with a line."""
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
    yield from itertools.repeat(_Servers(np.eye(len(moving)), moving, finishing @ starting))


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
    in_all += a_level * (queue.capacity - queue.servers) if queue.capacity else 0
    return a_level <= MOST_STATES_A_LEVEL and in_all <= MOST_STATES


_ANY_SERVERS = Scope(
    supports={GENERAL_ARRIVALS, MARKOV_ARRIVALS, GENERAL_SERVICE, SEVERAL_SERVERS},
    requires=[
        Requirement(
            "phase-type times with no atom at 0, as fit_erlang_mixture() gives", _is_phase_type
        ),
        Requirement(
            f"at most {MOST_STATES_A_LEVEL} states with all servers busy and none waiting, "
            f"and {MOST_STATES:,} with some idle or up to a capacity",
            _is_small_enough,
        ),
    ],
)
METHOD = Method(
    name="ph/ph/c",
    exact=True,
    scope=Scope(
        supports=_ANY_SERVERS.supports,
        requires=[
            Requirement("several servers", lambda queue: queue.servers > 1),
            *_ANY_SERVERS.requires,
        ],
    ),
    solve=solve,
)
WITH_CAPACITY = Method(
    name="ph/ph/c/k",
    exact=True,
    scope=Scope(
        supports={*_ANY_SERVERS.supports, CAPACITY},
        requires=[
            Requirement("a capacity", lambda queue: queue.capacity is not None),
            *_ANY_SERVERS.requires,
        ],
    ),
    solve=solve_with_capacity,
)

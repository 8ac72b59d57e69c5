"""The GI/M/c queue, with GI/M/1 and M/M/c as its cases.

An arrival who finds every server busy finds a geometric number waiting, with ratio σ, and so
waits an exponential time. With μ the rate of one server and A* the transform of the gaps,

    σ = A*(c μ (1 - σ))  and  P(W > x) = P(W > 0) exp(-c μ (1 - σ) x).

P(W > 0) is σ for one server, Erlang's C formula for Poisson arrivals, and Takács' formula
otherwise (Takács 1962, Introduction to the Theory of Queues).
"""

from __future__ import annotations

import math

import numpy as np
import scipy

import variates as v
from simmodels.analytic.solution import Method, Solution, delayed, exponential_wait
from simmodels.systems.features import ANY_RENEWAL_ARRIVALS, SEVERAL_SERVERS, Scope
from simmodels.systems.station import Station, is_exponential
from variates.support.arrays import Floats

_ROOT_ERROR = 1e-13  # of σ, from the quadrature; a solution's error is this over 1 - load
_TAKACS_ERROR = 1e-8  # at worst, where a tangent stands in for a secant
_TANGENT_WITHIN = 1e-4  # relative; closer to the root, the secant's cancellation would cost more
_TANGENT_REACH = 0.01  # absolute, so that only the nearest whole number is ever that close
_RATES_PER_BATCH = 64  # integrated together, which bounds the memory for thousands of servers
_LOG_STRIDE = 3  # the search for a bracket divides 1 - σ by about 20 at a time
_LEAST_LOG_COMPLEMENT = -32  # 1 - σ = 1e-14, below which σ is 1 to rounding


def solve(queue: Station) -> Solution:
    """The steady state; for GI/M/1 and M/M/c, with the number in the system."""
    over_time = seen = None
    error = _ROOT_ERROR / (1 - queue.load)
    if is_exponential(queue.arrival):
        complement = 1 - queue.load
        delay_probability = erlang_delay(queue)
        over_time = seen = _markovian_number_in_system(queue, delay_probability)
    elif queue.servers == 1:
        complement = _sigma_complement(queue)
        # σ from its own equation, since 1 - complement would lose a small one.
        delay_probability = queue.arrival.lst(complement / queue.service.mean())
        seen = v.Geometric(p=complement)
        over_time = delayed(queue.load, seen.shift(1))
    else:
        complement = _sigma_complement(queue)
        delay_probability = _takacs_delay(queue, complement)
        error += _TAKACS_ERROR
    mean_delay = queue.service.mean() / (queue.servers * complement)
    return Solution(
        queue=queue,
        method=METHOD.name,
        exact=METHOD.exact,
        error=error,
        **exponential_wait(delay_probability, mean_delay),
        number_in_system=over_time,
        number_seen_by_arrivals=seen,
    )


def erlang_delay(queue: Station) -> float:
    """The delay probability of the M/M/c queue with the same load (Erlang's C formula).

    It is B / (1 - ρ (1 - B)), where Erlang's B formula comes from its stable recurrence.
    """
    offered_load = queue.load * queue.servers
    blocking = 1.0
    for servers in range(1, queue.servers + 1):
        blocking = offered_load * blocking / (servers + offered_load * blocking)
    return blocking / (1 - queue.load * (1 - blocking))


def _markovian_number_in_system(queue: Station, delay_probability: float) -> v.Distribution:
    """In M/M/c the number is Poisson while a server is idle, and geometric from there on."""
    all_busy = v.Geometric(p=1 - queue.load)
    if queue.servers == 1:
        return all_busy
    some_idle = v.Poisson(mean=queue.load * queue.servers).truncate(high=queue.servers - 1)
    weights = [1 - delay_probability, delay_probability]
    return v.Mixture([some_idle, all_busy.shift(queue.servers)], weights)


def _departure_chance(queue: Station, busy: Floats) -> Floats:
    """The chance that one of `busy` servers ends before the next arrival: 1 - A*(busy μ).

    It is integrated as it stands, since the subtraction would lose a small one.
    """

    def chances(rates: Floats) -> Floats:
        return queue.arrival.expect(lambda x: -np.expm1(-rates[:, None] * x))

    batches = np.array_split(busy / queue.service.mean(), math.ceil(busy.size / _RATES_PER_BATCH))
    return np.concatenate([chances(batch) for batch in batches])


def _sigma_complement(queue: Station) -> float:
    """1 - σ. It is sought in logs, with the root σ = 1 divided out, so a small one is accurate."""

    def surplus(log_complement: float) -> float:
        complement = math.exp(log_complement)
        return _departure_chance(queue, np.array([queue.servers * complement]))[0] / complement - 1

    if surplus(0.0) >= 0:  # σ is 0 to rounding
        return 1.0
    low = math.log(1 - queue.load) - 1  # a little below the root for Poisson arrivals
    while surplus(low) <= 0:
        low -= _LOG_STRIDE
        if low < _LEAST_LOG_COMPLEMENT:
            raise v.ConvergenceError(
                "the tail of the times between arrivals is too heavy for this load; truncate it"
            )
    return math.exp(scipy.optimize.brentq(surplus, low, 0, xtol=1e-15))


def _takacs_delay(queue: Station, complement: float) -> float:
    """P(W > 0) by Takács' formula, summed in logs so that many servers do not overflow.

    With a_j = A*(j μ) and C_j = Π a_i / (1 - a_i) over i <= j, and the sum over j = 1..c,

        1 / P(W > 0) = 1 + (1 - σ) Σ binom(c, j) / (C_j (1 - a_j)) slope_j.
    """
    busy = np.arange(1.0, queue.servers + 1)
    one_ends = _departure_chance(queue, busy)
    none_ends = queue.arrival.lst(busy / queue.service.mean())
    if none_ends[-1] == 0:
        return 0.0
    slopes = _takacs_slopes(queue, busy, one_ends, root=queue.servers * complement)
    log_binomials = np.cumsum(np.log((queue.servers + 1 - busy) / busy))
    log_products = np.cumsum(np.log(none_ends) - np.log(one_ends))
    log_terms = log_binomials - log_products + np.log(slopes / one_ends)
    log_odds_against = math.log(complement) + scipy.special.logsumexp(log_terms)
    return float(scipy.special.expit(-log_odds_against))


def _takacs_slopes(queue: Station, busy: Floats, one_ends: Floats, root: float) -> Floats:
    """slope_j = (c (1 - a_j) - j) / (root - j), where root = c (1 - σ).

    This is a secant of the convex function j - c (1 - a_j) from its root. Where j is so near the
    root that the quotient is 0 / 0, the tangent midway between them takes its place.
    """
    near = np.abs(busy - root) < min(_TANGENT_WITHIN * root, _TANGENT_REACH)
    slopes = (queue.servers * one_ends - busy) / np.where(near, 1, root - busy)
    if near.any():
        rate = (round(root) + root) / 2 / queue.service.mean()
        derivative = queue.arrival.expect(lambda x: x * np.exp(-rate * x))
        slopes[near] = 1 - queue.servers * derivative / queue.service.mean()
    return slopes


METHOD = Method(
    name="gi/m/c",
    exact=True,
    scope=Scope(supports={*ANY_RENEWAL_ARRIVALS, SEVERAL_SERVERS}),
    solve=solve,
)

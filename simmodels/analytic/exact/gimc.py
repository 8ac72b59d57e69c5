"""The GI/M/c queue, with GI/M/1 and M/M/c as its cases.

An arrival who finds every server busy finds a geometric number waiting, with ratio σ, and so
waits an exponential time. Takács' formula gives the chance of that.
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

_TAKACS_ERROR = 1e-8  # at worst, where a tangent stands in for a secant


def solve(queue: Station) -> Solution:
    over_time = seen = None
    if is_exponential(queue.arrival):
        delay_probability, complement = erlang_delay(queue), 1 - queue.load
        over_time = seen = _erlang_counts(queue, delay_probability)
    elif queue.servers == 1:
        delay_probability, complement = _ratio(queue)
        seen = v.Geometric(p=complement)
        over_time = delayed(queue.load, seen.shift(1))
    else:
        complement = _ratio(queue)[1]
        delay_probability = _takacs_delay(queue, complement)
    mean_delay = queue.service.mean() / (queue.servers * complement)
    return Solution(
        queue=queue,
        method="gi/m/c",
        exact=True,
        error=1e-13 / (1 - queue.load) + (0 if seen else _TAKACS_ERROR),
        **exponential_wait(delay_probability, mean_delay),
        number_in_system=over_time,
        number_seen_by_arrivals=seen,
    )


def erlang_delay(queue: Station) -> float:
    """The delay probability of the M/M/c queue with the same load (Erlang's C formula)."""
    offered, blocking = queue.load * queue.servers, 1.0
    for servers in range(1, queue.servers + 1):
        blocking = offered * blocking / (servers + offered * blocking)
    return blocking / (1 - queue.load * (1 - blocking))


def _erlang_counts(queue: Station, delay_probability: float) -> v.Distribution:
    all_busy = v.Geometric(p=1 - queue.load)
    if queue.servers == 1:
        return all_busy
    some_idle = v.Poisson(mean=queue.load * queue.servers).truncate(high=queue.servers - 1)
    weights = [1 - delay_probability, delay_probability]
    return v.Mixture([some_idle, all_busy.shift(queue.servers)], weights)


def _departure_chance(queue: Station, busy: Floats) -> Floats:
    """The chance that one of `busy` servers ends before the next arrival: 1 - lst(busy μ)."""

    def chances(rates: Floats) -> Floats:
        return queue.arrival.expect(lambda x: -np.expm1(-rates[:, None] * x))

    batches = np.array_split(busy / queue.service.mean(), -(-busy.size // 64))
    return np.concatenate([chances(batch) for batch in batches])


def _ratio(queue: Station) -> tuple[float, float]:
    """σ and 1 - σ, each accurate when small, where σ = lst(c μ (1 - σ))."""

    def surplus(log_complement: float) -> float:
        complement = math.exp(log_complement)
        return _departure_chance(queue, np.array([queue.servers * complement]))[0] / complement - 1

    if surplus(0.0) >= 0:
        complement = 1.0
    else:
        low = math.log(1 - queue.load) - 1
        while surplus(low) <= 0:
            if (low := low - 3) < -32:
                raise v.ConvergenceError(
                    "the tail of the times between arrivals is too heavy for this load; truncate it"
                )
        complement = math.exp(scipy.optimize.brentq(surplus, low, 0, xtol=1e-15))
    return queue.arrival.lst(queue.servers * complement / queue.service.mean()), complement


def _takacs_delay(queue: Station, complement: float) -> float:
    servers = queue.servers
    busy = np.arange(1.0, servers + 1)
    ends = _departure_chance(queue, busy)
    lasts = queue.arrival.lst(busy / queue.service.mean())
    if lasts[-1] == 0:
        return 0.0

    # The secant slope of a concave function from its root at c (1 - σ), or its tangent there.
    root = servers * complement
    near = np.abs(busy - root) < 1e-4 * min(root, 100)
    slopes = (servers * ends - busy) / np.where(near, 1, root - busy)
    if near.any():
        rate = (round(root) + root) / 2 / queue.service.mean()
        tangent = queue.arrival.expect(lambda x: x * np.exp(-rate * x))
        slopes[near] = 1 - servers * tangent / queue.service.mean()

    log_choices = np.cumsum(np.log((servers + 1 - busy) / busy))
    log_terms = log_choices + np.cumsum(np.log(ends) - np.log(lasts)) + np.log(slopes / ends)
    return float(scipy.special.expit(-math.log(complement) - scipy.special.logsumexp(log_terms)))


METHOD = Method(
    name="gi/m/c",
    exact=True,
    scope=Scope(supports={*ANY_RENEWAL_ARRIVALS, SEVERAL_SERVERS}),
    solve=solve,
)

"""The M/G/c/c queue, which has no room to wait: Erlang's B formula.

With the offered load a = λ E[S], the number in service is Poisson with mean a, cut off at c. That
holds whatever the distribution of the service time (Sevastyanov 1957). Arrivals are turned away
with the chance B = (a^c / c!) / Σ a^n / n!, over n = 0..c. Nobody is ever seen waiting, so any who
baulk only thin the arrivals.
"""

from __future__ import annotations

import math
from functools import partial

import numpy as np
import scipy

import variates as v
from simmodels.analytic.solution import Method, Solution, exponential_wait
from simmodels.systems.features import (
    ANY_SERVICE,
    BAULKING,
    CAPACITY,
    PATIENCE,
    SEVERAL_SERVERS,
    Requirement,
    Scope,
)
from simmodels.systems.station import Station
from variates.support.arrays import Floats

_ERROR = 1e-12  # of the logarithms of the incomplete gamma function, far out in its tail
SOME_JOIN = Requirement(
    "a chance of baulking below 1 if nobody waits",
    lambda queue: not queue.baulking or queue.baulking[0] < 1,
)


def solve(queue: Station) -> Solution:
    """The steady state, in which nobody waits."""
    baulking = queue.baulking[0] if queue.baulking else 0.0
    offered_load = queue.load * queue.servers * (1 - baulking)
    blocked = math.exp(log_erlang_b(queue.servers, offered_load))
    return Solution(
        queue=queue,
        method=METHOD.name,
        exact=METHOD.exact,
        error=_ERROR,
        **exponential_wait(0.0, 0.0),
        block_probability=blocked,
        baulk_probability=(1 - blocked) * baulking,
        _occupancy=partial(erlang_shares, queue.servers, offered_load),
    )


def erlang_shares(servers: int, offered_load: float) -> Floats:
    """The chances of 0 to c in service."""
    return scipy.special.softmax(v.Poisson(mean=offered_load).logpmf(np.arange(servers + 1)))


def log_erlang_b(servers: int, offered_load: float) -> float:
    """The logarithm of B, which is the hazard rate at a of a gamma time with shape c + 1."""
    gamma = v.Gamma(shape=servers + 1, scale=1)
    return min(gamma.logpdf(offered_load) - gamma.logsf(offered_load), 0.0)


METHOD = Method(
    name="erlang-b",
    exact=True,
    scope=Scope(
        supports={*ANY_SERVICE, SEVERAL_SERVERS, CAPACITY, PATIENCE, BAULKING},
        requires=[
            Requirement(
                "a capacity that equals the number of servers",
                lambda queue: queue.capacity == queue.servers,
            ),
            SOME_JOIN,
        ],
    ),
    solve=solve,
)

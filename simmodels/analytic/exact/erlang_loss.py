"""The M/G/c/c queue, which has no room to wait: Erlang's B formula.

With the offered load a = λ E[S], the number in service is Poisson with mean a, cut off at c. That
holds whatever the distribution of the service time (Sevastyanov 1957). Arrivals are turned away
with the chance B = (a^c / c!) / Σ a^n / n!, over n = 0..c.
"""

from __future__ import annotations

import math

import variates as v
from simmodels.analytic.solution import Method, Solution, exponential_wait
from simmodels.systems.features import (
    ANY_SERVICE,
    CAPACITY,
    PATIENCE,
    SEVERAL_SERVERS,
    Requirement,
    Scope,
)
from simmodels.systems.station import Station

_ERROR = 1e-12  # of the logarithms of the incomplete gamma function, far out in its tail


def solve(queue: Station) -> Solution:
    """The steady state, in which nobody waits."""
    offered_load = queue.load * queue.servers
    return Solution(
        queue=queue,
        method=METHOD.name,
        exact=METHOD.exact,
        error=_ERROR,
        **exponential_wait(0.0, 0.0),
        block_probability=math.exp(log_erlang_b(queue.servers, offered_load)),
    )


def log_erlang_b(servers: int, offered_load: float) -> float:
    """The logarithm of B, which is the hazard rate at a of a gamma time with shape c + 1."""
    gamma = v.Gamma(shape=servers + 1, scale=1)
    return min(gamma.logpdf(offered_load) - gamma.logsf(offered_load), 0.0)


METHOD = Method(
    name="erlang-b",
    exact=True,
    scope=Scope(
        supports={*ANY_SERVICE, SEVERAL_SERVERS, CAPACITY, PATIENCE},
        requires=[
            Requirement(
                "a capacity that equals the number of servers",
                lambda queue: queue.capacity == queue.servers,
            )
        ],
    ),
    solve=solve,
)

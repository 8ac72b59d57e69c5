"""Approximations that see only two moments: a Markovian wait, scaled by the variability.

With c servers, load ρ, service time S, and the squared coefficients of variation of the two times,

    E[W] ≈ P(W > 0) E[S] / (c (1 - ρ)) × (scv of the gaps + scv of S) / 2.

The two methods differ in P(W > 0). Both take the wait of a delayed customer to be exponential,
as it is in heavy traffic.
"""

from __future__ import annotations

from simmodels.analytic.exact.gimc import erlang_delay
from simmodels.analytic.numerics.factorisation import NOISE
from simmodels.analytic.solution import Method, Solution, exponential_wait
from simmodels.systems.features import GENERAL_ARRIVALS, GENERAL_SERVICE, SEVERAL_SERVERS, Scope
from simmodels.systems.station import Station


def kingman(queue: Station) -> Solution:
    """Kingman (1961): P(W > 0) = ρ, as if the servers were one that is c times as fast."""
    return _scaled(queue, KINGMAN, queue.load)


def allen_cunneen(queue: Station) -> Solution:
    """Allen and Cunneen (Allen 1978): P(W > 0) is that of M/M/c, by Erlang's C formula."""
    return _scaled(queue, ALLEN_CUNNEEN, erlang_delay(queue))


def _scaled(queue: Station, method: Method, markovian_delay: float) -> Solution:
    """The formula above, given P(W > 0). If both times are constant, nobody waits."""
    variability = (queue.arrival.scv() + queue.service.scv()) / 2
    mean_delay = variability * queue.service.mean() / (queue.servers * (1 - queue.load))
    delay_probability = markovian_delay if variability else 0.0
    return Solution(
        queue=queue,
        method=method.name,
        exact=method.exact,
        error=NOISE / (1 - queue.load),
        **exponential_wait(delay_probability, mean_delay),
    )


_SCOPE = Scope(supports={GENERAL_ARRIVALS, GENERAL_SERVICE, SEVERAL_SERVERS})
ALLEN_CUNNEEN = Method(name="allen-cunneen", exact=False, scope=_SCOPE, solve=allen_cunneen)
KINGMAN = Method(name="kingman", exact=False, scope=_SCOPE, solve=kingman)

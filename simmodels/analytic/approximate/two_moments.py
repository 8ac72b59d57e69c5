"""Approximations that see only two moments: a Markovian wait, scaled by the variability."""

from __future__ import annotations

from simmodels.analytic.exact.gimc import erlang_delay
from simmodels.analytic.solution import Method, Solution, exponential_wait
from simmodels.systems.features import GENERAL_ARRIVALS, GENERAL_SERVICE, SEVERAL_SERVERS, Scope
from simmodels.systems.station import Station


def kingman(queue: Station) -> Solution:
    """Scales M/M/1. Several servers count as one fast one, as they do in heavy traffic."""
    return _scaled(queue, "kingman", queue.load)


def allen_cunneen(queue: Station) -> Solution:
    """Scales M/M/c."""
    return _scaled(queue, "allen-cunneen", erlang_delay(queue))


def _scaled(queue: Station, method: str, markovian_delay: float) -> Solution:
    variability = (queue.arrival.scv() + queue.service.scv()) / 2
    mean_delay = variability * queue.service.mean() / (queue.servers * (1 - queue.load))
    delay_probability = markovian_delay if variability else 0.0
    return Solution(
        queue=queue,
        method=method,
        exact=False,
        error=1e-15 / (1 - queue.load),
        **exponential_wait(delay_probability, mean_delay),
    )


_SCOPE = Scope(supports={GENERAL_ARRIVALS, GENERAL_SERVICE, SEVERAL_SERVERS})
ALLEN_CUNNEEN = Method(name="allen-cunneen", exact=False, scope=_SCOPE, solve=allen_cunneen)
KINGMAN = Method(name="kingman", exact=False, scope=_SCOPE, solve=kingman)

"""GI/G/c by the exact solution of a small PH/PH/c queue that behaves like it.

In heavy traffic, P(W > 0) depends on little but (1 - ρ) √(c / z) (Halfin and Whitt 1981; Whitt
2004, A diffusion approximation for the G/GI/n/m queue). Here z = a + (1 - a) g is the peakedness of
the offered load, for the scv a of the gaps and the Gini coefficient g of the service. The mean
delay is proportional to (a + s) ρ / (c (1 - ρ)), for the scv s of the service. So a stand-in may
have fewer servers, and times of a few phases, if it gets the load that keeps the first figure, and
its delay is counted in units of the second.

Two corrections, each a factor on P(W > 0) and on the delay, make up for what is still lost:

- GI/M/c is exact for the true gaps and servers, and for the stand-in's, which gives a ratio.
- Service that is steadier than a few phases can be is reached by extrapolation from two Erlang
  distributions.

The wait of those who are delayed keeps the shape that it has in the stand-in.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

import variates as v
from simmodels.analytic.exact import gimc, ph_phc
from simmodels.analytic.numerics.few_phases import with_phases
from simmodels.analytic.solution import Method, Solution, figures_of_delay, no_wait
from simmodels.systems.features import GENERAL_ARRIVALS, GENERAL_SERVICE, SEVERAL_SERVERS, Scope
from simmodels.systems.station import Station, is_exponential
from variates.support.arrays import Floats

_MOST_SERVERS = 10  # of the stand-in; more would leave too few states for the phases
_MOST_CORRECTING_SERVERS = 500  # of GI/M/c, which changes little beyond that but for its scale
_MOST_STATES = 200  # in a level, which keeps a solution to about a tenth of a second
_LEAST_PHASES = 3  # for a time that is not exponential; with two, an scv near 1 leaves no freedom
_MOST_PHASES = 8
_LEAST_LOAD = 0.05  # below it, a stand-in's rates would span too many scales
_QUANTILES = (np.arange(1000) + 0.5) / 1000  # they give a Gini coefficient to three digits
_EXPONENTIAL = v.Exponential(mean=1)
_EXPONENTIAL_GINI = 0.5


class _StandIn(NamedTuple):
    """Its solution, and the logs of P(W > 0) and of the mean delay in its units."""

    solution: Solution
    logs: Floats


def solve(queue: Station) -> Solution:
    """The steady state of the stand-in, corrected."""
    if not queue.can_wait:
        return no_wait(queue, METHOD)
    servers = min(queue.servers, _MOST_SERVERS)
    arrival_phases, phases = _phases(queue, servers)
    gaps = with_phases(queue.arrival, arrival_phases)
    is_too_steady = phases > 1 and queue.service.scv() * phases < 1
    services = [with_phases(queue.service, phases)]
    ginis = [_gini(queue.service)]
    if is_too_steady:
        services.append(with_phases(queue.service, phases - 1))
        ginis = [_gini(v.Erlang(k=order, mean=1)) for order in (phases, phases - 1)]
    main, *rougher = (
        _stand_in(queue, gaps, service, gini, servers, ph_phc.solve)
        for service, gini in zip(services, ginis, strict=True)
    )
    many = min(queue.servers, _MOST_CORRECTING_SERVERS)
    true = _stand_in(queue, queue.arrival, _EXPONENTIAL, _EXPONENTIAL_GINI, many, gimc.solve)
    fitted = _stand_in(queue, gaps, _EXPONENTIAL, _EXPONENTIAL_GINI, servers, ph_phc.solve)

    logs = main.logs + true.logs - fitted.logs
    if is_too_steady:
        steps = (1 - queue.service.scv() * phases) * (phases - 1)  # each from 1/(n - 1) to 1/n
        logs += steps * (main.logs - rougher[0].logs)
    probability, delay = np.exp(logs).tolist()
    if not probability > 0:  # a NaN too: nobody waits in one of the stand-ins
        return no_wait(queue, METHOD)
    shape = _delay_of(main.solution)
    delay *= _unit_of_delay(queue)
    return Solution(
        queue=queue,
        method=METHOD.name,
        exact=METHOD.exact,
        error=main.solution.error + true.solution.error,
        **figures_of_delay(min(probability, 1.0), shape.scale(delay / shape.mean())),
    )


def _stand_in(
    queue: Station,
    gaps: v.Distribution,
    service: v.Distribution,
    gini: float,
    servers: int,
    method: Callable[[Station], Solution],
) -> _StandIn:
    """Solve the queue of these shapes and servers that is as congested as the given one."""
    own = _peakedness(queue.arrival, _gini(queue.service)) / queue.servers
    ratio = _peakedness(gaps, gini) / servers / own if own > 0 else math.inf
    load = max(queue.load ** math.sqrt(ratio), min(queue.load, _LEAST_LOAD))
    gap = service.mean() / (servers * load)
    found = method(Station(arrival=gaps.scale(gap / gaps.mean()), service=service, servers=servers))
    if not found.mean_wait > 0:
        return _StandIn(found, np.full(2, math.nan))
    delay = found.mean_wait / found.delay_probability / _unit_of_delay(found.queue)
    return _StandIn(found, np.log([found.delay_probability, delay]))


def _peakedness(gaps: v.Distribution, gini: float) -> float:
    return gini + (1 - gini) * gaps.scv()


def _unit_of_delay(queue: Station) -> float:
    variability = queue.arrival.scv() + queue.service.scv()
    return variability * queue.service.mean() * queue.load / (queue.servers * (1 - queue.load))


def _delay_of(solution: Solution) -> v.Distribution:
    wait = solution.wait
    return wait.components[-1] if isinstance(wait, v.Mixture) else wait


@lru_cache(maxsize=32)
def _gini(time: v.Distribution) -> float:
    """1 - E min(S, S') / E S, for two independent times."""
    if is_exponential(time):
        return _EXPONENTIAL_GINI
    return float(2 * np.mean((1 - _QUANTILES) * (1 - time.ppf(_QUANTILES) / time.mean())))


def _phases(queue: Station, servers: int) -> tuple[int, int]:
    """For the gaps and the service: enough for their scvs, as far as the states allow."""

    def wanted(time: v.Distribution) -> int:
        if is_exponential(time):
            return 1
        return max(math.ceil(1 / max(time.scv(), 1 / _MOST_PHASES)), _LEAST_PHASES)

    arrival = wanted(queue.arrival)
    service = wanted(queue.service)
    while ph_phc.states_a_level(arrival, service, servers) > _MOST_STATES:
        if service > max(arrival - 1, _LEAST_PHASES):
            service -= 1
        else:
            arrival -= 1
    return arrival, service


METHOD = Method(
    name="phase-fit",
    exact=False,
    scope=Scope(supports={GENERAL_ARRIVALS, GENERAL_SERVICE, SEVERAL_SERVERS}),
    solve=solve,
)

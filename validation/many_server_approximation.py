"""The error of the approximations for GI/G/c, against long simulations of a grid of queues.

None of these queues but for their exponential and constant times was used to design `phase-fit`.
"""

import itertools
import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy

import simmodels as sm
import variates as v
from validation import ResultsTable, at_most

_M = v.Exponential(mean=1)
_GAPS = {
    "constant": v.Deterministic(1),
    "uniform": v.Uniform(low=0, high=2),
    "exponential": _M,
    "Weibull, scv 2.1": v.Weibull(shape=0.7, scale=1),
}
_SERVICES = {
    "constant": v.Deterministic(1),
    "triangular, scv 0.28": v.Triangular(low=0.1, mode=0.3, high=2.6),
    "lognormal, scv 1": v.Lognormal(mean=1, sd=1),
    "Weibull, scv 3.1": v.Weibull(shape=0.6, scale=1),
    "lognormal, scv 4": v.Lognormal(mean=1, sd=2),
}
_SERVERS = (2, 8, 40)
_MARKOVIAN_DELAYS = (0.3, 0.7)  # each load is that at which M/M/c delays this share
_CUSTOMERS = 400_000
_PRECISION = 0.015
_MOST_REPLICATIONS = 80


class _Case(NamedTuple):
    gaps: str
    service: str
    servers: int
    precision: float
    ours: float
    allen_cunneen: float
    delay_probability: float
    percentile: float


def tables() -> Iterator[ResultsTable]:
    grid = itertools.product(_GAPS, _SERVICES, _SERVERS, _MARKOVIAN_DELAYS)
    cases = [
        _measured(*point, seed=seed)
        for seed, point in enumerate(grid)
        if point[:2] != ("constant", "constant")
    ]
    precisions = [case.precision for case in cases]
    table = ResultsTable(
        "Relative errors of the mean wait, in %",
        ["Queues", "Count", "phase-fit: median", "90%", "worst", "Allen-Cunneen: median", "worst"],
        f"Against compiled runs whose 95% half-width has the median {np.median(precisions):.1%} "
        f"and is {max(precisions):.1%} at most.",
    )
    groups = {"All": cases}
    groups |= {f"Gaps: {name}": [c for c in cases if c.gaps == name] for name in _GAPS}
    groups |= {f"Service: {name}": [c for c in cases if c.service == name] for name in _SERVICES}
    groups |= {f"{count} servers": [c for c in cases if c.servers == count] for count in _SERVERS}
    for name, group in groups.items():
        median, high, worst = _spread([case.ours for case in group])
        rival, _, rivals_worst = _spread([case.allen_cunneen for case in group])
        criteria = [
            at_most("median", median, 5),
            at_most("median over theirs", median / rival, 0.5),
        ]
        table.add(name, len(group), median, high, worst, rival, rivals_worst, holds_if=criteria)
    yield table

    table = ResultsTable(
        "Relative errors of phase-fit's other measures, in %",
        ["Measure", "Median", "90%", "Worst"],
        "On the same runs. The percentile counts where over 10% of customers wait.",
    )
    errors = {
        "Delay probability": [case.delay_probability for case in cases],
        "95% quantile": [case.percentile for case in cases if not np.isnan(case.percentile)],
    }
    for name, values in errors.items():
        spread = _spread(values)
        table.add(name, *spread, holds_if=at_most("median", spread[0], 5))
    yield table


def _spread(errors: list[float]) -> list[float]:
    return np.percentile(100 * np.abs(errors), [50, 90, 100]).tolist()


def _queue(gaps: v.Distribution, service: v.Distribution, servers: int, load: float) -> sm.Queue:
    arrival = gaps.scale(service.mean() / (gaps.mean() * servers * load))
    return sm.Queue(arrival=arrival, service=service, servers=servers)


def _measured(gaps: str, service: str, servers: int, delays: float, *, seed: int) -> _Case:
    load = scipy.optimize.brentq(
        lambda load: _queue(_M, _M, servers, load).solve().delay_probability - delays, 0.1, 0.999
    )
    queue = _queue(_GAPS[gaps], _SERVICES[service], servers, load)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", v.VariatesWarning)  # the table states the precision reached
        run = queue.simulate(
            customers=_CUSTOMERS,
            precision=_PRECISION,
            replications=_MOST_REPLICATIONS,
            percentiles=[95],
            engine="fast",
            seed=seed,
        )
    ours = queue.solve("phase-fit")
    wait = run.mean_wait
    delayed = run["delay_probability"].value
    return _Case(
        gaps,
        service,
        servers,
        precision=wait.half_width / wait.value,
        ours=ours.mean_wait / wait.value - 1,
        allen_cunneen=queue.solve("allen-cunneen").mean_wait / wait.value - 1,
        delay_probability=ours.delay_probability / delayed - 1,
        percentile=ours.wait.ppf(0.95) / run["wait_p95"].value - 1 if delayed > 0.1 else np.nan,
    )

"""M/D/c, and queues with Markovian arrivals, beside line-solver's native Python solvers."""

import importlib.util
from collections.abc import Iterator

import numpy as np

import simmodels as sm
import variates as v
from validation import ResultsTable, at_most, equals

_TOLERANCE = 1e-7
_SWITCHED = v.MarkovArrivalProcess([[-1.5, 0.3], [0.4, -3.5]], [[1, 0.2], [0.1, 3]])
_TRANSITIONS = np.array([[0.95, 0.05, 0], [0, 0.5, 0.5], [0.3, 0, 0.7]])
_RATES = np.array([4, 1, 0.5])
_CHAIN = v.MarkovRenewalProcess(_TRANSITIONS, [v.Exponential(rate=rate) for rate in _RATES])
_SHAPES = {
    "E3": v.Erlang(k=3, mean=1),
    "H2": v.fit_moments(mean=1, scv=4),
}


def tables() -> Iterator[ResultsTable]:
    yield _beside_the_peer()
    yield _beside_simpy()


def _queue(
    process: v.ArrivalProcess, load: float, servers: int = 1, shape: v.Distribution | None = None
) -> sm.Queue:
    service = (shape or v.Exponential(mean=1)).scale(load * servers / process.rate())
    return sm.Queue(arrival=process, service=service, servers=servers)


def _beside_the_peer() -> ResultsTable:
    table = ResultsTable(
        "Mean waits beside line-solver",
        ["Queue", "Method", "Ours", "line-solver", "Relative error"],
        "The Markov renewal process has exponential gaps, so that it has a MAP for the peer.",
    )
    if importlib.util.find_spec("line_solver") is None:
        table.skip("All", reason="line-solver is not installed")
        return table
    for name, queue, theirs in _peer_cases():
        ours = queue.solve()
        error = abs(ours.mean_wait / theirs - 1)
        holds_if = at_most("error", error, _TOLERANCE)
        table.add(name, ours.method, ours.mean_wait, theirs, error, holds_if=holds_if)
    return table


def _peer_cases() -> Iterator[tuple[str, sm.Queue, float]]:
    from line_solver.api.qsys import map_queues, mdc_crommelin

    D0 = np.array(_SWITCHED.D0)
    D1 = np.array(_SWITCHED.D1)
    for load in (0.5, 0.9):
        for name, shape in _SHAPES.items():
            queue = _queue(_SWITCHED, load, shape=shape)
            service = v.PhaseType.from_distribution(queue.service)
            peer = map_queues.qsys_mapph1(D0, D1, np.array(service.alpha), np.array(service.T))
            yield f"MAP/{name}/1, load {load}", queue, peer.meanWaitingTime
        for servers in (1, 5):
            queue = _queue(_SWITCHED, load, servers)
            peer = map_queues.qsys_mapmc(D0, D1, 1 / queue.service.mean(), servers)
            yield f"MAP/M/{servers}, load {load}", queue, peer.meanWaitingTime
            queue = _queue(_CHAIN, load, servers)
            matrices = -np.diag(_RATES), _RATES[:, None] * _TRANSITIONS
            peer = map_queues.qsys_mapmc(*matrices, 1 / queue.service.mean(), servers)
            yield f"SM/M/{servers}, load {load}", queue, peer.meanWaitingTime
        queue = _queue(v.PoissonProcess(rate=1), load, 3, v.Deterministic(1))
        found = mdc_crommelin.qsys_mdc_crommelin(1.0, queue.service.mean(), 3)
        yield f"M/D/3, load {load}", queue, found["mean_waiting_time"]


def _beside_simpy() -> ResultsTable:
    table = ResultsTable(
        "Exact waits beside SimPy",
        ["Queue", "Exact mean wait", "Simulated"],
        "Ten runs of 50,000 customers, with 99% intervals that hold for all the measures at once.",
    )
    gaps = [v.Lognormal(mean=0.5, sd=1), v.Uniform(low=1, high=3), v.Deterministic(0)]
    general = v.MarkovRenewalProcess([[4, 1, 0], [0, 1, 1], [1, 0, 0]], gaps)
    queues = {
        "MAP/E3/1": _queue(_SWITCHED, 0.7, shape=_SHAPES["E3"]),
        "MAP/M/3": _queue(_SWITCHED, 0.7, 3),
        "SM/M/2, with lognormal, uniform and zero gaps": _queue(general, 0.7, 2),
        "M/D/3": _queue(v.PoissonProcess(rate=1), 0.8, 3, v.Deterministic(1)),
    }
    for name, queue in queues.items():
        found = queue.validate(methods=queue.methods(exact=True)[0], customers=50_000, seed=1)
        others = sum(check.verdict != "agrees" for check in found.checks)
        table.add(
            name,
            found.solutions[0].mean_wait,
            found.simulation.mean_wait,
            holds_if=equals("measures that do not agree", others, 0),
        )
    return table

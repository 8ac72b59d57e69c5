"""Delays, closed networks, interruptions, baulking and PH/PH/c/K, beside chains and simulation."""

import importlib.util
import math
from collections.abc import Iterator
from typing import Any

import mpmath as mp
import numpy as np

import simmodels as sm
import variates as v
from validation import ResultsTable, at_most
from validation import chain_references as chains
from validation.chain_references import mean_of
from validation.service_theory import Figures, filled

_M = v.Exponential(mean=1)
_E2 = v.Erlang(k=2, mean=1)
_H2 = v.fit_moments(mean=1, scv=4)
_SEEDS = 40
# If 1% of right validations are contradicted, more than 3 of 40 are so once in 1,500 times.
_MOST_FALSE_ALARMS = 3


def tables() -> Iterator[ResultsTable]:
    columns = ["System", "Worst relative error"]
    exact = ResultsTable(
        "Beside mpmath",
        columns,
        "Markov chains written out state by state, the textbook recursion of mean value analysis "
        "with a digit for each customer, and quadrature. Of the means and the shares lost.",
    )
    yield filled(exact, _mpmath_cases())
    peer = ResultsTable("Beside line-solver", columns, "Of the means, and any share who are lost.")
    if importlib.util.find_spec("line_solver") is None:
        peer.skip("All", reason="line-solver is not installed")
        yield peer
    else:
        yield filled(peer, _peer_cases())
    yield _beside_simulation()


def ring(services: list[v.Distribution], servers: list[float], customers: int) -> sm.Network:
    """A closed network of the nodes "0", "1", ..., each of which leads to the next."""
    nodes = {
        str(at): sm.Node(service=service, servers=count, initial=0 if at else customers)
        for at, (service, count) in enumerate(zip(services, servers, strict=True))
    }
    routing = {str(at): {str((at + 1) % len(nodes)): 1} for at in range(len(nodes))}
    return sm.Network(nodes=nodes, routing=routing)


def two_priorities(rates: tuple[float, float], urgent: Any, other: Any) -> sm.Queue:
    classes = {
        "urgent": sm.CustomerClass(arrival=_M.scale(1 / rates[0]), service=urgent),
        "other": sm.CustomerClass(arrival=_M.scale(1 / rates[1]), service=other, priority=1),
    }
    return sm.Queue(classes=classes, preemption="resume")


def _mpmath_cases() -> Iterator[Figures]:
    ours: Any
    for work, servers, customers in (
        ([10, 1], [math.inf, 2], 20),
        ([10, 1], [math.inf, 80], 900),
        ([30, 4, 1, 0.1, 9], [math.inf, 40, 10, 1, 100], 600),
    ):
        found = ring([_M.scale(time) for time in work], servers, customers).solve()
        ours = [found["0.throughput"], *(node.mean_in_system for node in found.nodes.values())]
        name = f"{customers} customers round {', '.join(map(str, servers))} servers"
        yield name, ours, chains.textbook_mva(work, servers, customers)
    for name, gaps, service, count, capacity in (
        ("M/E2/5/23 at load 0.6", _M.scale(1 / 3), _E2, 5, 23),
        ("E2/H2/3/40 at load 1.1", _E2.scale(0.3), _H2, 3, 40),
        ("E8/E2/2/12 at load 0.1", v.Erlang(k=8, mean=5), _E2, 2, 12),
    ):
        ours = sm.Queue(arrival=gaps, service=service, servers=count, capacity=capacity).solve()
        p = chains.phase_type_queue(gaps, service, count, capacity)
        arriving = -v.PhaseType.from_distribution(gaps).T.sum(axis=1) * gaps.mean()
        full = math.fsum(p[s] * arriving[s[2]] for s in p if s[0] == capacity - count)
        line = mean_of(p, lambda waiting, *_: waiting)
        yield name, [ours.block_probability, ours.mean_queue_length], [full, line]
    for rate, count, baulking, patience in (5, 4, [0, 0.2, 0.5], 1e3), (520, 500, [0.01, 0.1], 2):
        times: dict[str, Any] = {
            "arrival": _M.scale(1 / rate),
            "service": _M,
            "patience": _M.scale(patience),
        }
        ours = sm.Queue(**times, servers=count, baulking=baulking).solve()
        p = chains.birth_and_death(rate, count, baulking, 1 / patience, count + 500)
        lines = np.maximum(np.array(list(p))[:, 0] - count, 0)
        lost = np.take(baulking, lines, mode="clip")
        figures = [ours.baulk_probability, ours.mean_queue_length]
        yield f"Baulking at {count} servers", figures, list([lost, lines] @ np.array([*p.values()]))
    for clock in "calendar", "busy":
        failures = sm.Breakdowns(up=_M.scale(5), repair=v.Erlang(k=3, mean=1.5), clock=clock)
        ours = sm.Queue(arrival=_M.scale(2), service=_E2, breakdowns=failures).solve()
        p = chains.unreliable_queue(0.5, 0.2, clock, longest=120)
        theirs = [mean_of(p, lambda n, *_: n), mean_of(p, lambda n, done, left: left > 0)]
        yield f"Breakdowns by the {clock} clock", [ours.mean_in_system, ours.downtime], theirs
    parts = two_priorities((0.4, 0.3), _M.scale(0.5), _E2).solve().classes.values()
    p = chains.preemptive_queue((0.4, 0.3), longest=(16, 40))
    theirs = [mean_of(p, lambda n, *_: n), mean_of(p, lambda _, n, done: n)]
    yield "Pre-emptive priority", [part.mean_in_system for part in parts], theirs
    rates = v.PoissonProcess(rates=[3, 8], starts=[0, 2], period=5)
    stay = v.Weibull(shape=0.5, scale=1)
    day = sm.Queue(arrival=rates, service=stay, servers=math.inf, until=5).solve()
    # One who comes at the time 5 - u is still there x later with the chance exp(-√x).
    area = mp.quad(lambda x: mp.exp(-mp.sqrt(x)) * (3 * (5 - x) + 5 * max(3 - x, 0)), [0, 3, 5])
    yield "Mt/G/∞", [day.mean_in_system], [float(area) / 5]


def _peer_cases() -> Iterator[Figures]:
    from line_solver.api.pfqn.mvald import pfqn_mvams
    from line_solver.api.qsys.mapg1k import qsys_mapg1k

    # The peer's recursion is the textbook one, so the customers are few.
    thinking, customers = [5, 2, 9], [6, 4, 3]
    visits = np.array([[0.7, 0.2, 0.5], [0.3, 0.8, 0.5]])
    classes = {
        f"c{r}": sm.CustomerClass(
            service={"think": v.Uniform(low=0, high=2 * thinking[r])},
            routing={"think": {"a": visits[0, r], "b": visits[1, r]}},
        )
        for r in range(3)
    }
    nodes = {
        "think": sm.Node(servers=math.inf, initial=dict(zip(classes, customers, strict=True))),
        "a": sm.Node(service=_M.scale(2), servers=3),
        "b": sm.Node(service=_M.scale(0.6)),
    }
    routing = {"a": {"think": 1}, "b": {"think": 1}}
    found = sm.Network(nodes=nodes, routing=routing, classes=classes).solve()
    work = visits * [[2], [0.6]]
    paces, present, *_ = pfqn_mvams(np.zeros(3), work, customers, thinking, None, np.array([3, 1]))
    ours = [found[f"think.{name}.throughput"] for name in classes]
    ours += [found[f"{node}.{name}.mean_in_system"] for node in "ab" for name in classes]
    yield "Three closed classes", ours, [*np.ravel(paces), *np.ravel(present)]

    bursts = v.MarkovArrivalProcess([[-2, 0.1], [0.1, -0.3]], [[1.9, 0], [0, 0.2]])
    service = v.PhaseType.from_distribution(_H2.scale(0.8))
    queue = sm.Queue(arrival=bursts, service=service, capacity=15).solve()
    peer = qsys_mapg1k(bursts.D0, bursts.D1, {"type": "ph", **service.parameters}, 15)
    theirs = [peer["lossProbability"], peer["meanQueueLength"]]
    yield "MAP/H2/1/15", [queue.block_probability, queue.mean_in_system], theirs


def _beside_simulation() -> ResultsTable:
    table = ResultsTable(
        "Each of these methods in validate",
        ["System", "Method", "Checks", "A long run's verdict", f"Contradicted, of {_SEEDS} short"],
        "Ten compiled runs of 200,000 customers, or 3,000 of a day. The short runs have 2,000 "
        "customers or 30 days. Each validation holds at 99%.",
    )
    skewed = v.Lognormal(mean=1, sd=1)
    busy: dict[str, Any] = {"arrival": _M.scale(0.2), "servers": 4}
    single: dict[str, Any] = {"arrival": _M.scale(2), "service": skewed}
    nodes = {"walk": sm.Node(service=skewed, servers=math.inf), "desk": sm.Node(service=_M)}
    routing = {"walk": {"desk": 1.0}, "desk": {"walk": 0.3}}
    day = v.PoissonProcess(rates=[9, 24, 3], starts=[0, 4, 8], period=12)
    systems: dict[str, Any] = {
        "M/G/∞": sm.Queue(**single, servers=math.inf),
        "Mt/G/∞": sm.Queue(arrival=day, service=skewed, servers=math.inf, until=12),
        "A delay and a desk": sm.Network(
            nodes=nodes, arrivals={"walk": _M.scale(3)}, routing=routing
        ),
        "Machine repair": ring([skewed.scale(10), _M], [math.inf, 2], 15),
        "Pre-emption": two_priorities((0.25, 0.3), 1, skewed),
        "Calendar clock": sm.Queue(**single, breakdowns=sm.Breakdowns(up=_M.scale(9), repair=_E2)),
        "Busy clock": sm.Queue(
            **single, breakdowns=sm.Breakdowns(up=_M.scale(9), repair=2, clock="busy")
        ),
        "Baulking": sm.Queue(**busy, service=_M, baulking=[0.1, 0.2, 0.4], patience=skewed),
        "M/E2/4/9": sm.Queue(**busy, service=_E2, capacity=9),
    }
    for name, system in systems.items():
        solution = system.solve()
        options = {"methods": solution, "within": 0.2, "engine": "fast"}
        key, long, short = (
            ("replications", 3000, 30) if system.until else ("customers", 200_000, 2000)
        )
        found = system.validate(**options, seed=1, **{key: long})
        seeds = range(2, 2 + _SEEDS)
        alarms = sum(not system.validate(**options, seed=s, **{key: short}).agrees for s in seeds)
        disagreeing = sum(check.verdict == "disagrees" for check in found.checks)
        criteria = [
            at_most("measures that disagree", disagreeing, 0),
            at_most("false alarms", alarms, _MOST_FALSE_ALARMS),
        ]
        table.add(
            name, solution.method, len(found.checks), found.verdict, alarms, holds_if=criteria
        )
    return table

"""The theory of service systems, beside line-solver's native solvers, mpmath and simulation."""

import contextlib
import importlib.util
import itertools
from collections.abc import Iterator
from typing import Any

import mpmath as mp
import numpy as np

import simmodels as sm
import variates as v
from validation import ResultsTable, at_most

_TOLERANCE = 1e-7
_M = v.Exponential(mean=1)
_DAY: dict[str, Any] = {"starts": [0, 4, 8], "period": 12}
_SEEDS = 40
# If 1% of right validations are contradicted, more than 3 of 40 are so once in 1,500 times.
_MOST_FALSE_ALARMS = 3
# The measures that seed 1 contradicts. Both queues get the same random numbers, whose ten runs are
# busy and alike by chance: at 100 times the length, the same seed confirms both.
_CHANCE_MISSES = {"erlang-a": 3, "m/m/c+g": 2}

Figures = tuple[str, list[float], list[float]]  # a queue's name, our figures and the reference's


def tables() -> Iterator[ResultsTable]:
    peer = ResultsTable(
        "Beside line-solver",
        ["Queue", "Worst relative error"],
        "Of the mean wait, the shares who are lost or delayed, and any other figure that it gives.",
    )
    if importlib.util.find_spec("line_solver") is None:
        peer.skip("All", reason="line-solver is not installed")
        yield peer
    else:
        yield filled(peer, _peer_cases())
    closed = ResultsTable(
        "Erlang A beside mpmath",
        ["Queue", "Worst relative error"],
        "Palm's formulas at 40 digits: the shares who are delayed and who hang up.",
    )
    yield filled(closed, _palm_cases())
    yield _beside_simulation()
    yield _qna()


def filled(table: ResultsTable, cases: Iterator[Figures]) -> ResultsTable:
    for name, ours, theirs in cases:
        if not theirs:
            table.skip(name, reason="line-solver's logarithmic reduction overflows")
            continue
        error = float(np.abs(np.divide(ours, theirs) - 1).max())
        table.add(name, error, holds_if=at_most("error", error, _TOLERANCE))
    return table


def _centre(rate: float, servers: int, **fields: Any) -> sm.Queue:
    fields.setdefault("service", _M)
    return sm.Queue(arrival=v.Exponential(rate=rate), servers=servers, **fields)


def _peer_cases() -> Iterator[Figures]:
    from line_solver.api.qsys import abandonment, basic, mapphc, scheduling

    for rate, servers, places in (9, 10, 5), (102, 100, 60):
        ours = _centre(rate, servers, patience=_M.scale(2), capacity=servers + places).solve()
        peer = abandonment.qsys_erlanga(rate, 1, 0.5, servers, places)
        yield (
            f"M/M/{servers}/{servers + places}+M",
            [ours.mean_wait, ours.wait_variance + ours.mean_wait**2, ours.block_probability],
            [peer["meanWait"], peer["secondMomentWait"], peer["probLoss"]],
        )
    for rate, servers, capacity in (8, 10, 10), (12, 10, 40), (95, 100, 130):
        ours = _centre(rate, servers, capacity=capacity).solve()
        peer = basic.qsys_mmck(rate, 1, servers, capacity)
        yield (
            f"M/M/{servers}/{capacity}",
            [ours.mean_sojourn, ours.block_probability],
            [peer["W"], peer["lossProbability"]],
        )
    shapes = {"E2": v.Erlang(k=2, mean=1), "H2": v.fit_moments(mean=1, scv=4)}
    shapes["E3"] = v.Erlang(k=3, mean=1)
    # The peer's work grows as the sixth power of the states, so these are few.
    for (first, second), servers in itertools.product(itertools.permutations(shapes, 2), (2, 4)):
        gaps = v.PhaseType.from_distribution(shapes[first].scale(1 / (0.85 * servers)))
        service = v.PhaseType.from_distribution(shapes[second])
        ours = sm.Queue(arrival=gaps, service=service, servers=servers).solve()
        D1 = np.outer(-gaps.T.sum(axis=1), gaps.alpha)
        theirs = []
        with np.errstate(all="ignore"), contextlib.suppress(ValueError):
            peer = mapphc.qsys_mapphc(gaps.T, D1, service.alpha, service.T, servers, w_points=[0.5])
            theirs = [peer.meanWaitingTime, peer.probWait, peer.waitingTimeCCDF[0]]
        figures = [ours.mean_wait, ours.delay_probability, ours.wait.sf(0.5)]
        yield f"{first}/{second}/{servers}", figures, theirs
    rates = [0.2, 0.1, 0.3]
    services = [v.Uniform(low=0, high=2), v.Lognormal(mean=3, sd=5), _M]
    classes = {
        f"level {level}": sm.CustomerClass(arrival=_M.scale(1 / rate), service=time, priority=level)
        for level, (rate, time) in enumerate(zip(rates, services, strict=True))
    }
    sojourns, _ = scheduling.qsys_mg1_prio(
        rates, [1 / time.mean() for time in services], [time.scv() ** 0.5 for time in services]
    )
    parts = sm.Queue(classes=classes).solve().classes.values()
    yield "M/G/1 with three priorities", [part.mean_sojourn for part in parts], list(sojourns)


def _palm_cases() -> Iterator[Figures]:
    for servers, margin, patience in itertools.product((50, 5000, 100_000), (-2, 3), (0.1, 10)):
        rate = round(servers - margin * servers**0.5)
        with mp.workdps(40):
            # The weights of all busy and of some idle, each over that of exactly c present.
            x, y = servers * mp.mpf(patience), rate * mp.mpf(patience)
            busy = mp.hyp1f1(1, x + 1, y, maxterms=10**6)
            idle = mp.mpf(0)
            for present in range(1, servers + 1):
                idle = (idle + 1) * present / rate
            delayed = busy / (busy + idle)
            hanging_up = delayed * (1 - x / y + x / (y * busy))
        ours = _centre(rate, servers, patience=_M.scale(patience)).solve()
        yield (
            f"{servers:,} servers, offered load {rate:,}, patience {patience}",
            [ours.delay_probability, ours.abandon_probability],
            [float(delayed), float(hanging_up)],
        )


def _clinic(gaps: v.Distribution, service: v.Distribution, load: float) -> sm.Network:
    """Three nodes with feedback, all at about this load."""
    return sm.Network(
        nodes={
            "desk": sm.Node(service=service.scale(load)),
            "doctor": sm.Node(service=service.scale(2.7 * load), servers=3),
            "laboratory": sm.Node(service=service.scale(3 * load)),
        },
        arrivals={"desk": gaps},
        routing={
            "desk": {"doctor": 0.8},
            "doctor": {"laboratory": 0.3},
            "laboratory": {"doctor": 0.9},
        },
    )


def _beside_simulation() -> ResultsTable:
    table = ResultsTable(
        "Each exact method in validate",
        ["Method", "Checks", "SimPy's verdict", f"Contradicted, of {_SEEDS} short runs"],
        "Ten SimPy runs of 10,000 customers, or 300 of a day. The short runs are compiled, and "
        "have 2,000 customers or 30 days. Each validation holds at 99%.",
    )
    shifts = sm.Queue(
        arrival=v.PoissonProcess(rates=[9, 24, 3], **_DAY),
        service=_M,
        servers=sm.Schedule(servers=[10, 21, 4], **_DAY),
        patience=_M.scale(2),
    )
    classes = {
        "urgent": sm.CustomerClass(arrival=_M.scale(4), service=1),
        "routine": sm.CustomerClass(arrival=_M.scale(4), service=_M, priority=1),
    }
    systems: list[Any] = [
        _centre(10, 10, patience=_M),
        _centre(12, 10, patience=v.Lognormal(mean=1, sd=2), capacity=15),
        _centre(9, 10, capacity=16),
        _centre(9, 10, service=v.Weibull(shape=0.7, scale=1), capacity=10),
        _centre(1.3, 2, service=v.Erlang(k=3, mean=1)),
        sm.Queue(classes=classes),
        _clinic(_M, _M, 0.5),
    ]
    cases = [(system, {"customers": 10_000}, {"customers": 2000}) for system in systems]
    day: dict[str, Any] = {"until": 12, "every": 2}
    cases.append((shifts, day | {"replications": 300}, day | {"replications": 30}))
    for system, long, short in cases:
        solution = system.solve(**day) if system is shifts else system.solve()
        found = system.validate(methods=solution, within=0.2, seed=1, **long)
        alarms = sum(
            not system.validate(
                methods=solution, within=0.2, seed=seed, engine="fast", **short
            ).agrees
            for seed in range(2, 2 + _SEEDS)
        )
        disagreeing = sum(check.verdict == "disagrees" for check in found.checks)
        agrees = at_most("measures that disagree", disagreeing, 0)
        if recorded := _CHANCE_MISSES.get(solution.method):
            agrees = agrees.known_shortfall(recorded=recorded, margin=0.5)
        criteria = [agrees, at_most("false alarms", alarms, _MOST_FALSE_ALARMS)]
        table.add(solution.method, len(found.checks), found.verdict, alarms, holds_if=criteria)
    return table


def _qna() -> ResultsTable:
    table = ResultsTable(
        "QNA's relative errors, in %",
        ["Gaps", "Service", "Load", "Journey's sojourn", "Journey's wait", "Worst node's wait"],
        "Three nodes with feedback, against ten compiled runs of 300,000 customers.",
    )
    shapes = {"scv 0.25": v.Erlang(k=4, mean=1), "scv 2.25": v.Lognormal(mean=1, sd=1.5)}
    for gaps, service, load in itertools.product(shapes, shapes, (0.6, 0.85)):
        network = _clinic(shapes[gaps], shapes[service], load)
        found = network.validate(customers=300_000, percentiles=(), engine="fast", seed=1)
        errors = {check.measure: 100 * check.relative_error for check in found.checks}
        worst = max((errors[f"{node}.mean_wait"] for node in network.nodes), key=abs)
        sojourn = errors["mean_sojourn"]
        holds_if = at_most("error of the sojourn", abs(sojourn), 25)
        table.add(gaps, service, load, sojourn, errors["mean_wait"], worst, holds_if=holds_if)
    return table

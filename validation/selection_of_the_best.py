"""How often `select` is within its tolerance, and its runs beside those of sim-tools' KN.

The problems on arrays go straight to the procedure behind `select`, which is no public name, since
hundreds of selections among 1,000 models would take an hour.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import scipy

import simmodels as sm
import variates as v
from simmodels.experiments.choice.elimination import Elimination
from validation import Criterion, ResultsTable, at_least, at_most, is_true, kim_nelson
from validation.selection_problems import (
    USUAL_SD,
    Instance,
    Problem,
    correlated,
    exponential,
    lognormal,
    slippage,
    unequal,
)

SEED = 1
LEVEL = 95
LEAST_COVERAGE = 93
CHECKED = 5  # repetitions of each small problem, in which sim-tools must agree with its copy
SMALL = 10  # scenarios; sim-tools takes seconds for 100, and minutes for 1,000
SHOWN = 30  # repetitions; a share of fewer says nothing
JUDGED = 200  # and with fewer than these, a coverage of 95% cannot be told from 90%

CHAIN = Problem(
    "steady near-best, noisy bad",
    np.r_[0, np.full(49, -0.4), np.full(50, -1.01)],
    300,
    300,
    sds=np.repeat([1.0, 4.0], 50),
)
LONGER_CHAIN = replace(CHAIN, name="the same, first stage of 20", first_stage=20)
LONG_TAIL = Problem(
    "lognormal slippage, best constant", slippage(2), 1000, 1000, np.array([0, 5]), lognormal
)
LEAST_FAVOURABLE = [
    Problem("equal", slippage(2), 2000, 1000),
    Problem("equal", slippage(10), 1000, 300),
    Problem("equal", slippage(100), 400, 50),
    Problem("equal", slippage(1000), 200, 5),
    Problem("unequal", slippage(10), 1000, 300, unequal(10)),
    Problem("unequal", slippage(100), 300, 50, unequal(100)),
    Problem("equal, correlated", slippage(10), 1000, 300, 2 * USUAL_SD, correlated),
    Problem("unequal, correlated", slippage(10), 1000, 300, unequal(10), correlated),
    Problem("unequal, correlated", slippage(1000), 100, 30, unequal(1000), correlated),
    Problem("best constant", slippage(2), 2000, 1000, np.array([0, 5])),
    Problem("exponential", slippage(10), 1000, 300, noise=exponential),
    Problem("lognormal", slippage(10), 500, 300, noise=lognormal),
    Problem("exponential, best constant", slippage(2), 2000, 1000, np.array([0, 5]), exponential),
    Problem("first stage of 20", slippage(10), 500, 200, math.sqrt(20), first_stage=20),
]
OTHERS = [
    Problem("spread over 2 tolerances", np.linspace(0, -2, 100), 300, 50),
    Problem("spread over 2 tolerances", np.linspace(0, -2, 1000), 50, 5),
    Problem("spread over 20 tolerances", np.linspace(0, -20, 1000), 50, 10),
    CHAIN,
    LONGER_CHAIN,
    Problem("all tied", np.zeros(10), 1000, 200),
    Problem("all tied", np.zeros(1000), 10, 10),
    Problem("slippage, little noise", slippage(100), 300, 100, 0.7),
    LONG_TAIL,
    replace(LONG_TAIL, name="the same, first stage of 50", first_stage=50),
]
# What is known to fall short, by problem and size: the recorded figure, and its margin.
MORE_RUNS = {("all tied", 1000): (1.02, 0.15), ("slippage, little noise", 100): (1.23, 0.1)}
LESS_RIGHT = {(LONG_TAIL.name, 2): (92.7, 2.5)}

COLUMNS = ["Problem", "k", "Repetitions", "Right", "KN right", "Runs each", "Runs / KN's"]


def on_arrays(title: str, problems: list[Problem]) -> ResultsTable:
    table = ResultsTable(
        title,
        [*COLUMNS, "Intervals cover"],
        "Normal results with a standard deviation of 3.2 tolerances and a first stage of 10, "
        "unless the row says otherwise. KN sees the same numbers in the first repetitions, whose "
        "count is in brackets. The last column is how often all the ranking's intervals hold.",
    )
    for problem in problems:
        size = problem.means.size
        ours = np.array([_ours(problem, each) for each in range(problem.repetitions)])
        right, runs, covered = ours.mean(axis=0)
        peer = np.array([_peer(problem, each) for each in range(problem.peer_repetitions)])
        ratio = ours[: len(peer), 1].sum() / peer[:, 1].sum()
        criteria = [
            _as_known(at_least("% right", 100 * right, LEVEL), LESS_RIGHT, problem),
            _as_known(at_most("ratio", ratio, 1), MORE_RUNS, problem),
        ]
        if problem.noise is not lognormal and len(ours) >= JUDGED:
            criteria.append(at_least("% covered", 100 * covered, LEAST_COVERAGE))
        if size <= SMALL:
            criteria.append(is_true("sim-tools agrees with its copy", _copy_agrees(problem)))
        table.add(
            problem.name,
            f"{size:,}",
            f"{len(ours):,} ({len(peer):,})",
            f"{right:.1%}",
            f"{peer[:, 0].mean():.1%}" if len(peer) >= SHOWN else "",
            f"{runs / size:.0f}",
            f"{ratio:.2f}",
            f"{covered:.1%}" if len(ours) >= SHOWN else "",
            holds_if=criteria,
        )
    return table


def _as_known(
    criterion: Criterion, known: dict[tuple[str, int], tuple[float, float]], problem: Problem
) -> Criterion:
    if (key := (problem.name, problem.means.size)) not in known:
        return criterion
    recorded, margin = known[key]
    return criterion.known_shortfall(recorded=recorded, margin=margin)


def _instance(problem: Problem, repetition: int) -> Instance:
    return Instance(problem, [SEED, problem.means.size, *problem.name.encode(), repetition])


def _ours(problem: Problem, repetition: int) -> tuple[bool, int, bool]:
    instance = _instance(problem, repetition)
    means = instance.means
    found = Elimination(
        instance,
        means.size,
        tolerance=1,
        confidence=LEVEL / 100,
        first_stage=problem.first_stage,
        most=100_000,
    )
    found.run()
    leads = found.leads().items()
    covered = all(means[found.leader] - means[rival] in lead for rival, lead in leads)
    return instance.is_good(found.leader), found.counts.sum(), covered


def _peer(problem: Problem, repetition: int, *, corrected: bool = False) -> tuple[bool, int]:
    instance = _instance(problem, repetition)
    choice, runs = kim_nelson.on_arrays(
        instance.column, 1, problem.first_stage, corrected=corrected
    )
    return instance.is_good(choice), runs


def _copy_agrees(problem: Problem) -> bool:
    instances = [_instance(problem, repetition) for repetition in range(CHECKED)]
    return all(
        kim_nelson.on_arrays(each.column, 1, problem.first_stage)
        == kim_nelson.of_sim_tools(each.observe, each.means.size, 1, problem.first_stage)
        for each in instances
    )


def corrected_peer() -> ResultsTable:
    table = ResultsTable(
        "Selection: KN with each pair's own variance",
        ["Problem", "k", "Repetitions", "Right", "KN right", "Runs / KN's"],
        "The same numbers as above, for KN as it was published. Its proof covers only a best that "
        "leads by the tolerance.",
    )
    for problem in [*(p for p in LEAST_FAVOURABLE if "unequal" in p.name), CHAIN, LONGER_CHAIN]:
        count = problem.peer_repetitions
        right, runs, _ = np.mean([_ours(problem, each) for each in range(count)], axis=0)
        peer = np.mean([_peer(problem, each, corrected=True) for each in range(count)], axis=0)
        cells = f"{problem.means.size:,}", f"{count:,}", f"{right:.1%}", f"{peer[0]:.1%}"
        criterion = at_least("% right", 100 * right, LEVEL)
        table.add(problem.name, *cells, f"{runs / peer[1]:.2f}", holds_if=criterion)
    return table


def normal_cost(mean: float, name: str, streams: v.Streams) -> float:
    shared, own = scipy.special.ndtri([streams[each].uniforms(1)[0] for each in ("shared", name)])
    return mean + 5 * shared + 2 * own


def failure(chance: float, name: str, streams: v.Streams) -> bool:
    return bool(streams[name].uniforms(1)[0] < chance)


def mean_wait(model: Callable[[v.Streams], dict[str, float]], streams: v.Streams) -> float:
    return model(streams)["mean_wait"]


def queue_waiting(wait: float, shape: v.Distribution) -> Callable[[v.Streams], float]:
    """M/G/1 with this mean wait, from Pollaczek and Khinchine's m² (1 + c²) / (2 (1 - m))."""
    half_moment = (1 + shape.scv()) / 2
    mean = (math.sqrt(wait**2 + 4 * half_moment * wait) - wait) / (2 * half_moment)
    queue = sm.Queue(arrival=v.Exponential(mean=1), service=shape.scale(mean / shape.mean()))
    return partial(mean_wait, queue.model(customers=2000, engine="fast", percentiles=()))


def on_models() -> ResultsTable:
    table = ResultsTable(
        "Selection: models, through select()",
        COLUMNS,
        "The least favourable means, on common random numbers, beside sim-tools itself. Its KN "
        "does not end if the best two are tied, so it cannot take the rare failures.",
    )
    shapes = [v.Erlang(k=k, mean=1) for k in (2, 8, 4, 1)]
    problems: list[tuple[str, list, float, int, int]] = [
        ("normal costs", [partial(normal_cost, min(i, 1), f"{i}") for i in range(5)], 1, 400, 200),
        (
            "failures of 1% or 3%",
            [partial(failure, 0.03 if i else 0.01, f"{i}") for i in range(3)],
            0.02,
            300,
            0,
        ),
        (
            "M/Ek/1, mean waits of 1 or 1.03",
            [queue_waiting(1.03 if i else 1, shape) for i, shape in enumerate(shapes)],
            0.03,
            300,
            100,
        ),
    ]
    for name, models, tolerance, repetitions, peer_repetitions in problems:
        families = [v.Streams(SEED).replication(each) for each in range(repetitions)]
        scenarios = {f"{place}": model for place, model in enumerate(models)}
        ours = []
        for streams in families:
            found = sm.select(scenarios, best="min", tolerance=tolerance, seed=streams)
            ours.append((found.best == "0", found.runs))
        right, runs = np.mean(ours, axis=0)
        criteria = [at_least("% right", 100 * right, LEVEL)]
        peer_cells = ["", ""]
        if peer_repetitions:
            peer = np.array(
                [_on_streams(models, tolerance, s) for s in families[:peer_repetitions]]
            )
            ratio = np.sum(ours[:peer_repetitions], axis=0)[1] / peer[:, 1].sum()
            criteria.append(at_most("ratio", ratio, 1))
            peer_cells = [f"{np.mean(peer[:, 0] == 0):.1%}", f"{ratio:.2f}"]
        table.add(
            name,
            f"{len(models)}",
            f"{repetitions:,} ({peer_repetitions:,})",
            f"{right:.1%}",
            peer_cells[0],
            f"{runs / len(models):.0f}",
            peer_cells[1],
            holds_if=criteria,
        )
    return table


def _on_streams(models: list, tolerance: float, streams: v.Streams) -> kim_nelson.Outcome:
    def observe(scenario: int, replication: int) -> float:
        return -models[scenario](streams.replication(replication))

    return kim_nelson.of_sim_tools(observe, len(models), tolerance, first_stage=10)


def tables() -> Iterator[ResultsTable]:
    yield on_arrays("Selection: the least favourable means", LEAST_FAVOURABLE)
    yield on_arrays("Selection: other means, and hard cases", OTHERS)
    yield corrected_peer()
    yield on_models()

"""Busy-period formulas, the moment iteration, and GI/G/1 beside phph."""

import functools
import math
from collections.abc import Iterator

import numpy as np
import sympy

import simmodels as sm
import variates as v
from benchmarks.timing import Comparison, race
from simmodels.analytic.approximate.moment_recursions import DiscreteRecursion
from simmodels.analytic.exact import discrete_gg1
from validation.queue_references import phph_figures

# Table 1 of the slides after Drekic and Stafford (2002): seconds in Mathematica, on their machine.
SLIDES = {
    "takacs": {2: 0.031, 4: 0.109, 6: 1.27, 8: 74.6, 10: 4932},
    "differentiation": {2: 0.016, 4: 0.094, 6: 0.609, 8: 2.72, 10: 3.65, 14: 83.9, 17: 1437},
    "partitions": {2: 0.001, 4: 0.047, 6: 0.203, 8: 0.718, 10: 2.28, 14: 17.3, 17: 346, 20: 7177},
}


def formula_seconds(r: int, method: str | None) -> float:
    def from_scratch() -> None:
        sympy.core.cache.clear_cache()
        sm.busy_period_moment(r, method=method)

    return race(from_scratch, rounds=3)[0]


def busy_periods() -> Iterator[Comparison]:
    printed = "the slides' printed time, on another machine"
    for method, times in SLIDES.items():
        for r, seconds in times.items():
            work = f"Busy-period formula, r = {r}, {method}"
            yield Comparison(work, printed, formula_seconds(r, method), seconds)
    slowest = SLIDES["partitions"][20]
    work = "Busy-period formula, r = 20, default"
    yield Comparison(work, printed, formula_seconds(20, None), slowest, target=slowest / 0.1)

    moment = functools.partial(
        sm.busy_period_moment, 100, arrival_rate=0.4, service=v.Exponential(mean=1)
    )
    times_taken = race(moment, lambda: moment(method="differentiation"), rounds=3)
    yield Comparison("Busy-period moment 100, as a float", "implicit differentiation", *times_taken)


def plain_iteration(queue: sm.Queue) -> None:
    """As the paper states it, until the mean changes by less than 1e-5."""
    recursion = DiscreteRecursion(discrete_gg1.increment(queue))
    state, mean = recursion.rises, math.inf
    while abs(state[1] - mean) >= 1e-5:
        state, mean = recursion.step(state), state[1]


def iterations() -> Iterator[Comparison]:
    def queue(load: float) -> sm.Queue:
        return sm.Queue(arrival=10, service=v.NegativeBinomial(n=5, mean=10 * load))

    (plain,) = race(lambda: plain_iteration(queue(0.95)), rounds=2)
    for load in (0.95, 0.999):
        (ours,) = race(functools.partial(queue(load).solve, "moment-iteration"), rounds=3)
        work = f"Moment iteration, D/NB(5)/1 at load {load}"
        yield Comparison(work, "the plain iteration at load 0.95", ours, plain)


def general_queues() -> Iterator[Comparison]:
    for phases, load in ((3, 0.8), (3, 0.99), (10, 0.8), (10, 0.99), (20, 0.95)):
        arrival, service = v.Erlang(k=phases, mean=1), v.Erlang(k=phases, mean=load)
        queue = sm.Queue(arrival=arrival, service=service)
        peer = functools.partial(phph_figures, arrival, service)
        np.testing.assert_allclose(queue.solve().mean_wait, peer()[1], rtol=1e-6)
        work = f"E{phases}/E{phases}/1 at load {load}, with the wait's distribution"
        yield Comparison(work, "phph, mean only", *race(queue.solve, peer, rounds=2))


def comparisons() -> Iterator[Comparison]:
    yield from busy_periods()
    yield from iterations()
    yield from general_queues()

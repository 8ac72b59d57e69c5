"""Splitting: how its cost grows as a loss gets rarer."""

from collections.abc import Iterator
from functools import partial

from benchmarks.timing import Comparison, race
from validation.rare_cases import mmck


def comparisons() -> Iterator[Comparison]:
    mmck(1, 1, 1).estimate(seed=1)  # which compiles
    usual, *rarer = cases = [mmck(3, 5, capacity) for capacity in (28, 41, 82)]
    base, *times = race(*(partial(case.estimate, seed=1) for case in cases), rounds=1)
    for case, time in zip(rarer, times, strict=True):
        work = f"A loss of {case.exact:.0e} in M/M/5/K, to ±10%"
        yield Comparison(work, f"one of {usual.exact:.0e}", time, base)

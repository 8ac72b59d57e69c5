"""Splitting: how its cost grows as a loss gets rarer, and beside plain runs."""

import warnings
from collections.abc import Iterator
from functools import partial

import variates as v
from benchmarks.timing import Comparison, race
from validation.rare_cases import Case, mmck


def plain(case: Case) -> None:
    """Run until the share is known to ±10%."""
    with warnings.catch_warnings(action="ignore", category=v.PrecisionWarning):
        case.system.simulate(
            customers=10**6,
            precision=0.1,
            measure=case.measure,
            percentiles=(),
            engine="fast",
            seed=1,
        )


def comparisons() -> Iterator[Comparison]:
    usual = mmck(3, 5, 23)
    split = partial(usual.estimate, seed=1)
    work = f"A loss of {usual.exact:.0e} in M/M/5/23 to ±10%, by splitting"
    yield Comparison(work, "`simulate`", *race(split, partial(plain, usual), rounds=1))
    for capacity in 41, 82:
        rarer = mmck(3, 5, capacity)
        times = race(partial(rarer.estimate, seed=1), split, rounds=1)
        yield Comparison(f"A loss of {rarer.exact:.0e} in M/M/5/{capacity}", "M/M/5/23", *times)

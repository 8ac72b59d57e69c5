"""Automatic fitting beside `fitter`, its growth, and the three searches."""

import logging
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

import variates as v
from benchmarks.timing import Comparison, race, seconds
from validation import measurements, real_columns, strelen
from variates.support.arrays import Floats

_ORDINARY_SIZES = range(100, 1001)
_INSTANT = 0.25  # seconds


def comparisons() -> Iterator[Comparison]:
    yield from _searches()
    yield _growth()
    drawn = [law.sample(n, 0) for law in real_columns.LAWS.values() for n in (100, 300, 1000)]
    yield from _ordinary("synthetic", drawn)
    measured = [sample for _, sample in real_columns.samples() if sample.size in _ORDINARY_SIZES]
    yield from _ordinary("real", measured)
    yield _beside_fitter()


def _ordinary(kind: str, samples: Sequence[Floats]) -> Iterator[Comparison]:
    times = race(*(_quietly(v.fit, sample) for sample in samples), rounds=2)
    columns = f"{len(samples)} {kind} columns of 100 to 1,000 values"
    peer = "a quarter of a second"
    yield Comparison(f"Fit the median of {columns}", peer, np.median(times), _INSTANT, target=1)
    yield Comparison(f"Fit the slowest of {columns}", peer, max(times), _INSTANT)


def _quietly(work: Callable[..., object], *arguments: Any) -> Callable[[], object]:
    def run() -> object:
        with warnings.catch_warnings(action="ignore"):
            return work(*arguments)

    return run


def _searches() -> Iterator[Comparison]:
    """`python -m validation strelen` shows the accuracy that each reaches."""
    for example in strelen.EXAMPLES:
        searches = ("starts", "genetic", "evolution")
        ours, *others = race(*(partial(example.fit, 0, search) for search in searches), rounds=3)
        for peer, time in zip(("genetic search", "differential evolution"), others, strict=True):
            yield Comparison(f"Strelen's Example {example.name}", peer, ours, time)


def _growth() -> Comparison:
    source = v.Mixture([v.Lognormal(mu=0, sigma=0.5), v.Gamma(shape=9, scale=1)])
    large, small = race(*(_quietly(v.fit, source.sample(n, 0)) for n in (10**6, 10**5)), rounds=2)
    return Comparison("Fit a million values", "ten fits of 100,000", large, 10 * small, target=1)


def _beside_fitter() -> Comparison:
    """`fitter` tries every family in SciPy, on every core, which takes minutes."""
    from fitter import Fitter

    sample = measurements.column("bank_service_times.csv", "service_s")
    (ours,) = race(_quietly(v.fit, sample), rounds=2)
    logging.disable(logging.WARNING)
    theirs = seconds(_quietly(lambda: Fitter(sample).fit()))
    logging.disable(logging.NOTSET)
    return Comparison("Fit the bank's service times", "fitter", ours, theirs, target=10)

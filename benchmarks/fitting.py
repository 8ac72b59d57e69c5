"""Automatic fitting beside `fitter`, its growth with the sample, and the three searches."""

import logging
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import variates as v
from benchmarks.timing import Comparison, race, seconds
from validation import measurements, strelen


def comparisons() -> Iterator[Comparison]:
    yield from _searches()
    yield _growth()
    yield _beside_fitter()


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

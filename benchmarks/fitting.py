"""Automatic fitting beside the first release and `fitter`, its growth, and the three searches."""

import json
import logging
import tempfile
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import variates as v
from benchmarks import first_release
from benchmarks.timing import Comparison, race, seconds
from validation import measurements, real_columns, strelen
from variates.support.arrays import Floats

_ORDINARY_SIZES = range(100, 1001)
_INSTANT = 0.25  # seconds
_ROUNDS = 2  # of fresh interpreters, which take turns so that drift hits both versions alike

# Fits each sample in a file twice, and prints the second fit's seconds and score.
_TIMED_FITS = """
import json, sys, time, warnings
import numpy as np
import variates as v

warnings.simplefilter("ignore")
results = []
for sample in np.load(sys.argv[1]).values():
    v.fit(sample)
    start = time.perf_counter()
    fit = v.fit(sample)
    results.append([time.perf_counter() - start, fit.score])
print(json.dumps(results))
"""


def comparisons() -> Iterator[Comparison]:
    yield from _searches()
    yield _growth()
    drawn = [law.sample(n, 0) for law in real_columns.LAWS.values() for n in (100, 300, 1000)]
    yield from _ordinary("synthetic", drawn)
    yield _bank()
    measured = [sample for _, sample in real_columns.samples() if sample.size in _ORDINARY_SIZES]
    yield from _ordinary("real", measured)
    yield _beside_fitter()


def _in_both_versions(samples: Sequence[Floats]) -> tuple[Floats, Floats]:
    """The least seconds and the score of each warm fit, with our row above the first release's."""
    trees = first_release.ROOT, first_release.checkout()
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "samples.npz"
        np.savez(file, *samples)
        run = partial(first_release.output_of, "-c", _TIMED_FITS, str(file))
        rounds = [[json.loads(run(tree=tree)) for tree in trees] for _ in range(_ROUNDS)]
    best = np.min(rounds, axis=0)
    return best[..., 0], best[..., 1]


def _bank() -> Comparison:
    """A quicker fit counts only if its model is as good."""
    times, scores = _in_both_versions([measurements.column("bank_service_times.csv", "service_s")])
    our_score, their_score = scores[:, 0]
    if not our_score <= their_score:
        raise RuntimeError(f"the score has risen from {their_score:,.1f} to {our_score:,.1f}")
    work = f"Fit the bank's service times (score {our_score:,.1f})"
    peer = f"{first_release.NAME} (score {their_score:,.1f})"
    return Comparison(work, peer, times[0, 0], times[1, 0], target=3)


def _ordinary(kind: str, samples: Sequence[Floats]) -> Iterator[Comparison]:
    (ours, theirs), _ = _in_both_versions(samples)
    columns = f"{len(samples)} {kind} columns of 100 to 1,000 values"
    median = f"Fit the median of {columns}"
    yield Comparison(median, first_release.NAME, np.median(ours), np.median(theirs))
    yield Comparison(median, "a quarter of a second", np.median(ours), _INSTANT, target=1)
    yield Comparison(f"Fit the slowest of {columns}", first_release.NAME, ours.max(), theirs.max())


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

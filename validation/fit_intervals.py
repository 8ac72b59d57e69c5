"""How often the 95% intervals of a fit to 50 values hold the true figures."""

import warnings
from collections import Counter
from collections.abc import Callable, Iterator

import numpy as np

import variates as v
from validation import ResultsTable, at_least, between

SIZE = 50
REPETITIONS = 1000
LEAST = 92
MOST = 97
NOTE = (
    f"{REPETITIONS:,} samples of {SIZE}, each fitted with its true family. A perfect 95% interval "
    "lies outside the limits once in 1,350."
)
WHOLE_NOTE = (
    " A quantile of counts is whole, so its interval holds it whenever the mean's does, and often "
    "besides: only the lower limit applies."
)

LAWS = [
    v.Exponential(mean=2),
    v.Gamma(shape=2, scale=3),
    v.Lognormal(mu=0, sigma=1),
    v.Weibull(shape=0.8, scale=5),
    v.Normal(mean=10, sd=2),
    v.Poisson(mean=4),
]
QUANTILES = {"median": 0.5, "95% quantile": 0.95}

LIFE = v.Weibull(shape=2, scale=10)
LAST_ENTRY = 10
WATCH = 8  # which censors about a quarter of the lives

Sampler = Callable[[v.Distribution, v.Streams], v.Observations]


def complete(law: v.Distribution, streams: v.Streams) -> v.Observations:
    return v.Observations(law.ppf(streams["values"].uniforms(SIZE)))


def watched(law: v.Distribution, streams: v.Streams) -> v.Observations:
    """Lives that come under observation at a uniform age, and are watched for a fixed time."""
    entry = LAST_ENTRY * streams["entries"].uniforms(SIZE)
    lives = law.isf(law.sf(entry) * streams["values"].uniforms(SIZE))
    limits = entry + WATCH
    return v.Observations(np.minimum(lives, limits), censored=lives > limits, entry=entry)


def covered(law: v.Distribution, sample: v.Observations) -> dict[str, bool]:
    """For each parameter and figure, whether its interval holds the truth."""
    with warnings.catch_warnings():  # doubts about one small sample are beside the point
        warnings.simplefilter("ignore", v.VariatesWarning)
        found = v.fit(sample, model=type(law)).intervals()
    held = {name: value in found.parameters[name] for name, value in law.parameters.items()}
    held["mean"] = law.mean() in found.mean
    return held | {name: law.ppf(p) in found.quantile(p) for name, p in QUANTILES.items()}


def add_rows(table: ResultsTable, law: v.Distribution, sampler: Sampler, seed: int) -> None:
    hits: Counter[str] = Counter()
    for index in range(REPETITIONS):
        held = covered(law, sampler(law, v.Streams(seed).replication(index)))
        hits.update({figure: int(is_held) for figure, is_held in held.items()})
    for figure, count in hits.items():
        percent = 100 * count / REPETITIONS
        if law.is_discrete and figure in QUANTILES:
            criterion = at_least("% covered", percent, LEAST)
        else:
            criterion = between("% covered", percent, LEAST, MOST)
        table.add(repr(law), figure, f"{percent:.1f}%", holds_if=criterion)


def tables() -> Iterator[ResultsTable]:
    columns = ["Law", "Figure", "Coverage"]
    table = ResultsTable("Intervals of a fit", columns, NOTE + WHOLE_NOTE)
    for seed, law in enumerate(LAWS):
        add_rows(table, law, complete, seed)
    yield table

    how = f" Lives enter at ages uniform up to {LAST_ENTRY}, and are watched for {WATCH}."
    table = ResultsTable("Intervals of a fit to truncated and censored lives", columns, NOTE + how)
    add_rows(table, LIFE, watched, len(LAWS))
    yield table

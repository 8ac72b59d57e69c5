"""Strelen, "Modelling discrete input probability distributions": Examples 1 to 4, and packets.

His samples are not available, so each example is repeated on new ones. His accuracy is one draw
from the same distribution as ours, so ours holds unless its median is greater by two standard
deviations. These are measured with the default search, whose scatter is the samples' alone.
"""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

import variates as v
from validation import measurements
from validation.table import Table
from variates import Component, Free

SEEDS = range(9)
_BREEDING = v.GeneticSearch(individuals=60)
_SEARCHES = ("starts", "genetic")


@dataclass(frozen=True)
class Example:
    name: str
    truth: v.Distribution
    size: int
    objective: str
    printed: float
    model: list[Component]  # with no bounds
    bounded: list[Component]  # the genetic algorithm is given its ranges in advance
    breeding: v.GeneticSearch = _BREEDING

    def fit(self, seed: int, search: str) -> v.Fit:
        model = self.bounded if search == "genetic" else self.model
        method = self.breeding if search == "genetic" else search
        sample = self.truth.sample(self.size, seed)
        with warnings.catch_warnings(action="ignore", category=v.VariatesWarning):
            return v.fit(sample, model=model, objective=self.objective, search=method, seed=seed)


_WEIBULL = Component(v.Weibull, shape=Free(1, 10), scale=Free(1, 30))
_POISSON = Component(v.Poisson, mean=Free(1, 16))
EXAMPLES = (
    Example(
        "1: two Weibull modes",
        v.Mixture([v.Weibull(shape=2, scale=3), v.Weibull(shape=5, scale=17)]),
        800,
        "cdf",
        0.004,
        [Component(v.Weibull)] * 2,
        [_WEIBULL] * 2,
    ),
    Example(
        "2: three Poisson modes",
        v.Mixture([v.Poisson(mean=8).shift(offset) for offset in (0, 16, 32)], [333, 333, 334]),
        64_000,
        "pmf",
        0.0014,
        [Component(v.Poisson), *[Component(v.Poisson).shift(Free())] * 2],
        [_POISSON, _POISSON.shift(Free(8, 24)), _POISSON.shift(Free(24, 40))],
        v.GeneticSearch(individuals=1000, generations=150, bits=12),
    ),
    Example(
        "3: Weibull or gamma",
        v.Weibull(shape=3, scale=3),
        800,
        "cdf",
        0.007,
        [Component(v.Weibull), Component(v.Gamma)],
        [_WEIBULL, Component(v.Gamma, shape=Free(1, 10), scale=Free(0.1, 10))],
    ),
)


def tables() -> Iterator[Table]:
    yield _accuracies()
    yield _decision()
    yield _geometric()
    yield _packets()


def _accuracies() -> Table:
    table = Table(
        "Strelen, Examples 1 to 3: accuracy",
        ["Example", "Search", "Printed", "Median", "Sd", "Least", "Greatest"],
        f"{len(SEEDS)} seeds. The accuracy is sqrt(Z / n); the paper prints sqrt(Z) / n. The "
        "genetic search is given ranges for the parameters, and the default search is not.",
    )
    for example in EXAMPLES:
        ours, bred = ([example.fit(s, search).accuracy for s in SEEDS] for search in _SEARCHES)
        for search, found in zip(_SEARCHES, (ours, bred), strict=True):
            _add(table, [example.name, search], example.printed, found, float(np.std(ours, ddof=1)))
    return table


def _add(table: Table, labels: list[str], printed: float, found: list[float], sd: float) -> None:
    median = float(np.median(found))
    figures = (f"{figure:.2g}" for figure in (median, sd, min(found), max(found)))
    table.add(*labels, printed, *figures, holds=median <= printed + 2 * sd)


def _decision() -> Table:
    table = Table(
        "Strelen, Example 3: the decision",
        ["Seeds", "Weibull beats gamma", "Median shape", "Median scale"],
        "The paper reads the decision from a weight of 0.997. At the true minimum of (5) both "
        "components share the noise, so here the automatic fit's ranking decides. The medians "
        "must be within 0.1 of 3, which is three standard errors for the shape.",
    )
    example, wins, found = EXAMPLES[2], 0, []
    for seed in SEEDS:
        ranked = {c.name: c for c in v.fit(example.truth.sample(example.size, seed)).candidates}
        wins += ranked["Weibull"].score < ranked["Gamma"].score
        found.append(list(ranked["Weibull"].distribution.parameters.values()))
    medians = np.median(found, axis=0)
    holds = wins == len(SEEDS) and np.abs(medians - 3).max() < 0.1
    table.add(len(SEEDS), wins, *medians.tolist(), holds=holds)
    return table


def _geometric() -> Table:
    table = Table(
        "Strelen, Example 4: inverting the geometric distribution",
        ["p", "Uniforms", "Differences", "Quantile at u = F(3)", "Theorem 1 there"],
        "The generator beside Theorem 1's closed form, which gives x + 1 exactly at a step.",
    )
    uniforms = v.Streams(0)["example 4"].uniforms(100_000)
    for p in (0.5, 0.25, 0.001):
        distribution = v.Geometric(p=p)
        theorem = np.floor(np.log1p(-uniforms) / math.log1p(-p) - 1) + 1
        generator = distribution.generator(0)
        differences = int(np.sum(generator.ppf(uniforms) != theorem))
        at_step = generator.ppf(distribution.cdf(3))
        table.add(p, uniforms.size, differences, at_step, 4, holds=(differences, at_step) == (0, 3))
    return table


def _packets() -> Table:
    table = Table(
        "Strelen, section 4: packet sizes",
        ["Sample", "Components", "Printed", "Median", "Sd", "Least", "Greatest"],
        "His packets are not available. These are 40,000 of the Bellcore sizes, drawn anew for "
        f"each of {len(SEEDS)} seeds, with his budget of 32 components.",
    )
    sizes = measurements.column("bellcore_paug89_100k.csv", "size_bytes")
    samples = (np.random.default_rng(seed).choice(sizes, 40_000, replace=False) for seed in SEEDS)
    fits = [v.fit(sample, max_components=32) for sample in samples]
    found = [fit.accuracy for fit in fits]
    _add(table, ["Bellcore", fits[0].name], 0.0002, found, float(np.std(found, ddof=1)))
    return table

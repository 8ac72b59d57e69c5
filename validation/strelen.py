"""Strelen, "Modelling discrete input probability distributions": Examples 1 to 4, and packets.

His samples are not available, so each example is repeated on new ones. His accuracy is one draw,
and the median of ours is set against it.
"""

import functools
import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

import variates as v
from validation import ResultsTable, at_least, at_most, below, equals, measurements
from variates import Component, Free

SEEDS = range(9)
_BREEDING = v.GeneticSearch(individuals=60)
_SEARCHES = ("starts", "genetic")
# The medians that are known to lie above the printed accuracy.
_SHORTFALLS = {
    ("1: two Weibull modes", "starts"): 0.0049,
    ("1: two Weibull modes", "genetic"): 0.005,
    ("3: Weibull or gamma", "genetic"): 0.008,
}
# Three standard errors of a median of nine (1.25 sd in all), at the default search's sd of 0.0008.
_MARGIN = 0.001


@dataclass(frozen=True, eq=False)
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


def tables() -> Iterator[ResultsTable]:
    yield _accuracies()
    yield _weight()
    yield _decision()
    yield _geometric()
    yield _packets()


def _accuracies() -> ResultsTable:
    table = ResultsTable(
        "Strelen, Examples 1 to 3: accuracy",
        ["Example", "Search", "Printed", "Median", "Sd", "Least", "Greatest"],
        f"{len(SEEDS)} seeds. The accuracy is sqrt(Z / n); the paper prints sqrt(Z) / n. The "
        "genetic search is given ranges for the parameters, and the default search is not.",
    )
    for example in EXAMPLES:
        for search in _SEARCHES:
            found = [fit.accuracy for fit in _fits(example, search)]
            criterion = at_most("median", float(np.median(found)), example.printed)
            if recorded := _SHORTFALLS.get((example.name, search)):
                criterion = criterion.known_shortfall(recorded=recorded, margin=_MARGIN)
            table.add(example.name, search, example.printed, *_summary(found), holds_if=criterion)
    return table


@functools.cache
def _fits(example: Example, search: str) -> list[v.Fit]:
    return [example.fit(seed, search) for seed in SEEDS]


def _summary(found: list[float]) -> list[str]:
    figures = np.median(found), np.std(found, ddof=1), min(found), max(found)
    return [f"{figure:.2g}" for figure in figures]


def _weight() -> ResultsTable:
    table = ResultsTable(
        "Strelen, Example 3: the weight of the Weibull",
        ["Search", "Printed", "Median", "Sd", "Least", "Greatest"],
        "The paper reads its decision from this weight. At the true minimum of its objective (5), "
        "both components share the sample's noise.",
    )
    printed = 0.997
    margin = 0.39  # three standard errors of the median, at an sd of 0.31
    for search, recorded in (("starts", 0.94), ("genetic", 0.44)):
        found = [_weibull_weight(fit.distribution) for fit in _fits(EXAMPLES[2], search)]
        criterion = at_least("median", float(np.median(found)), printed)
        criterion = criterion.known_shortfall(recorded=recorded, margin=margin)
        table.add(search, printed, *_summary(found), holds_if=criterion)
    return table


def _weibull_weight(model: v.Distribution) -> float:
    if not isinstance(model, v.Mixture):
        return float(isinstance(model, v.Weibull))
    parts = zip(model.parameters["components"], model.parameters["weights"], strict=True)
    return sum(weight for part, weight in parts if isinstance(part, v.Weibull))


def _decision() -> ResultsTable:
    table = ResultsTable(
        "Strelen, Example 3: the decision",
        ["Seeds", "Weibull beats gamma", "Median shape", "Median scale"],
        "The automatic fit's ranking decides, in place of the weight. The true shape and scale are "
        "3, and 0.1 is three standard errors of the median shape.",
    )
    example = EXAMPLES[2]
    wins = 0
    found = []
    for seed in SEEDS:
        ranked = {c.name: c for c in v.fit(example.truth.sample(example.size, seed)).candidates}
        wins += ranked["Weibull"].score < ranked["Gamma"].score
        found.append(list(ranked["Weibull"].distribution.parameters.values()))
    medians = np.median(found, axis=0)
    criteria = [
        equals("wins", wins, len(SEEDS)),
        below("each |median − 3|", np.abs(medians - 3).max(), 0.1),
    ]
    table.add(len(SEEDS), wins, *medians.tolist(), holds_if=criteria)
    return table


def _geometric() -> ResultsTable:
    table = ResultsTable(
        "Strelen, Example 4: inverting the geometric distribution",
        ["p", "Uniforms", "Differences", "Quantile at u = F(3)"],
        "The generator beside Theorem 1's closed form. Exactly at a step, u = F(x), that form "
        "gives x + 1, whereas the quantile is x.",
    )
    uniforms = v.Streams(0)["example 4"].uniforms(100_000)
    for p in (0.5, 0.25, 0.001):
        distribution = v.Geometric(p=p)
        theorem = np.floor(np.log1p(-uniforms) / math.log1p(-p) - 1) + 1
        generator = distribution.generator(0)
        differences = int(np.sum(generator.ppf(uniforms) != theorem))
        at_step = generator.ppf(distribution.cdf(3))
        criteria = [equals("differences", differences, 0), equals("quantile", at_step, 3)]
        table.add(p, uniforms.size, differences, at_step, holds_if=criteria)
    return table


def _packets() -> ResultsTable:
    table = ResultsTable(
        "Strelen, section 4: packet sizes",
        ["Sample", "Components", "Printed", "Median", "Sd", "Least", "Greatest"],
        "His packets are not available. These are 40,000 of the Bellcore sizes, drawn anew for "
        f"each of {len(SEEDS)} seeds, with his budget of 32 components.",
    )
    printed = 0.0002
    with table.needing_data("Bellcore"):
        sizes = measurements.column("bellcore_paug89_100k.csv", "size_bytes")
        samples = (np.random.default_rng(s).choice(sizes, 40_000, replace=False) for s in SEEDS)
        fits = [v.fit(sample, max_components=32) for sample in samples]
        found = [fit.accuracy for fit in fits]
        criterion = at_most("median", float(np.median(found)), printed)
        table.add("Bellcore", fits[0].name, printed, *_summary(found), holds_if=criterion)
    return table

"""How often the interval of a mean holds it, when the inputs are rare risks or say yes or no."""

import math
import warnings
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import simmodels as sm
import variates as v
from validation import ResultsTable, at_least, equals

LEAST_COVERAGE = 0.93
COST = v.Pert(low=90, mode=100, high=130)
LOSS = v.Lognormal(mu=0, sigma=1.4)


class Case(NamedTuple):
    """A formula of a continuous input `x` and a `risk`, which suits numbers and arrays alike."""

    formula: Callable[[Any, Any], Any]
    x: v.Distribution
    risk: v.Distribution
    mean: float
    precision: float

    def __call__(self, streams: v.Streams) -> Any:
        return self.formula(*self.draws(streams))

    def draws(self, streams: v.Streams) -> tuple[Any, Any]:
        return self.x.generator(streams["x"]).draw(), self.risk.generator(streams["risk"]).draw()


def budget(size: float, p: float, precision: float) -> Case:
    mean = COST.mean() + size * p
    return Case(lambda x, risk: x + size * risk, COST, v.Bernoulli(p=p), mean, precision)


def uncertain_loss(p: float, precision: float) -> Case:
    return Case(lambda x, risk: x * risk, LOSS, v.Bernoulli(p=p), p * LOSS.mean(), precision)


def failure(p: float, precision: float) -> Case:
    mean = p * COST.sf(100)
    return Case(lambda x, risk: (x > 100) * risk, COST, v.Bernoulli(p=p), mean, precision)


def threshold(size: float, p: float, precision: float) -> Case:
    """The function makes the risk itself, from a continuous input."""
    normal = v.Normal(mean=0, sd=1)
    level = normal.isf(p)
    mean = COST.mean() + size * p
    return Case(lambda x, risk: x + size * (risk > level), COST, normal, mean, precision)


ARRAY_CASES = {
    "cost + 20,000 × risk of 0.0001": budget(2e4, 1e-4, 0.05),
    "cost + 20,000 × risk of 0.001": budget(2e4, 0.001, 0.08),
    "cost + 2,000 × risk of 0.004": budget(2000, 0.004, 0.02),
    "cost + 25 × risk of 0.004": budget(25, 0.004, 0.002),
    "cost + 50 × risk of 0.49": budget(50, 0.49, 0.005),
    "lognormal loss × risk of 0.002": uncertain_loss(0.002, 0.8),
    "yes or no, at a risk of 0.0005": failure(0.0005, 0.8),
    "cost + 2,000 where a normal passes its 99.96%": threshold(2000, 0.0004, 0.02),
}
MODEL_CASES = {
    "cost + 2,000 × risk of 0.004": budget(2000, 0.004, 0.25),
    "cost + 200 × risk of 0.13": budget(200, 0.13, 0.1),
    "lognormal loss × risk of 0.05": uncertain_loss(0.05, 0.9),
    "yes or no, at a risk of 0.03": failure(0.03, 0.9),
}


def on_arrays(case: Case, name: str, **options: Any) -> sm.Replications:
    techniques = {"plain": None, "companion": sm.Companion(lambda x, risk: x, case.x.mean())}
    runs = None if "precision" in options else 10_000
    inputs = {"x": case.x, "risk": case.risk}
    return sm.monte_carlo(
        case.formula, inputs, runs, technique=techniques.get(name, name), **options
    )


def one_by_one(case: Case, name: str, **options: Any) -> sm.Replications:
    techniques: dict[str, Any] = {
        "plain": None,
        "companion": sm.Companion(lambda streams: case.draws(streams)[0], case.x.mean()),
        "latin-hypercube": sm.LatinHypercube(points=8),
        "sobol": sm.Sobol(points=8),
    }
    return sm.replicate(case, technique=techniques.get(name, name), **options)


def outcomes(
    study: Callable[..., sm.Replications], case: Case, streams: v.Streams
) -> dict[str, bool]:
    """Whether each interval covers, and whether any has a negative end."""
    names = "plain", "antithetic", "controls", "companion", "latin-hypercube", "sobol"
    streams = streams.shared()
    with warnings.catch_warnings(action="ignore", category=v.PrecisionWarning):
        results = {name: study(case, name, seed=streams) for name in names}
        results["to a precision"] = study(case, "plain", seed=streams, precision=case.precision)
    estimates = {name: result.estimate for name, result in results.items()}
    is_impossible = any(estimate.low < 0 for estimate in estimates.values())
    return {name: case.mean in each for name, each in estimates.items()} | {
        "below 0": is_impossible
    }


def coverage_table(
    title: str, study: Callable[..., sm.Replications], cases: Mapping[str, Case], repetitions: int
) -> ResultsTable:
    allowance = 2 * math.sqrt(LEAST_COVERAGE * (1 - LEAST_COVERAGE) / repetitions)
    least = round(LEAST_COVERAGE - allowance, 3)
    found = {
        name: sm.replicate(partial(outcomes, study, case), repetitions, seed=1).observations
        for name, case in cases.items()
    }
    kinds = [kind for kind in next(iter(found.values())) if kind != "below 0"]
    note = f"{repetitions:,} repetitions. Each must be within two standard errors of 93%, or above."
    table = ResultsTable(title, ["Output", *kinds], note)
    for name, covered in found.items():
        shares = [covered[kind].mean() for kind in kinds]
        criteria = [
            at_least("least coverage", min(shares), least),
            equals("ends below 0", int(covered["below 0"].sum()), 0),
        ]
        table.add(name, *(f"{share:.1%}" for share in shares), holds_if=criteria)
    return table


def tables() -> Iterator[ResultsTable]:
    yield coverage_table("Rare risks: monte_carlo, 10,000 runs", on_arrays, ARRAY_CASES, 400)
    title = "Rare risks: replicate, 100 replications or 30 sets of 8 points"
    yield coverage_table(title, one_by_one, MODEL_CASES, 250)

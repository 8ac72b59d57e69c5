"""The 95% quantile of a project of six PERT tasks, two of them correlated, from 100,000 runs."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import special, stats

import simmodels as sm
import variates as v
from benchmarks.timing import Comparison, race

RUNS = 100_000
RANK_CORRELATION = 0.6
TIED = ("hardware", "software")
Estimates = dict[str, tuple[float, float, float]]
DAYS: Estimates = {  # the least, the likeliest and the most
    "design": (5, 8, 16),
    "hardware": (12, 18, 40),
    "software": (10, 20, 45),
    "manual": (3, 5, 12),
    "trials": (4, 7, 22),
    "approval": (1, 2, 9),
}


def length(
    design: Any, hardware: Any, software: Any, manual: Any, trials: Any, approval: Any
) -> Any:
    built = np.maximum(hardware, software)
    return design + np.maximum(built + trials, software + manual) + approval


def ours(days: Estimates) -> float:
    tasks = {name: v.Pert(low=a, mode=m, high=b) for name, (a, m, b) in days.items()}
    inputs = v.Joint(tasks, {TIED: RANK_CORRELATION})
    return sm.monte_carlo(length, inputs, RUNS, seed=1).quantile(0.95).value


def with_numpy(days: Estimates, *, by_inversion: bool) -> float:
    """The correlated tasks need inversion. The others may take NumPy's rejection sampler."""
    rng = np.random.default_rng(1)
    base = 2 * math.sin(math.pi * RANK_CORRELATION / 6)
    first, other = rng.standard_normal((2, RUNS))
    normals = first, base * first + math.sqrt(1 - base**2) * other
    levels = dict(zip(TIED, special.ndtr(normals), strict=True))
    tasks = {}
    for name, (low, mode, high) in days.items():
        a = 1 + 4 * (mode - low) / (high - low)
        if name in levels:
            share = stats.beta.ppf(levels[name], a, 6 - a)
        elif by_inversion:
            share = stats.beta.ppf(rng.random(RUNS), a, 6 - a)
        else:
            share = rng.beta(a, 6 - a, RUNS)
        tasks[name] = low + (high - low) * share
    return float(np.quantile(length(**tasks), 0.95))


def revisions() -> Iterator[Estimates]:
    """Estimates of shapes that have not been seen before, so that no table is ready."""
    for step in itertools.count(1):
        yield {name: (a, m + step / 1000, b) for name, (a, m, b) in DAYS.items()}


def comparisons() -> Iterator[Comparison]:
    revised = revisions()
    anew, ready, inversion, rejection = race(
        lambda: ours(next(revised)),
        lambda: ours(DAYS),
        lambda: with_numpy(DAYS, by_inversion=True),
        lambda: with_numpy(DAYS, by_inversion=False),
    )
    for state, seconds in (("with set-up", anew), ("tables ready", ready)):
        work = f"Monte Carlo of six PERT tasks, 100,000 runs, {state}"
        yield Comparison(work, "NumPy with SciPy's beta.ppf", seconds, inversion, 10)
        yield Comparison(work, "the same, with rng.beta for four tasks", seconds, rejection)

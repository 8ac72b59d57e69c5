"""Coverage of the intervals from point sets and of a study's ratio. It takes 8 million runs."""

import math
from collections.abc import Iterator
from typing import Any

import simmodels as sm
import variates as v
from validation import ResultsTable
from validation.coverage import PROJECT_MEAN, coverage_table, project


def point_sets(streams: v.Streams) -> dict[str, bool]:
    return {
        name: PROJECT_MEAN in sm.replicate(project, technique=name, seed=streams).estimate
        for name in ("latin-hypercube", "sobol")
    }


def ratio_is_covered(streams: v.Streams, **options: Any) -> bool:
    """An exponential and its antithetic twin have the correlation 1 - π²/6."""
    found = sm.study(
        lambda s: -math.log(s["x"].uniforms(1)[0]), "antithetic", seed=streams, **options
    )
    row = found["antithetic"]
    return row.low <= 1 / (2 - math.pi**2 / 6) <= row.high


def ratio(streams: v.Streams) -> dict[str, bool]:
    return {"a study's variance ratio": ratio_is_covered(streams)}


def tables() -> Iterator[ResultsTable]:
    yield coverage_table("Coverage: point sets and studies", point_sets, ratio)

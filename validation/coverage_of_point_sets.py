"""Coverage of the intervals from Latin hypercubes and Sobol points: four million runs."""

from collections.abc import Iterator

import simmodels as sm
import variates as v
from validation.coverage import PROJECT_MEAN, coverage_table, project
from validation.table import Table


def point_sets(streams: v.Streams) -> dict[str, bool]:
    return {
        name: PROJECT_MEAN in sm.replicate(project, technique=name, seed=streams).estimate
        for name in ("latin-hypercube", "sobol")
    }


def tables() -> Iterator[Table]:
    yield coverage_table("Coverage: the project, on point sets", point_sets)

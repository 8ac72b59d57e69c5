"""Where replications run: in this process, in joblib's processes, or on a Dask cluster.

A replication depends on its index alone, so it does not matter who runs it, or when.
"""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable, Generator, Iterable
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import variates as v
from variates.support import checks

if TYPE_CHECKING:
    from distributed import Client

Workers: TypeAlias = "int | Client"
Result = TypeVar("Result")


def check_workers(workers: Workers) -> Workers:
    """A Dask client as it is, or else a valid number of processes."""
    if "distributed" in sys.modules and isinstance(workers, sys.modules["distributed"].Client):
        return workers
    if (count := checks.integer("workers", workers)) < 1 and count != -1:
        raise v.InputError(f"workers must be a count, -1 for all cores, or a Dask Client: {count}")
    return count


def as_finished(
    task: Callable[[int], Result], indices: Iterable[int], workers: Workers
) -> Generator[Result, None, None]:
    """The task's results, in any order. Closing the generator abandons the rest."""
    if workers == 1:
        yield from map(task, indices)
        return

    import joblib

    pool: dict[str, Any] = (
        {"backend": "loky", "n_jobs": workers}
        if isinstance(workers, int)
        else {"backend": "dask", "n_jobs": -1, "client": workers}
    )
    with joblib.parallel_config(**pool), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="joblib")  # that abandoned tasks were wasted
        parallel = joblib.Parallel(return_as="generator_unordered")
        yield from parallel(map(joblib.delayed(task), indices))

"""Where replications run: in this process, in joblib's processes, or on a Dask cluster.

A replication depends on its index alone, so it does not matter who runs it, or when.
"""

from __future__ import annotations

import gc
import os
import sys
import warnings
from collections.abc import Generator
from contextlib import closing
from functools import cache, partial
from typing import TYPE_CHECKING, TypeAlias

import variates as v
from simmodels.experiments.execution.audit import Evidence
from simmodels.experiments.execution.batches import (
    BatchJob,
    BatchPlan,
    BatchReport,
    Outcome,
    PackedJob,
)
from simmodels.experiments.execution.dask_cluster import ClusterRun
from simmodels.experiments.runs import RunError
from variates.support import checks

if TYPE_CHECKING:
    from distributed import Client

Workers: TypeAlias = "int | Client"

_SINGLE_BATCHES = 3  # the audit learns most from comparing batches, so the first few are single


def check_workers(workers: Workers) -> Workers:
    """A Dask client as it is, or else a valid number of processes."""
    if "distributed" in sys.modules and isinstance(workers, sys.modules["distributed"].Client):
        return workers
    if (count := checks.integer("workers", workers)) < 1 and count != -1:
        raise v.InputError(f"workers must be a count, -1 for all cores, or a Dask Client: {count}")
    return count


def stoppage(cause: Exception) -> str:
    """What to say when a worker has died, or the cluster is out of reach."""
    return f"the workers stopped here or soon after, with {type(cause).__name__}: {cause}"


def as_finished(
    job: BatchJob, indices: range, workers: Workers, evidence: Evidence
) -> Generator[Outcome, None, None]:
    """The outcomes, in any order, adding to the evidence. Closing it abandons the rest."""
    if workers == 1:
        singles = [range(index, index + 1) for index in range(_SINGLE_BATCHES) if index in indices]
        for batch in filter(None, [*singles, indices[len(singles) :]]):
            yield from job.run(batch, evidence)
        return

    try:
        packed = PackedJob(job)
    except Exception as error:
        summary = (
            f"the model cannot be sent to workers ({type(error).__name__}: {error}); "
            "make locks, files and connections within the model, or use workers=1"
        )
        raise RunError(job.streams.replication(indices.start), summary) from error
    batches = BatchPlan(indices)
    if isinstance(workers, int):
        reports = _from_processes(packed, batches, workers)
    else:
        reports = ClusterRun(workers, packed, batches).reports()
    with closing(reports):
        for report in reports:
            batches.note(report)
            evidence.add(report.evidence)
            for warning in report.warnings:
                warning.repeat()
            yield from report.outcomes


def _from_processes(
    job: PackedJob, batches: BatchPlan, workers: int
) -> Generator[BatchReport, None, None]:
    import joblib

    with joblib.parallel_config(backend="loky", n_jobs=workers):
        upcoming = iter(partial(batches.take, joblib.effective_n_jobs(workers)), range(0))
        parallel = joblib.Parallel(return_as="generator_unordered", batch_size=1)
        task = joblib.delayed(partial(_run_batch, job, os.getpid()))
        reports = parallel(map(task, upcoming))
        try:
            for report in reports:  # noqa: UP028 - `yield from` would close it, with a warning
                yield report
        finally:
            with warnings.catch_warnings(action="ignore"):  # that abandoned tasks were wasted
                reports.close()


def _run_batch(job: PackedJob, caller: int, batch: range) -> BatchReport:
    report = job(batch)
    if os.getpid() != caller:  # with one core, joblib runs the batches in the caller's process
        _set_imports_aside()
    return report


@cache
def _set_imports_aside() -> None:
    """Keep the garbage collector off all that a worker has loaded by the end of its first batch.

    joblib starts a full collection then, and without psutil again every second. Each would spend a
    tenth of a second on the objects of NumPy, SciPy and Numba.
    """
    gc.freeze()

"""Sending jobs to workers, which are local processes or a Dask cluster.

A replication depends on its index alone, so it does not matter who runs it, or when.
"""

from __future__ import annotations

import gc
import os
import pickle
import sys
import tempfile
import threading
import time
import uuid
import warnings
from collections.abc import Callable, Generator, Sequence
from contextlib import ExitStack
from functools import cache, cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

import variates as v
from simmodels.experiments.execution import dask_cluster
from simmodels.experiments.execution.batches import Batch, BatchPlan, BatchReport, Job, WorkersError
from simmodels.experiments.execution.worker_warnings import CallersFilters
from variates.support import checks, pickling

if TYPE_CHECKING:
    from distributed import Client

Workers: TypeAlias = "int | Client"

_MOST_BYTES_INLINE = 2**15  # larger jobs are stored once, and do not travel with every batch

_latest = threading.local()  # a worker's jobs, which keep their tables from one batch to the next


def check_workers(workers: Workers) -> Workers:
    """A Dask client as it is, or else a valid number of processes."""
    if "distributed" in sys.modules and isinstance(workers, sys.modules["distributed"].Client):
        return workers
    if (count := checks.integer("workers", workers)) < 1 and count != -1:
        raise v.InputError(f"workers must be a count, -1 for all cores, or a Dask Client: {count}")
    return count


class Dispatcher:
    """Has workers run batches of these jobs, which are packed once for any number of stages."""

    def __init__(self, jobs: Sequence[Job], workers: Workers) -> None:
        self._jobs = jobs
        self._workers = workers
        self._cleanup = ExitStack()
        self.has_workers = self._workers != 1

    def close(self) -> None:
        """Remove the stored jobs."""
        self._cleanup.close()

    def reports(self, plan: BatchPlan) -> Generator[BatchReport, None, None]:
        """The reports, in any order. Closing the generator abandons the rest."""
        if not plan.remaining:
            return
        try:
            if isinstance(self._workers, int):
                yield from _from_processes(self._packed, plan, self._workers)
            else:
                yield from dask_cluster.ClusterRun(self._workers, self._packed, plan).reports()
        except WorkersError:
            raise
        except Exception as cause:  # a worker died, or the cluster is out of reach
            raise WorkersError(
                f"the workers stopped here or soon after, with {type(cause).__name__}: {cause}"
            ) from cause

    @cached_property
    def _packed(self) -> PackedJobs:
        try:
            pickled = pickling.dumps(self._jobs)
        except Exception as error:
            raise WorkersError(
                f"the model cannot be sent to workers ({type(error).__name__}: {error}); "
                "make locks, files and connections within the model, or use workers=1"
            ) from error
        if len(pickled) <= _MOST_BYTES_INLINE:
            return PackedJobs(partial(bytes, pickled))
        if not isinstance(self._workers, int):
            return PackedJobs(dask_cluster.store(self._workers, pickled, self._cleanup))
        folder = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        path = Path(self._cleanup.enter_context(folder), "jobs")
        path.write_bytes(pickled)
        return PackedJobs(path.read_bytes)


class PackedJobs:
    """Jobs as a worker gets them, with the caller's settings. Calling it runs a batch.

    The call itself loads the jobs, so that a failure to do so is reported like any other.
    """

    def __init__(self, fetch: Callable[[], bytes]) -> None:
        self._name = uuid.uuid4()
        self._fetch = fetch
        self._filters = CallersFilters()
        # A callback for floating-point errors stays behind, so those errors warn.
        self._float_errors: dict[str, Any] = {
            kind: "warn" if action in ("call", "log") else action
            for kind, action in np.geterr().items()
        }

    def __call__(self, batch: Batch) -> BatchReport:
        # Dask's threads share their process with other work.
        has_process = threading.current_thread() is threading.main_thread()
        jobs = self._loaded()
        with self._filters.applied() as shown, np.errstate(**self._float_errors):
            report = BatchReport(batch, {}, shown)
            report.fill(jobs, time.process_time if has_process else time.thread_time)
        return report

    def _loaded(self) -> Sequence[Job]:
        if getattr(_latest, "name", None) != self._name:
            try:
                _latest.jobs = pickle.loads(self._fetch())
            except Exception as error:
                raise WorkersError(
                    f"a worker could not load the model ({type(error).__name__}: {error}); "
                    "install there what the model imports, or use workers=1"
                ) from error
            _latest.name = self._name
        return _latest.jobs


def _from_processes(
    jobs: PackedJobs, plan: BatchPlan, workers: int
) -> Generator[BatchReport, None, None]:
    import joblib

    with joblib.parallel_config(backend="loky", n_jobs=workers):
        count = joblib.effective_n_jobs(workers)
        upcoming = iter(lambda: plan.remaining and plan.take(count), 0)
        parallel = joblib.Parallel(return_as="generator_unordered", batch_size=1)
        task = joblib.delayed(partial(_run_batch, jobs, os.getpid()))
        reports = parallel(map(task, upcoming))
        try:
            for report in reports:  # noqa: UP028 - `yield from` would close it, with a warning
                yield report
        finally:
            with warnings.catch_warnings(action="ignore"):  # that abandoned tasks were wasted
                reports.close()


def _run_batch(jobs: PackedJobs, caller: int, batch: Batch) -> BatchReport:
    report = jobs(batch)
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

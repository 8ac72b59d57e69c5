"""Sending jobs to workers, which are local processes or a Dask cluster.

A replication depends on its index alone, so it does not matter who runs it, or when.
"""

from __future__ import annotations

import sys
import tempfile
import threading
import time
import uuid
from collections.abc import Callable, Generator, Sequence
from contextlib import ExitStack
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import variates as v
from simmodels.experiments.execution import caller_modules, dask_cluster, processes
from simmodels.experiments.execution.batches import Batch, BatchPlan, BatchReport, Job, WorkersError
from simmodels.experiments.execution.caller_settings import CallerSettings
from variates.support import checks

if TYPE_CHECKING:
    from distributed import Client

Workers: TypeAlias = "int | Client"

_MOST_BYTES_INLINE = 2**15  # larger jobs are stored once, and do not travel with every batch

_latest = threading.local()  # a worker's jobs, which keep their tables from one batch to the next
_loading = threading.Lock()
_modules_set_for: list[uuid.UUID] = []  # the jobs whose copy of the modules this process has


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
        if isinstance(workers, int) and workers != 1:
            workers = processes.usable_count(workers)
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
                yield from processes.reports(self._packed, plan, self._workers)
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
            pickled = caller_modules.pack(self._jobs)
        except Exception as error:
            raise WorkersError(
                f"the model cannot be sent to workers ({type(error).__name__}: {error}); "
                "make locks, files and connections within the model, or use workers=1"
            ) from error
        is_local = isinstance(self._workers, int) or dask_cluster.is_local(self._workers)
        return PackedJobs(self._stored(pickled), CallerSettings(is_local=is_local))

    def _stored(self, pickled: bytes) -> Callable[[], bytes]:
        """A function that gives the bytes in a worker."""
        if len(pickled) <= _MOST_BYTES_INLINE:
            return partial(bytes, pickled)
        if not isinstance(self._workers, int):
            return dask_cluster.store(self._workers, pickled, self._cleanup)
        folder = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        path = Path(self._cleanup.enter_context(folder), "jobs")
        path.write_bytes(pickled)
        return path.read_bytes


class PackedJobs:
    """Jobs as a worker gets them, with the caller's settings. Calling it runs a batch.

    The call itself loads the jobs, so that a failure to do so is reported like any other.
    """

    def __init__(self, fetch: Callable[[], bytes], settings: CallerSettings) -> None:
        self._name = uuid.uuid4()
        self._fetch = fetch
        self._settings = settings

    def __call__(self, batch: Batch) -> BatchReport:
        # Dask's threads share their process with other work.
        has_process = threading.current_thread() is threading.main_thread()
        with self._settings.applied() as shown:
            jobs = self._loaded()
            self._settings.apply_filters()
            report = BatchReport(batch, {}, shown)
            report.fill(jobs, time.process_time if has_process else time.thread_time)
        return report

    def _loaded(self) -> Sequence[Job]:
        if getattr(_latest, "name", None) != self._name:
            try:
                with _loading:  # each thread has its own jobs, but they all share the modules
                    is_first = not self._settings.is_in_caller and _modules_set_for != [self._name]
                    _latest.jobs = caller_modules.unpack(self._fetch(), sets_modules=is_first)
                    _modules_set_for[:] = [self._name]
            except Exception as error:
                raise WorkersError(
                    f"a worker could not load the model ({type(error).__name__}: {error}); "
                    "install there what the model imports, or use workers=1"
                ) from error
            _latest.name = self._name
        return _latest.jobs

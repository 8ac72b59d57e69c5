"""Batches in local processes, which are kept warm from one experiment to the next.

An experiment has a pool to itself while it runs, so a failure in one thread stops no other.
"""

from __future__ import annotations

import gc
import os
import threading
import time
from collections.abc import Callable, Generator
from concurrent import futures
from contextlib import suppress
from functools import cache
from typing import Any

from simmodels.experiments.execution.batches import Batch, BatchPlan, BatchReport

_IDLE_SECONDS = 300  # after which a process ends
_BATCHES_FOR_EACH = 2  # one to run, and one to go on with at once
_PASSING_SECONDS = 1
_WAKE_SECONDS = 0.2  # on Windows, Ctrl-C does not end a wait

_idle: dict[Any, int] = {}  # the pools that nobody is using, and their sizes
_lock = threading.Lock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)


def usable_count(workers: int) -> int:
    """How many processes that stands for. It is 1 in a process that may not start any."""
    import joblib

    with joblib.parallel_config(backend="loky"):
        return joblib.effective_n_jobs(workers)


def reports(
    run: Callable[[Batch], BatchReport], plan: BatchPlan, size: int
) -> Generator[BatchReport, None, None]:
    """The reports as they come. Closing the generator ends the processes that are still at work."""
    pool = _idle_pool(size) or _new_pool(size)
    running: set[futures.Future[BatchReport]] = set()
    try:
        while running or plan.remaining:
            while plan.remaining and len(running) < _BATCHES_FOR_EACH * size:
                running.add(pool.submit(_run_batch, run, plan.take(size)))
            done, running = futures.wait(running, _WAKE_SECONDS, futures.FIRST_COMPLETED)
            for future in sorted(done, key=lambda each: each.exception() is not None):
                yield future.result()
    finally:
        if all(future.done() for future in running):
            with _lock:
                _idle[pool] = size
        else:
            _kill(pool, running)


def _kill(pool: Any, running: set[futures.Future[BatchReport]]) -> None:
    # loky's own thread fails on a batch that it has yet to pass on, which takes it only a moment.
    deadline = time.monotonic() + _PASSING_SECONDS
    while time.monotonic() < deadline and not all(f.running() or f.done() for f in running):
        time.sleep(0.001)
    pool.shutdown(kill_workers=True)


def _idle_pool(size: int) -> Any:
    """A sound one of this size, or None. Those that do not serve are ended on the way."""
    with _lock:
        while _idle:
            pool, its_size = _idle.popitem()
            if its_size == size:
                with suppress(RuntimeError):  # one of its processes has died
                    pool.submit(int)
                    return pool
            pool.shutdown(wait=False)
    return None


def _new_pool(size: int) -> Any:
    import joblib
    from joblib.externals import loky

    # The threads of BLAS and the like share the cores, unless the user has set their number.
    threads = str(max(joblib.cpu_count() // size, 1))
    names = joblib.ParallelBackendBase.MAX_NUM_THREADS_VARS
    limits = {name: os.environ.get(name, threads) for name in names}
    return loky.ProcessPoolExecutor(size, timeout=_IDLE_SECONDS, env=limits)


def _run_batch(run: Callable[[Batch], BatchReport], batch: Batch) -> BatchReport:
    report = run(batch)
    _set_imports_aside()
    return report


@cache
def _set_imports_aside() -> None:
    """Keep the garbage collector off all that a worker has loaded by the end of its first batch.

    loky starts a full collection then, and without psutil again every second. Each would spend a
    tenth of a second on the objects of NumPy, SciPy and Numba.
    """
    gc.freeze()

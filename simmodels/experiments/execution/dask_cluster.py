"""Batches on a Dask cluster, through its own futures.

Left to itself, Dask lets a task kill four workers before it gives up, and waits for ever once none
is left. So each batch is bound to one worker, and this module notices when that worker has gone.
"""

from __future__ import annotations

import queue
import time
import uuid
from collections import Counter, deque
from collections.abc import Callable, Generator
from contextlib import ExitStack, suppress
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from simmodels.experiments.execution.batches import Batch, BatchPlan, BatchReport

if TYPE_CHECKING:
    from distributed import Client, Future

_POLL_SECONDS = 0.2  # between looks at the list of workers
_FETCH_SECONDS = 1  # for a result, before asking whether its worker is still there
_PATIENCE_SECONDS = 10  # for an answer, or a worker: enough for a nanny to restart one


def is_local(client: Client) -> bool:
    """Whether the caller started the cluster, on its own machine."""
    from distributed import LocalCluster

    return isinstance(client.cluster, LocalCluster)


def store(client: Client, content: bytes, cleanup: ExitStack) -> Callable[[], bytes]:
    """A function that gives the content in any worker, even one that joins later."""
    from distributed import WorkerPlugin

    name = f"simmodels-{uuid.uuid4()}"
    plugin: Any = WorkerPlugin()
    plugin.content = content
    cleanup.callback(_remove, client, name)
    client.register_plugin(plugin, name=name)
    return partial(_stored, name)


def _stored(name: str) -> bytes:
    from distributed import get_worker

    plugin: Any = get_worker().plugins[name]
    return plugin.content


def _remove(client: Client, name: str) -> None:
    with suppress(Exception):  # a cluster that has failed holds nothing
        client.unregister_worker_plugin(name)


class _Assignment(NamedTuple):
    batch: Batch
    worker: str


class ClusterRun:
    """Keeps one batch on each of the cluster's threads. One that loses its worker is sent again."""

    def __init__(
        self, client: Client, job: Callable[[Batch], BatchReport], batches: BatchPlan
    ) -> None:
        self._client = client
        self._job = job
        self._batches = batches
        self._threads: dict[str, int] = {}  # of each worker
        self._looked_at = -_POLL_SECONDS
        self._assigned: dict[Future, _Assignment] = {}
        self._done: queue.SimpleQueue[Future] = queue.SimpleQueue()
        self._to_repeat: deque[Batch] = deque()
        self._lost: set[Batch] = set()

    def reports(self) -> Generator[BatchReport, None, None]:
        """The reports as they come. Closing the generator cancels the rest."""
        try:
            while self._assigned or self._to_repeat or self._batches.remaining:
                self._fill_idle_threads()
                try:
                    future = self._done.get(timeout=_POLL_SECONDS)
                except queue.Empty:
                    continue
                if future in self._assigned and (report := self._fetch(future)):
                    yield report
        finally:
            with suppress(Exception):  # a cluster that has failed has nothing to cancel
                for future in self._assigned:
                    future.release()

    def _fetch(self, future: Future) -> BatchReport | None:
        if future.cancelled():
            raise RuntimeError("the cluster was closed or restarted, or the work was cancelled")
        for seconds in (_FETCH_SECONDS, _PATIENCE_SECONDS):
            with suppress(TimeoutError):
                report = future.result(timeout=seconds)
                del self._assigned[future]
                return report
            self._look_at_workers()
            if self._assigned[future].worker not in self._threads:
                self._send_again(future)
                return None
        self._done.put(future)  # its worker is only busy
        return None

    def _fill_idle_threads(self) -> None:
        if time.monotonic() > self._looked_at + _POLL_SECONDS:
            self._look_at_workers()
            for future, assignment in list(self._assigned.items()):
                if assignment.worker not in self._threads and not future.done():
                    self._send_again(future)
            if not self._threads:
                self._wait_for_a_worker()
        busy = Counter(assignment.worker for assignment in self._assigned.values())
        for worker in (Counter(self._threads) - busy).elements():
            self._send(worker)

    def _send(self, worker: str) -> None:
        if self._to_repeat:
            batch = self._to_repeat.popleft()
        elif self._batches.remaining:
            batch = self._batches.take(sum(self._threads.values()))
        else:
            return
        future = self._client.submit(self._job, batch, workers=[worker], pure=False)
        self._assigned[future] = _Assignment(batch, worker)
        future.add_done_callback(self._done.put)

    def _send_again(self, future: Future) -> None:
        batch, worker = self._assigned.pop(future)
        future.release()
        if batch in self._lost:
            first, last = batch[0][1][0], batch[-1][1][-1]
            raise RuntimeError(
                f"a second worker ({worker}) died on replications {first} to {last}; "
                "the model may crash its process, or use up its memory"
            )
        self._lost.add(batch)
        self._to_repeat.append(batch)

    def _look_at_workers(self) -> None:
        if self._client.status != "running":
            raise RuntimeError(f"the Dask client is {self._client.status}")
        self._threads = self._client.nthreads(callback_timeout=_PATIENCE_SECONDS)
        self._looked_at = time.monotonic()

    def _wait_for_a_worker(self) -> None:
        demand = self._client.submit(int, pure=False)  # an adaptive cluster grows only for a task
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while not self._threads and time.monotonic() < deadline:
            time.sleep(_POLL_SECONDS)
            self._look_at_workers()
        demand.release()
        if not self._threads:
            raise RuntimeError(
                f"the cluster has had no workers for {_PATIENCE_SECONDS} seconds; if they died, "
                "see their logs, and if they are starting, call client.wait_for_workers(1) first"
            )

"""Sending the scenarios' jobs to the workers once, however many stages and batches follow."""

from __future__ import annotations

import pickle
import tempfile
import threading
import uuid
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from simmodels.experiments.execution.batches import Job
from simmodels.experiments.execution.workers import Workers
from variates.support import pickling

_received = threading.local()  # a worker's latest jobs, whose models keep their tables


class StoredJobs:
    """Jobs whose pickle is only an address, from which a worker loads them the first time.

    Local processes read a temporary file. A Dask cluster holds them in a worker plugin, which it
    also gives to workers that join later. Closing `cleanup` removes either.
    """

    def __init__(self, jobs: Sequence[Job], workers: Workers, cleanup: ExitStack) -> None:
        self._jobs = jobs
        self._workers = workers
        self._cleanup = cleanup
        self._address: Path | str | None = None

    def __getitem__(self, index: int) -> Job:
        return self._jobs[index]

    def __reduce__(self) -> tuple[Any, ...]:
        if self._address is None:
            self._address = self._send(pickling.dumps(self._jobs))
        return _receive, (self._address,)

    def _send(self, pickled: bytes) -> Path | str:
        name = f"simmodels-{uuid.uuid4()}"
        if isinstance(self._workers, int):
            folder = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
            path = Path(self._cleanup.enter_context(folder), name)
            path.write_bytes(pickled)
            return path

        from distributed import WorkerPlugin

        plugin: Any = WorkerPlugin()
        plugin.pickled = pickled
        self._cleanup.callback(_unregister, self._workers, name)
        self._workers.register_plugin(plugin, name=name)
        return name


def _unregister(client: Any, name: str) -> None:
    with suppress(Exception):  # a cluster that has failed holds nothing
        client.unregister_worker_plugin(name)


def _receive(address: Path | str) -> Sequence[Job]:
    if getattr(_received, "address", None) != address:
        if isinstance(address, Path):
            pickled = address.read_bytes()
        else:
            from distributed import get_worker

            plugin: Any = get_worker().plugins[address]
            pickled = plugin.pickled
        _received.jobs = pickle.loads(pickled)
        _received.address = address
    return _received.jobs

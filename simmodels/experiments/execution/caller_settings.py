"""A worker runs a batch under the caller's settings, and its warnings go back to the caller."""

from __future__ import annotations

import decimal
import inspect
import os
import pickle
import sys
import threading
import uuid
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, NamedTuple

import numpy as np

from variates.support import pickling

_IMPORT = uuid.uuid4()  # tells apart processes on different machines that have the same id

# Most settings belong to a process, so the threads of a Dask worker set and restore them together.
_lock = threading.Lock()
_restoring = ExitStack()
_shown_by_thread: dict[int, list[RecordedWarning]] = {}


class RecordedWarning(NamedTuple):
    """A warning that passed the filters in a worker."""

    text: str
    category: type[Warning]
    filename: str
    line: int
    module: str

    def repeat(self) -> None:
        """Issue it here, where the filters also know what has been shown before."""
        scope = vars(sys.modules.get(self.module, sys))
        registry = scope.setdefault("__warningregistry__", {})
        message = self.category.__new__(self.category, self.text)  # its own arguments are unknown
        warnings.warn_explicit(
            message, self.category, self.filename, self.line, self.module, registry
        )


class _Surroundings(NamedTuple):
    """What a process knows of its machine."""

    environment: dict[str, str]
    folder: str | None
    path: list[str]
    arguments: list[str]

    @classmethod
    def here(cls) -> _Surroundings:
        # A worker keeps its own limits on threads, which share the cores among the workers.
        environment = {name: x for name, x in os.environ.items() if not name.endswith("_THREADS")}
        try:
            folder = os.getcwd()
        except OSError:  # it has been deleted
            folder = None
        return cls(environment, folder, list(sys.path), list(sys.argv))

    def take_over(self, present: _Surroundings) -> None:
        """Make these the surroundings of this process, in place of its `present` ones."""
        for name in present.environment.keys() - self.environment.keys():
            os.environ.pop(name, None)
        os.environ.update(self.environment.items() - present.environment.items())
        sys.path[:] = self.path
        sys.argv[:] = self.arguments
        if self.folder and os.path.isdir(self.folder):
            os.chdir(self.folder)


class CallerSettings:
    """The settings that bear on a run, as they stand, in a form that can be sent to a worker.

    The environment may hold secrets, and paths mean nothing elsewhere, so they go along only to a
    worker that `is_local`.
    """

    def __init__(self, *, is_local: bool) -> None:
        self._process = _IMPORT, os.getpid()
        self._surroundings = _Surroundings.here() if is_local else None
        self._recursion_limit = sys.getrecursionlimit()
        self._decimals = decimal.getcontext().copy()
        # A callback for floating-point errors stays behind, so those errors warn.
        self._float_errors: dict[str, Any] = {
            kind: "warn" if action in ("call", "log") else action
            for kind, action in np.geterr().items()
        }
        self._filters = []
        for entry in warnings.filters:
            with suppress(Exception):  # a category that cannot be sent is not in the model
                self._filters.append(pickling.dumps(entry))

    @property
    def is_in_caller(self) -> bool:
        """Whether this is the caller's own process, as for a Dask cluster of threads."""
        return self._process == (_IMPORT, os.getpid())

    @contextmanager
    def applied(self) -> Iterator[list[RecordedWarning]]:
        """All but the filters. Yields a list that collects the warnings that would be shown."""
        shown: list[RecordedWarning] = []
        with np.errstate(**self._float_errors), decimal.localcontext(self._decimals):
            if self.is_in_caller:
                yield shown
                return
            try:
                self._enter(shown)
                yield shown
            finally:
                with _lock:
                    _shown_by_thread.pop(threading.get_ident(), None)
                    if not _shown_by_thread:
                        _restoring.close()

    def apply_filters(self) -> None:
        """Call it within `applied`, once the modules that may define a category are in place."""
        if not self.is_in_caller:
            filters = []
            for entry in self._filters:
                with suppress(Exception):  # a category that the worker lacks cannot be raised there
                    filters.append(pickle.loads(entry))
            warnings.filters[:] = filters  # type: ignore[index]

    def _enter(self, shown: list[RecordedWarning]) -> None:
        with _lock:
            own = _Surroundings.here()
            if not _shown_by_thread:
                _restoring.enter_context(warnings.catch_warnings(action="ignore"))
                _restoring.callback(sys.setrecursionlimit, sys.getrecursionlimit())
                if self._surroundings:
                    _restoring.callback(lambda: own.take_over(_Surroundings.here()))
            _shown_by_thread[threading.get_ident()] = shown
            warnings.showwarning = _collect  # type: ignore[assignment]
            sys.setrecursionlimit(max(self._recursion_limit, sys.getrecursionlimit()))
            if self._surroundings:
                path = list(dict.fromkeys(self._surroundings.path + own.path))
                self._surroundings._replace(path=path).take_over(own)


def _collect(message: Any, category: type[Warning], filename: str, line: int, *_: Any) -> None:
    frame = inspect.currentframe()
    while frame and frame.f_code.co_filename != filename:
        frame = frame.f_back
    module = frame.f_globals.get("__name__", filename) if frame else filename
    # A category that writes its own text could not be rebuilt from the text alone.
    category = next(kind for kind in category.__mro__ if kind.__str__ is Warning.__str__)
    lists = _shown_by_thread.copy()
    # A thread that the model started has no list of its own.
    shown = lists.get(threading.get_ident(), next(iter(lists.values()), []))
    shown.append(RecordedWarning(str(message), category, filename, line, module))

"""Warnings in a worker obey the caller's filters, and those to be shown go back to the caller."""

from __future__ import annotations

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

from variates.support import pickling

_IMPORT = uuid.uuid4()  # tells apart processes on different machines that have the same id

# Filters belong to a process, so the threads of a Dask worker set and restore them together.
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


class CallersFilters:
    """The warning filters as they stand, in a form that can be sent to a worker."""

    def __init__(self) -> None:
        self._process = _IMPORT, os.getpid()
        self._pickled = []
        for entry in warnings.filters:
            with suppress(Exception):  # a category that cannot be sent is not in the model
                self._pickled.append(pickling.dumps(entry))

    @contextmanager
    def applied(self) -> Iterator[list[RecordedWarning]]:
        """Yield a list that collects what the filters would show."""
        shown: list[RecordedWarning] = []
        if self._process == (_IMPORT, os.getpid()):  # they apply already
            yield shown
            return
        filters = []
        for entry in self._pickled:
            with suppress(Exception):  # a category that the worker lacks cannot be raised there
                filters.append(pickle.loads(entry))
        with _lock:
            if not _shown_by_thread:
                _restoring.enter_context(warnings.catch_warnings())
            _shown_by_thread[threading.get_ident()] = shown
            warnings.filters[:] = filters  # type: ignore[index]
            warnings.showwarning = _collect  # type: ignore[assignment]
        try:
            yield shown
        finally:
            with _lock:
                del _shown_by_thread[threading.get_ident()]
                if not _shown_by_thread:
                    _restoring.close()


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

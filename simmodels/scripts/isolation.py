"""A run shows nothing, waits for nothing, and leaves the process as it found it.

This guards against a script's ordinary habits. It is no defence against one that means harm.
"""

from __future__ import annotations

import gc
import importlib
import io
import itertools
import logging
import os
import random
import sys
import threading
import warnings
from collections import OrderedDict
from collections.abc import Iterator
from concurrent.futures import Executor, Future
from contextlib import ExitStack, chdir, contextmanager
from types import ModuleType
from typing import Any

import numpy as np
import simpy

from simmodels.scripts.patches import Patches
from simmodels.scripts.scratch_files import ScratchFiles

_RUNS_PER_COLLECTION = 200
_runs = itertools.count(1)
_SKIPPED = {
    "time": ["sleep"],
    "webbrowser": ["open"],
    "tkinter": ["Misc.mainloop", "mainloop"],
    "IPython.display": ["display", "clear_output"],
    "matplotlib": ["use"],
    "matplotlib.animation": ["Animation.save"],
    "matplotlib.figure": ["Figure.savefig", "Figure.show"],
    "matplotlib.pyplot": ["show", "pause", "draw", "ion", "switch_backend", "draw_if_interactive"],
    "plotly.basedatatypes": ["BaseFigure.show", "BaseFigure.write_image"],
    "loguru._logger": ["Logger.add", "Logger.remove", "Logger._log"],
}
_SIMPY_MODULES = simpy, simpy.core, simpy.events, *vars(simpy.resources).values()
_MODULES = [random, np, np.random, *(m for m in _SIMPY_MODULES if isinstance(m, ModuleType))]
# What a script may patch for itself, as SimPy's guide to monitoring suggests.
_SHARED = {
    *_MODULES,
    *(
        kind
        for module in _MODULES
        for kind in vars(module).values()
        if isinstance(kind, type) and kind.__module__.startswith("simpy")
    ),
}


@contextmanager
def isolated(patches: Patches, arguments: list[str], folder: str) -> Iterator[None]:
    """Within the block, the patches are in place, and the script has these arguments and folder."""
    with ExitStack() as undo:
        undo.callback(ScratchFiles(patches).discard)
        undo.callback(_restore, [(owner, dict(vars(owner))) for owner in _SHARED])
        undo.callback(random.setstate, random.getstate())
        undo.callback(np.random.set_state, np.random.get_state())
        undo.callback(_restore_environment, os.environ.copy())
        undo.callback(logging.disable, logging.root.manager.disable)
        undo.callback(logging.root.setLevel, logging.root.level)
        undo.enter_context(chdir(folder if os.path.isdir(folder) else "."))
        undo.enter_context(warnings.catch_warnings(action="ignore"))
        undo.enter_context(np.errstate(divide="warn", over="warn", invalid="warn"))
        undo.enter_context(np.printoptions())
        patches.set("sys", "argv", arguments)
        patches.set("sys", "stdin", io.StringIO())
        _patch_libraries(patches, undo)
        undo.callback(patches.lift)
        patches.apply()
        # With the caller's objects frozen, the run's own are found and collected in no time. But
        # then nothing else would ever collect the caller's.
        if next(_runs) % _RUNS_PER_COLLECTION == 0:
            gc.collect()
        gc.freeze()
        undo.callback(gc.unfreeze)
        undo.callback(gc.collect)
        yield


@contextmanager
def silenced() -> Iterator[io.TextIOWrapper]:
    """Discards what is printed, and yields the standard error, which may explain an exit."""
    streams = sys.stdout, sys.stderr
    errors = io.TextIOWrapper(io.BytesIO(), "utf-8", "replace")
    with open(os.devnull, "w", encoding="utf-8", errors="replace") as nowhere:
        sys.stdout, sys.stderr = nowhere, errors
        try:
            yield errors
        finally:
            sys.stdout, sys.stderr = streams


def _patch_libraries(patches: Patches, undo: ExitStack) -> None:
    def start_thread(real: Any, thread: threading.Thread) -> None:
        patches.threads.add(thread)
        real(thread)

    def add_handler(real: Any, logger: logging.Logger, hdlr: logging.Handler) -> None:
        real(logger, hdlr)
        undo.callback(hdlr.close)
        undo.callback(logger.removeHandler, hdlr)

    def at_exit(real: Any, function: Any, *args: Any, **kwargs: Any) -> Any:
        return function if _is_called_by_the_script() else real(function, *args, **kwargs)

    def off_screen(real: Any) -> Any:
        """Called once, when pyplot is loaded."""
        undo.enter_context(sys.modules["matplotlib"].rc_context())
        return importlib.import_module("matplotlib.backends.backend_agg").new_figure_manager

    def in_turn(real: Any, parallel: Any, calls: Any) -> list[Any]:
        return [function(*args, **kwargs) for function, args, kwargs in calls]

    def pool(real: Any, *args: Any, **kwargs: Any) -> Any:
        return _InTurn() if _is_called_by_the_script() else real(*args, **kwargs)

    for module, names in _SKIPPED.items():
        for name in names:
            patches.wrap(module, name, lambda *args, **kwargs: None)
    patches.wrap("threading", "Thread.start", start_thread)
    patches.wrap("logging", "Logger.addHandler", add_handler)
    patches.set("logging", "root.handlers", [])
    patches.wrap("atexit", "register", at_exit)
    patches.derive("matplotlib.pyplot", "new_figure_manager", off_screen)
    patches.set("matplotlib._pylab_helpers", "Gcf.figs", OrderedDict())  # the open figures
    patches.wrap("joblib", "Parallel.__call__", in_turn)
    patches.wrap("multiprocessing", "Pool", pool)
    for kind in "Process", "Thread":
        patches.wrap("concurrent.futures", f"{kind}PoolExecutor", pool)
    patches.set("simpy.rt", "RealtimeEnvironment.step", simpy.Environment.step)


def _is_called_by_the_script() -> bool:
    """Of a function that `Patches.wrap` calls. The script's code has builtins of its own."""
    return "__setting__" in sys._getframe(3).f_builtins


class _InTurn(Executor):
    """For a pool of processes or threads, whose simulations and draws would not be seen."""

    def submit(self, function: Any, /, *args: Any, **kwargs: Any) -> Any:
        future: Any = Future()
        future.set_result(function(*args, **kwargs))
        future.get = future.result  # as multiprocessing calls it
        return future

    def apply_async(self, func: Any, args: Any = (), kwds: Any = None) -> Any:
        return self.submit(func, *args, **kwds or {})

    def map(self, fn: Any, *args: Any, timeout: Any = None, chunksize: int = 1) -> Any:
        iterables = (each for each in args if not isinstance(each, int))  # a Pool's chunk size
        return list(map(fn, *iterables))

    def starmap(self, function: Any, iterable: Any, chunksize: Any = None) -> Any:
        return list(itertools.starmap(function, iterable))

    imap = imap_unordered = map
    close = join = terminate = Executor.shutdown


def _restore(before: list[tuple[Any, dict[str, Any]]]) -> None:
    for owner, old in before:
        new = vars(owner)
        for name in new.keys() - old.keys():
            if not isinstance(new[name], ModuleType):  # a part that was imported meanwhile
                delattr(owner, name)
        for name in [name for name, value in old.items() if new.get(name, owner) is not value]:
            setattr(owner, name, old[name])


def _restore_environment(before: dict[str, str]) -> None:
    if os.environ != before:
        os.environ.clear()
        os.environ.update(before)

"""Warnings and progress bars, both on standard error."""

import inspect
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from variates.errors import VariatesWarning
from variates.support.consoles import legible

_QUIET_SECONDS = 1.0  # work that ends sooner shows no bar
# Our own modules, and those through which our cached properties and contexts are called.
_INNER_MODULES = ("variates.", "simmodels.", "functools", "contextlib")


def warn(message: str) -> None:
    """Issue a `VariatesWarning` that points at the user's line, not at ours."""
    frame = inspect.currentframe()
    level = 1
    while frame and frame.f_back and frame.f_globals.get("__name__", "").startswith(_INNER_MODULES):
        frame = frame.f_back
        level += 1
    warnings.warn(legible(message, sys.stderr), VariatesWarning, stacklevel=level)


@contextmanager
def progress(description: str, total: int | None) -> Iterator[Callable[[], None]]:
    """Yield a function to call after each step. A bar shows on a terminal, after a second."""
    if not (sys.stderr and sys.stderr.isatty()):
        yield lambda: None
        return

    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
    task = bar.add_task(escape(legible(description, sys.stderr)), total=total)
    due = time.monotonic() + _QUIET_SECONDS

    def advance() -> None:
        bar.advance(task)
        if time.monotonic() > due:
            bar.start()

    try:
        yield advance
    finally:
        if bar.live.is_started:
            bar.stop()

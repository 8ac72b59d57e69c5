"""Warnings and progress, both on standard error."""

import inspect
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from variates.support import status_line
from variates.support.consoles import legible

# Our own modules, and those through which our cached properties and contexts are called.
_INNER_MODULES = ("variates.", "simmodels.", "functools", "contextlib")


def warn(message: str, category: type[Warning]) -> None:
    """Issue a warning that points at the user's line, not at ours."""
    frame = inspect.currentframe()
    level = 1
    while frame and frame.f_back and frame.f_globals.get("__name__", "").startswith(_INNER_MODULES):
        frame = frame.f_back
        level += 1
    warnings.warn(legible(message, sys.stderr), category, stacklevel=level)


@contextmanager
def progress(description: str, total: int | None = None) -> Iterator[Callable[[], None]]:
    """Show this work on a terminal once it has taken a second. Uses may nest.

    Yields a function to call after each of `total` steps. Work without steps needs no calls, and
    `@progress("Solving")` covers a whole function.
    """
    if not status_line.is_wanted():
        yield lambda: None
        return
    activity = status_line.Activity(description, total)
    try:
        status_line.LINE.begin(activity)
        yield activity.advance
    finally:
        status_line.LINE.end(activity)

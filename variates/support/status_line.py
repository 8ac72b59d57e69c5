"""One line at the foot of a terminal, which says what has been under way for over a second.

    Resampling ━━━━━━────────────── 60/200, 7 s left > Compiling (first run only)

A thread draws it, so it appears within a long step too, and a step costs only a count. The line is
erased before anything else is written, and uses no escape codes, so nothing needs to be restored.
Rich's live display would replace `sys.stdout`, and its import would compete with the work.
"""

import _thread
import io
import os
import sys
import threading
import time
from contextlib import suppress
from typing import Any, TextIO

from variates.support.consoles import legible

QUIET_SECONDS = 1.0  # the line appears when the terminal has been still for this long
_INNER_SECONDS = 0.3  # work within other work is named once it has lasted long enough to be read
_TICK_SECONDS = 0.1
_BAR_WIDTH = 20
_MARGIN = 3  # columns that stay free: for the ^C that a terminal echoes, and against wrapping
_USUAL_COLUMNS = 80


class Activity:
    """A piece of work, of `total` steps if that is known."""

    def __init__(self, description: str, total: int | None) -> None:
        self.description = description
        self.total = total
        self.done = 0
        self.started = time.monotonic()

    def advance(self) -> None:
        """Count one step."""
        self.done += 1

    def bar(self, now: float) -> str | None:
        """The share that is done and the time that is left, once they are known."""
        done = self.done
        if not self.total or not 0 < done < self.total:
            return None
        bar = ("━" * (_BAR_WIDTH * done // self.total)).ljust(_BAR_WIDTH, "─")
        left = (now - self.started) * (self.total - done) / done
        return f"{self.description} {bar} {done:,}/{self.total:,}, {_duration(left)} left"


class StatusLine:
    """The activities under way on the main thread, outermost first, and their display."""

    def __init__(self) -> None:
        self._activities: list[Activity] = []
        self._lock = _thread.RLock()  # a signal's handler may print while this thread holds it
        self._terminal: TextIO = sys.stderr
        self._watched: list[Any] = []
        self._is_ticking = False
        self._is_mid_line = False  # after other text with no newline, which must not be overwritten
        self._still_since = 0.0
        self._width = 0  # of the text on the screen

    def begin(self, activity: Activity) -> None:
        """Add an activity within those that are under way."""
        with self._lock:
            if not self._activities:
                self._terminal = sys.stderr
                self._still_since = activity.started
                self._is_mid_line = False
                self._watch(sys.stderr)
                self._watch(sys.stdout)
            self._activities.append(activity)
            if not self._is_ticking:
                with suppress(RuntimeError):  # no thread is to be had, and the work matters more
                    _thread.start_new_thread(self._tick, ())
                    self._is_ticking = True

    def end(self, activity: Activity) -> None:
        """Remove an activity, with any that an interrupt has left within it."""
        if activity in self._activities:
            del self._activities[self._activities.index(activity) :]
        with self._lock:
            if not self._activities:
                self._withdraw()

    def forget(self) -> None:
        """In a forked process, which has neither the thread nor any business with the line."""
        self._lock = _thread.RLock()
        self._activities = []
        self._is_ticking = False
        self._width = 0
        self._withdraw()

    def _tick(self) -> None:
        while True:
            time.sleep(_TICK_SECONDS)
            with self._lock:
                if not self._activities:
                    self._withdraw()  # in case an interrupt has cut `end` short
                    self._is_ticking = False
                    return
                now = time.monotonic()
                is_due = now - self._still_since >= QUIET_SECONDS
                if is_due and not self._is_mid_line and not _is_debugging():
                    self._draw(now)

    def _draw(self, now: float) -> None:
        activities = self._activities.copy()
        texts: dict[str, str] = {}  # work that calls itself is named once
        for activity in activities:
            if not texts or now - activity.started >= _INNER_SECONDS:
                texts.setdefault(activity.description, activity.bar(now) or activity.description)
        parts = [legible(text, self._terminal) for text in texts.values()]
        if parts and list(texts) == list(texts.values()):  # with no bar, the time so far
            parts[-1] += f", {_duration(now - activities[0].started)}"
        room = max(_columns(self._terminal) - _MARGIN, 0)
        while len(parts) > 1 and len(" > ".join(parts)) > room:
            del parts[0]
        line = f"{' > '.join(parts)} ".ljust(self._width)[:room]
        self._width = len(line)
        self._put(f"\r{line}")

    def _erase(self) -> None:
        if self._width:
            self._put(f"\r{' ' * (self._width + _MARGIN - 1)}\r")
            self._width = 0

    def _put(self, text: str) -> None:
        with suppress(OSError, ValueError):  # the terminal has gone, or has been closed
            type(self._terminal).write(self._terminal, text)
            self._terminal.flush()

    def _watch(self, stream: Any) -> None:
        """Make way for what others write. The object stays, since loggers hold on to it."""
        if not isinstance(stream, io.TextIOWrapper) or stream.closed or "write" in vars(stream):
            return
        is_terminal = stream.isatty()
        if stream.seekable() and not is_terminal:  # a file; a pipe may well end at the terminal
            return
        plain_write = stream.write

        def write(text: str) -> int:
            with self._lock:
                self._erase()
                count = plain_write(text)
                self._still_since = time.monotonic()
                if is_terminal and text:
                    self._is_mid_line = not text.endswith("\n")
                return count

        self._watched.append(stream)
        vars(stream)["write"] = write

    def _withdraw(self) -> None:
        self._erase()
        for stream in self._watched:
            vars(stream).pop("write", None)
        self._watched = []


def is_wanted() -> bool:
    """Standard error is a terminal, and this is no worker, whose parent shows the progress."""
    stream = sys.stderr
    # An editor's console may claim to be a terminal, and yet not return to the start of a line.
    if not isinstance(stream, io.TextIOWrapper) or stream.closed or not stream.isatty():
        return False
    multiprocessing = sys.modules.get("multiprocessing")
    if multiprocessing and multiprocessing.parent_process():
        return False
    return threading.current_thread() is threading.main_thread()


def _is_debugging() -> bool:
    """The main thread has stopped at a breakpoint, whose prompt the line would overwrite."""
    frame = sys._current_frames().get(threading.main_thread().ident or 0)
    while frame and frame.f_globals.get("__name__") != "pdb":
        frame = frame.f_back
    return frame is not None


def _columns(terminal: TextIO) -> int:
    try:
        return os.get_terminal_size(terminal.fileno()).columns or _USUAL_COLUMNS
    except (OSError, ValueError):
        return _USUAL_COLUMNS


def _duration(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes} min {rest} s" if minutes else f"{rest} s"


LINE = StatusLine()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=LINE.forget)

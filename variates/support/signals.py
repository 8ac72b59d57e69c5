"""Putting off signals, around code that an exception at a random moment would leave broken."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def signals_deferred() -> Iterator[None]:
    """Run the Python handlers of any signals after the block, in place of within it."""
    if threading.current_thread() is not threading.main_thread():  # handlers run only there
        yield
        return
    installed = {number: signal.getsignal(number) for number in signal.valid_signals()}
    handlers: dict[int, Any] = {
        number: handler for number, handler in installed.items() if callable(handler)
    }
    arrived: dict[int, Any] = {}
    is_deferring = True

    def defer(number: int, frame: Any) -> None:
        if is_deferring:
            arrived[number] = frame
        else:  # another signal has cut the restoring short
            handlers[number](number, frame)

    try:
        for number in handlers:
            signal.signal(number, defer)
        yield
    finally:
        is_deferring = False
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for number, frame in arrived.items():
            handlers[number](number, frame)

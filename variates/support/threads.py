"""Sharing work among threads, in a way that an interrupt cannot leave half done for ever.

Starting or joining a `threading.Thread` runs Python code that holds locks, where an interrupt can
leave a thread stuck. Bare threads and locks have no such moment.
"""

import _thread
from collections import deque
from collections.abc import Callable, Iterable
from typing import TypeVar

Item = TypeVar("Item")


def share_out(work: Callable[[Item], None], items: Iterable[Item], threads: int) -> None:
    """Do the work on each item. A thread takes the next when it is free; this thread is one.

    After an exception no further item is begun, and those under way are waited for.
    """
    waiting = deque(items)
    failures: list[BaseException] = []

    def take_items() -> None:
        while True:
            try:
                item = waiting.popleft()
            except IndexError:
                return
            work(item)

    def assist(busy: _thread.LockType) -> None:
        with busy:
            try:
                take_items()
            except BaseException as failure:
                waiting.clear()
                failures.append(failure)

    locks = [_thread.allocate_lock() for _ in range(threads - 1)]
    try:
        for busy in locks:
            _thread.start_new_thread(assist, (busy,))
        take_items()
    finally:
        waiting.clear()
        for busy in locks:
            with busy:  # a thread that has yet to take its lock will find nothing to do
                pass
    if failures:
        raise failures[0]

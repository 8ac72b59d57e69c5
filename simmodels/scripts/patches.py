"""Attributes of other modules that are replaced for the length of a run.

A library that is being imported must see the real ones, or it would keep ours for good. So the
patches are lifted meanwhile. Those for a module that is not loaded wait until it is.
"""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_INHERITED = object()


class Patches:
    """`name` may be dotted, as "Figure.savefig" is. A name that does not exist is passed over."""

    def __init__(self) -> None:
        self.are_applied = False
        self.threads = {threading.current_thread()}  # the run's own, and any that it starts
        self._waiting: list[tuple[str, str, Callable[[Any], Any]]] = []
        self._swaps: list[list[Any]] = []  # an owner, a name, and the value that it has not now

    def derive(self, module: str, name: str, make: Callable[[Any], Any]) -> None:
        """Replace an attribute by what `make` gives for the real one."""
        self._waiting.append((module, name, make))

    def set(self, module: str, name: str, value: Any) -> None:
        """Replace an attribute by a value."""
        self.derive(module, name, lambda real: value)

    def wrap(self, module: str, name: str, stand_in: Callable[..., Any]) -> None:
        """Have the run's threads call `stand_in(real, ...)` in place of a function."""

        def make(real: Callable[..., Any]) -> Callable[..., Any]:
            def wrapper(*args: Any, **kwargs: Any) -> Any:
                if self.are_applied and threading.current_thread() in self.threads:
                    return stand_in(real, *args, **kwargs)
                return real(*args, **kwargs)

            wrapper.__wrapped__ = real  # type: ignore[attr-defined]
            return wrapper

        self.derive(module, name, make)

    def apply(self) -> None:
        """Put all in place whose modules are loaded."""
        waiting, self._waiting = self._waiting, []
        for module, name, make in waiting:
            if (owner := sys.modules.get(module)) is None:
                self.derive(module, name, make)
                continue
            *path, name = name.split(".")
            for part in path:
                owner = getattr(owner, part, None)
            if hasattr(owner, name):
                self._swaps.append([owner, name, make(getattr(owner, name))])
        self._swap(self._swaps)
        self.are_applied = True

    def lift(self) -> None:
        """Put the real ones back."""
        if self.are_applied:
            self.are_applied = False
            self._swap(self._swaps[::-1])

    @contextmanager
    def lifted(self) -> Iterator[None]:
        """Within the block, the real ones are in place."""
        were_applied = self.are_applied
        self.lift()
        try:
            yield
        finally:
            if were_applied:
                self.apply()

    @staticmethod
    def _swap(swaps: list[list[Any]]) -> None:
        for swap in swaps:
            owner, name, value = swap
            swap[2] = vars(owner).get(name, _INHERITED)
            if value is _INHERITED:
                delattr(owner, name)
            else:
                setattr(owner, name, value)

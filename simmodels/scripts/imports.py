"""Imports within a run. The script's own modules are run afresh, and libraries are loaded once."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from importlib.machinery import ModuleSpec, SourceFileLoader
from types import ModuleType
from typing import Any

from simmodels.scripts.patches import Patches
from simmodels.scripts.source_files import is_own

# A script's file cannot take the place of these under `python`, which has loaded them already.
_FIRST_LOADED = {*sys.builtin_module_names, "__main__", "abc", "codecs", "io", "os", "site", "stat"}


@contextmanager
def fresh_modules(
    folder: str, execute: Callable[[str, ModuleType], None], patches: Patches
) -> Iterator[None]:
    """Within the block, `__main__` is a new module, and `execute` runs each of the user's."""
    finder: Any = _Finder(execute, patches)
    path = sys.path.copy()
    neighbours = frozenset(name.removesuffix(".py") for name in _python_files(folder))
    hidden = {name: sys.modules.pop(name) for name in _to_hide(tuple(sys.modules), neighbours)}
    hidden["__main__"] = sys.modules["__main__"]
    sys.modules["__main__"] = ModuleType("__main__")
    sys.path.insert(0, folder)
    sys.meta_path.insert(0, finder)
    try:
        yield
    finally:
        sys.meta_path.remove(finder)
        sys.path[:] = path
        for name in finder.own:
            sys.modules.pop(name, None)
        sys.modules.update(hidden)


def _python_files(folder: str) -> list[str]:
    names = os.listdir(folder) if os.path.isdir(folder) else []
    return [name for name in names if name.endswith(".py")]


@lru_cache(maxsize=1)
def _to_hide(loaded: tuple[str, ...], neighbours: frozenset[str]) -> list[str]:
    """The user's modules that the caller has loaded, and those that a file of theirs shadows."""
    shadowed = neighbours - _FIRST_LOADED
    specs = {
        name: getattr(sys.modules.get(name), "__dict__", {}).get("__spec__") for name in loaded
    }
    own = [name for name, spec in specs.items() if isinstance(spec, ModuleSpec) and _is_own(spec)]
    # In a fixed order, since they come back in this order, and `loaded` is the key of the cache.
    return [name for name in sorted({*own, *shadowed} - _FIRST_LOADED) if name in specs]


def _is_own(spec: ModuleSpec) -> bool:
    if spec.origin is not None:
        return is_own(spec.name, spec.origin)
    try:  # a folder with no __init__.py
        return any(is_own(spec.name, folder) for folder in spec.submodule_search_locations or ())
    except KeyError:  # its parent is gone
        return False


class _Finder:
    """Asks the other finders, and then changes who loads what they found."""

    def __init__(self, execute: Callable[[str, ModuleType], None], patches: Patches) -> None:
        self.own: list[str] = []
        self._execute = execute
        self._patches = patches

    def find_spec(self, name: str, path: Sequence[str] | None, target: Any = None) -> Any:
        others = (each for each in sys.meta_path if each is not self and hasattr(each, "find_spec"))
        spec: Any = next(
            filter(None, (each.find_spec(name, path, target) for each in others)), None
        )
        if spec is None:
            return None
        if _is_own(spec):
            self.own.append(name)
            if spec.origin:
                spec.loader = _OwnLoader(name, spec.origin)
                spec.loader.execute = self._execute
        elif self._patches.are_applied and hasattr(spec.loader, "exec_module"):
            spec.loader = _LibraryLoader(spec.loader, self._patches)
        return spec


class _OwnLoader(SourceFileLoader):
    execute: Callable[[str, ModuleType], None]

    def exec_module(self, module: ModuleType) -> None:
        self.execute(self.path, module)


class _LibraryLoader:
    """A library's own loader, with the patches lifted."""

    def __init__(self, loader: Any, patches: Patches) -> None:
        self._loader = loader
        self._patches = patches

    def exec_module(self, module: Any) -> None:
        module.__loader__ = module.__spec__.loader = self._loader
        with self._patches.lifted():
            self._loader.exec_module(module)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

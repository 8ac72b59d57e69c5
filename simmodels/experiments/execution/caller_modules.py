"""Jobs with a copy of the user's modules as they stand, which a worker lays over its own.

A plain pickle only names a module's functions and classes. A worker would then use whatever it
imported: old code after a reload, and `config.RATE` as the file sets it. So `pack` adds the
contents of each module of the user's own that the jobs reach, and of its classes. All go in one
pickle, so an object with two names stays one object. What cannot be pickled, such as a lock, stays
as the worker's import made it. Of an installed package, only plain settings are copied.
"""

from __future__ import annotations

import enum
import functools
import importlib
import io
import os
import pickle
import sys
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from pathlib import PurePath
from types import CellType, CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any, NamedTuple

import variates as v
from simmodels.experiments.execution.module_origins import (
    FOUNDATIONS,
    SCRIPTS,
    forget_stale_modules,
    imports_in,
    is_importable,
    is_users,
    location_of,
    origin_of,
    own_modules,
    unloaded_spec,
    version_of,
)
from variates.support import pickling
from variates.support.introspection import package_of

_DEEPEST = 3  # levels of dicts and objects that are opened, to copy what lies beside a lock
_LONGEST_SETTING = 1000  # items
_CACHED_FUNCTION = type(functools.cache(int))
_SURE_PACKAGES = FOUNDATIONS - sys.stdlib_module_names
_OF_A_FUNCTION = "__defaults__ __kwdefaults__ __dict__ __module__ __qualname__ __annotations__"


class _Contents(NamedTuple):
    """What a module, a class, a dict or an object holds, by name."""

    copied: dict[str, Any]
    uncopied: dict[str, tuple[str, _Contents | None]]  # what each is, and what it holds in turn


def pack(jobs: Any) -> bytes:
    """The bytes from which `unpack` gives the jobs."""
    packer = _Packer()
    pickled = pickling.dumps(jobs, packer.reduce)
    holders = packer.holders()
    if holders:  # again, now that it is known what goes with them
        pickled = pickling.dumps((jobs, holders), packer.reduce)
    versions = {name: version_of(name) for name in [*own_modules(), *packer.installed]}
    settings = {name: _settings_of(sys.modules[name]) for name in packer.installed}
    return pickle.dumps((versions, settings, bool(holders))) + pickled


def unpack(packed: bytes, *, sets_modules: bool) -> Any:
    """The jobs. With `sets_modules`, this process's modules become as the caller's were."""
    file = io.BytesIO(packed)
    versions, settings, has_holders = pickle.load(file)
    if sets_modules:
        forget_stale_modules(versions)
    jobs, holders = pickle.load(file) if has_holders else (pickle.load(file), [])
    if sets_modules:
        for name, (location, values) in settings.items():
            _apply_settings(name, location, values)
        for holder, location, contents in holders:
            _restore(holder, _relocated(contents, location, location_of(holder)))
    return jobs


class _Packer:
    """Its `reduce` notes the modules and classes that a pickle meets, and sends their functions."""

    def __init__(self) -> None:
        self.installed: set[str] = set()
        self._own: set[str] = set()
        self._seen: dict[int, Any] = {}
        self._waiting: deque[Any] = deque()
        self._sends_functions = False
        self._cells: set[int] = set()
        self._by_name: dict[int, Any] = {}  # how to find in a worker what cannot be copied
        self._searched: set[type] = set()
        self._trial = self._new_trial()
        self._foreign: list[Any] = []  # the objects of other packages' classes that a trial met

    def holders(self) -> list[tuple[Any, str, _Contents]]:
        """Each module and class that was met, or that those lead to, with its file and contents."""
        self._sends_functions = True
        found = []
        uncopied: dict[int, Any] = {}
        while self._waiting:
            holder = self._waiting.popleft()
            contents = self._contents(holder, _DEEPEST)
            found.append((holder, location_of(holder), contents))
            if not isinstance(holder, type) or (
                holder.__module__ in self._own and is_importable(holder)
            ):
                for name in contents.uncopied:
                    uncopied.setdefault(id(vars(holder)[name]), (_look_up, (holder, name)))
        self._by_name |= uncopied
        return found

    def reduce(self, item: Any) -> Any:
        """As `pickle.Pickler.reducer_override`."""
        kind = type(item)
        if kind not in self._searched:
            self._find_shared_objects(kind)
        if package_of(str(kind.__module__)) not in FOUNDATIONS:
            self._foreign.append(item)
        if id(item) in self._by_name:
            return self._by_name[id(item)]
        if kind is FunctionType or kind is _CACHED_FUNCTION:
            return self._reduce_function(item)
        if kind is CellType and id(item) in self._cells:
            with suppress(ValueError):  # an empty one needs no more
                return _cell, (), {"cell_contents": item.cell_contents}, None, None, _set_attributes
        elif issubclass(kind, ModuleType):
            self._note_module(item.__name__)
        elif issubclass(kind, type):
            if is_importable(item):
                self._note_module(item.__module__)
            if is_users(item) and self._is_new(item):
                self._waiting.append(item)
        return NotImplemented

    def _reduce_function(self, function: Any) -> Any:
        if is_importable(function):
            self._note_module(function.__module__)
        is_sent = self._sends_functions and function.__module__ in self._own
        if type(function) is _CACHED_FUNCTION:
            if is_sent or function.__module__ in SCRIPTS:
                return _cached, (function.__wrapped__, function.cache_parameters())
            return NotImplemented
        home = function.__globals__.get("__name__", "")
        if home in SCRIPTS or origin_of(home) == "own":
            self._note_imports(function.__code__, function.__globals__.get("__package__"))
        module = sys.modules.get(home)
        if not is_sent or home in SCRIPTS or not module or vars(module) is not function.__globals__:
            return NotImplemented
        # Unlike cloudpickle's copies, it shares its globals with its module, and its cells too.
        self._cells.update(map(id, function.__closure__ or ()))
        parts = function.__code__, module, function.__name__, function.__closure__
        state = {name: getattr(function, name) for name in _OF_A_FUNCTION.split()}
        return _function, parts, state, None, None, _set_attributes

    def _note_module(self, name: str) -> None:
        if name in self._own or name in self.installed:
            return
        if (origin := origin_of(name)) == "own":
            self._own.add(name)
            self._waiting.append(sys.modules[name])
        elif origin == "installed":
            parts = [f"{name}.{part}" for part in vars(sys.modules[name])]
            self.installed.update([name], (part for part in parts if origin_of(part)))

    def _note_imports(self, code: CodeType, package: str | None) -> None:
        """Those within functions. A module that is not loaded yet may import one that is."""
        if not self._is_new(code):
            return
        for name in imports_in(code, package):
            if name in sys.modules:
                self._note_module(name)
            elif (spec := unloaded_spec(name)) and self._is_new(sys.intern(name)):
                with suppress(Exception):  # the worker will say what is wrong with it
                    self._note_imports(spec.loader.get_code(name), spec.parent)

    def _find_shared_objects(self, kind: type) -> None:
        """Those such as `os.environ`, which are globals of the module that defines their class."""
        self._searched.add(kind)
        home = str(kind.__module__)
        if package_of(home) in FOUNDATIONS and home != "builtins" and home in sys.modules:
            for name, value in list(vars(sys.modules[home]).items()):
                if type(value) is kind and not callable(value):
                    self._by_name[id(value)] = _look_up, (sys.modules[home], name)

    def _contents(self, holder: Any, depth: int) -> _Contents:
        contents = _Contents({}, {})
        for name, value in _entries(holder).items():
            if self._can_copy(value):
                contents.copied[name] = value
            else:
                inner = self._contents(value, depth - 1) if depth and _can_open(value) else None
                contents.uncopied[name] = _label(value), inner
        return contents

    def _can_copy(self, value: Any) -> bool:
        """Some objects can be written but not read, as mpmath's context `mp`."""
        if type(value) is object:  # a marker, which matters by its identity alone
            return False
        try:
            self._foreign.clear()
            self._trial.dump(value)
            if self._foreign:
                pickling.rebuild(self._foreign.copy(), self._is_trusted)
        except Exception:
            self._trial = self._new_trial()  # its memory of half-written objects would mislead
            return False
        return True

    def _is_trusted(self, item: Any) -> bool:
        """Whether it surely loads, or a copy in this process could do harm."""
        kind = type(item)
        is_code = issubclass(kind, type | ModuleType | FunctionType | _CACHED_FUNCTION)
        is_known = package_of(str(kind.__module__)) in _SURE_PACKAGES or id(item) in self._by_name
        return is_code or is_known or hasattr(kind, "__del__")

    def _new_trial(self) -> pickle.Pickler:
        return pickling.pickler(SimpleNamespace(write=lambda _: None), self.reduce)

    def _is_new(self, item: Any) -> bool:
        if id(item) in self._seen:
            return False
        self._seen[id(item)] = item
        return True


# The contents of own modules


def _entries(holder: Any) -> dict[str, Any]:
    """What a holder has by name, less what Python or `enum` keeps there for itself."""
    if isinstance(holder, dict):
        return dict(holder)
    return {
        name: value
        for name, value in list(vars(holder).items())
        if type(value) is FunctionType
        or not (name[:2] == name[-2:] == "__" or isinstance(holder, enum.EnumType))
    }


def _can_open(value: Any) -> bool:
    if isinstance(value, dict):
        return all(type(key) is str for key in value)
    is_known = is_users(type(value)) or type(value) in (SimpleNamespace, functools.cached_property)
    return is_known and hasattr(value, "__dict__")


def _label(value: Any) -> str:
    return value.__qualname__ if type(value) is FunctionType else type(value).__qualname__


def _relocated(contents: _Contents, callers_file: str, file: str) -> _Contents:
    """Where a worker has a module in another folder, the paths that lead into it follow."""
    if callers_file != file:
        old, new = os.path.dirname(callers_file), os.path.dirname(file)
        for name, value in contents.copied.items():
            if isinstance(value, str | PurePath) and PurePath(value).is_relative_to(old):
                contents.copied[name] = type(value)(new + str(value).removeprefix(old))
    return contents


def _restore(holder: Any, contents: _Contents) -> None:
    ours = _entries(holder)
    put: Callable[[str, Any], object]
    remove: Callable[[str], object]
    if isinstance(holder, type):
        put, remove = functools.partial(setattr, holder), functools.partial(delattr, holder)
    else:
        names = holder if isinstance(holder, dict) else vars(holder)
        put, remove = names.__setitem__, names.pop
    for name in ours.keys() - contents.copied.keys() - contents.uncopied.keys():
        remove(name)
    for name, value in contents.copied.items():
        put(name, value)
    for name, (label, inner) in contents.uncopied.items():
        if ours.get(name) is None:  # such as a connection that is made on first use
            continue
        if _label(ours[name]) != label:
            raise v.InputError(f"{name} was set to a {label}, which cannot be pickled")
        if inner:
            _restore(ours[name], inner)


# The settings of installed packages


def _settings_of(module: ModuleType) -> tuple[str, dict[tuple[str, str], Any]]:
    """Its file, and the public plain values in it and in its classes, by class and name."""
    holders = {"": module} | {
        name: value
        for name, value in list(vars(module).items())
        if issubclass(type(value), type) and value.__module__ == module.__name__
    }
    return location_of(module), {
        (holder_name, name): value
        for holder_name, holder in holders.items()
        for name, value in list(vars(holder).items())
        if not name.startswith("_") and _is_plain(value, _DEEPEST)
    }


def _is_plain(value: Any, depth: int) -> bool:
    if type(value) in (list, tuple, set, dict) and depth and len(value) <= _LONGEST_SETTING:
        items = [*value, *value.values()] if type(value) is dict else value
        return all(_is_plain(item, depth - 1) for item in items)
    return value is None or type(value) in (bool, int, float, str)


def _apply_settings(name: str, location: str, values: dict[tuple[str, str], Any]) -> None:
    with suppress(ImportError):
        module = importlib.import_module(name)
        if location_of(module) == location:  # another installation has its own paths and versions
            ours = _settings_of(module)[1]
            for (holder, key), value in values.items():
                if (holder, key) in ours and ours[holder, key] != value:
                    setattr(getattr(module, holder) if holder else module, key, value)


# What the pickles call


def _look_up(holder: Any, name: str) -> Any:
    return vars(holder)[name]


def _cached(function: FunctionType, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _cell() -> CellType:
    return CellType()


def _function(code: CodeType, module: ModuleType, name: str, cells: Any) -> FunctionType:
    return FunctionType(code, vars(module), name, None, cells)


def _set_attributes(item: Any, values: dict[str, Any]) -> None:
    for name, value in values.items():
        setattr(item, name, value)

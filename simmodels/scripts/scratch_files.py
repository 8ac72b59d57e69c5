"""A run's changes to files go to a scratch folder, where only that run sees them.

The scratch folder mirrors the whole file system. A file is copied there before it is changed, and
from then on that copy, or its absence, stands for it.
"""

from __future__ import annotations

import errno
import os
import shutil
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from traceback import walk_stack
from typing import Any

from simmodels.scripts.patches import Patches

# The last three have kept the real `open` since they were imported. NumPy's serves `savetxt`.
_OPENERS = [
    ("builtins", "open"),
    ("io", "open"),
    ("numpy.lib._datasource", "open"),
    ("bz2", "_builtin_open"),
    ("tarfile", "bltn_open"),
]
_READERS = ("stat", "lstat", "access", "listxattr", "chdir")
_CHANGERS = ("remove", "unlink", "rmdir", "chmod", "utime", "truncate", "setxattr")
_WRITING = os.O_WRONLY | os.O_RDWR | os.O_CREAT | os.O_TRUNC
_DEVICES = {os.path.abspath(os.devnull), os.path.abspath(":memory:")}
_KERNEL_CACHE = "numba.core.caching"  # what it saves must last, or every process would compile
# These open files in compiled code. The number is the place of the path among their arguments.
_COMPILED_WRITERS = [
    ("pyarrow.parquet", "write_table", 1),
    *(("polars", f"DataFrame.write_{kind}", 1) for kind in ("csv", "parquet", "json", "ipc")),
]
_COMPILED_READERS = [("polars", f"read_{kind}") for kind in ("csv", "parquet", "json", "ipc")]


class ScratchFiles:
    """Adds its patches. `discard` ends it, once they are lifted."""

    def __init__(self, patches: Patches) -> None:
        self._patches = patches
        self._folder = ""
        self._changed: set[str] = set()  # real paths, each with all that lies below it
        for module, name in _OPENERS:
            patches.wrap(module, name, self._open)
        for name in _READERS:
            patches.wrap("os", name, self._read)
        for name in "exists", "isfile", "isdir":  # on Windows, these do without os.stat
            patches.wrap("os.path", name, self._read)
        for name in _CHANGERS:
            patches.wrap("os", name, partial(self._change, 0))
        for name in "rename", "replace":
            patches.wrap("os", name, self._rename)
        for name in "link", "symlink":
            patches.wrap("os", name, lambda real, old, new, **_: shutil.copyfile(old, new))
        patches.wrap("os", "open", self._open_descriptor)
        patches.wrap("os", "mkdir", self._make_folder)
        patches.wrap("os", "listdir", lambda _, path=".": [e.name for e in os.scandir(path)])
        patches.wrap("os", "scandir", self._scan)
        patches.wrap("shutil", "rmtree", self._remove_tree)
        patches.wrap("sqlite3", "connect", self._connect)
        patches.wrap("sqlite3.dbapi2", "connect", self._connect)
        for module, name, place in _COMPILED_WRITERS:
            patches.wrap(module, name, partial(self._change, place))
        for module, name in _COMPILED_READERS:
            patches.wrap(module, name, self._read)

    def discard(self) -> None:
        """Remove all that the run wrote."""
        if self._folder:
            shutil.rmtree(self._folder, ignore_errors=True)

    def _to_read(self, path: Any) -> Any:
        real = self._real(path) if self._changed else None
        return self._mirror(real) if real and self._is_changed(real) else path

    def _to_change(self, path: Any, *, keep: bool = True) -> Any:
        """The copy to change. Its folder is missing if the real one is, so errors stay the same."""
        if (real := self._real(path)) is None:
            return path
        if not self._is_changed(real):
            if any(f.f_globals.get("__name__") == _KERNEL_CACHE for f, _ in walk_stack(None)):
                return path
            with self._patches.lifted():
                self._folder = self._folder or tempfile.mkdtemp(prefix="simmodels-")
                mirror = self._mirror(real)
                if os.path.isdir(os.path.dirname(real)):
                    os.makedirs(os.path.dirname(mirror), exist_ok=True)
                if keep and os.path.isdir(real):
                    shutil.copytree(real, mirror, dirs_exist_ok=True, ignore=self._changed_in)
                elif keep and os.path.isfile(real):
                    shutil.copyfile(real, mirror)
            self._changed.add(real)
        return self._mirror(real)

    def _real(self, path: Any) -> str | None:
        """The absolute path, or None for a descriptor, a device or a scratch file."""
        if not isinstance(path, str | bytes | os.PathLike):
            return None
        real = os.path.abspath(os.fsdecode(path))
        return None if real in _DEVICES or real.startswith(self._folder or "\0") else real

    def _mirror(self, real: str) -> str:
        return os.path.join(self._folder, real.replace(":", "", os.name == "nt").lstrip(os.sep))

    def _is_changed(self, real: str) -> bool:
        while real not in self._changed:
            if real == (real := os.path.dirname(real)):
                return False
        return True

    def _changed_in(self, folder: str, names: list[str]) -> list[str]:
        return [name for name in names if os.path.join(folder, name) in self._changed]

    def _read(self, real: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
        return real(*map(self._to_read, args[:1]), *args[1:], **kwargs)

    def _change(self, place: int, real: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
        if kwargs.get("dir_fd") is not None:
            raise OSError(errno.ENOTSUP, "dir_fd cannot be used while a script is replicated")
        for name in kwargs.keys() & {"path", "file", "where"}:
            kwargs[name] = self._to_change(kwargs[name])
        changed = (self._to_change(arg) if at == place else arg for at, arg in enumerate(args))
        return real(*changed, **kwargs)

    def _open(self, real: Any, file: Any, mode: str = "r", *args: Any, **kwargs: Any) -> Any:
        if kwargs.get("opener"):  # which goes through os.open
            return real(file, mode, *args, **kwargs)
        if set(mode).isdisjoint("wax+"):
            return real(self._to_read(file), mode, *args, **kwargs)
        return _naming(
            file, real, self._to_change(file, keep="w" not in mode), mode, *args, **kwargs
        )

    def _open_descriptor(self, real: Any, path: Any, flags: int, *args: Any, **kwargs: Any) -> Any:
        is_unnamed = flags & getattr(os, "O_TMPFILE", -1) == getattr(os, "O_TMPFILE", -1)
        if flags & _WRITING and not is_unnamed:
            return self._change(0, real, path, flags, *args, **kwargs)
        return real(self._to_read(path), flags, *args, **kwargs)

    def _connect(self, real: Any, database: Any, *args: Any, **kwargs: Any) -> Any:
        if kwargs.get("uri") and str(database).startswith("file:"):
            path, mark, options = str(database).removeprefix("file:").partition("?")
            return real(f"file:{self._to_change(path)}{mark}{options}", *args, **kwargs)
        return real(database and self._to_change(database), *args, **kwargs)

    def _make_folder(self, real: Any, path: Any, *args: Any, **kwargs: Any) -> None:
        if os.path.exists(path):
            raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST), os.fspath(path))
        if os.path.isdir(os.path.dirname(os.path.abspath(path))):
            path = self._to_change(path)
        real(path, *args, **kwargs)

    def _rename(self, real: Any, src: Any, dst: Any) -> None:
        real(self._to_change(src), self._to_change(dst, keep=False))

    def _remove_tree(self, real: Any, path: Any, *args: Any, **kwargs: Any) -> None:
        exists = os.path.isdir(path)
        mirror = self._to_change(path, keep=False)
        with self._patches.lifted():
            if exists:
                os.makedirs(mirror, exist_ok=True)
            real(mirror, *args, **kwargs)

    def _scan(self, real: Any, path: Any = ".") -> Any:
        folder = self._real(path) if self._changed else None
        if folder is None or self._is_changed(folder):
            return real(self._to_read(path))
        with real(path) as found:
            entries = [e for e in found if os.path.join(folder, e.name) not in self._changed]
        with suppress(OSError), real(self._mirror(folder)) as found:
            entries += [e for e in found if os.path.join(folder, e.name) in self._changed]
        return _Entries(entries)


class _Entries:
    """What `os.scandir` returns."""

    def __init__(self, entries: list[os.DirEntry[str]]) -> None:
        self._entries = iter(entries)

    def __next__(self) -> os.DirEntry[str]:
        return next(self._entries)

    def __iter__(self) -> _Entries:
        return self

    __enter__ = __iter__

    def close(self, *_: object) -> None:
        """There is nothing to free."""

    __exit__ = close


def _naming(path: Any, real: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
    """An error names the path that the script gave."""
    try:
        return real(*args, **kwargs)
    except OSError as error:
        error.filename = str(path) if isinstance(path, Path) else path
        raise

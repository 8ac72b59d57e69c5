"""Pickles that give back what went in, closures and SciPy's newer distributions included."""

import io
import marshal
import pickle
import sys
from collections.abc import Callable
from contextvars import ContextVar
from functools import cache
from types import CodeType
from typing import Any

# That of the pickle under way, for an object whose `__reduce__` calls `dumps` in its turn.
_outer_reduce: ContextVar[Callable[[Any], Any] | None] = ContextVar("reduce", default=None)


def dumps(item: Any, reduce: Callable[[Any], Any] | None = None) -> bytes:
    """The bytes from which `pickle.loads` rebuilds the item. `reduce` is as for `pickler`."""
    file = io.BytesIO()
    pickler(file, reduce).dump(item)
    return file.getvalue()


def rebuild(item: Any, is_kept: Callable[[Any], bool]) -> Any:
    """The item, pickled and loaded again, but for the parts that are kept as they are."""
    kept: dict[int, Any] = {}

    def persistent_id(part: Any) -> int | None:
        return id(kept.setdefault(id(part), part)) if is_kept(part) else None

    file = io.BytesIO()
    writer: Any = pickler(file)
    writer.persistent_id = persistent_id
    writer.dump(item)

    class Reader(pickle.Unpickler):
        def persistent_load(self, key: int) -> Any:
            return kept[key]

    return Reader(io.BytesIO(file.getvalue())).load()


def pickler(file: Any, reduce: Callable[[Any], Any] | None = None) -> pickle.Pickler:
    """One that first offers each object to `reduce`, which may return `NotImplemented`."""
    made = _pickler_class()(file)
    made.reduce = reduce or _outer_reduce.get()
    return made


@cache
def _pickler_class() -> type:
    import cloudpickle

    class FaithfulPickler(cloudpickle.Pickler):
        reduce: Callable[[Any], Any] | None

        def dump(self, item: Any) -> None:
            token = _outer_reduce.set(self.reduce)
            try:
                super().dump(item)
            finally:
                _outer_reduce.reset(token)

        def reducer_override(self, item: Any) -> Any:
            if self.reduce and (reduced := self.reduce(item)) is not NotImplemented:
                return reduced
            if type(item) is CodeType:  # cloudpickle drops the file's name, which warnings show
                return marshal.loads, (marshal.dumps(item),)
            # Unpickling calls `__new__` with no arguments, and SciPy's normal distribution answers
            # that with a standard normal, whatever parameters follow.
            normal = getattr(sys.modules.get("scipy.stats"), "Normal", None)
            if normal and issubclass(type(item), normal):
                return object.__new__, (type(item),), item.__getstate__()
            return super().reducer_override(item)

    return FaithfulPickler

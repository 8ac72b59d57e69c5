"""Pickles that give back what went in, closures and SciPy's newer distributions included."""

import io
import marshal
import sys
from functools import cache
from types import CodeType
from typing import Any


def dumps(item: Any) -> bytes:
    """The bytes from which `pickle.loads` rebuilds the item."""
    file = io.BytesIO()
    _pickler()(file).dump(item)
    return file.getvalue()


@cache
def _pickler() -> type:
    import cloudpickle

    class FaithfulPickler(cloudpickle.Pickler):
        def reducer_override(self, item: Any) -> Any:
            if type(item) is CodeType:  # cloudpickle drops the file's name, which warnings show
                return marshal.loads, (marshal.dumps(item),)
            # Unpickling calls `__new__` with no arguments, and SciPy's normal distribution answers
            # that with a standard normal, whatever parameters follow.
            normal = getattr(sys.modules.get("scipy.stats"), "Normal", None)
            if normal and issubclass(type(item), normal):
                return object.__new__, (type(item),), item.__getstate__()
            return super().reducer_override(item)

    return FaithfulPickler

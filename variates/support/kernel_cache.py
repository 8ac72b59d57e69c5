"""Numba's disk cache, made to notice any change in what a kernel is built from, and any damage.

Numba watches only a kernel's own file, though it compiles in the functions and constants of others,
and it hands whatever it finds on disk to LLVM. Here each entry carries a hash of its own bytes and
of the kernel's fingerprint. An entry that does not match is compiled again and overwritten.

Numba has no public hook for this, so `jit` does without a cache if this module fails to work.
"""

import hashlib
import pickle
from collections.abc import Iterable, Iterator
from contextlib import suppress
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core import caching, serialize, sigutils

from variates.support.introspection import named_by, package_of


def fingerprint(kernel: Any) -> bytes:
    """A hash of the kernel's code, and of all the code and constants that it reaches by name.

    It is taken from what is loaded, not from files, which may have changed since they were read.
    """
    packages = {"variates", package_of(kernel.__module__)}
    seen = set()

    def is_ours(module: ModuleType) -> bool:
        return package_of(module.__name__) in packages

    def describe(item: Any) -> Iterator[str]:
        parts: Iterable[Any] = ()
        if hasattr(item, "__wrapped__"):  # a kernel or an intrinsic
            parts = getattr(item, "targetoptions", None), item.__wrapped__
        elif isinstance(item, FunctionType):
            yield item.__qualname__
            if item not in seen and package_of(item.__module__) in packages:
                seen.add(item)
                cells = [cell.cell_contents for cell in item.__closure__ or ()]
                parts = item.__code__, item.__defaults__, cells, named_by(item, is_ours)
        elif isinstance(item, CodeType):
            parts = item.co_code, item.co_names, item.co_consts
        elif isinstance(item, np.ndarray):
            parts = item.dtype, item.shape, item.tobytes()
        elif isinstance(item, set | frozenset):
            parts = sorted(item, key=repr)
        elif isinstance(item, dict | list | tuple):
            yield repr((len(item), getattr(item, "_fields", None)))
            parts = sorted(item.items()) if isinstance(item, dict) else item
        else:
            yield repr((item, getattr(item, "_fields", None))).partition(" at 0x")[0]
        for part in parts:
            yield from describe(part)

    return hashlib.sha256("\n".join(describe(kernel)).encode()).digest()


class _SealedEntries(caching.CompileResultCacheImpl):
    kernel: Any

    def reduce(self, compiled: Any) -> tuple[bytes, bytes]:
        data = serialize.dumps(super().reduce(compiled))
        return self._seal(data), data

    def rebuild(self, context: Any, entry: tuple[bytes, bytes]) -> Any:
        seal, data = entry
        return super().rebuild(context, pickle.loads(data)) if seal == self._seal(data) else None

    def _seal(self, data: bytes) -> bytes:
        return hashlib.sha256(fingerprint(self.kernel) + data).digest()


class KernelCache(caching.FunctionCache):
    """A cache whose every failure is a miss."""

    _impl_class = _SealedEntries

    def __init__(self, kernel: Any) -> None:
        super().__init__(kernel.py_func)
        if not isinstance(self._impl, _SealedEntries):
            raise TypeError("this Numba would not seal the entries")
        self._impl.kernel = kernel

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            compiled = super().load_overload(signature, context)
        except Exception:  # a file that cannot be read; an empty index lets it be written again
            with suppress(OSError):
                self.flush()
            return None
        # Processes that save different signatures at once can take the same file for them.
        arguments, _ = sigutils.normalize_signature(signature)
        return compiled if compiled and compiled.signature.args == tuple(arguments) else None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):  # a full disk, say: the next process compiles for itself
            super().save_overload(signature, compiled)

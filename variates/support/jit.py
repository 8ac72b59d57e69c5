"""The decorator for compiled kernels.

Importing this module imports Numba, so modules of kernels are imported on first use.
"""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import intrinsic

from variates.support.interpreted import interpret
from variates.support.notices import progress
from variates.support.signals import signals_deferred

Function = TypeVar("Function", bound=Callable[..., Any])

_IS_INTERPRETED = vars(numba.config)["DISABLE_JIT"]

# `int` for kernels, in which the built-in one keeps a narrow type and has to be compiled itself.
widen = cast(Callable[[Any], int], np.int64)


def kernel(**options: Any) -> Callable[[Function], Function]:
    """Compile without the GIL and cache on disk; `options` go to `numba.njit`.

    A kernel that allocates nothing compiles and runs sooner with `_nrt=False`, which leaves out
    the reference counts. So callers make the arrays where they can.
    """
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **options}

    def compile_lazily(function: Function) -> Function:
        if _IS_INTERPRETED:
            return cast(Function, interpret(function))
        dispatcher = numba.njit(**options)(function)
        dispatcher.compile = _compiling()(dispatcher.compile)
        dispatcher.get_call_template = _for_any_value(dispatcher.get_call_template)
        # If no folder is writable, or Numba's cache has changed, each process compiles for itself.
        with suppress(Exception):
            from variates.support.kernel_cache import KernelCache

            dispatcher._cache = KernelCache(dispatcher)
        return cast(Function, dispatcher)

    return compile_lazily


@contextmanager
def _compiling() -> Iterator[None]:
    # Numba loses an interrupt that comes in a callback from LLVM, and one that comes while it
    # fills its registries leaves them incomplete for good.
    with progress("Compiling (first run only)"), signals_deferred():
        # The compiler makes so many objects that searching them for cycles would slow it.
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            yield
        finally:
            if was_collecting:
                gc.enable()


def _for_any_value(template: Callable[..., Any]) -> Callable[..., Any]:
    """Numba would compile a kernel once more for each constant that another kernel passes to it."""
    return lambda arguments, keywords: template(
        tuple(map(numba.types.unliteral, arguments)), keywords
    )


def inner_kernel(function: Function) -> Function:
    """A function that only kernels call, and that allocates nothing.

    It is compiled once and inlined by LLVM, whereas Numba's own inlining types it at every call.
    """
    return kernel(_nrt=False, forceinline=True, no_cpython_wrapper=True)(function)


def record_type(integers: str, floats: str = "") -> np.dtype:
    """A type with these fields. With one type of integer, each kernel is compiled only once."""
    kinds = [(name, np.int64) for name in integers.split()]
    return np.dtype(kinds + [(name, np.float64) for name in floats.split()])


def lowered_by(lower: Callable[..., Any]) -> Callable[[Function], Function]:
    """In kernels, replace a plain function by the LLVM code of `lower`, which does the same."""

    def choose(function: Function) -> Function:
        return function if _IS_INTERPRETED else cast(Function, intrinsic(lower))

    return choose

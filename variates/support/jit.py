"""The decorator for compiled kernels.

Importing this module imports Numba, so modules of kernels are imported on first use.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.extending import intrinsic

from variates.support.interpreted import interpret
from variates.support.notices import progress
from variates.support.signals import signals_deferred

Function = TypeVar("Function", bound=Callable[..., Any])

_IS_INTERPRETED = vars(numba.config)["DISABLE_JIT"]


def kernel(**options: Any) -> Callable[[Function], Function]:
    """Compile without the GIL and cache on disk; `options` go to `numba.njit`."""
    options = {"nogil": True, "error_model": "numpy", **options}

    def compile_lazily(function: Function) -> Function:
        if _IS_INTERPRETED:
            return cast(Function, interpret(function))
        dispatcher = numba.njit(**options)(function)
        # Numba loses an interrupt that comes in a callback from LLVM, and one that comes while it
        # fills its registries leaves them incomplete for good.
        dispatcher.compile = signals_deferred()(dispatcher.compile)
        dispatcher.compile = progress("Compiling (first run only)")(dispatcher.compile)
        # If no folder is writable, or Numba's cache has changed, each process compiles for itself.
        with suppress(Exception):
            from variates.support.kernel_cache import KernelCache

            dispatcher._cache = KernelCache(dispatcher)
        return cast(Function, dispatcher)

    return compile_lazily


def lowered_by(lower: Callable[..., Any]) -> Callable[[Function], Function]:
    """In kernels, replace a plain function by the LLVM code of `lower`, which does the same."""

    def choose(function: Function) -> Function:
        return function if _IS_INTERPRETED else cast(Function, intrinsic(lower))

    return choose

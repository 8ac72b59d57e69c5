"""The decorator for compiled kernels.

Importing this module imports Numba, so modules of kernels are imported on first use.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(**options: Any) -> Callable[[Function], Function]:
    """Compile without the GIL and cache on disk; `options` go to `numba.njit`."""
    options = {"nogil": True, "error_model": "numpy", **options}

    def compile_lazily(function: Function) -> Function:
        try:
            return cast(Function, numba.njit(cache=True, **options)(function))
        except RuntimeError:  # no folder is writable, so each process compiles for itself
            return cast(Function, numba.njit(**options)(function))

    return compile_lazily

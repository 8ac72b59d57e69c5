"""Kernels as plain Python, for `NUMBA_DISABLE_JIT=1`, with the arithmetic of compiled code.

There integers wrap around and floats turn infinite or NaN in silence, where Python would warn or
raise. NumPy's scalars do as compiled code does, so arguments and results of `math` become those.
"""

import math
from collections.abc import Callable
from functools import cache, wraps
from types import FunctionType, SimpleNamespace
from typing import Any

import numpy as np
import scipy


def interpret(function: Any) -> Callable[..., Any]:
    """The function, as it runs without the compiler."""

    @cache
    def with_quiet_math() -> FunctionType:  # made at the first call, when its module is complete
        scope = function.__globals__ | {"math": _QUIET_MATH}
        return FunctionType(
            function.__code__, scope, argdefs=function.__defaults__, closure=function.__closure__
        )

    @wraps(function)
    def run(*arguments: Any, **keywords: Any) -> Any:
        with np.errstate(all="ignore"):
            return with_quiet_math()(*map(_as_numpy, arguments), **keywords)

    return run


def _as_numpy(value: Any) -> Any:
    return np.float64(value) if type(value) is float else value


def _quiet(name: str) -> Callable[..., Any]:
    """The function from `math`, but where that raises, NumPy's or SciPy's infinity or NaN."""
    strict = getattr(math, name)

    def quiet(*arguments: Any) -> Any:
        try:
            return _as_numpy(strict(*arguments))
        except (ValueError, OverflowError):
            special = {"lgamma": scipy.special.gammaln, "gamma": scipy.special.gamma}
            return (special.get(name) or getattr(np, name))(*arguments)

    return quiet


_QUIET_MATH = SimpleNamespace(
    **{name: _quiet(name) if callable(value) else value for name, value in vars(math).items()}
)

"""Array types, and the way in and out of a vectorised function."""

import reprlib
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from variates.errors import InputError

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Booleans: TypeAlias = NDArray[np.bool_]


def numbers(name: str, values: ArrayLike, dtype: type = float) -> np.ndarray:
    """An argument as an array of any shape, or an `InputError` that names it."""
    if values is not None:  # NumPy would read it as NaN
        try:
            return np.asarray(values, dtype=dtype)
        except (TypeError, ValueError, OverflowError):
            pass
    raise InputError(f"{name} must be a number or an array of numbers, not {reprlib.repr(values)}")


def shaped_like(argument: np.ndarray, flat: np.ndarray) -> Any:
    """A Python number for a scalar argument, and otherwise an array of the argument's shape."""
    return flat.reshape(argument.shape) if argument.ndim else flat.item()

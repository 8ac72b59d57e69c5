"""Array types, and the way in and out of a vectorised function."""

import reprlib
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from variates.errors import InputError
from variates.support import time_values

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Booleans: TypeAlias = NDArray[np.bool_]


def numbers(name: str, values: ArrayLike, dtype: type = float) -> np.ndarray:
    """An argument as an array of any shape, or an `InputError` that names it.

    A masked item becomes NaN, since a plain copy would bring back the value that it hides.
    Timestamps and durations are refused.
    """
    if values is not None:  # NumPy would read it as NaN
        plain = without_times(name, values)
        try:
            array: np.ndarray = np.asarray(plain, dtype=dtype)
        except (TypeError, ValueError, OverflowError):
            pass
        else:
            mask = getattr(values, "mask", None)  # a pandas table has a method of that name
            return np.where(mask, np.nan, array) if isinstance(mask, np.ndarray) else array
    raise InputError(f"{name} must be a number or an array of numbers, not {reprlib.repr(values)}")


def without_times(name: str, values: Any) -> Any:
    """An argument that is safe to turn into floats, as it holds no times to become ticks."""
    try:
        array = np.asarray(values)
    except (TypeError, ValueError):
        return values  # which the caller cannot convert either
    if array.dtype.kind in "biuf":
        return array
    time_values.refuse_times(name, values)
    return time_values.plain_item(values)


def shaped_like(argument: np.ndarray, flat: np.ndarray) -> Any:
    """A Python number for a scalar argument, and otherwise an array of the argument's shape."""
    return flat.reshape(argument.shape) if argument.ndim else flat.item()

"""Argument checks. Each returns its argument in canonical form, or raises `InputError`."""

import difflib
import math
import reprlib
import sys
from collections.abc import Collection, Iterable
from numbers import Real
from typing import Any

import numpy as np

from variates.errors import InputError
from variates.support import time_values
from variates.support.arrays import Floats, numbers, without_times

_MOST_LISTED = 600  # characters
_PLAIN_TYPES = frozenset([float, int])
_LARGEST = sys.float_info.max


def real(name: str, value: Any, *, infinite: bool = False) -> float:
    """A float that is not NaN, and is finite unless `infinite` is set. No bool, and no time."""
    if type(value) in _PLAIN_TYPES and -_LARGEST < value < _LARGEST:  # short runs feel the rest
        return float(value)
    if not isinstance(value, int | float):  # a `timedelta64` would pass for an integer below
        without_times(name, value)
        value = time_values.plain_item(value)
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.tolist()  # unlike item(), this gives None for a masked value
    if type(value) is not int and (isinstance(value, bool) or not isinstance(value, Real)):
        raise InputError(f"{name} must be a number, not {reprlib.repr(value)}")
    try:
        number = float(value)
    except OverflowError:
        raise InputError(f"{name} is too large for a floating-point number") from None
    if math.isnan(number) or (math.isinf(number) and not infinite):
        raise InputError(f"{name} must be a finite number, not {number}")
    return number


def positive(name: str, value: Any) -> float:
    """A finite float above 0."""
    if type(value) in _PLAIN_TYPES and 0 < value < _LARGEST:
        return float(value)
    if (number := real(name, value)) <= 0:
        raise InputError(f"{name} must be positive, not {number:g}")
    return number


def non_negative(name: str, value: Any) -> float:
    """A finite float, 0 or more."""
    if (number := real(name, value)) < 0:
        raise InputError(f"{name} must be 0 or more, not {number:g}")
    return number


def probability(name: str, value: Any) -> float:
    """A float in [0, 1]."""
    if not 0 <= (number := real(name, value)) <= 1:
        raise InputError(f"{name} must lie between 0 and 1, not {number}")
    return number


def probabilities(values: Any) -> Floats:
    """An array of any shape, with every item in [0, 1]."""
    array = numbers("a probability", values)
    if array.size and not (array.min() >= 0 and array.max() <= 1):
        outside = array[~((array >= 0) & (array <= 1))]
        raise InputError(f"a probability must lie between 0 and 1, not {outside[0]}")
    return array


def interval(low: Any, high: Any) -> tuple[float, float]:
    """Two finite floats in rising order, whose difference is finite too."""
    low, high = real("low", low), real("high", high)
    if not 0 < high - low < math.inf:
        raise InputError(f"low must be below high, by a finite amount, not {low:g} and {high:g}")
    return low, high


def integer(name: str, value: Any, *, least: float = -math.inf, most: float = math.inf) -> int:
    """A whole number within bounds; `1e6` counts as one."""
    if type(value) is int and least <= value <= most and value.bit_length() < 64:
        return value
    value = time_values.plain_item(value)
    if not real(name, value).is_integer():
        raise InputError(f"{name} must be a whole number, not {value}")
    if value < least:
        raise InputError(f"{name} must be at least {least:,}, not {value}")
    if value > most:
        raise InputError(f"{name} must be at most {most:,}, not {value}")
    return int(value)


def vector(name: str, values: Any) -> Floats:
    """A read-only copy of a non-empty, one-dimensional sequence of finite numbers."""
    plain = without_times(name, values)
    if isinstance(values, np.ndarray) and np.ma.is_masked(values):  # a copy would drop the mask
        raise InputError(
            f"{name} has masked items; leave them out with .compressed(), or use .filled(value)"
        )
    try:
        if np.iscomplexobj(plain):
            raise TypeError("found a complex number")
        array = np.array(plain, dtype=float)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be a sequence of numbers ({error})") from None
    if array.ndim != 1 or array.size == 0:
        raise InputError(f"{name} must be a flat, non-empty sequence, not of shape {array.shape}")
    if (bad := np.flatnonzero(~np.isfinite(array))).size:
        raise InputError(f"{name} must be finite, but item {bad[0]} is {array[bad[0]]}")
    array.flags.writeable = False
    return array


def weights(name: str, values: Any, count: int) -> Floats:
    """`count` relative weights, as given; equal ones for `None`."""
    array = vector(name, np.ones(count) if values is None else values)
    if array.size != count:
        raise InputError(f"{name} must have {count} items, not {array.size}")
    with np.errstate(over="ignore"):
        if array.min() < 0 or not 0 < array.sum() < math.inf:
            raise InputError(f"{name} must be 0 or more, with a positive and finite sum")
    return array


def choice(name: str, value: Any, options: Collection[str]) -> str:
    """One of the strings in `options`."""
    if not isinstance(value, str) or value not in options:
        shown = listed(options, like=value if isinstance(value, str) else "")
        raise InputError(f"{name} must be one of {shown}, not {reprlib.repr(value)}")
    return value


def listed(names: Iterable[Any], *, like: str = "") -> str:
    """Names for a message. Of too many, only the first, or those most `like` one that was given."""
    texts = list(map(repr, names))
    if len(whole := ", ".join(texts)) <= _MOST_LISTED:
        return whole
    close = difflib.get_close_matches(repr(like), texts) if like else []
    shown = ", ".join(dict.fromkeys(close + texts))[: _MOST_LISTED // 2].rpartition(", ")[0]
    return f"{shown}, ... ({len(texts):,} in all)"


def one_of(**alternatives: Any) -> str:
    """The name of the only alternative that is not `None`."""
    given = [name for name, value in alternatives.items() if value is not None]
    if len(given) != 1:
        raise InputError("give exactly one of " + ", ".join(f"{name}=" for name in alternatives))
    return given[0]

"""Results as the plain values that JSON can hold."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np


def plain(value: Any, *, spell_infinity: bool = False) -> Any:
    """Dicts, lists, text and Python's numbers, with None for a number that is not finite.

    With `spell_infinity`, an infinite one is "inf" or "-inf" instead.
    """
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(item, spell_infinity=spell_infinity) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item, spell_infinity=spell_infinity) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return str(value) if spell_infinity and math.isinf(value) else None
    return value

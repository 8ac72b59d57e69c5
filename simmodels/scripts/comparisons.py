"""Finding the 0.8 in `random() < 0.8`, since the answer is a far better control than the uniform.

Only the trial run of martingale controls gets these numbers. All other runs get plain floats.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any


def noting_comparisons(cuts: set[float], low: float, high: float) -> Callable[[float], float]:
    """A kind of float that notes what it is compared with, as a share of the way to `high`."""

    def noted(compare: Callable[[float, Any], bool]) -> Callable[[float, Any], bool]:
        def method(draw: float, other: Any) -> bool:
            if isinstance(other, float | int) and low < float(other) < high:
                cuts.add((float(other) - low) / (high - low))
            return compare(draw, other)

        return method

    names = "__lt__", "__le__", "__gt__", "__ge__"
    methods: dict[str, Any] = {name: noted(getattr(float, name)) for name in names}
    return type("float", (float,), methods | {"__reduce__": lambda draw: (float, (float(draw),))})

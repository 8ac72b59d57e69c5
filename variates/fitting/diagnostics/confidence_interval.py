"""One figure of a fitted model, with its confidence limits."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from variates.support.plain_values import plain

_USUAL_DIGITS = 5  # as in every summary


@dataclass(frozen=True, repr=False)
class ConfidenceInterval:
    """A figure of a fitted model, and the range that should hold the true one.

    `x in interval` tells whether it holds x. It reads like a simulation's `Estimate`.

    Attributes
    ----------
    value : float or ndarray
        The figure in the fitted model.
    low, high : float or ndarray
        The ends, which are infinite where the sample sets no limit.
    confidence : float
        The share of such intervals that should hold the truth.
    """

    value: Any
    low: Any
    high: Any
    confidence: float

    @property
    def half_width(self) -> Any:
        """Half the interval's length. It need not be centred on the value."""
        return (self.high - self.low) / 2

    def to_dict(self) -> dict[str, Any]:
        """The value and its interval, ready for JSON, with None for an infinite number."""
        return plain(vars(self) | {"half_width": self.half_width})

    def __float__(self) -> float:
        return float(self.value)

    def __contains__(self, x: object) -> bool:
        return bool(np.all((self.low <= x) & (x <= self.high)))

    def __repr__(self) -> str:
        digits = digits_to_show(self)
        value, low, high = (
            np.array2string(np.asarray(x, float), formatter={"float": lambda y: f"{y:.{digits}g}"})
            for x in (self.value, self.low, self.high)
        )
        return f"{value} ({100 * self.confidence:.5g}% interval {low} to {high})"


def digits_to_show(interval: ConfidenceInterval) -> int:
    """Enough significant digits for two of them to differ between the ends."""
    if np.ndim(interval.value) or not 0 < interval.high - interval.low < abs(interval.value):
        return _USUAL_DIGITS
    shared = math.ceil(math.log10(abs(interval.value) / (interval.high - interval.low)))
    return max(shared + 2, _USUAL_DIGITS)

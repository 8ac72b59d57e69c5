"""The circular block bootstrap of Politis and Romano, with blocks that outlast the data's memory.

Blocks of length L lose the share Γ / L of a mean's variance, where Γ = Σ |k| ρ_k / Σ ρ_k is how far
the autocorrelations ρ_k reach. So blocks are several times Γ long, and a resample is shorter than
the data by that share, which gives the variance back.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import scipy

from variates.errors import InputError
from variates.support.arrays import Floats, Integers

FEWEST_BLOCKS = 5  # with fewer, the spread of their means is itself unknown to a factor of 3
# Longer blocks cost next to nothing down to this number, and hold any memory that went unseen.
_MOST_BLOCKS = 50
_MOST_SUMS = 200  # the memory is read from sums of neighbours, which are far less noisy
_REACHES_IN_BLOCK = 5
_MOST_LOST = 0.5  # of the variance; Γ / L stands for the loss only while it is small
# A trend, or a memory as long as the record, leaves fewer independent values than this.
_FEWEST_EFFECTIVE = 6
_CHANCE_MEMORY = 3  # a dozen independent values can show this much of Σ ρ_k
_TESTED_SUMS = 20  # long enough to hold a slow drift, and enough to show that it doubles a variance
_DEPENDENCE_LEVEL = 0.02


@dataclass(frozen=True)
class BlockBootstrap:
    """Blocks of one `length` from `size` values, which keep the share `kept` of a mean's variance.

    Errors and units call the values by the plural `noun`.
    """

    size: int
    noun: str
    length: int = 1
    kept: float = 1.0

    def __post_init__(self) -> None:
        require_enough(self.size, self.noun)

    @classmethod
    def of(cls, values: Floats, noun: str) -> BlockBootstrap:
        """The blocks for values that may depend on their neighbours."""
        size = values.size
        require_enough(size, noun)
        width = math.ceil(size / _MOST_SUMS)
        sums = _sums(values, width)
        memory, reach = _memory(sums)
        if memory > max(sums.size / _FEWEST_EFFECTIVE, _CHANCE_MEMORY):
            raise InputError(
                f"the {size:,} {noun} drift so slowly that they count as only about "
                f"{sums.size / memory:.0f} independent ones, too few to tell how uncertain the fit "
                "is; record a longer time, or fit a steady stretch"
            )
        wanted = max(_REACHES_IN_BLOCK * reach * width, size / _MOST_BLOCKS, 1)
        length = min(round(wanted), size // FEWEST_BLOCKS)
        lost = min(reach * width / length, _MOST_LOST) if length > 1 else 0.0
        return cls(size, noun, length, 1 - lost)

    @classmethod
    def if_needed(cls, values: Floats, noun: str) -> BlockBootstrap:
        """Single values, unless their long sums vary more than those of independent ones would."""
        width = max(values.size // _TESTED_SUMS, 1)
        if width > 1 and np.ptp(values):
            scaled = values / np.abs(values).max()
            sums = _sums(scaled, width)
            statistic = sums.size * sums.var() / (width * scaled.var())
            if scipy.special.chdtrc(sums.size - 1, statistic) < _DEPENDENCE_LEVEL:
                return cls.of(values, noun)
        return cls(values.size, noun)

    @property
    def blocks(self) -> float:
        """How many the data hold, end to end."""
        return self.size / self.length

    @property
    def unit(self) -> str:
        """The blocks in words."""
        return f"blocks of {self.length:,} {self.noun}" if self.length > 1 else self.noun

    @property
    def resample_size(self) -> int:
        """The number of values in a resample."""
        return round(self.size * self.kept)

    def places(self, rng: np.random.Generator, count: int | None = None) -> Integers:
        """Those of a resample, or so many: in blocks that start anywhere and wrap round the end."""
        count = count or self.resample_size
        starts = rng.integers(self.size, size=math.ceil(count / self.length))
        return self.from_starts(starts).ravel()[:count]

    def from_starts(self, starts: Integers) -> Integers:
        """A row of places for each block."""
        return (starts[:, None] + np.arange(self.length)) % self.size


def require_enough(count: int, noun: str) -> None:
    """Raise `InputError` if a record is too short to be resampled."""
    if count < FEWEST_BLOCKS:
        raise InputError(
            f"it takes at least {FEWEST_BLOCKS} {noun} to tell how uncertain the fit is, and the "
            f"data have {count:,}; record more"
        )


def _sums(values: Floats, width: int) -> Floats:
    return values[: values.size - values.size % width].reshape(-1, width).sum(axis=1)


def _memory(values: Floats) -> tuple[float, float]:
    """Σ ρ_k over all lags, and the reach Γ, up to the first correlation that is not positive."""
    if not np.ptp(values):
        return 1.0, 0.0
    centred = (values - values.mean()) / np.ptp(values)
    products = np.correlate(centred, centred, "full")[values.size - 1 :]
    correlations = products[1:] / products[0]
    positive = correlations[: np.argmax(correlations <= 0)]
    memory = 1 + 2 * positive.sum()
    return float(memory), float(2 * positive @ np.arange(1, positive.size + 1) / memory)

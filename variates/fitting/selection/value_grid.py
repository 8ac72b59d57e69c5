"""Discrete values at equal steps, which are fitted as the integers that count those steps."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from variates.data import rounding
from variates.data.observations import Observations
from variates.distributions import Distribution
from variates.fitting.result import Fit

_MOST_STEPS = 2**50  # from 0; not far beyond this, floats cannot tell neighbouring steps apart
_LEAST_FRACTIONS = 4  # fewer distinct values may lie at equal steps by chance


@dataclass(frozen=True)
class ValueGrid:
    """The values origin + step * k, for whole k."""

    origin: float
    step: float

    @classmethod
    def of(cls, data: Observations) -> ValueGrid | None:
        """None if the values are too few to show a step, or are tenths, which do not add up."""
        ends = data.ends()
        is_whole = rounding.is_whole(ends)
        if data.lows.size and is_whole:  # the edges of bins say nothing of a step
            return cls(0.0, 1.0)
        step = rounding.grid_step(ends)
        if not step or np.abs(ends).max() / step > _MOST_STEPS:
            return None
        origin = float(ends[0] % step)
        is_exact = (np.rint((ends - origin) / step) * step + origin == ends).all()
        if is_exact and (is_whole or ends.size >= _LEAST_FRACTIONS):
            return cls(origin, step)
        return None

    def counted(self, data: Observations) -> Observations:
        """The sample with k in place of each value."""
        values, lows, highs = (
            np.rint((x - self.origin) / self.step) for x in (data.values, data.lows, data.highs)
        )
        if values.min(initial=0) >= 0 and (lows >= -1).all():  # "above -1" is no negative count
            lows = np.where(lows == -1, -math.inf, lows)
        counted = data.replace(values=values, lows=lows, highs=highs, discrete=True, resolution=0.0)
        if not data.is_truncated:
            return counted
        # To exceed an entry is to exceed the last step that is not above it.
        steps = np.floor((data.entries - self.origin) / self.step)
        entries, index = np.unique(steps, return_inverse=True)
        return counted.replace(entries=entries, entry_counts=np.bincount(index, data.entry_counts))

    def restored(self, fit: Fit, data: Observations) -> Fit:
        """A fit to the counted sample, as a fit to `data` itself."""
        assert fit.refit is not None
        distribution = self._in_units(fit.distribution)
        refit = partial(self._refit, fit.refit)
        return replace(fit, distribution=distribution, data=data, refit=refit)

    def _in_units(self, distribution: Distribution) -> Distribution:
        return distribution.scale(self.step).shift(self.origin)

    def _refit(
        self, refit: Callable[[Observations], Distribution], data: Observations
    ) -> Distribution:
        return self._in_units(refit(self.counted(data)))

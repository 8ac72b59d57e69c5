"""Pointwise confidence bands: around a fitted model's curve, and for a sample's own cdf."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from variates.data import risk_sets
from variates.data.observations import Observations
from variates.distributions import Distribution
from variates.fitting.diagnostics import fit_intervals
from variates.fitting.diagnostics.fit_intervals import FitIntervals
from variates.fitting.result import Fit
from variates.report.charts import GUIDE, MODEL
from variates.support.arrays import Floats

_CONFIDENCE = 0.95
_STANDARD_ERRORS = 1.96  # on each side of a normal interval at that confidence
_MOST_ROWS = 100_000  # beyond this a band takes long to find, and is thinner than its curve
_STRIDE = 5  # a smooth band takes every fifth point of its curve, since it evaluates many models
_SHADE: dict[str, Any] = {"color": MODEL, "alpha": 0.2, "linewidth": 0}


def quick_intervals(fit: Fit) -> FitIntervals | None:
    """The intervals that a fit's own charts show: only those that need no resampling."""
    if fit.data is None or fit.data.rows > _MOST_ROWS:
        return None
    return fit_intervals.by_profile(fit, _CONFIDENCE)


def draw_chance_band(ax: Axes, data: Observations, x: Floats, cdf: Floats) -> None:
    """Shade, around 0, how far chance moves the sample's `cdf` at `x`, by Greenwood's formula.

    The variance is (1 - cdf)² Σ d / (r (r - d)), over the values up to x, for d events among r at
    risk. It holds for complete and right-censored samples, and no other gets a band.
    """
    if data.is_truncated or np.isfinite(data.highs).any() or not data.values.size:
        return
    order = np.argsort(data.lows)
    lost = np.append(0, np.cumsum(data.interval_counts[order]))
    lost_before = lost[np.searchsorted(data.lows[order], data.values)]
    survivors = data.size - lost_before - np.cumsum(data.counts)
    terms = np.zeros(survivors.size)
    np.divide(data.counts, (survivors + data.counts) * survivors, out=terms, where=survivors > 0)
    sums = np.append(0, np.cumsum(terms))[np.searchsorted(data.values, x, side="right")]
    reach = _STANDARD_ERRORS * (1 - cdf) * np.sqrt(sums)
    name = f"the sample's own noise ({_CONFIDENCE:.0%})"
    ax.fill_between(x, -reach, reach, color=GUIDE, alpha=0.15, linewidth=0, label=name)


class ModelBand:
    """Shades the intervals for the model given X > `start`. With no intervals it draws nothing."""

    def __init__(self, intervals: FitIntervals | None, start: float) -> None:
        self._intervals = intervals
        self._start = start

    def along(self, ax: Axes, curve: Floats, function: Callable[..., Floats]) -> None:
        """Around a function of the model and x, such as its cdf."""
        if self._intervals is None:
            return
        is_smooth = self._intervals.fit.distribution.is_continuous
        x = np.append(curve[:-1:_STRIDE], curve[-1]) if is_smooth else curve
        low, high, name = self._limits(self._intervals, lambda model: function(model, x))
        ax.fill_between(x, low, high, label=name, **_SHADE)

    def over_bins(self, ax: Axes, edges: Floats) -> None:
        """Around the model's probability per unit of x in each bin."""
        if self._intervals is None:
            return
        widths = np.diff(edges)
        low, high, name = self._limits(self._intervals, lambda d: np.diff(d.cdf(edges)) / widths)
        ax.stairs(high, edges, baseline=low, fill=True, label=name, **_SHADE)

    def _limits(
        self, intervals: FitIntervals, figure: Callable[[Distribution], Floats]
    ) -> tuple[Floats, Floats, str]:
        """The two edges, with a gap at any pole, and the name for the legend."""
        found = intervals.of(lambda model: figure(risk_sets.beyond(model, self._start)))
        low, high = (np.where(np.isfinite(end), end, math.nan) for end in (found.low, found.high))
        return low, high, f"{100 * intervals.confidence:.5g}% band"

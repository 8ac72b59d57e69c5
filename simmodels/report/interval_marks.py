"""How charts draw an estimate with its interval."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from simmodels.experiments import Estimate
from variates.report.charts import DATA, MODEL
from variates.support.arrays import Floats

MOST_CHARTS = 12


def arms(estimates: Iterable[Estimate], endless: float = 0.0) -> Floats:
    """A row of how far each interval reaches down, and one of how far up, or else `endless`."""
    lengths = np.reshape([(e.value - e.low, e.high - e.value) for e in estimates], (-1, 2)).T
    return np.where(np.isfinite(lengths), np.maximum(lengths, 0), endless)


def draw_intervals(ax: Axes, estimates: list[Estimate], heights: Any = None, **style: Any) -> None:
    """A dot for each estimate, on a bar that is left out towards an infinite end."""
    heights = range(len(estimates)) if heights is None else heights
    values = [estimate.value for estimate in estimates]
    marks: dict[str, Any] = {"fmt": "o", "ms": 4, "capsize": 3, "color": DATA}
    ax.errorbar(values, heights, xerr=arms(estimates), **(marks | style))


def draw_level(ax: Axes, estimate: Estimate) -> None:
    """A horizontal line at the estimate, in a band for its interval."""
    ax.axhline(estimate.value, color=MODEL, label=f"estimate {estimate}")
    if math.isfinite(estimate.half_width):
        ax.axhspan(estimate.low, estimate.high, color=MODEL, alpha=0.15)

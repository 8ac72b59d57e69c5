"""How charts draw an estimate with its interval."""

import math
from typing import Any

from matplotlib.axes import Axes

from simmodels.experiments import Estimate
from variates.report.charts import DATA, MODEL

MOST_CHARTS = 12


def draw_intervals(ax: Axes, estimates: list[Estimate], heights: Any = None, **style: Any) -> None:
    """A dot for each estimate, on a bar that is left out towards an infinite end."""
    heights = range(len(estimates)) if heights is None else heights
    left = [_finite_or_zero(estimate.value - estimate.low) for estimate in estimates]
    right = [_finite_or_zero(estimate.high - estimate.value) for estimate in estimates]
    values = [estimate.value for estimate in estimates]
    marks: dict[str, Any] = {"fmt": "o", "ms": 4, "capsize": 3, "color": DATA}
    ax.errorbar(values, heights, xerr=[left, right], **(marks | style))


def draw_level(ax: Axes, estimate: Estimate) -> None:
    """A horizontal line at the estimate, in a band for its interval."""
    ax.axhline(estimate.value, color=MODEL, label=f"estimate {estimate}")
    if math.isfinite(estimate.half_width):
        ax.axhspan(estimate.low, estimate.high, color=MODEL, alpha=0.15)


def _finite_or_zero(length: float) -> float:
    return length if 0 < length < math.inf else 0.0

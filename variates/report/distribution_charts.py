"""One distribution's density, cdf and tail."""

import math
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from variates.distributions import Distribution
from variates.report.charts import MODEL, Chart, charts, label
from variates.support.arrays import Floats

LEAST_TAIL = 1e-15  # a smaller tail probability may be only rounding
_POINTS = 600  # about one for each pixel of a chart's width
_MOST_STEMS = 2000  # more would fill the same pixels and swell the page
_MOST_DOTS = 100  # more would run together


@charts.register
def _distribution(d: Distribution) -> dict[str, Chart]:
    return {"density": partial(_density, d), "cdf": partial(_cdf, d), "tail": partial(_tail, d)}


def grid(d: Distribution, low: float, high: float) -> Floats:
    """Even steps, and quantiles as well, so that no peak or jump falls between two points."""
    quantiles = d.ppf(np.linspace(0, 1, _POINTS // 2)[1:-1])
    x = np.concatenate(
        [np.linspace(low, high, _POINTS), quantiles, np.nextafter(quantiles, -math.inf)]
    )
    return np.unique(np.clip(x, low, high))


def bulk(d: Distribution, tail: float = 0.002) -> tuple[float, float]:
    """The range worth drawing: to an end of the support if that is near, and else to a quantile."""
    low, high = d.support()
    first, last = d.ppf([tail, 1 - tail])
    near = (last - first) / 4 or 1
    return low if first - low <= near else first, high if high - last <= near else last


def draw_density(ax: Axes, d: Distribution, low: float, high: float, **style: Any) -> None:
    """Draw the density from `low` to `high`, with any pole cut off."""
    x = grid(d, low, high)
    density = d.pdf(x)
    ax.plot(x, np.where(np.isfinite(density), density, math.nan), **style)
    # A pole would flatten all the rest.
    ceiling = 3 * np.quantile(np.minimum(density, 1e300), 0.98)
    if 0 < ceiling < density.max():
        ax.set_ylim(0, ceiling)


def _density(d: Distribution, ax: Axes) -> None:
    low, high = bulk(d)
    if not d.is_discrete:
        draw_density(ax, d, low, high, color=MODEL, label=None if d.is_continuous else "density")
    if not d.is_continuous:
        x = grid(d, low, high)
        if d.is_integer:
            x = np.unique(np.rint(np.linspace(low, high, _MOST_STEMS)))
        x = x[d.pmf(x) > 0]
        ax.vlines(x, 0, d.pmf(x), color=MODEL)
        if x.size < _MOST_DOTS:
            ax.plot(
                x, d.pmf(x), "o", ms=4, color=MODEL, label=None if d.is_discrete else "probability"
            )
    ax.set_ylim(bottom=0)
    label(ax, "Probabilities" if d.is_discrete else "Density", "x")


def _cdf(d: Distribution, ax: Axes) -> None:
    x = grid(d, *bulk(d))
    ax.plot(np.append(x[0], x), np.append(d.cdf(x[0]) - d.pmf(x[0]), d.cdf(x)), color=MODEL)
    label(ax, "Distribution function", "x", "P(X ≤ x)")


def _tail(d: Distribution, ax: Axes) -> None:
    x = grid(d, *bulk(d, 1e-6))
    draw_tail(ax, x, d.sf(x), color=MODEL)
    label(ax, "Tail", "x", "P(X > x)")


def draw_tail(ax: Axes, x: Floats, tail: Floats, *form: str, **style: Any) -> None:
    """Draw tail probabilities on a logarithmic scale, as far as they exceed rounding."""
    if (seen := tail > LEAST_TAIL).any():
        ax.semilogy(x[seen], tail[seen], *form, **style)

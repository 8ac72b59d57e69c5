"""A fitted model beside what it was fitted to.

A sample, censored or not, and a target distribution all come down to a cdf that is known at some
points. Every chart is drawn from that.
"""

import math
from functools import cached_property

import numpy as np
from matplotlib.axes import Axes

from variates.fitting.result import Fit
from variates.report.charts import DATA, GUIDE, MODEL, Chart, charts, label
from variates.report.distribution_charts import bulk, draw_density, draw_tail, grid
from variates.support.arrays import Floats, Integers

_MOST_MARKS = 400
_MOST_BARS = 2000


@charts.register
def _fit(fit: Fit) -> dict[str, Chart]:
    if fit.data is None and getattr(fit, "target", None) is None:
        return charts(fit.distribution)
    pair = _Pair(fit)
    return {
        "density": pair.density,
        "cdf": pair.cdf,
        "pp": pair.pp,
        "qq": pair.qq,
        "cdf-difference": pair.cdf_difference,
        "density-difference": pair.density_difference,
        "tail": pair.tail,
    }


class _Pair:
    """A model and its data or target, whose cdfs at the points `x` are `fitted` and `seen`."""

    def __init__(self, fit: Fit) -> None:
        self.model, self.data, self.target = (
            fit.distribution,
            fit.data,
            getattr(fit, "target", None),
        )
        self.name = "data" if self.target is None else "target"
        self.rounding = 0.0
        if self.target is not None:
            self.x = grid(self.target, *bulk(self.target, 1e-4))
            self.seen = self.target.cdf(self.x)
        else:
            self.x, self.seen = fit.empirical_cdf()
            if self.data is not None and not self.model.is_discrete:
                self.rounding = self.data.resolution / 2  # a rounded 7 stands for up to 7.5
        self.fitted = self.model.cdf(self.x + self.rounding)

    def density(self, ax: Axes) -> None:
        edges, seen, fitted = self._bins
        if self.target is not None and self.target.is_continuous:
            draw_density(ax, self.target, edges[0], edges[-1], color=DATA, label=self.name)
        else:
            ax.stairs(seen, edges, fill=True, color=DATA, alpha=0.45, label=self.name)
        if not self.model.is_discrete and self.model.pmf(self.x).sum() < 0.01:
            draw_density(ax, self.model, edges[0], edges[-1], color=MODEL, label="model")
            ax.set_ylim(0, min(ax.get_ylim()[1], 1.6 * max(seen.max(), fitted.max())))
        elif fitted.size < 80:
            ax.plot((edges[:-1] + edges[1:]) / 2, fitted, "o", ms=4, color=MODEL, label="model")
        else:
            ax.stairs(fitted, edges, color=MODEL, linewidth=0.8, label="model")
        if self.model.is_discrete and fitted.size >= 80 and seen.max() > 30 * seen.mean():
            ax.set_yscale("log")  # spikes would hide all the rest, and the model their bars
            ax.plot((edges[:-1] + edges[1:])[seen > 0] / 2, seen[seen > 0], ".", ms=3, color=DATA)
            ax.set_ylim(seen[seen > 0].min() / 3, 2 * seen.max())
        label(ax, "Histogram and model" if self.target is None else "Density", "x", self._unit)

    def cdf(self, ax: Axes) -> None:
        x, seen = self.x[self._marks] + self.rounding, self.seen[self._marks]
        self._draw_seen(ax, x, seen)
        curve = grid(self.model, *self._bins[0][[0, -1]])
        ax.plot(curve, self.model.cdf(curve), color=MODEL, linewidth=1.2, label="model")
        ax.set_xlim(*self._margin(curve))
        label(ax, "Distribution function", "x", "P(X ≤ x)", legend="lower right")

    def pp(self, ax: Axes) -> None:
        self._against_diagonal(ax, self.seen[self._marks], self.fitted[self._marks])
        label(ax, "P-P plot", f"{self.name} probability", "model probability")

    def qq(self, ax: Axes) -> None:
        levels = self.seen
        if self.target is None and self.data is not None:  # the middle of each step
            steps = np.diff(levels, prepend=0)
            levels = levels - (steps / 2 if self.data.values.size else 0)
        marks = self._marks[(levels[self._marks] > 0) & (levels[self._marks] < 1)]
        self._against_diagonal(ax, self.x[marks], self.model.ppf(levels[marks]))
        label(ax, "Q-Q plot", f"{self.name} quantile", "model quantile")

    def cdf_difference(self, ax: Axes) -> None:
        difference = self.fitted - self.seen
        shown = np.union1d(self._marks, [difference.argmin(), difference.argmax()])
        ax.axhline(0, color=GUIDE, linewidth=0.8)
        ax.plot(self.x[shown], difference[shown], color=DATA, linewidth=1)
        ax.set_xlim(*self._margin(self._bins[0]))
        label(ax, "Difference in cdf", "x", f"model − {self.name}")

    def density_difference(self, ax: Axes) -> None:
        edges, seen, fitted = self._bins
        ax.axhline(0, color=GUIDE, linewidth=0.8)
        ax.stairs(fitted - seen, edges, fill=True, color=DATA, linewidth=0.6, edgecolor=DATA)
        ax.use_sticky_edges = False
        label(ax, f"Difference in {self._unit}", "x", f"model − {self.name}")

    def tail(self, ax: Axes) -> None:
        x, seen = self.x[self._marks] + self.rounding, 1 - self.seen[self._marks]
        form = "." if self.target is None else "-"
        draw_tail(ax, x, seen, form, ms=4, color=DATA, label=self.name)
        curve = grid(self.model, x[0], x[-1])
        draw_tail(ax, curve, self.model.sf(curve), color=MODEL, linewidth=1.2, label="model")
        if (seen > 1e-15).any():
            ax.set_ylim(max(ax.get_ylim()[0], seen[seen > 1e-15].min() / 100), 1.5)
        label(ax, "Tail", "x", "P(X > x)")

    def _draw_seen(self, ax: Axes, x: Floats, seen: Floats) -> None:
        if self.data is not None and not self.data.values.size:  # known only at the bins' edges
            ax.plot(x, seen, "o", ms=4, color=DATA, label=self.name)
        else:
            ax.step(x, seen, where="post", color=DATA, linewidth=3, alpha=0.55, label=self.name)

    @staticmethod
    def _against_diagonal(ax: Axes, x: Floats, y: Floats) -> None:
        if x.size:
            ends = [min(x.min(), y.min()), max(x.max(), y.max())]
            ax.plot(ends, ends, color=MODEL, linewidth=1)
        ax.plot(x, y, ".", ms=4, color=DATA)

    @staticmethod
    def _margin(x: Floats) -> tuple[float, float]:
        return x[0] - 0.03 * (x[-1] - x[0]), x[-1] + 0.03 * (x[-1] - x[0])

    @property
    def _unit(self) -> str:
        return "probability" if self.model.is_integer else "density"

    @cached_property
    def _marks(self) -> Integers:
        """Few enough points to keep a page small, with both tails in full."""
        count = self.x.size
        ends = np.geomspace(1, count, _MOST_MARKS // 4).astype(int)
        by_level = np.searchsorted(self.seen, np.linspace(0, self.seen[-1], _MOST_MARKS // 2))
        even = np.linspace(0, count - 1, _MOST_MARKS // 2).astype(int)
        return np.unique(
            np.concatenate([ends - 1, count - ends, even, np.minimum(by_level, count - 1)])
        )

    @cached_property
    def _bins(self) -> tuple[Floats, Floats, Floats]:
        """Edges, and the probability per unit of x in each bin, as seen and as fitted."""
        edges = self._edges()
        seen = np.append(0, self.seen)[np.searchsorted(self.x, edges, side="right")]
        if self.target is not None:
            seen = self.target.cdf(edges)
        widths = np.diff(edges)
        return edges, np.diff(seen) / widths, np.diff(self.model.cdf(edges)) / widths

    def _edges(self) -> Floats:
        x, size = self.x, 1e6 if self.data is None else self.data.size
        if self.data is not None and not self.data.values.size and 1 < x.size <= 200:
            return x
        levels = self.seen[-1] * np.array([0.002, 0.25, 0.75, 0.995])
        first, lower, upper, last = x[np.searchsorted(self.seen, levels)]
        # A long tail would squeeze the body into one bar; the tail chart shows it instead.
        low = x[0] if first - x[0] <= (last - first) / 2 else first
        high = x[-1] if x[-1] - last <= (last - first) / 2 else last
        high = min(high, upper + 15 * (upper - lower)) if upper > lower else high
        if self.data is not None and self.data.values.size > 200 and self.data.lows.size:
            # Few are left at risk by the end of a censored sample, and each makes a huge step.
            shares = np.cumsum(self.data.counts) / self.data.counts.sum()
            high = max(low, min(high, self.data.values[np.searchsorted(shares, 0.995)]))
        step = 1.0 if self.model.is_integer else 2 * self.rounding
        count = _MOST_BARS if self.model.is_integer else np.clip(4 * size ** (1 / 3), 5, 120)
        width = (high - low) / count or 1.0
        width = math.ceil(width / step) * step if step else width
        start = low - (step / 2 or 1e-6 * width)
        return start + width * np.arange(int((high - start) / width) + 2)

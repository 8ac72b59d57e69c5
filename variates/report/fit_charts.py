"""A fitted model beside what it was fitted to.

A sample, censored or not, and a target distribution all come down to a cdf that is known at some
points. Every chart is drawn from that. For a truncated sample that cdf is conditional on survival
to some start, and the model is drawn under the same condition.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from variates.data import risk_sets
from variates.data.empirical_cdfs import empirical_cdf
from variates.distributions import Distribution
from variates.fitting.diagnostics import goodness_of_fit
from variates.fitting.diagnostics.fit_intervals import FitIntervals
from variates.fitting.result import Fit, alternative_of
from variates.report.charts import DATA, GUIDE, MODEL, OTHERS, Chart, charts, label
from variates.report.distribution_charts import LEAST_TAIL, bulk, draw_density, draw_tail, grid
from variates.report.model_band import ModelBand, draw_chance_band, quick_intervals
from variates.report.summaries import number
from variates.support.arrays import Floats, Integers

_MOST_MARKS = 400  # these two keep a page small
_MOST_BARS = 2000
_MOST_DOTS = 80  # more would run together, so the model is drawn as steps
_MOST_GIVEN_BINS = 200  # binned data keep their own bins up to this many
_NEGLIGIBLE_ATOMS = 0.01  # with less probability on single values, a model is drawn as a curve
_HEADROOM = 1.6  # how far the axis may reach above the highest bar
_SPIKE = 30  # a bar this many times the mean calls for a logarithmic axis
_MARGIN = 0.03  # of the range, on either side
_LONGEST_TAIL = 15  # interquartile ranges past the upper quartile
_LARGE_SAMPLE = 200  # exact values, of which the last 0.5% can be spared
_SIMPLE_LINE: dict[str, Any] = {"color": OTHERS[0], "linestyle": "--", "linewidth": 1.2}


@charts.register
def _fit(fit: Fit) -> dict[str, Chart]:
    if fit.data is None and getattr(fit, "target", None) is None:
        return charts(fit.distribution)
    return _by_kind(_FitCharts(fit, None))


@charts.register
def _intervals(intervals: FitIntervals) -> dict[str, Chart]:
    return _by_kind(_FitCharts(intervals.fit, intervals))


def _by_kind(drawn: "_FitCharts") -> dict[str, Chart]:
    return {
        "density": drawn.density,
        "cdf": drawn.cdf,
        "pp": drawn.pp,
        "qq": drawn.qq,
        "cdf-difference": drawn.cdf_difference,
        "density-difference": drawn.density_difference,
        "tail": drawn.tail,
    }


class _FitCharts:
    """A model and its data or target, whose cdfs at the points `x` are `fitted` and `seen`."""

    def __init__(self, fit: Fit, intervals: FitIntervals | None) -> None:
        self._fit = fit
        self._intervals = intervals
        self.data = fit.data
        self.target = getattr(fit, "target", None)
        self.name = "data" if self.target is None else "target"
        self.rounding = 0.0
        self.start = -math.inf
        self.x_label = "x" if self.data is None else self.data.label
        if self.target is not None:
            self.x = grid(self.target, *bulk(self.target, 1e-4))
            self.seen = self.target.cdf(self.x)
        else:
            assert self.data is not None
            self.x, _, self.seen = empirical_cdf(self.data)
            if self.data.is_truncated:
                start = np.array(risk_sets.reliable_span(self.data)[0])
                self.start = float(risk_sets.true_entries(self.data, fit.distribution, start))
            if not fit.distribution.is_discrete:
                self.rounding = self.data.resolution / 2  # a rounded 7 stands for up to 7.5
        self.model = risk_sets.beyond(fit.distribution, self.start)
        self.fitted = self.model.cdf(self.x + self.rounding)
        self.simple: dict[str, Distribution] = {}  # by its label, beside a complex winner
        if other := alternative_of(fit):
            simple = risk_sets.beyond(other.fit.distribution, self.start)
            self.simple[f"simple: {other.fit.name}"] = simple

    def density(self, ax: Axes) -> None:
        edges, seen, fitted = self._bins
        if self.target is not None and self.target.is_continuous:
            draw_density(ax, self.target, edges[0], edges[-1], color=DATA, label=self.name)
        else:
            ax.stairs(seen, edges, fill=True, color=DATA, alpha=0.45, label=self.name)
        if not self.model.is_discrete and self.model.pmf(self.x).sum() < _NEGLIGIBLE_ATOMS:
            draw_density(ax, self.model, edges[0], edges[-1], color=MODEL, label="model")
            self._band.along(ax, grid(self.model, edges[0], edges[-1]), Distribution.pdf)
            ax.set_ylim(0, min(ax.get_ylim()[1], _HEADROOM * max(seen.max(), fitted.max())))
        elif fitted.size < _MOST_DOTS:
            ax.plot((edges[:-1] + edges[1:]) / 2, fitted, "o", ms=4, color=MODEL, label="model")
            self._band.over_bins(ax, edges)
        else:
            ax.stairs(fitted, edges, color=MODEL, linewidth=0.8, label="model")
            self._band.over_bins(ax, edges)
        for name, simple in self.simple.items():
            ax.set_ylim(ax.get_ylim())  # a poor one must not squeeze the rest
            heights = np.diff(simple.cdf(edges)) / np.diff(edges)
            ax.plot((edges[:-1] + edges[1:]) / 2, heights, label=name, **_SIMPLE_LINE)
        has_spikes = seen.max() > _SPIKE * seen.mean()
        if self.model.is_discrete and fitted.size >= _MOST_DOTS and has_spikes:
            ax.set_yscale("log")  # spikes would hide all the rest, and the model their bars
            ax.plot((edges[:-1] + edges[1:])[seen > 0] / 2, seen[seen > 0], ".", ms=3, color=DATA)
            ax.set_ylim(seen[seen > 0].min() / 3, 2 * seen.max())
        title = "Histogram and model" if self.target is None else "Density"
        label(ax, title + self._condition, self.x_label, self._unit)

    def cdf(self, ax: Axes) -> None:
        x = self.x[self._marks] + self.rounding
        seen = self.seen[self._marks]
        self._draw_seen(ax, x, seen)
        curve = grid(self.model, *self._bins[0][[0, -1]])
        ax.plot(curve, self.model.cdf(curve), color=MODEL, linewidth=1.2, label="model")
        for name, simple in self.simple.items():
            ax.plot(curve, simple.cdf(curve), label=name, **_SIMPLE_LINE)
        self._band.along(ax, curve, Distribution.cdf)
        ax.set_xlim(*self._margin(curve))
        title = "Distribution function" + self._condition
        label(ax, title, self.x_label, "P(X ≤ x)", legend="lower right")

    def pp(self, ax: Axes) -> None:
        self._against_diagonal(ax, self.seen[self._marks], self.fitted[self._marks])
        label(ax, "P-P plot" + self._condition, f"{self.name} probability", "model probability")

    def qq(self, ax: Axes) -> None:
        levels = self.seen
        if self.target is None and self.data is not None:  # the middle of each step
            steps = np.diff(levels, prepend=0)
            levels = levels - (steps / 2 if self.data.values.size else 0)
        marks = self._marks[(levels[self._marks] > 0) & (levels[self._marks] < 1)]
        self._against_diagonal(ax, self.x[marks], self.model.ppf(levels[marks]))
        of = "" if self.x_label == "x" else f" of {self.x_label}"
        label(ax, "Q-Q plot" + self._condition, f"{self.name} quantile{of}", "model quantile")

    def cdf_difference(self, ax: Axes) -> None:
        difference = self.fitted - self.seen
        # Points beyond the axis would still stretch its scale, and flatten what is in view.
        count = max(np.searchsorted(self.x, self._bins[0][-1], side="right"), 1)
        extremes = [difference[:count].argmin(), difference[:count].argmax()]
        shown = np.union1d(self._marks[self._marks < count], extremes)
        ax.axhline(0, color=GUIDE, linewidth=0.8)
        if self.data is not None:
            draw_chance_band(ax, self.data, self.x[shown], self.seen[shown])
        form = ".-" if shown.size < _MOST_DOTS else "-"
        ax.plot(self.x[shown], difference[shown], form, color=DATA, linewidth=1)
        ax.set_xlim(*self._margin(self._bins[0]))
        title = "Difference in cdf" + self._condition
        label(ax, title, self.x_label, f"model − {self.name}", legend="below")

    def density_difference(self, ax: Axes) -> None:
        edges, seen, fitted = self._bins
        ax.axhline(0, color=GUIDE, linewidth=0.8)
        ax.stairs(fitted - seen, edges, fill=True, color=DATA, linewidth=0.6, edgecolor=DATA)
        ax.use_sticky_edges = False
        label(
            ax, f"Difference in {self._unit}{self._condition}", self.x_label, f"model − {self.name}"
        )

    def tail(self, ax: Axes) -> None:
        x = self.x[self._marks] + self.rounding
        seen = 1 - self.seen[self._marks]
        form = "." if self.target is None else "-"
        draw_tail(ax, x, seen, form, ms=4, color=DATA, label=self.name)
        curve = grid(self.model, x[0], x[-1])
        draw_tail(ax, curve, self.model.sf(curve), color=MODEL, linewidth=1.2, label="model")
        if (seen > LEAST_TAIL).any():
            ax.set_ylim(max(ax.get_ylim()[0], seen[seen > LEAST_TAIL].min() / 100), 1)
            ax.set_ylim(top=ax.get_ylim()[0] ** -_MARGIN)
        limits = ax.get_ylim()
        for name, simple in self.simple.items():
            draw_tail(ax, curve, simple.sf(curve), label=name, **_SIMPLE_LINE)
        self._band.along(ax, curve, Distribution.sf)
        ax.set_ylim(limits)
        label(ax, "Tail" + self._condition, self.x_label, "P(X > x)")

    @cached_property
    def _band(self) -> ModelBand:
        return ModelBand(self._intervals or quick_intervals(self._fit), self.start)

    @property
    def _condition(self) -> str:
        return f", given X > {number(self.start, 4)}" if self.start > -math.inf else ""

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
        margin = _MARGIN * (x[-1] - x[0])
        return x[0] - margin, x[-1] + margin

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
        """The histogram's bins: equal ones over the body, each a whole number of rounding steps."""
        x = self.x
        # Censored values put nothing in a bar.
        size = math.inf if self.data is None else self.data.counts.sum() or self.data.size
        if self.data is not None and not self.data.values.size and 1 < x.size <= _MOST_GIVEN_BINS:
            return x
        levels = self.seen[-1] * np.array([0.002, 0.25, 0.75, 0.995])
        first, lower, upper, last = x[np.searchsorted(self.seen, levels)]
        # A long tail would squeeze the body into one bar; the tail chart shows it instead.
        low = x[0] if first - x[0] <= (last - first) / 2 else first
        high = x[-1] if x[-1] - last <= (last - first) / 2 else last
        high = min(high, upper + _LONGEST_TAIL * (upper - lower)) if upper > lower else high
        if self.data is not None and self.data.lows.size:
            # Few are left at risk by the end of a censored sample, and each makes a huge step.
            high = min(high, goodness_of_fit.trusted_cdf(self.data)[0][-1])
            if self.data.counts.sum() > _LARGE_SAMPLE:
                shares = np.cumsum(self.data.counts) / self.data.counts.sum()
                high = min(high, self.data.values[np.searchsorted(shares, 0.995)])
            high = max(low, high)
        step = 1.0 if self.model.is_integer else 2 * self.rounding
        # Twice the bins of Rice's rule, within what a chart can show.
        count = _MOST_BARS if self.model.is_integer else np.clip(4 * size ** (1 / 3), 5, 120)
        width = (high - low) / count or 1.0
        width = math.ceil(width / step) * step if step else width
        start = low - (step / 2 or 1e-6 * width)
        return start + width * np.arange(int((high - start) / width) + 2)

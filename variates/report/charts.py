"""The charts of each kind of result. A chart is a function that draws on a Matplotlib axis."""

import functools
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter, LogLocator, MaxNLocator, NullFormatter

from variates.errors import InputError
from variates.report.terminal import printable
from variates.support import checks
from variates.support.arrays import Floats

Chart = Callable[[Axes], object]

# Told apart with any colour vision.
MODEL, DATA, GUIDE = "#c4461b", "#2f6fa7", "#777777"
OTHERS = "#1b8a5a", "#8a56ac", "#b8860b"

_LONGEST_NAME = 40  # a longer label would squeeze the chart
_FRAME = 0.1, 0.4  # inches around an axis that has only a title
_LEGEND_LENGTH = 60  # characters in a line of a legend below a chart
_SHORT_LOG_RANGE = 100  # a ratio of the ends below which an axis has too few powers of ten
_NARROW_LOG_RANGE = 5  # and below which it has too few of their doubles and halves
VERBATIM: dict[str, Any] = {"parse_math": False, "usetex": False}


class OnRequest(functools.partial):
    """A chart that `plot` draws if it is named, and that a page leaves out."""


class OwnFigure(Figure):
    """A figure that was made for one chart, which may therefore enlarge it."""


@functools.singledispatch
def charts(result: object) -> dict[str, Chart]:
    """A result's charts by kind, the most telling first."""
    return {}


def featuring(drawn: dict[str, Chart], kinds: Iterable[str]) -> dict[str, Chart]:
    """The same charts with these first, and any others only on request."""
    first = {kind: drawn[kind] for kind in kinds if kind in drawn}
    rest = {kind: OnRequest(chart) for kind, chart in drawn.items() if kind not in first}
    return first | rest if first else drawn


def plot(result: object, ax: Axes | None, kind: str | None) -> Axes:
    """Draw a result's chart of this kind, or else its first, on `ax` or in a new figure."""
    if not (available := charts(result)):
        raise InputError(f"there is no chart of this {type(result).__name__}")
    if isinstance(ax, str):
        raise InputError(f"the first argument is a Matplotlib axis; write plot(kind={ax!r})")
    chart = available[checks.choice("kind", kind or next(iter(available)), available)]
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.figure(FigureClass=OwnFigure, layout="constrained").add_subplot()
    chart(ax)
    return ax


def make_room(ax: Axes, width: float, height: float) -> Floats:
    """Give a bare axis so many inches, unless its figure is a user's. Returns those that it has."""
    figure = ax.figure
    if not isinstance(figure, OwnFigure):
        return np.divide(ax.bbox.size, figure.dpi)
    size = np.array([max(width, figure.get_figwidth() - _FRAME[0]), height])
    figure.set_size_inches(*size + _FRAME)
    return size


def label(ax: Axes, title: str, x: str = "", y: str = "", legend: str = "best") -> None:
    """Names may come from a user's file, so none is read as mathematical markup."""
    ax.set_title(printable(title), loc="left", fontsize="medium", weight="bold", **VERBATIM)
    ax.set_xlabel(printable(x), **VERBATIM)
    ax.set_ylabel(printable(y), **VERBATIM)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(alpha=0.2)
    for axis in (ax.xaxis, ax.yaxis):
        _plain_log_ticks(axis)
    if names := ax.get_legend_handles_labels()[1]:
        columns = min(max(_LEGEND_LENGTH // max(map(len, names)), 1), 3)
        below = {"loc": "upper center", "bbox_to_anchor": (0.4, -0.18), "ncols": columns}
        place: dict[str, Any] = below if legend == "below" else {"loc": legend}
        for text in ax.legend(frameon=False, fontsize="small", **place).get_texts():
            text.set(text=printable(text.get_text()), **VERBATIM)


def _plain_log_ticks(axis: Axis) -> None:
    """Over a short range, write 0.8 and 0.9 in place of 8×10⁻¹ and 9×10⁻¹."""
    if not isinstance(axis.get_major_formatter(), LogFormatter):
        return
    low, high = sorted(axis.get_view_interval())
    if high < _SHORT_LOG_RANGE * low:
        is_narrow = high < _NARROW_LOG_RANGE * low
        axis.set_major_locator(MaxNLocator(5) if is_narrow else LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter("{x:,g}")
        axis.set_minor_formatter(NullFormatter())


def name_rows(ax: Axes, names: list[str]) -> None:
    """Name the rows at heights 0, 1, ..., from the top down."""
    shown = [printable(shortened(name)) for name in names]
    ax.set_yticks(range(len(names)), shown, **VERBATIM)
    ax.set_ylim(len(names) - 0.4, -0.6)


def shortened(name: str) -> str:
    """A long name without its middle, since names that are alike often differ at the end."""
    kept = (_LONGEST_NAME - len("...")) // 2
    return name if len(name) <= _LONGEST_NAME else f"{name[:kept]}...{name[-kept:]}"

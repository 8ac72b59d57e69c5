"""The charts of each kind of result. A chart is a function that draws on a Matplotlib axis."""

import functools
from collections.abc import Callable
from typing import Any

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import LogFormatter, LogLocator, MaxNLocator, NullFormatter

from variates.errors import InputError
from variates.report.terminal import printable
from variates.support import checks

Chart = Callable[[Axes], None]

# Told apart with any colour vision.
MODEL, DATA, GUIDE = "#c4461b", "#2f6fa7", "#777777"
OTHERS = "#1b8a5a", "#8a56ac", "#b8860b"

_LONGEST_NAME = 40  # a longer label would squeeze the chart
_SHORT_LOG_RANGE = 100  # a ratio of the ends below which an axis has too few powers of ten
_NARROW_LOG_RANGE = 5  # and below which it has too few of their doubles and halves
_VERBATIM: dict[str, Any] = {"parse_math": False, "usetex": False}


@functools.singledispatch
def charts(result: object) -> dict[str, Chart]:
    """A result's charts by kind, the most telling first."""
    return {}


def plot(result: object, ax: Axes | None, kind: str | None) -> Axes:
    """Draw a result's chart of this kind, or else its first, on `ax` or in a new figure."""
    if not (available := charts(result)):
        raise InputError(f"there is no chart of this {type(result).__name__}")
    if isinstance(ax, str):
        raise InputError(f"the first argument is a Matplotlib axis; write plot(kind={ax!r})")
    chart = available[checks.choice("kind", kind or next(iter(available)), available)]
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.figure(layout="constrained").add_subplot()
    chart(ax)
    return ax


def label(ax: Axes, title: str, x: str = "", y: str = "", legend: str = "best") -> None:
    """Names may come from a user's file, so none is read as mathematical markup."""
    ax.set_title(printable(title), loc="left", fontsize="medium", weight="bold", **_VERBATIM)
    ax.set_xlabel(printable(x), **_VERBATIM)
    ax.set_ylabel(printable(y), **_VERBATIM)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(alpha=0.2)
    for axis in (ax.xaxis, ax.yaxis):
        _plain_log_ticks(axis)
    below = {"loc": "upper center", "bbox_to_anchor": (0.4, -0.18), "ncols": 3}
    place: dict[str, Any] = below if legend == "below" else {"loc": legend}
    if ax.get_legend_handles_labels()[0]:
        for text in ax.legend(frameon=False, fontsize="small", **place).get_texts():
            text.set(text=printable(text.get_text()), **_VERBATIM)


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
    shown = [printable(_shortened(name)) for name in names]
    ax.set_yticks(range(len(names)), shown, **_VERBATIM)
    ax.set_ylim(len(names) - 0.4, -0.6)


def _shortened(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - len("...")] + "..."

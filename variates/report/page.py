"""Results as HTML: a whole page with its charts inline, or the tables alone for a notebook."""

import functools
import io
import os
import warnings
from dataclasses import replace
from typing import Any

import jinja2
import matplotlib
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG

from variates.report.charts import Chart, OnRequest, OwnFigure, charts
from variates.report.snippets import snippet
from variates.report.summaries import input_warnings, pieces, summarise
from variates.support.files import write_text

_WIDTH, _HEIGHT = 5, 3.4  # inches
_CHARACTERS = 130  # that a line of a table has room for


def write(result: object, path: str | os.PathLike[str]) -> None:
    """Write a result's page: its summary, warnings, charts and code to paste."""
    summary = summarise(result)
    tables = [piece for table in summary.tables for piece in pieces(table, _CHARACTERS)]
    doubts = list(dict.fromkeys([*getattr(result, "warnings", ()), *input_warnings(result)]))
    notes = [note for note in summary.notes if note.removeprefix("Warning: ") not in doubts]
    drawn = charts(result)
    shown = {kind: chart for kind, chart in drawn.items() if not isinstance(chart, OnRequest)}
    page = _template("page.html").render(
        summary=replace(summary, tables=tuple(tables), notes=tuple(notes)),
        warnings=doubts,
        figures=[(kind, *_svg(kind, chart)) for kind, chart in shown.items()],
        other_kinds=[kind for kind in drawn if kind not in shown],
        snippet=snippet(result),
    )
    write_text(path, page)


def fragment(result: object) -> str:
    """A result's summary alone as HTML, for a notebook."""
    template = _template("summary.html")
    return template.render(summary=summarise(result), warnings=input_warnings(result))


@functools.cache
def _template(name: str) -> Any:
    loader = jinja2.PackageLoader("variates.report")
    options: dict[str, Any] = {"trim_blocks": True, "lstrip_blocks": True}
    return jinja2.Environment(loader=loader, autoescape=True, **options).get_template(name)


def _svg(kind: str, chart: Chart) -> tuple[str, float | None]:
    """The chart, and its width in inches if it needs more than the usual."""
    # Text stays text, for the browser to set and search; the salt keeps the charts' ids apart.
    settings: Any = {"svg.fonttype": "none", "svg.hashsalt": kind, "font.size": 9.5}
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()  # a page looks the same whatever the user's own settings are
        matplotlib.rcParams.update(settings)
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = OwnFigure(figsize=(_WIDTH, _HEIGHT), layout="constrained")
        ax = figure.add_subplot()
        chart(ax)
        _pin_title(ax)
        text = io.StringIO()
        metadata = dict.fromkeys(["Creator", "Date", "Format", "Type"])
        FigureCanvasSVG(figure).print_svg(text, metadata=metadata)  # `savefig` would draw it twice
    width = figure.get_figwidth()
    return "<svg" + text.getvalue().partition("<svg")[2], width if width > _WIDTH else None


def _pin_title(ax: Axes) -> None:
    """Spare the search for its place at each pass, unless it must clear a factor such as 1e6."""
    formatter = ax.yaxis.get_major_formatter()
    formatter.set_locs(ax.get_yticks().tolist())
    if not formatter.get_offset():
        ax.set_title("", y=1)  # a height for the middle title pins the left one too

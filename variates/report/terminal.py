"""Results as text tables. Names from files are shown, never obeyed as markup or control codes."""

import io
import sys
import unicodedata
from dataclasses import replace
from typing import TextIO

from rich import box
from rich.console import Console, RenderableType
from rich.table import Table as Grid
from rich.text import Text

from variates.report.summaries import GUTTER, Summary, Table, input_warnings, pieces, summarise
from variates.support.consoles import legible

_WIDEST = 100  # for text that goes to a file or a pipe
_NARROWEST = 40  # on a narrower terminal, lines wrap rather than tables fall apart
# Called ASCII so that Rich never swaps it for a box with edges; `legible` replaces the line.
_RULE = box.Box("    \n    \n ── \n    \n    \n    \n    \n    \n", ascii=True)


def show(result: object, file: TextIO | None = None) -> None:
    """Print any result that has a summary, or a `Summary` itself."""
    file = file or sys.stdout
    console = Console(file=file, force_jupyter=False)
    if console.is_terminal:
        console.width = max(console.width, _NARROWEST)
    else:
        console.width = min(console.width, _WIDEST)
    file.write(_lay_out(result, console, file) + "\n")


def as_text(result: object) -> str:
    """The same without styles, and at a fixed width, in characters that `print` can write."""
    plain = Console(file=io.StringIO(), width=_WIDEST, force_terminal=False, force_jupyter=False)
    return _lay_out(result, plain, sys.stdout)


def _lay_out(result: object, console: Console, stream: TextIO) -> str:
    summary = result if isinstance(result, Summary) else summarise(result)
    warnings = (f"Warning: {warning}" for warning in input_warnings(result))
    summary = replace(summary, notes=(*warnings, *summary.notes))
    with console.capture() as captured:
        for part in _parts(summary, console.width, stream):
            console.print(part)
    lines = (line.rstrip() for line in captured.get().splitlines())
    return legible("\n".join(lines), stream)  # for the rules


def printable(text: str) -> str:
    r"""The text with an escape such as \x1b for each character that could steer a terminal."""
    if text.isprintable():
        return text
    steering = {c for c in text if unicodedata.category(c) in ("Cc", "Cf", "Cs", "Zl", "Zp")}
    return text.translate({ord(c): ascii(c)[1:-1] for c in steering})


def _parts(summary: Summary, width: int, stream: TextIO) -> list[RenderableType]:
    def spelled(content: str) -> str:
        return legible(printable(content), stream)

    def spelled_table(table: Table) -> Table:
        """Before it is measured, since an escape is longer than its character."""
        rows = tuple(tuple(map(spelled, row)) for row in table.rows)
        return replace(table, columns=tuple(map(spelled, table.columns)), rows=rows)

    def text(content: str, style: str = "") -> Text:
        return Text(spelled(content), style)

    def grid(table: Table) -> Grid:
        shown = Grid(box=_RULE, show_edge=False, pad_edge=False, collapse_padding=True)
        for name, numeric in zip(table.columns, table.numeric, strict=True):
            shown.add_column(text(name), justify="right" if numeric else "left", overflow="fold")
        for row in table.rows:
            shown.add_row(*map(text, row))
        return shown

    facts = Grid.grid(padding=(0, GUTTER))
    facts.add_column(no_wrap=True)
    facts.add_column(overflow="fold")
    for label, content in summary.facts:
        facts.add_row(text(label, "dim"), text(content))
    parts: list[RenderableType] = [text(summary.title, "bold")]
    if summary.facts:
        parts.append(facts)
    for table in summary.tables:
        for piece in pieces(spelled_table(table), width):
            parts.append("")
            if piece.title:
                parts.append(text(piece.title))
            parts.append(grid(piece))
    if summary.notes:
        parts += ["", *map(text, summary.notes)]
    return parts

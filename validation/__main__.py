"""Print each topic's tables, and exit non-zero if a row misses."""

import sys

import rich.box
import rich.table
from rich.console import Console
from rich.text import Text

import validation
from validation import topics


def main() -> int:
    console = Console(width=None if sys.stdout.isatty() else 180, markup=False, highlight=False)
    rows = misses = 0
    for table in topics.run(validation, "tables"):
        grid = rich.table.Table(*table.columns, "", box=rich.box.SIMPLE_HEAD)
        for cells, holds in table.rows:
            grid.add_row(*cells, Text("ok", "green") if holds else Text("MISS", "bold red"))
        console.print(Text(table.title, "bold"), table.note, grid, sep="\n")
        rows, misses = rows + len(table.rows), misses + table.misses
    console.print(f"{rows - misses} rows hold, {misses} miss")
    return 1 if misses else 0


if __name__ == "__main__":
    sys.exit(main())

"""Print each topic's tables, count the outcomes, and exit non-zero if a row misses."""

import sys
import textwrap
import traceback
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping

import rich.box
import rich.table
from rich.console import Console
from rich.text import Text

import validation
from validation import Outcome, ResultsTable, is_true, topics

Topic = Callable[[], Iterable[ResultsTable]]

STYLES = {
    Outcome.HOLDS: "green",
    Outcome.FALLS_SHORT: "yellow",
    Outcome.MISSES: "bold red",
    Outcome.SKIPPED: "dim",
}
FILE_WIDTH = 500  # more than any row needs, so that in a file each is one line to search for
PROSE_WIDTH = 100


def report(chosen: Mapping[str, Topic]) -> int:
    """Run the topics, and return the exit code."""
    width = None if sys.stdout.isatty() else FILE_WIDTH
    console = Console(width=width, markup=False, highlight=False)
    counts: Counter[Outcome] = Counter()
    for name, topic in chosen.items():
        for table in _tables(name, topic):
            method = textwrap.fill(table.method, PROSE_WIDTH)
            console.print(Text(table.title, "bold"), method, _grid(table), sep="\n")
            counts.update(row.outcome for row in table.rows)
    console.print(
        f"Rows: {counts[Outcome.HOLDS]} hold, {counts[Outcome.FALLS_SHORT]} fall short, "
        f"{counts[Outcome.MISSES]} miss, {counts[Outcome.SKIPPED]} skipped"
    )
    return 1 if counts[Outcome.MISSES] else 0


def _tables(name: str, topic: Topic) -> Iterator[ResultsTable]:
    """The topic's tables. An error in it counts as a miss, and the other topics still run."""
    try:
        yield from topic()
    except Exception as error:
        traceback.print_exc()
        stopped = ResultsTable(f"The topic {name} stopped", ["Error"])
        stopped.add(repr(error), holds_if=is_true("runs to its end", False))
        yield stopped


def _grid(table: ResultsTable) -> rich.table.Table:
    grid = rich.table.Table(*table.columns, "Outcome", "Criterion", box=rich.box.SIMPLE_HEAD)
    for row in table.rows:
        grid.add_row(*row.cells, Text(row.outcome, STYLES[row.outcome]), row.grounds)
    return grid


if __name__ == "__main__":
    sys.exit(report(topics.chosen(validation, "tables")))

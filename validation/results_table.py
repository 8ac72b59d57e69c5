"""What a topic reports: rows of figures, each with its outcome and the grounds for it."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

from validation.criteria import Criterion, Outcome
from validation.measurements import MissingDataError


class ResultsRow(NamedTuple):
    cells: list[str]
    outcome: Outcome
    grounds: str  # the criteria, or why the row was skipped


@dataclass
class ResultsTable:
    title: str
    columns: list[str]
    method: str = ""  # how the figures come about; limits belong in the criteria
    rows: list[ResultsRow] = field(default_factory=list)

    def add(self, *cells: object, holds_if: Criterion | Iterable[Criterion]) -> None:
        """Add a row with a cell for each column. It has the worst outcome of its criteria."""
        criteria = [holds_if] if isinstance(holds_if, Criterion) else list(holds_if)
        if not criteria:
            raise ValueError(f"a row of {self.title!r} has no criterion, so it could not miss")
        if len(cells) != len(self.columns):
            raise ValueError(f"{self.title!r} has {len(self.columns)} columns, not {len(cells)}")
        best_to_worst = [Outcome.HOLDS, Outcome.FALLS_SHORT, Outcome.MISSES]
        outcome = max((criterion.outcome for criterion in criteria), key=best_to_worst.index)
        self.rows.append(ResultsRow(_texts(cells), outcome, "; ".join(map(str, criteria))))

    def skip(self, *labels: object, reason: str) -> None:
        """Add a row that cannot be computed here. `labels` are its first cells."""
        blanks = [""] * (len(self.columns) - len(labels))
        self.rows.append(ResultsRow(_texts(labels) + blanks, Outcome.SKIPPED, reason))

    @contextmanager
    def needing_data(self, *labels: object) -> Iterator[None]:
        """A block that adds one row, which is skipped if a measured data file is absent."""
        try:
            yield
        except MissingDataError as reason:
            self.skip(*labels, reason=str(reason))


def _texts(cells: Iterable[object]) -> list[str]:
    return [f"{cell:.6g}" if isinstance(cell, float) else str(cell) for cell in cells]

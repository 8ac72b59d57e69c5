"""Reading several columns together, and accounting for every row that is left out."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from variates.errors import InputError
from variates.io.reading import numerals
from variates.io.reading.cells import Cells
from variates.io.reading.tables import Block, Column, Table, plural
from variates.support.arrays import Booleans, Floats, Integers


class Field(Protocol):
    """A column, with the means to convert its cells."""

    @property
    def column(self) -> Column: ...
    @property
    def expected(self) -> str: ...
    def convert(self, cells: Cells, /) -> Floats: ...


@dataclass
class Records:
    """The usable rows of a table: their lines, and an array for each role such as "counts"."""

    table: Table
    skip_bad: bool
    lines: Integers = field(default_factory=lambda: np.empty(0, np.int64))
    arrays: dict[str, Floats] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    _left_out: dict[str, tuple[int, int]] = field(default_factory=dict)  # count and first line

    def read(
        self, fields: Mapping[str, Field], filters: Sequence[Field], optional: Collection[str]
    ) -> None:
        """Keep the rows that pass every filter, and have a value for every role not `optional`."""
        columns = list({part.column for part in (*fields.values(), *filters)})
        lines: list[Integers] = []
        parts: dict[str, list[Floats]] = {role: [] for role in fields}
        skipped: Counter[str] = Counter()
        seen = passed = 0
        short: list[int] = []
        for block in self.table.blocks(columns):
            skipped += block.skipped
            short += block.short
            self._leave_out("of totals or averages", np.array(block.summaries))
            for line, why in block.misshapen.items():
                self._reject(np.array([line]), "with the wrong number of cells", why, "separator=")
            keep = np.ones(len(block.lines), bool)
            for test in filters:
                keep &= self._convert(test, block, keep) == 1
            seen, passed = seen + keep.size, passed + int(keep.sum())
            values = {role: self._convert(part, block, keep) for role, part in fields.items()}
            for role in [role for role in fields if role not in optional]:
                blank = keep & np.isnan(values[role])
                title = self.table.title(fields[role].column)
                self._leave_out(f"with no value for {title!r}", block.lines[blank])
                keep &= ~blank
            lines.append(block.lines[keep])
            for role in fields:
                parts[role].append(values[role][keep])
        self.lines = np.concatenate(lines)
        self.arrays = {role: np.concatenate(parts.pop(role)) for role in fields}
        self.notes += [f"skipped {plural(count, kind)}" for kind, count in skipped.items()]
        if short:
            self.doubts.append(
                f"took the last cells to be blank in {plural(len(short), 'short row')} "
                f"({self._where(len(short), short[0])})"
            )
        if filters:
            self.notes.append(f"{passed:,} of {plural(seen, 'row')} pass the filter")

    def _convert(self, part: Field, block: Block, keep: Booleans) -> Floats:
        """Convert a block's cells, and clear `keep` where one is bad."""
        cells = block.cells[part.column]
        values = part.convert(cells)
        if (bad := np.flatnonzero(np.isinf(values) & keep)).size:
            cell, title = cells[bad[0]].strip(), self.table.title(part.column)
            why = f"{cell[:60]!r} in {title!r} is not {part.expected}"
            option = "decimal=" if len(numerals.marks_that_fit(cell)) == 1 else None
            if block.lines[bad[0]] == self.table.first_line:
                option = option or "header="
            self._reject(block.lines[bad], f"with a bad value for {title!r}", why, option)
            keep[bad] = False
        return values

    def require(self, holds: Booleans, fault: str) -> None:
        """Treat the rows where something does not hold as bad ones."""
        if not holds.all():
            self._reject(self.lines[~holds], f"where {fault}", fault, None)
            self.select(holds)

    def select(self, rows: Booleans | Integers) -> None:
        self.lines = self.lines[rows]
        self.arrays = {role: values[rows] for role, values in self.arrays.items()}

    def _reject(self, lines: Integers, reason: str, why: str, option: str | None) -> None:
        if not self.skip_bad:
            raise InputError(
                f"{self.table.name}, {self.table.source.place(int(lines[0]))}: {why}; correct it, "
                f"{f'check {option}, ' if option else ''}or leave such rows out with skip_bad=True"
            )
        self._leave_out(reason, lines)

    def _leave_out(self, reason: str, lines: Integers) -> None:
        if lines.size:
            count, first = self._left_out.get(reason, (0, int(lines[0])))
            self._left_out[reason] = count + lines.size, first

    def _where(self, count: int, first: int) -> str:
        return "first on " * (count > 1) + self.table.source.place(first)

    def losses(self) -> list[str]:
        return [
            f"left out {plural(count, 'row')} {reason} ({self._where(count, first)})"
            for reason, (count, first) in self._left_out.items()
        ]

"""Reading several columns together, and accounting for every row that is left out."""

import zlib
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from variates.errors import DataWarning, InputError
from variates.io.reading.conversion import numerals
from variates.io.reading.conversion.cells import Cells
from variates.io.reading.conversion.clock_labels import JOINT
from variates.io.reading.row_blocks import RowBlock, blocks
from variates.io.reading.tables import Column, TextTable
from variates.io.reading.wording import LONGEST_QUOTE, plural
from variates.support import notices
from variates.support.arrays import Booleans, Floats, Integers
from variates.support.origins import Origin

_FINGERPRINTED = 2**16  # characters at each end of a text


class Field(Protocol):
    """A column, with the means to convert its cells, and words for what they should be."""

    @property
    def column(self) -> Column: ...
    @property
    def expected(self) -> str: ...
    def convert(self, cells: Cells, /) -> Floats: ...


@dataclass
class Records:
    """The usable rows of a table: their lines, and an array for each role such as "counts"."""

    table: TextTable
    skip_bad: bool
    lines: Integers = field(default_factory=lambda: np.empty(0, np.int64))
    arrays: dict[str, Floats] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    # For each reason, the number of rows and the line of the first.
    _left_out: dict[str, tuple[int, int]] = field(default_factory=dict)

    def read(
        self, fields: Mapping[str, Field], filters: Sequence[Field], optional: Collection[str]
    ) -> None:
        """Keep the rows that pass every filter, and have a value for every role not `optional`."""
        columns = list({part.column for part in (*fields.values(), *filters)})
        lines: list[Integers] = []
        parts: dict[str, list[Floats]] = {role: [] for role in fields}
        skipped: Counter[str] = Counter()
        short: list[int] = []
        seen = 0
        passed = 0
        for block in blocks(self.table, columns):
            skipped += block.skipped
            short += block.short
            keep = self._filter(block, filters)
            seen += keep.size
            passed += int(keep.sum())
            values = {role: self._convert(part, block, keep) for role, part in fields.items()}
            for role, part in fields.items():
                if role not in optional:
                    self._drop_blanks(part, values[role], block, keep)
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
        hidden = self.lines[np.isin(self.lines, self.table.source.hidden_lines)]
        if hidden.size:
            self.doubts.append(
                f"read {plural(hidden.size, 'row')} that the sheet hides or filters out "
                f"({self._where(hidden.size, int(hidden[0]))}); where= leaves rows out"
            )
        if filters:
            self.notes.append(f"{passed:,} of {plural(seen, 'row')} pass the filter")

    def _filter(self, block: RowBlock, filters: Sequence[Field]) -> Booleans:
        """Account for a block's rows that are not data, and tell which of the rest pass."""
        self._leave_out("of totals or averages", np.array(block.summaries))
        for line, why in block.misshapen.items():
            self._reject(np.array([line]), "with the wrong number of cells", why, "separator=")
        keep = np.ones(len(block.lines), bool)
        for test in filters:
            keep &= self._convert(test, block, keep) == 1
        return keep

    def _drop_blanks(self, part: Field, values: Floats, block: RowBlock, keep: Booleans) -> None:
        """Clear `keep` where a value is missing."""
        blank = keep & np.isnan(values)
        self._leave_out(f"with no value for {self.table.title(part.column)!r}", block.lines[blank])
        keep &= ~blank

    def _convert(self, part: Field, block: RowBlock, keep: Booleans) -> Floats:
        """Convert a block's cells, and clear `keep` where one is bad."""
        cells = block.cells[part.column]
        values = part.convert(cells)
        bad = np.flatnonzero(np.isinf(values) & keep)
        if bad.size:
            cell = cells[bad[0]].strip().replace(JOINT, " ")
            title = self.table.title(part.column)
            why = f"{cell[:LONGEST_QUOTE]!r} in {title!r} is not {part.expected}"
            # The likely cause: a number with the other decimal mark, or a header taken for data.
            option = "decimal=" if len(numerals.marks_that_fit(cell)) == 1 else None
            if block.lines[bad[0]] == self.table.first_line and not self.table.source.header:
                option = option or "header="
            self._reject(block.lines[bad], f"with a bad value for {title!r}", why, option)
            keep[bad] = False
        return values

    def require(self, holds: Booleans, fault: str) -> None:
        """Treat the rows where something does not hold as bad ones."""
        if not holds.all():
            self._reject(self.lines[~holds], f"where {fault}", fault, None)
            self.select(holds)

    def drop(self, lines: Sequence[int], reason: str) -> None:
        """Leave out the rows on these lines, and count them under `reason`."""
        if lines:
            dropped = np.isin(self.lines, lines)
            self._leave_out(reason, self.lines[dropped])
            self.select(~dropped)

    def select(self, rows: Booleans | Integers) -> None:
        """Keep these rows, in this order."""
        self.lines = self.lines[rows]
        self.arrays = {role: values[rows] for role, values in self.arrays.items()}

    def origin(self, name: str) -> Origin:
        """The rows as they stand, of a column with this name."""
        text = self.table.source.text
        ends = text[:_FINGERPRINTED] + text[-_FINGERPRINTED:]
        fingerprint = len(text), zlib.crc32(ends.encode(errors="surrogatepass"))
        return Origin(fingerprint, name, self.lines)

    def _reject(self, lines: Integers, reason: str, why: str, option: str | None) -> None:
        """Stop at the first bad row and say `why` or, with `skip_bad`, count all under `reason`."""
        if not self.skip_bad:
            check = f"check {option}, " if option else ""
            raise InputError(
                f"{self.table.name}, {self.table.source.place(int(lines[0]))}: {why}; correct it, "
                f"{check}or leave such rows out with skip_bad=True"
            )
        self._leave_out(reason, lines)

    def _leave_out(self, reason: str, lines: Integers) -> None:
        if lines.size:
            count, first = self._left_out.get(reason, (0, int(lines[0])))
            self._left_out[reason] = count + lines.size, first

    def _where(self, count: int, first: int) -> str:
        place = self.table.source.place(first)
        return f"first on {place}" if count > 1 else place

    def _all_doubts(self) -> list[str]:
        losses = [
            f"left out {plural(count, 'row')} {reason} ({self._where(count, first)})"
            for reason, (count, first) in self._left_out.items()
        ]
        return self.table.doubts + losses + self.doubts

    def nothing_for(self, name: str) -> str:
        """The message for when no row is left, with all that could explain it."""
        lack = f"{self.table.name} gives no values for {name!r}"
        return "; ".join([lack, *self.table.notes, *self.notes, *self._all_doubts()])

    def warn(self) -> None:
        """Raise every doubt, and every reason that rows were left out, as a warning."""
        for doubt in self._all_doubts():
            notices.warn(f"{self.table.name}: {doubt}", DataWarning)

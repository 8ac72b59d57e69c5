"""What a column holds, judged from its first cells, and the converter that reads it."""

import enum
import functools
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from variates.errors import InputError
from variates.io.reading import dates, durations, numerals, times
from variates.io.reading.cells import Cells
from variates.io.reading.tables import Column, Table
from variates.support.arrays import Floats

# For numbers that stand for moments: the microseconds in one, and the number that means 1970.
EPOCHS = {"serial": (times.DAY, 25569), "unix": (times.SECOND, 0), "unix-ms": (1e3, 0)}
TIME_FORMATS = (*dates.ORDERS, "h:mm", "m:ss", *EPOCHS)


class Kind(enum.Enum):
    NUMBER = "a number"
    DURATION = "a duration"
    TIME_OF_DAY = "a time of day"
    TIMESTAMP = "a timestamp"


@dataclass(frozen=True)
class Reader:
    """`convert` gives numbers as they are, and every kind of time in microseconds."""

    column: Column
    kind: Kind
    convert: Callable[[Cells], Floats]

    @property
    def expected(self) -> str:
        return self.kind.value


@dataclass(frozen=True)
class Readers:
    """Makes the readers of one table, with the user's word on how it is spelled."""

    table: Table
    decimal: str | None
    time_format: str | None

    def numbers(self, column: Column) -> Reader:
        convert = numerals.Numbers(
            self.table.label(column),
            decimal=self.decimal or ("." if self.table.source.typed else None),
            first=self.table.glimpse(column),
            neighbours=(c for row in self.table.preview for c in row if not times.is_dated(c)),
            separator=self.table.separator,
        )
        return Reader(column, Kind.NUMBER, convert)

    def any_kind(self, column: Column, *, moments: bool = False, local: bool = False) -> Reader:
        """`moments` says that the cells tell when, not how long; `local` ignores time zones."""
        cells, form = self._first_cells(column), self.time_format or ""
        each = functools.partial(functools.partial, numerals.each_distinct)
        if "%" in form:
            by_pattern = functools.partial(times.by_pattern, pattern=form, local=local)
            if moments or most(cells, lambda cell: math.isfinite(by_pattern(cell))):
                dated = re.search("%[djcx]", form)
                shift = 0 if dated else times.by_pattern("1900", pattern="%Y", local=True)
                kind = Kind.TIMESTAMP if dated else Kind.TIME_OF_DAY if moments else Kind.DURATION
                return Reader(column, kind, each(lambda cell: by_pattern(cell) - shift))
        if most(cells, numerals.marks_that_fit) or not most(cells, times.is_time):
            if moments and form in EPOCHS:
                (size, origin), read = EPOCHS[form], self.numbers(column).convert
                digits = -3 if form == "serial" else 0  # a serial is not good to the microsecond
                return Reader(
                    column, Kind.TIMESTAMP, lambda c: np.round((read(c) - origin) * size, digits)
                )
            return self.numbers(column)
        if most(cells, times.is_dated):
            order = self._date_order if any(map(times.needs_order, cells)) else "dmy"
            convert = functools.partial(times.timestamps, order=order, local=local)
            return Reader(column, Kind.TIMESTAMP, convert)
        clock = functools.partial(times.timestamp, dated=False, local=local)
        stopwatch = functools.partial(durations.duration, minutes_first=form == "m:ss")
        on_clock = all(math.isfinite(clock(cell)) for cell in cells if times.is_time(cell))
        if on_clock and form != "m:ss" and (moments or not math.isfinite(stopwatch(cells[0]))):
            return Reader(column, Kind.TIME_OF_DAY, each(clock))
        return Reader(column, Kind.DURATION, each(self._unambiguous(column, stopwatch)))

    def like(self, sample: Reader, column: Column) -> Reader:
        """The reader of a column that is compared with the sample's, and so must be of its kind."""
        moments = sample.kind in (Kind.TIMESTAMP, Kind.TIME_OF_DAY)
        other = self.any_kind(column, moments=moments)
        if other.kind is not sample.kind:
            raise InputError(
                f"{self.table.label(sample.column)} holds {sample.expected}, "
                f"but {self.table.title(column)!r} does not"
            )
        return other

    @functools.cached_property
    def _date_order(self) -> str:
        """One order for the whole table, so that any column may settle it for the others."""
        if self.time_format in dates.ORDERS:
            return dates.ORDERS[self.time_format]
        columns = [(i,) for i in range(len(self.table.names))]
        dated = [c for c in columns if any(map(times.needs_order, self.table.glimpse(c)))]
        blocks = self.table.blocks(dated or columns)
        return dates.date_order(self.table.name, (chain(*b.cells.values()) for b in blocks))

    def _unambiguous(self, column: Column, read: Callable[[str], float]) -> Callable[[str], float]:
        def checked(cell: str) -> float:
            if durations.has_two_fields(cell):
                raise InputError(
                    f"{self.table.label(column)}: a time like {cell.strip()} may be in hours or "
                    "in minutes; set time_format= to h:mm or m:ss"
                )
            return read(cell)

        return read if self.time_format in ("h:mm", "m:ss") else checked

    def _first_cells(self, column: Column) -> list[str]:
        """Some cells that are not blank, however far down they are."""
        if cells := [c for c in self.table.glimpse(column) if not numerals.is_blank(c)]:
            return cells
        for block in self.table.blocks([column]):
            if cells := [c for c in block.cells[column] if not numerals.is_blank(c)]:
                return cells[:400]
        return []


def most(cells: Sequence[str], test: Callable[[str], object]) -> bool:
    return 2 * sum(bool(test(cell)) for cell in cells) >= len(cells) > 0

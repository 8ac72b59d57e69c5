"""What a column holds, judged from its first cells, and the converter that reads it."""

import enum
import functools
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from variates.data.clock_readings import UNIT_LENGTHS
from variates.data.event_logs import DAY, SECOND
from variates.errors import InputError
from variates.io.reading.conversion import clock_labels, dates, durations, numerals, times, zones
from variates.io.reading.conversion.cells import Cells
from variates.io.reading.row_blocks import blocks
from variates.io.reading.tables import PREVIEW_ROWS, Column, TextTable, cell_in
from variates.io.reading.wording import folded
from variates.support.arrays import Floats


class Epoch(NamedTuple):
    """A way to write moments as plain numbers."""

    unit: float  # the microseconds in one
    origin: int  # the number that means the start of 1970
    decimals: int = 0  # of a microsecond, to round to


EPOCHS = {
    "serial": Epoch(DAY, 25569, decimals=-3),  # a spreadsheet's days, good to the millisecond
    "unix": Epoch(SECOND, 0),
    "unix-ms": Epoch(SECOND / 1000, 0),
}
_TWO_FIELD_FORMATS = ("h:mm", "m:ss")
TIME_FORMATS = (*dates.ORDERS, *_TWO_FIELD_FORMATS, *EPOCHS)

_DAY_DIRECTIVE = re.compile("%[djcx]")  # a `strptime` pattern with one of these has a date
_TWO_FIELDS_IN_NAME = re.compile(r"(?i)(?<![a-z:])(?:(hh?:mm)|(?:mm?|min):(?:ss|sec))(?![a-z:])")
_STOPWATCH = re.compile(r"\d+:\d\d:\d\d(\.\d+)?")


class Kind(enum.Enum):
    """What a column holds, in the words of a message."""

    NUMBER = "a number"
    DURATION = "a duration"
    TIME_OF_DAY = "a time of day"
    TIMESTAMP = "a timestamp"

    @property
    def is_moment(self) -> bool:
        """Whether it tells when, rather than how much."""
        return self in (Kind.TIMESTAMP, Kind.TIME_OF_DAY)


@dataclass(frozen=True)
class Converter:
    """`convert` gives numbers as they are, and every kind of time in microseconds.

    Numbers have a `unit` if their column's name gives one. Labels such as 8:00-8:30 give `lengths`.
    """

    column: Column
    kind: Kind
    convert: Callable[[Cells], Floats]
    unit: str | None = None
    lengths: "Converter | None" = None

    @property
    def expected(self) -> str:
        return self.kind.value


@dataclass(frozen=True)
class Converters:
    """Makes the converters of one table, with the user's word on how it is spelled."""

    table: TextTable
    decimal: str | None
    time_format: str | None

    def numbers(self, column: Column) -> Converter:
        """For a column that must hold plain numbers."""
        source = self.table.source
        decimal = self.decimal or ("." if source.typed else None)
        convert = numerals.NumberParser(
            self.table.label(column),
            decimal="." if column[0] in source.float_columns else decimal,
            first=self.table.glimpse(column),
            neighbours=(c for row in self.table.preview for c in row if not times.is_dated(c)),
            separator=self.table.separator,
        )
        return Converter(column, Kind.NUMBER, convert)

    def any_kind(self, column: Column, *, moments: bool = False, local: bool = False) -> Converter:
        """`moments` says that the cells tell when, not how long; `local` ignores time zones."""
        cells = self._first_cells(column)
        labels = clock_labels.respelling(cells, moments=moments)
        if labels is None or "%" in (self.time_format or ""):
            return self._like_cells(column, cells, moments=moments, local=local)
        plain = self._like_cells(
            column, list(map(labels.timestamp, cells)), moments=True, local=local
        )
        return replace(
            plain,
            convert=lambda cells: plain.convert(Cells.of(list(map(labels.timestamp, cells)))),
            lengths=_cell_by_cell(column, Kind.DURATION, labels.length),
        )

    def _like_cells(
        self, column: Column, cells: list[str], *, moments: bool, local: bool
    ) -> Converter:
        time_format = self.time_format or ""
        check = None if local else self._zone_check
        if "%" in time_format:
            read = functools.partial(
                times.by_pattern, pattern=time_format, local=local, check=check
            )
            if moments or most(cells, lambda cell: math.isfinite(read(cell))):
                if _DAY_DIRECTIVE.search(time_format):
                    return _cell_by_cell(column, Kind.TIMESTAMP, read)
                default_day = times.by_pattern("1900", pattern="%Y", local=True)  # of `strptime`
                kind = Kind.TIME_OF_DAY if moments else Kind.DURATION
                return _cell_by_cell(column, kind, lambda cell: read(cell) - default_day)
        if most(cells, numerals.marks_that_fit) or not most(cells, times.is_time):
            if moments and time_format in EPOCHS:
                return self._since_epoch(column, EPOCHS[time_format])
            units = (durations.unit_in(name, moments=moments) for name in self._names(column))
            return replace(self.numbers(column), unit=next(filter(None, units), None))
        if most(cells, times.is_dated):
            order = self._date_order if any(map(times.needs_order, cells)) else "dmy"
            convert = functools.partial(times.timestamps, order=order, local=local, check=check)
            return Converter(column, Kind.TIMESTAMP, convert)
        return self._undated(column, cells, moments=moments, local=local)

    def _since_epoch(self, column: Column, epoch: Epoch) -> Converter:
        numbers = self.numbers(column)

        def convert(cells: Cells) -> Floats:
            return np.round((numbers.convert(cells) - epoch.origin) * epoch.unit, epoch.decimals)

        return Converter(column, Kind.TIMESTAMP, convert)

    def _undated(
        self, column: Column, cells: list[str], *, moments: bool, local: bool
    ) -> Converter:
        """10:30:00 is a duration unless moments are wanted, and 10:30 pm is always a moment."""
        written = self.time_format
        if written not in _TWO_FIELD_FORMATS:
            named = _TWO_FIELDS_IN_NAME.search(" ".join(self._names(column)))
            written = named and ("h:mm" if named[1] else "m:ss")
        minutes_first = written == "m:ss"
        clock = functools.partial(self._time_of_day, local=local)
        stopwatch = functools.partial(durations.duration, minutes_first=minutes_first)
        fits_clock = all(math.isfinite(clock(cell)) for cell in cells if times.is_time(cell))
        fits_stopwatch = math.isfinite(stopwatch(cells[0]))
        if fits_clock and not minutes_first and (moments or not fits_stopwatch):
            return _cell_by_cell(column, Kind.TIME_OF_DAY, clock)
        read = stopwatch if written else self._unambiguous(column, stopwatch)
        return _cell_by_cell(column, Kind.DURATION, read)

    def _names(self, column: Column) -> list[str]:
        """The column's name, and what the header has below it, such as a unit."""
        table = self.table
        below = [row for row in table.header_rows if row.line > table.header_rows[0].line]
        return [
            table.title(column),
            *(f"({cell_in(row.cells, column).strip('()[]')})" for row in below),
        ]

    def _time_of_day(self, cell: str, *, local: bool) -> float:
        """A spreadsheet's clock runs on past midnight: it holds 25:00:00 where it shows 1:00:00."""
        check = None if local else self._zone_check
        time = times.timestamp(cell, dated=False, local=local, check=check)
        if time == numerals.BAD and self.table.source.typed and _STOPWATCH.fullmatch(cell):
            return durations.duration(cell)
        return time

    def local_clock(self, sample: Converter) -> Converter:
        """The sample's moments again, as the clock on the wall showed them."""
        if not sample.kind.is_moment:
            label = self.table.label(sample.column)
            raise InputError(f"hours= needs timestamps, which {label} does not hold")
        return self.any_kind(sample.column, moments=True, local=True)

    def unit_of(self, sample: Converter, wanted: str | None) -> str | None:
        """The unit of the result: by default seconds for times, and for numbers their own."""
        if sample.kind is not Kind.NUMBER:
            return wanted or "s"
        if wanted and not sample.unit:
            raise InputError(
                f"{self.table.label(sample.column)} holds plain numbers, so unit= has nothing to "
                "convert from; leave it out, end the column's name with a unit such as (min), or "
                "set time_format= to serial or unix if they are such timestamps"
            )
        return wanted or sample.unit

    def like(self, sample: Converter, column: Column) -> Converter:
        """For a column that is compared with the sample's, and so must be of its kind."""
        other = self.any_kind(column, moments=sample.kind.is_moment)
        if other.kind is not sample.kind:
            raise InputError(
                f"{self.table.label(sample.column)} holds {sample.expected}, "
                f"but {self.table.title(column)!r} does not"
            )
        if sample.unit and other.unit and other.unit != sample.unit:
            old, new = UNIT_LENGTHS[other.unit], UNIT_LENGTHS[sample.unit]
            return replace(other, convert=lambda cells: other.convert(cells) * old / new)
        return other

    @functools.cached_property
    def _zone_check(self) -> zones.ZoneCheck:
        """One for the whole table, since one column is subtracted from another."""
        return zones.ZoneCheck(self.table.name)

    @functools.cached_property
    def _date_order(self) -> str:
        """One order for the whole table, so that any column may settle it for the others."""
        if self.time_format in dates.ORDERS:
            return dates.ORDERS[self.time_format]
        columns = [(i,) for i in range(len(self.table.names))]
        dated = [c for c in columns if any(map(times.needs_order, self.table.glimpse(c)))]
        cells = (chain(*block.cells.values()) for block in blocks(self.table, dated or columns))
        return dates.date_order(self.table.name, cells)

    def _unambiguous(self, column: Column, read: Callable[[str], float]) -> Callable[[str], float]:
        """Make `read` refuse 3:45, as nobody has said what it means."""

        def checked(cell: str) -> float:
            if durations.has_two_fields(cell):
                raise InputError(
                    f"{self.table.label(column)}: a time like {cell.strip()} may be in hours or "
                    "in minutes; set time_format= to h:mm or m:ss"
                )
            return read(cell)

        return checked

    def _first_cells(self, column: Column) -> list[str]:
        """Some cells that are not blank, however far down they are."""
        if cells := [c for c in self.table.glimpse(column) if not numerals.is_blank(c)]:
            return cells
        for block in blocks(self.table, [column]):
            if cells := [c for c in block.cells[column] if not numerals.is_blank(c)]:
                return cells[:PREVIEW_ROWS]
        return []


def open_ended(converter: Converter) -> Converter:
    """For upper ends, where infinity is another way to leave the cell blank."""

    def convert(cells: Cells) -> Floats:
        values = converter.convert(cells)
        for index in np.flatnonzero(np.isinf(values)):
            if folded(cells[index]).removeprefix("+") in ("inf", "infinity", "∞"):
                values[index] = numerals.BLANK
        return values

    return Converter(converter.column, converter.kind, convert)


def _cell_by_cell(column: Column, kind: Kind, read: Callable[[str], float]) -> Converter:
    return Converter(column, kind, functools.partial(numerals.each_distinct, read))


def most(cells: Sequence[str], test: Callable[[str], object]) -> bool:
    """Whether there are cells, and at least half of them pass the test."""
    passed = sum(bool(test(cell)) for cell in cells)
    return passed > 0 and passed >= len(cells) / 2

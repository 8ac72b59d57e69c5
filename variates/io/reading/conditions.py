"""Tests on rows, such as `type=PS,NW` or `wait>0`: they filter rows and mark censored ones."""

import math
import operator
import re

import numpy as np

from variates.errors import InputError
from variates.io.reading.columns import Converter, Converters, Kind
from variates.io.reading.conversion import numerals, times
from variates.io.reading.conversion.cells import Cells
from variates.io.reading.conversion.numerals import BAD, BLANK
from variates.io.reading.wording import folded, listed
from variates.support.arrays import Floats

_ORDERINGS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_COMPARISON = re.compile(
    r"""(.+?)                                       # the column
        \s* ( <= | >= | != | == | = | < | > ) \s*   # the relation
        (.*)                                        # one value, several with commas, or none
    """,
    re.DOTALL | re.VERBOSE,
)
_PLAIN_NUMBER = re.compile(
    r"""[-+]?
        ( \d{1,15} ([.,]\d*)? | [.,]\d+ )   # a longer identifier stays text, as a float rounds it
        ( e [-+]? \d+ )?
    """,
    re.VERBOSE,
)
_YEAR_FIRST = re.compile(r"\d{4}")  # such a date is clear, however the column spells its own
_TRUTH = {"true": 1.0, "yes": 1.0, "t": 1.0, "y": 1.0, "false": 0.0, "no": 0.0, "f": 0.0, "n": 0.0}

# For the message about a value that never occurs. A column may have millions of different ones.
_LABELS_KEPT = 50
_LABELS_SHOWN = 8


class Condition:
    """Converts cells to 1 where the test holds and to 0 where it does not.

    A test is an ordering (`wait>0`), a choice of labels (`type=PS,NW` or `type!=PS`), or the bare
    name of a column of flags (`urgent`).
    """

    def __init__(self, text: str, converters: Converters) -> None:
        parts = _COMPARISON.fullmatch(text.strip())
        name, self._relation, self._operand = parts.groups() if parts else (text, "", "")
        self.text = text
        self._table = converters.table
        self.column = converters.table.column(name)
        # The operand counts whole too, since a comma may be part of a label or a number.
        self._wanted = {_key(word) for word in [self._operand, *self._operand.split(",")]}
        self._seen: dict[float | str, str] = {}
        if self._relation in _ORDERINGS:
            self._converter = converters.any_kind(self.column, local=True)
            self._bound = self._parse_bound(self._converter)

    @property
    def expected(self) -> str:
        if self._relation in _ORDERINGS:
            return self._converter.expected
        return "0, 1, true or false; compare it with a value, as in status=lost"

    def _parse_bound(self, converter: Converter) -> float:
        if converter.kind is Kind.NUMBER:
            bound = _key(self._operand)
        elif converter.kind is Kind.TIMESTAMP and _YEAR_FIRST.match(self._operand):
            bound = times.timestamp(self._operand, local=True)
        else:
            bound = float(converter.convert(Cells.of([self._operand]))[0])
        if isinstance(bound, str) or not math.isfinite(bound):
            raise InputError(f"in {self.text!r}, {self._operand!r} is not {converter.kind.value}")
        return bound

    def convert(self, cells: Cells) -> Floats:
        if self._relation in _ORDERINGS:
            values = self._converter.convert(cells)
            holds = _ORDERINGS[self._relation](values, self._bound)
            return np.where(np.isfinite(values), holds, values)  # blank and bad cells stay so
        return numerals.each_distinct(self._equals if self._relation else _truth, cells)

    def _equals(self, cell: str) -> float:
        key = _key(cell)
        if len(self._seen) < _LABELS_KEPT or key in self._wanted:
            self._seen.setdefault(key, cell.strip())
        if self._relation == "!=":
            return float(key not in self._wanted)
        return float(key in self._wanted)

    def doubt(self) -> str | None:
        """After reading: a complaint if a value that the test names never occurred."""
        if not self._seen or _key(self._operand) in self._seen:
            return None
        absent = [word for word in self._operand.split(",") if _key(word) not in self._seen]
        if not absent:
            return None
        return (
            f"{self._table.label(self.column)} never holds {listed(absent)}; "
            f"it has {listed(sorted(self._seen.values()), _LABELS_SHOWN)}"
        )


def _key(cell: str) -> float | str:
    """What equal cells share: 1, 1.0 and true are the same, and so are "PS" and "ps."."""
    text = folded(cell).strip("'\"")
    if text in ("true", "false"):
        return _TRUTH[text]
    if _PLAIN_NUMBER.fullmatch(text):
        return float(text.replace(",", "."))
    return " ".join(text.removesuffix(".").split())


def _truth(cell: str) -> float:
    """A flag as 1 or 0."""
    key = _key(cell)
    if isinstance(key, str):
        return _TRUTH.get(key, BLANK if numerals.is_blank(cell) else BAD)
    return key if key in (0, 1) else BAD

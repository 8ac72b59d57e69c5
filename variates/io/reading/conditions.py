"""Tests on rows, such as `type=PS,NW` or `wait>0`: they filter rows and mark censored ones."""

import math
import operator
import re

import numpy as np

from variates.errors import InputError
from variates.io.reading import numerals, times
from variates.io.reading.cells import Cells
from variates.io.reading.columns import Kind, Reader, Readers
from variates.io.reading.numerals import BAD, BLANK
from variates.io.reading.sources import folded
from variates.io.reading.tables import listed
from variates.support.arrays import Floats

_ORDERINGS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_COMPARISON = re.compile(r"(.+?)\s*(<=|>=|!=|==|=|<|>)\s*(.*)", re.DOTALL)
_TRUTH = dict.fromkeys(["true", "yes", "t", "y"], 1.0) | dict.fromkeys(
    ["false", "no", "f", "n"], 0.0
)
_MOST_LABELS = 50


class Condition:
    """Converts cells to 1 where the test holds and to 0 where it does not."""

    def __init__(self, text: str, readers: Readers) -> None:
        parts = _COMPARISON.fullmatch(text.strip())
        name, self._relation, self._operand = parts.groups() if parts else (text, "", "")
        self.text, self._table = text, readers.table
        self.column = readers.table.column(name)
        self._wanted = {_key(word) for word in [self._operand, *self._operand.split(",")]}
        self._seen: dict[float | str, str] = {}
        if self._relation in _ORDERINGS:
            self._reader = readers.any_kind(self.column, local=True)
            self._bound = self._parse_bound(self._reader)

    @property
    def expected(self) -> str:
        if self._relation in _ORDERINGS:
            return self._reader.expected
        return "0, 1, true or false; compare it with a value, as in status=lost"

    def _parse_bound(self, reader: Reader) -> float:
        if reader.kind is Kind.NUMBER:
            bound = _key(self._operand)
        elif reader.kind is Kind.TIMESTAMP and re.match(r"\d{4}", self._operand):
            bound = times.timestamp(self._operand, local=True)
        else:
            bound = float(reader.convert(Cells.of([self._operand]))[0])
        if isinstance(bound, str) or not math.isfinite(bound):
            raise InputError(f"in {self.text!r}, {self._operand!r} is not {reader.kind.value}")
        return bound

    def convert(self, cells: Cells) -> Floats:
        if self._relation in _ORDERINGS:
            values = self._reader.convert(cells)
            holds = _ORDERINGS[self._relation](values, self._bound)
            return np.where(np.isfinite(values), holds, values)
        return numerals.each_distinct(self._equals if self._relation else _truth, cells)

    def _equals(self, cell: str) -> float:
        key = _key(cell)
        if len(self._seen) < _MOST_LABELS or key in self._wanted:
            self._seen.setdefault(key, cell.strip())
        return float((key in self._wanted) != (self._relation == "!="))

    def doubt(self) -> str | None:
        """After reading: a complaint if a value that the test names never occurred."""
        if not self._seen or _key(self._operand) in self._seen:
            return None
        absent = [word for word in self._operand.split(",") if _key(word) not in self._seen]
        if not absent:
            return None
        return (
            f"{self._table.label(self.column)} never holds {listed(absent)}; "
            f"it has {listed(sorted(self._seen.values()), 8)}"
        )


def _key(cell: str) -> float | str:
    """What equal cells share: 1, 1.0 and true are the same, and so are "PS" and "ps."."""
    text = folded(cell).strip("'\"")
    if text in ("true", "false"):
        return _TRUTH[text]
    if re.fullmatch(r"[-+]?(\d{1,15}([.,]\d*)?|[.,]\d+)(e[-+]?\d+)?", text):
        return float(text.replace(",", "."))
    return " ".join(text.removesuffix(".").split())


def _truth(cell: str) -> float:
    key = _key(cell)
    if isinstance(key, str):
        return _TRUTH.get(key, BLANK if numerals.is_blank(cell) else BAD)
    return key if key in (0, 1) else BAD

"""Numbers as people write them: either decimal mark, grouped digits, a currency or a unit.

Every converter of cells gives `BLANK` for a cell with no value and `BAD` for one it cannot read.
"""

import math
import re
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from variates.errors import InputError
from variates.io.reading.cells import Cells
from variates.io.reading.sources import folded
from variates.support.arrays import Floats

BLANK, BAD = math.nan, math.inf

_MISSING = {"", *"-–—.?", "--", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat", "null"}
_MISSING |= {"none", "missing", "\\n"}  # the last is a database's \N
_SIGN = re.compile(r"[$€£¥₹%]|(?<=[\d ])(?:[kcm]?m|[km]?g|lbs?|[kmg]i?b|bytes?|pcs)$")


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}}|\d+"
    return re.compile(rf"[-+]?(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:e[-+]?\d+)?")


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PLAIN = {".": str.maketrans("", "", ", '’"), ",": str.maketrans(",", ".", ". '’")}


def is_blank(cell: str) -> bool:
    return folded(cell) in _MISSING


def _bare(cell: str) -> str:
    return _SIGN.sub("", folded(cell)).replace("−", "-").strip().removeprefix("'")


def marks_that_fit(cell: str) -> str:
    """The decimal marks under which the cell is a number: none, one or both."""
    bare = _bare(cell)
    return "".join(mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(bare))


def proven_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark that most of the telling cells have, such as 2,5 or 1,234.5."""
    fits = [marks_that_fit(cell) for cell in cells]
    return max(".,", key=fits.count) if "." in fits or "," in fits else None


def each_distinct(convert: Callable[[str], float], cells: Sequence[str]) -> Floats:
    """Convert cell by cell, but each spelling only once."""
    values = {cell: convert(cell) for cell in set(cells)}
    return np.fromiter(map(values.__getitem__, cells), float, len(cells))


class Numbers:
    """Converts the cells of one column. The first cells that have a mark settle its meaning."""

    expected = "a number"

    def __init__(
        self,
        label: str,
        *,
        decimal: str | None,
        first: Sequence[str],
        neighbours: Iterable[str],
        separator: str,
    ) -> None:
        self._label, self._decimal = label, decimal
        self._first, self._neighbours, self._separator = first, neighbours, separator
        self._sign: list[str] | None = None

    def __call__(self, cells: Cells) -> Floats:
        if not self._sign and (values := cells.decimals(self._decimal)) is not None:
            self._sign = []
            return values
        joined = "\n".join(cells)
        if self._decimal is None and ("." in joined or "," in joined):
            self._decimal = self._choose_mark([*self._first, *cells])
        if self._sign is None:  # 5% beside 0.05, or $5 beside €5, must not pass
            self._sign = next((_SIGN.findall(folded(c)) for c in cells if marks_that_fit(c)), None)
        if not self._sign and "_" not in joined and not (self._decimal == "," and "." in joined):
            plain = [c.replace(",", ".") for c in cells] if self._decimal == "," else cells[:]
            try:
                return np.array([c or "nan" for c in plain] if "" in plain else plain, dtype=float)
            except ValueError:
                pass
        return each_distinct(self._convert, cells)

    def _convert(self, cell: str) -> float:
        bare, mark = _bare(cell), self._decimal or "."
        if _NUMBER[mark].fullmatch(bare) and _SIGN.findall(folded(cell)) == self._sign:
            try:
                return float(bare.translate(_TO_PLAIN[mark]))
            except ValueError:
                return BAD
        return BLANK if is_blank(cell) else BAD

    def _choose_mark(self, cells: Sequence[str]) -> str | None:
        marked = [cell for cell in cells if "." in cell or "," in cell]
        if mark := proven_mark(marked[:200]) or proven_mark(marked):
            return mark
        example = next((cell.strip() for cell in marked if marks_that_fit(cell)), None)
        if example is None:
            return None
        # All look like 1,234 or 1.234. Beside plain hundreds, that suggests grouped digits.
        hundreds = any(re.fullmatch(r"\s*\d{3}\s*", cell) for cell in cells)
        if mark := proven_mark(self._neighbours):
            return mark
        if self._separator != ";" and hundreds == ("," in example):
            return "."
        raise InputError(
            f"{self._label}: {example!r} may have three decimals or a thousands separator; "
            "set decimal='.' or decimal=',' to name the decimal mark"
        )

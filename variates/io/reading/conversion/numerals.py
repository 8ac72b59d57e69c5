"""Numbers as people write them: either decimal mark, grouped digits, a currency or a unit.

Every converter of cells gives `BLANK` for a cell with no value and `BAD` for one it cannot read.
"""

import contextlib
import math
import re
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from variates.errors import InputError
from variates.io.reading.conversion.cells import Cells
from variates.io.reading.wording import folded
from variates.support.arrays import Floats

BLANK = math.nan
BAD = math.inf

# The patterns and words here are for folded text, which is in lower case.
_MISSING = {
    "", "-", "--", "–", "—", ".", "?", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat", "null",
    "none", "missing", "\\n",  # the last is a database's \N
}  # fmt: skip
_SYMBOL = re.compile(
    r"""  [$€£¥₹%]                                                          # $5  5%
        | (?<=[\d ]) (?: [kcm]?m | [km]?g | lbs? | [kmg]i?b | bytes? | pcs ) $  # 5 kg  5MiB
    """,
    re.VERBOSE,
)
_HUNDREDS = re.compile(r"\s*\d{3}\s*")
_TELLING_CELLS = 200  # nearly always enough to show the decimal mark, which spares the rest


def _number_pattern(decimal: str, group: str) -> re.Pattern[str]:
    return re.compile(
        rf"""[-+]?
        (?: (?: [1-9]\d{{0,2}} (?: [{group} '’] \d{{3}} )+      # 1,234,567  1 234  1'234
              | [1-9]\d? (?: ,\d\d )+ ,\d{{3}}                  # 12,34,567 as in India
              | \d+
            ) (?: [{decimal}] \d* )?                            # 12.5  12.
          | [{decimal}] \d+                                     # .5
        ) (?: e [-+]? \d+ )?
        """,
        re.VERBOSE,
    )


# For each decimal mark: the form of a number, and the translation to what float() reads.
_NUMBER = {".": _number_pattern(".", group=","), ",": _number_pattern(",", group=".")}
_TO_PLAIN = {".": str.maketrans("", "", ", '’"), ",": str.maketrans(",", ".", ". '’")}


def is_blank(cell: str) -> bool:
    """Whether it is empty, or one of the usual ways to write a missing value."""
    return folded(cell) in _MISSING


def _bare(cell: str) -> str:
    """Without its symbol, or the apostrophe by which a spreadsheet marks a number as text."""
    return _SYMBOL.sub("", folded(cell)).replace("−", "-").strip().removeprefix("'")


def _symbols_in(cell: str) -> list[str]:
    return _SYMBOL.findall(folded(cell))


def _has_mark(text: str) -> bool:
    return "." in text or "," in text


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


class NumberParser:
    """Converts the cells of one column. The first cells that have a mark settle its meaning.

    Where they all look like 1,234, the `neighbours` in other columns may settle it instead.
    """

    def __init__(
        self,
        label: str,
        *,
        decimal: str | None,
        first: Sequence[str],
        neighbours: Iterable[str],
        separator: str,
    ) -> None:
        self._label = label
        self._decimal = decimal
        self._first = first
        self._neighbours = neighbours
        self._separator = separator
        # Those of the first number. All must share them: 5% beside 0.05 is bad, as is $5 beside €5.
        self._symbols: list[str] | None = None

    def __call__(self, cells: Cells) -> Floats:
        """Convert by the fastest way that fits: from the bytes, by NumPy, or cell by cell."""
        if not self._symbols and (values := cells.decimals(self._decimal)) is not None:
            self._symbols = []
            return values
        joined = "\n".join(cells)
        if self._decimal is None and _has_mark(joined):
            self._decimal = self._choose_mark([*self._first, *cells])
        if self._symbols is None:
            self._symbols = next((_symbols_in(c) for c in cells if marks_that_fit(c)), None)
        # float() would take 2024_01 for a number, and a thousands separator for a decimal point.
        misleading = "_" in joined or (self._decimal == "," and "." in joined)
        if not self._symbols and not misleading:
            plain = [c.replace(",", ".") for c in cells] if self._decimal == "," else cells[:]
            if "" in plain:
                plain = [cell or "nan" for cell in plain]
            with contextlib.suppress(ValueError):
                return np.array(plain, dtype=float)
        return each_distinct(self._convert, cells)

    def _convert(self, cell: str) -> float:
        bare = _bare(cell)
        mark = self._decimal or "."
        if _NUMBER[mark].fullmatch(bare) and _symbols_in(cell) == self._symbols:
            try:
                return float(bare.translate(_TO_PLAIN[mark]))
            except ValueError:
                return BAD
        return BLANK if is_blank(cell) else BAD

    def _choose_mark(self, cells: Sequence[str]) -> str | None:
        marked = list(filter(_has_mark, cells))
        if mark := proven_mark(marked[:_TELLING_CELLS]) or proven_mark(marked):
            return mark
        example = next((cell.strip() for cell in marked if marks_that_fit(cell)), None)
        if example is None:
            return None
        if mark := proven_mark(self._neighbours):
            return mark
        # All look like 1,234 or 1.234. Beside plain hundreds, that suggests grouped digits.
        # Trust this only where it gives the usual point, and no semicolon hints at the comma.
        looks_grouped = any(map(_HUNDREDS.fullmatch, cells))
        suggests_point = "," in example if looks_grouped else "," not in example
        if suggests_point and self._separator != ";":
            return "."
        raise InputError(
            f"{self._label}: {example!r} may have three decimals or a thousands separator; "
            "set decimal='.' or decimal=',' to name the decimal mark"
        )

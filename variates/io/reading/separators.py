"""Finding the separator: the one under which the most digits belong to readable values.

Each candidate splits the first rows, and is judged on the lower half of them, which lies below
any title. Commas and spaces also occur inside values, so they must beat not splitting at all.
"""

import itertools
import re
from typing import TypeAlias

from variates.io.reading.conversion import times
from variates.io.reading.text_rows import NO_SEPARATOR, SPACES, is_content, is_value, rows

Trial: TypeAlias = list[list[str]]  # the first rows, as one candidate splits them

_MARKS = "\t;|,"  # a tie goes to the earliest, which is least likely to be part of a cell
# Enough of the text to judge by, and little enough to split six times.
_SNIFFED_CHARACTERS = 2**16
_SNIFFED_ROWS = 200
_SNIFFED_COLUMNS = 50
_NEARLY_ALL = 0.9  # of the digits, which allows for a few bad cells

_PREAMBLE = re.compile(
    r"""(?: (?: \#[ ] .* )? \n      # a comment or an empty line
            (?= [\#\n] )            # that another follows
    )*+""",
    re.VERBOSE,
)
_LEADING_ZERO = re.compile(r"0\d")  # the 05 of 3,05 is no number of its own


def find_separator(text: str, decimal: str | None, is_column_named: bool) -> str:
    """A character, `SPACES` or `NO_SEPARATOR`. `decimal` is the mark that the user gave."""
    head = _head(text)
    trials = {separator: _split(head, separator) for separator in (*_MARKS, SPACES, NO_SEPARATOR)}

    def share_read(separator: str) -> float:
        return _share_read(trials[separator])

    candidates = [mark for mark in _MARKS if _splits_most_rows(trials[mark], mark)]
    is_open = share_read(SPACES) == 1 and not any(_splits_names(trials[m]) for m in candidates)
    if _splits_most_rows(trials[SPACES], SPACES) and (not candidates or is_open):
        candidates.append(SPACES)
    best = max(candidates, key=share_read, default=NO_SEPARATOR)

    if best == SPACES and share_read(SPACES) < 1 and _has_one_name(trials[SPACES]):
        return NO_SEPARATOR
    if best in (",", SPACES) and share_read(NO_SEPARATOR) >= max(share_read(best), _NEARLY_ALL):
        lines = [row[0] for row in trials[NO_SEPARATOR]]
        if decimal == best or _is_one_column(lines, trials[best], best, is_column_named):
            return NO_SEPARATOR
    return best


def _head(text: str) -> str:
    """Some whole lines from the start, after a block of comments however long."""
    preamble = _PREAMBLE.match(text)
    start = preamble.end() if preamble else 0
    last_break = text.find("\n", start + _SNIFFED_CHARACTERS)
    return text[start:] if last_break < 0 else text[start : last_break + 1]


def _split(head: str, separator: str) -> Trial:
    content = (row.cells for row in rows(head, separator) if is_content(row))
    return list(itertools.islice(content, _SNIFFED_ROWS))


def _lower_half(trial: Trial) -> Trial:
    return trial[len(trial) // 2 :]


def _share_read(trial: Trial) -> float:
    """The share of the digits that lie in cells which are values."""
    total = 0
    read = 0
    for row in _lower_half(trial):
        for cell in row[:_SNIFFED_COLUMNS]:
            digits = sum(map(str.isdigit, cell))
            total += digits
            if is_value(cell):
                read += digits
    return read / max(1, total)


def _splits_most_rows(trial: Trial, separator: str) -> bool:
    """Half of the rows will do for a mark. Spaces are common, and need more than half."""
    body = _lower_half(trial)
    split = sum(len(row) > 1 for row in body)
    if separator == SPACES:
        return split > len(body) / 2
    return split > 0 and split >= len(body) / 2


def _splits_names(trial: Trial) -> bool:
    """Whether the last row of words has as many cells as the data, whatever spaces those hold."""
    names = [row for row in trial[: len(trial) // 2] if not any(map(str.isdigit, "".join(row)))]
    return bool(names) and 1 < len(names[-1]) == len(trial[len(trial) // 2])


def _has_one_name(trial: Trial) -> bool:
    """Whether a single word stands right above values, whose cells must then hold spaces."""
    return len(trial) > 1 and len(trial[0]) == 1 and any(map(is_value, trial[1]))


def _is_one_column(lines: list[str], trial: Trial, separator: str, is_column_named: bool) -> bool:
    """Decide for lines that are values both whole and split: 3,5 or 1 250 or a date and time."""
    first = next(i for i, line in enumerate(lines) if is_value(line))
    has_header = first > 0
    if times.ends_in_unknown_word(lines[first]):  # a zone such as JST, or a cell such as INFO
        return len(trial[first - 1]) != len(trial[first]) if has_header else not is_column_named
    if times.is_time(lines[first]) and (separator == SPACES or not has_header):
        return True
    widths = {len(row) for row, line in zip(trial, lines, strict=False) if is_value(line)}
    if has_header:
        return widths != {len(trial[first - 1])}
    return len(widths) > 1 or any(_LEADING_ZERO.match(row[-1]) for row in trial)

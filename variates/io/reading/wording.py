"""Words as they are compared, and as messages show them."""

import re
import unicodedata
from collections.abc import Sequence

LONGEST_QUOTE = 60  # characters of a cell or a name, so that a message stays readable


def folded(text: str) -> str:
    """Text as it is compared: without regard to case, width, or how accents are stored."""
    return unicodedata.normalize("NFKC", text).casefold().strip()


def words_in(name: str) -> list[str]:
    """The folded words of a name such as "Talk time", talk_time or TalkTime."""
    return re.findall(r"[^\W_]+", folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))


def plural(count: int, noun: str) -> str:
    """A count with its noun: 1 row, or 1,200 rows."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def listed(names: Sequence[str], most: int = 20) -> str:
    """The first few names in quotes, and how many more there are."""
    shown = ", ".join(repr(name[:LONGEST_QUOTE]) for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"

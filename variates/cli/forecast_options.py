"""The options with which a command forecasts its arrivals, and learns of holidays."""

import re
from pathlib import Path
from typing import Annotated, Any

import variates as v
from variates.cli.running import option
from variates.data.calendars import HOLIDAY

Days = Annotated[int | None, option("DAYS", "Forecast so many days after the data.")]
Holidays = Annotated[
    str | None,
    option("WHICH", "A country such as US or AU-VIC, dates with commas, or a file of dates."),
]

_LINE = re.compile(r"""["']?(\d{4}-\d\d-\d\d)["']?(?:[,;\s]+["']?(.*?)["']?)?""")


def holidays_from(text: str | None) -> Any:
    """The argument of `fit_arrivals`. A file has a date on each line, and perhaps then a kind."""
    if text is None or re.fullmatch(r"[A-Za-z]{2,3}(-\w+)?", text):
        return text
    if re.fullmatch(r"[-\d,\s]+", text):
        return [date.strip() for date in text.split(",") if date.strip()]
    try:
        lines = Path(text).read_text(encoding="utf-8-sig", errors="replace").splitlines()
    except OSError as error:
        raise v.InputError(
            f"--holidays takes a country's code, dates or a file, and cannot read {text}: "
            f"{error.strerror}"
        ) from None
    kinds: dict[str, list[str]] = {}
    for number, line in enumerate(map(str.strip, lines), 1):
        if found := _LINE.fullmatch(line):
            kinds.setdefault(found[2] or HOLIDAY, []).append(found[1])
        elif line and (number > 1 or line[0].isdigit()):  # the first may be a header
            raise v.InputError(f"line {number} of {text} must begin with a date like 2024-12-25")
    # Labels that hardly ever repeat are the names of holidays, and no kinds to learn from.
    if 2 * len(kinds) > sum(map(len, kinds.values())) > 2:
        return [date for dates in kinds.values() for date in dates]
    return kinds

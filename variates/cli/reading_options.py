"""The flags that say how to read a data file, which every command that takes one shares."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any

import typer

from variates.cli.running import option

File = Annotated[
    str, typer.Argument(metavar="FILE", help="CSV, text, xlsx or JSON; - for standard input.")
]
Where = Annotated[
    list[str] | None, option("TEST", "Keep such rows: type=PS, 'wait>0'. Repeatable.")
]
SkipBad = Annotated[bool, typer.Option("--skip-bad", help="Leave out and count unreadable rows.")]
Sheet = Annotated[str | None, option("NAME", "The sheet of a workbook.")]
Header = Annotated[int | None, option("LINE", "The header's line; 0 for none.")]
Separator = Annotated[str | None, option("CHAR", "Between cells; or tab, or space.")]
DecimalMark = Annotated[str | None, option("CHAR", "The decimal mark: '.' or ','.")]
Encoding = Annotated[str | None, option("NAME", "Such as cp1251.")]
TimeFormat = Annotated[
    str | None,
    option("FORM", "day-first, month-first, h:mm, m:ss, serial, unix, or a strptime pattern."),
]


def add_flags(reading: dict[str, Any], flags: Mapping[str, Any], names: Iterable[str]) -> None:
    """Add those of these flags that were given to the options that followed the file's name."""
    for name in names:
        value: Any = flags.get(name)
        if value is not None and value is not False and value != ():
            reading[name] = [*reading.get(name, ()), *value] if name == "where" else value

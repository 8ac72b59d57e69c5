"""Time zones that a timestamp names, beyond the few abbreviations whose offsets are known.

An abbreviation may mean several zones: IST is Indian, Irish and Israeli. Its offset does not
matter to the differences of timestamps, though, as long as all of them have the same one.
"""

import datetime
import re
import zoneinfo
from typing import NamedTuple

from variates.errors import InputError
from variates.io.reading.conversion import dates

_NAME_AFTER_CLOCK = re.compile(
    r"""\d:\d\d (?: :\d\d (?: [.,]\d+ )? )? (?: \s? [AaPp] \.? [Mm] \b \.? )?
        (?P<before> Z | \s? (?: GMT | UTC )? [-+] \d\d (?: :?\d\d )? )?     # +09:00  GMT+0900
        (?P<written> \s? [(\[]?
            (?P<name> [A-Z][a-z]+ (?: / [A-Z][\w-]+ )+                      # Asia/Tokyo
                    | (?: [A-Z][a-z]+ [ ] )+ Time                           # Japan Standard Time
                    | (?! HRS? \b | MINS? \b | SECS? \b ) [A-Z]{2,5}        # JST, but no unit
            ) \b [)\]]?
        )
        (?P<after> \s? [-+] \d )?
    """,
    re.VERBOSE,
)


class NamedZone(NamedTuple):
    """A cell without its zone's name, and that name, which is "" if an offset makes it needless."""

    rest: str
    name: str


def named_zone(cell: str) -> NamedZone | None:
    """Take out the name that follows a time of day, if there is one."""
    found = _NAME_AFTER_CLOCK.search(cell)
    if found is None:
        return None
    rest = cell[: found.start("written")] + cell[found.end("written") :]
    return NamedZone(rest, "" if found["before"] or found["after"] else found["name"])


def offset_in_database(name: str, local: float) -> float | None:
    """The microseconds by which a place such as Asia/Tokyo is ahead of UTC at a local time."""
    if "/" not in name:
        return None
    microsecond = datetime.timedelta(microseconds=1)
    try:
        offset = zoneinfo.ZoneInfo(name).utcoffset(dates.EPOCH + local * microsecond)
    except (zoneinfo.ZoneInfoNotFoundError, OSError, OverflowError):
        return None
    return None if offset is None else offset / microsecond


class ZoneCheck:
    """Sees the zone of every timestamp, and refuses a change to or from an unknown one."""

    def __init__(self, label: str) -> None:
        self._label = label
        self._seen: set[str] = set()

    def see(self, unknown_name: str) -> None:
        """The name is "" for a timestamp whose zone is known, or which has none."""
        self._seen.add(unknown_name)
        if len(self._seen) > 1:
            names = " and ".join(sorted(filter(None, self._seen)))
            raise InputError(
                f"{self._label}: the time zone changes, and the offset of {names} is unknown; "
                "replace the names by offsets such as +09:00"
            )

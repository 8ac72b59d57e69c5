"""What the calendar does to a day's total, as the columns of a regression on its logarithm.

Each column is scaled by the size that its effect is expected to have, before any data. A holiday
starts from the quietest weekday's level: it takes away most of an office's Monday, and little of
its Sunday. The data then say how far that holds, for each kind and for each named holiday.
"""

from typing import NamedTuple

import numpy as np

from variates.data.calendars import HOLIDAY, SpecialDay
from variates.data.clock_readings import DAYS_IN_WEEK
from variates.support.arrays import Booleans, Floats

_A_MONDAY = np.datetime64("1970-01-05")
_FIRST_DAYS = 3  # open ones of a month, which its turn includes with the last of the month before
# Standard deviations of the effects on a logarithm.
_OF_TURN = 0.1
_OF_DAY_AFTER = 0.1
_OF_KIND = 0.25
_OF_NAME = 0.1
_OF_ONE_DAY = 0.05  # for each special day by itself
# The same, as shares of the way from the day's own weekday down to the quietest.
_KIND_TO_QUIETEST = 0.4
_NAME_TO_QUIETEST = 0.2
_FEWEST_IF_OPEN = 10  # if so many arrivals were due on a day and none came, it was closed


class Effects(NamedTuple):
    """The `offsets` that days start from, the `columns`, and the kind that a day is `after`."""

    offsets: Floats
    columns: Floats
    after: dict[int, str]


def closed_days(
    special: dict[int, SpecialDay], totals: Floats, usual: Floats, *, is_public: bool
) -> list[int]:
    """The special days that had no arrivals, and the later ones whose likes all had none.

    A business may work on some public holidays, and to leave a day unstaffed is the worse mistake.
    So in a country's calendar, only the same holiday of an earlier year is alike.
    """
    was_closed = {
        row: not totals[row]
        for row in special
        if row < totals.size and usual[row] >= _FEWEST_IF_OPEN
    }
    closed = [row for row in was_closed if was_closed[row]]
    for row, day in special.items():
        if row >= totals.size:
            alike = [r for r in was_closed if special[r] == day]
            if not (alike or is_public):
                alike = [r for r in was_closed if special[r].kind == day.kind]
            if alike and all(was_closed[r] for r in alike):
                closed.append(row)
    return closed


def effects_of(special: dict[int, SpecialDay], usual: Floats, is_open: Booleans) -> Effects:
    """The effects for consecutive days, on whose weekdays the totals are `usual`."""
    rows = np.arange(usual.size)
    to_quietest = np.log(usual[usual > 0].min() / np.where(usual > 0, usual, 1))
    ordinary = np.setdiff1d(rows[is_open], list(special))
    offsets = np.zeros(usual.size)
    columns = []
    after: dict[int, str] = {}
    for kind in dict.fromkeys(day.kind for day in special.values()):
        is_kind = np.isin(rows, [row for row in special if special[row].kind == kind])
        if kind == HOLIDAY:
            offsets[is_kind] = to_quietest[is_kind]
        following = np.searchsorted(ordinary, rows[is_kind & (usual > 0)])
        is_after = np.isin(rows, ordinary[following[following < ordinary.size]])
        after |= dict.fromkeys(rows[is_after].tolist(), kind)
        columns += [_OF_KIND * is_kind, _KIND_TO_QUIETEST * to_quietest * is_kind]
        columns.append(_OF_DAY_AFTER * is_after)
        columns += [_OF_ONE_DAY * (rows == row) for row in rows[is_kind | is_after]]
    for day in dict.fromkeys(special.values()):
        is_same = np.isin(rows, [row for row in special if special[row] == day])
        columns += [_OF_NAME * is_same, _NAME_TO_QUIETEST * to_quietest * is_same]
    return Effects(offsets, np.reshape(columns, (-1, usual.size)).T, after)


def turn_of_month(dates: np.ndarray, is_open: Booleans) -> Floats:
    """The column for the last open day of a month, and the first three of the next."""
    is_working = np.isin(
        np.arange(DAYS_IN_WEEK), (dates[is_open] - _A_MONDAY).astype(int) % DAYS_IN_WEEK
    )
    calendar = np.busdaycalendar(is_working.tolist(), dates[~is_open])
    months = dates.astype("datetime64[M]")
    since = np.busday_count(months.astype(dates.dtype), dates, busdaycal=calendar)
    left = np.busday_count(dates, (months + 1).astype(dates.dtype), busdaycal=calendar)
    return _OF_TURN * (is_open & ((since < _FIRST_DAYS) | (left == 1)))

"""The days that a user says are special: some dates, several kinds of them, or a country's."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from variates.errors import InputError
from variates.support import time_values

HOLIDAY = "holiday"
_FORMS = (
    "dates like '2024-12-25', a dict of them by kind, or a country's code like 'US' or 'AU-VIC'"
)


class SpecialDay(NamedTuple):
    """Days of one `kind` share an effect, and those with one `name` recur from year to year."""

    kind: str
    name: str


@dataclass(frozen=True)
class Calendar:
    """Dates with their kinds, or else the code of a region whose public holidays count."""

    dates: Mapping[np.datetime64, str]
    region: str | None = None

    def on(self, dates: np.ndarray) -> dict[int, SpecialDay]:
        """The special days among some dates, by their positions."""
        if self.region is None:
            kinds = {i: self.dates[date] for i, date in enumerate(dates) if date in self.dates}
            return {i: SpecialDay(kind, f"{dates[i].item():%m-%d}") for i, kind in kinds.items()}
        public = _public_holidays(self.region)
        names = {i: public.get(date) for i, date in enumerate(dates.tolist())}
        return {i: SpecialDay(HOLIDAY, name) for i, name in names.items() if name}


def calendar_from(given: Any) -> Calendar:
    """The calendar that the argument `holidays` stands for."""
    if isinstance(given, str) and not given[:1].isdigit():
        _public_holidays(given)
        return Calendar({}, given)
    if hasattr(given, "get_list"):  # a calendar of the library, which may hold no year yet
        if not given and getattr(given, "country", None):
            return calendar_from("-".join(filter(None, [given.country, given.subdiv])))
        given = list(given)
    if isinstance(given, Mapping) and not all(isinstance(kind, str) for kind in given):
        given = list(given)  # names by date
    kinds = given if isinstance(given, Mapping) else {HOLIDAY: given}
    return Calendar({date: kind for kind, dates in kinds.items() for date in _dates(dates)})


def _dates(given: Any) -> np.ndarray:
    items = np.atleast_1d(list(given) if isinstance(given, set | frozenset) else given)
    if not items.size:
        return items
    if all(isinstance(item, str) for item in items.flat):
        wrong = [text for text in items.flat if not re.fullmatch(r"\d{4}-\d\d-\d\d", text)]
        try:
            dates = np.array([]) if wrong else items.astype("datetime64[D]").ravel()
        except ValueError as error:
            raise InputError(f"holidays has an impossible date: {error}") from None
    else:
        # A column keeps its time zone, and so its local dates, only as it was given.
        found = time_values.as_times("holidays", given if np.ndim(given) else items)
        wrong = [items.flat[0]] if found is None or found.are_durations else []
        dates = np.array([]) if found is None or wrong else found.wall.astype("datetime64[D]")
    if wrong:
        raise InputError(f"holidays takes {_FORMS}, and not {str(wrong[0])!r:.40}")
    return dates[~np.isnat(dates)]


def _public_holidays(region: str) -> Any:
    import holidays

    country, _, subdivision = region.upper().partition("-")
    try:
        return holidays.country_holidays(country, subdiv=subdivision or None, language="en_US")
    except NotImplementedError:
        known = holidays.list_supported_countries().get(country)
        advice = f"the regions of {country} are {', '.join(known)}" if known else f"give {_FORMS}"
        raise InputError(f"no calendar of holidays is named {region!r:.40}; {advice}") from None

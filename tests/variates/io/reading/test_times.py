"""Every zone, unit and spelling of a time, against `datetime` and the time zone database."""

import calendar
from datetime import UTC, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from variates.errors import InputError
from variates.io.reading.conversion import dates, durations, times
from variates.io.reading.conversion.cells import Cells
from variates.io.reading.conversion.numerals import BAD

MOMENT = datetime(2024, 1, 31, 23, 59, 7)
PLACES = [
    "UTC", "Europe/London", "Europe/Paris", "Europe/Athens",
    "America/New_York", "America/Chicago", "America/Denver", "America/Los_Angeles",
]  # fmt: skip
UNIT_WORDS = {
    "microseconds": "us µs μs microsecond microseconds",
    "milliseconds": "ms msec millisecond milliseconds",
    "seconds": "s sec secs second seconds",
    "minutes": "min mins minute minutes",
    "hours": "h hr hrs hour hours",
    "days": "d day days",
}


def span(**lengths):
    return timedelta(**lengths) / timedelta(microseconds=1)


def since_1970(moment):
    aware = moment if moment.tzinfo else moment.replace(tzinfo=UTC)
    return (aware - datetime.fromtimestamp(0, UTC)) / timedelta(microseconds=1)


def test_every_named_zone():
    moments = [MOMENT.replace(month=m, tzinfo=ZoneInfo(place)) for place in PLACES for m in (1, 7)]
    assert {moment.tzname().lower() for moment in moments} | {"z"} == set(times.ZONE_HOURS)
    for moment in moments:
        cell = moment.strftime("%Y-%m-%d %H:%M:%S %Z")
        assert times.timestamp(cell) == since_1970(moment), cell
        assert times.timestamp(cell, local=True) == since_1970(moment.replace(tzinfo=None))


@pytest.mark.parametrize(
    ("suffix", "minutes"),
    [("Z", 0), ("+05:30", 330), ("-03:30", -210), (" -0700", -420), ("+01", 60), ("-00:45", -45),
     (" GMT+2", 120), (" CET+01:00", 60)],
)  # fmt: skip
def test_offsets(suffix, minutes):
    moment = MOMENT.replace(tzinfo=timezone(timedelta(minutes=minutes)))
    assert times.timestamp(f"{MOMENT}{suffix}") == since_1970(moment)
    assert times.timestamp(f"{MOMENT}{suffix}", local=True) == since_1970(MOMENT)
    for local, expected in ((False, moment), (True, MOMENT)):
        read = times.by_pattern(f" {moment} ", pattern="%Y-%m-%d %H:%M:%S%z", local=local)
        assert read == since_1970(expected)


@pytest.mark.parametrize(
    ("pattern", "order"),
    [
        ("%Y-%m-%dT%H:%M:%S", "mdy"),
        ("%Y%m%dT%H%M%S", "dmy"),
        ("%Y年%m月%d日 %H:%M:%S", "dmy"),
        ("%Y %b %d %H:%M:%S", "dmy"),
        ("%d/%m/%Y %H:%M:%S", "dmy"),
        ("%d. %m. %y %H:%M:%S", "dmy"),
        ("%m-%d-%y %I:%M:%S %p", "mdy"),
        ("%y/%m/%d %H:%M:%S", "ymd"),
        ("%H:%M:%S %d-%b-%y", "mdy"),
        ("%A, %B %d, %Y at %I:%M:%S%p", "dmy"),
        ("%a %b %d %H:%M:%S %Y", "ymd"),
        ("%dth of %B %Y, %H:%M:%S", "mdy"),
        ("[%d/%b/%Y:%H:%M:%S +0000]", "mdy"),
    ],
)
def test_every_month_weekday_and_hour_in_each_spelling(pattern, order):
    for hour in range(24):
        moment = datetime(1990 + hour, hour % 12 + 1, hour + 1, hour, 2 * hour, 59 - hour)
        assert times.timestamp(moment.strftime(pattern), order=order) == since_1970(moment)


def test_a_date_alone_is_its_midnight():
    for year in range(100):
        cell = f"01/02/{year:02}"
        assert times.timestamp(cell) == since_1970(datetime.strptime(cell, "%d/%m/%y"))
    for month, name in enumerate(calendar.month_name[1:], 1):
        assert times.timestamp(f"{name[:4]} 2nd 2024") == since_1970(datetime(2024, month, 2))


@pytest.mark.parametrize(
    ("cell", "seconds"),
    [("9:05", 32_700), ("12:00 a.m.", 0), ("12:30 PM", 45_000), ("24:00", 86_400),
     ("23:59:60", 86_400), ("0:00:01.000007", 1.000007), ("0:00:01,25", 1.25)],
)  # fmt: skip
def test_times_of_day(cell, seconds):
    assert times.timestamp(cell, dated=False) == span(seconds=seconds)
    assert times.timestamp(cell) == BAD


@pytest.mark.parametrize(
    "cell",
    ["2023-02-29", "2024-13-01", "2024-01", "2024-01-02-03", "1 2 2024", "1 ju 2024", "1 foo 2024",
     "may jun 2024", "2024-01-0000000001", "2024-01-31 25:00", "2024-01-31 10:00 or so", "soon"],
)  # fmt: skip
def test_what_is_no_time(cell):
    assert times.timestamp(cell) == times.timestamp(cell, dated=False) == BAD
    assert times.by_pattern(cell, pattern="%Y-%m-%d", local=False) == BAD
    assert not times.is_time(cell)


@pytest.mark.parametrize("cell", ["", " N/A ", "-"])
def test_a_blank_is_not_bad(cell):
    assert np.isnan(times.timestamp(cell))
    assert np.isnan(times.by_pattern(cell, pattern="%Y", local=False))
    assert np.isnan(durations.duration(cell))


@pytest.mark.parametrize(("unit", "words"), UNIT_WORDS.items())
def test_every_spelling_of_every_unit(unit, words):
    for word in words.split():
        assert durations.duration(f"3 {word}") == span(**{unit: 3})
        assert durations.UNIT_LENGTHS[durations.unit_named(word.upper())] == span(**{unit: 1})


def test_an_unknown_unit():
    with pytest.raises(InputError, match="one of us, ms, s, min, h, d, not 'weeks'"):
        durations.unit_named("weeks")


@pytest.mark.parametrize(
    ("cell", "seconds"),
    [("1:02:03.5", 3723.5), ("125:07", 450_420), ("1:02.5", 62.5), ("-0:00:02", -2),
     ("2 days, 01:00:07", 176_407), ("1h 30m 2s", 5402), ("-1,5 h", -5400), ("0,250 s", 0.25),
     ("PT90S", 90), ("P1DT2H3M4.5S", 93_784.5), ("PT5M", 300)],
)  # fmt: skip
def test_durations(cell, seconds):
    assert durations.duration(cell) == span(seconds=seconds)
    assert times.is_time(cell)


def test_two_fields():
    assert durations.duration("3:45", minutes_first=True) == span(minutes=3, seconds=45)
    assert durations.has_two_fields(" 3:45 ")
    assert not durations.has_two_fields("3:45:00")


@pytest.mark.parametrize("cell", ["5 m", "1,500 s", "5", "5 kg", "1h 30", "1:60", "1h or so"])
def test_what_is_no_duration(cell):
    assert durations.duration(cell) == BAD


@pytest.mark.parametrize(
    ("cell", "is_dated", "needs_order"),
    [("01/13/2024", True, True), ("99/01/31", True, True), ("2024-01-13", True, False),
     ("45/45/2024", False, False), ("9:05 pm", False, False)],
)  # fmt: skip
def test_kinds_of_cell(cell, is_dated, needs_order):
    assert (times.is_dated(cell), times.needs_order(cell)) == (is_dated, needs_order)
    assert times.is_time(cell) == (cell != "45/45/2024")


@pytest.mark.parametrize(
    ("blocks", "order"),
    [
        ([["01/12/2024"], ["01/13/2024"]], "mdy"),
        ([["13/01/2024", "13/02/2024"]], "dmy"),
        ([["13/01/24", "14/01/24"]], "dmy"),
        ([["31/12/23", "01/01/24"]], "dmy"),
        ([["01.02.2024", "02.02.2024"]], "dmy"),
        ([["01/02/2024", "01/02/2024"]], "dmy"),
    ],
)
def test_the_order_of_fields_is_found(blocks, order):
    assert dates.date_order("log", blocks) == order


@pytest.mark.parametrize(
    "cells", [["01/12/2024", "12/01/2024"], ["24/01/30", "24/01/31"], ["24.01.05", "24.02.05"]]
)
def test_an_order_in_doubt_is_asked_for(cells):
    with pytest.raises(InputError, match=f"^log: the date {cells[0]} can be read.*; set time_f"):
        dates.date_order("log", [cells])


@pytest.mark.parametrize(
    "cells",
    [
        ["", "2024-01-31T23:59:07.25Z", "1969-02-01T00:00:00.01Z"],
        ["2024-01-31 24:00", "2024-02-30 10:00", "2024-02-01 10:00"],
        ["2024-01-31 10:00+01:00", "2024-01-31 10:00+02:00"],
        ["01/02/2024", "1/3/2024"],
    ],
)
@pytest.mark.parametrize("local", [False, True])
def test_a_column_reads_as_its_cells_do(cells, local):
    expected = [times.timestamp(cell, order="mdy", local=local) for cell in cells]
    read = times.timestamps(Cells.of(cells), order="mdy", local=local)
    np.testing.assert_array_equal(read, expected)


@pytest.mark.filterwarnings("error")  # NumPy warns of a Z that is left on
def test_plain_iso_8601_is_converted_in_bulk(monkeypatch):
    monkeypatch.delattr(times, "each_distinct")
    read = times.timestamps(Cells.of(["", f"{MOMENT.isoformat()}Z"]), order="dmy", local=False)
    np.testing.assert_array_equal(read, [np.nan, since_1970(MOMENT)])


def test_a_date_is_no_time_of_day():
    assert times.timestamp("2024-01-31", dated=False) == BAD
    assert times.timestamp("2024-01-31 10:00", dated=False) == BAD


@pytest.mark.parametrize(
    ("hours", "start", "length"),
    [("9-17", 9, 8), ("22:30 – 6", 22.5, 7.5), ("0-24", 0, 24), ("9:00:00-10", 9, 1)],
)
def test_daily_windows(hours, start, length):
    assert times.daily_window(hours) == (span(hours=start), span(hours=length))


@pytest.mark.parametrize("hours", ["9", "9-9", "9-12-17", "9-25", "noon-17"])
def test_what_is_no_daily_window(hours):
    with pytest.raises(InputError, match=f"must be a span.*{hours}"):
        times.daily_window(hours)

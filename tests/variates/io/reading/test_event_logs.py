"""Event logs: gaps between timestamps, durations between columns, and a drifting rate."""

import io
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
import scipy.stats

import variates as v
from variates.data import event_logs

START = datetime(2024, 1, 31, 11, 59, 30)
GAPS = [45, 46_800, 5]
MOMENTS = [START + timedelta(seconds=int(s)) for s in np.cumsum([0, *GAPS])]


def read(*lines, **options):
    return v.read_data(io.StringIO("\n".join(lines)), **options)


@pytest.mark.parametrize(
    "pattern",
    [
        "%Y-%m-%d %H:%M:%S",
        "%Y-%m-%dT%H:%M:%S.%fZ",
        "%Y-%m-%dT%H:%M:%S+05:30",
        "%Y/%m/%d %H:%M:%S",
        "%Y%m%dT%H%M%S",
        "%Y年%m月%d日 %H:%M:%S",
        "%d/%m/%Y %H:%M:%S",
        "%d/%m/%y %H:%M:%S",
        "%m/%d/%Y %I:%M:%S %p",
        "%d.%m.%Y %H:%M:%S",
        "%d-%b-%y %H:%M:%S",
        "%B %d, %Y at %I:%M:%S %p",
        "%a, %d %b %Y %H:%M:%S GMT",
        "%a %b %d %H:%M:%S %Y",
        "[%d/%b/%Y:%H:%M:%S -0700]",
    ],
)
def test_usual_spellings_of_timestamps(pattern):
    data = read("at", *(moment.strftime(pattern) for moment in MOMENTS))
    assert (data.values.tolist(), data.unit) == (GAPS, "s")


def test_other_spellings_by_time_format():
    days = [(moment - datetime(1899, 12, 30)) / timedelta(days=1) for moment in MOMENTS]
    assert read(*map(str, days), gaps=True, time_format="serial").values.tolist() == GAPS
    with pytest.warns(v.VariatesWarning, match="time_format='serial'"):
        read(*map(str, days), gaps=True)
    for pattern in ("%j_%Y_%H%M%S", "%Y-%m-%d %H.%M.%S"):
        cells = [moment.strftime(pattern) for moment in MOMENTS]
        assert read("at", *cells, time_format=pattern).values.tolist() == GAPS


@pytest.mark.parametrize(
    ("cells", "doubt"),
    [(["20240131", "20240201"], "%Y%m%d"), ([str(2**60), str(2**60 + 9)], "over 15 digits")],
)
def test_numbers_whose_differences_would_mislead(cells, doubt):
    with pytest.warns(v.VariatesWarning, match=doubt):
        read(*cells, gaps=True)


def test_a_change_of_zone_is_no_gap():
    assert read("2024-03-31 01:59:00+01:00", "2024-03-31 03:01:00+02:00").values.tolist() == [120]


def test_dates_that_can_be_read_two_ways():
    cells = "01/02/2024 10:00", "02/02/2024 10:00"
    with pytest.raises(v.InputError, match="day-first, month-first"):
        read(*cells)
    assert read(*cells, time_format="day-first", unit="d").values.tolist() == [1]
    assert read(*cells, time_format="month-first", unit="days").values.tolist() == [31]
    with pytest.raises(v.InputError, match="year-first"):
        read("24/01/30 10:00", "24/01/31 10:00")
    assert read("01/02/2024 10:00", "01/02/2024 10:05").values.tolist() == [300]
    overnight = read("a,b", "01/12/2024 23:59,01/13/2024 00:01", column="a", until="b")
    assert overnight.values.tolist() == [120]


@pytest.mark.parametrize(
    "cell", ["1:30:00", "01:30:00.000", "1h 30m", "90 min", "1,5 h", "0 days 01:30:00", "PT1H30M"]
)
def test_usual_spellings_of_durations(cell):
    assert read("took", cell, cell, unit="min").values.tolist() == [90, 90]


def test_two_fields_may_be_hours_or_minutes():
    with pytest.raises(v.InputError, match="h:mm or m:ss"):
        read("3:45", "0:30")
    assert read("3:45", "0:30", time_format="m:ss").values.tolist() == [225, 30]
    assert read("3:45", "0:30", time_format="h:mm", unit="h").values.tolist() == [3.75, 0.5]


def test_times_of_day_run_past_midnight():
    log = "in,out", "23:58:00,23:59:00", "23:59:30,00:01:30", "00:02:00,00:05:00"
    assert read(*log, column="in", gaps=True).values.tolist() == [90, 150]
    assert read(*log, column="in", until="out").values.tolist() == [60, 120, 180]


def test_days_that_the_clock_alone_cannot_tell_apart():
    log = "date,time", *(f"2024-01-0{d},{h}:00:00" for d in (1, 2) for h in (10, 11, 13))
    with pytest.raises(v.InputError, match=r"date\+time"):
        read(*(row.partition(",")[2] for row in log), gaps=True)
    assert read(*log, column="time", gaps=True, unit="h").values.tolist() == [1, 2, 21, 1, 2]
    assert read(*log, column="date+time", unit="h").values.tolist() == [1, 2, 21, 1, 2]
    assert read(*log, column="date+time", unit="h", hours="9-12").values.tolist() == [1, 1]
    assert read(*log, column="date+time", where="date>2024-01-01").values.size == 2


def test_a_log_with_the_newest_row_first():
    assert read(*map(str, reversed(MOMENTS))).values.tolist() == GAPS


def test_an_end_before_its_start_is_a_bad_row():
    with pytest.raises(v.InputError, match="line 3: the end comes before the start"):
        read("a,b", "1,2", "5,4", column="a", until="b")


def test_gaps_between_decimals_are_decimals():
    assert read("1000.1", "1000.3", "1000.5", gaps=True).values.tolist() == [0.2, 0.2]


def test_plain_numbers_have_no_unit_to_convert():
    with pytest.raises(v.InputError, match="plain numbers"):
        read("1", "2", unit="min")


@pytest.mark.parametrize("shape", [0.5, 1, 3])
def test_a_steady_rate_is_rarely_called_drift(shape):
    rng, trials = np.random.default_rng(0), 300
    alarms = sum(event_logs.drift(rng.weibull(shape, 500)) is not None for _ in range(trials))
    assert alarms <= scipy.stats.binom.isf(1e-4, trials, 1e-3)


def test_a_doubling_rate_is_drift():
    gaps = np.random.default_rng(0).exponential(np.repeat([1, 0.5], 5000))
    assert event_logs.drift(gaps) == pytest.approx((1, 2), rel=0.2)


def test_the_bank_log_agrees_with_pandas(measured):
    path = measured("bank_event_log_week.csv")
    log = pd.read_csv(path, parse_dates=["arrival", "service_start", "service_end"])
    with pytest.warns(v.VariatesWarning, match="rate drifts"):
        gaps = v.read_data(path, "arrival")
    with pytest.warns(v.VariatesWarning, match="left out 1,405 rows"):
        calls = v.read_data(path, "service_start", until="service_end")
    assert gaps.values.tolist() == log.arrival.diff().dropna().dt.total_seconds().tolist()
    lengths = (log.service_end - log.service_start).dropna().dt.total_seconds()
    assert calls.values.tolist() == lengths.tolist()


@pytest.mark.parametrize(
    "zone",
    [" JST", " AEDT", " (IST)", " Asia/Tokyo", " +0900 JST", "+09:00[Asia/Tokyo]",
     " GMT+0900 (Japan Standard Time)"],
)  # fmt: skip
@pytest.mark.parametrize("header", [[], ["at"], ["arrival time"]])
def test_any_zone_that_stays_the_same_gives_the_gaps(zone, header):
    assert read(*header, *(f"{moment}{zone}" for moment in MOMENTS)).values.tolist() == GAPS


@pytest.mark.parametrize(("zones", "hours"), [(("JST", "JST"), 3), (("CEST", "CET"), 4)])
def test_the_zone_of_a_pattern(zones, hours):
    lines = f"2024|10|27 01:00 {zones[0]},a", f"2024|10|27 04:00 {zones[1]},a"
    options = {"separator": ",", "header": 0, "column": 1, "time_format": "%Y|%m|%d %H:%M %Z"}
    assert read(*lines, unit="h", **options).values.tolist() == [hours]


def test_even_a_few_dates_as_numbers_are_pointed_out():
    with pytest.warns(v.VariatesWarning, match="gaps=True and time_format='serial'"):
        read("arrival", "45304.375", "45304.38", "45305.5")


def test_a_zone_inside_a_timestamp_or_after_a_time_of_day():
    lines = [moment.strftime("%a %b %d %I:%M:%S %p JST %Y,a") for moment in MOMENTS]
    assert read("at,type", *lines).values.tolist() == GAPS
    assert read("at", "09:00:00 JST", "09:00:40 JST").values.tolist() == [40]


@pytest.mark.parametrize("other", [" AEST", " UTC", "+10:00", ""])
def test_a_change_of_an_unknown_zone_is_an_error(other):
    first = "2024-04-07 02:30:00 AEDT"
    second = f"2024-04-07 02:40:00{other}"
    with pytest.raises(v.InputError, match="zone changes, and the offset of AEDT"):
        read("at,type", f"{first},a", f"{second},a", skip_bad=True)
    with pytest.raises(v.InputError, match="zone changes"):
        read("in,out", f"{first},{second}", column="in", until="out")


@pytest.mark.parametrize(
    "zones", [(" Australia/Sydney",) * 2, (" +1100 AEDT", " +1000 AEST"), (" (CEST)", " (CET)")]
)
def test_a_place_or_an_offset_tells_the_change_of_the_clocks(zones):
    lines = f"2024-04-07 01:00:00{zones[0]}", f"2024-04-07 04:00:00{zones[1]}"
    assert read("at", *lines, unit="h").values.tolist() == [4]


@pytest.mark.parametrize(("header", "column"), [([], "1+2"), (["date time level"], "date+time")])
def test_a_word_in_a_column_of_its_own_is_no_zone(header, column):
    lines = (f"{m} {level}" for m, level in zip(MOMENTS, ["INFO", "WARN"] * 2, strict=True))
    assert read(*header, *lines, column=column).values.tolist() == GAPS

"""Exports of phone systems and wards, read as their authors meant them."""

import datetime
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import variates as v
from variates.data.arrival_records import record_of_counts
from variates.io.reading.event_files import read_events

HOURS = range(8, 17)
DAYS = [datetime.date(2024, 3, 11) + datetime.timedelta(d) for d in range(7)]
COUNTS = np.random.default_rng(1).poisson(27, (len(DAYS), len(HOURS)))


def text(*lines):
    return io.StringIO("\n".join(lines) + "\n")


def counts_in(file, **options):
    rows = read_events(file, unit="h", **options)
    return record_of_counts(rows.counts, rows.clock(), None, None)


def assert_is_the_week(record):
    """Counted from 8:00 on a Monday, with nothing in the closed hours."""
    assert (record.start, record.interval) == (8, 1)
    week = np.pad(record.counts, (8, 7), constant_values=np.nan).reshape(7, 24)
    assert week[:, HOURS].tolist() == COUNTS.tolist()
    assert np.nansum(week) == COUNTS.sum()


@pytest.mark.parametrize(
    ("name", "seconds"),
    [
        *((name, 60) for name in ("talk (min)", "Talk [mins]", "talk_min", "TalkMinutes")),
        *((name, 60) for name in ("talk in minutes", "minutes", "Dauer (Min.)", "talk (m)")),
        *((name, 60) for name in ("talk/min", "minutes waiting", "wait minute(s)", "AHT(min)")),
        *((name, 1) for name in ("wait [s]", "service_s", "Talk (sec)", "duration_secs")),
        *((name, 3600) for name in ("LOS (hrs)", "los_h", "hours in ED", "Stay (in hours)")),
        *(("latency_ms", 1e-3), ("rtt (µs)", 1e-6), ("days", 86_400), ("LOS (d)", 86_400)),
    ],
)
def test_a_unit_in_a_header_counts(name, seconds):
    data = v.read_data(text(name, "5", "2.5"))
    assert (data.name, data.values.tolist()) == (name, [5, 2.5])
    converted = v.read_data(text(name, "5", "2.5"), unit="s")
    assert converted.values == pytest.approx([5 * seconds, 2.5 * seconds], rel=1e-15)
    assert data.observations().time_unit == data.unit is not None


@pytest.mark.parametrize(
    "name",
    [
        *("height (m)", "calls per min", "calls/min", "min_wait", "calls_last_30_days", "s"),
        *("time of day", "sales_us", "aht_peak_hour", "admins", "second_wait", "size (kg)"),
    ],
)
def test_other_names_have_no_unit(name):
    assert v.read_data(text(name, "5", "2.5")).unit is None


def test_units_elsewhere_in_the_table():
    assert v.read_data(text("agent,talk", "-,(min)", "ann,5"), "talk", unit="s").values == [300]
    assert v.read_data(text("talk (mm:ss)", "3:45", "1:00")).values.tolist() == [225, 60]
    assert v.read_data(text("stay [hh:mm]", "3:45"), unit="h").values == [3.75]
    both = "from (h),to (min)", "1,90", "2,150"
    assert v.read_data(text(*both), "from", until="to").values.tolist() == [0.5, 0.5]
    assert v.read_data(text("talk (min)", "5"), unit="s").observations().label == "talk (s)"
    mixed = "talk,unit", "5,min", "30,s"
    with pytest.warns(v.DataWarning, match=r"column='talk\+unit'"):
        v.read_data(text(*mixed), "talk")
    assert v.read_data(text(*mixed), "talk+unit").values.tolist() == [300, 30]


@settings(max_examples=20, derandomize=True, deadline=None)
@given(
    st.lists(st.integers(0, 999), min_size=1, max_size=5),
    *[st.sampled_from(["ms", "s", "min", "h", "d"])] * 2,
)
def test_a_unit_in_the_header_gives_what_it_gives_in_the_cells(values, written, wanted):
    named = v.read_data(text(f"x ({written})", *map(str, values)), unit=wanted)
    in_cells = v.read_data(text("x", *(f"{x} {written}" for x in values)), unit=wanted)
    assert named.values == pytest.approx(in_cells.values, rel=1e-15)


MOMENTS = [
    datetime.datetime.combine(day, datetime.time(hour, 7 * hour % 60))
    for day in DAYS[1:4] + DAYS[6:]
    for hour in (9, 10, 13, 16, 22)
]
LOGS = {
    "date,time,handle": "%Y-%m-%d,%H:%M:%S,{n}",
    "date,time,handle time": "%Y-%m-%d,%H:%M:%S,00:0{n}:00",
    "talk,time,id,date": "00:0{n}:10,%H:%M,c{i},%d/%m/%Y",
    "Call Date,End Time,Start Time": "%m/%d/%Y,23:59:0{n},%I:%M %p",
    "date,answer_time,time": "%Y-%m-%d,23:59:0{n},%H:%M",
    "Datum;Uhrzeit;Dauer": "%d.%m.%Y;%H:%M:%S;00:0{n}:00",
    "dag,klokken": "%Y-%m-%d,%H:%M",
    "date,time": "%Y-%m-%d 00:00:00,%H:%M:%S",
    "date,time,ward": "%Y%m%d,%H%M,A",
    "date,ArrivalTime": "%Y-%m-%d,{hhmm}",
    "date,hour,minute": "%d %b %Y,%H,%M",
    "date,time,half": "%Y-%m-%d,%I:%M,%p",
}


@pytest.mark.parametrize(("header", "row"), LOGS.items(), ids=LOGS)
def test_a_date_is_never_read_without_its_clock(header, row):
    lines = [header] + [
        moment.strftime(row).format(i=i, n=i * 7 % 10, hhmm=100 * moment.hour + moment.minute)
        for i, moment in enumerate(MOMENTS)
    ]
    events = read_events(text(*lines))
    assert events.local.astype(np.int64).astype("M8[us]").tolist() == MOMENTS
    gaps = [step.total_seconds() for step in np.diff(MOMENTS)]
    for part in events.name.split("+")[:2]:
        assert v.read_data(text(*lines), part, gaps=True).values.tolist() == gaps


def test_a_stay_runs_from_one_date_and_time_to_another():
    ward = (
        "admit_date,discharge_date,admit_time,discharge_time",
        *("2024-03-04,2024-03-05,22:00,04:00", "2024-03-05,2024-03-05,08:00,20:00"),
    )
    stays = v.read_data(text(*ward), "admit_date", until="discharge_date", unit="h")
    assert stays.values.tolist() == [6, 12]
    cut = [line.rpartition(",")[0] for line in ward]
    with pytest.warns(v.DataWarning, match="'discharge_date' has no time of day"):
        stays = v.read_data(text(*cut), "admit_date", until="discharge_date", unit="h")
    assert stays.values.tolist() == [24, 0]


def test_a_clock_that_is_in_doubt_is_named():
    rows = [f"{m:%Y-%m-%d,%H:%M,%H:59}" for m in MOMENTS]
    with pytest.raises(v.InputError, match=r"'t1', 't2'; join .* column='date\+t1'"):
        read_events(text("date,t1,t2", *rows))
    assert read_events(text("date,t1,t2", *rows), "date+t1").local.size == len(MOMENTS)
    with pytest.warns(v.DataWarning, match="without a time of day; if that is in 'time'"):
        read_events(text("date,time", *(f"{m:%Y-%m-%d,%H.%M}" for m in MOMENTS)))
    with pytest.warns(v.DataWarning, match="1 row with no value"):
        read_events(text("date,time", "2024-03-04,09:00", "2024-03-04,", "2024-03-04,09:30"))


def twelve(hour):
    return f"{(hour - 1) % 12 + 1}{'am' if hour < 12 else 'pm'}"


LABELS = {
    "8": str,
    "08:00": "{:02}:00".format,
    "0800": "{:02}00".format,
    "8am": twelve,
    "08:00-09:00": lambda h: f"{h:02}:00-{h + 1:02}:00",
    "08:00 - 09:00": lambda h: f"{h:02}:00 - {h + 1:02}:00",
    "8:00 to 8:59": lambda h: f"{h}:00 to {h}:59",
    "08:00:00–08:59:59": "{0:02}:00:00–{0:02}:59:59".format,
    "8 - 9": lambda h: f"{h} - {h + 1}",
    "8-9am": lambda h: f"{twelve(h)[:-2]}-{twelve(h + 1)}",
}
each_label = pytest.mark.parametrize("label", LABELS.values(), ids=LABELS)


@each_label
@pytest.mark.parametrize("day", ["%Y-%m-%d", "%a"])
def test_counts_by_day_and_hour(label, day):
    rows = [
        f"{date:{day}},{label(hour)},{COUNTS[d, h]}"
        for h, hour in enumerate(HOURS)
        for d, date in enumerate(DAYS)
    ]
    assert_is_the_week(counts_in(text("day,hour,calls", *rows), counts="calls"))
    if day != "%a":
        assert_is_the_week(counts_in(text("d,h,calls", *rows), column="d+h", counts="calls"))


@pytest.mark.parametrize("label", [label for name, label in LABELS.items() if ":00" in name])
def test_a_label_in_the_cell_of_its_date_or_alone(label):
    rows = [
        f"{date} {label(hour)},{COUNTS[d, h]}"
        for d, date in enumerate(DAYS)
        for h, hour in enumerate(HOURS)
    ]
    assert_is_the_week(counts_in(text("interval,calls", *rows), counts="calls"))
    monday = counts_in(text("interval,calls", *(row[11:] for row in rows[:9])), counts="calls")
    assert (monday.start, monday.counts.tolist()) == (8, COUNTS[0].tolist())


@each_label
@pytest.mark.parametrize("day", ["%d/%m/%Y", "%A"])
@pytest.mark.parametrize("is_turned", [False, True])
def test_a_wide_table_is_read_as_counts_without_its_totals(label, day, is_turned):
    table = pd.DataFrame(COUNTS, [f"{date:{day}}" for date in DAYS], list(map(label, HOURS)))
    table = table.T if is_turned else table
    table["Total"] = table.sum(axis=1)
    table.loc["Total"] = table.sum()
    with pytest.warns(v.DataWarning, match="1 row of totals"):
        assert_is_the_week(counts_in(text("Calls offered", "", table.to_csv())))


def test_what_a_wide_table_leaves_in_doubt():
    header = "date,queue,8:00,9:00,10:00,other"
    rows = "2024-03-04,a,5,6,7,1", "2024-03-04,b,1,,3,2"
    with pytest.warns(v.DataWarning, match="left out 'other'"):
        assert counts_in(text(header, *rows), where="queue=a").counts.tolist() == [5, 6, 7]
    with pytest.warns(v.DataWarning, match="'variates arrivals' reads counts"):
        v.read_data(text(header, *rows), "date")
    with pytest.warns(v.DataWarning, match="later weeks"):
        record = counts_in(text("day,8:00,9:00,10:00", "Mon,5,6,7", "Mon,2,3,4"))
    assert record.counts[[0, 168]].tolist() == [5, 2]
    weeks = "week,Mon,Tue,Wed", "2024-03-04,5,6,7", "2024-03-11,2,3,4"
    assert counts_in(text(*weeks)).counts[[0, 2, 7]].tolist() == [5, 7, 2]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("year,month,day,hour,calls", "2024,3,{date.day},{hour},{n}"),
        ("day,hour,calls", "{date.day},{hour},{n}"),
        ("date,to,from,calls", "{date},{end}:00,{hour}:00,{n}"),
        ("date,Interval End,calls", "{date},{end}:00,{n}"),
        ("hour_ending,calls", "{date} {end}:00,{n}"),
    ],
)
def test_other_columns_that_place_counts(header, row):
    rows = [
        row.format(date=DAYS[d], hour=8 + h, end=9 + h, n=n) for (d, h), n in np.ndenumerate(COUNTS)
    ]
    assert_is_the_week(counts_in(text(header, *rows), counts="calls"))


def test_a_column_that_counts_up_within_each_day_may_be_the_clock():
    rows = [f"{DAYS[d]},{8 + h},{n}" for (d, h), n in np.ndenumerate(COUNTS)]
    with pytest.warns(v.DataWarning, match=r"column='date\+kl'"):
        read_events(text("date,kl,calls", *rows), counts="calls")


def test_a_total_of_the_hours_does_not_change_their_spelling():
    rows = [f"{DAYS[d]},{8 + h},{n}" for (d, h), n in np.ndenumerate(COUNTS)]
    with pytest.warns(v.DataWarning, match="totals"):
        assert_is_the_week(counts_in(text("date,hour,n", *rows, "Total,756,1"), counts="n"))


@pytest.mark.parametrize(("date", "form"), [(45362, "serial"), (20240311, "%Y%m%d")])
def test_dates_that_are_numbers_are_asked_about(date, form):
    wide = "date,8:00,9:00,10:00", f"{date},5,6,7", f"{date + 1},2,3,4"
    with pytest.raises(v.InputError, match=f"column 'date' holds numbers.*{form}"):
        counts_in(text(*wide))
    record = counts_in(text(*wide), time_format=form)
    assert record.moment(record.start) == "2024-03-11 08:00"
    with pytest.warns(v.DataWarning, match="if that is in 'time'"):
        read_events(text("date,time", f"{date},9:00", f"{date},9:30"), "date", time_format=form)


def test_hours_from_1_to_24_are_the_ends_of_their_intervals():
    rows = (f"2024-03-04,{hour},{hour + 10}" for hour in range(1, 25))
    record = counts_in(text("date,hour,calls", *rows), counts="calls")
    assert (record.start, record.counts[0]) == (0, 11)


def test_shifts_of_unequal_lengths_keep_their_counts():
    shifts = {"00:00-08:00": 80, "08:00-12:00": 300, "12:00-16:00": 200, "16:00-24:00": 160}
    rows = (f"2024-03-04,{shift},{count}" for shift, count in shifts.items())
    record = counts_in(text("date,shift,n", *rows), counts="n")
    assert record.interval == 4
    assert np.add.reduceat(record.counts, [0, 2, 3, 4]).tolist() == list(shifts.values())


@pytest.mark.parametrize(
    ("form", "frequency"),
    [("%Y-%m-%d", "MS"), ("%Y-%m-%d", "ME"), ("%Y-%m", "MS"), ("%b %Y", "MS")],
)
def test_monthly_counts_are_read_by_the_lengths_of_their_months(form, frequency):
    months = pd.date_range("2023-01-01", periods=14, freq=frequency)
    counts = 100 * months.days_in_month.to_numpy()
    rows = (f"{month:{form}},{count}" for month, count in zip(months, counts, strict=True))
    record = counts_in(text("month,admissions", *rows), counts="admissions")
    assert (record.moment(record.start), record.interval) == ("2023-01-01 00:00", 24)
    assert (record.counts.mean(), record.counts[31:59].sum()) == (100, 2800)


def test_periods_of_pandas_are_months_and_quarters():
    quarters = pd.period_range("2023Q1", periods=4, freq="Q")
    fit = v.fit_arrivals(quarters, counts=[9000, 9100, 9200, 9200], unit="d", model="poisson")
    assert fit.process.rate() == 100


def test_a_column_of_counts_is_never_passed_over():
    rows = [f"{day},{hour}:00,{queue},{hour}" for day in DAYS for hour in (8, 9) for queue in "ab"]
    with pytest.warns(v.DataWarning, match="counts='Calls Offered'"):
        read_events(text("date,time,queue,Calls Offered", *rows))


@pytest.mark.parametrize("header", ["call_id,at,talk", "CallID,at,talk", "number,at,talk"])
@pytest.mark.parametrize("repeat", [lambda rows: rows * 2, lambda rows: np.repeat(rows, 2)])
def test_repeated_rows_are_counted(header, repeat):
    rng = np.random.default_rng(1)
    stamps = np.datetime64("2024-03-04T09:00") + np.sort(rng.integers(0, 2000, 600))
    rows = [f"{i},{stamp},{rng.integers(9)}" for i, stamp in enumerate(stamps)]
    read_events(text(header, *rows))  # equal times alone are no fault
    read_events(text("at,talk", *(row.partition(",")[2] for row in rows)))
    with pytest.warns(v.DataWarning, match="600 of 1,200 rows repeat"):
        read_events(text(header, *repeat(rows)))

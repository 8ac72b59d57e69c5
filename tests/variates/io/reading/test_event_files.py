"""The moments of a log, as the fitting of arrival processes takes them."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest

import variates as v
from variates.io.reading.columns import Kind
from variates.io.reading.event_files import read_events


def read(*lines, **options):
    return read_events(io.StringIO("\n".join(lines)), **options)


def test_timestamps_keep_their_order_and_the_local_clock():
    events = read("at,size", "2024-03-31T03:30+02:00,7", "2024-03-31T01:30+01:00,4", unit="h")
    local = np.array(["2024-03-31T03:30", "2024-03-31T01:30"], "datetime64[us]")
    assert (events.kind, events.unit, events.name) == (Kind.TIMESTAMP, "h", "at")
    assert events.local.astype(np.int64).astype("datetime64[us]").tolist() == local.tolist()
    assert (events.moments % 24).tolist() == [3.5, 1.5]
    assert np.diff(events.clock().wall - events.clock().offsets).tolist() == [-1]


def test_a_date_and_a_time_are_joined_and_counts_go_with_them():
    lines = "date,time,calls", "2024-03-01,07:00,111", "2024-03-01,07:05,", "2024-03-02,07:00,0"
    with pytest.warns(v.VariatesWarning, match="no value for 'calls'"):
        events = read(*lines, counts="calls")
    assert events.name == "date+time"
    assert (np.diff(events.moments).tolist(), events.counts.tolist()) == ([86_400], [111, 0])
    with pytest.raises(v.InputError, match="line 3: the count is negative"):
        read("t,n", "0,1", "5,-1", counts="n")


def test_times_of_day_run_on_past_midnight():
    events = read("at,n", "23:30,5", "00:15,9", counts="n", unit="min")
    assert (events.kind, events.clock().monday) == (Kind.TIME_OF_DAY, None)
    assert (events.moments.tolist(), events.counts.tolist()) == ([1410, 1455], [5, 9])


def test_plain_numbers_have_no_unit():
    events = read("t,type", "2.5,a", "1.5,a", "9,b", where="type=a")
    assert (events.kind, events.unit, events.moments.tolist()) == (Kind.NUMBER, None, [2.5, 1.5])
    with pytest.raises(v.InputError, match="hours= needs timestamps"):
        read("t", "1", "2", hours="9-17")
    with pytest.raises(v.InputError, match="no values for 't'; 0 of 2 rows pass"):
        read("t", "1", "2", where="t>5")


def test_hours_of_a_series():
    stamps = pd.Series(pd.date_range("2024-03-01", periods=48, freq="h", tz="Asia/Tokyo"))
    assert (read_events(stamps, hours="9-11", unit="h").moments % 24).tolist() == [9, 10, 9, 10]


def test_counts_that_were_not_named_are_pointed_out():
    with pytest.warns(v.VariatesWarning, match="counts='calls'"):
        read("start,calls", *(f"2024-03-01 {hour:02}:00,{hour % 7}" for hour in range(24)))


@pytest.mark.filterwarnings("ignore:.*drifts")
def test_the_moments_of_a_real_log_have_its_gaps(measured):
    log = measured("bank_event_log_week.csv")
    moments = read_events(log, "arrival").moments
    assert np.diff(np.sort(moments)).tolist() == v.read_data(log, "arrival").values.tolist()


@pytest.mark.parametrize("zone", ["", "+02:00"])
def test_fit_arrivals_finds_the_opening_hours_in_what_read_data_gives(zone):
    shop = v.PoissonProcess(rates=[0, 20, 0], starts=[0, 8, 17], period=24)
    seconds = (3600 * shop.arrivals(1).times(until=14 * 24)).astype("timedelta64[s]")
    stamps = np.datetime64("2024-03-04") + seconds
    with warnings.catch_warnings(action="ignore"):  # that the gaps' rate drifts
        data = v.read_data(io.StringIO("".join(f"{t}{zone}\n" for t in stamps)), unit="h")
    assert data.has_timestamps
    assert data.values.size == stamps.size - 1
    assert v.fit_arrivals(data).process == v.fit_arrivals(stamps, unit="h").process

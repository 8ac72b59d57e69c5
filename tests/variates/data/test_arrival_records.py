"""Times, gaps and counts, as each library holds them."""

import datetime
import zoneinfo

import numpy as np
import pytest

import variates as v
from variates.data.arrival_records import record_of_counts, record_of_gaps, record_of_times

BERLIN = zoneinfo.ZoneInfo("Europe/Berlin")
# Half-hourly across the night on which 3:00 becomes 2:00 again.
START = datetime.datetime(2024, 10, 26, 23, tzinfo=datetime.UTC)
AUTUMN = [(START + datetime.timedelta(minutes=30 * i)).astimezone(BERLIN) for i in range(6)]


def in_pandas(kind):
    return lambda moments: getattr(pytest.importorskip("pandas"), kind)(moments)


@pytest.mark.parametrize(
    "hold",
    [
        list,
        lambda moments: [moment.isoformat() for moment in moments],
        in_pandas("Series"),
        in_pandas("DatetimeIndex"),
        lambda moments: pytest.importorskip("polars").Series(moments),
    ],
)
def test_gaps_are_the_time_that_passed_and_the_day_is_the_local_one(hold):
    record = record_of_times(hold(AUTUMN), "h")
    assert record.gaps.tolist() == [0.5] * 5
    assert (record.times + record.offsets - 6 * 24).tolist() == [1, 1.5, 2, 2.5, 2, 2.5]
    assert (str(record.monday), record.resolution, record.doubts) == ("2024-10-21", 0.5, ())


def test_a_clock_change_leaves_the_profile_and_the_busyness_alone():
    source = v.PoissonProcess(rate=40).arrivals(1).times(until=6 * 24) - 72
    times = [(START + datetime.timedelta(hours=t)).astimezone(BERLIN) for t in source]
    assert v.fit_arrivals(times, model="profile").name == "Poisson"


def test_times_with_and_without_a_zone_do_not_mix():
    with pytest.raises(v.InputError, match="some have none"):
        record_of_times([*AUTUMN, datetime.datetime(2024, 1, 1)], None)


def test_disorder_is_mended_and_named():
    assert record_of_times([9, 4, 2], None).notes == (
        "The newest arrival came first, so the order is reversed.",
    )
    record = record_of_times([1, 5, None, 2, 7, 3], None)
    assert record.times.tolist() == [1, 2, 3, 5, 7]
    assert "missing times" in record.doubts[0]
    assert "backwards at 2 of 4 steps" in record.doubts[1]
    assert "gaps=" in record.doubts[1]
    assert "never fall" in record_of_gaps(np.arange(50), None).doubts[0]


def test_durations_are_converted_and_a_first_missing_difference_is_no_fault():
    record = record_of_gaps(np.array(["NaT", 90, 30, 60], dtype="timedelta64[s]"), "min")
    assert (record.gaps.tolist(), record.unit, record.doubts) == ([1.5, 0.5, 1], "min", ())


def test_a_data_set_holds_times_if_it_rises_and_else_gaps():
    assert record_of_times(v.DataSet(np.array([1.0, 3, 4])), None).gaps.tolist() == [2, 1]
    record = record_of_times(v.DataSet(np.array([3.0, 1, 4]), unit="min"), None)
    assert (record.gaps.tolist(), record.unit) == ([3, 1, 4], "min")
    with pytest.raises(v.InputError, match="frequency table"):
        record_of_gaps(v.DataSet(np.array([3.0, 1]), weights=np.array([2.0, 2])), None)


def test_an_absent_interval_is_empty_only_if_the_log_never_writes_0():
    assert record_of_counts([1, 2, 4], [0, 5, 15], None, None).counts.tolist() == [1, 2, 0, 4]
    assert np.isnan(record_of_counts([0, 2, 4], [0, 5, 15], None, None).counts[2])

"""`fit_arrivals` on logs of known processes. Tolerances are four standard errors (1 in 15,000)."""

import datetime
import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import variates as v

MONDAY = np.datetime64("2024-01-01", "us")
SHOP = v.PoissonProcess(rates=[0, 12, 0], starts=[0, 8, 17], period=24)
WORKING_WEEK = v.PoissonProcess(
    rates=[0, 12, 0] * 5 + [0, 24, 0],
    starts=[24 * day + hour for day in range(5) for hour in (0, 8, 17)] + [120, 129, 132],
    period=168,
)


def hours(process, days, seed=1):
    return process.arrivals(seed).times(until=24 * days)


def stamped(times, clock="s"):
    return (MONDAY + (times * 3.6e9).astype("timedelta64[us]")).astype(f"datetime64[{clock}]")


def without(times, *spans):
    for start, end in spans:
        times = times[(times < start) | (times > end)]
    return times


def near(rate, arrivals):
    return pytest.approx(rate, rel=4 / math.sqrt(arrivals))


def test_poisson_arrivals_get_a_poisson_process_and_their_trace():
    times = hours(v.PoissonProcess(rate=5), 5)
    found = v.fit_arrivals(times)
    assert found.process == v.PoissonProcess(rate=1 / found.trace.gaps.mean())
    assert found.trace.gaps == pytest.approx(np.diff(times))
    assert found.tests.passed
    assert "accept" in found.reason


def test_a_coarse_clock_is_not_taken_for_batches():
    found = v.fit_arrivals(stamped(hours(v.PoissonProcess(rate=60), 1), "m"), unit="min")
    assert found.name == "Poisson"
    assert found.process.rate() == near(1, 1440)
    assert found.trace.gaps.all()
    assert "resolution=0" in found.notes[0]


@pytest.mark.parametrize("clock", ["us", "m"])
def test_batches_are_found_through_any_clock(clock):
    source = v.PoissonProcess(rate=20, batch=v.Discrete([1, 4]))
    found = v.fit_arrivals(stamped(hours(source, 2), clock), unit="h")
    assert found.name == "Poisson with batches"
    assert found.process.parameters["batch"].mean() == pytest.approx(2.5, abs=4 * 1.9 / 960**0.5)


def test_independent_gaps_get_a_renewal_process_at_their_rate():
    gaps = np.random.default_rng(1).gamma(4, 1, 500)
    found = v.fit_arrivals(gaps=gaps)
    assert found.process.rate() == pytest.approx(1 / gaps.mean(), rel=1e-3)
    assert found.process.marginal.scv() == pytest.approx(0.25, rel=4 * math.sqrt(2.5 / 500))
    assert found.independent is found.process
    assert found.trace == v.Trace(gaps=gaps)


def test_bursts_get_a_chain_unless_a_model_is_forced():
    gaps = [v.Exponential(mean=0.1), v.Exponential(mean=2)]
    gaps = v.MarkovRenewalProcess([[29, 1], [1, 29]], gaps).sample_gaps(2000, 1)
    found = v.fit_arrivals(gaps=gaps)
    assert isinstance(found.process, v.MarkovRenewalProcess)
    assert found.waits.errors.mean < found.waits.independent_errors.mean / 2
    with pytest.warns(v.VariatesWarning, match="misses the trace's mean wait"):
        assert v.fit_arrivals(gaps=gaps, model="poisson").name == "Poisson"


def test_opening_hours_and_short_and_closed_weekdays_are_found():
    times = hours(WORKING_WEEK, 23)
    found = v.fit_arrivals(stamped(times[times > 48]), unit="h")  # from a Wednesday on
    assert (found.process.period, found.time_zero) == (168, "Monday at 0:00")
    assert found.process.rate_at([7.5, 17.5, 120 + 8.5, 120 + 13, 144 + 12]).tolist() == [0] * 5
    assert found.process.rate_at(36) == near(12, 15 * 108)
    assert found.process.rate_at(130) == near(24, 3 * 72)
    assert found.pattern.groups == ((0, 1, 2, 3, 4), (5,), (6,))
    assert np.cumsum(found.trace.gaps) == pytest.approx(times[times > 48], abs=1 / 3600)


def test_holidays_and_holes_drag_neither_the_profile_nor_the_busyness():
    times = without(hours(SHOP, 21), (9 * 24, 10 * 24), (15 * 24 + 10, 15 * 24 + 15))
    with pytest.warns(v.VariatesWarning) as caught:
        found = v.fit_arrivals(stamped(times), unit="h")
    hole, holiday = (str(warning.message) for warning in caught)
    assert "silent from about 2024-01-16" in hole
    assert "(2024-01-10)" in holiday
    assert found.name == "Poisson with a daily profile"
    assert found.process.rate_at(12) == near(12, times.size)


def test_a_hole_in_a_steady_log_is_cut_out():
    times = without(hours(v.PoissonProcess(rate=5), 8), (50, 150))
    with pytest.warns(v.VariatesWarning, match="taken for a hole"):
        found = v.fit_arrivals(times)
    assert found.name == "Poisson"
    assert found.process.rate() == near(5, times.size)
    assert found.trace.gaps.max() < 10


def test_a_sparse_log_has_no_holes():
    times = stamped(np.sort(np.random.default_rng(1).uniform(0, 24 * 365 * 10, 120)))
    assert v.fit_arrivals(times).name == "Poisson"


def test_a_stray_timestamp_is_left_out():
    times = np.append(np.datetime64("1970-01-01"), stamped(hours(SHOP, 5)))
    with pytest.warns(v.VariatesWarning, match="taken for mistakes"):
        assert v.fit_arrivals(times).name == "Poisson with a daily profile"


@pytest.mark.parametrize(("days", "unit", "period"), [(5, 60, 1440), (12, 37 / 24, 37)])
def test_a_cycle_in_plain_numbers_is_noticed(days, unit, period):
    found = v.fit_arrivals(hours(SHOP, days) * unit)
    assert found.process.period == period
    assert f"cycle of {period}" in found.notes[0]


def test_a_trend_is_named_and_can_be_followed():
    times = hours(v.PoissonProcess(rates=range(5, 65), starts=np.arange(60) / 3, until=20), 1)
    with pytest.warns(v.VariatesWarning) as caught:
        v.fit_arrivals(times, model="poisson")
    assert "rises throughout" in str(caught[0].message)
    with pytest.warns(v.VariatesWarning, match="one cycle"):
        found = v.fit_arrivals(times, model="profile")
    assert found.process.rate_at(18) > 2 * found.process.rate_at(2)


def test_the_held_out_error_stands_beside_that_of_a_replay():
    gaps = np.random.default_rng(1).exponential(1, 1000)
    steady = v.fit_arrivals(gaps=gaps, model="poisson").held_out
    gaps[500:] = 1  # the same rate, but evenly spaced, which at least halves the wait
    with pytest.warns(v.VariatesWarning):
        changed = v.fit_arrivals(gaps=gaps, model="poisson").held_out
    assert min(changed.model.mean, changed.replay.mean) > 1 > steady.replay.mean


def test_a_fit_repeats_and_pickles():
    times = stamped(hours(SHOP, 4))
    found = v.fit_arrivals(times)
    copy = pickle.loads(pickle.dumps(found))
    assert copy.process == found.process == v.fit_arrivals(times).process
    assert copy.held_out == found.held_out
    assert "time is in s, and time 0 is midnight" in repr(found)


def test_few_arrivals_get_a_rate_and_a_warning():
    with pytest.warns(v.VariatesWarning, match="4 arrivals are too few"):
        assert v.fit_arrivals([1, 2, 5, 7]).process == v.PoissonProcess(rate=0.5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "times"),
        ({"times": [1, 2]}, "at least 3 arrivals"),
        ({"times": [3] * 9}, "all 9 times are equal"),
        ({"times": [1, 2, math.inf]}, "finite"),
        ({"times": ["noon", "one", "two"]}, "no timestamp"),
        ({"times": [1, 2, 3], "gaps": [1, 2, 3]}, "one of"),
        ({"times": [1, 2, 3], "interval": 1}, "goes with counts="),
        ({"times": [1, 2, 3], "period": datetime.timedelta(1)}, "plain numbers"),
        ({"times": [1, 2, 3], "period": 2, "model": "renewal"}, "ignores the clock"),
        ({"times": [1, 2, 3], "period": 1e-9}, "goes .* times into the record"),
        ({"gaps": [1, -2, 3]}, "gap 1 is -2"),
        ({"gaps": [0, 0, 0]}, "one time"),
        ({"counts": [1, 2, 3]}, "need interval="),
        ({"counts": [1.5, 2], "interval": 1}, "whole numbers"),
        ({"counts": [4, 2], "interval": 1, "model": "bursts"}, "needs the arrivals' times"),
        ({"counts": [4, 2] * 9, "interval": 2, "period": 5}, "whole number of intervals"),
        ({"times": [0, 2, 5], "counts": [4, 2, 3]}, "not whole intervals"),
        ({"times": [0, 2], "counts": [4, 2, 3]}, "one time for each count"),
    ],
)
def test_unusable_data_are_told_why(arguments, message):
    with pytest.raises(v.InputError, match=message):
        v.fit_arrivals(**arguments)


@pytest.mark.filterwarnings("ignore::variates.VariatesWarning")
@settings(max_examples=40)
@given(
    st.lists(st.sampled_from([0, 0, 1, 3, 40, 1000, math.nan]), min_size=1, max_size=120),
    st.sampled_from([None, 1, 2, 7, 12, 24, 168]),
)
def test_any_counts_get_a_process_that_runs(counts, period):
    found = v.fit_arrivals(counts=[5, *counts], interval=1, period=period)
    assert 0 < found.process.rate() <= 1000
    assert np.isfinite(found.process.sample_gaps(3, 1)).all()


@pytest.mark.filterwarnings("ignore::variates.VariatesWarning")
@settings(max_examples=6)
@given(st.lists(st.integers(0, 400), min_size=3, max_size=12, unique=True), st.integers(1, 3))
def test_any_few_times_get_a_profile_that_runs(times, repeats):
    found = v.fit_arrivals(times * repeats, period=168, model="profile")
    assert found.trace.gaps.size == len(times) * repeats
    assert np.isfinite(found.process.sample_gaps(3, 1)).all()


def test_a_week_of_a_banks_calls_has_a_short_friday_and_a_late_saturday(measured):
    rows = measured("bank_event_log_week.csv").read_text().splitlines()[1:]
    with pytest.warns(v.VariatesWarning, match="shorter than two weeks"):
        found = v.fit_arrivals([row.split(",")[0] for row in rows], unit="h")
    assert found.pattern.groups == ((0, 1, 2, 3, 6), (4,), (5,))
    friday_evening, saturday_noon, monday_noon = found.process.rate_at([96 + 19, 120 + 12, 12])
    assert max(friday_evening, saturday_noon) < monday_noon / 10
    assert found.process.expected(168) == pytest.approx(len(rows), rel=0.01)

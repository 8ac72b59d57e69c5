"""Every argument that takes a time, against every type that can hold one.

A function that has `unit=` converts. Any other refuses, and says how to get plain numbers.
"""

import datetime
import re
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
import simpy
from hypothesis import given, settings
from hypothesis import strategies as st

import simmodels as sm
import variates as v
from variates.data.arrival_records import record_of_counts, record_of_gaps, record_of_times

try:
    import pyarrow as pa
except ImportError:
    pa = None

TICKS = ("s", "ms", "us", "ns")
ZONE = "America/New_York"


def with_arrow(kinds):
    return kinds() if pa else {}


def holders(array):
    """The ways to hold a NumPy column, in which NaT is missing, by name."""
    series = pd.Series(array)
    hidden = np.ma.masked_array(np.where(np.isnat(array), array[-1], array), np.isnat(array))
    kinds = {
        "numpy": array,
        "masked": hidden,
        "list of numpy": list(array),
        "list of python": array.astype(f"{array.dtype.kind}8[us]").tolist(),
        "series": series,
        "index": pd.Index(series),
        "list of pandas": series.tolist(),
        "objects": series.astype(object),
        "categories": series.astype("category"),
    }
    if np.datetime_data(array.dtype)[0] != "s":  # Polars has no such ticks
        kinds["polars"] = pl.Series(array)
    return kinds | with_arrow(lambda: in_arrow(pa.array(array, from_pandas=True)))


def in_arrow(array):
    return {
        "arrow": array,
        "chunked": pa.chunked_array([array[:1], array[1:]]),
        "dictionary": array.dictionary_encode(),
        "list of arrow": list(array),
        "pandas on arrow": pd.Series(pd.arrays.ArrowExtensionArray(array)),
    }


def at_every_resolution(array):
    return {
        f"{name} [{tick}]": column
        for tick in TICKS
        for name, column in holders(array.astype(f"{array.dtype.kind}8[{tick}]")).items()
    }


def in_zone(utc):
    found = {}
    for tick in TICKS:
        series = pd.Series(utc.astype(f"M8[{tick}]")).dt.tz_localize("UTC").dt.tz_convert(ZONE)
        kinds = {"series": series, "index": pd.Index(series), "list": series.tolist()}
        kinds["categories"] = series.astype("category")
        if tick != "s":
            plain = pl.Series(utc.astype(f"M8[{tick}]"))
            kinds["polars"] = plain.dt.replace_time_zone("UTC").dt.convert_time_zone(ZONE)
        if pa:
            kinds |= in_arrow(pa.array(series))
        found |= {f"{name} [{tick}] in a zone": column for name, column in kinds.items()}
    return found


SECONDS = np.array([0, 120, 300], "m8[s]")
DURATION_COLUMNS = at_every_resolution(SECONDS)
STAMPS = np.datetime64("2024-03-04") + SECONDS
TIMESTAMP_COLUMNS = at_every_resolution(STAMPS) | in_zone(STAMPS)
DURATIONS = {  # each is two minutes
    "python": datetime.timedelta(minutes=2),
    "pandas": pd.Timedelta(minutes=2),
    **{f"numpy [{t}]": np.timedelta64(2, "m").astype(f"m8[{t}]") for t in ("m", *TICKS)},
    **{f"0-d [{t}]": np.array(120, "m8[s]").astype(f"m8[{t}]") for t in TICKS},
} | with_arrow(
    lambda: {
        f"arrow [{t}]": pa.scalar(datetime.timedelta(minutes=2), pa.duration(t)) for t in TICKS
    }
)
TIMESTAMPS = {
    "python": datetime.datetime(2024, 3, 4),
    "date": datetime.date(2024, 3, 4),
    "pandas": pd.Timestamp("2024-03-04", tz=ZONE),
    **{f"numpy [{t}]": np.datetime64("2024-03-04", t) for t in ("D", *TICKS)},
    "0-d": np.array("2024-03-04", "M8[ns]"),
} | with_arrow(lambda: {"arrow": pa.scalar(0, pa.timestamp("ns", ZONE))})

E = v.Exponential(mean=1)
POISSON = v.PoissonProcess(rate=1)
SHIFTS = sm.Schedule(servers=[1, 2], starts=[0, 8], period=24)
QUEUE = sm.Queue(arrival=v.Exponential(mean=2), service=E)
VARYING = sm.Queue(arrival=v.Exponential(mean=2), service=E, servers=SHIFTS)
NETWORK = sm.Network(nodes={"a": sm.Node(service=E)}, arrivals={"a": v.Exponential(mean=2)})


def staff(**options):
    return sm.staff(**{"arrival": POISSON, "service": E, "mean_wait": 1} | options)


def monitor(**options):
    return sm.Monitor(simpy.Resource(simpy.Environment()), **options)


ONE_TIME = {
    "Exponential(mean)": lambda x: v.Exponential(mean=x),
    "Deterministic": v.Deterministic,
    "Normal(sd)": lambda x: v.Normal(mean=0, sd=x),
    "Uniform(high)": lambda x: v.Uniform(low=0, high=x),
    "Triangular(mode)": lambda x: v.Triangular(low=0, mode=x, high=1e30),
    "shift": E.shift,
    "truncate": lambda x: E.truncate(high=x),
    "fit_moments": lambda x: v.fit_moments(mean=x, scv=1),
    "fit_quantiles": lambda x: v.fit_quantiles({0.1: 1, 0.9: x}),
    "PoissonProcess(period)": lambda x: v.PoissonProcess(rate=1, period=x),
    "PoissonProcess(until)": lambda x: v.PoissonProcess(rate=1, until=x),
    "PoissonArrivals(period)": lambda x: v.PoissonArrivals(rate=1, period=x),
    "RenewalProcess": v.RenewalProcess,
    "RenewalArrivals": v.RenewalArrivals,
    "MarkovRenewalProcess": lambda x: v.MarkovRenewalProcess([[1, 1], [1, 1]], [E, x]),
    "Busyness(day)": lambda x: v.Busyness(day=x, day_sd=0.1),
    "Busyness(wander_time)": lambda x: v.Busyness(day=24, wander_sd=0.1, wander_time=x),
    "Busyness(step)": lambda x: v.Busyness(day=24, wander_sd=0.1, wander_time=1, step=x),
    "times(until)": lambda x: POISSON.arrivals(1).times(until=x),
    "source(until)": lambda x: POISSON.arrivals(1).source(None, print, until=x),
    "Schedule(period)": lambda x: sm.Schedule(servers=[1], starts=[0], period=x),
    "simulate(within)": lambda x: QUEUE.simulate(within=x),
    "simulate(until)": lambda x: QUEUE.simulate(until=x),
    "simulate(every)": lambda x: QUEUE.simulate(until=1e3, every=x),
    "simulate(warm_up)": lambda x: QUEUE.simulate(until=1e3, warm_up=x),
    "model(within)": lambda x: QUEUE.model(within=x),
    "validate(within)": lambda x: QUEUE.validate(methods=QUEUE.solve(), within=x),
    "solve(until)": lambda x: VARYING.solve(until=x),
    "solve(every)": lambda x: VARYING.solve(every=x),
    "service_level": lambda x: QUEUE.solve().service_level(x),
    "tail_probability": QUEUE.tail_probability,
    "rare_probability": lambda x: QUEUE.rare_probability("delay_probability", longer_than=x),
    "Network.simulate(until)": lambda x: NETWORK.simulate(until=x),
    "Network.simulate(within)": lambda x: NETWORK.simulate(within=x),
    "staff(within)": lambda x: staff(target=0.8, within=x),
    "staff(mean_wait)": lambda x: staff(mean_wait=x),
    "staff(every)": lambda x: staff(every=x),
    "TrafficLight(green)": lambda x: sm.TrafficLight(arrivals=v.Poisson(mean=1), green=x),
    "Inventory(lead_time)": lambda x: sm.Inventory(demand=E, capacity=2, lead_time=x),
    "Monitor(warm_up)": lambda x: monitor(warm_up=x),
    "Monitor(within)": lambda x: monitor(within=x),
    "Monitor(every)": lambda x: monitor(every=x),
    "Monitor(period)": lambda x: monitor(every=1, period=x),
}
# These ask for "a distribution or a number" before they look for a time.
ONE_TIME_OR_MODEL = {
    "Queue(arrival)": lambda x: sm.Queue(arrival=x, service=1e-9),
    "Queue(service)": lambda x: sm.Queue(arrival=1e30, service=x),
    "Queue(patience)": lambda x: sm.Queue(arrival=E, service=E, patience=x),
    "Node(service)": lambda x: sm.Node(service=x),
    "CustomerClass(arrival)": lambda x: sm.CustomerClass(arrival=x),
    "staff(service)": lambda x: staff(service=x),
    "wait_moment": lambda x: sm.wait_moment(1, arrival_rate=1e-30, service=x),
}
ONE_OR_MANY = {
    "cdf": E.cdf,
    "pdf": E.pdf,
    "rate_at": POISSON.rate_at,
    "expected": POISSON.expected,
    "PoissonArrivals.expected": v.PoissonArrivals(rate=1).expected,
    "servers_at": SHIFTS.servers_at,
    "server_time(start)": SHIFTS.server_time,
    "server_time(end)": lambda x: SHIFTS.server_time(0, x),
    "fit(entry)": lambda x: v.fit([1e30, 2e30, 3e30], entry=x),
}
MANY_TIMES = {
    "Trace(times)": lambda x: v.Trace(times=x),
    "Trace(gaps)": lambda x: v.Trace(gaps=x),
    "PoissonProcess(starts)": lambda x: v.PoissonProcess(rates=[1, 2, 3], starts=x),
    "PoissonArrivals(starts)": lambda x: v.PoissonArrivals(rates=[1, 2, 3], starts=x),
    "Schedule(starts)": lambda x: sm.Schedule(servers=[1, 2, 3], starts=x),
    "Empirical": v.Empirical,
    "Discrete": v.Discrete,
    "fit": v.fit,
    "fit_phase_type": lambda x: v.fit_phase_type(x, phases=2),
    "fit_series": v.fit_series,
    "Observations": v.Observations,
    "Observations.intervals": lambda x: v.Observations.intervals(low=x, high=[1e30] * 3),
    "Observations.binned": lambda x: v.Observations.binned(edges=x, counts=[1, 1]),
    "mser": sm.mser,
    "steady_state": sm.steady_state,
    "fit_arrivals(counts)": lambda x: v.fit_arrivals(counts=x, interval=1),
}


def not_refused(call, values, message):
    """The names of the values that the call takes, or refuses in other words."""
    missed = {}
    for name, value in values.items():
        try:
            missed[name] = call(value)
        except v.InputError as error:
            if not re.search(message, str(error)):
                missed[name] = error
    return missed


@pytest.mark.parametrize("call", (ONE_TIME | ONE_OR_MANY).values(), ids=ONE_TIME | ONE_OR_MANY)
def test_one_time_in_the_models_unit_is_refused_with_the_number_to_give(call):
    assert not not_refused(call, DURATIONS, "give 120 if that is seconds, 2 if minutes")
    assert not not_refused(call, TIMESTAMPS, "not a timestamp; subtract")


@pytest.mark.parametrize("call", ONE_TIME_OR_MODEL.values(), ids=ONE_TIME_OR_MODEL)
def test_a_constant_in_place_of_a_distribution_is_refused(call):
    assert not not_refused(call, DURATIONS | TIMESTAMPS, "number")


@pytest.mark.parametrize("call", (MANY_TIMES | ONE_OR_MANY).values(), ids=MANY_TIMES | ONE_OR_MANY)
def test_a_column_in_the_models_unit_is_refused(call):
    assert not not_refused(call, DURATION_COLUMNS, "not durations; for minutes")
    assert not not_refused(call, TIMESTAMP_COLUMNS, "not timestamps; subtract")


def test_the_remedy_for_durations_works():
    with pytest.raises(v.InputError) as refusal:
        v.Trace(gaps=SECONDS)
    remedy = str(refusal.value).partition("give ")[2]
    for name, x in DURATION_COLUMNS.items():
        if "list of arrow" not in name:
            assert v.Trace(gaps=eval(remedy, {"np": np, "x": x})).gaps.tolist() == [0, 2, 5], name


def test_a_table_never_fits_ticks():
    for name, column in (DURATION_COLUMNS | TIMESTAMP_COLUMNS).items():
        with pytest.raises(v.InputError), warnings.catch_warnings(action="ignore"):
            print(name, v.fit_joint({"a": column, "b": column}))


def test_gaps_are_converted_and_missing_ones_left_out():
    gaps = np.array(["NaT", 90, 30, "NaT", 60], "m8[s]")
    for name, column in at_every_resolution(gaps).items():
        record = record_of_gaps(column, "min")
        assert (record.gaps.tolist(), record.unit) == ([1.5, 0.5, 1], "min"), name
        assert record.doubts == ("missing gaps are left out (2)",), name


def test_masked_numbers_are_missing():
    masked = np.ma.masked_greater([1.0, 2, 999, 4, 8], 100)
    assert record_of_gaps(masked, None).gaps.tolist() == [1, 2, 4, 8]
    assert record_of_times(masked, None).times.tolist() == [1, 2, 4, 8]
    assert record_of_counts(masked, None, 1, None).size == 15


def test_times_are_converted_and_missing_ones_left_out():
    since = np.array([0, 90, "NaT", 120, 180], "m8[s]")
    columns = at_every_resolution(np.datetime64("2024-03-04T09:00") + since)
    for name, column in [*columns.items(), *at_every_resolution(since).items()]:
        record = record_of_times(column, "min")
        assert (record.gaps.tolist(), record.resolution) == ([1.5, 0.5, 1], 0.5), name
        assert record.doubts == ("missing times are left out (1)",), name


def test_a_zone_gives_the_local_clock_and_the_true_gaps():
    """New York's clocks went from 2:00 to 3:00 on that Sunday."""
    utc = np.datetime64("2024-03-10T06:00") + np.array([0, 30, "NaT", 60, 90], "m8[m]")
    for name, column in in_zone(utc).items():
        record = record_of_times(column, "h")
        assert record.gaps.tolist() == [0.5] * 3, name
        assert (record.times + record.offsets - 6 * 24).tolist() == [1, 1.5, 3, 3.5], name


def test_nanoseconds_across_a_clock_change_keep_the_opening_hours():
    shop = v.PoissonProcess(rates=[0, 12, 0], starts=[0, 9, 17], period=24)
    ticks = (3.6e12 * shop.arrivals(1).times(until=14 * 24)).astype("m8[ns]")
    stamps = pd.Series(np.datetime64("2024-03-04") + ticks).dt.tz_localize(ZONE)
    process = v.fit_arrivals(stamps, unit="h").process
    assert process.rate_at(8.5) == 0 < process.rate_at(9.5)
    same = [stamps.dt.as_unit("us"), stamps.tolist(), *([pa.array(stamps)] if pa else [])]
    assert all(v.fit_arrivals(column, unit="h").process == process for column in same)


def test_the_options_of_fit_arrivals_are_converted():
    counts = np.random.default_rng(1).poisson(50, 8)
    for name, duration in DURATIONS.items():
        fit = v.fit_arrivals(counts=counts, interval=duration, period=duration, unit="min")
        assert fit.process.rate() == pytest.approx(counts.mean() / 2), name
        with pytest.raises(v.InputError, match="plain numbers, so resolution must be one"):
            v.fit_arrivals([1, 2, 4], resolution=duration)


def test_read_data_converts_any_column_or_table():
    for name, column in DURATION_COLUMNS.items():
        if not isinstance(column, list | np.ndarray):
            assert v.read_data(column, unit="min").values.tolist() == [0, 2, 5], name
    for name, column in TIMESTAMP_COLUMNS.items():
        if not isinstance(column, list | np.ndarray):
            assert v.read_data(column, unit="min").values.tolist() == [2, 3], name
    if pa:
        assert v.read_data(pa.table({"a": STAMPS, "b": SECONDS}), "b").values[1] == 120


@pytest.mark.parametrize(
    ("gaps", "message"),
    [
        (np.array([1, 2, 3], "m8[M]"), "no fixed length"),
        (np.array([1, 2, 3], "m8"), "no fixed length"),
        ([5, np.timedelta64(1, "ns"), np.timedelta64(2, "ns")], "mixes times"),
        ([5, datetime.timedelta(1), datetime.timedelta(2)], "mixes times"),
    ],
)
def test_ticks_without_a_length_are_refused(gaps, message):
    with pytest.raises(v.InputError, match=message):
        v.fit_arrivals(gaps=gaps)


@settings(max_examples=25)
@given(st.lists(st.integers(1, 10**12), min_size=3, max_size=6))
def test_durations_keep_their_nanoseconds(ticks):
    series = pd.Series(np.array(ticks, "m8[ns]"))
    for column in (series, series.tolist(), pl.Series(series.to_numpy())):
        assert record_of_gaps(column, "us").gaps == pytest.approx(np.divide(ticks, 1e3), rel=1e-15)

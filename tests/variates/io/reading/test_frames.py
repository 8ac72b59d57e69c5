"""A pandas or Polars table is read with the options of a file, and loses no digit."""

import subprocess
import sys
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import variates as v


@pytest.fixture(params=[pd, pl], ids=["pandas", "polars"], scope="module")
def library(request):
    return request.param


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=9))
def test_every_float_arrives_exactly(library, values):
    table = library.DataFrame({"x": values, "remark": ["1,5"] * len(values)})
    assert v.read_data(table, "x").values.tolist() == values
    assert v.read_data(library.Series(values)).values.tolist() == values


def test_the_options_of_a_file(library):
    table = library.DataFrame({
        "site": ["# north", "# north", "south", None],
        "Life (h)": [1.125, 250.0, 3.0, 8.0],
        "failed": [True, False, True, True],
    })  # fmt: skip
    data = v.read_data(table, "life", censored="failed=0", where="site=# north")
    assert (data.name, data.values.tolist()) == ("Life (h)", [1.125, 250])
    assert data.censored.tolist() == [False, True]
    assert v.read_data(table, 2, where=["site=", "failed"]).values.tolist() == [8]
    counted = v.read_data(library.DataFrame({"days": [1, 2], "count": [3, 1]}))
    assert np.asarray(counted).tolist() == [1, 1, 1, 2]


def test_timestamps_with_a_zone_keep_their_gaps_and_their_local_hours(library):
    start = datetime(2024, 10, 27, 0, 30, 0, 7, tzinfo=UTC)  # the clocks go back at 01:00 UTC
    moments = [(start + timedelta(hours=h)).astimezone(ZoneInfo("Europe/Paris")) for h in (0, 1, 3)]
    table = library.DataFrame({"in": moments[:2], "out": moments[1:]})
    assert v.read_data(library.Series(moments), unit="h").values.tolist() == [1, 2]
    assert v.read_data(library.Series(moments), hours="2-3").values.tolist() == [3600]
    assert v.read_data(table, "in", until="out", unit="min").values.tolist() == [60, 120]


def test_durations_keep_their_sign_and_their_nanoseconds(library):
    lengths = np.array([1500, -2 * 10**9, 3 * 86_400 * 10**9], "timedelta64[ns]")
    data = v.read_data(library.Series(lengths), unit="us")
    assert (data.values.tolist(), data.unit) == ([1.5, -2e6, 2.592e11], "us")


@pytest.mark.parametrize(
    "series",
    [
        pd.Series([4, np.nan, 7]),
        pd.Series([4, pd.NA, 7], dtype="Int64"),
        pd.Series([np.float64(4), None, Decimal(7)]),
        pd.Series(["4", None, "7"], dtype="category"),
        pd.to_timedelta([4, None, 7], unit="s"),
        pl.Series([4, None, 7]),
        pl.Series([4.0, float("nan"), 7.0], dtype=pl.Float32),
        pl.Series([timedelta(seconds=4), None, timedelta(seconds=7)]),
        pl.LazyFrame({"value": [4, None, 7]}),
    ],
    ids=lambda series: type(series).__module__,
)
def test_a_missing_value_is_left_out_with_a_warning(series):
    with pytest.warns(v.VariatesWarning, match=r"1 row with no value for 'value' \(row 1\)"):
        assert v.read_data(series).values.tolist() == [4, 7]


def test_an_infinite_upper_end_is_an_open_one(library):
    table = library.DataFrame({"from": [0.0, 5.0], "to": [5.0, np.inf]})
    assert v.read_data(table, "from", upper="to").upper.tolist() == [5, np.inf]


def test_other_columns_may_hold_anything():
    table = pd.DataFrame({"tag": ["# a", np.arange(3), {"b": 1}], "x": [None, 4, 7]})
    with pytest.warns(v.VariatesWarning, match="no value for 'x'"):
        assert v.read_data(table, "x").values.tolist() == [4, 7]


def test_mistakes(library):
    with pytest.raises(v.InputError, match="the table, row 2: 'inf' in 'x'"):
        v.read_data(library.DataFrame({"x": [1.0, 2.0, np.inf]}))
    with pytest.raises(v.InputError, match="pick one with column=: 'a', 'b'"):
        v.read_data(library.DataFrame({"a": [4, 7], "b": [5, 9]}))
    with pytest.raises(v.InputError, match="is empty"):
        v.read_data(library.DataFrame({"1": [], "2": [], "3": []}))
    with pytest.raises(v.InputError, match="no sheet"):
        v.read_data(library.Series([4, 7]), sheet=1)


def test_numbers_as_names():
    table = pd.DataFrame([[0, 1], [5, 9]])
    assert v.read_data(table, "1").values.tolist() == [1, 9]
    with pytest.raises(v.InputError, match="write '1' for the name"):
        v.read_data(table, 1)


def test_an_index_is_a_column_only_when_it_is_named():
    days = pd.DatetimeIndex(["2024-03-01", "2024-03-04"], name="day")
    series = pd.Series([4.5, 7.0], index=days, name="wait")
    assert v.read_data(series).values.tolist() == [4.5, 7]
    assert v.read_data(series, "day", unit="d").values.tolist() == [3]
    assert v.read_data(series, "wait", where="day>2024-03-02").values.tolist() == [7]
    for name in ("size", None):
        counts = pd.Series([5, 5, 5, 8], name=name).value_counts()
        assert np.asarray(v.read_data(counts)).tolist() == [5, 5, 5, 8]


def test_reading_a_file_imports_neither_library():
    code = "import io, sys, variates; variates.read_data(io.StringIO('4')); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"pandas", "polars", "xlrd"} & set(loaded)

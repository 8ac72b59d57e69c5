"""However a table is saved, it gives the same numbers or a message that names the remedy."""

import gzip
import io
import json
import tracemalloc

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import variates as v
from variates.io.reading import row_blocks, sources
from variates.io.reading.conversion.cells import Cells

WAITS = [12.5, 3, 1250.25, 0.75]
CLEAN = "name,wait\nann,12.5\nbo,3\ncy,1250.25\ndi,0.75\n"


def read(content, *arguments, **options):
    content = content.encode() if isinstance(content, str) else content
    return v.read_data(io.BytesIO(content), *arguments, **options)


SPELLINGS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "cp1252": CLEAN.replace("ann", "Zoë").encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.strip(),
    "empty rows": CLEAN.replace("\nbo", "\n\n  \nbo") + ",\n,\n",
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "aligned": "first name  wait\nann   12.5\nbo   3\ncy   1250.25\ndi   0.75\n",
    "markdown": "| name | wait |\n|---|--:|\n| a | 12.5 |\n| b | 3 |\n| c | 1250.25 |\n| d | .75 |",
    "fenced": f"```csv\n{CLEAN}```\n",
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "decimal commas and spaces": CLEAN.replace(",", " ").replace(".", ","),
    "grouped": CLEAN.replace("1250.25", '"1,250.25"'),
    "grouped by points": "name;wait\na;12,5\nb;3\nc;1.250,25\nd;0,75\n",
    "grouped by spaces": "name;wait\na;12,5\nb;3\nc;1\u202f250,25\nd;0,75\n",
    "currency": 'name,wait\na,$12.50\nb,$3\nc,"$1,250.25"\nd,$0.75\n',
    "units in cells": "wait\n12.5 kg\n3 kg\n1250.25kg\n0.75 kg\n",
    "numbered": "#,wait\n1,12.5\n2,3\n3,1250.25\n4,0.75\n",
    "long preamble": "# a remark\n" * 9000 + CLEAN,
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "title": "Waits, March 2024\n\n" + CLEAN,
    "title right above": "Waits in 2024\n" + CLEAN,
    "details": "Exported,2024-03-01\nRows,4\n\n" + CLEAN,
    "groups above": ",how long\n" + CLEAN,
    "units below": CLEAN.replace("wait\n", "wait\n-,(s)\n"),
    "unit in the name": CLEAN.replace("wait", "Wait (s)"),
    "capitals": CLEAN.upper(),
    "comments": "# from the desk\n" + CLEAN.replace("cy", "# 7 skipped\ncy"),
    "two files joined": CLEAN.replace("cy", "name,wait\ncy"),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "quoted line break": CLEAN.replace("bo", '"b\no, jr"'),
    "stray quotes": CLEAN.replace("ann", '"ann').replace("cy", '"cy'),
    "quoted label like a comment": CLEAN.replace("bo", '"# urgent"').replace("cy", '"```"'),
    "quoted name like a comment": CLEAN.replace("name", '"# in line"'),
    "quoted comment": CLEAN.replace("cy", '"# checked, twice",\ncy'),
    "json label like a comment": json.dumps([{"tag": "# urgent", "wait": x} for x in WAITS]),
    "ticket numbers": CLEAN.replace("bo", "#17"),
    "one column": "wait\n12.5\n3\n1250.25\n0.75\n",
    "one column, commas": "wait\n12,5\n3\n1250,25\n0,75\n",
    "one column, title": "Waits in 2024\nwait\n12.5\n3\n1250.25\n0.75\n",
    "numpy header": "# wait\n1.25e+01\n3e0\n1.25025e3\n7.5e-1\n",
    "pandas index": ",wait\n0,12.5\n1,3\n2,1250.25\n3,0.75\n",
    "r row names": '"wait"\n"1" 12.5\n"2" 3\n"3" 1250.25\n"4" 0.75\n',
    "json columns": json.dumps({"name": list("abcd"), "wait": WAITS}),
    "json records": json.dumps({"rows": 4, "data": [{"wait": x} for x in WAITS]}),
    "json lines": "\n".join(json.dumps({"wait": x}) for x in WAITS),
    "json rows": json.dumps([["name", "wait"], *(["a", x] for x in WAITS)]),
    **{
        f"pandas json {orient}": pd.DataFrame({"name": list("abcd"), "wait": WAITS}).to_json(
            orient=orient
        )
        for orient in ("columns", "index", "split", "records", "table")
    },
}


@pytest.mark.parametrize("content", SPELLINGS.values(), ids=SPELLINGS)
def test_every_spelling_gives_the_clean_values(content):
    assert read(content, "wait").values.tolist() == WAITS


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        "12.5\n3\n1250.25\n0.75",
        "12,5\n3\n1250,25\n0,75",
        "12.5\n3\n1 250.25\n0.75",
        "12.5, 3, 1250.25, 0.75",
        "12.5 3 1250.25 0.75",
        "a,12.5\nb,3\nc,1250.25\nd,0.75",
        "call id,wait,urgent\n17,12.5,0\n4,3,1\n9,1250.25,0\n2,0.75,0",
        json.dumps(WAITS),
    ],
)
def test_the_only_possible_column_needs_no_name(content):
    assert read(content).values.tolist() == WAITS


@pytest.mark.parametrize(
    ("content", "complaint", "options", "values"),
    [
        ("a,b\n1,5\n2,7\n", "column=: 'a', 'b'", {"column": 2}, [5, 7]),
        ("1,5\n2,7\n", "decimal=','", {"decimal": ","}, [1.5, 2.7]),
        ("x\n1,234\n2,345\n", "'1,234' may have three decimals", {"decimal": "."}, [1234, 2345]),
        ("n;x\na;1.234\nb;987\n", "thousands separator", {"decimal": ","}, [1234, 987]),
        ("x\n1\n2\nabout 3\n4\n", "line 4: 'about 3' in 'x' is not a number", None, None),
        ("x\nabout 3\n1\n2\n", "line 2: 'about 3'", None, None),
        ("x\n1\ninf\n2\n", "line 3: 'inf'", None, None),
        ("x\n1\n2024_01\n2\n", "line 3", None, None),
        ("x\n5%\n0.05\n7%\n", "line 3", None, None),
        ("n;x\na;1,5\nb;2.5\nc;3,5\n", "line 3.*decimal=", None, None),
        ("n,x\na,1\nb,2,5\nc,3\n", "line 3: 3 cells where 2 belong", None, None),
        ("[1, 2, true]", "item 3", None, None),
        ("[1, 2,\n}", "line 2: bad JSON", None, None),
        ("[" * 100_000, "nested too deeply", None, None),
        (" \n\n", "is empty", None, None),
        ("a,b\n", "no rows of data", None, None),
        ("a,b\nx,y\n", "no column of numbers", None, None),
        (bytes(range(256)) * 9, "neither text nor a spreadsheet", None, None),
        (b"PK\x03\x04 cut short", "as a spreadsheet", None, None),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "cannot read", None, None),
    ],
    ids=lambda value: repr(value)[:25],
)
def test_doubt_is_an_error_that_names_the_remedy(content, complaint, options, values):
    with pytest.raises(v.InputError, match=complaint):
        read(content)
    if options:
        assert read(content, **options).values.tolist() == values


def test_other_cells_settle_what_three_digits_after_a_mark_mean():
    assert read('n,x\na,"1,234"\nb,987\n').values.tolist() == [1234, 987]
    assert read("y;x\n0,5;1,234\n2,25;2,345\n", "x").values.tolist() == [1.234, 2.345]
    assert read("x\n1.234\n2.345\n").values.tolist() == [1.234, 2.345]


@pytest.mark.parametrize(
    ("name", "encoding"), [("Время", "cp1251"), ("等待", "gbk"), ("durée", "cp1252")]
)
def test_the_wanted_name_reveals_the_code_page(name, encoding):
    data = read(f"a,{name}\n1,5\n2,7\n".encode(encoding), name)
    assert (data.name, data.values.tolist()) == (name, [5, 7])


@pytest.mark.parametrize(
    ("content", "options", "warning"),
    [
        ("n,x\na,1\nb,\nc,N/A\nd,2\n", {}, r"2 rows with no value for 'x' \(first on line 3\)"),
        ("n,x\na,1\nd,2\nTotal,3\n", {}, r"1 row of totals or averages \(line 4\)"),
        ("n,x\na,1\nd,2\nAverage,1.5\n", {}, "1 row of totals"),
        ("x\n1\n#DIV/0!\n2\n", {"skip_bad": True}, r"1 row with a bad value for 'x' \(line 3\)"),
        ("n,x\na,oops\nb,1\nc,2\n", {}, "took line 2 for names, not data"),
        ("<0.5\n1\n2\n", {}, "took line 1 for names"),
        ("bin,count\n0-5,1\n5-10,2\n", {}, "took the counts in 'count' as the sample"),
        ("n,x,y\na,1,b\nc,2\n", {}, r"1 short row \(line 3\)"),
        ("x,status\n1,0\n2,1\n", {}, "censored='status=0'"),
        ("x,t\n1,a\n2,b\n", {"where": "t!=c"}, "never holds 'c'"),
    ],
)
def test_no_row_is_dropped_silently(content, options, warning):
    with pytest.warns(v.VariatesWarning, match=warning):
        assert read(content, **options).values.tolist() == [1, 2]


def test_an_unlabelled_total_is_pointed_out():
    with pytest.warns(v.VariatesWarning, match="sum of the others"):
        read("\n".join(map(str, [*range(1, 11), 55])))


def test_a_year_as_a_name_is_pointed_out():
    with pytest.warns(v.VariatesWarning, match="took line 1 for data"):
        read("site,2024\na,1\nb,2\n")
    assert read("site,2024\na,1\nb,2\n", "2024", header=1).values.tolist() == [1, 2]


def test_a_rating_is_not_a_summary():
    assert read("rating,x\nAverage,1\nGood,2\nAverage,3\n").values.tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    ("where", "values"),
    [
        ("type=ps", [1, 3]),
        ("type = PS,NW", [1, 2, 3]),
        ("type!=PS", [2, 4]),
        ("type=", [4]),
        ("urgent", [2, 3]),
        ("urgent=0", [1, 4]),
        (["x>=2", "x<4"], [2, 3]),
    ],
)
def test_filters(where, values):
    content = "x,type,urgent\n1,PS,0\n2,NW,TRUE\n3, ps ,1.0\n4,,false\n"
    assert read(content, "x", where=where).values.tolist() == values


def test_a_bad_cell_in_a_row_that_is_filtered_out_does_not_matter():
    assert read("x,t\n1,a\n2,a\nlost,b\n", where="t=a").values.tolist() == [1, 2]


def test_frequency_tables():
    content = "days,count\n1,3\n2,0\n3,1\n4,2\n5,1\n"
    for data in (read(content), read(content, "days"), read(content, counts=2)):
        assert np.asarray(data).tolist() == [1, 1, 1, 3, 4, 4, 5]
    assert read(content, "days", counts=False).weights is None
    assert read(content, "count").values.tolist() == [3, 0, 1, 2, 1]
    assert read("x,count\n4,3\n4,2\n", "x").weights is None
    with pytest.warns(v.VariatesWarning, match="counts='count'"):
        read("x,count,share\n4,3,0.6\n5,2,0.4\n", "x")
    with pytest.raises(v.InputError, match="line 3: the count is negative"):
        read("x,count\n4,3\n5,-2\n")


def test_censoring_and_intervals_are_never_lost_to_a_plain_array():
    censored = read("hours,failed\n5,1\n9,0\n", censored="failed=0")
    binned = read("from,to,count\n0,5,7\n5,,2\n", upper="to")
    assert censored.censored.tolist() == [False, True]
    assert (binned.upper.tolist(), binned.weights.tolist()) == ([5, np.inf], [7, 2])
    for data in (censored, binned):
        with pytest.raises(v.InputError, match="would lose"):
            np.asarray(data)


def test_entries_go_with_their_rows():
    content = "entered,left,died\n60,72,1\n65,70,0\n70,69,1\n"
    with pytest.raises(v.InputError, match="line 4: the value comes before its entry"):
        read(content, entry="entered", censored="died=0")
    data = read(content, entry="entered", censored="died=0", where="entered<70")
    assert (data.values.tolist(), data.entry.tolist()) == ([72, 70], [60, 65])
    times = read("in,out\n30 min,2 h\n0 s,1 h\n", "out", entry="in", unit="h")
    assert (times.values.tolist(), times.entry.tolist()) == ([2, 1], [0.5, 0])
    with pytest.raises(v.InputError, match="truncated"):
        read(content, "left", entry="entered", gaps=True)


def test_the_entry_of_a_duration_is_counted_from_its_start():
    content = "born,seen,end\n2024-01-01,2024-01-04,2024-01-11\n2024-01-06,2024-01-04,2024-01-08\n"
    data = read(content, "born", until="end", entry="seen", unit="d")
    assert (data.values.tolist(), data.entry.tolist()) == ([10, 2], [3, -np.inf])


def workbook(**sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


def test_spreadsheets():
    start = pd.Timestamp("2024-03-01 09:00")
    log = [[start + pd.Timedelta(seconds=s), pd.Timedelta(seconds=s + 1)] for s in (0, 30, 90000)]
    content = workbook(
        notes=[["About this file"]],
        waits=[["Waits"], [], [None, "wait"], [None, 1.125], [None, 250], [None, "7"]],
        log=[["at", "took"], *log],
        bad=[["x"], [1], [2], ["lost"]],
    )
    assert read(content).values.tolist() == [1.125, 250, 7]
    assert read(content, "at", sheet="LOG").values.tolist() == [30, 89970]
    assert read(content, "took", sheet=4).values.tolist() == [1, 31, 90001]
    with pytest.raises(v.InputError, match="row 4: 'lost'"):
        read(content, sheet="bad")
    with pytest.raises(v.InputError, match="no sheet 'other'"):
        read(content, sheet="other")


def test_limits(monkeypatch, tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(v.InputError, match="XFD1048576"):
        v.read_data(tmp_path / "far.xlsx")
    with pytest.raises(v.InputError, match="20,000 columns"):
        read(("1;" * 30_000 + "\n") * 2)
    monkeypatch.setattr(sources, "MAX_BYTES", 2**20)
    with pytest.raises(v.InputError, match="limit of 1 MiB"):
        read(gzip.compress(b"1\n" * 2**20, mtime=0))


@pytest.mark.parametrize(
    ("limit", "start"), [("MAX_BYTES", b"x\n"), ("MAX_DOCUMENT_BYTES", b"[1,\n")]
)
def test_an_archive_past_the_limit_is_refused_in_little_memory(monkeypatch, limit, start):
    monkeypatch.setattr(sources, limit, 32 * 2**20)
    members = [gzip.compress(start), *[gzip.compress(b"1\n" * 2**19)] * 40]
    tracemalloc.start()
    try:
        with pytest.raises(v.InputError, match="limit of 32 MiB"):
            read(b"".join(members))
        assert tracemalloc.get_traced_memory()[1] < 4 * 2**20
    finally:
        tracemalloc.stop()


def test_an_archive_that_had_to_be_measured_is_read_whole(monkeypatch):
    monkeypatch.setattr(sources, "MAX_BYTES", 2**10)
    assert read(gzip.compress(CLEAN.encode())).values.tolist() == WAITS


@pytest.mark.parametrize("separator", [",", ";", "\t", " "])
@pytest.mark.parametrize("quote", ["", '"'])
def test_bulk_and_careful_splitting_agree(monkeypatch, separator, quote):
    values = np.random.default_rng(0).lognormal(size=2000).tolist()
    lines = [separator.join(f"{quote}{c}{quote}" for c in ("a", x, "b")) for x in values]
    header = separator.join(["name", "wait", "kind"])
    lines[500] += f"\n\n# a comment\n{header}"
    lines[900] = separator.join([f'"a{separator}b"', str(values[900]), "b"])
    monkeypatch.setattr(row_blocks, "BLOCK_CHARACTERS", 500)
    assert read("\n".join([header, *lines])).values.tolist() == values
    lines[1500] = separator.join(["a", "lost", "b"])
    with pytest.raises(v.InputError, match="line 1,505: 'lost'"):
        read("\n".join([header, *lines]))


@given(
    st.lists(st.floats(-1e12, 1e12), min_size=1, max_size=9),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), ("\t", ".")]),
)
def test_what_pandas_writes_reads_back_exactly_or_asks(values, marks):
    text = pd.DataFrame({"x": values}).to_csv(sep=marks[0], decimal=marks[1])
    try:
        data = read(text, "x")
    except v.InputError as error:
        assert "decimal=" in str(error)
        data = read(text, "x", decimal=marks[1])
    assert data.values.tolist() == values


@pytest.mark.filterwarnings("ignore::variates.VariatesWarning")
@given(st.text('0123,.;:-/ \t\n\n"#[]{}ex²', max_size=60) | st.binary(max_size=60))
def test_any_content_gives_finite_values_or_our_own_error(content):
    try:
        values = read(content).values
    except v.InputError:
        return
    assert values.size and np.isfinite(values).all()


@given(st.lists(st.text("0123456789.-", max_size=16), min_size=1, max_size=4))
def test_decimals_in_bulk_are_exactly_those_of_float(strings):
    if (values := Cells.of(strings).decimals(".")) is not None:
        np.testing.assert_array_equal(values, [float(text or "nan") for text in strings])


def test_decimals_in_bulk_round_correctly():
    rng = np.random.default_rng(0)
    strings = [
        f"{x:.{k}f}" for x, k in zip(rng.normal(0, 99, 9999), np.arange(9999) % 12, strict=True)
    ]
    assert Cells.of(strings).decimals(".").tolist() == list(map(float, strings))

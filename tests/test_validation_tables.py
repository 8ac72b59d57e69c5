"""How `python -m validation` judges rows, counts them, and sets its exit code."""

import doctest
import math
import runpy
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

import simmodels as sm
import validation
from validation import (
    Outcome,
    ResultsTable,
    above,
    at_least,
    at_most,
    automatic_fits,
    below,
    between,
    covers,
    equals,
    is_true,
    measurements,
    queue_theory,
    rare_events,
)
from validation.__main__ import report

HOLDS, FALLS_SHORT, MISSES, SKIPPED = Outcome
TEN = sm.Estimate(value=10, standard_error=1, degrees_of_freedom=1e9)  # ± 1.96
CRITERIA = {
    HOLDS: at_most("x", 1, 2),
    FALLS_SHORT: at_most("x", 3, 2).known_shortfall(recorded=3, margin=1),
    MISSES: at_most("x", 3, 2),
}


def topic(*outcomes):
    table = ResultsTable("Title", ["Name"], "Method.")
    for outcome in outcomes:
        if outcome is SKIPPED:
            table.skip("row", reason="no peer")
        else:
            table.add("row", holds_if=CRITERIA[outcome])
    return lambda: [table]


@pytest.fixture
def no_data(monkeypatch, tmp_path):
    monkeypatch.setattr(measurements, "FOLDER", tmp_path)


@pytest.mark.parametrize(
    ("build", "text", "meeting", "failing"),
    [
        (lambda x: at_most("x", x, 2), "x ≤ 2", [1, 2], [2.001]),
        (lambda x: at_least("x", x, 2), "x ≥ 2", [2, 3], [1.999]),
        (lambda x: below("x", x, 2), "x < 2", [1.999], [2]),
        (lambda x: above("x", x, 2), "x > 2", [2.001], [2]),
        (lambda x: between("x", x, 2, 3), "2 ≤ x ≤ 3", [2, 3], [1.999, 3.001]),
        (lambda x: equals("x", x, 2), "x = 2", [2], [1.999, 2.001]),
        (lambda x: covers("x", x, TEN), "x in the 95% interval", [8.05, 11.95], [8.03, 11.97]),
        (lambda x: is_true("x is even", x % 2 == 0), "x is even", [2], [3]),
    ],
)
def test_a_criterion_decides_as_it_reads(build, text, meeting, failing):
    for x in meeting:
        assert (build(x).outcome, str(build(x))) == (HOLDS, text)
    for x in [*failing, math.nan]:
        assert (build(x).outcome, str(build(x))) == (MISSES, f"NOT {text}")


@pytest.mark.parametrize(
    ("recorded", "expected"),
    [
        (86, {82.9: MISSES, 83: FALLS_SHORT, 92.9: FALLS_SHORT, 93: HOLDS, 97.1: MISSES}),
        (98, {92.9: MISSES, 97: HOLDS, 97.1: FALLS_SHORT, 101: FALLS_SHORT, 101.1: MISSES}),
        (92, {math.nan: MISSES}),
    ],
)
def test_a_shortfall_holds_once_mended_and_misses_once_clearly_worse(recorded, expected):
    found = {
        x: between("x", x, 93, 97).known_shortfall(recorded=recorded, margin=3).outcome
        for x in expected
    }
    assert found == expected


def test_a_level_that_meets_the_criterion_is_no_shortfall():
    with pytest.raises(ValueError, match="no shortfall"):
        at_most("x", 3, 2).known_shortfall(recorded=1.5, margin=5)


@given(st.lists(st.sampled_from(list(CRITERIA)), min_size=1))
def test_a_row_has_the_worst_outcome_of_its_criteria_and_prints_them_all(outcomes):
    table = ResultsTable("Title", ["Name"])
    table.add("row", holds_if=(CRITERIA[outcome] for outcome in outcomes))
    (row,) = table.rows
    assert row.outcome == next(o for o in (MISSES, FALLS_SHORT, HOLDS) if o in outcomes)
    assert row.grounds.count("x ≤ 2") == len(outcomes)
    assert row.grounds.count("NOT") == len(outcomes) - outcomes.count(HOLDS)


def test_a_row_needs_a_criterion_and_a_cell_for_each_column():
    table = ResultsTable("Title", ["Name"])
    with pytest.raises(ValueError, match="no criterion"):
        table.add("row", holds_if=[])
    with pytest.raises(ValueError, match="1 columns, not 2"):
        table.add("row", 1.0, holds_if=CRITERIA[HOLDS])


def test_the_last_line_counts_each_outcome_over_all_topics(capsys):
    first = topic(HOLDS, HOLDS, SKIPPED, FALLS_SHORT, SKIPPED)
    second = topic(HOLDS, MISSES, FALLS_SHORT, SKIPPED, HOLDS)
    report({"first": first, "second": second})
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert lines[-1] == "Rows: 4 hold, 2 fall short, 1 miss, 3 skipped"
    assert {line for line in lines if line.startswith("row")} == {
        "row holds x ≤ 2",
        "row falls short NOT x ≤ 2 (recorded at 3, a miss above 4)",
        "row misses NOT x ≤ 2",
        "row skipped no peer",
    }


@pytest.mark.parametrize(
    ("outcome", "code"), [(HOLDS, 0), (FALLS_SHORT, 0), (SKIPPED, 0), (MISSES, 1)]
)
@pytest.mark.filterwarnings("ignore:.*found in sys.modules")
def test_only_a_miss_fails_the_command(outcome, code, monkeypatch):
    monkeypatch.setattr(rare_events, "tables", topic(HOLDS, outcome, HOLDS))
    monkeypatch.setattr(sys, "argv", ["validation", "rare_events"])
    with pytest.raises(SystemExit) as stop:
        runpy.run_module("validation", run_name="__main__")
    assert stop.value.code == code


@pytest.mark.parametrize("error", [ZeroDivisionError, measurements.MissingDataError])
def test_a_topic_that_stops_is_a_miss_and_the_others_still_run(error, capsys):
    def broken():
        yield from topic(HOLDS)()
        raise error("halfway")

    assert report({"broken": broken, "sound": topic(HOLDS)}) == 1
    printed = capsys.readouterr().out
    assert "halfway" in printed
    assert printed.endswith("Rows: 2 hold, 0 fall short, 1 miss, 0 skipped\n")


def test_a_missing_file_skips_only_the_rows_that_need_it(no_data, tmp_path):
    (tmp_path / "present.csv").write_text("x\n1\n2\n")
    table = ResultsTable("Title", ["File", "Sum"])
    for file in ("absent.csv", "present.csv"):
        with table.needing_data(file):
            total = measurements.column(file, "x").sum()
            table.add(file, total, holds_if=equals("sum", total, 3))
    assert [(row.cells, row.outcome) for row in table.rows] == [
        (["absent.csv", ""], SKIPPED),
        (["present.csv", "3"], HOLDS),
    ]
    assert "absent.csv is absent" in table.rows[0].grounds


def test_needing_data_hides_no_other_error():
    with pytest.raises(FileNotFoundError), ResultsTable("Title", []).needing_data():
        raise FileNotFoundError


def test_without_data_the_topics_count_each_row_that_they_skip(no_data, monkeypatch):
    monkeypatch.setattr(automatic_fits, "SEEDS", [0])
    plain, *measured = automatic_fits.tables()
    measured.append(queue_theory.measured())
    assert SKIPPED not in {row.outcome for row in plain.rows}
    assert [[row.outcome for row in table.rows] for table in measured] == [
        [SKIPPED] * rows for rows in (4, 1, 4, 9, 4)
    ]


def test_the_example_for_a_new_topic_runs(no_data):
    results = doctest.testmod(validation)
    assert results.attempted
    assert not results.failed

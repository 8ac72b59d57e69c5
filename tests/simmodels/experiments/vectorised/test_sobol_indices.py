"""Sobol indices. An interval that must hold an exact value is taken at `SURE`."""

import json
import math

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import simmodels as sm
import variates as v
from validation.monte_carlo import ANGLES, ishigami, ishigami_indices

SURE = 1 - 1e-5
NORMAL = v.Normal(mean=0, sd=1)
PAIR = {"a": NORMAL, "b": v.Normal(mean=0, sd=2)}


def test_the_ishigami_function_has_its_closed_form():
    found = sm.monte_carlo(ishigami, ANGLES, seed=1, confidence=SURE).sensitivity()
    assert list(found.total) == ["x", "y", "z"]
    assert found.runs <= 100_000
    for name, (first_order, total) in ishigami_indices().items():
        assert first_order in found.first_order[name]
        assert total in found.total[name]
    assert found.first_order["x"].high < found.first_order["y"].low  # narrow enough to rank


def test_scipy_gives_the_same_indices_from_the_same_runs():
    results = []

    def recorded(x, y, z):
        results.append(ishigami(x, y, z))
        return results[-1]

    found = sm.monte_carlo(recorded, ANGLES, 100, seed=1).sensitivity()
    f_a, f_b, *f_mixed = np.array(results[-5:])[:, np.newaxis]
    theirs = stats.sobol_indices(func={"f_A": f_a, "f_B": f_b, "f_AB": np.array(f_mixed)}, n=1024)
    assert [found.first_order[name].value for name in "xyz"] == pytest.approx(theirs.first_order)
    assert [found.total[name].value for name in "xyz"] == pytest.approx(theirs.total_order)


def test_correlated_inputs_are_ranked_as_one_group():
    marginals = dict.fromkeys("abcd", NORMAL) | {"fixed": 2}
    inputs = {"joint": v.Joint(marginals, {("a", "d"): 0.5, ("c", "d"): 0.5}), "idle": NORMAL}
    result = sm.monte_carlo(
        lambda a, b, c, d, **others: 1e9 + a + b + c + d, inputs, 20_000, seed=1, confidence=SURE
    )
    found = result.sensitivity()
    assert found.groups == {"a & c & d": ("a", "c", "d"), "b": ("b",), "idle": ("idle",)}
    variance = 4 + 4 * 2 * math.sin(math.pi * 0.5 / 6)
    assert 1 / variance in found.total["b"]
    assert 1 - 1 / variance in found.first_order["a & c & d"]
    assert found.total["idle"].high == 0
    assert "ranked as one group" in str(result)


def test_the_further_runs_are_made_on_demand_and_once_for_all_measures():
    made = []

    def function(a, b):
        made.append(a.size)
        return {"sum": a + b, "row": np.column_stack([a, b])}

    result = sm.monte_carlo(function, PAIR, 10_000, seed=1, confidence=SURE)
    assert sum(made) < 10_010 + 2048  # the probes
    assert "Sobol indices of sum" in str(result)
    after_printing = sum(made)
    assert 1 in result.sensitivity("row[0]").total["a"]
    assert sum(made) == after_printing
    assert result.sensitivity("sum", runs=40_000).runs > 30_000


def test_the_text_of_a_small_study_makes_no_further_runs():
    result = sm.monte_carlo(lambda a, b: a + b, PAIR, 500, seed=1)
    assert "call sensitivity()" in str(result)
    result.sensitivity()
    assert "Sobol indices" in str(result)


def test_a_function_that_has_changed_is_not_ranked():
    weight = 1
    result = sm.monte_carlo(lambda a, b: weight * a + b, PAIR, 5000, seed=1)
    weight = 5
    with pytest.raises(v.InputError, match="does not repeat the results"):
        result.sensitivity()
    assert "Not ranked" in str(result)


def test_a_measure_without_variance_or_with_gaps_is_not_ranked():
    def function(a, b):
        return {"flat": 0 * a + 0.1, "gaps": np.ma.masked_less(a, 0), "sum": a + b}

    result = sm.monte_carlo(function, PAIR, 500, seed=1)
    with pytest.raises(v.InputError, match="same in every run"):
        result.sensitivity("flat")
    with pytest.raises(v.InputError, match="no value in some runs"):
        result.sensitivity("gaps")
    assert list(result.sensitivity("sum").total) == ["b", "a"]


def test_the_tornado_the_report_and_the_records_show_the_ranking(tmp_path):
    result = sm.monte_carlo(lambda a, b: a + b, PAIR, 5000, seed=1)
    found = result.sensitivity()
    ax = result.plot(Figure().add_subplot(), kind="tornado")
    assert [text.get_text() for text in ax.get_yticklabels()] == ["b", "a"]
    values = [x.value for x in (*found.total.values(), *found.first_order.values())]
    assert [bar.get_width() for bar in ax.patches] == values
    result.report(tmp_path / "study.html")
    page = (tmp_path / "study.html").read_text(encoding="utf-8")
    assert "What drives value" in page and "share of runs" in page
    assert found.records()[1] == {
        "input": "b",
        "index": "total",
        "value": found.total["b"].value,
        "low": found.total["b"].low,
        "high": found.total["b"].high,
    }
    assert json.loads(json.dumps(found.to_dict()))["total"]["a"]["value"] == found.total["a"].value
    assert str(found.total["a"]) in str(found)


def test_a_rare_disaster_that_the_further_runs_miss_draws_a_warning():
    worst = NORMAL.sample(50_000, v.Streams(1)["a"]).max()

    def function(a, b):
        return b + 1e4 * (a == worst)

    result = sm.monte_carlo(function, PAIR, 50_000, seed=1)
    with pytest.warns(v.VariatesWarning, match="comes from rare runs"):
        result.sensitivity()

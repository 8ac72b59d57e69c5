"""A Series is read by its labels, and results are JSON whatever their scenarios are called."""

import enum
import json
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import simmodels as sm
import variates as v


def shares(labels, streams):
    picks = np.take(labels, (streams["u"].uniforms(9) * len(labels)).astype(int))
    return pd.Series([*picks, *labels]).value_counts(normalize=True)


def as_dict(model, streams):
    return {str(label): value for label, value in model(streams).items()}


@pytest.mark.parametrize("technique", [None, "antithetic"])
@pytest.mark.parametrize(
    ("labels", "name"), [(["a", "b"], "{}"), ([0, 1], "value[{}]"), ([7, 3, 5], "value[{}]")]
)
def test_a_series_gives_what_its_dict_gives(labels, name, technique):
    model = partial(shares, labels)
    result = sm.replicate(model, 20, seed=1, technique=technique)
    expected = sm.replicate(partial(as_dict, model), 20, seed=1, technique=technique)
    assert len(result["value"]) == len(labels)
    for label in labels:
        assert result[name.format(label)].value == pytest.approx(expected[str(label)].value)
        assert (result.single_runs(name.format(label)) == expected.single_runs(str(label))).all()


@settings(max_examples=8)
@given(st.lists(st.permutations("abc"), min_size=4, max_size=4))
def test_the_order_of_labels_never_matters(orders):
    tops, bottoms = pd.Series({"a": 1, "b": 4, "c": 9}), pd.Series({"a": 1, "b": 2, "c": 3})

    def model(first, streams):
        u = streams["u"].uniforms(1)[0]
        order = orders[first + (u < 0.5)]
        return {"q": tops[order], "r": sm.Ratio(tops[order], bottoms[orders[first]]), "u": u}

    result = sm.compare({"x": partial(model, 0), "y": partial(model, 2)}, 6, seed=1)
    assert [result.scenarios["y"][f"r[{label}]"].value for label in "abc"] == [1, 2, 3]
    assert {d.estimate.value for d in result.differences} == {0}


def test_a_label_that_a_run_lacks_is_missing_and_draws_a_warning():
    def model(streams):
        return pd.Series(["a", "b"][: int(3 * streams["u"].uniforms(1)[0])]).value_counts()

    with pytest.warns(v.VariatesWarning) as caught:
        result = sm.replicate(model, 30, seed=1)
    assert "fill_value=0" in str(caught[0].message)
    assert 0 < result.missing_runs["a"] < result.missing_runs["b"]


def test_labels_that_are_numbers_of_rows_are_refused():
    def model(streams):
        return pd.Series(1.0, index=streams["u"].uniforms(200))

    with pytest.raises(sm.ReplicationError, match="to_numpy"):
        sm.replicate(model, seed=1)


def scaled(scale, streams):
    return scale + streams["u"].uniforms(1)[0]


@pytest.mark.parametrize(
    ("names", "in_json"),
    [
        (np.arange(1, 3), [1, 2]),
        (np.array([0.5, 1.5], np.float32), [0.5, 1.5]),
        ([(1, np.int64(2)), (2, np.int64(2))], ["(1, 2)", "(2, 2)"]),
        (enum.Enum("Plan", "A B"), ["Plan.A", "Plan.B"]),
        (np.array(["2024-01-01", "2024-01-02"], "M8[D]"), ["2024-01-01", "2024-01-02"]),
    ],
)
def test_results_are_json_whatever_the_scenarios_are_called(names, in_json):
    first, second = names
    scenarios = {first: partial(scaled, 1), second: partial(scaled, 2)}
    options = {"seed": np.int64(1), "confidence": np.float32(0.9)}
    comparison = sm.compare(scenarios, np.int64(5), **options)
    selection = sm.select(scenarios, best="max", tolerance=np.float32(0.5), **options)
    study = sm.study(scenarios[first], [], runs=np.int64(32), **options)
    compared, selected, _ = (
        json.loads(json.dumps(r.to_dict())) for r in (comparison, selection, study)
    )
    assert [compared["baseline"], compared["differences"][0]["scenario"]] == in_json
    assert [row["scenario"] for row in selected["ranking"]] == in_json[::-1]
    assert selected["best"] == in_json[1]
    assert (comparison[second].value, selection[first].value) == pytest.approx((1, -1))
    assert str(comparison)
    assert str(selection)


def test_a_wrong_name_among_thousands_gets_a_short_message_with_the_nearest():
    result = sm.replicate(lambda s: {"queue": s["q"].uniforms(2000), "wait": scaled(0, s)}, 3)
    with pytest.raises(v.InputError, match=r"one of 'wait', .*2,001 in all") as error:
        result["wiat"]
    assert len(str(error.value)) < 400

"""Measures that are arrays, ratios of totals, or missing in some runs."""

import csv
import json
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import simmodels as sm
import variates as v
from simmodels.experiments.ratio_estimates import estimate_ratio

UNIFORM = v.Uniform(low=0, high=1)
SURE = 1 - 1e-4  # each check of a true value is a false alarm once in 10,000
TECHNIQUES = [
    None,
    "antithetic",
    "controls",
    sm.LatinHypercube(points=4),
    sm.Sobol(points=4),
    sm.Companion(lambda streams: uniform(streams) ** 2, 1 / 3),
]


def uniform(streams):
    return UNIFORM.generator(streams["u"]).draw()


def mixed(streams):
    u = uniform(streams)
    return {
        "plain": u,
        "ratio": sm.Ratio(u**3, u),
        "high": u if u > 0.7 else None,
        "hours": [u, 2 * u, u * u if u < 0.5 else None],
        "rates": sm.Ratio(np.array([u * u, u]), [u, 1]),
    }


TRUTH = {
    "plain": 1 / 2,
    "ratio": 1 / 2,  # where the mean of the runs' own ratios is 1/3
    "high": 0.85,
    "hours[0]": 1 / 2,
    "hours[1]": 1,
    "hours[2]": 1 / 12,
    "rates[0]": 2 / 3,
    "rates[1]": 1 / 2,
}


@pytest.mark.parametrize("technique", TECHNIQUES)
def test_every_kind_finds_its_truth_under_every_technique(technique):
    result = sm.replicate(mixed, 300, seed=1, technique=technique, confidence=SURE)
    assert list(result) == list(TRUTH)
    for name, truth in TRUTH.items():
        assert truth in result[name]
        assert result[name].half_width < truth / 2  # so that holding the truth says something
        assert result.pseudo_values(name).mean() == pytest.approx(result[name].value)
    plain = result.single_runs("plain")
    assert result.missing_runs == {"high": (plain <= 0.7).sum(), "hours[2]": (plain >= 0.5).sum()}
    assert result.single_runs("ratio") == pytest.approx(plain**2)
    assert result["hours"] == result.hours == [result[f"hours[{i}]"] for i in range(3)]


def test_a_gap_in_a_set_leaves_every_other_run_its_own_weight():
    result = sm.replicate(mixed, 20, seed=1, technique=sm.LatinHypercube(points=4))
    assert result["high"].value == pytest.approx(np.nanmean(result.single_runs("high")))
    assert result.observations["high"] == pytest.approx(np.nanmean(result.single_runs("high"), 1))


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(-50, 50), st.integers(1, 9)), min_size=2, max_size=9))
def test_a_ratio_has_the_error_of_leaving_out_each_replication(totals):
    tops, bottoms = np.array(totals, float).T
    count = tops.size
    without = [np.delete(tops, i).sum() / np.delete(bottoms, i).sum() for i in range(count)]
    estimate = estimate_ratio(tops, bottoms, 0.95)
    assert estimate.value == pytest.approx(tops.sum() / bottoms.sum(), abs=1e-12)
    assert estimate.standard_error == pytest.approx(np.std(without) * (count - 1) ** 0.5, abs=1e-9)


def in_turn(*results):
    """A model that returns these, over and over."""
    upcoming = iter(results * 100)

    def model(streams):
        uniform(streams)
        return next(upcoming)

    return model


def test_a_numerator_counts_though_its_denominator_is_0():
    result = sm.replicate(in_turn(sm.Ratio(3, 0), sm.Ratio(1, 2), sm.Ratio(0, 0)), 6, seed=1)
    assert result.estimate.value == 2
    assert result.missing_runs == {"value": 2}
    assert [row["value"] for row in result.to_dict()["records"][:3]] == [None, 0.5, None]


def test_a_measure_from_one_run_or_none_has_no_bounds():
    rows = [{"once": 3.0, "never": None}] + [{"once": None, "never": None}] * 4
    result = sm.replicate(in_turn(*rows), 5, seed=1)
    assert (result.once.value, result.once.half_width) == (3, math.inf)
    assert math.isnan(result.never.value)
    assert np.isnan(result.pseudo_values("once")).all()
    assert "once in 4; never in 5" in " ".join(str(result).split())
    with pytest.raises(v.InputError, match="no run gave"):
        result.quantile(0.5, "never")


@pytest.mark.parametrize("technique", [None, "antithetic"])
@pytest.mark.parametrize("gap", [{"a": 1.0, "b": math.nan}, {"a": 1.0}, {}, None])
def test_a_gap_that_may_be_a_mistake_draws_one_warning(gap, technique):
    model = in_turn({"a": 1.0, "b": 2.0}, {"a": 2.0, "b": 4.0}, gap)
    with pytest.warns(v.VariatesWarning, match="left out '[ab]' or gave NaN") as caught:
        result = sm.replicate(model, 6, seed=1, technique=technique)
    assert len(caught) == 1
    assert result.b.value == pytest.approx(3)
    assert result.missing_runs["b"] == result.single_runs("b").size / 3


@pytest.mark.parametrize("count", [5, 10**6])
def test_a_model_without_a_return_fails_soon(count):
    with pytest.raises(sm.ReplicationError, match="returned nothing") as caught:
        sm.replicate(lambda streams: None, count, seed=1)
    assert caught.value.finished.count == min(count, 30)


@pytest.mark.parametrize("technique", [None, "antithetic"])
@pytest.mark.parametrize(
    ("results", "complaint"),
    [
        (([1, 2], [1, 2, 3]), "an array of 3, where another run gave an array of 2"),
        ((1.0, [1, 2]), "where another run gave a single number"),
        (([1, 2], 1.0), "a single number, where"),
        ((np.array([1, math.inf]),), "must be finite"),
        (([None, math.inf],), "finite number"),
        ((np.ones((2, 2)),), "flat array"),
        (([[1], [2]],), "flat array"),
        (([],), "flat array"),
        ((["1"],), "must be a number"),
        (({"q": [1, 2], "q[1]": 3},), "belongs to an element"),
    ],
)
def test_results_that_do_not_fit_are_failures(results, complaint, technique):
    with pytest.raises(sm.ReplicationError, match=complaint):
        sm.replicate(in_turn(*results), 4, seed=1, technique=technique)


@pytest.mark.parametrize("totals", [(1, -1), (math.nan, 1), (1, math.inf), ([1, 2], [1, 2, 3])])
def test_a_ratio_refuses_what_is_no_total(totals):
    with pytest.raises(v.InputError, match="a ratio's"):
        sm.Ratio(*totals)


def test_a_model_may_refill_one_array_or_mask_elements():
    kept = np.zeros(2)

    def model(streams):
        kept[:] = uniform(streams)
        return {"u": kept[0], "kept": kept, "masked": np.ma.masked_greater(kept, 0.5)}

    result = sm.replicate(model, 20, seed=1)
    u = result.observations["u"]
    assert result.kept[1] == result.u
    assert result.masked[0].value == pytest.approx(u[u <= 0.5].mean())


def test_a_companion_must_give_numbers():
    with pytest.raises(v.InputError, match="finite numbers"):
        sm.Companion(uniform, math.nan)
    with pytest.raises(sm.ReplicationError, match="plain number for 'ratio'"):
        sm.replicate(uniform, technique=sm.Companion(mixed, {"ratio": 0.5}), seed=1)


def test_the_files_hold_the_gaps_and_the_totals(tmp_path):
    result = sm.replicate(mixed, 20, seed=1)
    result.save(tmp_path / "runs.csv")
    result.save(tmp_path / "runs.json")
    rows = list(csv.DictReader((tmp_path / "runs.csv").read_text().splitlines()))
    document = json.loads((tmp_path / "runs.json").read_text())
    gaps = (result.observations["plain"] <= 0.7).tolist()
    assert [row["high"] == "" for row in rows] == gaps
    assert [row["high"] is None for row in document["records"]] == gaps
    assert document["missing_runs"]["high"] == sum(gaps)
    assert document["array_measures"]["rates"] == ["rates[0]", "rates[1]"]
    top = sum(float(row["ratio.numerator"]) for row in rows)
    bottom = sum(float(row["ratio.denominator"]) for row in rows)
    assert top / bottom == pytest.approx(result.ratio.value)


@pytest.mark.parametrize("measure", ["ratio", "hours", None])
def test_every_kind_can_be_made_precise(measure):
    result = sm.replicate(mixed, precision=0.1, measure=measure, seed=1)
    names = {"ratio": ["ratio"], "hours": result.array_measures["hours"], None: list(result)}
    assert all(result[n].half_width <= 0.1 * result[n].value for n in names[measure])
    assert result.count > 100 or measure == "ratio"


def test_a_study_takes_a_ratio_and_its_difference():
    def shifted(streams):
        u = uniform(streams)
        return {"ratio": sm.Ratio(u**3 + u, u)}

    found = sm.study(
        mixed, ["controls"], runs=256, measure="ratio", against=shifted, seed=1, confidence=SURE
    )
    assert 0.5 in found["controls"].estimate
    assert found["controls"].low > 1
    assert found["common random numbers"].estimate.value == pytest.approx(-1)


def test_a_study_and_a_steady_state_convert_to_rows():
    found = sm.study(uniform, ["controls"], runs=32, seed=1)
    plain, controls = found.records()
    assert (plain["verdict"], plain["high"]) == ("baseline", found["plain"].estimate.high)
    assert controls["value"] == pytest.approx(0.5)
    assert "exact" in str(found)
    state = sm.steady_state([1.0, 3.0] * 200, warm_up=0)
    assert state.records() == [{"measure": "mean", "value": 2, "low": 2, "high": 2}]
    assert json.loads(json.dumps(state.to_dict()))["mean"]["value"] == 2


def test_the_report_has_histograms_arrays_and_gaps(tmp_path):
    from matplotlib.figure import Figure

    result = sm.replicate(mixed, 120, seed=1)
    text = " ".join(str(result).split())
    assert str(result.quantile(0.95, "plain")) in text
    assert f"hours[2] {result['hours[2]']} {result.missing_runs['hours[2]']}" in text
    ax = result.plot(Figure().add_subplot(), kind="plain histogram")
    assert ax.patches[0].get_data().values.sum() == pytest.approx(1)
    assert [line.get_xdata()[0] for line in ax.lines] == [
        result.quantile(p, "plain").value for p in (0.05, 0.5, 0.95)
    ]
    ax = result.plot(Figure().add_subplot(), kind="hours")
    assert list(ax.lines[0].get_ydata()) == [estimate.value for estimate in result.hours]

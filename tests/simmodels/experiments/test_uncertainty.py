"""`uncertainty`, on inputs whose error is exactly normal, so that every figure has a closed form.

From 799 resamples, an arm of the interval has a relative standard error of 5%, and so has a
variance. The tolerances are four of those.
"""

import json
import math
import pickle
from dataclasses import dataclass

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.special import ndtr, ndtri, stdtrit

import simmodels as sm
import variates as v

Z = ndtri(0.975)
MANY = 799
CLOSE = 0.2


def normal(streams, name):
    return float(ndtri(streams[name].uniforms(1)[0]))


@dataclass(frozen=True)
class Mean:
    """A fit whose model is a number."""

    fitted: float
    error: float
    data_size: float = 10_000
    name = "a mean"
    fitted_to = "some days"
    data_unit = "days"

    def resample(self, streams):
        return self.fitted + self.error * normal(streams, "mean")


def exact(streams, x):
    return x


def noisy(streams, x):
    return x + normal(streams, "noise")


def out_of_step(streams, x):
    return x + normal(streams, repr(x))


def wait(streams, x):
    return {"wait": 1 / (1 - x), "load": x}


def overloaded(x):
    return x >= 1 and {"load": 1.0}


@pytest.fixture(scope="module")
def near_overload():
    inputs = {"x": Mean(0.85, 0.1, 100)}
    return sm.uncertainty(wait, inputs, 2, seed=1, resamples=MANY, unstable=overloaded)


def test_the_value_is_that_of_replicate_and_both_errors_add_up():
    result = sm.uncertainty(noisy, {"x": Mean(5, 0.1)}, seed=1, resamples=MANY)
    plain = sm.replicate(lambda streams: noisy(streams, 5), seed=1).estimate
    assert result.estimate.value == plain.value
    assert result.runs_per_resample == 2
    assert result.estimate.half_width == pytest.approx(
        math.hypot(Z * 0.1, plain.half_width), rel=CLOSE / 2
    )
    share = 0.01 / (0.01 + plain.standard_error**2)
    assert result.shares["value"]["x"] == pytest.approx(share, abs=CLOSE / 4)


def test_noise_that_common_random_numbers_leave_is_not_counted_twice():
    result = sm.uncertainty(
        out_of_step, {"x": Mean(0, 0.5)}, seed=1, resamples=MANY, runs_per_resample=2
    )
    # The means of two runs spread by 0.87. The noise triples the variance's standard error.
    assert result.resampled_means().std() == pytest.approx(0.5, rel=1.5 * CLOSE)


def test_runs_are_added_until_a_yes_or_a_no_shows_the_input():
    result = sm.uncertainty(lambda s, x: noisy(s, x) > 0, {"x": Mean(0, 0.3)}, seed=1)
    assert result.runs_per_resample == 16
    assert result.resampled_means().std() == pytest.approx(0.3 * 0.39, rel=2 * CLOSE)


def test_runs_that_drown_the_input_are_warned_of():
    with pytest.warns(v.VariatesWarning, match="too noisy"):
        sm.uncertainty(out_of_step, {"x": Mean(0, 0.001)}, seed=1, runs_per_resample=2)


def test_few_units_of_data_widen_the_interval_as_students_t_does():
    result = sm.uncertainty(exact, {"x": Mean(0, 1, 4)}, 2, seed=1, resamples=MANY)
    wanted = stdtrit(3, 0.975) * math.sqrt(4 / 3)
    assert result.estimate.half_width == pytest.approx(wanted, rel=1.5 * CLOSE)
    assert result.estimate.at(0.5).half_width < 1.2


def test_each_fit_has_its_share_and_the_rest_pass_through():
    def model(streams, a, b, c, known):
        assert b == c and known == v.Exponential(mean=1)
        return a + b + c

    shared = Mean(0, 1)
    inputs = {"a": Mean(0, 1), "b": shared, "c": shared, "known": v.Exponential(mean=1)}
    shares = sm.uncertainty(model, inputs, 2, seed=1, resamples=MANY).shares["value"]
    assert shares == pytest.approx({"a": 0.2, "b, c": 0.8, "simulation": 0}, abs=0.065)


def test_an_unstable_system_that_cannot_be_ruled_out_has_no_upper_end(near_overload):
    result = near_overload
    assert result.unstable_probability == pytest.approx(ndtr(-1.5), abs=0.035)
    assert result["wait"].high == math.inf
    assert 1 / result["wait"].low == pytest.approx(0.15 + Z * 0.1, abs=Z * 0.1 * CLOSE)
    assert result["load"].high == 1
    assert "cannot rule out an unstable system" in " ".join(str(result).split())
    assert result.to_dict()["estimates"]["wait"]["high"] is None


def test_the_advice_holds_for_a_skewed_interval_with_no_end(near_overload):
    # 1 / (0.15 ∓ d) are 2d / (0.15² - d²) apart, which is 2 × 7.5 for d = 0.0975.
    needs = near_overload.needs(half_width=7.5, measure="wait")
    assert needs.data["x"] == pytest.approx(100 * (2 * 0.1 / 0.0975) ** 2, rel=2 * CLOSE)
    assert needs.replications == 2
    assert str(needs) == f"about {needs.data['x']} days for x in place of 100"


def test_a_few_vast_resamples_do_not_inflate_the_advice():
    """exp(x) for an error of 4 in x is within 50% at an error of 0.24, or 280 times the data."""
    result = sm.uncertainty(lambda _, x: math.exp(x), {"x": Mean(0, 4)}, 2, seed=1)
    assert 100 < result.needs(precision=0.5).data["x"] / Mean(0, 4).data_size < 800


def test_the_advice_is_to_run_more_if_that_will_do_and_spares_a_well_known_input():
    def model(streams, x, y):
        return noisy(streams, x + y)

    result = sm.uncertainty(model, {"x": Mean(9, 0.01), "y": Mean(0, 0.0001)}, seed=1)
    runs = result.needs(half_width=0.1)
    assert runs.data == {"x": 10_000, "y": 10_000}
    noise = result.simulation.estimate.half_width
    assert runs.replications == pytest.approx(100 * noise**2 / (0.01 - 0.02**2), rel=0.05)
    both = result.needs(half_width=0.01)
    assert both.data["x"] > 2 * both.data["y"] == 20_000
    assert str(result.needs(precision=0.5)) == "no more data and no more replications"
    assert "Run more" in str(result)


def test_arrays_ratios_and_gaps():
    def model(streams, x):
        weight, chance = streams["u"].uniforms(2)
        return {
            "pair": [x, 2 * x],
            "ratio": sm.Ratio(weight * (x + weight), weight),
            "sometimes": x if chance < 0.7 else None,
            "never": None,
        }

    result = sm.uncertainty(model, {"x": Mean(5, 1)}, 40, seed=1)
    first, second = result["pair"]
    assert second.half_width == pytest.approx(2 * first.half_width)
    # A ratio of two runs' totals is biased, but so is that of their twins.
    moved = result.resampled_means("ratio") - result["ratio"].value
    assert moved == pytest.approx(result.resampled_means("pair[0]") - 5)
    assert result["sometimes"].half_width == pytest.approx(first.half_width, rel=0.1)
    assert result["never"].high == math.inf
    assert "never" in str(result)
    json.dumps(result.to_dict(), allow_nan=False)
    chosen = sm.uncertainty(model, {"x": Mean(5, 1)}, 4, seed=1, measures="pair", resamples=39)
    assert list(chosen) == ["pair[0]", "pair[1]"]


def test_a_real_fit_on_workers_gives_the_same_result_and_a_report(tmp_path):
    def total(streams, job):
        return job.sample(5, streams["job"]).sum()

    fit = v.fit(v.Gamma(shape=4, scale=1).sample(60, rng=1), max_components=1)
    here, there = (
        sm.uncertainty(
            total, {"job": fit}, 10, seed=1, resamples=39, runs_per_resample=2, workers=workers
        )
        for workers in (1, 2)
    )
    assert here.records() == there.records() == pickle.loads(pickle.dumps(here)).records()
    assert list(here.records()[0]) == [
        *("measure", "value", "low", "high"),
        *("share:job", "share:simulation"),
    ]
    here.report(tmp_path / "page.html")
    assert "fitted to 60 values" in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_the_chart_marks_an_interval_with_no_end(near_overload):
    ax = near_overload.plot(Figure().add_subplot())
    assert ">" in [line.get_marker() for line in ax.lines]
    assert np.isfinite(ax.get_xlim()).all()


@pytest.mark.parametrize("least", [0.0, 0.5], ids=["at the fitted inputs", "on a resample"])
def test_a_failure_can_be_replayed(least):
    def fragile(streams, x):
        return math.log(-1 if x >= least and normal(streams, "u") > 0 else 1)

    with pytest.raises(sm.ReplicationError, match=r"error\.inputs") as caught:
        sm.uncertainty(fragile, {"x": Mean(0, 1)}, 10, seed=1)
    with pytest.raises(ValueError):
        fragile(caught.value.streams, **caught.value.inputs)


def test_an_interruption_keeps_the_replications():
    def interrupted(streams, x):
        if x:
            raise KeyboardInterrupt
        return noisy(streams, x)

    with pytest.raises(sm.Interrupted) as caught:
        sm.uncertainty(interrupted, {"x": Mean(0, 1)}, 10, seed=1)
    assert caught.value.finished.count == 10


def test_resamples_that_fail_are_counted():
    class Fragile(Mean):
        def resample(self, streams):
            if (x := super().resample(streams)) > 1.5:
                raise v.InputError("too few days")
            return x

    with pytest.warns(v.VariatesWarning, match="could not be fitted"):
        assert sm.uncertainty(exact, {"x": Fragile(0, 1)}, 2, seed=1).resamples < 199
    with pytest.raises(v.ConvergenceError, match="too few days"):
        sm.uncertainty(exact, {"x": Fragile(1.5, 1)}, 2, seed=1)


@pytest.mark.parametrize(
    ("inputs", "options", "message"),
    [
        ({"x": v.Exponential(mean=1)}, {}, "no input is a fit"),
        ({"x": Mean(0, 1, 0)}, {}, "no input is a fit"),
        (Mean(0, 1), {}, "must be a dict"),
        ({"y": Mean(0, 1)}, {}, "then y by name"),
        ({"simulation": Mean(0, 1)}, {}, "rename"),
        ({"x": Mean(0, 1)}, {"resamples": 38}, "resamples"),
        ({"x": Mean(0, 1)}, {"runs_per_resample": 101}, "runs_per_resample"),
        ({"x": Mean(0, 1)}, {"measures": "other"}, "a measure"),
        ({"x": Mean(0, 1)}, {"unstable": True}, "function of the inputs"),
        ({"x": Mean(2, 1)}, {"unstable": overloaded}, "unstable at the fitted inputs"),
    ],
)
def test_bad_input_is_refused(inputs, options, message):
    with pytest.raises(v.InputError, match=message):
        sm.uncertainty(exact, inputs, **options)


def test_advice_needs_a_goal_and_a_measure(near_overload):
    with pytest.raises(v.InputError, match="give precision="):
        near_overload.needs(measure="wait")
    with pytest.raises(v.InputError, match="name one of the measures"):
        near_overload.needs(precision=0.1)

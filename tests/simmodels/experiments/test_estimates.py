"""Intervals and control variates, against SciPy and a jackknife done the long way."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg, stats

import simmodels as sm
import variates as v
from simmodels.experiments.estimates import SkewedEstimate, controlled, estimate_mean


def within(value, half_width, **options):
    error = half_width / stats.t.ppf(0.975, 9)
    return sm.Estimate(value=value, standard_error=error, degrees_of_freedom=9, **options)


@pytest.mark.parametrize("confidence", [0.5, 0.99])
@pytest.mark.parametrize("count", [2, 3, 40])
def test_the_interval_is_scipys(count, confidence):
    values = np.random.default_rng(1).gamma(2, 5, count)
    expected = stats.ttest_1samp(values, 0).confidence_interval(confidence)
    for estimate in estimate_mean(values, confidence), estimate_mean(values, 0.9).at(confidence):
        assert (estimate.low, estimate.high) == pytest.approx(expected)
        assert float(estimate) == pytest.approx(values.mean())


def test_one_value_bounds_nothing_and_equal_values_have_no_spread():
    lone = estimate_mean(np.array([3.0]), 0.95)
    assert lone.to_dict() == {"value": 3, "confidence": 0.95} | dict.fromkeys(
        ["half_width", "low", "high", "standard_error"]
    )
    for value in (0.0, 0.1):
        estimate = estimate_mean(np.full(7, value), 0.95)
        assert (estimate.value, estimate.half_width) == (value, 0)


def test_a_width_is_rounded_up_to_whole_steps():
    assert within(3, 1.1, step=0.5).half_width == 1.5


def test_an_interval_holds_its_ends_and_their_rounding_only():
    assert [x in within(10, 2) for x in (7.99, 8, 12, 12.01)] == [False, True, True, False]
    assert 1000 + 5e-10 in within(1000, 0)
    assert 1000 + 2e-9 not in within(1000, 0)
    assert 0 in within(0, 0)


@pytest.mark.parametrize(
    ("value", "half_width", "text"),
    [
        (1234.56, 12.3, "1235 ± 12"),
        (12345.6, 123, "12,350 ± 120"),
        (1.23456e8, 1.2e6, "123,500,000 ± 1,200,000"),
        (1.23456e9, 1.2e7, "1.235e+09 ± 1.2e+07"),
        (1.23456e-4, 1.2e-6, "0.0001235 ± 0.0000012"),
        (1.23456e-5, 1.2e-7, "1.235e-05 ± 1.2e-07"),
        (0, 0.123, "0.00 ± 0.12"),
        (0, 0, "0 ± 0"),
        (1234.5678, 1.23e-10, "1234.57 ± 1.2e-10"),
        (2, math.inf, "2 ± inf"),
    ],
)
def test_the_printed_form_at_each_change_of_style(value, half_width, text):
    assert str(within(value, half_width)) == text


def test_a_format_applies_to_both_numbers_or_to_the_text():
    estimate = within(0.5, 0.25)
    for spec in (".1e", ".1E", ".3f", ".3F", ".1g", ".1G", ".0%"):
        assert format(within(0.5, 0.31), spec) == f"{0.5:{spec}} ± {0.31:{spec}}"
    assert f"{estimate:>12}" == " 0.50 ± 0.25"
    assert repr(estimate) == "Estimate(0.50 ± 0.25, confidence=0.95)"


@pytest.mark.parametrize("confidence", [0, 1, 95, "high"])
def test_a_confidence_lies_strictly_between_0_and_1(confidence):
    with pytest.raises(v.InputError, match=r"^confidence must"):
        within(1, 1).at(confidence)


def pseudo_values(values, controls):
    design = np.column_stack([np.ones(values.size), *controls])

    def intercept(kept):
        return linalg.lstsq(design[kept], values[kept])[0][0]

    rows = np.arange(values.size)
    return [rows.size * intercept(rows) - (rows.size - 1) * intercept(rows != i) for i in rows]


@pytest.mark.parametrize("unit", [1e-30, 1, 1e30])
@pytest.mark.parametrize("count", [5, 30])
def test_controls_give_the_jackknife_of_the_regressions_intercept(count, unit):
    first, second, noise = np.random.default_rng(2).normal(size=(3, count))
    values = 7 + 2 * first - second + noise
    expected = pseudo_values(values, [first, second])
    assert controlled(values, [first * unit, second]) == pytest.approx(expected)


def test_a_constant_or_repeated_control_changes_nothing():
    control, noise = np.random.default_rng(3).normal(size=(2, 12))
    values = control + noise
    expected = pseudo_values(values, [control])
    for useless in (np.ones(12), np.zeros(12), 3 * control + 1e-13 * noise):
        assert controlled(values, [control, useless]) == pytest.approx(expected)


@pytest.mark.parametrize("control", [[1.0, -2, 4], [0.0, 0, 0, 0, 0, 1]], ids=["few", "lone"])
def test_a_slope_that_cannot_be_checked_is_not_used(control):
    values = np.arange(len(control)) ** 2.0
    assert controlled(values, [np.array(control)]).tolist() == values.tolist()


def skewed(value, low, high):
    return SkewedEstimate(
        value=value, standard_error=1, degrees_of_freedom=9, limits=lambda level: (low, high)
    )


@pytest.mark.parametrize(
    ("figures", "text"),
    [
        ((1.9134, 1.2012, 4.5), "1.91 (1.20 to 4.50)"),
        ((1.9134, 1.2012, math.inf), "1.91 (1.20 to ∞)"),
        ((math.inf, 3.25, math.inf), "∞ (3.25 to ∞)"),
        ((0.0, 0.0, 0.0362), "0.000 (0.000 to 0.036)"),
        ((12345.0, 11000.0, 19876.0), "12,300 (11,000 to 19,900)"),
        ((2e-9, 1e-9, 6e-9), "2.0e-09 (1.0e-09 to 6.0e-09)"),
    ],
)
def test_a_skewed_estimate_prints_both_ends(figures, text):
    assert str(skewed(*figures)) == text


def test_a_skewed_interval_holds_what_lies_between_its_ends():
    estimate = skewed(2, 1, 7)
    assert [x in estimate for x in (0.9, 1, 7, 7.1)] == [False, True, True, False]
    assert estimate.half_width == 3


def test_a_skewed_estimate_finds_its_ends_again_at_another_level():
    estimate = replace(skewed(0, 0, 0), limits=lambda level: (0, level))
    assert (estimate.high, estimate.at(0.5).high) == (0.95, 0.5)

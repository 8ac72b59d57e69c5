import math
from fractions import Fraction

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

import simmodels as sm
import simmodels.cli
import variates as v
from simmodels.analytic.busy_period.moments import BUSY_PERIOD_METHODS
from validation.queue_references import md1_busy_moment, mm1_busy_moment

EXPONENTIAL = v.Exponential(mean=1)


def test_the_formulas_of_the_textbooks():
    rate, rho, mu1, mu2, mu3, mu4 = sympy.symbols("lambda rho mu_1:5")
    idle = 1 - rho
    assert sm.busy_period_moment(1) == mu1 / idle
    assert sm.busy_period_moment(2) == mu2 / idle**3
    fourth = mu4 / idle**5 + 10 * rate * mu2 * mu3 / idle**6 + 15 * rate**2 * mu2**3 / idle**7
    assert sm.busy_period_moment(4) == fourth
    delta1, delta2 = sympy.symbols("delta_1:3")
    assert sm.delay_cycle_moment(2) == delta2 / idle**2 + rate * delta1 * mu2 / idle**3


@pytest.mark.parametrize("r", [1, 2, 3, 7, 13])
def test_every_method_gives_the_same_expression(r):
    assert len({sm.busy_period_moment(r, method=m) for m in BUSY_PERIOD_METHODS}) == 1


@pytest.mark.parametrize("method", BUSY_PERIOD_METHODS)
@given(
    r=st.integers(1, 9), load=st.fractions(Fraction(1, 50), Fraction(49, 50), max_denominator=50)
)
def test_fractions_equal_the_mm1_closed_form(method, r, load):
    moments = [math.factorial(k) for k in range(1, r + 1)]
    found = sm.busy_period_moment(r, arrival_rate=load, service=moments, method=method)
    assert isinstance(found, Fraction)
    assert found == mm1_busy_moment(r, load)


@pytest.mark.parametrize("r", [1, 5, 100])
def test_floats_match_the_md1_closed_form(r):
    found = sm.busy_period_moment(r, arrival_rate=0.6, service=1)
    assert found == pytest.approx(md1_busy_moment(r, 0.6), rel=1e-11)


def test_moments_that_underflow_on_the_way():
    tiny = v.Deterministic(1e-5)  # its 70th moment is 1e-350
    found = sm.busy_period_moment(70, arrival_rate=6e4, service=tiny)
    assert math.log10(found) == pytest.approx(math.log10(md1_busy_moment(70, 0.6)) - 350)


def test_overflow_is_an_error_and_divergence_is_infinite():
    with pytest.raises(v.InputError, match="a float cannot hold"):
        sm.busy_period_moment(100, arrival_rate=0.9, service=EXPONENTIAL)
    pareto = v.Pareto(shape=2.5, scale=0.6)
    assert math.isfinite(sm.busy_period_moment(2, arrival_rate=0.5, service=pareto))
    assert sm.busy_period_moment(3, arrival_rate=0.5, service=pareto) == math.inf
    assert sm.busy_period_moment(2, arrival_rate=0.5, service=[1, math.inf]) == math.inf
    assert sm.delay_cycle_moment(3, arrival_rate=0.5, service=1, delay=pareto) == math.inf


def test_a_delay_of_one_service_is_a_busy_period():
    load, moments = Fraction(1, 3), [math.factorial(k) for k in range(1, 9)]
    found = sm.delay_cycle_moment(8, arrival_rate=load, service=moments, delay=moments)
    assert found == mm1_busy_moment(8, load)


@pytest.mark.parametrize("rate", [0.1, 0.9, 0.9999])
def test_the_transform_of_mm1(rate):
    s = np.array([0, 1e-6, 0.3, 50, 2j, 0.01 - 0.1j])
    total = 1 + rate + s
    root = 2 / (total + np.sqrt(total - 2 * rate**0.5) * np.sqrt(total + 2 * rate**0.5))
    arguments = {"arrival_rate": rate, "service": EXPONENTIAL}
    assert sm.busy_period_lst(s, **arguments) == pytest.approx(root, rel=1e-10)
    cycle = np.exp(-3 * (0.3 + rate * (1 - root[2].real)))
    assert sm.busy_period_lst(0.3, delay=3, **arguments) == pytest.approx(cycle)


@pytest.mark.parametrize(
    ("r", "arguments", "message"),
    [
        (0, {}, "at least 1"),
        (41, {}, "too many terms"),
        (2, {"method": "guess"}, "one of"),
        (2, {"arrival_rate": 0.5}, "give service too"),
        (2, {"arrival_rate": 1, "service": 1}, "load is 1"),
        (3, {"arrival_rate": 0.5, "service": [1, 2]}, "first 3 moments"),
        (2, {"arrival_rate": 0.5, "service": [1, math.nan]}, "positive"),
        (2, {"arrival_rate": 0.5, "service": [1, 0.5]}, "not the variance"),
        (2, {"arrival_rate": 0.5, "service": "1"}, "distribution or a number"),
    ],
)
def test_bad_input(r, arguments, message):
    with pytest.raises(v.InputError, match=message):
        sm.busy_period_moment(r, **arguments)


@pytest.mark.parametrize("name", ["service", "delay"])
def test_durations_do_not_pass_for_moments(name):
    times = {"service": 1, "delay": 1, name: [np.timedelta64(1, "s"), np.timedelta64(2, "s")]}
    with pytest.raises(v.InputError, match=f"{name} takes plain numbers"):
        sm.delay_cycle_moment(2, arrival_rate=0.1, **times)


def test_the_command_brings_its_files_to_one_unit(tmp_path, capsys):
    (tmp_path / "service.csv").write_text("service (s)\n" + "30\n90\n" * 10)
    (tmp_path / "delay.csv").write_text("delay (min)\n" + "1\n3\n" * 10)
    files = [f"--{name}={tmp_path / name}.csv" for name in ("service", "delay")]
    with pytest.raises(SystemExit):
        simmodels.cli.main(["busy-period", *files, "--load=0.5", "--fit=empirical", "-r", "1"])
    assert capsys.readouterr().out == "E[D] = 240\n"

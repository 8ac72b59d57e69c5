"""Priority M/G/1 against mpmath's inversion of the textbook transform, and closed forms."""

import math

import mpmath as mp
import numpy as np
import pytest

import simmodels as sm
import variates as v


def queue(*classes):
    return sm.Queue(
        classes={
            name: sm.CustomerClass(
                arrival=v.Exponential(rate=rate), service=service, priority=level
            )
            for name, (rate, service, level) in zip("abc", classes, strict=False)
        }
    )


@pytest.mark.parametrize("urgent_rate", [0.3, 0.93])
def test_a_middle_class_against_mpmath(urgent_rate):
    rate = (1 - urgent_rate) / 5
    found = queue(
        (urgent_rate, v.Exponential(mean=1), -1),
        (rate, v.Gamma(shape=0.5, scale=4), 0),
        (rate, v.Erlang(k=3, mean=1.5), 7),
    ).solve()
    load = urgent_rate + 3.5 * rate

    def transform(s):
        total = s + urgent_rate + 1
        gap = 2 * mp.sqrt(urgent_rate)
        busy_period = (total - mp.sqrt(total - gap) * mp.sqrt(total + gap)) / (2 * urgent_rate)
        sigma = s + urgent_rate * (1 - busy_period)
        lower = rate * (1 - (1 + sigma / 2) ** -3)
        return ((1 - load) * sigma + lower) / (s - rate + rate / mp.sqrt(1 + 4 * sigma))

    middle = found.classes["b"]
    with mp.workdps(40):
        mean = -mp.diff(transform, 0, singular=True, h=1e-12)
        second = mp.diff(lambda s: transform(s + 1e-14), 0, 2, h=1e-9)
    assert middle.mean_wait == pytest.approx(float(mean), rel=1e-8)
    assert middle.wait_variance == pytest.approx(float(second - mean**2), rel=1e-7)
    for time in np.array([0.01, 1, 8]) * middle.mean_wait:
        cdf = float(mp.invertlaplace(lambda s: transform(s) / s, time, method="dehoog"))
        assert middle.service_level(time) == pytest.approx(cdf, abs=1e-8)
        assert middle.wait.sf(time) == pytest.approx(1 - cdf, rel=1e-4)
    assert middle.service_level(0) == pytest.approx(1 - load)
    assert middle.mean_in_system == pytest.approx(rate * (middle.mean_wait + 2))


def test_one_level_is_the_queue_of_the_mixture():
    short, long = v.Deterministic(0.5), v.Lognormal(mean=2, sd=3)
    found = queue((0.3, short, 0), (0.2, long, 0)).solve()
    mixed = sm.Queue(arrival=v.Exponential(rate=0.5), service=v.Mixture([short, long], [0.6, 0.4]))
    expected = mixed.solve()
    for name in "mean_wait", "wait_variance", "mean_sojourn", "mean_in_system", "utilisation":
        assert getattr(found, name) == pytest.approx(getattr(expected, name), rel=1e-12)
    times = [0.1, 0.5, 2, 30, 300]
    assert found.wait.sf(times) == pytest.approx(expected.wait.sf(times), rel=1e-3)


def test_work_is_conserved_and_the_tables_have_the_right_means():
    found = queue((0.4, 1, 0), (0.1, v.Uniform(low=0, high=4), 1), (0.5, 0.5, 1)).solve()
    parts = found.classes.values()
    residual = (0.4 + 0.1 * 16 / 3 + 0.5 / 4) / 2
    work = sum(part.utilisation * part.mean_wait for part in parts)
    assert work == pytest.approx(0.85 * residual / 0.15)
    assert found.mean_in_system == pytest.approx(sum(part.mean_in_system for part in parts))
    for part in found, *parts:
        assert part.wait.mean() == pytest.approx(part.mean_wait, rel=1e-4)
        assert part.wait.var() == pytest.approx(part.wait_variance, rel=1e-3)
        assert part.service_level(2.5) == pytest.approx(part.wait.cdf(2.5), abs=1e-4)


def test_one_long_tail_makes_every_mean_wait_infinite():
    found = queue((0.4, 1, 0), (0.1, v.Pareto(shape=1.5, scale=1), 1)).solve()
    assert found.classes["a"].mean_wait == found.wait_variance == math.inf
    assert 0.3 < found.classes["a"].service_level(5) < 1

"""Pre-emption and breakdowns against Markov chains, mpmath's inversion and closed forms."""

import math

import mpmath as mp
import numpy as np
import pytest

import simmodels as sm
import variates as v
from simmodels.analytic.numerics.survival_table import Tail
from validation.chain_references import mean_of, preemptive_queue, unreliable_queue
from validation.system_theory import two_priorities

M = v.Exponential(mean=1)
E2 = v.Erlang(k=2, mean=1)


def unreliable(service=E2, gap=2, **failures):
    breakdowns = sm.Breakdowns(**{"up": M.scale(5), "repair": v.Erlang(k=3, mean=1.5)} | failures)
    return sm.Queue(arrival=M.scale(gap), service=service, breakdowns=breakdowns)


def assert_transforms(found, of_wait, of_sojourn):
    with mp.workdps(40):
        mean, second = (float(mp.diff(of_wait, 1e-14, order, h=1e-9)) for order in (1, 2))
    assert (found.mean_wait, found.wait_variance) == pytest.approx((-mean, second - mean**2), 1e-8)
    assert found.delay_probability == pytest.approx(1 - float(of_wait(mp.mpf(1e12))), rel=1e-9)
    for time in 0.3, 9:
        wait, sojourn = (
            float(mp.invertlaplace(lambda s, f=f: f(s) / s, time, method="stehfest"))
            for f in (of_wait, of_sojourn)
        )
        assert found.service_level(time) == pytest.approx(wait, abs=1e-8)
        assert found.wait.sf(time) == pytest.approx(1 - wait, rel=5e-5)
        assert found.sojourn.sf(time) == pytest.approx(1 - sojourn, rel=5e-5)


@pytest.mark.parametrize("clock", ["calendar", "busy"])
def test_breakdowns_against_the_chain_and_the_transform(clock):
    found = unreliable(clock=clock).solve()
    p = unreliable_queue(0.5, 0.2, clock, longest=100)
    assert found.mean_in_system == pytest.approx(mean_of(p, lambda n, *_: n), rel=1e-9)
    assert found["downtime"] == pytest.approx(mean_of(p, lambda n, _, left: left > 0), rel=1e-9)
    assert found.utilisation == pytest.approx(mean_of(p, lambda n, _, left: n > 0 == left))
    shares = np.bincount([state[0] for state in p], list(p.values()))
    assert found.occupancy()[:12] == pytest.approx(shares[:12], rel=5e-5)

    def transform(s, with_service):
        repairs = (1 - (1 + s / 2) ** -3) / 5
        first = mp.mpf(7) / 20 * s / (s - (1 - (1 + (s + repairs) / 2) ** -2) / 2)
        first *= (1 + repairs / s) * 10 / 13 if clock == "calendar" else 1
        return first * (1 + (repairs + with_service * s) / 2) ** -2

    assert_transforms(found, lambda s: transform(s, 0), lambda s: transform(s, 1))


def test_preemption_against_the_chain_and_the_transform():
    found = two_priorities((0.25, 0.25), M.scale(0.5), E2).solve()
    p = preemptive_queue((0.25, 0.25), longest=(11, 24))
    other = found.classes["other"]
    assert other.mean_in_system == pytest.approx(mean_of(p, lambda _, n, done: n), rel=1e-8)
    assert found.mean_in_system == pytest.approx(mean_of(p, lambda m, n, _: m + n), rel=1e-8)
    assert found.classes["urgent"].sojourn.sf(2) == pytest.approx(math.exp(-3.5), rel=5e-5)
    shares = np.bincount([state[1] for state in p], list(p.values()))
    assert found.occupancy("other")[:8] == pytest.approx(shares[:8], rel=5e-5)
    assert found.wait.mean() == pytest.approx(found.mean_wait, rel=5e-5)
    assert found.service_level(0) == pytest.approx(1 - found.delay_probability)

    def transform(s, with_service):
        busy_period = 4 / (s + 2.25 + mp.sqrt((s + 2.25) ** 2 - 2))
        sigma = s + (1 - busy_period) / 4
        first = 0.625 * sigma / (s - (1 - (1 + sigma / 2) ** -2) / 4)
        return first * (1 + (sigma - s + with_service * s) / 2) ** -2

    assert_transforms(other, lambda s: transform(s, 0), lambda s: transform(s, 1))


def test_constant_repairs_make_atoms():
    found = unreliable(v.Deterministic(1), repair=0.1 + 0.2, clock="busy").solve()
    idle = 1 - 0.5 * 1.06
    for count in 1, 2:
        chance = idle * math.exp(-0.2) * 0.2**count / math.factorial(count)
        time = 0.3 * count
        for cdf, at in (found.service_level, time), (found.sojourn.cdf, 1 + time + 1e-12):
            assert cdf(at) - cdf(at - 1e-7) == pytest.approx(chance, rel=1e-4)
    assert found.sojourn.ppf(0.2) == 1


@pytest.mark.parametrize("rate", [0.3, 0.75])
def test_constant_urgent_services_make_atoms_with_borels_chances(rate):
    other = two_priorities((rate, 0.05), 1, 2).solve().classes["other"]
    for count in 1, 12:
        borel = 2 / (2 + count) * v.Poisson(mean=rate * (2 + count)).pmf(count)
        jump = other.service_level(count) - other.service_level(count - 1e-7)
        assert [other.wait.pmf(count), jump] == pytest.approx([(0.9 - rate) * borel] * 2, abs=1e-7)
    assert other.wait.mean() == pytest.approx(other.mean_wait, rel=1e-4)


def test_a_heavy_tail_cannot_reach_those_who_interrupt_it():
    found = two_priorities((0.5, 0.1), M, v.Pareto(shape=1.9, scale=1)).solve()
    assert found["urgent.mean_wait"] == pytest.approx(1)
    assert found.mean_wait == found["other.wait_variance"] == math.inf


@pytest.mark.parametrize("time", [v.Gamma(shape=0.4, scale=3), v.Uniform(low=1, high=2)])
def test_the_tables_transform_holds_however_fast_it_turns(time):
    z = 0.01 + 1j * np.geomspace(1e-3, 1e5, 40)
    assert Tail(time).one_less_lst(z) == pytest.approx(1 - time.lst(z), abs=1e-10)


def test_what_the_formulas_do_not_model_is_refused():
    restarting = sm.Queue(classes=two_priorities((0.1, 0.1), 1, 1).classes, preemption="restart")
    two = sm.Queue(arrival=M, service=M, servers=2, breakdowns=unreliable().breakdowns)
    for queue in restarting, two, unreliable(preemption="restart"), unreliable(up=5):
        assert queue.methods() == []

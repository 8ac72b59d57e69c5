"""The boundary and the sequential procedure, on arrays."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from simmodels.experiments.choice.boundary import PairedLeads, boundary_constant
from simmodels.experiments.choice.elimination import Elimination


class Rows:
    """Refuses to show a replication that was not asked for."""

    def __init__(self, rows):
        self.rows = np.asarray(rows, dtype=float)

    def extend(self, counts):
        self.counts = counts.copy()

    def values(self, scenarios, count):
        assert (self.counts[scenarios] >= count).all()
        return self.rows[scenarios, :count]


def eliminate(rows, tolerance=1.0):
    samples = Rows(rows)
    size, most = samples.rows.shape
    elimination = Elimination(
        samples, size, tolerance=tolerance, confidence=0.95, first_stage=10, most=most
    )
    elimination.run()
    return elimination


def chance_to_pass(constant, horizon):
    """Of a sum with known variance, at the whole-numbered looks that the procedure takes."""
    z = np.linspace(-6, 9, 601)
    masses = stats.norm.pdf(z) * (z[1] - z[0])
    chance = 0
    count = 10
    while count < 12 * horizon:
        tolerance = constant / math.sqrt(horizon)
        limit = tolerance * max((horizon / count) ** 0.6, 1) * math.sqrt(count)
        beyond = np.clip((z - limit) / (z[1] - z[0]) + 0.5, 0, 1)
        chance += masses @ beyond
        later = math.ceil(count * 1.15)
        kept = math.sqrt(count / later)
        spread = math.sqrt(1 - kept**2)
        step = np.exp(-0.5 * ((z[:, None] - kept * z) / spread) ** 2)
        masses = step @ (masses * (1 - beyond)) * (z[1] - z[0]) / spread / math.sqrt(2 * math.pi)
        count = later
    return chance


@pytest.mark.parametrize("risk", [0.05, 0.05 / 999])
def test_the_boundary_keeps_its_risk_at_any_horizon_and_wastes_little(risk):
    chances = [chance_to_pass(boundary_constant(risk), horizon) for horizon in (12, 50, 300, 2009)]
    assert 0.93 * risk < max(chances) <= risk


def test_the_risk_of_the_boundary_agrees_with_simulated_paths():
    # 3.3 standard errors give one false alarm in 1,000.
    paths = 40_000
    looks = 1.15 ** np.arange(-60, 15)
    steps = np.random.default_rng(1).normal(size=(paths, looks.size))
    sums = np.cumsum(steps * np.sqrt(np.diff(looks, prepend=0)), axis=1)
    passed = sums >= boundary_constant(0.05) * np.maximum(looks**0.4, looks)
    assert passed.any(axis=1).mean() == pytest.approx(0.05, abs=3.3 * math.sqrt(0.0475 / paths))


def test_a_tail_of_bad_results_needs_a_larger_lead_than_one_of_good_results():
    tail = stats.expon.ppf((np.arange(20) + 0.5) / 20)
    tail -= tail.mean()
    leads = PairedLeads(np.zeros(20), np.array([2 * tail, -2 * tail]) - 0.5, 0)
    assert leads.skewness == pytest.approx(np.array([-1, 1]) * stats.skew(tail))
    assert leads.variances == pytest.approx(4 * tail.var(ddof=1))
    assert leads.are_decisive(2.2).tolist() == [False, True]


def test_the_least_favourable_case_is_mostly_right():
    # If the chance is 95%, more errors than this happen once in 1,000.
    rng = np.random.default_rng(2)
    means = np.array([[0], [0], [1]])
    wrong = sum(eliminate(rng.normal(means, 2, (3, 300))).leader != 2 for _ in range(200))
    assert wrong <= stats.binom.isf(0.001, 200, 0.05)


def test_clear_losers_stop_at_the_first_stage():
    rows = np.random.default_rng(3).normal([[0], [0], [-1000]], 3, (3, 2000))
    counts = eliminate(rows).counts
    assert counts[2] == 10 < counts[0] == counts[1]


def test_a_scenario_comes_back_if_the_one_that_dropped_it_loses():
    swing = np.resize([1.0, -1.0], 2000)
    first = 0.01 * swing
    second = np.full(2000, 0.1)  # it drops the first at once
    third = 0.2 + 8 * swing  # and this beats it, but only after many runs
    elimination = eliminate([first, second, third])
    assert elimination.leader == 2
    assert eliminate([first, second]).counts[0] == 10
    assert elimination.counts[0] > 100


def test_a_noisy_leader_does_not_keep_the_losers_running():
    rng = np.random.default_rng(5)
    noisy = np.r_[np.resize([30.0, -10.0], 10), rng.normal(-3, 20, 4990)]
    elimination = eliminate([noisy, *rng.normal([[0], [-5]], 0.1, (2, 5000))])
    assert elimination.leader == 1
    assert elimination.counts[2] == 10 < elimination.counts[0]


@pytest.mark.parametrize("tolerance", [0.1, 0.01])
def test_results_of_zero_go_on_until_a_rare_one_would_have_shown(tolerance):
    elimination = eliminate(np.zeros((2, 2000)), tolerance)
    assert not elimination.unbeaten.size
    assert (1 - tolerance) ** elimination.counts.min() < 0.05


def test_a_constant_difference_is_not_taken_for_certain_at_once():
    base = np.random.default_rng(4).normal(size=2000)
    rare_loss = np.where(np.arange(2000) % 15 == 14, 4, 0)
    assert eliminate([base, base + 0.01 - rare_loss], 0.1).leader == 0


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.integers(2, 12), st.sampled_from([2.0**-500, 0.5, 2.0**500]))
def test_the_choice_leads_everyone_in_any_units_and_any_order(seed, size, unit):
    rng = np.random.default_rng(seed)
    rows = rng.normal(rng.normal(size=(size, 1)), rng.uniform(0, 3, (size, 1)), (size, 80))
    found = eliminate(rows)
    assert all(lead.value >= 0 for lead in found.leads().values())
    assert (found.counts[found.unbeaten] == 80).all()
    assert found.counts[found.leader] == found.counts.max()
    other = eliminate(rows[::-1] * unit, unit)
    assert other.leader == size - 1 - found.leader
    assert other.counts.tolist() == found.counts[::-1].tolist()

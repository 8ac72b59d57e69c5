"""Kim and Whitt's tests against their definitions, and the searches for holes and cycles."""

import numpy as np
import pytest
import scipy

from variates.fitting.processes.cycles import cycle_of_counts, cycle_of_times
from variates.fitting.processes.long_silences import find_holes
from variates.fitting.processes.poisson_tests import within_intervals


def durbin(places):
    """Durbin (1961), term by term."""
    spacings = [0, *sorted(np.diff([0, *places, 1]))]
    n = len(places)
    return np.cumsum([(n + 2 - j) * (spacings[j] - spacings[j - 1]) for j in range(1, n + 1)])


def test_the_p_values_are_scipys_for_the_transformed_times():
    rng = np.random.default_rng(1)
    intervals = [np.sort(rng.random(size)) for size in (1, 30, 2, 11)]
    found = within_intervals(np.concatenate(intervals), np.repeat([0, 1, 4, 5], [1, 30, 2, 11]))
    plain = scipy.stats.kstest(np.concatenate(intervals), "uniform")
    lewis = scipy.stats.kstest(np.concatenate([durbin(i) for i in intervals]), "uniform")
    assert found.conditional_uniform == pytest.approx(plain.pvalue)
    assert found.lewis == pytest.approx(lewis.pvalue)


def test_a_heavy_tail_is_no_hole():
    # The false-alarm rate is below 1 in 500 a sample, so three of 100 would be 1 in 1,000.
    rng = np.random.default_rng(2)
    assert sum(find_holes(rng.pareto(1.2, 2000)).any() for _ in range(100)) < 3


def test_several_holes_are_found_together():
    gaps = np.random.default_rng(3).exponential(1, 2000)
    gaps[[5, 700, 1500]] = 100, 120, 4000
    assert np.flatnonzero(find_holes(gaps)).tolist() == [5, 700, 1500]


def test_two_rush_hours_do_not_halve_the_period():
    hours = np.arange(20 * 24)
    rate = 50 + 25 * np.sin(hours * np.pi / 6) + 10 * np.sin(hours * np.pi / 12)
    assert cycle_of_counts(np.random.default_rng(4).poisson(rate).astype(float), 1) == 24


def test_bursts_and_even_spacing_are_no_cycle():
    rng = np.random.default_rng(5)
    drifting = [
        np.exp(scipy.signal.lfilter([0.1], [1, -0.99], rng.normal(size=3000))) for _ in range(50)
    ]
    assert sum(bool(cycle_of_counts(1.0 * rng.poisson(9 * rate), 1)) for rate in drifting) < 3
    assert cycle_of_times(np.arange(5000) * 0.37) is None

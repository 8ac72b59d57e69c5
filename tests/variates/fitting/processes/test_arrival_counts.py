"""Patterns in counts made by NumPy. Tolerances are four standard errors (1 in 15,000)."""

import numpy as np
import pytest
import scipy

import variates as v

WAVE = 40 + 30 * np.sin(np.arange(96) * np.pi / 48)
MONDAY = np.datetime64("2024-01-01T00:00")


def starts(days, minutes):
    return MONDAY + np.arange(0, days * 1440, minutes).reshape(days, -1)


def test_a_smooth_rate_is_estimated_far_better_than_by_the_cells_means():
    counts = np.random.default_rng(1).poisson(WAVE, (10, 96))
    found = v.fit_arrivals(counts=counts, interval=15)
    fitted = 15 * found.process.rate_at(np.arange(96) * 15)
    assert (found.name, found.process.period) == ("Poisson with a periodic profile", 1440)
    assert np.std(fitted - WAVE) < np.std(counts.mean(axis=0) - WAVE) / 2
    assert (found.trace, found.tests, found.waits, found.held_out) == (None,) * 4
    assert found.independent.rate() == pytest.approx(counts.mean() / 15)


def test_a_series_a_table_and_timestamps_give_one_process():
    counts = np.random.default_rng(2).poisson(WAVE, (12, 96))
    table = v.fit_arrivals(counts=counts, interval=15)
    series = v.fit_arrivals(counts=counts.ravel(), interval=15)
    dated = v.fit_arrivals(starts(12, 15).ravel()[::-1], counts=counts.ravel()[::-1], unit="min")
    assert table.process == series.process == dated.process


def test_both_busyness_factors_are_recovered():
    rng = np.random.default_rng(3)
    rho = np.exp(-1 / 4)
    scores = scipy.signal.lfilter([np.sqrt(1 - rho**2)], [1, -rho], rng.normal(size=300 * 96))
    factors = rng.gamma(25, 1 / 25, (300, 1)) * np.exp(0.15 * scores.reshape(300, 96))
    found = v.fit_arrivals(counts=rng.poisson(WAVE * factors), interval=15)
    busyness = found.process.parameters["busyness"].parameters
    # The standard errors are about 5%, 2% and 15%.
    assert busyness["day_sd"] == pytest.approx(0.2, rel=0.2)
    assert busyness["wander_sd"] == pytest.approx(0.15, rel=0.08)
    assert busyness["wander_time"] == pytest.approx(60, rel=0.6)
    assert busyness["day_correlation"] == 0


def test_weekdays_are_merged_unless_they_differ():
    levels = np.tile([1.3, 1, 1, 1, 1, 0.5, 0.5], 8)[:, None]
    rng = np.random.default_rng(4)
    counts = rng.poisson(WAVE * levels * rng.gamma(900, 1 / 900, levels.shape))
    found = v.fit_arrivals(starts(56, 15).ravel(), counts=counts.ravel())
    assert found.pattern.groups == ((0,), (1, 2, 3, 4), (5, 6))


def test_intervals_without_rows_are_closed_or_unobserved():
    times = starts(21, 60)
    is_kept = np.zeros(times.shape, dtype=bool)
    is_kept[:, 9:18] = True
    is_kept[5::7, 13:] = is_kept[6::7] = False  # short Saturdays, and no Sundays
    is_kept[8] = False  # one Tuesday is missing
    counts = np.random.default_rng(5).poisson(100, is_kept.sum())
    process = v.fit_arrivals(times[is_kept], counts=counts, unit="h").process
    assert process.rate_at([8, 120 + 14, 144 + 12]).tolist() == [0, 0, 0]
    assert process.rate_at(24 + 12) == pytest.approx(100, abs=4 * 10 / np.sqrt(14 * 9))


def test_a_quiet_holiday_is_left_out_and_a_busy_day_is_not():
    levels = np.ones((30, 1))
    levels[10] = 0.3
    counts = np.random.default_rng(6).poisson(WAVE * levels)
    with pytest.warns(v.VariatesWarning, match="holidays.* 14400"):
        assert v.fit_arrivals(counts=counts, interval=15).pattern.busyness is None
    counts[10] *= 6
    assert v.fit_arrivals(counts=counts, interval=15).pattern.busyness is not None


def test_rows_shorter_than_the_day_are_its_opening_hours():
    counts = np.random.default_rng(7).poisson(50, (9, 4))
    process = v.fit_arrivals(counts=counts, interval=60, period=1440).process
    assert process.expected([240, 1440]) == pytest.approx(counts.sum() / 9, rel=1e-5)


def test_counts_without_a_cycle_keep_their_variance():
    counts = np.random.default_rng(8).negative_binomial(5, 0.2, 4000)  # mean 20, variance 100
    process = v.fit_arrivals(counts=counts, interval=2).process
    simulated = np.histogram(process.arrivals(1).times(until=8000), 4000, (0, 8000))[0]
    assert simulated.var() == pytest.approx(100, rel=4 * 0.045)


def test_scheduled_counts_and_trends_are_named():
    with pytest.warns(v.VariatesWarning, match="as if they were scheduled"):
        v.fit_arrivals(counts=[5, 6] * 50, interval=1, model="poisson")
    counts = np.random.default_rng(9).poisson(WAVE * np.linspace(0.8, 1.2, 30)[:, None])
    with pytest.warns(v.VariatesWarning, match="grow by 4.%|grow by 3.%"):
        v.fit_arrivals(counts=counts, interval=15)

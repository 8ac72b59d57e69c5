"""Each statistical check has a false-alarm rate of about 1 in 10,000 or less."""

import itertools

import numpy as np
import pytest
import scipy
import simpy
from hypothesis import given
from hypothesis import strategies as st

import variates as v
from variates.sampling.arrivals import PoissonArrivals, RenewalArrivals

STREAMS = v.Streams(seed=1)


def is_poisson(times, rate):
    return scipy.stats.kstest(np.diff(times, prepend=0) * rate, "expon").pvalue > 1e-4


def test_renewal_times_add_up_the_generators_gaps():
    gaps = v.Erlang(k=10, mean=1)
    arrivals = RenewalArrivals(gaps, rng=STREAMS["a"])
    expected = np.cumsum(gaps.sample(2000, STREAMS["a"]))
    np.testing.assert_allclose(arrivals.times(until=1000), expected[expected <= 1000])
    np.testing.assert_allclose(list(itertools.islice(arrivals, 2000)), expected)


@pytest.mark.parametrize(("until", "count"), [(0.3, 3), (1, 10), (10_000, 100_000), (0, 0)])
def test_rounding_loses_no_arrival_at_the_end(until, count):
    assert RenewalArrivals(0.1).times(until=until).size == count


def test_merging_and_splitting_keep_a_process_poisson():
    whole = PoissonArrivals(rate=2, rng=STREAMS["a"]).merge(
        PoissonArrivals(rate=3, rng=STREAMS["b"])
    )
    few, none, many = whole.split([1, 0, 4], rng=STREAMS["route"])
    for arrivals, rate in [(whole, 5), (few, 1), (many, 4)]:
        assert is_poisson(arrivals.times(until=3000), rate)
    assert list(none) == []
    np.testing.assert_array_equal(few.merge(many).times(until=100), whole.times(until=100))
    counts = [
        np.bincount(part.times(until=3000).astype(int), minlength=3000) for part in (few, many)
    ]
    assert scipy.stats.pearsonr(*counts).pvalue > 1e-4


def test_a_change_of_rate_takes_effect_in_the_middle_of_a_gap():
    def morning(rng):
        return PoissonArrivals(rates=[0.0015, 0.005], starts=[0, 420], rng=rng)

    assert np.diff(morning(1).expected([420, 480])) == pytest.approx(0.3)
    seen = sum((morning(seed).times(until=480) >= 420).sum() for seed in range(2000))
    assert abs(seen - 600) < 4 * 600**0.5


@given(
    st.lists(
        st.tuples(st.sampled_from([0, 0.01, 1, 30]), st.floats(0.1, 5)), min_size=1, max_size=5
    ),
    st.booleans(),
)
def test_piecewise_arrivals_invert_their_mean_function(pieces, repeats):
    rates, lengths = np.array(pieces).T
    edges = np.append(0, np.cumsum(lengths))
    period = edges[-1] if repeats else None
    arrivals = PoissonArrivals(rates=rates, starts=edges[:-1], period=period, rng=1)
    times, unit = arrivals.times(until=40), np.cumsum(v.Exponential(mean=1).sample(2000, 1))
    assert arrivals.expected(edges[-1]) == pytest.approx(rates @ lengths)
    np.testing.assert_allclose(arrivals.expected(times), unit[unit <= arrivals.expected(40)])


def test_arrivals_end_when_the_rate_stays_at_zero():
    assert 9 < max(PoissonArrivals(rates=[50, 0], starts=[0, 10], rng=1)) < 10


def test_a_source_starts_a_simpy_process_at_each_arrival():
    env, arrivals, seen = simpy.Environment(initial_time=5), PoissonArrivals(rate=2, rng=1), []

    def customer():
        yield env.timeout(100)
        seen.append(env.now)

    env.process(arrivals.source(env, customer, until=20))
    env.run()
    np.testing.assert_allclose(seen, 105 + arrivals.times(until=20))


@pytest.mark.parametrize(
    "call",
    [
        lambda: RenewalArrivals(v.Normal(mean=5, sd=1)),
        lambda: RenewalArrivals(v.Deterministic(0)),
        lambda: PoissonArrivals(rate=-1),
        lambda: PoissonArrivals(rates=[1, 2]),
        lambda: PoissonArrivals(rates=[1, 2], starts=[1, 2]),
        lambda: PoissonArrivals(rates=[1, 2], starts=[0, 5], period=5),
        lambda: PoissonArrivals(rate=1, rng=1).merge(PoissonArrivals(rate=2, rng=1)),
        lambda: PoissonArrivals(rate=1, rng=1).split([1, 1], rng=1),
        lambda: PoissonArrivals(rate=1).times(until=float("inf")),
    ],
)
def test_bad_processes_are_refused(call):
    with pytest.raises(v.InputError):
        call()

"""The pooled variance and percentiles, against NumPy on the very same customers."""

import math
import pickle
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import simmodels as sm
import variates as v
from simmodels.queues.tail_estimates import estimate_percentile, skewed_variance

E = v.Exponential
MM1 = sm.Queue(arrival=E(mean=1), service=E(mean=0.7))
RUN = {"customers": 3000, "warm_up": 100, "engine": "fast"}
BIN = 2**-9  # the widest bin, as a share of the wait


def all_waits(queue, families):
    model = queue.model(**RUN)
    return np.concatenate([model.sample_path(streams).waits for streams in families])


def assert_pooled(result, waits):
    assert result.wait_variance.value == pytest.approx(waits.var(), rel=1e-9)
    for percent in (50, 99):
        wanted = np.quantile(waits, percent / 100, method="inverted_cdf")
        assert result.wait_percentile(percent).value == pytest.approx(wanted, rel=BIN)


@pytest.mark.parametrize("workers", [1, 2])
def test_the_runs_are_pooled(workers):
    result = MM1.simulate(replications=6, seed=1, workers=workers, **RUN)
    assert_pooled(result, all_waits(MM1, map(v.Streams(1).replication, range(6))))


def test_both_runs_of_each_antithetic_pair_are_pooled():
    result = MM1.simulate(replications=4, seed=1, technique="antithetic", **RUN)
    firsts = [v.Streams(1).replication(index) for index in range(4)]
    assert_pooled(result, all_waits(MM1, firsts + [streams.antithetic() for streams in firsts]))


@pytest.mark.filterwarnings("ignore:the run is too short")
def test_the_batches_of_one_run_are_pooled():
    result = MM1.simulate(replications=1, seed=1, **RUN)
    assert_pooled(result, all_waits(MM1, [v.Streams(1).replication(0)]))


def test_the_intervals_reach_further_up_and_survive_a_pickle():
    result = pickle.loads(pickle.dumps(MM1.simulate(seed=1, **RUN)))
    for estimate in (result.wait_variance, result.wait_p99):
        estimate = pickle.loads(pickle.dumps(estimate))
        assert estimate.high - estimate.value > estimate.value - estimate.low > 0
        wider = estimate.at(0.99)
        assert wider.low < estimate.low and estimate.high < wider.high


def test_a_percentile_beyond_the_longest_wait_has_no_upper_end():
    result = MM1.simulate(replications=3, seed=1, percentiles=[99.999], **RUN)
    assert result.wait_percentile(99.999).high == math.inf


def test_the_variance_has_no_upper_end_without_a_third_moment_of_service():
    service = v.Pareto(shape=2.5, scale=0.3)
    one, many = (
        sm.Queue(arrival=E(mean=1), service=service, servers=servers).simulate(
            seed=1, customers=20_000, engine="fast"
        )
        for servers in (1, 2)
    )
    assert one.wait_variance.high == math.inf
    assert many.wait_variance.high < math.inf  # the other server can carry the load


def test_controls_move_a_percentile_towards_the_truth():
    """These runs of uniform waits all drew too many short ones, as their control shows."""
    excess = np.array([0.02, 0.05, 0.03, 0.06, 0.04, 0.04])
    customers = np.full(6, 1000.0)
    times = SimpleNamespace(
        quantile=lambda share: share - 0.04,
        within=lambda share: customers * (0.46 + excess),
        customers=customers,
        step=0,
    )
    estimate = estimate_percentile(times, 0.5, 0.95, [excess])
    assert estimate.value == pytest.approx(0.5, abs=1e-3)


@settings(derandomize=True, deadline=None)
@given(st.floats(1e-9, 1e9), st.floats(1e-6, 50), st.integers(1, 1000))
def test_a_variance_has_a_positive_interval_that_is_no_shorter_above(value, noise, degrees):
    plain = sm.Estimate(value=value, standard_error=noise * value, degrees_of_freedom=degrees)
    skewed = skewed_variance(plain)
    assert 0 <= skewed.low < value < plain.high <= skewed.high * (1 + 1e-12)


def test_the_stretch_fades_as_the_runs_grow():
    plain = sm.Estimate(value=1, standard_error=1e-4, degrees_of_freedom=9)
    assert skewed_variance(plain).half_width == pytest.approx(plain.half_width, rel=1e-3)

import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import simmodels as sm
import variates as v
from simmodels.simulation.single.run import BLOCK

ENGINES = ["simpy", "fast"]
STREAMS = v.Streams(seed=1)
MM1 = sm.Queue(arrival=v.Exponential(mean=1), service=v.Exponential(mean=0.8))


def path(queue, customers, engine="fast", warm_up=0):
    return queue.model(customers=customers, warm_up=warm_up, engine=engine).sample_path(STREAMS)


def exact_waits(run, servers):
    """In rational arithmetic, reading each time as the decimal that it was meant to be."""
    now, free, waits = Fraction(0), [Fraction(0)] * servers, []
    for gap, service in zip(run.gaps.tolist(), run.services.tolist(), strict=True):
        now += Fraction(f"{gap:.15g}")
        free.sort()
        waits.append(max(free[0] - now, 0))
        free[0] = now + waits[-1] + Fraction(f"{service:.15g}")
    return np.array(waits, dtype=float)


@pytest.mark.parametrize("servers", [1, 2, 7])
def test_the_engines_agree_customer_by_customer_across_blocks(servers, monkeypatch):
    monkeypatch.setattr("simmodels.simulation.single.run.BLOCK", 1000)
    service = v.Lognormal(mean=0.9 * servers, sd=servers)
    queue = sm.Queue(arrival=v.Exponential(mean=1), service=service, servers=servers)
    slow, fast = (path(queue, 2500, engine) for engine in ENGINES)
    np.testing.assert_array_equal(slow.gaps, fast.gaps)
    np.testing.assert_array_equal(slow.services, fast.services)
    np.testing.assert_array_equal(slow.waits > 0, fast.waits > 0)
    np.testing.assert_allclose(slow.waits, fast.waits, rtol=0, atol=1e-8)


@given(
    st.lists(st.integers(0, 9), min_size=1, max_size=4),
    st.lists(st.integers(0, 9), min_size=1, max_size=4),
    st.sampled_from([1, 0.1, 0.003]),
    st.integers(0, 2),
)
def test_ties_on_a_decimal_grid_are_no_delay(gaps, services, unit, spare):
    arrival, service = (v.Empirical(np.array([*x, 3]) * unit) for x in (gaps, services))
    servers = int(service.mean() / arrival.mean() + 1e-6) + 1 + spare
    queue = sm.Queue(arrival=arrival, service=service, servers=servers)
    for engine in ENGINES:
        run = path(queue, 200, engine)
        np.testing.assert_allclose(run.waits, exact_waits(run, servers), rtol=1e-12, atol=0)


@pytest.mark.parametrize("engine", ENGINES)
def test_ties_between_atoms_beside_a_density_are_no_delay(engine):
    service = v.Mixture(
        [v.Discrete([0.1, 0.2, 0.4, 0.5], [2, 2, 1, 1]), v.Uniform(low=0, high=0.5)]
    )
    run = path(sm.Queue(arrival=0.3, service=service), 5000, engine)
    np.testing.assert_array_equal(run.waits > 0, exact_waits(run, 1) > 0)


def test_truly_tiny_waits_are_delays_and_a_clock_that_hides_them_warns():
    queue = sm.Queue(arrival=v.Gamma(shape=0.05, scale=20), service=v.Gamma(shape=0.05, scale=2))
    run = path(queue, 3000)
    assert ((run.waits > 0) & (run.waits < 1e-15)).any()
    np.testing.assert_array_equal(run.waits > 0, exact_waits(run, 1) > 0)
    with pytest.warns(v.VariatesWarning, match="clock"):
        queue.simulate(customers=1000, replications=2, seed=1, engine="simpy")


@pytest.mark.parametrize("warm_up", [7, BLOCK, BLOCK + 1])
def test_the_warm_up_drops_exactly_the_first_customers(warm_up):
    np.testing.assert_allclose(
        path(MM1, 100, warm_up=warm_up).waits, path(MM1, warm_up + 100).waits[warm_up:]
    )


def test_the_measures_match_the_sample_path():
    model = MM1.model(
        customers=80_000, engine="fast", percentiles=[10, 50, 99.9], busy_periods=True
    )
    found, run = model(STREAMS), model.sample_path(STREAMS)
    assert found["delay_probability"] == np.mean(run.waits > 0)
    assert found["mean_wait"] == pytest.approx(run.waits.mean())
    assert found["wait_variance"] == pytest.approx(run.waits.var())
    for percent in (10, 50, 99.9):
        expected = np.percentile(run.waits, percent, method="inverted_cdf")
        assert found[f"wait_p{percent}"] == pytest.approx(expected, rel=2**-9)

    arrivals = np.cumsum(run.gaps)
    starts, ends = arrivals + run.waits, arrivals + run.waits + run.services
    polls = np.linspace(0, arrivals[-1], 10**6)
    arrived, started, left = (np.searchsorted(times, polls) for times in (arrivals, starts, ends))
    assert found["mean_queue_length"] == pytest.approx(np.mean(arrived - started), rel=2e-3)
    assert found["mean_in_system"] == pytest.approx(np.mean(arrived - left), rel=2e-3)
    assert found["utilisation"] == pytest.approx(np.mean(started - left), rel=2e-3)

    first = np.flatnonzero(run.waits == 0)
    periods = ends[first[1:] - 1] - arrivals[first[:-1]]
    for order in (1, 2, 3):
        assert found[f"busy_period_moment_{order}"] == pytest.approx(np.mean(periods**order))


def test_batches_cut_one_run_without_loss():
    model, batches = MM1.model(customers=3 * BLOCK + 2, warm_up=11, engine="fast"), []
    model.run_in_batches(STREAMS, 3, batches.append)
    expected = [part.mean() for part in np.array_split(model.sample_path(STREAMS).waits, 3)]
    assert [batch["mean_wait"] for batch in batches] == pytest.approx(expected)


@pytest.mark.parametrize(("engine", "customers"), [("simpy", 2000), ("fast", 10_000)])
def test_memory_does_not_grow_with_the_run(engine, customers, monkeypatch):
    monkeypatch.setattr("simmodels.simulation.single.run.BLOCK", 256)
    monkeypatch.setattr("variates.sampling.draw_buffer._LARGEST_BLOCK", 256)

    def run(customers, engine):
        MM1.model(customers=customers, warm_up=0, engine=engine, percentiles=[])(STREAMS)

    def peak(customers):
        tracemalloc.start()
        run(customers, engine)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    run(10**6, "fast")  # a process loads its kernels only after many variates
    run(10, engine)
    assert peak(8 * customers) < 1.5 * peak(customers)


@pytest.mark.parametrize(
    "options",
    [{"customers": 0}, {"warm_up": -1}, {"engine": "quick"}, {"percentiles": [0.95]}],
    ids=str,
)
def test_bad_options_are_refused(options):
    with pytest.raises(v.InputError):
        MM1.model(**options)

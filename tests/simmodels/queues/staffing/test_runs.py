"""The search's own recursion against the network engine, on the same random numbers."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import simmodels as sm
import variates as v
from simmodels.queues.staffing.runs import Runner
from simmodels.simulation.record import COLUMNS

COMPARED = "outcomes", "turned_away", "abandoned", "served_in_time", "customers", "waited"
COMPARED += "server_area", "server_time"
# Whole numbers tie arrivals, ends, hang-ups and changes of shift, and a long tail fills buckets.
TIMES = [v.Discrete([0, 1, 2, 3], [1, 2, 2, 1]), v.Deterministic(2), v.Lognormal(mu=0, sigma=1.5)]
times = st.sampled_from(TIMES)


def assert_same_totals(model, seed):
    streams = v.Streams(seed)
    runner = Runner(model, 0.95)
    ours = runner.tally(runner.arrivals(streams), streams).sums
    theirs = model._groups.tables(model._records(streams))[0, :, 0]
    for name in COMPARED:
        column = COLUMNS.index(name)
        assert ours[:, column] == pytest.approx(theirs[:, column], rel=1e-7, abs=1e-7), name


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    gap=times,
    pace=st.sampled_from([1, 0.125]),
    service=times,
    patience=st.none() | times,
    capacity=st.none() | st.integers(1, 12),
    servers=st.lists(st.integers(0, 12), min_size=1, max_size=4),
    period=st.sampled_from([None, 20]),
    seed=st.integers(0, 99),
)
def test_shifts(gap, pace, service, patience, capacity, servers, period, seed):
    shifts = sm.Schedule(
        servers=[*servers, 2], starts=4 * np.arange(len(servers) + 1), period=period
    )
    inputs = {"service": service, "patience": patience, "capacity": capacity}
    queue = sm.Queue(arrival=gap.scale(pace), servers=shifts, until=60, **inputs)
    model = sm.NetworkModel(queue, warm_up=10, every=5, within=1, engine="fast", percentiles=())
    assert_same_totals(model, seed)


@pytest.mark.parametrize("warm_up", [0, 50])
def test_a_run_of_so_many_customers(warm_up):
    queue = sm.Queue(arrival=TIMES[0].scale(0.1), service=TIMES[2], patience=TIMES[0], servers=18)
    run = {"customers": 2000, "warm_up": warm_up, "within": 1}
    assert_same_totals(sm.NetworkModel(queue, **run, engine="fast", percentiles=()), 1)

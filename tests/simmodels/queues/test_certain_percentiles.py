"""Where nothing is random, a percentile has no interval."""

import numpy as np
import pytest

import simmodels as sm
import variates as v

GAPS = v.Exponential(mean=2).sample(500, 1)
SIZES = v.Exponential(mean=1).sample(500, 2)


@pytest.mark.parametrize("capacity", [None, 1000], ids=["line", "network"])
def test_recorded_arrivals_and_sizes_leave_no_doubt(capacity):
    waits = [0.0]
    for size, gap in zip(SIZES, GAPS[1:], strict=False):  # Lindley's recursion
        waits.append(max(waits[-1] + size - gap, 0))
    queue = sm.Queue(arrival=v.Trace(gaps=GAPS, sizes=SIZES), capacity=capacity)
    found = queue.simulate(seed=1, engine="fast", warm_up=0)["wait_p90"]
    below, above = np.sort(waits)[449:451]
    assert found.low == found.value == found.high
    assert 0.99 * below <= found.value <= 1.01 * above  # the times are kept in narrow bins


def test_services_that_are_drawn_leave_some():
    queue = sm.Queue(arrival=v.Trace(gaps=GAPS), service=v.Exponential(mean=1))
    assert queue.simulate(seed=1, engine="fast")["wait_p90"].half_width > 0

"""The percentile that judges the models of bursts, against a sort."""

import numpy as np
import pytest

from variates.fitting.processes.bursts import burst_kernels


@pytest.mark.parametrize(("customers", "count"), [(1, 1), (5, 5), (31, 1), (100, 2), (2000, 21)])
def test_the_largest_waits_are_those_that_a_sort_finds(customers, count):
    walks = np.random.default_rng(customers).normal(-0.1, 1, (8, customers)).cumsum(axis=1)
    waits = np.maximum(walks, 0).round(1)  # with zeros and ties
    largest = np.zeros((8, count))
    burst_kernels.keep_largest(waits, largest)
    assert (largest == np.sort(waits)[:, -count:]).all()

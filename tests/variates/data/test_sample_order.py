"""A sample keeps the order of its values, in little memory."""

import pickle

import numpy as np
import pytest

import variates as v


@pytest.mark.parametrize("distinct", [3, 256, 257, 70_000])
def test_the_values_come_back_as_they_came(distinct):
    values = np.random.default_rng(1).permutation(np.arange(100_000) % distinct) / 8
    sample = v.Observations(values)
    expected = values.copy()
    values[:] = 0
    assert np.array_equal(sample.in_order, expected)
    assert np.array_equal(sample.grouped(50).in_order, expected)


def test_the_order_of_counts_takes_a_byte_for_each():
    counts = np.random.default_rng(1).poisson(5, 100_000)
    assert len(pickle.dumps(v.Observations(counts))) < 110_000

"""Likelihoods of intervals and of rounded values keep their digits."""

import math

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import variates as v
from variates.data import rounding


def log_normal_mass(low, high):
    with mpmath.workdps(50):
        if low > 0:
            low, high = -high, -low
        return float(mpmath.log(mpmath.ncdf(high) - mpmath.ncdf(low)))


@pytest.mark.parametrize(
    ("low", "high"),
    [(-1, 0), (0, 1), (-9, 9), (8, 9), (-41, -40), (40, 41), (1, 1 + 1e-9), (-1e-9, 1e-9),
     (-math.inf, -3), (-math.inf, 7)],
)  # fmt: skip
def test_an_interval_in_a_tail_or_a_narrow_one(low, high):
    found = v.Observations.intervals(low=[low], high=[high]).log_likelihood(v.Normal(mean=0, sd=1))
    assert found == pytest.approx(log_normal_mass(low, high), rel=1e-10, abs=0)


def test_a_rounded_density_beside_a_point():
    model = v.Mixture([v.Deterministic(0), v.Normal(mean=0, sd=1)], [1, 3]).round()
    at_zero = math.log(0.25 + 0.75 * math.exp(log_normal_mass(-0.5, 0.5)))
    others = sum(math.log(0.75) + log_normal_mass(k - 0.5, k + 0.5) for k in (1, -7, 50))
    assert v.Observations([0, 1, -7, 50]).log_likelihood(model) == pytest.approx(at_zero + others)
    assert v.Observations([0, 1.25]).log_likelihood(model) == -math.inf


@given(st.lists(st.integers(1, 60), min_size=2, max_size=14))
def test_a_heap_is_judged_by_the_upper_quartile_of_its_neighbours(counts):
    expected = []
    for index, count in enumerate(counts):
        usual = np.quantile(counts[max(index - 5, 0) : index] + counts[index + 1 : index + 6], 0.75)
        expected.append(count > 2 * usual + 4 * math.sqrt(usual))
    values = np.arange(len(counts), dtype=float)
    assert rounding.prevalent(values, np.array(counts, dtype=float)).tolist() == expected

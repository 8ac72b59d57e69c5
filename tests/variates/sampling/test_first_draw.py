"""A generator's first draw is worked out in Python, and must have the bits of the loops."""

import numpy as np
import pytest

import variates as v

DISTRIBUTIONS = [
    v.Exponential(mean=1),
    v.Gamma(shape=0.05, scale=3),  # many of its cells have no cubic
    v.Mixture([v.Deterministic(0), v.Normal(mean=5, sd=1)], [0.3, 0.7]),
    v.Poisson(mean=4),
    v.Discrete([0.5, 1.25, 7], [0.2, 0.5, 0.3]),
    v.Geometric(mean=1e9),
]


@pytest.mark.parametrize("distribution", DISTRIBUTIONS, ids=lambda d: type(d).__name__)
def test_the_first_draw_is_the_first_of_a_sample(distribution):
    for index in range(300):
        streams = v.Streams(1).replication(index)
        for family in (streams, streams.antithetic(), streams.starting_with({"x": [index / 300]})):
            drawn = distribution.generator(family["x"]).draw()
            sampled = distribution.sample(1, family["x"]).item()
            assert (drawn, type(drawn)) == (sampled, type(sampled))


@pytest.mark.parametrize("distribution", DISTRIBUTIONS[:3], ids=lambda d: type(d).__name__)
def test_so_it_is_far_out_in_the_tails(distribution):
    tail = np.geomspace(2.0**-53, 0.02, 200)
    levels = [*tail, *(1 - tail)]
    streams = v.Streams(1)
    drawn = [distribution.generator(streams.starting_with({"x": [u]})["x"]).draw() for u in levels]
    assert drawn == distribution.generator(1).ppf(levels).tolist()

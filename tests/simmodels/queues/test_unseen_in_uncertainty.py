"""What `uncertainty` says of a measure that was 0 in every run."""

import math

import pytest

import simmodels as sm
import variates as v


@pytest.mark.parametrize("length", [{"customers": 1000}, {"until": 500}])
def test_the_impossible_is_certain_and_the_unseen_is_bounded_as_in_simulate(length):
    fit = v.fit(v.Exponential(mean=1).sample(200, rng=1), model=v.Exponential)
    network = sm.Network(
        nodes={
            "desk": sm.Node(service=fit, capacity=60),
            "walk": sm.Node(service=1, servers=math.inf),
        },
        arrivals={"desk": v.Exponential(mean=3)},
        routing={"desk": {"walk": 1}},
    )
    options = {"resamples": 39, "runs_per_resample": 2, "replications": 10, "seed": 1}
    result = network.uncertainty(**length, **options)
    assert result["walk.mean_wait"].high == result.simulation["walk.mean_wait"].high == 0
    bound = network.simulate(**length, engine="fast", seed=1)["block_probability"].high
    assert result["block_probability"].high == pytest.approx(bound, rel=0.2)
    assert 0 < bound < 0.05

"""Each customer keeps its random numbers, and those of later visits are as good as new ones."""

from dataclasses import replace

import numpy as np
import pytest
import scipy

import simmodels as sm
import variates as v
from simmodels.simulation.network.draws import scrambled

STREAMS = v.Streams(seed=1)
UNIFORM = v.Uniform(low=0, high=1)
LEVEL = 1e-4  # the chance of a false alarm in each statistical test


def shop(again=0.5, servers=2, **more):
    nodes = more | {name: sm.Node(service=UNIFORM, servers=servers) for name in ("work", "check")}
    routing = {"work": {"check": 1}, "check": {"work": again}}
    arrivals = {name: v.Exponential(mean=5) for name in ("work", *more)}
    return sm.Network(nodes=nodes, arrivals=arrivals, routing=routing)


def services(network, streams=STREAMS):
    """By the time of a customer's arrival at "work", its service times in order."""
    log = network.model(until=2000, engine="fast").event_log(streams)
    cuts = np.flatnonzero(np.diff(log["customer"])) + 1
    firsts = [0, *cuts]
    times = np.split(log["ended"] - log["started"], cuts)
    return [own for first, own in zip(firsts, times, strict=True) if log["node"][first] == "work"]


@pytest.mark.parametrize(
    "other", [shop(servers=1), shop(again=0.7), shop(annex=sm.Node(service=UNIFORM))]
)
def test_a_customer_keeps_its_service_times_in_another_scenario(other):
    for ours, theirs in zip(services(shop()), services(other), strict=True):
        np.testing.assert_allclose(theirs[: ours.size], ours, atol=1e-9)


def test_the_antithetic_twin_mirrors_every_visit():
    pairs = list(zip(services(shop(0.8)), services(shop(0.8), STREAMS.antithetic()), strict=False))
    shared = [min(ours.size, twins.size) for ours, twins in pairs]
    assert max(shared) > 6
    for (ours, twins), size in zip(pairs, shared, strict=True):
        np.testing.assert_allclose(ours[:size] + twins[:size], 1, atol=1e-8)


def test_scrambled_uniforms_fill_the_cube_evenly():
    u = STREAMS["u"].uniforms(20_000)
    points = [u, *([scrambled(x, address) for x in u] for address in (2**40, 2**40 + 1))]
    counts, _ = np.histogramdd(np.transpose(points), bins=8, range=[(0, 1)] * 3)
    assert scipy.stats.chisquare(counts.ravel()).pvalue > LEVEL


def test_a_lone_queue_has_the_sample_path_of_the_plain_engines():
    plain = sm.Queue(arrival=v.Exponential(mean=1), service=v.Gamma(shape=2, scale=0.9), servers=2)
    options = {"customers": 3000, "warm_up": 0, "engine": "fast"}
    roomy = sm.NetworkModel(replace(plain, capacity=10**6), **options)
    waits = plain.model(**options).sample_path(STREAMS).waits
    np.testing.assert_allclose(roomy.event_log(STREAMS)["wait"], waits, atol=1e-7)

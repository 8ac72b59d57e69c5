import subprocess
import sys
from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

import variates as v


@pytest.mark.parametrize("start", [0, 1, 12345, 10**15])
def test_uniforms_are_numpys_pcg64dxsm(start):
    stream = v.Streams(seed=1)["service"]
    a, b, c, d = stream._key[:4].tolist()
    peer = np.random.PCG64DXSM()
    peer.state = peer.state | {"state": {"state": a << 64 | b, "inc": c << 64 | d | 1}}
    expected = ((peer.advance(start).random_raw(1000) >> 12) + 0.5) / 2**52
    assert_array_equal(stream.uniforms(1000, start=start), expected)


def test_another_process_sees_the_same_stream():
    code = "import variates; print(variates.Streams(0).replication(3)['é'].uniforms(3).tolist())"
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert printed.strip() == str(v.Streams(0).replication(3)["é"].uniforms(3).tolist())


def test_names_seeds_and_replications_are_independent():
    root, n = v.Streams(0), 50_000
    families = [root, v.Streams(1), root.replication(0), root.replication(1)]
    families.append(root.replication(0).replication(1))
    samples = [family[name].uniforms(n) for family in families for name in ("a", "b", "")]
    pairs = list(combinations(samples, 2))
    limit = stats.norm.isf(1e-6 / 2 / len(pairs)) / n**0.5  # one false alarm in a million
    assert max(abs(np.corrcoef(pair)[0, 1]) for pair in pairs) < limit


def test_antithetic_twin_mirrors_exactly():
    streams = v.Streams(5)
    u = streams.replication(2)["x"].uniforms(1000)
    assert_array_equal(streams.antithetic().replication(2)["x"].uniforms(1000), 1 - u)
    assert_array_equal(streams.replication(2)["x"].antithetic().uniforms(1000), 1 - u)
    assert_array_equal(streams.replication(2).antithetic().antithetic()["x"].uniforms(1000), u)


def test_leading_uniforms_replace_the_first_ones():
    plain = v.Streams(5)
    streams = plain.starting_with({"x": [0.25, 0]})
    assert streams["x"].uniforms(3).tolist() == [0.25, 2**-53, plain["x"].uniforms(3)[2]]
    assert streams.antithetic()["x"].uniforms(1)[0] == 0.75
    generator = v.Normal(mean=0, sd=1).generator(streams["x"])
    assert [generator() for _ in range(5)] == generator.ppf(streams["x"].uniforms(5)).tolist()


def test_recording_lists_the_generators():
    streams = v.Streams(5).recording()
    generator = v.Poisson(mean=1).generator(streams["x"])
    assert streams.generators == [generator]
    assert streams.recording().generators == []


def test_seeds():
    d = v.Exponential(mean=1)
    assert_array_equal(d.sample(5, 0), d.sample(5, 0))
    assert d.sample(1) != d.sample(1)
    rng = np.random.default_rng(3)
    assert d.sample(1, np.random.default_rng(3)) == d.sample(1, rng) != d.sample(1, rng)
    assert v.Streams(2**70)["x"].uniforms(1) != v.Streams(2**70 + 1)["x"].uniforms(1)


@pytest.mark.parametrize("rng", [-1, 1.5, "seed", v.Streams(1)])
def test_bad_randomness_is_refused(rng):
    with pytest.raises(v.InputError):
        v.Exponential(mean=1).generator(rng)

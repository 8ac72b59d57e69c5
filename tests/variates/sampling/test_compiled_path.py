"""What a generator costs, counted in calls and in uniforms that leave the compiled path."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import variates as v
from variates.sampling.compiled import (
    array_loops,
    inversion_kernels,
    inversion_tables,
    polynomial_pieces,
)
from variates.sampling.compiled.inversion_tables import inverse_of

GAMMA = v.Gamma(shape=2.5, scale=1)
SPIKED = v.Mixture([v.Gamma(shape=0.05, scale=1), v.Deterministic(1), v.Normal(mean=-9, sd=1)])
COUNTS = v.Poisson(mean=300)


def on_both_loops(work):
    results = []
    for loops in (array_loops, inversion_kernels):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(array_loops, "_kernels", loops)
            results.append(work())
    return results


@settings(max_examples=30, deadline=None)
@given(
    st.sampled_from([GAMMA, SPIKED, COUNTS, COUNTS.scale(0.1), v.Geometric(p=1e-9)]),
    st.integers(0, 2**32),
    st.booleans(),
    st.integers(0, 2**60),
    st.integers(0, 3000),
)
def test_numpy_and_the_kernels_draw_the_same_bits(d, seed, mirrored, start, count):
    streams = v.Streams(seed).antithetic() if mirrored else v.Streams(seed)
    inverse = inverse_of(d)

    def draw():
        out = np.empty(count, inverse.dtype)
        inverse.draw(streams["x"], start, out)
        return out

    assert_array_equal(*on_both_loops(draw), strict=True)


@pytest.mark.parametrize("d", [GAMMA, SPIKED, COUNTS], ids=repr)
def test_numpy_and_the_kernels_build_the_same_map(d):
    tails = 2.0 ** -np.arange(1, 54)
    u = np.concatenate([tails, 1 - tails, np.linspace(0, 1, 20_481), d.cdf(np.arange(400))])
    assert_array_equal(*on_both_loops(lambda: inverse_of.__wrapped__(d).ppf(u)), strict=True)


@pytest.mark.parametrize("counts", [[2 * 10**6], [10**6] * 9, [1] * 2100])
def test_much_work_or_many_calls_bring_in_the_kernels_for_good(counts, monkeypatch):
    monkeypatch.setattr(array_loops, "_kernels", None)
    monkeypatch.setattr(array_loops, "_spent", 0)
    for count in counts:
        array_loops.loops_for(count)
    assert array_loops.loops_for(1) is inversion_kernels


def test_a_small_job_does_not_load_numba():
    program = (
        "import sys, variates as v\n"
        "v.Gamma(shape=2, scale=1).generator(0).draw()\n"
        "v.Poisson(mean=2).sample(1000, 0)\n"
        "assert 'numba' not in sys.modules\n"
    )
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[3])}
    subprocess.run([sys.executable, "-c", program], env=environment, check=True)


@pytest.mark.parametrize(
    "d",
    [
        GAMMA,
        GAMMA.reflect().shift(3),
        v.Pert(low=1, mode=2, high=19),
        v.Lognormal(mu=0, sigma=1),
        v.Uniform(low=1, high=2),
    ],
    ids=repr,
)
def test_an_ordinary_table_needs_one_round(d, monkeypatch):
    rounds = []
    interpolate = polynomial_pieces._interpolate

    def counted(*arguments):
        rounds.append(arguments)
        return interpolate(*arguments)

    monkeypatch.setattr(polynomial_pieces, "_interpolate", counted)
    inverse_of.__wrapped__(d)
    assert len(rounds) == 1


@pytest.mark.parametrize("wrong", [np.nan, np.inf, -1.0, 2.0])
def test_wrong_rough_quantiles_cost_no_accuracy(wrong):
    class Misguided(v.Gamma):
        def _rough_quantiles(self, p, upper):
            return np.full_like(p, wrong)

    generator = Misguided(shape=2.5, scale=1).generator(0)
    u = np.linspace(0, 1, 1001)
    assert GAMMA.cdf(generator.ppf(u)) == pytest.approx(u, abs=1e-10)
    assert GAMMA.sf(generator.ppf(1 - 2.0**-53)) == pytest.approx(2.0**-53, rel=1e-5, abs=0)


@pytest.mark.parametrize(
    "d",
    [
        v.Lognormal(mu=20, sigma=1e-6),
        v.Lognormal(mu=-90, sigma=1e-6).truncate(low=np.exp(-90)),
        v.Gamma(shape=1e14, scale=1).shift(-1e14),
        v.Poisson(mean=1e11),
        v.NegativeBinomial(n=5, mean=1e6).scale(0.1),
        v.Geometric(p=1e-6).truncate(high=5e6),
        v.from_scipy("yulesimon", alpha=2),
    ],
    ids=repr,
)
def test_few_uniforms_leave_the_compiled_path(d, monkeypatch):
    generator = d.generator(0)
    handed_over = []

    def noted(_, u, **options):
        handed_over.extend(u)
        return np.zeros_like(u)

    monkeypatch.setattr(v.Distribution, "ppf", noted)
    monkeypatch.setattr(inversion_tables, "search", noted)
    generator.sample(10_000)
    # Each of at most 5e6 values leaves 4e-10 in doubt: 20 are expected, and 60 one time in 1e12.
    assert len(handed_over) < 60

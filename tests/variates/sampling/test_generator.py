import copy
import pickle
import tracemalloc
import weakref

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import variates as v

GAMMA = v.Gamma(shape=2, scale=1)
LONG = v.DiscreteTrapezoid(start=0, length=10**12, a=0.7)
ONE_OF_EACH_MAP = [GAMMA, v.Poisson(mean=8), LONG]


def u_error(d, u):
    """How far u lies from the levels of its variate, or of a float up to four steps away."""
    x = d.generator(0).ppf(u)
    slack = 4 * np.abs(np.spacing(x))
    return np.maximum(u - d.cdf(x + slack), d.cdf(x - slack) - u).max()


@given(st.sampled_from(ONE_OF_EACH_MAP), st.lists(st.tuples(st.booleans(), st.integers(0, 400))))
def test_one_sequence_however_it_is_cut_up(d, cuts):
    generator, taken = d.generator(7), []
    draw = generator.draw
    for singly, n in cuts:
        taken += [draw() for _ in range(n)] if singly else generator.sample(n).tolist()
    assert generator.position == len(taken)
    generator.reset()
    assert taken == generator.sample(len(taken)).tolist()


@pytest.mark.parametrize("d", ONE_OF_EACH_MAP)
def test_threads_do_not_change_the_values(d):
    assert_array_equal(d.generator(1).sample(400_001, threads=3), d.sample(400_001, 1))


@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda g: pickle.loads(pickle.dumps(g))]
)
def test_a_copy_goes_on_from_the_same_place_by_itself(clone):
    generator = GAMMA.generator(v.Streams(1).antithetic()["x"])
    for _ in range(70):
        generator()
    twin = clone(generator)
    assert [twin() for _ in range(500)] == generator.sample(500).tolist()


@pytest.mark.parametrize("d", ONE_OF_EACH_MAP)
def test_memory_is_the_output_and_a_fixed_buffer(d):
    generator, out = d.generator(1), np.empty(2_000_000)
    d.sample(out.size, 2)  # which loads the kernels
    generator.sample(10, out=out[:10])
    tracemalloc.start()
    generator.sample(out.size, out=out)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < out.nbytes / 4


@pytest.mark.parametrize("out", [np.empty(3), np.empty(4, int), np.empty(8)[::2], [0.0] * 4])
def test_a_wrong_output_array_is_refused(out):
    with pytest.raises(v.InputError, match="out must be"):
        GAMMA.generator(1).sample(4, out=out)


def test_variates_pass_a_kolmogorov_smirnov_test():
    assert stats.kstest(GAMMA.sample(200_000, 0), stats.gamma(2).cdf).pvalue > 1e-6


@pytest.mark.parametrize(
    "d",
    [
        v.Gamma(shape=0.01, scale=1),
        v.Gamma(shape=0.3, scale=1).shift(1),
        v.Gamma(shape=1e8, scale=1),
        v.Beta(a=0.2, b=0.1),
        v.Pareto(shape=0.2, scale=1),
        v.Lognormal(mu=0, sigma=10),
        v.Normal(mean=1e9, sd=1),
        v.Exponential(mean=1e-200),
        v.from_scipy(stats.cauchy()),
        v.from_scipy(stats.dgamma(0.3)),
        v.Mixture([GAMMA, v.Normal(mean=3, sd=1e-9), v.Deterministic(1)], [1, 1e-8, 1e-9]),
        v.Mixture([v.Normal(mean=10.0**k, sd=1) for k in range(7)]),
    ],
    ids=repr,
)
def test_poles_spikes_and_heavy_tails(d):
    assert u_error(d, v.Streams(0)["u"].uniforms(100_000)) <= 1e-10


components = st.builds(
    lambda family, shape, scale, offset: family(shape=shape, scale=10**scale).shift(offset),
    st.sampled_from([v.Gamma, v.Weibull, v.Pareto]),
    st.floats(0.2, 30),
    st.floats(-4, 4),
    st.just(0) | st.floats(-100, 100),
) | st.builds(v.Deterministic, st.floats(-10, 10))


@given(st.lists(st.tuples(components, st.floats(1e-6, 1)), min_size=1, max_size=4))
def test_any_mixture_keeps_the_promise(terms):
    d = v.Mixture(*zip(*terms, strict=True))
    u = np.sort(v.Streams(0)["u"].uniforms(3000))
    assert u_error(d, u) <= 1e-10
    assert (np.diff(d.generator(0).ppf(u)) >= 0).all()


def test_no_tail_is_cut_off():
    q = 2.0 ** -np.arange(10, 54)
    generator = GAMMA.generator(0)
    assert_allclose(stats.gamma(2).sf(generator.ppf(1 - q)), q, rtol=1e-5)
    assert_allclose(stats.gamma(2).cdf(generator.ppf(q**3)), q**3, rtol=1e-5)


@pytest.mark.parametrize(
    "d",
    [
        LONG,
        v.Poisson(mean=1e9),
        v.Poisson(mean=1e14),
        v.Normal(mean=1e14, sd=1e7).round(),
        v.NegativeBinomial(n=5, mean=1e6).scale(0.1),
        v.from_scipy("zipf", a=2),
        v.Geometric(p=1e-10),
        v.DiscreteTrapezoid(start=-5, length=10**7, a=0).scale(0.1),
        v.DiscreteTrapezoid(start=0, length=10**7, a=0.5 + 1e-15),
        v.Mixture(
            [v.DiscreteTrapezoid(start=0, length=10**9, a=1), v.Geometric(p=1e-6).shift(10**9 - 2)]
        ),
        v.Mixture([LONG.shift(5), v.Deterministic(-3), LONG.shift(10**13)], [0.3, 0.3, 0.4]),
        v.Mixture([LONG, v.Geometric(p=1e-11)]),
    ],
    ids=repr,
)
def test_huge_discrete_distributions_invert_exactly(d):
    stream = v.Streams(0)["x"]
    x, u = d.sample(2000, stream), stream.uniforms(2000)
    assert ((d.cdf(np.nextafter(x, -np.inf)) < u) & (u <= d.cdf(x))).all()
    assert_array_equal(d.generator(0).ppf(d.cdf(x)), x)
    assert (d.generator(0).ppf(np.nextafter(d.cdf(x), 1)) > x).all()


def test_a_tail_that_overflows_is_refused():
    with pytest.raises(v.InputError, match="truncate"):
        v.Pareto(shape=0.01, scale=1).generator(0)


def test_a_noisy_cdf_is_noticed_when_the_table_is_built():
    class Noisy(v.Distribution):
        def _cdf(self, x):
            return -np.expm1(-x) * (1 + 1e-8 * np.sin(1e9 * np.minimum(x, 50)) * np.exp(-x))

    with pytest.warns(v.VariatesWarning, match="too noisy"):
        generator = Noisy().generator(0)
    assert generator.ppf(0.5) == pytest.approx(np.log(2))


def test_a_generator_goes_without_the_garbage_collector_and_its_draw_goes_on():
    generator = GAMMA.generator(1)
    draw = generator.draw
    values = [draw(), draw()]
    gone = weakref.ref(generator)
    del generator
    assert gone() is None
    assert [*values, draw()] == GAMMA.sample(3, 1).tolist()


@pytest.mark.parametrize("d", ONE_OF_EACH_MAP)
def test_the_first_draw_is_like_any_other(d):
    stream = v.Streams(1).replication(2).starting_with({"x": [0.25]})["x"]
    generator = d.generator(stream)
    first = generator.draw()
    assert (first, generator.position) == (generator.ppf(0.25), 1)
    generator.reset()
    again = [generator.draw() for _ in range(3)]
    assert again == d.sample(3, stream).tolist()
    assert {type(x) for x in again} == {type(first)}

"""Series. Statistical checks raise a false alarm about once in 1e6."""

import copy
import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, stats

import simmodels as sm
import variates as v

NORMAL = v.Normal(mean=0, sd=1)
ZEROS = v.Mixture([v.Deterministic(0), v.Exponential(mean=2)], [0.5, 0.5])
SERIES = {
    "heavy": v.Series(v.Pareto(shape=0.8, scale=1), -0.6),
    "coin": v.Series(v.Bernoulli(p=0.3), 0.5),
    "counts": v.Series(v.Poisson(mean=2), [0.3, -0.2, 0.1]),
    "zeros": v.Series(ZEROS, [-0.4, 0.3]),
    "long": v.Series(NORMAL, [0] * 69 + [0.4]),
    "independent": v.Series(v.Poisson(mean=2)),
}
every = pytest.mark.parametrize("series", SERIES.values(), ids=SERIES)


@every
def test_it_is_a_value(series, tmp_path):
    series.save(tmp_path / "model.json")
    copies = v.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(series))
    assert {series, v.parse(repr(series)), v.Series(**series.parameters), *copies} == {series}


@every
def test_a_long_path_has_the_autocorrelations(series):
    size = 200_000
    path = series.sample(size, 1)
    assert path.dtype == series.marginal.sample(1, 1).dtype
    ranks = stats.rankdata(path)
    seen = [np.corrcoef(ranks[lag:], ranks[:-lag])[0, 1] for lag in range(1, 6)]
    bartlett = math.sqrt((1 + 2 * np.sum(series.autocorrelation(200) ** 2)) / size)
    assert np.abs(seen - series.autocorrelation(5)).max() < 5.3 * bartlett
    given = np.atleast_1d(series.parameters["autocorrelation"])
    assert np.allclose(series.autocorrelation(given.size), given, atol=1e-9)


@pytest.mark.parametrize("ranks", [[-0.9], [0.8, 0.5, 0.3], 0.4 * 0.99 ** np.arange(70)])
def test_it_is_stationary_from_the_first_value(ranks):
    """The path is Cholesky's factor of the stationary covariance, times one normal a value."""
    size = len(ranks) + 9
    series = v.Series(NORMAL, ranks)
    bases = 2 * np.sin(math.pi / 6 * series.autocorrelation(size - 1))
    stream = v.Streams(seed=1)["x"]
    factor = np.linalg.cholesky(linalg.toeplitz([1, *bases]))
    expected = factor @ stats.norm.ppf(stream.uniforms(size))
    assert np.allclose(series.sample(size, stream), expected, atol=1e-6)


@every
@settings(max_examples=15)
@given(cuts=st.lists(st.integers(0, 300), max_size=5))
def test_a_path_is_the_same_however_it_is_cut_up(series, cuts):
    generator = series.generator(1)
    taken = [x for size in cuts for x in [generator.draw(), *generator.sample(size)]]
    assert taken == series.sample(generator.position, 1).tolist()


def test_a_generator_can_be_copied_and_reset():
    generator = SERIES["counts"].generator(1)
    first = generator.sample(500)
    twins = pickle.loads(pickle.dumps(generator)), copy.copy(generator)
    assert [twin.draw() for twin in twins] == [generator.draw()] * 2
    generator.reset()
    assert (generator.sample(500, out=np.empty(500)) == first).all()
    assert type(generator.draw()) is int


@pytest.mark.parametrize("technique", ["antithetic", sm.Sobol(points=16)])
def test_variance_reduction_helps(technique):
    series = v.Series(v.Gamma(shape=4, scale=1), 0.7)

    def total(streams):
        return series.sample(5, streams["x"]).sum()

    helped = sm.replicate(total, 30, technique=technique, seed=1).estimate
    assert helped.half_width < sm.replicate(total, 30, seed=1).estimate.half_width / 2
    assert abs(helped.value - 20) < 3.1 * helped.half_width


@settings(max_examples=30)
@given(
    st.sampled_from([NORMAL, ZEROS, v.Bernoulli(p=0.05)]),
    st.lists(st.floats(-1, 0.9999), min_size=1, max_size=5),
)
def test_any_autocorrelations_are_met_or_their_suggestion_is(marginal, wanted):
    try:
        series = v.Series(marginal, wanted)
    except v.InputError as error:
        wanted = eval(str(error).rpartition("autocorrelation=")[2])
        series = v.Series(marginal, wanted)
    assert np.allclose(series.autocorrelation(len(wanted)), wanted, atol=1e-6)


@pytest.mark.parametrize(
    ("marginal", "autocorrelation", "message"),
    [
        (v.Bernoulli(p=0.1), -0.5, r"above -0.111 .* autocorrelation=\[-0.111\]"),  # -p / (1 - p)
        (NORMAL, 1, r"autocorrelation=\[0.999\]"),
        (NORMAL, [0.9, 0], "no stationary"),
        (NORMAL, [1, 0.5], "lag 0"),
        (NORMAL, math.nan, "between -1 and 1"),
        (NORMAL, [[0.5]], "flat list"),
        (NORMAL, "high", "must be a number"),
        (3, 0.5, "constant"),
        ([1, 2], 0.5, "for data use fit"),
    ],
)
def test_bad_input_is_refused(marginal, autocorrelation, message):
    with pytest.raises(v.InputError, match=message):
        v.Series(marginal, autocorrelation)


def test_a_fit_stands_for_its_distribution():
    found = v.fit(NORMAL.sample(50, 1), model=v.Normal)
    assert v.Series(found, [0.5]) == v.Series(found.distribution, 0.5)

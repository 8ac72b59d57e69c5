"""Joint inputs. Statistical checks raise a false alarm about once in 1e6."""

import copy
import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import simmodels as sm
import variates as v
from variates.processes.correlation_matrices import from_upper, nearest_correlation_matrix
from variates.processes.rank_correlation import bivariate_normal_cdf, rank_curve

UNIFORM = v.Uniform(low=0, high=1)
MARGINALS = {
    "heavy": v.Pareto(shape=0.8, scale=1),
    "coin": v.Bernoulli(p=0.3),
    "count": v.Poisson(mean=3),
    "wide": v.Poisson(mean=900),
    "zeros": v.Mixture([v.Deterministic(0), v.Exponential(mean=2)], [0.6, 0.4]),
    "tenths": v.Binomial(n=4, p=0.5).scale(0.1),
}
RARE = {
    "rare": v.Bernoulli(p=0.02),
    "common": v.Bernoulli(p=0.995),
    "small atom": v.Mixture([v.Deterministic(9), UNIFORM], [0.04, 0.96]),
}
MIXED = v.Joint(MARGINALS, 0.45)


def suggestion(error):
    return eval(str(error.value).rpartition("correlation=")[2])


@pytest.mark.parametrize("correlation", [-1, -0.9999, -0.3, 0.6, 0.98, 1])
def test_owens_formula_agrees_with_scipy(correlation):
    limits = np.array([-3, -0.4, 0, 0.4, 2])
    normal = stats.multivariate_normal(cov=from_upper([correlation], 2), allow_singular=True)
    expected = [[normal.cdf([h, k]) for k in limits] for h in limits]
    assert np.allclose(bivariate_normal_cdf(limits, limits, correlation), expected, atol=1e-5)


@given(st.floats(-1, 1))
def test_the_base_correlation_has_its_closed_forms(rank):
    coin = v.Bernoulli(p=0.5)
    for first, second, reach, base in [
        (UNIFORM, MARGINALS["heavy"], 1, 2 * math.sin(math.pi * rank / 6)),
        (coin, coin, 1, math.sin(math.pi * rank / 2)),  # Sheppard's orthant probability
        (coin, UNIFORM, math.sqrt(3) / 2, math.sqrt(2) * math.sin(math.pi * rank / 4)),
    ]:
        joint = v.Joint({"a": first, "b": second}, reach * rank)
        assert joint.base_correlation[0, 1] == pytest.approx(base, abs=1e-9)


def test_the_frechet_bounds_are_those_of_sorted_columns():
    marginals = [*MARGINALS.values(), *RARE.values()]
    levels = (np.arange(50_000) + 0.5) / 50_000
    ranks = np.array([stats.rankdata(d.ppf(levels)) for d in marginals])
    curves = [[rank_curve(a, b) for b in marginals] for a in marginals]
    both = np.corrcoef(ranks, ranks[:, ::-1])[: len(ranks)]
    bounds = [[c.high for c in row] + [c.low for c in row] for row in curves]
    assert np.abs(both - bounds).max() < 0.003


def test_a_long_sample_has_the_correlations_and_the_marginals():
    size = 300_000
    rows = MIXED.sample(size, 1)
    seen = stats.spearmanr(np.column_stack(list(rows.values()))).statistic
    assert np.abs(seen - MIXED.correlation).max() < 5.4 / math.sqrt(size)  # under 0.01
    for name, marginal in MARGINALS.items():
        points = marginal.ppf([0.1, 0.5, 0.7, 0.99])
        shares = (rows[name][:, None] <= points).mean(axis=0)
        assert np.abs(shares - marginal.cdf(points)).max() < 3 / math.sqrt(size)  # by DKW
        assert rows[name].dtype == marginal.sample(1, 1).dtype


def test_perfect_correlations():
    marginals = {"a": UNIFORM, "b": v.Exponential(mean=1), "c": UNIFORM, "d": UNIFORM}
    matrix = [[1, 1, -1, 0.5], [1, 1, -1, 0.5], [-1, -1, 1, -0.5], [0.5, 0.5, -0.5, 1]]
    rows = v.Joint(marginals, matrix).sample(1000, 1)
    assert np.allclose(1 - np.exp(-rows["b"]), rows["a"], atol=1e-8)
    assert np.allclose(rows["c"], 1 - rows["a"], atol=1e-8)


@pytest.mark.parametrize(
    ("marginals", "pairs", "cause"),
    [
        ([UNIFORM] * 3, [0.9, 0.9, -0.9], "not positive semidefinite"),
        ([UNIFORM] * 3, [-0.5] * 3, "no normal copula"),
        ([v.Bernoulli(p=0.1), v.Bernoulli(p=0.9)], [0.5], "from -1.000 to 0.111"),
        ([UNIFORM, 4], [0.5], "constant"),
    ],
)
def test_an_impossible_matrix_is_told_so(marginals, pairs, cause):
    named = dict(zip("abc", marginals, strict=False))
    with pytest.raises(v.InputError, match=cause) as error:
        v.Joint(named, from_upper(pairs, len(named)))
    v.Joint(named, suggestion(error))


def test_a_large_suggestion_is_in_the_error_and_not_in_its_message():
    many = {f"input {i}": UNIFORM for i in range(100)}
    with pytest.raises(v.InputError, match=r"correlation=error\.nearest") as error:
        v.Joint(dict(list(many.items())[:20]), -0.5)
    assert len(str(error.value)) < 300
    assert np.allclose(
        v.Joint(dict(list(many.items())[:20]), error.value.nearest).correlation[0, 1],
        -0.05,
        atol=0.005,
    )
    with pytest.raises(v.InputError, match="100 in all") as error:
        v.Joint(many, {("input 1", "input one"): 0.5})
    assert len(str(error.value)) < 400


def test_the_suggestion_is_the_nearest():
    with pytest.raises(v.InputError) as error:
        v.Joint(dict.fromkeys("abc", UNIFORM), -0.9)
    assert suggestion(error)[0][1] == pytest.approx(6 / math.pi * math.asin(-1 / 4), abs=5e-4)


def test_highams_own_example():
    nearest = nearest_correlation_matrix(from_upper([1.0, 0.0, 1.0], 3))
    assert np.allclose(nearest, from_upper([0.7607, 0.1573, 0.7607], 3), atol=5e-5)


@settings(max_examples=25)
@given(
    st.lists(st.sampled_from([*MARGINALS.values(), *RARE.values()]), min_size=4, max_size=4),
    st.lists(st.floats(-1, 1), min_size=6, max_size=6),
)
def test_any_matrix_is_met_or_its_suggestion_is(marginals, pairs):
    named = dict(zip("abcd", marginals, strict=True))
    try:
        joint = v.Joint(named, from_upper(pairs, 4))
    except v.InputError as error:
        joint = v.Joint(named, eval(str(error).rpartition("correlation=")[2]))
    assert np.linalg.eigvalsh(joint.base_correlation)[0] > -1e-12
    for i, j in zip(*np.triu_indices(4, 1), strict=True):
        reached = rank_curve(marginals[i], marginals[j]).rank(joint.base_correlation[i, j])
        assert reached == pytest.approx(joint.correlation[i, j], abs=0.0051)


def test_every_form_of_a_matrix_gives_the_same_value():
    pd = pytest.importorskip("pandas")
    pl = pytest.importorskip("polars")
    named = dict.fromkeys("abc", UNIFORM)
    matrix = from_upper([0.1, 0.2, 0.0], 3)
    frame = pd.DataFrame(matrix, index=list("abc"), columns=list("abc"))
    forms = [
        frame.loc[list("cab"), list("bca")],
        pl.DataFrame(frame.loc[list("cab"), list("cab")].to_dict("list")),
        pd.DataFrame(matrix),
        {("a", "b"): 0.1, ("c", "a"): 0.2},
    ]
    assert {v.Joint(named, form) for form in forms} == {v.Joint(named, matrix)}
    assert v.Joint(named, from_upper([0.3] * 3, 3)) == v.Joint(named, 0.3)
    with pytest.raises(v.InputError, match="is labelled"):
        v.Joint(named, frame.rename(columns={"a": "z"}))


@pytest.mark.parametrize(
    ("marginals", "correlation", "message"),
    [
        ([UNIFORM, UNIFORM], 0, "must map names"),
        ({}, 0, "must map names"),
        ({"a": v.Gamma}, 0, "needs its parameters"),
        ({"a": "Gamma"}, 0, "marginal 'a'"),
        (None, 1.2, "between -1 and 1"),
        (None, math.nan, "finite"),
        (None, [0.5], "2 by 2"),
        (None, [[1, 0.5], [0, 1]], "symmetric"),
        (None, [[4, 1], [1, 9]], "covariance"),
        (None, [[1, math.nan], [math.nan, 1]], "not nan"),
        (None, {("a", "z"): 0.5}, "a pair from"),
        (None, {("a", "b"): 0.5, ("b", "a"): 0.2}, "both 0.5 and 0.2"),
    ],
)
def test_bad_input_is_refused(marginals, correlation, message):
    with pytest.raises(v.InputError, match=message):
        v.Joint(dict.fromkeys("ab", UNIFORM) if marginals is None else marginals, correlation)


@pytest.mark.parametrize(
    "joint", [MIXED, v.Joint({"family": 3}), v.Joint(MARGINALS, {("coin", "count"): -0.5})]
)
def test_it_is_a_value(joint, tmp_path):
    joint.save(tmp_path / "model.json")
    copies = v.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(joint))
    assert {joint, v.parse(repr(joint)), v.Joint(**joint.parameters), *copies} == {joint}


@settings(max_examples=15)
@given(st.lists(st.integers(0, 9000), max_size=4))
def test_the_rows_are_the_same_however_they_are_cut_up(cuts):
    generator = MIXED.generator(1)
    taken = []
    for size in cuts:
        taken += [generator.draw()["zeros"], *generator.sample(size)["zeros"]]
    assert taken == MIXED.sample(generator.position, 1)["zeros"].tolist()


def test_a_generator_can_be_copied_and_reset():
    generator = MIXED.generator(1)
    first = generator.draw()
    assert [type(value) for value in first.values()] == [float, int, int, int, float, float]
    twins = pickle.loads(pickle.dumps(generator)), copy.copy(generator)
    assert [next(iter(twin)) for twin in twins] == [generator()] * 2
    generator.reset()
    assert generator.draw() == first


def test_inputs_keep_their_random_numbers():
    a, b = v.Gamma(shape=2, scale=1), v.Exponential(mean=3)
    streams = v.Streams(seed=1)
    before = v.Joint({"a": a, "b": b}, 0.6).sample(100, streams["x"])
    assert np.allclose(before["a"], a.sample(100, streams["x/a"]))
    for changed in (
        v.Joint({"new": v.Poisson(mean=1), "a": a, "b": b}, {("a", "b"): 0.6}),
        v.Joint({"a": a, "b": b, "new": UNIFORM}, 0.6),
        v.Joint({"a": UNIFORM, "b": b}, 0.6),
    ):
        assert (changed.sample(100, streams["x"])["b"] == before["b"]).all()


@pytest.mark.parametrize("technique", ["antithetic", "sobol", "latin-hypercube", "controls"])
def test_variance_reduction_helps(technique):
    joint = v.Joint({"a": v.Pert(low=1, mode=2, high=9), "b": v.Poisson(mean=4)}, 0.6)

    def total(streams):
        return sum(joint.generator(streams["job"]).draw().values())

    helped = sm.replicate(total, 30, technique=technique, seed=1).estimate
    assert helped.half_width < sm.replicate(total, 30, seed=1).estimate.half_width / 2
    assert abs(helped.value - 7) < 3.1 * helped.half_width


def test_a_row_counts_as_one_draw_of_each_stream():
    streams = v.Streams(seed=1).recording()
    v.Joint(dict.fromkeys("ab", UNIFORM), 0.5).generator(streams["x"]).draw()
    assert [(g.stream.name, g.position) for g in streams.generators] == [("x/a", 1), ("x/b", 1)]


@pytest.mark.parametrize("correlation", [0, 1, 0.45, {("a", "c"): 0.7, ("c", "d"): -0.4}])
def test_ppf_is_the_map_that_the_generator_applies(correlation):
    names = "abcd"
    joint = v.Joint(
        {name: v.Gamma(shape=i + 1, scale=1) for i, name in enumerate(names)}, correlation
    )
    streams = v.Streams(1)
    generator = joint.generator(streams["x"])
    mapped = generator.ppf({name: streams[f"x/{name}"].uniforms(500) for name in names})
    assert generator.position == 0
    for name, column in generator.sample(500).items():
        assert mapped[name] == pytest.approx(column, rel=1e-6)


def test_ppf_refuses_incomplete_uniforms():
    generator = v.Joint({"a": UNIFORM, "b": UNIFORM}, 0.5).generator(1)
    with pytest.raises(v.InputError, match="no uniforms for 'b'"):
        generator.ppf({"a": [0.5]})
    with pytest.raises(v.InputError, match="same number"):
        generator.ppf({"a": [0.5], "b": [0.1, 0.2]})
    with pytest.raises(v.InputError, match="between 0 and 1"):
        generator.ppf({"a": [0.5], "b": [2]})

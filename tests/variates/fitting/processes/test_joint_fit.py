"""`fit_joint`. Any warning that a test does not expect fails it."""

import math

import numpy as np
import pytest
from scipy import stats

import variates as v

NORMAL = v.Normal(mean=0, sd=1)
COVARIANCE = [[1, 0.7, -0.3], [0.7, 1, 0], [-0.3, 0, 1]]
Z = np.random.default_rng(1).multivariate_normal([0, 0, 0], COVARIANCE, 2000).T
TABLE = {"a": np.exp(Z[0] / 2), "b": stats.poisson(2).ppf(stats.norm.cdf(Z[1])), "c": Z[2] > 0.5}
MODELS = {"a": v.Lognormal, "b": v.Poisson, "c": v.Bernoulli(p=0.3)}


def fit_ranks(table):
    return v.fit_joint(table, models=dict.fromkeys(table, NORMAL))


def test_the_model_has_the_samples_rank_correlations():
    found = v.fit_joint(TABLE, models=MODELS)
    spearman = stats.spearmanr(np.column_stack(list(TABLE.values()))).statistic
    assert np.allclose(found.process.correlation, spearman)
    assert np.allclose(found.process.base_correlation, COVARIANCE, atol=0.15)  # five errors
    assert found.process.marginals["b"].mean() == pytest.approx(TABLE["b"].mean())


def test_every_kind_of_table_gives_the_same_model():
    pd = pytest.importorskip("pandas")
    pl = pytest.importorskip("polars")
    frame = pd.DataFrame(TABLE)
    lists = {name: column.tolist() for name, column in TABLE.items()}
    tables = [frame, frame.convert_dtypes(), pl.DataFrame(TABLE), frame.to_records(index=False)]
    models = MODELS | {"a": NORMAL, "b": NORMAL}
    assert len({v.fit_joint(table, models=models).process for table in [*tables, lists]}) == 1


def test_every_mark_of_a_missing_value():
    pd = pytest.importorskip("pandas")
    pl = pytest.importorskip("polars")
    gone = np.arange(Z[0].size) % 5 == 0
    listed = [None if is_gone else x for x, is_gone in zip(Z[0], gone, strict=True)]
    spearman = stats.spearmanr(Z[0][~gone], Z[1][~gone]).statistic
    for column in (
        listed,
        np.ma.array(Z[0], mask=gone),
        pd.Series(listed, dtype="Float64"),
        pd.Series(listed, dtype="Float64").astype(object),
        pl.Series(listed),
    ):
        with pytest.warns(v.VariatesWarning, match="400 in 'a'"):
            found = fit_ranks({"a": column, "b": Z[1]})
        assert found.correlation[0, 1] == pytest.approx(spearman)


def test_text_and_empty_columns_are_left_out_and_a_constant_is_kept():
    size = Z[0].size
    odd = {"who": ["1"] * size, "when": np.zeros(size, "M8[s]"), "none": [None] * size}
    with pytest.warns(v.VariatesWarning, match="left out") as caught:
        found = v.fit_joint({"a": Z[0], "same": [2.5] * size} | odd, models={"a": NORMAL})
    assert len(caught) == len(odd)
    assert "'same' is constant" in found.notes[0]
    assert found.process.generator().draw()["same"] == 2.5


def test_a_matrix_out_of_reach_is_repaired():
    shares = np.random.default_rng(1).dirichlet([50, 50, 50], 2000) ** 2
    marginals = {"a": v.Bernoulli(p=0.5), "b": v.Bernoulli(p=0.5), "c": v.Bernoulli(p=0.5)}
    with pytest.warns(v.VariatesWarning, match="out of reach.*nearest possible"):
        found = v.fit_joint(dict(zip("abc", shares.T, strict=True)), models=marginals)
    # Among three fair coins two agree, so their correlations add up to -1 at least.
    assert found.process.correlation[np.triu_indices(3, 1)].sum() == pytest.approx(-1, abs=0.005)


def test_columns_that_hardly_meet():
    table = {"a": [1, 2, 3, math.nan, math.nan], "b": [math.nan, math.nan, 3, 4, 5]}
    with pytest.warns(v.VariatesWarning, match="missing|taken as 0") as caught:
        assert fit_ranks(table).process.correlation[0, 1] == 0
    assert len(caught) == 2


@pytest.mark.parametrize(
    "pair",
    [
        (Z[1], Z[1] ** 2 + Z[2]),
        stats.multivariate_t(shape=[[1, 0.5], [0.5, 1]], df=2).rvs(2000, random_state=1).T,
        (Z[1], abs(Z[1]) > 1),
    ],
    ids=["bend", "tail dependence", "flag"],
)
def test_another_copula_is_warned_of(pair):
    with pytest.warns(v.VariatesWarning, match="'a' and 'b' is not that of a normal copula"):
        assert fit_ranks({"a": pair[0], "b": pair[1]}).misfits == (("a", "b"),)


def test_a_column_that_follows_from_another_is_no_misfit():
    found = fit_ranks({"a": Z[0], "b": -np.exp(Z[0]), "c": np.round(Z[0])})
    assert found.process.correlation[0, 1] == pytest.approx(-1)


@pytest.mark.parametrize(
    ("table", "models", "message"),
    [
        (Z.T, None, "name the columns"),
        ({"a": Z[0], "b": ["x"] * 2000}, None, "two or more.*'b' is left out"),
        ({"a": Z[0], "b": Z[1][:5]}, None, "one length"),
        ({"a": [1, math.inf], "b": [1, 2]}, None, "infinite in row 1"),
        ({"a": Z[0], "b": 3}, None, "flat sequence"),
        ({1: Z[0], "1": Z[1]}, None, "two columns are named"),
        (TABLE, {"z": v.Gamma}, "models must map"),
        (TABLE, v.Gamma, "models must map"),
        ({"a": Z[0], "b": Z[1]}, {"a": v.Poisson}, "column 'a': "),
    ],
)
def test_bad_input_is_refused(table, models, message):
    with pytest.raises(v.InputError, match=message):
        v.fit_joint(table, models=models)

import math

import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

import variates as v
from variates.data import rounding
from variates.data.empirical_cdfs import empirical_cdf

VALUES = [3, 1, 3, 2, 3]


@pytest.mark.parametrize(
    "data",
    [
        VALUES,
        iter(VALUES),
        np.array(VALUES, dtype=np.uint8),
        np.array(VALUES)[:, None],
        pd.Series(VALUES, dtype="Int64"),
        pd.DataFrame({"x": VALUES}),
        pl.Series(VALUES),
        {3: 3, 1: 1, 2: 1, 9: 0},
    ],
)
def test_every_container_gives_the_same_table(data):
    sample = v.Observations(data)
    assert (sample.values.tolist(), sample.counts.tolist()) == ([1, 2, 3], [1, 1, 3])


def test_relative_weights_are_scaled_to_the_effective_size():
    assert v.Observations([1, 2, 3], [0.5, 0.25, 0.25]).size == pytest.approx(8 / 3)
    assert v.Observations([1, 2, 3], [50, 25, 25]).size == 100


def test_censoring_marks_become_intervals():
    sample = v.Observations([1, 2, 3, 4, 5], censored=["left", False, "right", True, ""])
    assert sample.values.tolist() == [2, 5]
    assert sample.lows.tolist() == [-math.inf, 3, 4]
    assert sample.highs.tolist() == [1, math.inf, math.inf]


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: v.fit([]), "empty"),
        (lambda: v.fit({}), "empty"),
        (lambda: v.fit(None), "data must be"),
        (lambda: v.fit(5), "flat"),
        (lambda: v.fit("calls.csv"), "not the text"),
        (lambda: v.fit([1, math.nan]), "item 1 is nan"),
        (lambda: v.fit([1, math.inf]), "item 1 is inf"),
        (lambda: v.fit(pl.Series([1.0, None])), "item 1 is nan"),
        (lambda: v.fit(np.ma.array([1, 2], mask=[0, 1])), "item 1 is nan"),
        (lambda: v.fit(["a", "b"]), "numbers"),
        (lambda: v.fit([[1, 2], [3, 4]]), "flat"),
        (lambda: v.fit(np.array([1, 2], dtype="m8[s]")), "not durations"),
        (lambda: v.fit([1, 2], [1]), "weights must have 2"),
        (lambda: v.fit([1, 2], [1, -1]), "0 or more"),
        (lambda: v.fit({1: 2}, [1]), "own weights"),
        (lambda: v.fit([1, 2], censored=[True]), "one item for each"),
        (lambda: v.fit([1, 2], censored=[0, 2]), "item 1 is 2"),
        (lambda: v.fit([1, 2], censored=["up", ""]), "item 0 is up"),
        (lambda: v.fit([1, 2], censored=[True, True]), "every value is censored"),
        (lambda: v.fit([1, 2], discrete="yes"), "discrete must be"),
        (lambda: v.Observations.intervals(low=[2], high=[1]), "low <= high"),
        (lambda: v.Observations.binned(edges=[0, 2, 1], counts=[1, 1]), "greater than"),
        (lambda: v.Observations.binned(edges=[0, 1, 2], counts=[1]), "counts must have 2"),
    ],
)
def test_bad_input_is_told_its_cause(make, cause):
    with pytest.raises(v.InputError, match=cause):
        make()


@pytest.mark.parametrize(
    ("values", "step"),
    [
        ([1, 2, 5], 1),
        ([10, 30, 40, 70, 120], 10),
        ([0.1, 0.3, 12.7], 0.1),
        ([0.5, 1, 2.5, 3, 4.5], 0.5),
        ([4e-6, 12e-6, 16e-6, 400e-6, 0.1], 4e-6),
        (np.array([1, 2, 4, 9, 31]) / 60, 1 / 60),
        (np.float32([0.1, 0.2, 0.4, 0.7, 1.3]), 0.1),
        (np.sqrt([2, 3, 5, 7, 11]), 0),
    ],
)
def test_the_grid_is_found(values, step):
    assert rounding.grid_step(np.array(values, dtype=float)) == pytest.approx(step, rel=1e-6)


def test_the_likelihood_of_each_kind_of_row():
    model, peer = v.Gamma(shape=2, scale=3), scipy.stats.gamma(2, scale=3)
    sample = v.Observations.intervals(low=[1.3, -math.inf, 2, 5], high=[1.3, 1, 4, math.inf])
    expected = peer.pdf(1.3) * peer.cdf(1) * (peer.cdf(4) - peer.cdf(2)) * peer.sf(5)
    assert sample.log_likelihood(model) == pytest.approx(math.log(expected))
    x = np.array([0.1, 0.3, 0.4])
    expected = np.log((peer.cdf(x + 0.05) - peer.cdf(x - 0.05)) / 0.1).sum()
    assert v.Observations(x, discrete=False).log_likelihood(model) == pytest.approx(expected)


@given(
    st.lists(st.tuples(st.floats(-1e6, 1e6), st.sampled_from(["", "left", "right"])), min_size=1),
    st.integers(4, 16),
)
def test_grouping_loses_no_observation(rows, cells):
    values, marks = zip(*rows, strict=True)
    grouped = v.Observations(values, censored=marks).grouped(cells)
    assert grouped.size == len(rows)
    assert (grouped.lows < grouped.highs).all()


def test_grouping_keeps_differences_of_likelihood():
    sample = v.Observations(v.Gamma(shape=2, scale=1).sample(20_000, 0))
    near, far = v.Gamma(shape=2, scale=1), v.Lognormal(mean=2, sd=1.5)
    full, short = (
        s.log_likelihood(near) - s.log_likelihood(far) for s in (sample, sample.grouped(256))
    )
    assert short == pytest.approx(full, rel=0.02)


def test_the_empirical_cdf_is_kaplan_and_meiers_from_either_side():
    rng = np.random.default_rng(0)
    values, censored = rng.integers(1, 30, 200), rng.random(200) < 0.4
    peer = scipy.stats.ecdf(scipy.stats.CensoredData.right_censored(values, censored))
    x, _, at = empirical_cdf(v.Observations(values, censored=censored))
    assert at == pytest.approx(peer.cdf.evaluate(x))
    # Mirrored, the same data are left-censored, and go through Turnbull's iteration.
    marks = np.where(censored, "left", "")
    x, below, _ = empirical_cdf(v.Observations(-values - 0.5 * censored, censored=marks))
    assert below[x % 1 == 0] == pytest.approx(peer.sf.evaluate(-x[x % 1 == 0]), abs=1e-4)

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import variates as v
from variates.fitting.optimisation import genetic


def test_neighbouring_values_differ_in_one_digit():
    codes = np.array(list(itertools.product([False, True], repeat=5)))
    values = genetic.decode(codes, 5)[:, 0]
    assert np.sort(values) == pytest.approx(np.linspace(0, 1, 32))
    in_order = codes[np.argsort(values)]
    assert ((in_order[1:] != in_order[:-1]).sum(axis=1) == 1).all()


@given(st.integers(2, 60), st.integers(1, 60), st.integers(0, 100))
def test_selection_is_within_one_of_its_expectation(individuals, count, seed):
    chosen = genetic.select(individuals, count, np.random.default_rng(seed))
    expected = 2 * np.arange(individuals) / (individuals - 1) / individuals * count
    assert np.abs(np.bincount(chosen, minlength=individuals) - expected).max() < 1


def test_seven_pairs_in_ten_cross_at_one_point():
    parents = np.tile([[False], [True]], (2000, 12))
    offspring = genetic.recombine(np.vstack([parents, parents[:1]]), np.random.default_rng(0))
    assert (offspring[:-1:2] != offspring[1::2]).all()
    assert not offspring[-1].any()
    cuts = np.diff(offspring[:-1:2], axis=1).sum(axis=1)
    assert cuts.max() == 1
    assert cuts.mean() == pytest.approx(0.7, abs=0.04)  # 3.9 standard errors


def test_each_generation_is_evaluated_in_one_call():
    sizes = []

    def bowl(points):
        sizes.append(len(points))
        return ((points - [0.2, 0.7]) ** 2).sum(axis=1)

    search = v.GeneticSearch(individuals=40, generations=100, gap=0.9)
    assert search.minimise(bowl, 2, np.random.default_rng(0)) == pytest.approx([0.2, 0.7], abs=1e-3)
    assert sizes == [40] + [36] * 100


def test_breeding_comes_near_the_maximum_likelihood():
    sample = v.Weibull(shape=3, scale=3).sample(300, 0)
    search = v.GeneticSearch(individuals=40, generations=80)
    bred, best = v.fit(sample, model=v.Weibull, search=search), v.fit(sample, model=v.Weibull)
    assert bred.log_likelihood == pytest.approx(best.log_likelihood, abs=0.1)


@pytest.mark.parametrize("options", [{"individuals": 1}, {"bits": 99}, {"gap": 0}, {"gap": 2}])
def test_bad_settings_are_refused(options):
    with pytest.raises(v.InputError, match=next(iter(options))):
        v.GeneticSearch(**options)

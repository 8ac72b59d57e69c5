"""Which candidates compete is for each family to say, whatever its place in the registry."""

import math
from typing import ClassVar

import numpy as np
import pytest
import scipy.special
import scipy.stats

import variates as v
from variates.fitting.optimisation.problem import Problem
from variates.fitting.selection import continuous_candidates, discrete_candidates
from variates.fitting.structures import families
from variates.fitting.structures.families.candidacy import Competes
from variates.fitting.structures.families.family import Family, Role
from variates.fitting.structures.families.geometric import GeometricFamily
from variates.fitting.structures.families.tail_probabilities import TailProbability

RNG = np.random.default_rng(0)
MEASUREMENTS = {
    "signed": RNG.normal(size=50),
    "left-skewed": -np.random.default_rng(1).exponential(size=50),
    "capped": np.minimum(RNG.random(50), 0.7),
    "zero-inflated": np.append(np.zeros(10), RNG.gamma(2, 3, 50)),
}
COUNTS = {
    "from 0": np.repeat(np.arange(14), 3),
    "from 1": np.repeat(np.arange(1, 14), 3),
    "far from 0": RNG.poisson(9, 50) + 40,
    "wide": RNG.geometric(0.01, 50),
    "ratings": RNG.integers(1, 6, 50),
}


class LogisticFamily(Family):
    roles: ClassVar = {"centre": Role.LOCATION, "scale": Role.SIZE}
    least = -math.inf
    on_real_line = True
    competes = Competes.SIGNED | Competes.NON_NEGATIVE

    def build(self, centre, scale):
        return v.from_scipy("logistic").scale(scale).shift(centre)

    def log_density(self, x, centre, scale):
        z = np.abs(x - centre) / scale
        return -z - 2 * np.log1p(np.exp(-z)) - np.log(scale)

    def tail(self, x, centre, scale):
        z = (x - centre) / scale
        return TailProbability(z > 0, scipy.special.expit(-np.abs(z)))

    def guess(self, summary):
        return {"centre": summary.mean, "scale": summary.sd / 2}


class NewFamily(GeometricFamily):
    """Only its name matters, since it is listed and never fitted."""


def entrants():
    """Each candidate on each sample, with the part that it plays."""
    sets = {"abrupt": continuous_candidates.shifted_set(5, [])}
    for module, samples in ((continuous_candidates, MEASUREMENTS), (discrete_candidates, COUNTS)):
        for label, sample in samples.items():
            data = v.Observations(sample, discrete=samples is COUNTS)
            sets[label] = module.candidate_set(Problem(data, cautious=True))
    return [
        (label, part, repr(component))
        for label, chosen in sets.items()
        for part in ("singles", "mixtures", "substitutes")
        for component in getattr(chosen, part)
    ]


@pytest.mark.parametrize("seed", range(3))
def test_the_order_of_the_registry_does_not_decide_who_competes(monkeypatch, seed):
    before = entrants()
    shuffled = list(np.random.default_rng(seed).permutation(families.FAMILIES))
    monkeypatch.setattr(families, "FAMILIES", shuffled)
    after = entrants()
    assert after != before
    assert sorted(after) == sorted(before)


@pytest.mark.parametrize("way", list(Competes), ids=lambda way: way.name)
def test_each_way_to_compete_adds_that_family_and_changes_no_other(monkeypatch, way):
    before = entrants()
    monkeypatch.setattr(NewFamily, "competes", way)
    monkeypatch.setattr(families, "FAMILIES", [NewFamily(), *families.FAMILIES])
    after = entrants()
    assert len(after) > len(before)
    assert [entry for entry in after if " New:" not in entry[-1]] == before


@pytest.mark.filterwarnings("ignore::variates.VariatesWarning")
@pytest.mark.parametrize(("centre", "name"), [(0, "Logistic"), (50, "truncated Logistic")])
def test_a_new_family_is_fitted_and_leaves_the_other_fits_as_they_were(monkeypatch, centre, name):
    sample = scipy.stats.logistic(centre, 2).rvs(60, random_state=0)

    def fits():
        return {fit.name: fit for fit in v.fit(sample, max_components=1).candidates}

    before = fits()
    monkeypatch.setattr(families, "FAMILIES", [LogisticFamily(), *families.FAMILIES])
    after = fits()
    peer = scipy.stats.logistic(*scipy.stats.logistic.fit(sample))
    assert after.pop(name).log_likelihood == pytest.approx(peer.logpdf(sample).sum(), abs=1e-3)
    assert after.keys() == before.keys()
    for key, fit in before.items():
        assert after[key].distribution == fit.distribution


@pytest.mark.parametrize(
    ("label", "mixtures", "substitutes"),
    [
        ("signed", "Normal", "Uniform Exponential Gamma"),
        ("capped", "Gamma Lognormal Normal", "Exponential Weibull Uniform"),
        ("from 0", "Poisson NegativeBinomial", "Geometric Binomial"),
        ("wide", "Poisson NegativeBinomial", "Geometric"),
        ("ratings", "Binomial", ""),
    ],
)
def test_the_families_that_form_mixtures(label, mixtures, substitutes):
    def names(part):
        texts = [text for *place, text in entrants() if place == [label, part]]
        return {text.removeprefix("<Component ").partition(":")[0] for text in texts}

    assert names("mixtures") == set(mixtures.split())
    assert names("substitutes") == set(substitutes.split())

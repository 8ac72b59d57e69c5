"""A search states each formula again for whole populations, so the two statements must agree."""

import inspect
import math
from pathlib import Path

import mpmath
import numpy as np
import pytest

import variates as v
from variates.distributions.truncated import log_between
from variates.fitting.optimisation.log_probabilities import ObservedEvents
from variates.fitting.structures.families import FAMILIES
from variates.fitting.structures.families.lomax import LomaxFamily
from variates.fitting.structures.families.negative_binomial import NegativeBinomialFamily
from variates.fitting.structures.families.stretched_beta import StretchedBetaFamily
from variates.fitting.structures.families.student import StudentFamily

MEMBERS = [
    (v.Beta, {"a": 0.7, "b": 3}),
    (v.Binomial, {"n": 9, "p": 0.3}),
    (v.Deterministic, {"value": 2}),
    (v.DiscreteTrapezoid, {"start": 1, "length": 7, "a": 0.8}),
    (v.DiscreteUniform, {"low": -1, "high": 6}),
    (v.Erlang, {"k": 3, "mean": 2}),
    (v.Exponential, {"mean": 2}),
    (v.Gamma, {"shape": 2.5, "scale": 0.8}),
    (v.Geometric, {"mean": 2}),
    (v.Lognormal, {"mu": 0.3, "sigma": 0.6}),
    (v.NegativeBinomial, {"n": 2.5, "mean": 3}),
    (v.Normal, {"mean": 1, "sd": 2}),
    (v.Pareto, {"shape": 1.5, "scale": 0.4}),
    (v.Poisson, {"mean": 3}),
    (v.Triangular, {"low": 0.1, "mode": 2.2, "high": 8}),
    (v.Uniform, {"low": 0.1, "high": 6.5}),
    (v.Weibull, {"shape": 1.5, "scale": 2}),
    (v.Bernoulli, {"p": 0.3}),
    (v.Gumbel, {"location": 1, "scale": 2}),
    (v.InverseGamma, {"shape": 2.5, "scale": 3}),
    (v.InverseGaussian, {"mean": 2, "shape": 3}),
    (v.JohnsonSB, {"median": 2, "delta": 0.8, "low": -0.5, "high": 7.5}),
    (v.JohnsonSU, {"median": 2, "delta": 1.5, "location": 1, "scale": 2}),
    (v.Laplace, {"location": 1, "scale": 2}),
    (v.LogLogistic, {"shape": 2.5, "scale": 2}),
    (v.Logistic, {"location": 1, "scale": 2}),
    (v.PearsonVI, {"a": 2, "b": 3, "scale": 4}),
    (v.Pert, {"low": 0.1, "mode": 2.2, "high": 8}),
    (LomaxFamily(), {"shape": 2, "scale": 3}),
    (StudentFamily(), {"df": 3, "centre": 1, "scale": 2}),
    (StretchedBetaFamily(), {"a": 2, "b": 3, "low": -0.5, "high": 7.5}),
    (v.Lognormal, {"mean": 2, "sd": 1}),  # keywords with no formula of ours
]
POINTS = np.array([-2, 0.25, 0.75, 1.5, 2, 3, 5, 7, 20])
EDGES = np.array([-math.inf, -1, 0, 0.5, 1, 2, 2.5, 5, 9, 30, math.inf])


def test_every_family_is_listed():
    listed = {type(v.Component(family, **parameters).family) for family, parameters in MEMBERS}
    assert {type(family) for family in FAMILIES} <= listed


def test_every_family_file_is_registered_once():
    folder = Path(inspect.getfile(LomaxFamily)).parent
    shared = {"__init__", "candidacy", "family", "reflection", "tail_probabilities"}
    files = [path for path in folder.glob("*.py") if path.stem not in shared]
    assert sorted(Path(inspect.getfile(type(family))) for family in FAMILIES) == sorted(files)


@pytest.mark.parametrize("changed", [False, True])
@pytest.mark.parametrize(("family", "parameters"), MEMBERS)
def test_the_formulas_agree_with_the_distribution(family, parameters, changed):
    component = v.Component(family, **parameters)
    if changed:
        low = 3 if component.family.is_discrete else 1.25
        component = component.scale(2).shift(1).truncate(low=low, high=9)
    built = component.build(component.settings)
    at_points = built.logpmf(POINTS) if built.is_discrete else built.logpdf(POINTS)
    expected = np.append(at_points, log_between(built, EDGES[:-1], EDGES[1:]))
    events = ObservedEvents(POINTS, EDGES[:-1], EDGES[1:], discrete=built.is_discrete)
    population = {name: np.full((3, 1), value) for name, value in component.settings.items()}
    with np.errstate(all="ignore"):
        logs = events.log_probabilities(component, population, in_mixture=True)
    np.testing.assert_allclose(logs, np.tile(expected, (3, 1)), rtol=1e-8, atol=1e-10)


@pytest.mark.parametrize("n", [1e3, 1e5, 1e9])
def test_a_negative_binomial_keeps_its_digits_near_the_poisson_limit(n):
    def exact(x):
        with mpmath.workdps(40):
            p = mpmath.mpf(n) / (n + 4)
            return float(mpmath.log(mpmath.binomial(n + x - 1, x) * p**n * (1 - p) ** x))

    found = NegativeBinomialFamily().log_density(np.array([0.0, 3, 12]), n=n, mean=4)
    np.testing.assert_allclose(found, [exact(x) for x in (0, 3, 12)], rtol=0, atol=2e-13)

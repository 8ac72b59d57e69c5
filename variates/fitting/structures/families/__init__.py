"""The registry of the families that a search has formulas and first guesses for.

A family is one file in this folder and one line in `FAMILIES`. Its file says where it competes in
the automatic choice. The order of the lines is the order of trial, which only breaks exact ties.
"""

import importlib
from collections.abc import Callable

from variates.distributions import Distribution
from variates.fitting.structures.families.candidacy import Competes
from variates.fitting.structures.families.family import Family


def _load(module: str, name: str) -> Family:
    return getattr(importlib.import_module(f"{__name__}.{module}"), name)()


FAMILIES = [
    _load("exponential_family", "ExponentialFamily"),
    _load("gamma_family", "GammaFamily"),
    _load("erlang_family", "ErlangFamily"),
    _load("lognormal_family", "LognormalFamily"),
    _load("weibull_family", "WeibullFamily"),
    _load("normal_family", "NormalFamily"),
    _load("lomax_family", "LomaxFamily"),
    _load("student_family", "StudentFamily"),
    _load("uniform_family", "UniformFamily"),
    _load("triangular_family", "TriangularFamily"),
    _load("stretched_beta_family", "StretchedBetaFamily"),
    _load("pareto_family", "ParetoFamily"),
    _load("beta_family", "BetaFamily"),
    _load("pert_family", "PertFamily"),
    _load("logistic_family", "LogisticFamily"),
    _load("log_logistic_family", "LogLogisticFamily"),
    _load("gumbel_family", "GumbelFamily"),
    _load("laplace_family", "LaplaceFamily"),
    _load("inverse_gamma_family", "InverseGammaFamily"),
    _load("pearson_vi_family", "PearsonVIFamily"),
    _load("inverse_gaussian_family", "InverseGaussianFamily"),
    _load("johnson_sb_family", "JohnsonSBFamily"),
    _load("johnson_su_family", "JohnsonSUFamily"),
    _load("poisson_family", "PoissonFamily"),
    _load("geometric_family", "GeometricFamily"),
    _load("negative_binomial_family", "NegativeBinomialFamily"),
    _load("binomial_family", "BinomialFamily"),
    _load("bernoulli_family", "BernoulliFamily"),
    _load("discrete_uniform_family", "DiscreteUniformFamily"),
    _load("discrete_trapezoid_family", "DiscreteTrapezoidFamily"),
    _load("deterministic_family", "DeterministicFamily"),
]


def competing(way: Competes) -> list[Family]:
    """The families that enter the automatic choice in this way."""
    return [family for family in FAMILIES if way in family.competes]


def by_class() -> dict[Callable[..., Distribution], Family]:
    """The families that users name by a class of distribution, in alphabetical order."""
    classes = [family for family in FAMILIES if isinstance(family.build, type)]
    classes.sort(key=lambda family: family.build.__name__)
    return {family.build: family for family in classes}

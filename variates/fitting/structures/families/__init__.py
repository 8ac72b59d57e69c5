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
    _load("exponential", "ExponentialFamily"),
    _load("gamma", "GammaFamily"),
    _load("erlang", "ErlangFamily"),
    _load("lognormal", "LognormalFamily"),
    _load("weibull", "WeibullFamily"),
    _load("normal", "NormalFamily"),
    _load("lomax", "LomaxFamily"),
    _load("student", "StudentFamily"),
    _load("uniform", "UniformFamily"),
    _load("triangular", "TriangularFamily"),
    _load("stretched_beta", "StretchedBetaFamily"),
    _load("pareto", "ParetoFamily"),
    _load("beta", "BetaFamily"),
    _load("pert", "PertFamily"),
    _load("logistic", "LogisticFamily"),
    _load("log_logistic", "LogLogisticFamily"),
    _load("gumbel", "GumbelFamily"),
    _load("laplace", "LaplaceFamily"),
    _load("inverse_gamma", "InverseGammaFamily"),
    _load("pearson_vi", "PearsonVIFamily"),
    _load("inverse_gaussian", "InverseGaussianFamily"),
    _load("johnson_sb", "JohnsonSBFamily"),
    _load("johnson_su", "JohnsonSUFamily"),
    _load("poisson", "PoissonFamily"),
    _load("geometric", "GeometricFamily"),
    _load("negative_binomial", "NegativeBinomialFamily"),
    _load("binomial", "BinomialFamily"),
    _load("bernoulli", "BernoulliFamily"),
    _load("discrete_uniform", "DiscreteUniformFamily"),
    _load("discrete_trapezoid", "DiscreteTrapezoidFamily"),
    _load("deterministic", "DeterministicFamily"),
]


def competing(way: Competes) -> list[Family]:
    """The families that enter the automatic choice in this way."""
    return [family for family in FAMILIES if way in family.competes]


def by_class() -> dict[Callable[..., Distribution], Family]:
    """The families that users name by a class of distribution, in alphabetical order."""
    classes = [family for family in FAMILIES if isinstance(family.build, type)]
    classes.sort(key=lambda family: family.build.__name__)
    return {family.build: family for family in classes}

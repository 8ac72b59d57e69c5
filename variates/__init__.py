"""Simulation input: fit a distribution, and turn it into an inverse-transform generator.

    import variates as v

    model = v.fit(data).distribution
    service = model.generator(v.Streams(seed=1)["service"])
    yield env.timeout(service.draw())

The names below are the public ones. The modules that hold them may change.
"""

from variates.distributions import (
    Beta,
    Binomial,
    Coxian,
    Deterministic,
    Discrete,
    DiscreteTrapezoid,
    DiscreteUniform,
    Distribution,
    Empirical,
    Erlang,
    Exponential,
    Gamma,
    Geometric,
    Histogram,
    Hyperexponential,
    Lognormal,
    MixedErlang,
    Mixture,
    NegativeBinomial,
    Normal,
    Pareto,
    PhaseType,
    Poisson,
    Triangular,
    Uniform,
    Weibull,
    from_scipy,
)
from variates.errors import ConvergenceError, InputError, VariatesError, VariatesWarning
from variates.fitting import Component, Fit, Free, GeneticSearch, Observations, fit, fit_moments
from variates.fitting.phases import (
    Match,
    ShapeFit,
    fit_erlang_mixture,
    fit_phase_type,
    minimal_order,
)
from variates.io import DataSet, load, parse, read_data
from variates.sampling import (
    Arrivals,
    Generator,
    PoissonArrivals,
    RenewalArrivals,
    Stream,
    Streams,
    to_ciw,
)

__version__ = "0.1.0"

__all__ = [
    "Arrivals",
    "Beta",
    "Binomial",
    "Component",
    "ConvergenceError",
    "Coxian",
    "DataSet",
    "Deterministic",
    "Discrete",
    "DiscreteTrapezoid",
    "DiscreteUniform",
    "Distribution",
    "Empirical",
    "Erlang",
    "Exponential",
    "Fit",
    "Free",
    "Gamma",
    "Generator",
    "GeneticSearch",
    "Geometric",
    "Histogram",
    "Hyperexponential",
    "InputError",
    "Lognormal",
    "Match",
    "MixedErlang",
    "Mixture",
    "NegativeBinomial",
    "Normal",
    "Observations",
    "Pareto",
    "PhaseType",
    "Poisson",
    "PoissonArrivals",
    "RenewalArrivals",
    "ShapeFit",
    "Stream",
    "Streams",
    "Triangular",
    "Uniform",
    "VariatesError",
    "VariatesWarning",
    "Weibull",
    "fit",
    "fit_erlang_mixture",
    "fit_moments",
    "fit_phase_type",
    "from_scipy",
    "load",
    "minimal_order",
    "parse",
    "read_data",
    "to_ciw",
]

"""The families that a search has formulas and first guesses for."""

from collections.abc import Callable

from variates import distributions
from variates.fitting.structures.families import counts, measurements
from variates.fitting.structures.families.family import Family

FORMULAS: dict[Callable[..., distributions.Distribution], Family] = {
    distributions.Beta: measurements.Beta(),
    distributions.Binomial: counts.Binomial(),
    distributions.Deterministic: counts.Deterministic(),
    distributions.DiscreteTrapezoid: counts.DiscreteTrapezoid(),
    distributions.DiscreteUniform: counts.DiscreteUniform(),
    distributions.Erlang: measurements.Erlang(),
    distributions.Exponential: measurements.Exponential(),
    distributions.Gamma: measurements.Gamma(),
    distributions.Geometric: counts.Geometric(),
    distributions.Lognormal: measurements.Lognormal(),
    distributions.NegativeBinomial: counts.NegativeBinomial(),
    distributions.Normal: measurements.Normal(),
    distributions.Pareto: measurements.Pareto(),
    distributions.Poisson: counts.Poisson(),
    distributions.Triangular: measurements.Triangular(),
    distributions.Uniform: measurements.Uniform(),
    distributions.Weibull: measurements.Weibull(),
}

"""The mathematics: distributions as immutable values, with no random state."""

from variates.distributions.base import Distribution
from variates.distributions.beta import Beta
from variates.distributions.binomial import Binomial
from variates.distributions.coxian import Coxian
from variates.distributions.discrete import Deterministic, Discrete, Empirical
from variates.distributions.erlang import Erlang
from variates.distributions.exponential import Exponential
from variates.distributions.foreign import from_scipy
from variates.distributions.gamma import Gamma
from variates.distributions.geometric import Geometric
from variates.distributions.histogram import Histogram
from variates.distributions.lognormal import Lognormal
from variates.distributions.mixed_erlang import Hyperexponential, MixedErlang
from variates.distributions.mixture import Mixture
from variates.distributions.negative_binomial import NegativeBinomial
from variates.distributions.normal import Normal
from variates.distributions.pareto import Pareto
from variates.distributions.phase_type import PhaseType
from variates.distributions.poisson import Poisson
from variates.distributions.trapezoid import DiscreteTrapezoid, DiscreteUniform
from variates.distributions.triangular import Triangular
from variates.distributions.uniform import Uniform
from variates.distributions.weibull import Weibull

__all__ = [
    "Beta",
    "Binomial",
    "Coxian",
    "Deterministic",
    "Discrete",
    "DiscreteTrapezoid",
    "DiscreteUniform",
    "Distribution",
    "Empirical",
    "Erlang",
    "Exponential",
    "Gamma",
    "Geometric",
    "Histogram",
    "Hyperexponential",
    "Lognormal",
    "MixedErlang",
    "Mixture",
    "NegativeBinomial",
    "Normal",
    "Pareto",
    "PhaseType",
    "Poisson",
    "Triangular",
    "Uniform",
    "Weibull",
    "from_scipy",
]

"""The mathematics: distributions as immutable values, with no random state."""

from variates.distributions.base import Distribution
from variates.distributions.bernoulli import Bernoulli
from variates.distributions.beta import Beta
from variates.distributions.binomial import Binomial
from variates.distributions.coxian import Coxian
from variates.distributions.discrete import Deterministic, Discrete, Empirical
from variates.distributions.erlang import Erlang
from variates.distributions.exponential import Exponential
from variates.distributions.foreign import from_scipy
from variates.distributions.gamma import Gamma
from variates.distributions.geometric import Geometric
from variates.distributions.gumbel import Gumbel
from variates.distributions.histogram import Histogram
from variates.distributions.interpolated_empirical import InterpolatedEmpirical
from variates.distributions.inverse_gamma import InverseGamma
from variates.distributions.inverse_gaussian import InverseGaussian
from variates.distributions.johnson_sb import JohnsonSB
from variates.distributions.johnson_su import JohnsonSU
from variates.distributions.laplace import Laplace
from variates.distributions.log_logistic import LogLogistic
from variates.distributions.logistic import Logistic
from variates.distributions.lognormal import Lognormal
from variates.distributions.mixed_erlang import Hyperexponential, MixedErlang
from variates.distributions.mixture import Mixture
from variates.distributions.negative_binomial import NegativeBinomial
from variates.distributions.normal import Normal
from variates.distributions.pareto import Pareto
from variates.distributions.pearson_vi import PearsonVI
from variates.distributions.pert import Pert
from variates.distributions.phase_type import PhaseType
from variates.distributions.poisson import Poisson
from variates.distributions.quantile_spline import QuantileSpline
from variates.distributions.trapezoid import DiscreteTrapezoid, DiscreteUniform
from variates.distributions.triangular import Triangular
from variates.distributions.uniform import Uniform
from variates.distributions.weibull import Weibull

__all__ = [
    "Bernoulli",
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
    "Gumbel",
    "Histogram",
    "Hyperexponential",
    "InterpolatedEmpirical",
    "InverseGamma",
    "InverseGaussian",
    "JohnsonSB",
    "JohnsonSU",
    "Laplace",
    "LogLogistic",
    "Logistic",
    "Lognormal",
    "MixedErlang",
    "Mixture",
    "NegativeBinomial",
    "Normal",
    "Pareto",
    "PearsonVI",
    "Pert",
    "PhaseType",
    "Poisson",
    "QuantileSpline",
    "Triangular",
    "Uniform",
    "Weibull",
    "from_scipy",
]

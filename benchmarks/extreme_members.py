"""Our own families at extreme shapes, each also scaled, shifted, truncated and mixed."""

from collections.abc import Iterator

import variates as v

CONTINUOUS = [
    v.Exponential(mean=1),
    v.Erlang(k=100_000, mean=1),
    v.Gamma(shape=0.01, scale=4),
    v.Gamma(shape=1e-4, scale=4),
    v.Gamma(shape=1e8, scale=4),
    v.Weibull(shape=0.01, scale=4),
    v.Weibull(shape=1e4, scale=4),
    v.Lognormal(mu=0, sigma=30),
    v.Lognormal(mu=20, sigma=1e-6),
    v.Normal(mean=1e9, sd=1),
    v.Uniform(low=1e9, high=1e9 + 1),
    v.Triangular(low=0, mode=1e-9, high=1),
    v.Beta(a=0.005, b=0.005),
    v.Beta(a=1e6, b=0.5),
    v.Beta(a=1e6, b=1e6),
    v.Pareto(shape=0.1, scale=4),
    v.Pareto(shape=1e6, scale=4),
    v.Pert(low=-1, mode=0.3, high=1, shape=1e5),
    v.LogLogistic(shape=0.1, scale=4),
    v.Logistic(location=1e6, scale=1),
    v.Gumbel(location=-1e6, scale=1),
    v.Laplace(location=1e6, scale=1),
    v.InverseGamma(shape=0.1, scale=4),
    v.InverseGamma(shape=1e6, scale=4),
    v.PearsonVI(a=0.005, b=0.1, scale=4),
    v.PearsonVI(a=1e6, b=0.5, scale=4),
    v.InverseGaussian(mean=4, shape=1e-9),
    v.InverseGaussian(mean=4, shape=1e9),
    v.JohnsonSB(gamma=0, delta=0.005, low=0, high=4),
    v.JohnsonSU(gamma=2, delta=0.05, location=1, scale=4),
    v.Histogram([0, 1e-9, 1, 1e9], [1, 0, 1]),
    v.QuantileSpline([0.1, 0.5, 0.9], [1e-6, 1, 1e6], low=0),
    v.Hyperexponential(rates=[1e6, 1e-6], weights=[0.999999, 0.000001]),
    v.Coxian(rates=[1e4, 1e-3, 1], continuation=[0.01, 1]),
]
DISCRETE = [
    v.Bernoulli(p=1e-12),
    v.Poisson(mean=1e-9),
    v.Poisson(mean=1e9),
    v.Poisson(mean=1e13),
    v.Binomial(n=10**12, p=0.3),
    v.NegativeBinomial(n=0.01, mean=1e4),
    v.NegativeBinomial(n=5, mean=1e6),
    v.Geometric(p=1e-6),
    v.DiscreteUniform(low=0, high=10**7),
    v.DiscreteTrapezoid(start=0, length=10**12, a=0.7),
    v.Pareto(shape=1.2, scale=3).round(),
]


def extreme_members() -> Iterator[v.Distribution]:
    for d in CONTINUOUS + DISCRETE:
        other = v.Poisson(mean=3) if d.is_discrete else v.Normal(mean=1, sd=1)
        yield d
        yield d.scale(1e-50 if d.is_continuous else 0.1)
        yield d.shift(1000)
        yield d.truncate(low=d.ppf(0.2), high=d.isf(0.001))
        yield v.Mixture([d, other], [0.7, 0.3])
    yield v.Mixture([v.Geometric(p=1e-6), v.Exponential(mean=1)])

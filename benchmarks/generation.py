"""Generating variates. Times are per value, and include the uniforms and the output array."""

import math
import random
import timeit
from collections.abc import Callable, Iterator
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy import stats
from scipy.stats import sampling

import variates as v
from benchmarks.timing import Comparison, race
from validation import measurements
from variates.sampling.compiled.inversion_tables import inverse_of

N = 10_000_000
ORDERS, MEANS, WEIGHTS = [3, 2, 1], [0.405, 1.1, 3.105], [0.328, 0.608, 0.064]
MIXTURE = v.MixedErlang(orders=ORDERS, means=MEANS, weights=WEIGHTS)
GAMMA = v.Gamma(shape=2.5, scale=1)


def comparisons() -> Iterator[Comparison]:
    yield from continuous("three-branch Erlang mixture", MIXTURE)
    yield from continuous("20-phase PH", twenty_phases())
    yield from continuous("gamma", GAMMA)
    yield from discrete("Adan fit, mean 20 and sd 9", v.fit_moments(mean=20, sd=9, discrete=True))
    trapezoids = [v.DiscreteTrapezoid(start=32 + 250 * i, length=250, a=0.7) for i in range(6)]
    yield from discrete("six trapezoids", v.Mixture(trapezoids, [6, 5, 4, 3, 2, 1]))
    yield from against_numpy()
    yield from single_draws()
    yield from set_up()
    yield from scaling()
    calls = measurements.column("bank_service_times.csv", "service_s")
    yield from continuous("fitted bank calls", v.fit(calls[calls > 0], discrete=False).distribution)
    sizes = measurements.column("bellcore_paug89_100k.csv", "size_bytes")
    yield from discrete("Bellcore packet sizes", v.Empirical(sizes))


def twenty_phases() -> v.Distribution:
    rng = np.random.default_rng(0)
    rates = np.triu(rng.random((20, 20)), 1) + np.tril(rng.random((20, 20)), -1) / 20
    return v.PhaseType(np.full(20, 0.05), rates - np.diag(rates.sum(axis=1) + rng.random(20)))


def polynomial_inversion(pdf: Callable[[float], float], centre: float) -> Any:
    return sampling.NumericalInversePolynomial(
        SimpleNamespace(pdf=pdf),
        center=centre,
        domain=(0, math.inf),
        u_resolution=1e-10,
        random_state=np.random.default_rng(0),
    )


def continuous(name: str, d: v.Distribution) -> Iterator[Comparison]:
    generator, peer = d.generator(0), polynomial_inversion(d.pdf, d.ppf(0.5))
    one, two, theirs = race(
        partial(generator.sample, N),
        partial(generator.sample, N, threads=2),
        partial(peer.rvs, N),
        per=N,
    )
    yield Comparison(f"Bulk {name}", "NumericalInversePolynomial", one, theirs, 4)
    yield Comparison("The same on two threads", "NumericalInversePolynomial", two, theirs, 7)


def discrete(name: str, d: v.Distribution) -> Iterator[Comparison]:
    low, high = int(d.support()[0]), int(d.isf(1e-16))
    masses = d.pmf(np.arange(low, high + 1))
    for method in (sampling.DiscreteGuideTable, sampling.DiscreteAliasUrn):
        peer = method(masses, domain=(low, high), random_state=np.random.default_rng(0))
        ours, theirs = race(partial(d.generator(0).sample, N), partial(peer.rvs, N), per=N)
        yield Comparison(f"Bulk {name}", method.__name__, ours, theirs, 2)


def against_numpy() -> Iterator[Comparison]:
    rng = np.random.default_rng(0)
    pairs: list[tuple[v.Distribution, partial[Any]]] = [
        (GAMMA, partial(rng.gamma, 2.5, 1)),
        (v.Lognormal(mu=0, sigma=1), partial(rng.lognormal, 0, 1)),
        (v.Weibull(shape=1.5, scale=1), partial(rng.weibull, 1.5)),
        (v.Poisson(mean=8), partial(rng.poisson, 8)),
        (v.Binomial(n=100, p=0.3), partial(rng.binomial, 100, 0.3)),
    ]
    for d, peer in pairs:
        ours, theirs = race(partial(d.generator(0).sample, N), partial(peer, N), per=N)
        yield Comparison(f"Bulk `{d}`", f"NumPy's `{peer.func.__name__}`", ours, theirs, 1)
    ours, theirs = race(partial(MIXTURE.generator(0).sample, N), partial(rng.random, N), per=N)
    yield Comparison("Bulk Erlang mixture", "NumPy's bare uniforms", ours, theirs)


def single_draws() -> Iterator[Comparison]:
    import ciw

    rates = [order / mean for order, mean in zip(ORDERS, MEANS, strict=True)]
    peer = ciw.dists.HyperErlang(rates=rates, probs=WEIGHTS, phase_lengths=ORDERS)
    names = {"g": MIXTURE.generator(0), "random": random, "peer": peer}

    def repeated(statement: str, times: int) -> Callable[[], float]:
        return partial(timeit.Timer(statement, globals=names).timeit, times)

    ours, standard, ciws = race(
        repeated("g.draw()", 10**6),
        repeated("random.expovariate(1.0)", 10**6),
        repeated("peer.sample()", 10**4),
        per=10**6,
    )
    yield Comparison(
        "One `draw()` of the Erlang mixture", "`random.expovariate`", ours, standard, 3
    )
    yield Comparison(
        "One `draw()` of the Erlang mixture", "Ciw's `HyperErlang`", ours, 100 * ciws, 100
    )


def set_up() -> Iterator[Comparison]:
    """SciPy calls a density fastest when it is plain scalar Python, as the first two are."""
    GAMMA.sample(N, 0)  # so that the kernels are loaded
    branches = [
        (weight * (k / mean) ** k / math.factorial(k - 1), k - 1, k / mean)
        for k, mean, weight in zip(ORDERS, MEANS, WEIGHTS, strict=True)
    ]

    def mixture_density(x: float) -> float:
        return sum(c * x**power * math.exp(-rate * x) for c, power, rate in branches)

    densities = {
        "Erlang mixture": (MIXTURE, mixture_density),
        "gamma": (GAMMA, lambda x: x**1.5 * math.exp(-x)),
        "gamma, SciPy given `stats.gamma`": (GAMMA, stats.gamma(2.5).pdf),
    }
    for name, (d, pdf) in densities.items():
        ours, theirs = race(
            partial(inverse_of.__wrapped__, d), partial(polynomial_inversion, pdf, 1)
        )
        yield Comparison(f"Building the table, {name}", "SciPy's set-up", ours, theirs, 1)
    stream = v.Streams(0)["x"]
    again, first = race(
        partial(MIXTURE.generator, stream), partial(inverse_of.__wrapped__, MIXTURE)
    )
    yield Comparison("Another generator of that mixture", "our first one", again, first)


def scaling() -> Iterator[Comparison]:
    sample = MIXTURE.generator(0).sample
    two, one = race(partial(sample, N // 10, threads=2), partial(sample, N // 10), per=N // 10)
    yield Comparison("Bulk Erlang mixture, a tenth as many, on two threads", "one thread", two, one)
    large, usual = race(partial(sample, 10 * N), partial(sample, N), per=N)
    yield Comparison("Bulk Erlang mixture, ten times as many", "the usual size", large / 10, usual)

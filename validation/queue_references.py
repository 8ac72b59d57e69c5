"""Known answers for queues, by routes that share nothing with `simmodels.analytic`."""

import math
import warnings
from fractions import Fraction
from unittest import mock

import mpmath
import numpy as np
import scipy

import variates as v
from variates.support.arrays import Floats


def md1_sf(load: float, x: float) -> float:
    """Erlang's formula for P(W > x) with service 1. It alternates wildly, hence the digits."""
    with mpmath.workdps(30 + int(x)):
        rate, wait = mpmath.mpf(load), mpmath.mpf(x)
        terms = (
            (rate * (k - wait)) ** k / mpmath.factorial(k) * mpmath.exp(rate * (wait - k))
            for k in range(int(x) + 1)
        )
        return float(1 - (1 - rate) * mpmath.fsum(terms))


def mph1_sf(rate: float, service: v.Distribution, x: Floats) -> Floats:
    """With Poisson arrivals and phase-type service, the wait is phase-type."""
    alpha, generator = phases(service)
    start = rate * np.linalg.solve(-generator.T, alpha)
    restarting = generator - np.outer(generator.sum(axis=1), start)
    return np.array([(start @ scipy.linalg.expm(restarting * point)).sum() for point in x])


def markov_chain(arrival: v.Distribution, service: v.Distribution, states: int) -> Floats:
    """P(W = 0), P(W = 1), ... for integer times, from Lindley's chain cut off at `states`."""
    gaps, chances = arrival.atoms()
    waits = np.arange(states)
    jumps = np.arange(-states + 1, states)
    at_most = service.cdf(jumps[:, None] + gaps) @ chances
    cdf = at_most[waits - waits[:, None] + states - 1]
    cdf[:, -1] = 1
    balance = np.diff(cdf, prepend=0).T - np.eye(states)
    balance[-1] = 1
    return np.linalg.solve(balance, waits == states - 1)


def phph_figures(arrival: v.Distribution, service: v.Distribution, servers: int = 1) -> list[float]:
    """P(W > 0) and E[W], by phph's quasi-birth-death process."""
    import phph

    # phph 0.1 uses 1 x 1 arrays as numbers, which NumPy 2.4 no longer allows.
    class Model(phph.model):
        def _model__probPhase(self, i: int) -> float:
            return np.asarray(super()._model__probPhase(i)).item()

    with mock.patch.object(np.matrix, "__float__", np.matrix.item), warnings.catch_warnings():
        warnings.simplefilter("ignore", PendingDeprecationWarning)
        model = Model(*phases(arrival), *phases(service), servers, eps=1e-13)
        return [float(model.probWait()), float(model.meanWaitingTime())]


def phases(distribution: v.Distribution) -> tuple[Floats, Floats]:
    alpha, generator = v.PhaseType.from_distribution(distribution).parameters.values()
    return np.array(alpha), np.array(generator)


def mm1_busy_moment(r: int, load: Fraction) -> Fraction:
    """E[B^r] with mean service 1: r! times a Narayana polynomial, over (1 - load)^(2r - 1)."""
    n = r - 1
    narayana = sum(
        Fraction(math.comb(n, k) * math.comb(n, k - 1), n) * load ** (k - 1) for k in range(1, r)
    )
    return math.factorial(r) * (narayana or 1) / (1 - load) ** (2 * r - 1)


def md1_busy_moment(r: int, load: float) -> float:
    """E[B^r] with service 1, where B has Borel's distribution."""
    n = np.arange(1.0, 200_000)
    logs = (n - 1) * np.log(load * n) - load * n - scipy.special.gammaln(n + 1) + r * np.log(n)
    return float(np.exp(logs).sum())

"""Exponential tilting: weighing a distribution by exp(rate x), and the rate that suits a queue."""

import math

import numpy as np
import scipy

import variates as v
from simmodels.analytic.numerics import lattice
from simmodels.systems.station import Station
from variates.support.arrays import Floats

_CELLS = 2**11  # in each of the grids that together cut up a distribution
_NEGLIGIBLE = 30  # the tilted tail is dropped from about exp(-30) on


def decay_rate(queue: Station) -> float:
    """The γ for which P(W > x) falls like exp(-γ x)."""

    def growth(rate: float) -> float:
        service, arrival = queue.service.lst(-rate), queue.arrival.lst(rate)
        return math.log(service) + math.log(arrival) if service < math.inf and arrival else math.inf

    low, high = 0.0, 1 / queue.service.mean()
    for _ in range(200):  # double, or back away from where the transform diverges
        if (value := growth(high)) < 0:
            low, high = high, 2 * high
        elif math.isfinite(value) and low:
            return float(scipy.optimize.brentq(growth, low, high, xtol=1e-300, rtol=1e-14))
        elif (high := (low + high) / 2) < 1e-9 / queue.service.mean():
            break
    raise v.InputError(
        "no exponential tilt suits this queue: the service time's tail is too heavy, or the times "
        "vary so little that their transforms overflow; truncate the tail, or use solve()"
    )


def tilted(distribution: v.Distribution, rate: float) -> v.Distribution:
    """A gamma stays a gamma. Anything else keeps its atoms, and its density becomes a histogram.

    The histogram shapes only a walk's overshoot, so its error does not grow with the level.
    """
    if isinstance(distribution, v.Gamma):
        scale = distribution.var() / distribution.mean()
        return v.Gamma(shape=1 / distribution.scv(), scale=scale / (1 - rate * scale))
    log_total = math.log(distribution.lst(-rate))
    edges = _edges(distribution, rate, log_total)
    at_edges, beyond, widths = distribution.logpmf(edges), distribution.logsf(edges), np.diff(edges)
    with np.errstate(all="ignore"):
        # The weight in a cell, as if the survival function fell exponentially across it.
        fall = beyond[:-1] - np.logaddexp(beyond, at_edges)[1:]
        within = np.where(
            np.isfinite(fall),
            fall * scipy.special.exprel(rate * widths - fall),
            scipy.special.exprel(rate * widths),
        )
        is_real = fall > (0 if distribution.is_continuous else 1e-12)  # and not rounding
        cells = np.where(is_real, within * np.exp(beyond[:-1] + rate * edges[:-1] - log_total), 0)
    atoms = np.exp(at_edges + rate * edges - log_total)
    if not abs(atoms.sum() + cells.sum() - 1) < 1e-3:
        raise v.ConvergenceError(f"{distribution!r} cannot be tilted accurately; use solve()")
    if distribution.is_discrete or not cells.any():  # a cell may hold atoms too far out to list
        return v.Discrete(edges, atoms + np.append(0, cells))
    if not atoms.any():
        return v.Histogram(edges, cells)
    parts = v.Discrete(edges, atoms), v.Histogram(edges, cells)
    return v.Mixture(parts, [atoms.sum(), cells.sum()])


def _edges(distribution: v.Distribution, rate: float, log_total: float) -> Floats:
    """Edges that are close together wherever the distribution or its tilted form has weight."""
    (low, high), mean = distribution.support(), distribution.mean()
    if low == high:
        return np.array([low])
    scale = min(distribution.std(), mean - low, 1 / abs(rate))
    probes = mean + scale * np.append(0, np.geomspace(1, 1e9, 200))
    has_weight = distribution.logsf(probes) + rate * probes > log_total - _NEGLIGIBLE
    high = min(high, probes[np.flatnonzero(has_weight[:-1]).max(initial=0) + 1])
    distances = np.geomspace(scale / 30, high - low + scale, _CELLS)
    tails = np.geomspace(1e-9, 1e-2, _CELLS // 8)
    levels = np.concatenate([tails, np.linspace(0.01, 0.99, _CELLS), 1 - tails])
    quantiles = distribution.generator(0).ppf(levels)
    grid = np.concatenate([[low], low + distances, mean - distances, mean + distances, quantiles])
    if distribution.is_integer:
        grid, high = np.rint(grid), math.ceil(high)
    return np.unique(np.clip(np.append(grid, lattice.atoms(distribution)[0]), low, high))

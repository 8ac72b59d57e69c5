"""Exponential tilting: weighing a distribution by exp(rate x), and the rate that suits a queue."""

import math

import numpy as np
import scipy

import variates as v
from simmodels.analytic.numerics import lattice
from simmodels.analytic.numerics.decay import find_decay_rate
from simmodels.systems.station import Station
from variates.support.arrays import Floats

# In units of 1 / mean service. Below the least, the log of the transform is mostly rounding, and
# long before the most, the transform of a service time has overflowed.
_LEAST_DECAY = 1e-9
_MOST_DECAY = 1e60

_CELLS = 2**11  # in each of the grids that together cut up a distribution
_NARROWEST_CELL = 1 / 30  # of the scale, so that the tilt is nearly level across it
_PROBES = np.append(0, np.geomspace(1, 1e9, 200))  # in scales beyond the mean, 11% apart
_NEGLIGIBLE = 30  # the tilted tail is dropped from about exp(-30) on
_TAIL_LEVELS = np.geomspace(1e-9, 1e-2, _CELLS // 8)
_LEVELS = np.concatenate([_TAIL_LEVELS, np.linspace(0.01, 0.99, _CELLS), 1 - _TAIL_LEVELS])
_LOG_ROUNDING = 1e-12  # a smaller fall of the log sf between two atoms is no probability
_MASS_TOLERANCE = 1e-3  # a tenth of the usual precision of an estimate


def decay_rate(queue: Station) -> float:
    """The γ > 0 with E[exp(γ (service - gap))] = 1, for which P(W > x) falls like exp(-γ x)."""

    def log_mgf(rate: float) -> float:
        service = queue.service.lst(-rate)
        arrival = queue.arrival.lst(rate)
        if service < math.inf and arrival > 0:
            return math.log(service) + math.log(arrival)
        return math.inf

    unit = 1 / queue.service.mean()
    lowest = _LEAST_DECAY * unit
    highest = _MOST_DECAY * unit
    rate = find_decay_rate(log_mgf, guess=unit, lowest=lowest, highest=highest)
    if lowest < rate < highest and math.isfinite(log_mgf(rate)):
        return rate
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
    atoms, cells = _tilted_masses(distribution, edges, rate, log_total)
    if not abs(atoms.sum() + cells.sum() - 1) < _MASS_TOLERANCE:
        raise v.ConvergenceError(f"{distribution!r} cannot be tilted accurately; use solve()")
    if distribution.is_discrete or not cells.any():  # a cell may hold atoms too far out to list
        return v.Discrete(edges, atoms + np.append(0, cells))
    if not atoms.any():
        return v.Histogram(edges, cells)
    parts = v.Discrete(edges, atoms), v.Histogram(edges, cells)
    return v.Mixture(parts, [atoms.sum(), cells.sum()])


def _tilted_masses(
    distribution: v.Distribution, edges: Floats, rate: float, log_total: float
) -> tuple[Floats, Floats]:
    """The tilted probability of each edge, and of each open cell between two edges."""
    log_pmf = distribution.logpmf(edges)
    log_sf = distribution.logsf(edges)
    widths = np.diff(edges)
    with np.errstate(all="ignore"):
        # The weight in a cell, as if the survival function fell exponentially across it.
        fall = log_sf[:-1] - np.logaddexp(log_sf, log_pmf)[1:]
        within = np.where(
            np.isfinite(fall),
            fall * scipy.special.exprel(rate * widths - fall),
            scipy.special.exprel(rate * widths),  # the last cell, in which it falls straight to 0
        )
        has_mass = fall > (0 if distribution.is_continuous else _LOG_ROUNDING)
        cells = np.where(has_mass, within * np.exp(log_sf[:-1] + rate * edges[:-1] - log_total), 0)
    return np.exp(log_pmf + rate * edges - log_total), cells


def _edges(distribution: v.Distribution, rate: float, log_total: float) -> Floats:
    """Edges that are close together wherever the distribution or its tilted form has weight."""
    low, high = distribution.support()
    if low == high:
        return np.array([low])
    mean = distribution.mean()
    scale = min(distribution.std(), mean - low, 1 / abs(rate))
    probes = mean + scale * _PROBES
    has_weight = distribution.logsf(probes) + rate * probes > log_total - _NEGLIGIBLE
    last_with_weight = np.flatnonzero(has_weight[:-1]).max(initial=0)
    high = min(high, probes[last_with_weight + 1])
    distances = np.geomspace(scale * _NARROWEST_CELL, high - low + scale, _CELLS)
    quantiles = distribution.generator(0).ppf(_LEVELS)  # its table is faster than the exact ppf
    grid = np.concatenate([[low], low + distances, mean - distances, mean + distances, quantiles])
    if distribution.is_integer:
        grid = np.rint(grid)
        high = math.ceil(high)
    return np.unique(np.clip(np.append(grid, lattice.atoms(distribution).values), low, high))

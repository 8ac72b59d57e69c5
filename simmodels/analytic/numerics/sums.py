"""The distribution of a wait plus an independent service time.

It is exact if either is constant, if both are phase-type, or if both lie on one grid. Otherwise it
is tabulated. The sum up to x needs each time only up to x, so each stretch of the axis gets a grid
of its own size, on which the times keep their means.
"""

from __future__ import annotations

import numpy as np
import scipy

import variates as v
from simmodels.analytic.numerics import lattice
from simmodels.analytic.numerics.lattice import Lattice
from simmodels.analytic.numerics.matrix_waits import MOST_PHASES, as_phase_type
from simmodels.analytic.numerics.survival_table import Tail
from simmodels.analytic.numerics.tabulation import NEGLIGIBLE, tabulate

_CELLS = 4096  # errors are of order 1 / cells², and of one cell beside a corner
_GROWTH = 4  # each stretch ends this many times as far out as it starts
_MOST_STRETCHES = 60
_FIRST_QUANTILE = 0.1  # the first stretch reaches that of the longer time


def sum_of(wait: v.Distribution, service: v.Distribution) -> v.Distribution:
    """`wait` + `service`, of which neither can be negative."""
    probability = float(wait.sf(0))
    if probability < NEGLIGIBLE:
        return service
    least, most = service.support()
    if least == most:
        return wait.shift(least)
    if step := lattice.exact_step(wait, service):
        first = lattice.atoms(wait).values[0]
        total = Lattice.of_atoms(wait, step, first) + Lattice.of_atoms(service, step, least)
        return v.Discrete(first + least + total.values, np.maximum(total.masses, 0))
    if in_series := _phases_in_series(wait, service):
        return in_series
    after_a_delay = _tabulated(Tail(wait), Tail(service), probability)
    return v.Mixture([service, after_a_delay], [max(1 - probability, 0), probability])


def _phases_in_series(wait: v.Distribution, service: v.Distribution) -> v.PhaseType | None:
    try:
        first = v.PhaseType.from_distribution(wait)
    except v.InputError:
        return None
    second = as_phase_type(service)
    if second is None or second.alpha.size > MOST_PHASES:
        return None
    size = first.alpha.size
    rates = scipy.linalg.block_diag(first.T, second.T)
    rates[:size, size:] = np.outer(np.maximum(-first.T.sum(axis=1), 0), second.alpha)
    return v.PhaseType(np.append(first.alpha, max(1 - first.alpha.sum(), 0) * second.alpha), rates)


def _tabulated(wait: Tail, service: Tail, probability: float) -> v.Distribution:
    """The sum, given that the wait is positive. The grids begin with the shortest service."""
    end = max(
        wait.distribution.isf((1 - _FIRST_QUANTILE) * probability),
        service.distribution.ppf(_FIRST_QUANTILE) - service.low,
    )
    points = [np.zeros(1)]
    tails = [np.ones(1)]
    for stretch in range(_MOST_STRETCHES):
        edges = np.linspace(0, end * _GROWTH**stretch, _CELLS + 1)
        delays = lattice.cell_means(wait.sf, edges, wait.knots) / probability
        services = lattice.cell_means(service.sf, service.low + edges, service.knots)
        masses = scipy.fft.rfft(-np.diff(delays, prepend=1.0), 2 * _CELLS)
        sf = delays + scipy.fft.irfft(masses * scipy.fft.rfft(services, 2 * _CELLS))[:_CELLS]
        new = slice(_CELLS // _GROWTH if stretch else 0, None)
        points.append((edges[:-1] + edges[1] / 2)[new])
        tails.append(sf[new])
        if sf[-1] < NEGLIGIBLE:
            break
    return tabulate(np.concatenate(points), np.concatenate(tails)).shift(service.low)

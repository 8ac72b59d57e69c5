"""The increments U = service - arrival of any single-server queue, on ever finer grids.

A long tail would need too many points, so all of it beyond a cut is condensed to one value. That
costs little, because a walk that jumps so far has forgotten the details by the time it is back.
A long service matters near 0 only through its mean, and the moments that it takes from the wait
are added afterwards. A long gap matters only through the chance of ever climbing back, which is
proportional to exp(-decay * gap).
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

import variates as v
from simmodels.analytic.numerics import lattice
from simmodels.analytic.numerics.decay import discrete_log_mgf, find_decay_rate
from simmodels.analytic.numerics.factorisation import NOISE
from simmodels.analytic.numerics.lattice import Lattice
from simmodels.analytic.numerics.survival_table import Tail
from simmodels.systems.station import Station
from variates.support.arrays import Floats

# Lundberg's bound is P(W > x) <= exp(-decay x), which is 1e-13 at x = 30 / decay.
DECAY_LENGTHS = 30

# Where quadrature splits its range, so that an exponential weight is smooth on each piece.
_EVEN_CUTS = 30
_CUTS_IN_DECAY_LENGTHS = np.append(0, np.geomspace(0.1, 40, 15))
_CUTS_IN_SCALES = np.geomspace(1e-3, 1e9, 60)

# The decay rate only places the cuts, so it may be clipped, and need not be exact. In units of
# 1 / scale, the least is beyond the reach of any grid, and the most is far within one cell.
_LEAST_DECAY = math.exp(-60)
_MOST_DECAY = math.exp(8)
_DECAY_TOLERANCE = 1e-10

_MOST_REFINEMENT = 4  # how much finer a step may get in order to put the atoms on the grid
_LEAST_REACH = 10  # in scales; to cut closer would cost more accuracy than a coarser step
_REACH_SHRINKAGE = 1.5  # a reach that fits is then within this factor of the longest


@dataclass(frozen=True)
class CondensedRange:
    """Values from `low` to `cut` are kept, and those beyond move to `end`."""

    low: float
    cut: float
    end: float

    @property
    def width(self) -> float:
        """The length of grid that it takes."""
        return self.end - self.low

    def condense(self, tail: Tail) -> tuple[Floats, Floats]:
        """Values and masses that stand for the condensed distribution."""
        values, masses = tail.quadrature(np.linspace(self.low, self.cut, _EVEN_CUTS))
        return np.where(values > self.cut, self.end, values), masses


class CondensedRanges(NamedTuple):
    """How both times are condensed."""

    arrival: CondensedRange
    service: CondensedRange

    @property
    def width(self) -> float:
        """The length of grid that their difference takes."""
        return self.arrival.width + self.service.width


class Increments:
    """The distribution of U, from which lattices of any step and reach are made."""

    def __init__(self, queue: Station) -> None:
        self.queue = queue
        self.arrival = Tail(queue.arrival)
        self.service = Tail(queue.service)
        self.chance_positive = self.service.chance_above(self.arrival)
        # The length over which things change: a mean, or less if the times hardly vary.
        spread = math.sqrt(queue.arrival.var() + queue.service.var())
        typical = queue.service.mean() - min(self.service.low, self.arrival.low)
        highest_rise = self.service.high - self.arrival.low
        self.scale = min(typical, spread, highest_rise)

    @property
    def can_rise(self) -> bool:
        """Whether U > 0 is likely enough to show through rounding."""
        return self.chance_positive > NOISE and self.scale > 0

    def ranges(self, reach: float) -> CondensedRanges:
        """For arrival and for service, each cut at most `reach` beyond its mean."""
        cut = min(self.service.high, self.queue.service.mean() + reach)
        service = CondensedRange(self.service.low, cut, self.service.mean_beyond(cut))
        return CondensedRanges(self._arrival_range(reach, service), service)

    def plan(self, *, cells: int, points: int) -> tuple[float, float]:
        """The step and the longest reach that put `cells` in a `scale` with at most `points`."""
        step = self.scale / cells
        common = lattice.common_step(v.Deterministic(0), self.queue.arrival, self.queue.service)
        if common is not None and common > step / _MOST_REFINEMENT:
            step = common / math.ceil(common / step)  # atoms on the grid converge more evenly
        room = points * step
        reach = min(max(self.arrival.high, self.service.high), room)
        width = self.ranges(reach).width
        while width > room and reach > _LEAST_REACH * self.scale:
            reach /= _REACH_SHRINKAGE
            width = self.ranges(reach).width
        return step * max(1, math.ceil(width / room)), reach

    def on_lattice(self, step: float, ranges: CondensedRanges) -> Lattice:
        """U on a grid, with both tails condensed."""
        work = self.service.on_lattice(step, cut=ranges.service.cut, end=ranges.service.end)
        gap = self.arrival.on_lattice(step, cut=ranges.arrival.cut, end=ranges.arrival.end)
        return work - gap

    def lost_moment(self, k: int, service: CondensedRange) -> float:
        """What condensing takes from E[service^k]."""
        return 0.0 if service.cut >= self.service.high else self.service.lost_moment(k, service.cut)

    def _arrival_range(self, reach: float, service: CondensedRange) -> CondensedRange:
        """The gaps beyond the cut move to the one value that keeps E[exp(-decay gap)]."""
        decay = self._decay_rate(service)
        longest_wait = DECAY_LENGTHS / decay
        # After a gap much longer than any service, no wait is left to tell how long it was.
        cut = min(self.arrival.high, self.queue.arrival.mean() + reach, service.end + longest_wait)
        gaps, masses = self.arrival.quadrature(cut + _CUTS_IN_DECAY_LENGTHS / decay)
        far = gaps > cut
        excess = 0.0
        if masses[far].sum() > 0:
            excess = -discrete_log_mgf(-decay, gaps[far] - cut, masses[far]) / decay
        return CondensedRange(min(self.arrival.low, cut), cut, cut + min(excess, longest_wait))

    def _decay_rate(self, service: CondensedRange) -> float:
        """The positive root of E[exp(rate U)] = 1, once the service is condensed."""
        work = service.condense(self.service)
        gaps = self.arrival.quadrature(self.arrival.low + self.scale * _CUTS_IN_SCALES)
        return find_decay_rate(
            lambda rate: discrete_log_mgf(rate, *work) + discrete_log_mgf(-rate, *gaps),
            guess=1 / self.scale,
            lowest=_LEAST_DECAY / self.scale,
            highest=_MOST_DECAY / self.scale,
            tolerance=_DECAY_TOLERANCE,
        )

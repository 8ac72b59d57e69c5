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
import scipy

import variates as v
from simmodels.analytic.numerics import lattice
from simmodels.analytic.numerics.factorisation import NOISE
from simmodels.analytic.numerics.lattice import Lattice
from simmodels.analytic.numerics.survival_table import Tail
from simmodels.systems.station import Station
from variates.support.arrays import Floats


@dataclass(frozen=True)
class Range:
    """Values from `low` to `cut` are kept, and those beyond move to `end`."""

    low: float
    cut: float
    end: float

    def condense(self, tail: Tail) -> tuple[Floats, Floats]:
        """Values and masses that stand for the result."""
        values, masses = tail.quadrature(np.linspace(self.low, self.cut, 30))
        return np.where(values > self.cut, self.end, values), masses


class Ranges(NamedTuple):
    arrival: Range
    service: Range

    @property
    def span(self) -> float:
        return sum(kept.end - kept.low for kept in self)


class Increments:
    def __init__(self, queue: Station) -> None:
        self.queue = queue
        self.arrival, self.service = Tail(queue.arrival), Tail(queue.service)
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

    def ranges(self, reach: float) -> Ranges:
        """For arrival and for service, each cut at most `reach` beyond its mean."""
        cut = min(self.service.high, self.queue.service.mean() + reach)
        service = Range(self.service.low, cut, self.service.mean_beyond(cut))
        decay = self._decay(service)
        # After a gap much longer than any service, no wait is left to tell how long it was.
        cut = min(self.arrival.high, self.queue.arrival.mean() + reach, service.end + 30 / decay)
        gaps, masses = self.arrival.quadrature(
            cut + np.append(0, np.geomspace(0.1, 40, 15)) / decay
        )
        excess, masses = gaps[gaps > cut] - cut, masses[gaps > cut]
        extra = -_log_mgf(-decay, excess, masses) / decay if masses.sum() > 0 else 0.0
        arrival = Range(min(self.arrival.low, cut), cut, cut + min(extra, 30 / decay))
        return Ranges(arrival, service)

    def plan(self, *, cells: int, points: int) -> tuple[float, float]:
        """The step and the longest reach that put `cells` in a `scale` with at most `points`."""
        step = self.scale / cells
        common = lattice.common_step(v.Deterministic(0), self.queue.arrival, self.queue.service)
        if common is not None and common > step / 4:  # atoms on the grid converge more evenly
            step = common / math.ceil(common / step)
        reach = min(max(self.arrival.high, self.service.high), points * step)
        while (width := self.ranges(reach).span) > points * step and reach > 10 * self.scale:
            reach /= 1.5
        return step * max(1, math.ceil(width / (points * step))), reach

    def on_lattice(self, step: float, ranges: Ranges) -> Lattice:
        arrival, service = ranges
        work = self.service.on_lattice(step, cut=service.cut, end=service.end)
        return work - self.arrival.on_lattice(step, cut=arrival.cut, end=arrival.end)

    def lost_moment(self, k: int, service: Range) -> float:
        """What condensing takes from E[service^k]."""
        return 0.0 if service.cut >= self.service.high else self.service.lost_moment(k, service.cut)

    def _decay(self, service: Range) -> float:
        """The positive root of E[exp(rate U)] = 1, once the service is condensed."""
        work = service.condense(self.service)
        gaps = self.arrival.quadrature(self.arrival.low + self.scale * np.geomspace(1e-3, 1e9, 60))

        def growth(log_rate: float) -> float:
            rate = math.exp(log_rate) / self.scale
            return (_log_mgf(rate, *work) + _log_mgf(-rate, *gaps)) / rate

        low, high = -60, 8
        if growth(high) <= 0 or growth(low) >= 0:
            return math.exp(high if growth(high) <= 0 else low) / self.scale
        return math.exp(scipy.optimize.brentq(growth, low, high, xtol=1e-10)) / self.scale


def _log_mgf(rate: float, values: Floats, masses: Floats) -> float:
    """The log of E[exp(rate X)], without overflow at large rates or rounding at small ones."""
    exponents, masses = rate * values[masses > 0], masses[masses > 0] / masses[masses > 0].sum()
    if exponents.max() < 30 and (change := np.expm1(exponents) @ masses) > -0.5:
        return math.log1p(change)
    return exponents.max() + math.log(np.exp(exponents - exponents.max()) @ masses)

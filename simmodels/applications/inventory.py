"""The periodic-review (R, S) inventory with a limit on each order, and backorders.

Each review orders up to the level S, as far as the capacity allows. What is still missing, the
shortfall, follows Lindley's recursion Y' = (Y + demand - capacity)⁺ whatever the level, so it is
the wait of a D/G/1 queue. The review period R is the unit of time.
"""

from __future__ import annotations

import math
from collections.abc import Generator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, cast

import numpy as np
import scipy
import simpy

import variates as v
from simmodels.analytic import Solution, methods
from simmodels.analytic.numerics import lattice
from simmodels.analytic.numerics.lattice import Lattice
from simmodels.analytic.numerics.survival_table import Tail
from simmodels.applications.periods import periodic_warm_up
from simmodels.experiments.replication import replicate
from simmodels.experiments.replication_results import Replications
from simmodels.model_result import InputWarnings, ModelResult, figure_rows, warnings_of
from simmodels.systems.given_inputs import amount
from simmodels.systems.stability import require_stable
from simmodels.systems.station import Station
from variates.support import checks
from variates.support.plain_values import plain

_CELLS = 2**14  # of the lattice below the level, where the demand has no step of its own
_MOST_EXACT_CELLS = 8 * _CELLS  # the demand's own step is exact, and so worth more cells
_LONGEST_LEAD_TIME = 1000  # each period of it costs a convolution
_HIGHEST_FILL_RATE = 0.999_999  # closer to 1, numerical error would decide the level
_HIGHEST_LEVEL = 1e9  # in capacities; the search gives up there
_LEVEL_TOLERANCE = 1e-10  # relative
_RATE_ROUNDING = 1e-12  # a fill rate this close to its target meets it


@dataclass(frozen=True, kw_only=True, repr=False)
class Stock(ModelResult):
    """An inventory's steady state at one level, as `Inventory.solve` returns it.

    Attributes
    ----------
    level : float
        The order-up-to level.
    fill_rate : float
        The share of demand that is met at once.
    mean_on_hand, mean_backlog : float
        The mean stock, and the mean unmet demand, at the end of a period.
    mean_shortfall : float
        The mean amount by which the capacity leaves an order short of the level.
    shortfall : Distribution
        The distribution of that amount.
    """

    level: float
    fill_rate: float  # the share of demand that is met at once
    mean_on_hand: float
    mean_backlog: float
    mean_shortfall: float
    shortfall: v.Distribution = field(repr=False)
    _input_warnings: InputWarnings = ()

    def records(self) -> list[dict[str, Any]]:
        """A row with a "measure" and a "value" for each figure, as `pandas.DataFrame` takes."""
        return figure_rows(self._figures())

    def to_dict(self) -> dict[str, Any]:
        """The level and the figures as plain values, ready for JSON."""
        return plain({"level": self.level, **self._figures()})

    def _figures(self) -> dict[str, float]:
        names = "fill_rate", "mean_on_hand", "mean_backlog", "mean_shortfall"
        return {name: getattr(self, name) for name in names}


@dataclass(frozen=True, kw_only=True)
class Inventory:
    """A stock that is ordered up to a level in each period, as far as a capacity allows.

    Demand that cannot be met waits for a later delivery.

    Parameters
    ----------
    demand : Distribution
        The demand in one period.
    capacity : float
        The most that one order can bring.
    lead_time : int, default 0
        The periods from an order to its delivery, at most 1,000.

    Raises
    ------
    UnstableError
        If the capacity does not exceed the mean demand.
    InputError
        If the demand can be negative, or another argument is out of range.

    Examples
    --------
    >>> import simmodels as sm
    >>> import variates as v
    >>> shop = sm.Inventory(demand=v.Poisson(mean=4), capacity=6, lead_time=1)
    >>> level = shop.level_for(fill_rate=0.95)
    >>> shop.solve(level - 1).fill_rate < 0.95 <= shop.solve(level).fill_rate
    True
    """

    demand: v.Distribution
    capacity: float
    lead_time: int = 0
    _input_warnings: InputWarnings = field(default=(), init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        vars(self).update(
            _input_warnings=warnings_of({"demand": self.demand}),
            demand=amount("demand", self.demand),
            capacity=checks.positive("capacity", self.capacity),
            lead_time=checks.integer("lead_time", self.lead_time, least=0, most=_LONGEST_LEAD_TIME),
        )
        require_stable(self.load, f"use a capacity above the mean demand, {self.demand.mean():.6g}")

    @property
    def load(self) -> float:
        """The mean demand, as a share of the capacity."""
        return self.demand.mean() / self.capacity

    def solve(self, level: float) -> Stock:
        """Compute the steady state at an order-up-to level.

        Parameters
        ----------
        level : float
            The level, 0 or more.

        Returns
        -------
        Stock
            The fill rate, and the mean stock, backlog and shortfall.

        Raises
        ------
        InputError
            If the level is negative.
        """
        level = checks.non_negative("level", level)
        before, after = self._on_hand(level)
        mean_deficit = self._shortfall.mean_wait + (self.lead_time + 1) * self.demand.mean()
        return Stock(
            level=level,
            fill_rate=min(max((before - after) / self.demand.mean(), 0.0), 1.0),
            mean_on_hand=after,
            mean_backlog=max(mean_deficit - level + after, 0.0),
            mean_shortfall=self._shortfall.mean_wait,
            shortfall=self._shortfall.wait,
            _input_warnings=self._input_warnings,
        )

    def level_for(self, *, fill_rate: float) -> float:
        """Find the least order-up-to level that reaches a fill rate.

        Parameters
        ----------
        fill_rate : float
            The share of demand to meet at once, above 0 and at most 0.999999.

        Returns
        -------
        float
            The level. It is a whole number if the demand and the capacity are.

        Raises
        ------
        InputError
            If the fill rate is out of range.
        ConvergenceError
            If the demand's tail is too heavy for any practical level to reach it.
        """
        if not 0 < checks.real("fill_rate", fill_rate) <= _HIGHEST_FILL_RATE:
            raise v.InputError(f"fill_rate must be above 0 and at most 0.999999, not {fill_rate}")

        def surplus(level: float) -> float:
            return self.solve(level).fill_rate - fill_rate

        low = 0.0
        high = (self.lead_time + 1) * self.capacity
        while surplus(high) < 0:
            low = high
            high *= 2
            if high > _HIGHEST_LEVEL * self.capacity:
                raise v.ConvergenceError("the demand's tail is too heavy for this fill rate")
        level = scipy.optimize.brentq(surplus, low, high, xtol=_LEVEL_TOLERANCE * high)
        if self.demand.is_integer and float(self.capacity).is_integer():
            whole = math.floor(level)
            return whole + 1 if surplus(whole) < -_RATE_ROUNDING else whole
        return level

    def simulate(
        self,
        level: float,
        *,
        periods: int = 10_000,
        replications: int = 10,
        seed: int | None = None,
    ) -> Replications:
        """Estimate the numbers of `solve` with SimPy.

        Parameters
        ----------
        level : float
            The order-up-to level, 0 or more.
        periods : int, default 10_000
            How many periods each run measures, after its warm-up.
        replications : int, default 10
            How many independent runs to make.
        seed : int, optional
            By default a fresh seed is drawn, and kept in the result.

        Returns
        -------
        Replications
            Estimates of `fill_rate`, `mean_on_hand`, `mean_backlog` and `mean_shortfall`.

        Raises
        ------
        InputError
            If an argument is out of range.

        Warns
        -----
        VariatesWarning
            If the runs are too short to reach the steady state.
        """
        level = checks.non_negative("level", level)
        periods = checks.integer("periods", periods, least=1)
        warm_up = periodic_warm_up(self._queue, periods, "periods") + self.lead_time
        runs = replicate(partial(self._run, level, warm_up, periods), replications, seed=seed)
        return replace(runs, _input_warnings=self._input_warnings)

    @property
    def _queue(self) -> Station:
        return Station(arrival=self.capacity, service=self.demand)

    @cached_property
    def _shortfall(self) -> Solution:
        return methods.solve(self._queue)

    @cached_property
    def _tails(self) -> tuple[Tail, Tail]:
        return Tail(self._shortfall.wait), Tail(self.demand)

    def _on_hand(self, level: float) -> tuple[float, float]:
        """The mean stock before and after a period's demand.

        It is what the level leaves after the shortfall and the demand since the order, so only
        the laws below the level matter.
        """
        if level == 0:
            return 0.0, 0.0
        step = lattice.exact_step(v.Discrete([0, self.capacity]), self.demand)
        if step is None or level > _MOST_EXACT_CELLS * step:
            step = level / _CELLS
        end = level + 2 * step
        deficit, demand = (tail.on_lattice(step, cut=end, end=end) for tail in self._tails)

        def plus_demand(total: Lattice) -> Lattice:
            total += demand
            return Lattice(step, total.first, total.masses[: math.ceil(end / step)])

        for _ in range(self.lead_time):
            deficit = plus_demand(deficit)
        before, after = (
            float(np.maximum(level - total.values, 0) @ total.masses)
            for total in (deficit, plus_demand(deficit))
        )
        return before, after

    def _run(
        self, level: float, warm_up: int, periods: int, streams: v.Streams
    ) -> dict[str, float]:
        env = simpy.Environment()
        demands = self.demand.generator(streams["demand"])
        net_stock = position = level  # the position counts what is on order too

        def delivery(quantity: float) -> Generator[simpy.Event, None, None]:
            nonlocal net_stock
            yield env.timeout(self.lead_time)
            net_stock += quantity

        def shop() -> Generator[simpy.Event, None, dict[str, float]]:
            nonlocal net_stock, position
            asked = met = on_hand = backlog = shortfall = 0.0
            for period in range(-warm_up, periods):
                order = min(level - position, self.capacity)
                position += order
                env.process(delivery(order))
                yield env.timeout(0.5)
                demand = demands.draw()
                if period >= 0:
                    asked += demand
                    met += min(demand, max(net_stock, 0))
                    on_hand += max(net_stock - demand, 0)
                    backlog += max(demand - net_stock, 0)
                    shortfall += level - position
                net_stock -= demand
                position -= demand
                yield env.timeout(0.5)
            return {
                "fill_rate": met / asked if asked else 1.0,
                "mean_on_hand": on_hand / periods,
                "mean_backlog": backlog / periods,
                "mean_shortfall": shortfall / periods,
            }

        return cast(dict[str, float], env.run(env.process(shop())))

"""Judging one theoretical value by one simulated interval.

An exact result outside its interval is a disagreement: the theory, the generator or the model is
wrong. An approximation outside it only shows the approximation's own error. Neither follows if the
runs may all have missed something, since an interval knows nothing of what was never seen: the
effect of an empty start, times too rare to be met, or events that are rare by both theory and
simulation. Delays and losses come in spells of congestion, so it is the spells that must be many.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import variates as v
from simmodels.analytic import Solution, TimeVaryingSolution
from simmodels.analytic.figures import groups_of
from simmodels.analytic.network_solution import AnySolution
from simmodels.experiments.estimates import Estimate
from simmodels.queues.results import Simulation
from simmodels.simulation.record import BIN_BITS
from simmodels.simulation.settling import (
    RELAXATIONS,
    customers_in_period,
    pace_of,
    settling,
    simplest,
    start_up_bias,
)
from simmodels.systems.arrival_kinds import marginal_gap
from simmodels.systems.layout import layout_of, load_of
from simmodels.systems.measures import Measure
from simmodels.systems.stability import most_work

AGREES = "agrees"
DISAGREES = "disagrees"
APPROXIMATION_ERROR = "approximation error"
INCONCLUSIVE = "inconclusive"

RARE_DELAYS = 0.05  # with a larger share of customers delayed, delays never count as rare
LEAST_SPELLS = 100  # in all the runs, for the spread between them to be a guide
_LEAST_SLACK = 1e-9  # relative; what rounding may do to the sums of a long run
_MOST_RARITY = 0.5  # even the shortest runs see the lower half of a distribution
_MOST_BIAS = 0.5  # relative; a short run excuses no larger miss
_LEAST_SIGHTINGS = 10  # of a range of values in all the runs, to be sure that it shows


@dataclass(frozen=True, kw_only=True)
class Claim:
    """What theory says that a measure is, beside what the runs saw of the same customers.

    `group` is the solution of their node or class. Some claims need none.
    """

    name: str
    measure: Measure
    method: str
    value: float
    estimate: Estimate
    group: Any = None
    seen_delays: float = 0.0

    @property
    def exact(self) -> bool:
        """Whether its only error is numerical."""
        return self.group is None or self.group.exact


class Judge:
    """Judges the claims of one solution, if any: about whole runs, or one of their intervals."""

    def __init__(self, simulation: Simulation, solution: AnySolution | None = None) -> None:
        self.simulation = simulation
        self.solution = solution
        self.system = simplest(simulation.queue)
        self.layout = layout_of(self.system)
        self.is_from_empty = isinstance(solution, TimeVaryingSolution) and not solution.is_periodic
        self.run_length = max(simulation.run_length, 1)
        if isinstance(solution, TimeVaryingSolution) and self.is_from_empty:
            self.run_length = solution.arrivals
        self.customers = self.run_length * simulation.count

    def verdict(self, claim: Claim) -> tuple[str, str]:
        """The verdict, and the reason if it is inconclusive."""
        measure, estimate = claim.measure, claim.estimate
        if math.isinf(claim.value):
            return INCONCLUSIVE, f"No run can show that {measure.name} is infinite."
        numerical = claim.group.error if claim.group and claim.exact else 0.0
        allowed = max(numerical, _LEAST_SLACK) * max(claim.value, estimate.value)
        if measure.percent is not None:  # the width of a histogram's bins
            allowed += 2.0**-BIN_BITS * claim.value + _LEAST_SLACK * self.layout.longest_service
        # An interval around an event that was never seen is a bound, and agrees with nothing.
        is_unseen = not (estimate.value or estimate.standard_error or measure.percent)
        high = estimate.value if is_unseen else estimate.high
        miss = max(estimate.low - claim.value, claim.value - high) - allowed
        if miss <= 0:
            return AGREES, ""
        if self.spells(claim, self.customers) < LEAST_SPELLS:
            if measure.is_waits_alone and self.delayed_share(claim) < RARE_DELAYS:
                reason = "Delays are too rare for this run; rare_probability() can reach them."
                return INCONCLUSIVE, reason
        elif miss > self._hidden_from_interval(measure) * claim.value:
            return (DISAGREES if claim.exact else APPROXIMATION_ERROR), ""
        return INCONCLUSIVE, f"These runs are too short to judge {measure.name}; add customers."

    def delayed_share(self, claim: Claim) -> float:
        """The share who wait at all, by theory or as seen, whichever is more."""
        return max(getattr(claim.group, "delay_probability", 0.0), claim.seen_delays)

    def spells(self, claim: Claim, customers: float) -> float:
        """How many spells of the events that decide a measure so many customers should meet."""
        measure, group = claim.measure, claim.group
        if group is None or self.solution is None:
            return math.inf
        share = 1.0
        if measure.is_share:
            share = max(min(p, 1 - p) for p in (claim.value, claim.estimate.value))
        elif measure.is_waits_alone:
            share = self.delayed_share(claim)
        spell = self._spell
        if isinstance(group, Solution) and (deciding := measure.deciding_share(group)):
            share = min(share, deciding)
            if group.wait is not None:
                # In an exponential tail, the mean excess is the distance of an e-fold fall.
                level, further = group.wait.isf([deciding, deciding / math.e])
                spell = max(spell, self._spell_of(group, further - level))
        rate = pace_of(self.layout) if not self.layout.arrivals else self.solution.arrival_rate
        return customers * share * group.arrival_rate / (rate or 1) / spell

    def unseen(self, power: int, customers: float, *, outlasting: float = math.inf) -> float:
        """The share of a measure of this `power` that rests on times too rare to be met.

        Services that are longer than `outlasting` count as too rare in any case.
        """
        services = [service for service in self.layout.services if service.mean()]
        too_long = max((float(service.sf(outlasting)) for service in services), default=0.0)
        rarity = min(max(_LEAST_SIGHTINGS / max(customers, 1), too_long), _MOST_RARITY)

        def largest(times: list[v.Distribution], power: int) -> float:
            return max((_tail_share(time, power, rarity) for time in times), default=0.0)

        if self.is_from_empty or not self.layout.is_steady:
            return largest(services, power)
        of_load = largest(list(map(marginal_gap, self.layout.arrivals)), 1) + largest(services, 1)
        return largest(services, power) + of_load / self.slack

    def bias(self, customers: float) -> float:
        """The share that runs of this length lose by an empty start, or by odd hours of a cycle."""
        if self.is_from_empty:
            return 0.0
        if not self.layout.is_steady:
            return 1.0
        bias = start_up_bias(self.settling, customers, self.warm_up)
        if cycle := customers_in_period(self.layout):
            # Some hours count more often than others, since the count of arrivals ends the run.
            bias += (abs(math.remainder(customers, cycle)) + math.sqrt(customers)) / customers
        return bias

    @cached_property
    def settling(self) -> float:
        """The customers after which the start is forgotten."""
        return settling(self.system) if self.layout.is_steady else math.inf

    @cached_property
    def warm_up(self) -> float:
        """In customers."""
        simulation = self.simulation
        return simulation.warm_up * (1 if simulation.customers else pace_of(self.layout))

    @cached_property
    def slack(self) -> float:
        """1 - ρ at the busiest node, for the customers who cannot be lost."""
        work = (self.layout.sure_rates * self.layout.mean_services).sum(axis=0).tolist()
        loads = [load_of(own, most_work(self.layout, node)) for node, own in enumerate(work)]
        return max(1 - max(loads), _LEAST_SLACK)

    @cached_property
    def _spell(self) -> float:
        """The customers in the longest of the nodes' spells of delays."""
        assert self.solution
        groups = [g for g in groups_of(self.solution).values() if isinstance(g, Solution)]
        delayed = [group for group in groups if group.delay_probability > 0]
        spells = [self._spell_of(g, g.mean_wait / g.delay_probability) for g in delayed]
        return max(spells, default=1.0)

    def _spell_of(self, group: Solution, delay: float) -> float:
        """A line of n lasts for n / (1 - ρ) customers, or else for n² by chance alone."""
        line = group.arrival_rate * delay
        slack = abs(1 - group.queue.load) if group.queue.load > 0 else 0.0
        longest = self.run_length if self.is_from_empty else self.settling / RELAXATIONS
        return 1 + min(line * min(1 / slack if slack else math.inf, 1 + line), longest)

    def _hidden_from_interval(self, measure: Measure) -> float:
        """Roughly how much of a measure runs of this length can miss, however many agree on it."""
        simulation = self.simulation
        bias = self.bias(simulation.customers or self.run_length)
        # The mean of short runs' own ratios is biased, and so is any average under bursts, since a
        # short run seldom meets the worst of them.
        has_bursts = any(isinstance(a, v.ArrivalProcess) for a in self.layout.arrivals)
        is_average = measure.is_of_customers and measure.denominator and not has_bursts
        if not (is_average or self.is_from_empty):
            bias = max(bias, self.settling / self.run_length)
        return self.unseen(measure.power, self.customers) + min(bias, _MOST_BIAS)


@lru_cache(maxsize=256)  # each is a quadrature, and a search for a run length asks for many
def _tail_share(distribution: v.Distribution, power: int, rarity: float) -> float:
    """The share of E[X^power] that lies in the upper tail of probability `rarity`."""
    whole = distribution.moment(power)
    if math.isinf(whole):
        return 1.0
    cut = distribution.isf(rarity)
    chance = distribution.sf(cut)
    if not chance:
        return 0.0
    tail = distribution.truncate(low=math.nextafter(cut, math.inf))
    return chance * tail.moment(power) / whole

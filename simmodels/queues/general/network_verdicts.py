"""Judging theory by a simulation of the general model, as `verdicts` does for the G/G/c queue.

A value outside its interval is a disagreement, unless the runs may all have missed something: the
effect of an empty start, times too rare to be met, or events that are rare by both theory and
simulation. Delays and losses come in spells, so it is the spells that must be many.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

from simmodels.analytic.exact.time_varying import TimeVaryingSolution
from simmodels.analytic.figures import groups_of
from simmodels.analytic.network_solution import AnySolution
from simmodels.analytic.solution import Solution
from simmodels.experiments.estimates import Estimate
from simmodels.queues import confirmation
from simmodels.queues.confirmation import CONFIRMED, TOLERATED_ERROR, Finding
from simmodels.queues.general.network_results import NetworkSimulation
from simmodels.queues.verdicts import (
    AGREES,
    APPROXIMATION_ERROR,
    DISAGREES,
    INCONCLUSIVE,
    LEAST_SIGHTINGS,
    LEAST_SLACK,
    MOST_BIAS,
    MOST_RARITY,
    tail_share,
)
from simmodels.simulation.networks import run_length
from simmodels.simulation.relaxation import RELAXATIONS
from simmodels.systems.given_inputs import is_endless
from simmodels.systems.layout import layout_of
from simmodels.systems.measures import Measure, label_of

_LEAST_SPELLS = 100  # in all the runs, for the spread between them to be a guide
_PERCENTILE_BIN = 2**-8  # relative: the width of the tally's bins
_RANK_SDS = 2  # a run's own percentile lies within so many standard deviations of its rank
_SHARES = "service_level", "abandon_probability", "block_probability", "delay_probability"


@dataclass(frozen=True, kw_only=True)
class ValuePair:
    """One value of theory, its estimate, and what the simulation saw of the same customers."""

    name: str
    measure: Measure
    value: float
    estimate: Estimate
    group: AnySolution
    seen_delays: float


class SolutionJudge:
    """Judges the values of one solution: of the whole of a simulation, or of one interval."""

    def __init__(self, simulation: NetworkSimulation, solution: AnySolution) -> None:
        self.simulation = simulation
        self.solution = solution
        self._layout = layout_of(simulation.queue)
        self._groups = groups_of(solution)
        self._is_from_empty = isinstance(solution, TimeVaryingSolution) and not solution.is_periodic

    def verdict(self, pair: ValuePair) -> str:
        """What the estimate says of the value."""
        if math.isinf(pair.value):
            return INCONCLUSIVE
        low, high = self._range(pair)
        slack = max(self.solution.error, LEAST_SLACK) * max(pair.value, pair.estimate.value)
        miss = max(low - pair.estimate.high, pair.estimate.low - high) - slack
        if miss <= 0:
            return AGREES
        if self._spells(pair) < _LEAST_SPELLS or miss <= self._hidden(pair.measure) * pair.value:
            return INCONCLUSIVE
        return DISAGREES if self.solution.exact else APPROXIMATION_ERROR

    def weigh(self, pair: ValuePair, agrees: bool) -> Finding:
        """How far the runs bear out an exact value that they do not contradict."""
        words = label_of(pair.name)
        services = [flow.services[n] for flow in self._layout.flows.values() for n in flow.visited]
        if any(time and math.isinf(time.moment(pair.measure.power)) for time in services):
            reason = f"No run of any length can settle a {words} that may be infinite."
            return Finding(INCONCLUSIVE, reason)
        estimate = pair.estimate.at(max(pair.estimate.confidence, confirmation.LEAST_LEVEL))
        spells = self._spells(pair)
        noise = estimate.half_width / estimate.value if estimate.value > 0 else math.inf
        hidden = self._hidden(pair.measure)
        error = math.inf
        if spells >= _LEAST_SPELLS:
            error = confirmation.error_bound(noise + self.solution.error, hidden)
        if agrees and error <= TOLERATED_ERROR:
            shown = f"An error of {confirmation.percent(error)} in the {words} would have shown."
            return Finding(CONFIRMED, f"{confirmation.AGREEMENT} {shown}", error)
        reason = f"The {words} misses its exact value, but runs this short can do that."
        if agrees:
            size = f"{confirmation.percent(error)} wrong" if error < 1 else "far out"
            reason = f"{confirmation.AGREEMENT} But the {words} could be {size} and not show."
        # The bound is about twice the noise and once what is hidden, which get a third each.
        allowed = TOLERATED_ERROR / 3
        growths = [2.0, 2 * _LEAST_SPELLS / spells if spells else math.inf]
        if math.isfinite(noise):
            growths.append((confirmation.FORECAST_MARGIN * noise / allowed) ** 2)
        if not self._is_from_empty:
            growths.append(self._settling / self._run_customers / allowed)
        return self._with_remedy(Finding(INCONCLUSIVE, reason, error), max(growths))

    def _with_remedy(self, finding: Finding, growth: float) -> Finding:
        """Say how much more simulation is needed, if it is `growth` times what there was."""
        simulation = self.simulation
        if not growth * self._customers <= confirmation.MOST_CUSTOMERS:
            remedy = f"No run of up to {confirmation.MOST_CUSTOMERS:.0e} customers would settle it."
            return replace(finding, reason=f"{finding.reason} {remedy}")
        runs = 1 if simulation.is_batched else simulation.count
        customers = None
        if self._is_from_empty:
            runs = math.ceil(growth * runs)
            remedy = f"About {runs:,} replications"
        elif simulation.until is not None:
            remedy = f"Runs about {math.ceil(growth):,} times as long, after a longer warm-up,"
        else:
            wanted = math.ceil(growth * simulation.customers)
            unit = 10 ** (len(str(wanted)) - 1)
            customers = run_length.in_whole_periods(self._layout, math.ceil(wanted / unit) * unit)
            remedy = f"About {customers:,} customers in each run"
        return replace(
            finding,
            reason=f"{finding.reason} {remedy} would settle it.",
            customers_needed=customers,
            replications_needed=runs,
        )

    def _range(self, pair: ValuePair) -> tuple[float, float]:
        """The value. A percentile is the mean of the runs' own, which a jump nearby biases."""
        if pair.measure.percent is None or not isinstance(pair.group, Solution):
            return pair.value, pair.value
        level = pair.measure.percent / 100
        spells = self._arrivals(pair.group) / self.simulation.count / self._spell
        low = high = pair.value
        reach = _RANK_SDS * math.sqrt(level * (1 - level) / spells)
        near = pair.group.wait.ppf([max(level - reach, 0), min(level + reach, (1 + level) / 2)])
        if pair.group.wait.pmf(near).any():
            low, high = near
        return low * (1 - _PERCENTILE_BIN), high * (1 + _PERCENTILE_BIN)

    def _spells(self, pair: ValuePair) -> float:
        """How many spells of the events that decide the measure all the runs should meet."""
        measure = pair.measure
        share = 1.0
        if measure.name in _SHARES:
            share = max(min(p, 1 - p) for p in (pair.value, pair.estimate.value))
        elif measure.is_waits_alone:
            share = max(getattr(pair.group, "delay_probability", 0.0), pair.seen_delays)
            if isinstance(pair.group, Solution):
                share = min(share, measure.deciding_share(pair.group) or share)
        return share * self._arrivals(pair.group) / self._spell

    def _arrivals(self, group: AnySolution) -> float:
        """The group's arrivals in all the runs."""
        return self._customers * group.arrival_rate / (self.solution.arrival_rate or 1)

    @cached_property
    def _run_customers(self) -> float:
        if self._is_from_empty and isinstance(self.solution, TimeVaryingSolution):
            return self.solution.arrivals
        return self.simulation.run_length

    @property
    def _customers(self) -> float:
        return self._run_customers * self.simulation.count

    @cached_property
    def _settling(self) -> float:
        is_steady = any(map(is_endless, self._layout.arrivals))
        return run_length.settling(self._layout) if is_steady else math.inf

    @cached_property
    def _spell(self) -> float:
        """The customers in a spell of delays: a line of n lasts n / (1 - ρ), or n² by chance."""
        spells = [0.0]
        for group in self._groups.values():
            if isinstance(group, Solution) and group.delay_probability > 0:
                line = group.arrival_rate * group.mean_wait / group.delay_probability
                slack = abs(1 - group.queue.load) if group.queue.load > 0 else 0.0
                spells.append(line * min(1 / slack if slack else math.inf, 1 + line))
        longest = self._run_customers if self._is_from_empty else self._settling / RELAXATIONS
        return 1 + min(max(spells), longest)

    def _hidden(self, measure: Measure) -> float:
        """Roughly how much of the measure such runs can miss, however many agree on it."""
        simulation = self.simulation
        rarity = min(LEAST_SIGHTINGS / max(self._customers, 1), MOST_RARITY)
        unseen = max(
            tail_share(service, measure.power, rarity)
            for flow in self._layout.flows.values()
            for service in flow.services
            if service is not None
        )
        if self._is_from_empty:
            return unseen
        length = max(simulation.run_length, 1)
        warm_up = simulation.warm_up * (1 if simulation.customers else self._layout.arrival_rate)
        bias = self._settling / length
        if measure.percent is None:  # the others are ratios of all the runs' totals
            bias *= math.exp(-RELAXATIONS * warm_up / self._settling)
        if cycle := run_length.customers_in_period(self._layout):
            # Some hours count more often than others, since the count of arrivals ends the run.
            odd = abs(math.remainder(simulation.customers or length, cycle))
            bias += (odd + math.sqrt(length)) / length
        return unseen + min(bias, MOST_BIAS)


def deciding_name(solution: AnySolution) -> str:
    """The measure that a confirmation rests on: the mean wait, unless nobody can wait."""
    if isinstance(solution, Solution) and not solution.mean_wait:
        return "abandon_probability" if solution.abandon_probability else "block_probability"
    return "mean_wait"

"""What a validation showed as a whole: a simulation that is too rough agrees with anything.

An estimate x with the half-width a, from runs that may miss the share h of the mean wait, leaves
the true value between x - a and (x + a) / (1 - h). A claim that agrees lies in that range too, so
the ratio of its ends bounds the claim's error. Only a small bound confirms the claim.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

import variates as v
from simmodels.experiments.estimates import student_point
from simmodels.queues.simulate import REPLICATIONS
from simmodels.queues.verdicts import INCONCLUSIVE, LEAST_SPELLS, RARE_DELAYS, Claim, Judge
from simmodels.simulation.length import in_whole_periods
from simmodels.simulation.settling import RELAXATIONS, pace_of
from simmodels.systems.fitted_inputs import has_data
from simmodels.systems.layout import System
from simmodels.systems.measures import split_name
from simmodels.systems.possibilities import can_wait

CONFIRMED = "confirmed"
CONTRADICTED = "contradicted"

_TOLERATED_ERROR = 0.24  # under a quarter, whether that is taken of the claim or of the truth
_LEAST_LEVEL = 0.999  # of the interval behind the bound, so that a low `confidence` cannot ease it
# The next run's standard error may be 1.5 times the true one, which the forecast may understate.
_FORECAST_MARGIN = 2
_SURPRISE = 0.01  # the forecast allows for a service time that one validation in a hundred meets
_MOST_CUSTOMERS = 10**11  # in all the runs, which the compiled engine needs about an hour for
_ROUND_NUMBERS = [lead * 10**power for power in range(12) for lead in (1, 2, 5)]
_AGREEMENT = "Simulation and exact theory agree on this model."


@dataclass(frozen=True)
class Finding:
    """A validation's verdict and its grounds, under the names that `Validation` explains."""

    verdict: str
    reason: str
    detectable_error: float = math.inf
    customers_needed: int | None = None
    replications_needed: int | None = None


class Confirmation:
    """How far a simulation bears out an exact mean wait, or what stands for it."""

    def __init__(self, judge: Judge, claim: Claim) -> None:
        self._judge = judge
        self._claim = claim
        simulation = self._simulation = judge.simulation
        self._runs = 1 if simulation.is_batched else simulation.count
        self._length = simulation.customers or judge.run_length

    def finding(self, agrees: bool) -> Finding:
        """The verdict, given whether the claim lies in its interval."""
        claim, judge = self._claim, self._judge
        group, _ = split_name(claim.name)
        words = claim.measure.label + f" at {group}" * bool(group)
        moments = [service.moment(claim.measure.power) for service in judge.layout.services]
        if math.inf in (claim.value, *moments):
            reason = f"No run of any length can settle a {words} that may be infinite"
            return Finding(INCONCLUSIVE, f"{reason}; truncate the service time.")
        if agrees and not claim.value and not can_wait(judge.system):
            reason = f"{_AGREEMENT} Nobody waits, and any wait would have shown."
            return Finding(CONFIRMED, reason, 0.0)
        error = self._detectable_error()
        if agrees and error <= _TOLERATED_ERROR:
            reason = f"{_AGREEMENT} An error of {_percent(error)} in the {words} would have shown."
            return Finding(CONFIRMED, reason, error)

        shortfall = f"The {words} misses its exact value, but runs this short can do that."
        if agrees:
            size = f"{_percent(error)} wrong" if error < 1 else "twice as large"
            shortfall = f"{_AGREEMENT} But the {words} could be {size} and not show."
        enough = next((effort for effort in self._efforts() if self._settles(*effort)), None)
        if enough is None:
            return Finding(INCONCLUSIVE, f"{shortfall} {self._obstacle()}", error)
        length, runs = enough
        customers = None
        each = "one replication" if runs == 1 else f"each of {runs:,} replications"
        if judge.is_from_empty:
            remedy = f"{runs:,} replications"
        elif self._simulation.until is not None:
            remedy = f"{math.ceil(length / self._length):,} times as long a time in {each}"
        else:
            customers = in_whole_periods(judge.layout, int(length))
            remedy = f"{customers:,} customers in {each}"
        ending = "." if self._simulation.engine == "fast" else ", quickly with the fast engine."
        reason = f"{shortfall} {remedy} would settle it{ending}"
        return Finding(INCONCLUSIVE, reason, error, customers, runs)

    def _detectable_error(self) -> float:
        claim = self._claim
        estimate = claim.estimate.at(max(claim.estimate.confidence, _LEAST_LEVEL))
        if estimate.value <= 0 or self._judge.spells(claim, self._judge.customers) < LEAST_SPELLS:
            return math.inf
        hidden = self._hidden(self._length, self._runs)
        return _error_bound(estimate.half_width / estimate.value + claim.group.error, hidden)

    def _hidden(self, length: float, runs: int) -> float:
        """The share of the measure that such runs may all miss, so that no interval shows it."""
        judge = self._judge
        # However many runs there are, none sees the whole effect of a service that outlasts it.
        longest = math.inf
        if judge.layout.is_steady and not judge.is_from_empty:
            longest = (judge.warm_up + length) * judge.slack / pace_of(judge.layout)
        unseen = judge.unseen(self._claim.measure.power, length * runs, outlasting=longest)
        return unseen + judge.bias(length)

    def _efforts(self) -> Iterator[tuple[float, int]]:
        """Round lengths of a run, or for a day round numbers of runs, from the least that is more.

        There are as many runs as before, unless Student's t would waste longer ones on so few.
        """
        if self._judge.is_from_empty:
            efforts = [(self._length, runs) for runs in _ROUND_NUMBERS if runs > self._runs]
        else:
            runs = 1 if self._simulation.is_batched else max(self._runs, REPLICATIONS)
            shortest = max(self._length + 1, self._judge.settling)
            efforts = [(length, runs) for length in _ROUND_NUMBERS if length >= shortest]
        return (effort for effort in efforts if math.prod(effort) <= _MOST_CUSTOMERS)

    def _settles(self, length: float, runs: int) -> bool:
        """Whether a right claim should be confirmed by so much."""
        claim = self._claim
        if self._judge.spells(claim, length * runs) < _FORECAST_MARGIN * LEAST_SPELLS:
            return False
        if (hidden := self._hidden(length, runs)) > _TOLERATED_ERROR:
            return False
        degrees = claim.estimate.degrees_of_freedom if runs == 1 else runs - 1
        t = student_point(degrees, max(claim.estimate.confidence, _LEAST_LEVEL))
        noise = _FORECAST_MARGIN * self._forecast_noise(length * runs)
        return _error_bound(t * noise + claim.group.error, hidden) <= _TOLERATED_ERROR

    def _forecast_noise(self, total: float) -> float:
        """The relative standard error for `total` customers, by theory or as seen.

        Short runs understate it, since they miss the long waits, and theory is rough. So the larger
        counts. In heavy traffic the relative variance is one relaxation time over the customers
        (Whitt, 1989). Rare spells add about 2 over their number, and long services add more.
        """
        judge, claim = self._judge, self._claim
        variance = 2 / judge.spells(claim, 1.0)
        variance += 0.0 if judge.is_from_empty else judge.settling / RELAXATIONS
        if claim.measure.power > 1:
            variance += max(_of_long_services(service, total) for service in judge.layout.services)
        estimate = claim.estimate
        if estimate.value > 0 and estimate.degrees_of_freedom:
            seen = judge.customers * (estimate.standard_error / estimate.value) ** 2
            variance = max(variance, seen)
        return math.sqrt(variance / total)

    def _obstacle(self) -> str:
        """Why no run that anybody would wait for can settle it."""
        judge, claim = self._judge, self._claim
        opening = f"No run of up to {_MOST_CUSTOMERS:.0e} customers would settle it, since"
        if not (judge.layout.is_steady or judge.is_from_empty):
            return f"{opening} the system ends, and theory gives its steady state."
        # With its noise, such a share uses up the tolerance.
        if judge.unseen(claim.measure.power, _MOST_CUSTOMERS) > _TOLERATED_ERROR / 4:
            return f"{opening} times too rare to be met make up much of the wait; truncate them."
        if judge.delayed_share(claim) < RARE_DELAYS:
            return f"{opening} delays are so rare; rare_probability() can reach them."
        return f"{opening} the queue forgets its past so slowly at this load."


def with_part_of_data(finding: Finding, system: System, is_replayed: bool) -> Finding:
    """A confirmation is easily taken for a match with reality, so it says what the data did."""
    if finding.verdict != CONFIRMED:
        return finding
    part = "No data took part in the check"
    if is_replayed:
        part = "The recorded arrivals do not contradict it, but no measured waits took part"
    elif has_data(system):
        part = "Data took part only in fitting the inputs"
    reason = f"{finding.reason} {part}, so this does not show that the model matches reality."
    return replace(finding, reason=reason)


def _percent(share: float) -> str:
    """A bound as a percentage, rounded up so that it stays one."""
    if share < 0.01:
        return f"{math.ceil(1000 * share) / 10:g}%"
    return f"{math.ceil(100 * share)}%"


def _error_bound(half_width: float, hidden: float) -> float:
    """The ratio of the ends of the range, less 1, from shares of the estimate and of the truth."""
    if half_width >= 1 or hidden >= 1:
        return math.inf
    return (1 + half_width) / (1 - half_width) / (1 - hidden) - 1


@lru_cache(maxsize=64)
def _of_long_services(service: v.Distribution, total: float) -> float:
    """Each service adds its square to the sum of the waits, which gives E[S⁴] / E[S²]² - 1."""
    if not service.var():
        return 0.0
    cut = service.isf(_SURPRISE / total)
    met = service.truncate(high=cut) if service.sf(cut) else service
    return max(met.moment(4) / service.moment(2) ** 2 - 1, 0.0)

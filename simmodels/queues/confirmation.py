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
from typing import NamedTuple

import variates as v
from simmodels.analytic.solution import Solution
from simmodels.experiments.estimates import Estimate
from simmodels.queues.queue_simulation import REPLICATIONS, Simulation
from simmodels.queues.verdicts import INCONCLUSIVE, RARE_DELAYS, unseen_share
from simmodels.simulation.relaxation import (
    in_whole_cycles,
    settling_customers,
    start_up_bias,
    wait_relaxation,
)

CONFIRMED = "confirmed"
CONTRADICTED = "contradicted"

# Under a quarter, whether that is taken of the claim or of the truth.
TOLERATED_ERROR = 0.24

LEAST_LEVEL = 0.999  # of the interval behind the bound, so that a low `confidence` cannot ease it
# The next run's standard error may be 1.5 times the true one, which the forecast may understate.
FORECAST_MARGIN = 2
_SURPRISE = 0.01  # the forecast allows for a service time that one validation in a hundred meets
_ROUND_LENGTHS = (1, 2, 5)
MOST_CUSTOMERS = 10**11  # in all the runs, which the compiled engine needs about an hour for
AGREEMENT = "Simulation and exact theory agree."


@dataclass(frozen=True)
class Finding:
    """A validation's verdict and its grounds, under the names that `Validation` explains."""

    verdict: str
    reason: str
    detectable_error: float = math.inf
    customers_needed: int | None = None
    replications_needed: int | None = None


class WaitCheck(NamedTuple):
    """An exact mean wait, the estimate that it was set beside, and whether they agree."""

    solution: Solution
    estimate: Estimate
    agrees: bool


def weigh(simulation: Simulation, check: WaitCheck) -> Finding:
    """How far a simulation bears out a mean wait that it does not contradict."""
    if math.isinf(check.solution.mean_wait) or math.isinf(simulation.queue.service.var()):
        return Finding(
            INCONCLUSIVE,
            "No run of any length can settle a mean wait that may be infinite; truncate the "
            "service time.",
        )
    if check.agrees and not simulation.queue.can_wait:
        return Finding(CONFIRMED, f"{AGREEMENT} Nobody waits, and any wait would have shown.", 0.0)
    error = _detectable_error(simulation, check)
    if check.agrees and error <= TOLERATED_ERROR:
        reason = f"{AGREEMENT} An error of {percent(error)} in the mean wait would have shown."
        return Finding(CONFIRMED, reason, error)

    if not check.agrees:
        shortfall = "The mean wait misses its exact value, but runs this short can do that."
    elif error < 1:
        shortfall = f"{AGREEMENT} But the mean wait could be {percent(error)} wrong and not show."
    else:
        shortfall = f"{AGREEMENT} But the mean wait could be twice as long and not show."
    replications = _replications(simulation)
    customers = next(_settling_lengths(simulation, check), None)
    if customers is None:
        return Finding(INCONCLUSIVE, f"{shortfall} {_obstacle(simulation, check)}", error)
    remedy = f"{customers:,} customers in {_runs(replications)} would settle it"
    remedy += "." if simulation.engine == "fast" else ", quickly with the fast engine."
    return Finding(INCONCLUSIVE, f"{shortfall} {remedy}", error, customers, replications)


def percent(share: float) -> str:
    """A bound as a percentage, rounded up so that it stays one."""
    if share < 0.01:
        return f"{math.ceil(1000 * share) / 10:g}%"
    return f"{math.ceil(100 * share)}%"


def _runs(replications: int) -> str:
    return "one replication" if replications == 1 else f"each of {replications:,} replications"


def _replications(simulation: Simulation) -> int:
    """As many as before, unless they are so few that Student's t wastes a longer run."""
    return 1 if simulation.is_batched else max(simulation.count, REPLICATIONS)


def _detectable_error(simulation: Simulation, check: WaitCheck) -> float:
    estimate = check.estimate.at(max(check.estimate.confidence, LEAST_LEVEL))
    # Where some run saw no delay at all, the spread between runs is no guide.
    if estimate.value <= 0 or not simulation.observations["delay_probability"].all():
        return math.inf
    runs = 1 if simulation.is_batched else simulation.count
    hidden = _hidden(simulation, simulation.customers, runs)
    return error_bound(estimate.half_width / estimate.value + check.solution.error, hidden)


def error_bound(half_width: float, hidden: float) -> float:
    """The ratio of the ends of the range, less 1, from shares of the estimate and of the truth."""
    if half_width >= 1 or hidden >= 1:
        return math.inf
    return (1 + half_width) / (1 - half_width) / (1 - hidden) - 1


def _hidden(simulation: Simulation, customers: int, runs: int) -> float:
    """The share of the mean wait that such runs may all miss, so that no interval shows it."""
    queue = simulation.queue
    # However many runs there are, none sees the whole effect of a service that outlasts it.
    longest = (simulation.warm_up + customers) * (1 - queue.load) / queue.arrival_rate
    unseen = unseen_share(queue, 2, customers * runs, rarity=float(queue.service.sf(longest)))
    return unseen + start_up_bias(queue, customers, simulation.warm_up)


def _settling_lengths(simulation: Simulation, check: WaitCheck) -> Iterator[int]:
    """The round run lengths, from the shortest, at which a right claim should be confirmed."""
    runs = _replications(simulation)
    shortest = max(simulation.customers + 1, settling_customers(simulation.queue))
    degrees = check.estimate.degrees_of_freedom if simulation.is_batched else runs - 1
    unit = replace(check.estimate, standard_error=1.0, degrees_of_freedom=degrees)
    t = unit.at(max(unit.confidence, LEAST_LEVEL)).half_width
    for power in range(round(math.log10(MOST_CUSTOMERS)) + 1):
        for customers in (lead * 10**power for lead in _ROUND_LENGTHS):
            if not shortest <= customers <= MOST_CUSTOMERS / runs:
                continue
            hidden = _hidden(simulation, customers, runs)
            if hidden > TOLERATED_ERROR:
                continue
            noise = FORECAST_MARGIN * _forecast_noise(simulation, check, customers * runs)
            if error_bound(t * noise + check.solution.error, hidden) <= TOLERATED_ERROR:
                yield in_whole_cycles(simulation.queue, customers)


def _forecast_noise(simulation: Simulation, check: WaitCheck, total: int) -> float:
    """The relative standard error of the mean wait of `total` customers, by theory or as seen.

    Short runs understate it, since they miss the long waits, and theory is rough. So the larger
    counts. In heavy traffic the relative variance is one relaxation time over the customers
    (Whitt, 1989). Rare delays and long services add to that.
    """
    queue = simulation.queue
    variance = wait_relaxation(queue) + _of_rare_delays(simulation, check.solution)
    variance += _of_long_services(queue.service, total)
    estimate = check.estimate
    if estimate.value > 0:
        so_far = simulation.run_length * simulation.count
        variance = max(variance, so_far * (estimate.standard_error / estimate.value) ** 2)
    return math.sqrt(variance / total)


def _of_rare_delays(simulation: Simulation, solution: Solution) -> float:
    """Exponential delays, met by the share p in spells of n customers, give about 2 n / p."""
    share = solution.delay_probability
    if share <= 0:
        return math.inf
    queue = simulation.queue
    spell = 1 + queue.arrival_rate * solution.mean_wait / share / (1 - queue.load)
    return 2 * spell / share


@lru_cache(maxsize=64)
def _of_long_services(service: v.Distribution, total: int) -> float:
    """Each service adds its square to the sum of the waits, which gives E[S⁴] / E[S²]² - 1."""
    cut = service.isf(_SURPRISE / total)
    met = service.truncate(high=cut) if service.sf(cut) else service
    return max(met.moment(4) / service.moment(2) ** 2 - 1, 0.0)


def _obstacle(simulation: Simulation, check: WaitCheck) -> str:
    """Why no run that anybody would wait for can settle it."""
    queue = simulation.queue
    opening = f"No run of up to {MOST_CUSTOMERS:.0e} customers would settle it"
    tails = unseen_share(queue, 2, MOST_CUSTOMERS)
    if tails > TOLERATED_ERROR / 4:  # with its noise, such a share uses up the tolerance
        return f"{opening}, since times too rare to be met make up much of the wait; truncate them."
    if check.solution.delay_probability < RARE_DELAYS:
        return f"{opening}, since delays are so rare; tail_probability() can reach them."
    return f"{opening}, since the queue forgets its past so slowly at this load."

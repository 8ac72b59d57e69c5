"""Judging one theoretical value by one simulated interval.

An exact result outside its interval is a disagreement: the theory, the generator or the model is
wrong. An approximation outside it only shows the approximation's own error. Neither follows if the
miss comes from events too rare for the run, since an interval knows nothing of what was never seen.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import variates as v
from simmodels.analytic.solution import Solution
from simmodels.experiments.estimates import Estimate
from simmodels.queues.queue_simulation import Simulation
from simmodels.simulation.relaxation import settling_customers
from simmodels.systems.arrival_kinds import marginal_gap
from simmodels.systems.measures import Measure
from simmodels.systems.station import Station

AGREES = "agrees"
DISAGREES = "disagrees"
APPROXIMATION_ERROR = "approximation error"
INCONCLUSIVE = "inconclusive"

LEAST_SLACK = 1e-9  # relative; what rounding may do to the sums of a long run
RARE_DELAYS = 0.05  # with a larger share of customers delayed, delays never count as rare
MOST_RARITY = 0.5  # even the shortest runs see the lower half of a distribution
MOST_BIAS = 0.5  # relative; a short run excuses no larger miss
_LEAST_SPELLS = 10  # of congestion in each run, for its averages to be anything like normal
LEAST_SIGHTINGS = 10  # of a range of values in all the runs, to be sure that it shows


@dataclass(frozen=True)
class Claim:
    """What a method of theory says that a measure is. Some claims need no `solution`."""

    measure: Measure
    method: str
    value: float
    solution: Solution | None = None
    blur: float = 0.0  # an error that the simulation's own bookkeeping may add

    @property
    def exact(self) -> bool:
        return self.solution is None or self.solution.exact


def judge(claim: Claim, simulation: Simulation, estimate: Estimate) -> tuple[str, str]:
    """The verdict, and the reason if it is inconclusive."""
    if math.isinf(claim.value):
        return INCONCLUSIVE, f"No run can show that {claim.measure.name} is infinite."
    numerical = claim.solution.error if claim.solution and claim.exact else 0.0
    allowed = claim.blur + max(numerical, LEAST_SLACK) * claim.value
    miss = max(estimate.low - claim.value, claim.value - estimate.high) - allowed
    if miss <= 0:
        return AGREES, ""
    if _delays_are_rare(claim, simulation):
        return INCONCLUSIVE, "Delays are too rare for this run; tail_probability() can reach them."
    if (
        _long_waits_are_rare(claim, simulation)
        or miss <= _hidden_share(claim, simulation) * claim.value
    ):
        return (
            INCONCLUSIVE,
            f"These runs are too short to judge {claim.measure.name}; add customers.",
        )
    return (DISAGREES if claim.exact else APPROXIMATION_ERROR), ""


def _delays_are_rare(claim: Claim, simulation: Simulation) -> bool:
    """Both theory and simulation must say so, and the measure must consist of waits alone."""
    if claim.solution is None or not claim.measure.is_waits_alone:
        return False
    seen = simulation["delay_probability"].value, simulation["mean_wait"].value
    solved = claim.solution.delay_probability, claim.solution.mean_wait
    return all(
        share == 0 or (share < RARE_DELAYS and _few_spells(simulation, share, wait / share))
        for share, wait in (seen, solved)
    )


def _long_waits_are_rare(claim: Claim, simulation: Simulation) -> bool:
    """Whether a run meets too few of the long waits that decide the measure."""
    if claim.solution is None:
        return False
    share = claim.measure.deciding_share(claim.solution)
    if not share:
        return False
    # In an exponential tail, the mean excess is the distance over which the tail falls e-fold.
    level, further = claim.solution.wait.isf([share, share / math.e])
    return _few_spells(simulation, share, further - level)


def _few_spells(simulation: Simulation, share: float, excess: float) -> bool:
    """A `share` of waits pass a level. They come in spells that last until `excess` is gone."""
    queue = simulation.queue
    spell = 1 + queue.arrival_rate * excess / (1 - queue.load)
    return simulation.run_length * share < _LEAST_SPELLS * spell


def _hidden_share(claim: Claim, simulation: Simulation) -> float:
    """Roughly how much of the measure runs of this length can miss, however many agree on it."""
    queue = simulation.queue
    length = simulation.run_length
    unseen = unseen_share(queue, claim.measure.power, length * simulation.count)
    # Bursts skew even a plain average, since a short run seldom meets the worst of them.
    if claim.measure.is_plain_average and not isinstance(queue.arrival, v.ArrivalProcess):
        return unseen
    return unseen + min(settling_customers(queue) / length, MOST_BIAS)


def unseen_share(queue: Station, power: int, customers: float, *, rarity: float = 0.0) -> float:
    """The share of a measure of this `power` that rests on times too rare for so many customers.

    Times whose chance is `rarity` count as too rare in any case.
    """
    rarity = min(max(LEAST_SIGHTINGS / customers, rarity), MOST_RARITY)
    gap = marginal_gap(queue.arrival)
    of_load = tail_share(gap, 1, rarity) + tail_share(queue.service, 1, rarity)
    return tail_share(queue.service, power, rarity) + of_load / (1 - queue.load)


@lru_cache(maxsize=256)  # each is a quadrature, and a search for a run length asks for many
def tail_share(distribution: v.Distribution, power: int, rarity: float) -> float:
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

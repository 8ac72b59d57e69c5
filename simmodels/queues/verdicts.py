"""Judging one theoretical value by one simulated interval.

An exact result outside its interval is a disagreement: the theory, the generator or the model is
wrong. An approximation outside it only shows the approximation's own error. Neither follows if the
miss comes from events too rare for the run, since an interval knows nothing of what was never seen.
"""

import math
from dataclasses import dataclass

import variates as v
from simmodels.analytic.solution import Solution
from simmodels.experiments.estimates import Estimate
from simmodels.queues.queue_simulation import Simulation
from simmodels.simulation.relaxation import settling_customers

AGREES, DISAGREES = "agrees", "disagrees"
APPROXIMATION_ERROR, INCONCLUSIVE = "approximation error", "inconclusive"

_PLAIN_AVERAGES = ("delay_probability", "mean_wait", "mean_sojourn")
_LEAST_SPELLS = 10  # of congestion in each run, for its averages to be anything like normal
_LEAST_SIGHTINGS = 10  # of a range of values in all the runs, to be sure that it shows


@dataclass(frozen=True)
class Claim:
    measure: str
    method: str
    value: float
    solution: Solution | None = None
    power: int = 1  # of the service time, whose mean drives the measure
    tail: float = 0.0  # the share of customers whose long waits decide it, if it is few of them
    blur: float = 0.0  # an error that the simulation's own bookkeeping may add

    @property
    def exact(self) -> bool:
        return self.solution is None or self.solution.exact


def judge(claim: Claim, simulation: Simulation, estimate: Estimate) -> tuple[str, str]:
    """The verdict, and the reason if it is inconclusive."""
    if math.isinf(claim.value):
        return INCONCLUSIVE, f"No run can show that {claim.measure} is infinite."
    numerical = claim.solution.error if claim.solution and claim.exact else 0.0
    allowed = estimate.half_width + claim.blur + max(numerical, 1e-9) * claim.value
    if (miss := abs(claim.value - estimate.value) - allowed) <= 0:
        return AGREES, ""
    if _delays_are_rare(claim, simulation):
        return INCONCLUSIVE, "Delays are too rare for this run; tail_probability() can reach them."
    if (
        _long_waits_are_rare(claim, simulation)
        or miss <= _hidden_share(claim, simulation) * claim.value
    ):
        return INCONCLUSIVE, f"These runs are too short to judge {claim.measure}; add customers."
    return (DISAGREES if claim.exact else APPROXIMATION_ERROR), ""


def _delays_are_rare(claim: Claim, simulation: Simulation) -> bool:
    """Both theory and simulation must say so, and the measure must consist of waits alone."""
    if claim.solution is None or claim.measure in ("mean_sojourn", "mean_in_system"):
        return False
    seen = simulation["delay_probability"].value, simulation["mean_wait"].value
    solved = claim.solution.delay_probability, claim.solution.mean_wait
    return all(
        share == 0 or (share < 0.05 and _few_spells(simulation, share, wait / share))
        for share, wait in (seen, solved)
    )


def _long_waits_are_rare(claim: Claim, simulation: Simulation) -> bool:
    if claim.solution is None or not claim.tail:
        return False
    level, further = claim.solution.wait.isf([claim.tail, claim.tail / math.e])
    return _few_spells(simulation, claim.tail, further - level)


def _few_spells(simulation: Simulation, share: float, excess: float) -> bool:
    """A `share` of waits pass a level. They come in spells that last until `excess` is gone."""
    queue = simulation.queue
    spell = 1 + queue.arrival_rate * excess / (1 - queue.load)
    return simulation.run_length * share < _LEAST_SPELLS * spell


def _hidden_share(claim: Claim, simulation: Simulation) -> float:
    """Roughly how much of the measure runs of this length can miss, however many agree on it."""
    queue, length = simulation.queue, simulation.run_length
    rarity = min(_LEAST_SIGHTINGS / length / simulation.count, 0.5)
    of_load = _tail_share(queue.arrival, 1, rarity) + _tail_share(queue.service, 1, rarity)
    unseen = _tail_share(queue.service, claim.power, rarity) + of_load / (1 - queue.load)
    # Unlike an average over customers, a ratio or a percentile is biased in a short run.
    bias = 0 if claim.measure in _PLAIN_AVERAGES else min(settling_customers(queue) / length, 0.5)
    return unseen + bias


def _tail_share(distribution: v.Distribution, power: int, rarity: float) -> float:
    """The share of E[X^power] that lies in the upper tail of probability `rarity`."""
    if math.isinf(whole := distribution.moment(power)):
        return 1.0
    if not (chance := distribution.sf(cut := distribution.isf(rarity))):
        return 0.0
    return chance * distribution.truncate(low=math.nextafter(cut, math.inf)).moment(power) / whole

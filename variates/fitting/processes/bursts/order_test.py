"""Whether the order of a trace's gaps is more than chance: a sequential permutation test.

If the gaps are independent, the trace is just one more shuffle, whatever their distribution and
their ties. So it is the most unusual of 500 with probability 1/500, and the test can stop at the
first shuffle that matches it (Besag and Clifford 1991, "Sequential Monte Carlo p-values").
"""

import numpy as np

from variates.fitting.processes.bursts.gap_bins import GapBins
from variates.fitting.processes.bursts.single_servers import SingleServers
from variates.fitting.processes.bursts.wait_curves import LOADS, NEGLIGIBLE_WAIT
from variates.support.arrays import Floats

_SHUFFLES = 499
FALSE_ALARM_RATE = 1 / (_SHUFFLES + 1)
_PILOT_SHUFFLES = 30  # these only set the scale of each statistic
# A trace three times as far out as all of 30 shuffles is some eight standard deviations out, and
# the remaining shuffles would not reach it.
_CLEAR_SHUFFLES = 30
_CLEAR_FACTOR = 3
_FEWEST_BLOCKS = 8
_LEAST_SPREAD = 1e-6  # of a logarithm; below this, shuffles differ only by rounding


def order_matters(bins: GapBins, rng: np.random.Generator) -> bool:
    """Whether the trace stands out from its shuffles, in its waits or in its dispersion."""
    service_means = np.array(LOADS) * bins.means[bins.of_gap].mean()
    servers = SingleServers(bins.of_gap.size, rng, exponential=service_means)
    # Every order meets the same service times. If the trace had its own, a seed that made those
    # unusual would raise false alarms on one trace after another.
    service_seed = rng.integers(2**63)

    def statistics(order: np.ndarray) -> Floats:
        waits = servers.waits(bins.means[order], np.random.default_rng(service_seed))
        mean_waits = waits[0] / service_means
        return np.log(np.concatenate([mean_waits + NEGLIGIBLE_WAIT, _dispersions(order)]))

    pilot = np.array([statistics(rng.permutation(bins.of_gap)) for _ in range(_PILOT_SHUFFLES)])
    centre = pilot.mean(axis=0)
    spread = np.maximum(pilot.std(axis=0), _LEAST_SPREAD)

    def distance(order: np.ndarray) -> float:
        return np.abs((statistics(order) - centre) / spread).max()

    observed = distance(bins.of_gap)
    farthest = 0.0
    for done in range(1, _SHUFFLES + 1):
        farthest = max(farthest, distance(rng.permutation(bins.of_gap)))
        if farthest >= observed:
            return False
        if done >= _CLEAR_SHUFFLES and observed > _CLEAR_FACTOR * farthest:
            break
    return True


def _dispersions(order: np.ndarray) -> Floats:
    """The variance of the sums of 2, 4, 8, ... neighbouring bin numbers, which act as ranks.

    Ranks show a slow drift that is lost in the noise of the waits. Adding 1 keeps a logarithm
    finite.
    """
    sums = order.astype(float)
    variances = []
    while sums.size >= 2 * _FEWEST_BLOCKS:
        sums = sums[:-1:2] + sums[1::2]
        variances.append(1 + sums.var())
    return np.array(variances)

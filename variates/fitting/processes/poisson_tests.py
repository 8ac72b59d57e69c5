"""Kim and Whitt's tests of whether arrivals are Poisson, whatever the rate in each interval.

Given their number, Poisson arrivals lie uniformly in an interval of constant rate. The
conditional-uniform test compares them with that law, and notices a drifting rate. Lewis's test
first applies Durbin's transformation, and notices gaps that are not exponential. Both pool the
intervals and use the Kolmogorov-Smirnov distance (Kim and Whitt 2014, "Choosing arrival process
models for service systems: tests of a nonhomogeneous Poisson process").
"""

from dataclasses import dataclass

import numpy as np
import scipy

from variates.support.arrays import Floats, Integers

FALSE_ALARM_RATE = 0.01  # of the two tests together


@dataclass(frozen=True)
class PoissonTests:
    """The p-values of the two tests, and the larger of their distances."""

    conditional_uniform: float
    lewis: float
    distance: float

    @property
    def passed(self) -> bool:
        """Whether neither test rejects a Poisson process."""
        return min(self.conditional_uniform, self.lewis) > FALSE_ALARM_RATE / 2

    def __str__(self) -> str:
        return f"conditional-uniform p {_p(self.conditional_uniform)}, Lewis p {_p(self.lewis)}"


def at_constant_rate(times: Floats) -> PoissonTests:
    """Test sorted times as one interval, which runs from the first of them to the last."""
    places = (times[1:-1] - times[0]) / (times[-1] - times[0])
    return within_intervals(places, np.zeros(places.size, dtype=np.int64))


def within_intervals(places: Floats, intervals: Integers) -> PoissonTests:
    """Test arrivals in order, each given by its place from 0 to 1 in a numbered interval."""
    if not places.size:
        return PoissonTests(1.0, 1.0, 0.0)
    distances = [_from_uniform(places), _from_uniform(_durbin(places, intervals))]
    p_values = scipy.stats.kstwo.sf(distances, places.size)
    return PoissonTests(float(p_values[0]), float(p_values[1]), max(distances))


def _durbin(places: Floats, intervals: Integers) -> Floats:
    """New uniforms from each interval's n + 1 sorted spacings C.

    The k-th is Σ (n + 2 - j) (C[j] - C[j - 1]) over j ≤ k, which is Σ C[j] + (n + 1 - k) C[k].
    """
    firsts = np.flatnonzero(np.diff(intervals, prepend=-1))
    counts = np.diff(firsts, append=places.size)
    before = np.diff(places, prepend=0.0)
    before[firsts] = places[firsts]
    spacings = np.concatenate([before, 1 - places[firsts + counts - 1]])
    numbers = np.arange(counts.size)
    owners = np.concatenate([np.repeat(numbers, counts), numbers])
    spacings = spacings[np.lexsort((spacings, owners))]
    owners = np.repeat(numbers, counts + 1)
    larger = np.cumsum(counts + 1)[owners] - 1 - np.arange(owners.size)
    sums = np.cumsum(spacings) - owners  # each interval's spacings add up to 1
    return (sums + larger * spacings)[larger > 0]


def _from_uniform(values: Floats) -> float:
    above = np.sort(values) - np.arange(values.size) / values.size
    return float(max(above.max(), 1 / values.size - above.min()))


def _p(value: float) -> str:
    return "< 0.0001" if value < 1e-4 else f"= {value:.2g}"

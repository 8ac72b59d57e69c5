"""Equal times: some only share a tick of the clock, and the others came together in a batch.

Rounding makes any test reject a Poisson process, and spreading each arrival uniformly over its tick
undoes that (Kim and Whitt 2014, "Are call center and hospital arrivals well modeled by
nonhomogeneous Poisson processes?"). The members of a batch must stay together, though.

If batches come at m to a tick, the next tick is occupied with probability p = 1 - exp(-m), whatever
their sizes. An occupied tick then holds m / p batches on average, and any more arrivals than that
are batches.
"""

import math
from dataclasses import dataclass

import numpy as np

from variates.data.arrival_records import ArrivalTimes
from variates.distributions import Deterministic, Discrete, Distribution
from variates.support.arrays import Floats, Integers

_WINDOW = 100  # occupied ticks over which the rate counts as constant
_CROWDED = 0.8  # with a larger p, the few empty ticks say too little about m
_LEAST_EXCESS = 0.02  # batches whose mean size is nearer to 1 make no difference to a queue
_STANDARD_ERRORS = 4
_COARSE = 1.05  # batches to an occupied tick, from which a replay would feel the rounding


@dataclass(frozen=True, eq=False)
class Batches:
    """A record with its rounding undone: `sizes[i]` arrivals came at `times[i]`.

    `offsets` lead to the wall clock. `is_coarse` says that the rounding made many ties, and
    `is_replayed` that these times should stand in for the recorded ones in a trace.
    """

    times: Floats
    offsets: Floats
    sizes: Integers
    is_coarse: bool
    is_replayed: bool

    @property
    def arrivals(self) -> Floats:
        """The time of each arrival, on the steady clock."""
        return np.repeat(self.times, self.sizes)

    @property
    def wall(self) -> Floats:
        """The times on the wall clock, in order."""
        return np.sort(self.times + self.offsets, kind="stable")

    @property
    def distribution(self) -> Distribution | None:
        """The size of a batch, or None if arrivals come alone."""
        sizes, counts = np.unique(self.sizes, return_counts=True)
        if sizes.size > 1:
            return Discrete(sizes, counts)
        return Deterministic(sizes[0]) if sizes[0] > 1 else None


def unround(record: ArrivalTimes, rng: np.random.Generator) -> Batches:
    """Find the batches in a record, and put each at a random time within its tick."""
    firsts = np.flatnonzero(np.diff(record.times, prepend=-math.inf))
    together = np.diff(firsts, append=record.times.size)
    is_next = np.diff(record.times[firsts]) < 1.5 * record.resolution
    by_chance, has_batches = _by_chance(is_next, together[:-1])
    if has_batches:
        ticks, sizes = _split(together, by_chance, rng)
        members = firsts[ticks]
    else:
        members = np.arange(record.times.size)
        sizes = np.ones_like(members)
    times = record.times[members] + record.resolution * rng.random(members.size)
    order = np.argsort(times, kind="stable")
    is_coarse = record.resolution > 0 and members.size > _COARSE * firsts.size
    is_replayed = is_coarse and record.given_gaps is None  # whole gaps may well be exact
    offsets = record.offsets[members[order]]
    return Batches(times[order], offsets, sizes[order], is_coarse, is_replayed)


def _by_chance(is_next: np.ndarray, together: Integers) -> tuple[float, bool]:
    """The mean number of batches in a tick, and whether the ticks hold more arrivals than that."""
    windows = np.arange(together.size) * max(together.size // _WINDOW, 1) // together.size
    occupied = (np.bincount(windows, is_next) / np.bincount(windows))[windows]
    usable = occupied <= _CROWDED
    if usable.mean() < 1 / 2:
        return math.inf, False
    p = occupied[usable]
    m = -np.log1p(-p)
    expected = np.divide(m, p, out=np.ones_like(p), where=p > 0)
    excess = together[usable].sum() - expected.sum()
    # The variance of a Poisson count that is not 0, doubled for the error in m.
    variance = 2 * (expected * (1 + m - expected)).sum()
    least = max(_STANDARD_ERRORS * math.sqrt(variance), _LEAST_EXCESS * expected.sum())
    return float(m.mean()), bool(excess > least)


def _split(together: Integers, m: float, rng: np.random.Generator) -> tuple[Integers, Integers]:
    """Divide the arrivals of each tick into batches at random: each batch's tick, and its size.

    Panjer's recursion k g[k] = m Σ j f[j] g[k - j] links the batch sizes f to the counts g of a
    tick. It gives f, and its terms are the odds that one of k arrivals is in a batch of j.
    """
    if m == 0:
        return np.arange(together.size), together
    g = np.bincount(together) / together.size * -math.expm1(-m)
    g[0] = math.exp(-m)
    weights = np.zeros_like(g)  # m j f[j]
    for k in np.flatnonzero(g)[1:]:
        weights[k] = max(k * g[k] - weights[:k] @ g[k:0:-1], 0) / g[0]
    left = together.copy()
    ticks = []
    sizes = []
    for k in np.flatnonzero(g)[:0:-1]:
        holders = np.flatnonzero(left == k)
        odds = weights[1 : k + 1] * g[k - 1 :: -1]
        ticks.append(holders)
        sizes.append(1 + rng.choice(k, holders.size, p=odds / odds.sum()))
        left[holders] -= sizes[-1]
    return np.concatenate(ticks), np.concatenate(sizes)

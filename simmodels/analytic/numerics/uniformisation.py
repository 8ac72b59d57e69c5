"""The Markov chain of M/M/c with patience and capacity, followed through time.

When a shift ends, servers finish their customer, so more may be busy than are on duty. The state is
that excess e, and the number n of all other customers present. While e > 0, nobody starts service.

With a rate Λ that no state exceeds, and P = I + Q / Λ, the chances after a time t are
Σ Poisson(k; Λ t) p P^k (Jensen 1953). Their integral over the time has the Poisson sf over Λ as its
weights. Only the states that hold any probability are kept, so the work grows as c^1.5.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy

from variates.support.arrays import Floats, Integers

NEGLIGIBLE = 1e-18  # a state's chance, which is dropped
_EVENTS_A_STRIDE = (
    200  # more need a wider margin of states, and fewer a larger share of extra steps
)
# A Poisson count exceeds its mean by 8 standard deviations and 16 with a chance under 1e-15.
_POISSON_SDS = 8
_POISSON_MARGIN = 16


@dataclass(frozen=True, eq=False)
class Chances:
    """The weight `p[e, n - first]` of each state, while `servers` are on duty."""

    p: Floats
    first: int
    servers: int

    @property
    def others(self) -> Integers:
        """n, by column."""
        return self.first + np.arange(self.p.shape[1])

    @property
    def present(self) -> Integers:
        """The number of customers in each state."""
        return self.others + np.arange(len(self.p))[:, None]

    @property
    def waiting(self) -> Integers:
        """The number in the line, by column."""
        return np.maximum(self.others - self.servers, 0)

    def total(self, values: np.ndarray | float = 1.0) -> float:
        """The sum of the weights times a value of each state."""
        return float((self.p * values).sum())

    def times(self, values: np.ndarray | float) -> Chances:
        """Each weight times a value of its state."""
        return Chances(self.p * values, self.first, self.servers)

    def plus(self, other: Chances) -> Chances:
        """The sum of two sets of weights, for the same servers."""
        first = min(self.first, other.first)
        end = max(part.first + part.p.shape[1] for part in (self, other))
        p = np.zeros((max(len(self.p), len(other.p)), end - first))
        for part in self, other:
            rows, columns = part.p.shape
            p[:rows, part.first - first : part.first - first + columns] += part.p
        return Chances(p, first, self.servers)

    def trimmed(self) -> Chances:
        """Without the rows and columns at the edges that hold next to nothing."""
        rows, columns = np.nonzero(self.p > NEGLIGIBLE)
        if not rows.size:
            return Chances(np.zeros((1, 1)), self.first, self.servers)
        left = int(columns.min())
        kept = self.p[: rows[-1] + 1, left : columns.max() + 1]
        return Chances(kept.copy(), self.first + left, self.servers)

    def with_servers(self, servers: int) -> Chances:
        """Just after a change of shift: new servers call those who wait, and busy ones go on."""
        if servers == self.servers:
            return self
        present = self.present
        excess = np.maximum(present - self.waiting - servers, 0)
        others = present - excess
        first = int(others.min())
        p = np.zeros((excess.max() + 1, others.max() - first + 1))
        np.add.at(p, (excess, others - first), self.p)
        return Chances(p, first, servers).trimmed()


@dataclass(frozen=True, kw_only=True)
class Rates:
    """The rates of arrival, and of one customer's service and hanging up.

    To follow one more customer behind all these, weight is lost at the rate `leaving`, and as soon
    as n falls below `least`.
    """

    arrival: float
    service: float
    hang_up: float
    capacity: float
    leaving: float = 0.0
    least: int = 0


def advance(chances: Chances, rates: Rates, duration: float) -> tuple[Chances, Chances]:
    """The chances after a time, and their integral over it. It may be endless if all is lost."""
    integral = chances.times(0.0)
    while duration > 0 and chances.p.any():
        excess = len(chances.p) - 1
        last = chances.first + chances.p.shape[1] - 1
        ending = (min(last, chances.servers) + excess) * rates.service
        ending += max(last - chances.servers, 0) * rates.hang_up
        pace = rates.arrival + ending + rates.leaving
        stride = min(duration, _EVENTS_A_STRIDE / pace) if pace else duration
        chances, part = _stride(_padded(chances, rates, ending, stride), rates, stride)
        integral = integral.plus(part)
        duration -= stride
    return chances, integral


def _padded(chances: Chances, rates: Rates, ending: float, duration: float) -> Chances:
    """With all the states within reach, and one more column on each side.

    Those present now leave at the rate `ending` at most, and n falls only as far as they do.
    """
    rows, columns = chances.p.shape
    room = rates.capacity - (chances.first + columns - 1)
    right = int(max(min(_most(rates.arrival * duration), room), 0)) + 1
    left = max(min(_most(ending * duration), chances.first - rates.least), 0) + 1
    p = np.zeros((rows, left + columns + right))
    p[:, left : left + columns] = chances.p
    return Chances(p, chances.first - left, chances.servers)


def _stride(chances: Chances, rates: Rates, duration: float) -> tuple[Chances, Chances]:
    from simmodels.analytic.numerics.chain_kernel import sum_powers

    finishing = (chances.servers + np.arange(len(chances.p) + 1.0)) * rates.service
    finishing[0] = 0
    moves = np.empty((3, *chances.p.shape))
    left, stay, right = moves
    left[:] = chances.waiting * rates.hang_up
    left[0] += (chances.others - chances.waiting) * rates.service
    right[:] = rates.arrival * (chances.present < rates.capacity)
    out = left + right + finishing[:-1, None] + rates.leaving
    steps = math.floor(out.max() * duration) + 1  # a whole mean, so that its weights can be kept
    pace = steps / duration
    stay[:] = pace - out
    sums = np.zeros((2, *chances.p.shape))
    sum_powers(chances.p, moves / pace, finishing / pace, _weights(steps), sums)
    end, mean = (Chances(p, chances.first, chances.servers).trimmed() for p in sums)
    return end, mean.times(duration)


@lru_cache(maxsize=512)
def _weights(mean: int) -> Floats:
    """Of each power of P, in the chances at the end and in their average over the time."""
    counts = np.arange(_most(mean) + 1)
    logs = counts * math.log(mean) - scipy.special.gammaln(counts + 1)
    weights = np.array([np.exp(logs - logs.max()), scipy.special.pdtrc(counts, mean)])
    return weights / weights.sum(axis=1, keepdims=True)


def _most(mean: float) -> int:
    """The highest likely value of a Poisson count."""
    return math.ceil(mean + _POISSON_SDS * math.sqrt(mean) + _POISSON_MARGIN) if mean else 0

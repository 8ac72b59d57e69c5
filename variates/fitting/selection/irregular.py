"""Strelen's model of irregular counts: single points over a chain of discrete trapezoids.

Take the counts as independent Poisson variables, which has the same maximum likelihood. Then a
point explains its own value exactly, each trapezoid is fitted on its own, and dynamic programming
finds the break points that are best for the chosen points. Points and break points are chosen in
turn until they agree.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy

from variates.data.observations import Observations
from variates.distributions import Deterministic, DiscreteTrapezoid, Distribution, Mixture
from variates.fitting.result import Fit
from variates.fitting.selection import penalties
from variates.support.arrays import Booleans, Floats, Integers

_MOST_BLOCKS = 300  # the work grows as the cube
_MOST_TRAPEZOIDS = 64
_ROUNDS = 6
_NEIGHBOURS = 5
_HOLE = 5.0  # a gap is a hole if this many values from each side would have been expected in it


@dataclass(frozen=True)
class _Chain:
    """Trapezoids, each with its first and last value and its expected count at both."""

    starts: Floats
    ends: Floats
    lefts: Floats
    rights: Floats

    def heights(self, x: Floats) -> Floats:
        at = np.maximum(np.searchsorted(self.starts, x, side="right") - 1, 0)
        along = (x - self.starts[at]) / np.maximum(self.ends[at] - self.starts[at], 1)
        line = self.lefts[at] + (self.rights[at] - self.lefts[at]) * along
        return np.where((x >= self.starts[at]) & (x <= self.ends[at]), line, 0.0)


def fit_irregular(data: Observations, most: int) -> Fit:
    """For exact whole numbers, with at most `most` components."""
    origin, counts = data.values[0], data.counts
    x = data.values - origin
    position = penalties.for_position(x[-1] + 1, data)
    # In units of log-likelihood: a point has a place and a weight, and a trapezoid a slope too.
    point_cost = math.log(data.size) + position / 2
    line_cost = point_cost + math.log(data.size) / 2
    gains = _gains(counts, _moving_median(counts / _room(x)))
    chosen = _best_points(gains, min(np.sum(gains > point_cost), most - 1, x.size - 1))
    fits: list[Fit] = []
    seen = set()
    while len(fits) < _ROUNDS and chosen.tobytes() not in seen:
        seen.add(chosen.tobytes())
        values, chains = _best_chains(x, counts, chosen, min(most, _MOST_TRAPEZOIDS))
        values -= line_cost * np.arange(1, values.size + 1)
        chain = chains[np.argmax(values[: most - chosen.sum()])]
        fits.append(_assemble(data, chain, chosen, position, most))
        # Share the components out anew, between the points that gain most and the trapezoids.
        # A value beside a break point needs no point if the other side would explain it.
        gains = np.min([_gains(counts, chain.heights(x + step)) for step in (-1, 0, 1)], axis=0)
        worth = np.cumsum(np.append(0, np.sort(gains)[:0:-1] - point_cost))[:most]
        lines = np.maximum.accumulate(values)
        lines = lines[np.minimum(most - np.arange(worth.size), lines.size) - 1]
        chosen = _best_points(gains, int(np.argmax(worth + lines)))
    return min(fits, key=lambda fit: fit.score)


def _gains(counts: Floats, expected: Floats) -> Floats:
    """The log-likelihood that a point would add at each value. A value must recur to be one."""
    gains = scipy.special.kl_div(counts, np.maximum(expected, 1e-12))
    return np.where((counts > expected) & (counts >= 3), gains, 0)


def _best_points(gains: Floats, count: int) -> Booleans:
    chosen = np.zeros(gains.size, dtype=bool)
    chosen[np.argsort(-gains)[:count]] = True
    return chosen


def _room(x: Floats) -> Floats:
    """How many integers each value has to itself."""
    return np.gradient(x)


def _moving_median(heights: Floats) -> Floats:
    padded = np.pad(heights, _NEIGHBOURS, mode="symmetric")
    return np.median(np.lib.stride_tricks.sliding_window_view(padded, 2 * _NEIGHBOURS + 1), axis=1)


def _best_chains(
    x: Floats, counts: Floats, chosen: Booleans, most: int
) -> tuple[Floats, list[_Chain]]:
    """The best chain of 1, 2, ... trapezoids under the chosen points, and its log-likelihood."""
    from variates.fitting.selection.irregular_kernels import best_lines

    points, x, counts = x[chosen], x[~chosen], counts[~chosen]
    starts, ends = _territories(x, counts, points)
    first = _block_starts(x, counts, starts, ends)
    totals = np.add.reduceat(counts, first)
    centres = np.add.reduceat(counts * x, first) / totals
    starts, ends = starts[first], ends[np.append(first[1:], x.size) - 1]
    taken = np.searchsorted(points, np.column_stack([starts, ends + 1]))
    moments = np.append(0, np.cumsum(points))[taken]
    centres = np.clip(centres, starts, ends)
    gain, lefts, rights = best_lines(starts, ends, centres, totals, taken.astype(float), moments)
    best, choices, values, chains = np.append(0, np.full(first.size, -math.inf)), [], [], []
    for _ in range(min(most, first.size)):
        options = best[:-1, None] + gain
        choices.append(options.argmax(axis=0))
        best = np.append(-math.inf, options.max(axis=0))
        breaks = [first.size]
        for choice in reversed(choices):
            breaks.append(choice[breaks[-1] - 1])
        i, j = np.array(breaks[:0:-1]), np.array(breaks[-2::-1]) - 1
        values.append(best[-1])
        chains.append(_Chain(starts[i], ends[j], lefts[i, j], rights[i, j]))
    return np.array(values), chains


def _territories(x: Floats, counts: Floats, points: Floats) -> tuple[Floats, Floats]:
    """The integers that go with each value: neighbours share a gap, unless it is a hole."""
    index, below = np.arange(x.size - 1), np.append(0, np.cumsum(counts))
    first, last = (
        np.maximum(index - _NEIGHBOURS, 0),
        np.minimum(index + _NEIGHBOURS + 1, x.size - 1),
    )
    # The mean distance between observations, just to the left and just to the right of each gap.
    left = (x[index] - x[first] + 1) / (below[index + 1] - below[first])
    right = (x[last] - x[index + 1] + 1) / (below[last + 1] - below[index + 1])
    gaps = np.diff(x) - 1
    hole = gaps - np.diff(np.searchsorted(points, x)) > _HOLE * (left + right)
    # Too few values on one side say nothing of its density, so that side claims the gap.
    hole &= np.minimum(below[1:-1], below[-1] - below[1:-1]) > _NEIGHBOURS
    reach = np.rint(gaps * left / (left + right))
    starts = np.append(x[0], x[1:] - np.where(hole, 0, gaps - reach))
    return starts, np.append(x[:-1] + np.where(hole, 0, reach), x[-1])


def _block_starts(x: Floats, counts: Floats, starts: Floats, ends: Floats) -> Integers:
    """Where a trapezoid may begin: anywhere or, if values are many, at jumps and even steps."""
    if x.size <= _MOST_BLOCKS:
        return np.arange(x.size)
    holes = (starts[1:] - ends[:-1] - 1) * (counts[1:] + counts[:-1]) / 2
    jumps = np.abs(np.diff(np.sqrt(counts))) + np.sqrt(holes)
    even = np.linspace(0, x.size, _MOST_BLOCKS * 2 // 3, endpoint=False).astype(int)
    return np.union1d(even, np.argsort(-jumps)[: _MOST_BLOCKS // 3] + 1)


def _assemble(
    data: Observations, chain: _Chain, chosen: Booleans, position: float, most: int
) -> Fit:
    origin, places = data.values[0], data.values[chosen]
    excess = data.counts[chosen] - chain.heights(places - origin)
    parts: list[Distribution] = [Deterministic(place) for place in places[excess > 0]]
    points, weights = len(parts), excess[excess > 0].tolist()
    lengths, sums = chain.ends - chain.starts + 1, chain.lefts + chain.rights
    for start, length, a in zip(origin + chain.starts, lengths, chain.lefts / sums, strict=True):
        parts.append(DiscreteTrapezoid(start=start, length=length, a=a))
    weights.extend(lengths * sums / 2)
    holes = int(np.sum(chain.starts[1:] > chain.ends[:-1] + 1))
    positions = points + lengths.size + holes + 1
    parameters = positions + len(parts) - 1 + int(np.sum(lengths > 1))
    names = [_counted(points, "point")] * bool(points) + [_counted(lengths.size, "trapezoid")]
    return Fit(
        distribution=Mixture(parts, np.divide(weights, sum(weights))) if parts[1:] else parts[0],
        name=" + ".join(names),
        parameter_count=parameters,
        data=data,
        surcharge=positions * position + penalties.for_few_values(parameters, data),
        refit=partial(_refit, most=most),
    )


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def _refit(data: Observations, most: int) -> Distribution:
    return (
        fit_irregular(data, most).distribution if data.rows > 1 else Deterministic(data.values[0])
    )

"""Which weekdays the data can tell apart: first by the shape of the day, and then by its total.

Groups are merged, the closest first, until all differ significantly. Their distance is the
deviance G of a two-row contingency table. Busy and quiet days inflate it, so it is measured against
the distance between days that should be alike: one weekday in consecutive weeks.
"""

import itertools
import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import scipy

from variates.data.clock_readings import DAYS_IN_WEEK
from variates.fitting.processes.daily.day_tables import HOURS, DayTable, in_parts
from variates.support.arrays import Floats, Integers

Group: TypeAlias = tuple[int, ...]
# From the counts and exposures of two sets of days, by hour, to G and its degrees of freedom.
Distance: TypeAlias = Callable[[Floats, Floats], tuple[float, int]]

# For each comparison. Seven days can be split in 63 ways, and the merging finds about the worst.
_LEVEL = 3e-4
_FEWEST_PAIRS = 5
_MOST_PAIRS = 200
# Without repeated weekdays, the closest third of all pairs are taken to be alike.
_ALIKE = 1 / 3
# A wandering rate moves neighbouring hours together, as if the day had this many parts.
_INDEPENDENT_PARTS = 3
_LEAST_IN_HOUR = 4  # arrivals of both groups; with fewer, G is far from chi-squared


def group_weekdays(table: DayTable) -> list[list[Group]]:
    """For each shape of the day, the groups of weekdays that also share a total."""
    counts = in_parts(table.counts, HOURS)
    exposure = in_parts(table.exposure, HOURS)
    seen = np.unique(table.weekdays[table.observed]).tolist()
    by_shape = _WeekdayDistance(counts, exposure, table.weekdays, _of_shapes)
    by_total = _WeekdayDistance(counts, exposure, table.weekdays, _of_totals)
    return [by_total.merge(shape) for shape in by_shape.merge(tuple(seen))]


class _WeekdayDistance:
    """One kind of distance between weekdays, with its dispersion among like days."""

    def __init__(self, counts: Floats, exposure: Floats, weekdays: Integers, distance: Distance):
        self._distance = distance
        belongs = np.arange(DAYS_IN_WEEK)[:, None] == weekdays
        self._counts = belongs @ counts
        self._exposure = belongs @ exposure
        totals = counts.sum(axis=1)
        self._squares = belongs @ totals**2
        days = np.flatnonzero(totals).tolist()
        pairs = [[day - DAYS_IN_WEEK, day] for day in days if day >= DAYS_IN_WEEK]
        pairs = [pair for pair in pairs if totals[pair[0]]]
        has_repeats = len(pairs) >= _FEWEST_PAIRS
        if not has_repeats:
            pairs = list(map(list, itertools.combinations(days[: 2 * DAYS_IN_WEEK], 2)))
        pairs = pairs[:: math.ceil(len(pairs) / _MOST_PAIRS) or 1]
        found = np.array([(*distance(counts[p], exposure[p]), totals[p].mean()) for p in pairs])
        found = found[found[:, 1] > 0] if pairs else found
        # The dispersion is 1 + excess * (arrivals in a day), as it is under a random factor.
        self._excess = 0.0
        self._repeats = len(found) if has_repeats else math.inf
        if len(found):
            deviance, freedom, size = found.T
            if has_repeats:
                self._excess = max((deviance - freedom).sum() / (freedom @ size), 0)
            else:
                dispersions = deviance / scipy.special.chdtri(freedom, 1 - _ALIKE)
                self._excess = max(np.quantile((dispersions - 1) / size, _ALIKE), 0)

    def merge(self, weekdays: Group) -> list[Group]:
        """These weekdays in groups that all differ."""
        groups: list[Group] = [(weekday,) for weekday in weekdays]
        while len(groups) > 1:
            pairs = itertools.combinations(groups, 2)
            chance, first, second = max((self._p_value(a, b), a, b) for a, b in pairs)
            if chance < _LEVEL:
                break
            groups = [group for group in groups if group not in (first, second)]
            groups.append(tuple(sorted(first + second)))
        return sorted(groups)

    def _p_value(self, *groups: Group) -> float:
        counts = np.array([self._counts[list(group)].sum(axis=0) for group in groups])
        exposure = np.array([self._exposure[list(group)].sum(axis=0) for group in groups])
        deviance, freedom = self._distance(counts, exposure)
        if not freedom:
            return 1.0
        # The group with fewer arrivals brings most of the noise, so its days' size counts most.
        totals = counts.sum(axis=1)
        sizes = [self._squares[list(group)].sum() for group in groups] / np.maximum(totals, 1)
        excess = self._excess * (sizes @ totals[::-1]) / totals.sum() * freedom
        # Satterthwaite's degrees of freedom for Poisson noise in every hour plus the excess.
        parts = min(freedom, _INDEPENDENT_PARTS)
        effective = (freedom + excess) ** 2 / (freedom + 2 * excess + excess**2 / parts)
        ratio = deviance / (freedom + excess)
        if self._repeats == math.inf or not excess:
            return float(scipy.special.chdtrc(effective, ratio * effective))
        return float(scipy.special.fdtrc(effective, effective * max(self._repeats, 1), ratio))


def _of_totals(counts: Floats, exposure: Floats) -> tuple[float, int]:
    """Whether two rows with one shape have the same level."""
    shared = exposure.all(axis=0)
    counts = counts[:, shared]
    if not counts.any():
        return 0.0, 0
    expected = exposure[:, shared] @ (counts.sum(axis=0) / exposure[:, shared].sum(axis=0))
    return _deviance(counts.sum(axis=1), expected), 1


def _of_shapes(counts: Floats, exposure: Floats) -> tuple[float, int]:
    """Whether two rows are proportional, by iterative proportional fitting."""
    shared = exposure.all(axis=0)
    counts = counts[:, shared]
    exposure = exposure[:, shared]
    if not counts.any(axis=1).all():
        return 0.0, 0
    expected = exposure.copy()
    for _ in range(4):  # one round is exact unless the rows were observed unequally
        columns = expected.sum(axis=0)
        expected *= counts.sum(axis=0) / np.where(columns > 0, columns, 1)
        expected *= (counts.sum(axis=1) / expected.sum(axis=1))[:, None]
    filled = counts.sum(axis=0) >= _LEAST_IN_HOUR
    return _deviance(counts[:, filled], expected[:, filled]), max(int(filled.sum()) - 1, 0)


def _deviance(counts: Floats, expected: Floats) -> float:
    return 2 * float(scipy.special.kl_div(counts, expected).sum())

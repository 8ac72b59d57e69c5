"""The search for a plan, given any judge of plans. It knows nothing of queues.

A plan is a number of servers for each interval. The search takes it that more servers never hurt,
that an interval depends most on its own servers, and that distant intervals hardly interact.

>>> needs = np.array([3, 40, 7])
>>> judge = lambda plan: np.where(plan >= needs, TargetStatus.MET, TargetStatus.MISSED)
>>> bisect_each(judge, np.array([5, 5, 5]), least=1, most=100).tolist()
[3, 40, 7]
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from simmodels.queues.staffing.targets import TargetStatus
from variates.support.arrays import Integers

Judge: TypeAlias = Callable[[Integers], Integers]  # gives the `TargetStatus` of each interval


class OutOfReachError(Exception):
    """Some interval does not meet its targets even with the most servers everywhere."""


def bisect_each(
    judge: Judge, start: Integers, *, least: Integers | int, most: Integers | int
) -> Integers:
    """The fewest servers that suffice in each interval, or else the `most`.

    All intervals move at once, away from the start in steps that double, and then by bisection.
    That is exact if they do not interact, and otherwise a good place to go on from.
    """
    plan = np.clip(start, least, most)
    too_few = np.broadcast_to(least, plan.shape) - 1
    enough = np.broadcast_to(most, plan.shape).copy()
    step = 1
    while (is_open := enough - too_few > 1).any():
        is_met = judge(plan) == TargetStatus.MET
        enough = np.where(is_open & is_met, plan, enough)
        too_few = np.where(is_open & ~is_met, np.minimum(plan, enough - 1), too_few)
        middle = (too_few + enough + 1) // 2
        down = np.maximum(plan - step, middle)
        up = np.minimum(plan + step, middle)
        plan = np.where(enough - too_few > 1, np.where(is_met, down, up), enough)
        step = min(2 * step, int(enough.max()))
    return enough


@dataclass(frozen=True, kw_only=True, eq=False)
class PlanSpace:
    """The bounds on each interval's servers, and the `distances` from which on two are `apart`."""

    least: Integers
    most: Integers
    distances: Integers
    apart: int

    def reinforce(self, judge: Judge, plan: Integers) -> Integers:
        """Add servers until every interval meets its targets."""
        while (is_short := judge(plan) != TargetStatus.MET).any():
            has_room = plan < self.most
            if (is_short & ~has_room).any() and (judge(self.most) != TargetStatus.MET).any():
                raise OutOfReachError
            # An interval that is full can still be helped by its neighbours.
            plan = plan.copy()
            plan[self._nearest(np.flatnonzero(has_room), is_short)] += 1
        return plan

    def trim(self, judge: Judge, plan: Integers) -> tuple[Integers, Integers]:
        """Take servers from a plan that meets the targets, until each interval has none to spare.

        It also returns the worst status that one server fewer in each interval led to. Intervals
        that are `apart` are tried together, and a miss is laid to the nearest of them.
        """
        with_one_fewer = np.where(plan > self.least, TargetStatus.MET, TargetStatus.MISSED)
        while (untried := np.flatnonzero(with_one_fewer == TargetStatus.MET)).size:
            tried = self._spread_out(untried, plan)
            while tried.size:
                fewer = plan.copy()
                fewer[tried] -= 1
                statuses = judge(fewer)
                if (statuses == TargetStatus.MET).all():
                    plan = fewer
                    with_one_fewer[(plan == self.least) & (with_one_fewer == TargetStatus.MET)] = (
                        TargetStatus.MISSED
                    )
                    break
                for status in TargetStatus.CLOSE, TargetStatus.MISSED:
                    with_one_fewer[self._nearest(tried, statuses == status)] = status
                tried = tried[with_one_fewer[tried] == TargetStatus.MET]
        return plan, with_one_fewer

    def _spread_out(self, intervals: Integers, plan: Integers) -> Integers:
        """As many as are apart. Those with the most servers go first, which keeps a plan smooth."""
        chosen: list[int] = []
        for interval in intervals[np.argsort(-plan[intervals], kind="stable")].tolist():
            if (self.distances[interval, chosen] >= self.apart).all():
                chosen.append(interval)
        return np.array(chosen)

    def _nearest(self, candidates: Integers, is_marked: np.ndarray) -> Integers:
        """The candidate that is nearest to each marked interval."""
        return candidates[self.distances[is_marked][:, candidates].argmin(axis=1)]

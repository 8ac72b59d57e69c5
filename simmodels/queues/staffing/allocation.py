"""Where further servers do the most good, when only the total over all intervals counts.

This is marginal allocation: each server goes to the interval in which it saves the most for what
it costs. The savings are measured on a ladder of plans, each with a few more servers everywhere
than the one before. Like `search`, it knows nothing of queues.

>>> ladder = np.array([[1, 1], [2, 2], [3, 3]])
>>> losses = np.array([[9.0, 4.0], [3.0, 2.0], [0.0, 1.0]])
>>> cheapest_plans(ladder, losses, costs=np.ones(2)).tolist()
[[1, 1], [2, 1], [3, 1], [3, 2], [3, 3]]
"""

from __future__ import annotations

import numpy as np
import scipy

from variates.support.arrays import Floats, Integers

_MOST_PLANS = 256  # a finer choice would save under half a percent of the servers added
_EVEN_RUNGS = 12  # after which the steps double


def steps_from(plan: Integers) -> Integers:
    """A third of the square root of the servers, which is the scale on which a queue responds."""
    return np.ceil(np.sqrt(plan) / 3).astype(np.int64)


def next_rung(ladder: list[Integers], most: Integers) -> Integers:
    """The plan after the last."""
    steps = steps_from(ladder[-1]) * 2 ** max(len(ladder) - _EVEN_RUNGS, 0)
    return np.minimum(ladder[-1] + steps, most)


def cheapest_plans(ladder: Integers, losses: Floats, costs: Floats) -> Integers:
    """Growing plans from the first rung to the last, each with the least loss for its cost.

    The rungs and their losses have a column for each interval, and `costs` are those of a server.
    """
    owners, savings = [np.empty(0, np.int64)], [np.empty(0)]
    for interval in np.flatnonzero(ladder[-1] > ladder[0]).tolist():
        rungs, places = np.unique(ladder[:, interval], return_index=True)
        slopes = -np.diff(losses[places, interval]) / np.diff(rungs)
        added = np.arange(rungs[0], rungs[-1]) + 0.5
        saved = np.interp(added, (rungs[:-1] + rungs[1:]) / 2, slopes) / costs[interval]
        # Servers come in turn, so an overloaded interval's first ones share in later savings.
        savings.append(scipy.optimize.isotonic_regression(saved, increasing=False).x)
        owners.append(np.full(added.size, interval))
    order = np.concatenate(owners)[np.argsort(-np.concatenate(savings), kind="stable")]
    counts = np.unique(np.linspace(0, order.size, _MOST_PLANS).round().astype(np.int64))
    return ladder[0] + np.array([np.bincount(order[:n], minlength=costs.size) for n in counts])

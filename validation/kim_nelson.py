"""Kim and Nelson's procedure KN: that of sim-tools, and the same on arrays for many scenarios.

sim-tools 1.3.0 keeps the variances of the pairs in a flat array, and reads that of (i, l) at
i (k - 1) + l - 1. That is the pair's own only if l > i; otherwise it is the entry before it.
"""

from collections.abc import Callable

import numpy as np

from variates.support.arrays import Floats

RISK = 0.05
Outcome = tuple[int, int]  # the choice, and the runs


class _Observed:
    """A model as sim-tools calls it. `observe` takes a scenario and a replication."""

    def __init__(self, observe: Callable[[int, int], float], size: int) -> None:
        self._observe = observe
        self.counts = [0] * size

    def register_observer(self, observer: object) -> None:
        self._feedback = observer.feedback  # type: ignore[attr-defined]

    def simulate(self, design: int) -> None:
        self._feedback(self, design, self._observe(design, self.counts[design]))
        self.counts[design] += 1


def of_sim_tools(
    observe: Callable[[int, int], float], size: int, tolerance: float, first_stage: int
) -> Outcome:
    """The scenario with the largest mean. It never ends if the best two are exactly tied."""
    from sim_tools.ovs.indifference_zone import KN

    model = _Observed(observe, size)
    (choice,) = KN(model, size, tolerance, RISK, first_stage, "max").solve()
    return int(choice), sum(model.counts)


def on_arrays(
    column: Callable[[int], Floats], tolerance: float, first_stage: int, *, corrected: bool = False
) -> Outcome:
    """What sim-tools gives, or gives with each pair's own variance. `column` is a replication."""
    first = np.column_stack([column(replication) for replication in range(first_stage)])
    size = len(first)
    covariances = np.cov(first)
    own = np.diag(covariances)
    variances = own[:, None] + own - 2 * covariances
    if not corrected:
        flat = variances[~np.eye(size, dtype=bool)]
        variances = flat[np.arange(size)[:, None] * (size - 1) + np.arange(size) - 1]
    freedom = first_stage - 1
    h_squared = freedom * ((2 * RISK / (size - 1)) ** (-2 / freedom) - 1)
    heights = h_squared * variances / (2 * tolerance)

    alive = np.arange(size)
    sums = first.sum(axis=1)
    count = first_stage
    runs = first.size
    while alive.size > 1:
        margins = np.maximum(heights - tolerance * count / 2, 0)
        stays = (sums - sums[:, None] <= margins).all(axis=1)
        if not stays.all():
            alive = alive[stays]
            sums = sums[stays]
            heights = heights[np.ix_(stays, stays)]
        sums = sums + column(count)[alive]  # sim-tools runs its choice once more
        runs += alive.size
        count += 1
    return int(alive[0]), runs

"""How much of each interval's totals was luck, by a regression on its martingale controls.

The luck has a mean of 0, so totals without it serve every estimate as the plain ones do.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from simmodels.experiments.martingales.regression import Martingales
from simmodels.queues.staffing.outcomes import TOTALS
from variates.support.arrays import Floats, Integers
from variates.support.run_trace import Controls

if TYPE_CHECKING:
    from simmodels.queues.staffing.runs import Tally

# The numerator of each measure, its denominator, and the most that their ratio can be.
_RATIOS = (
    ("served_in_time", "outcomes", 1),
    ("abandoned", "outcomes", 1),
    ("turned_away", "outcomes", 1),
    ("left_in_time", "customers", 1),
    ("waited", "customers", math.inf),
    ("server_area", "server_time", math.inf),
)
_MOST_ROWS = 2000  # of a replication, beyond which its periods are added up to save memory
_FEWEST_PERIODS = 4


class Luck:
    """Collects the replications of a plan, each of whose periods has the slots of `interval_of`."""

    def __init__(self, interval_of: Integers) -> None:
        self._interval_of = interval_of
        self._tables: list[Floats] = []  # by period and slot: the totals, and then the controls
        self._ranks = np.empty(0, np.int64)

    def add(self, runs: Sequence[Tally]) -> None:
        """Take the runs of one replication."""
        rows = []
        for sums, _, controls in runs:
            assert controls
            rows.append(np.hstack([sums, controls.values]))
            self._ranks = controls.ranks
        slots = self._interval_of.size
        periods = np.concatenate(rows).reshape(-1, slots, rows[0].shape[1])
        step = math.ceil(len(periods) / max(_MOST_ROWS // slots, _FEWEST_PERIODS))
        self._tables.append(np.add.reduceat(periods, range(0, len(periods), step)))

    def table(self) -> Floats:
        """What to take off the totals, by replication, interval and column."""
        luck = np.zeros((len(self._tables), self._interval_of.max() + 1, len(TOTALS)))
        for interval in range(luck.shape[1]):
            is_own = self._interval_of == interval
            rows = np.array([np.concatenate(table[:, is_own]) for table in self._tables])
            totals, controls = np.split(rows, [len(TOTALS)], axis=2)
            if totals[..., TOTALS.index("outcomes")].any():
                luck[:, interval] = self._of_interval(totals, controls)
        return luck

    def _of_interval(self, totals: Floats, controls: Floats) -> Floats:
        martingales = Martingales([{"line": Controls(own, self._ranks)} for own in controls])
        luck = np.zeros((len(totals), len(TOTALS)))
        for numerator, denominator, most in _RATIOS:
            above, below = (totals[..., TOTALS.index(name)] for name in (numerator, denominator))
            if base := below.sum():
                found = martingales.luck(above - above.sum() / base * below)
                if 0 <= (above.sum() - found.sum()) / base <= most:  # a few events may not be
                    luck[:, TOTALS.index(numerator)] = found
        return luck

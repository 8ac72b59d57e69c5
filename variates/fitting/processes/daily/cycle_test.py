"""Whether the arrivals keep to the same times of day, or only come in bursts.

Turning each day round by a random amount keeps its bursts and breaks any pattern. A pattern makes
the totals by time of day more uneven than nearly all such turns do.
"""

import numpy as np
import scipy

from variates.fitting.processes.daily.day_tables import HOURS, DayTable, in_parts
from variates.support.arrays import Floats

_TURNS = 499
_CLEAR_TURNS = 30  # a statistic twice that of all these would beat the rest too
_POISSON_LEVEL = 1e-3
# A day can match another by chance to within about an eighth of a turn, however clear the pattern.
_MATCH = 1 / 8
_MOST_ROWS = 60  # further days are added onto these, so that the cost stays level
_PARTS = (6, HOURS, 4 * HOURS)


def has_cycle(table: DayTable, rng: np.random.Generator) -> bool:
    """Whether the rate depends on the time of day. In two days, any change of rate counts."""
    seen = table.exposure.sum(axis=0)
    if not seen.all() and table.observed.sum() > 2:
        return True  # nobody ever counted at some time of day
    allowed = int(_TURNS * _MATCH ** (table.repeats - 1)) if table.repeats > 2 else _TURNS
    mean = table.counts.sum() / seen.sum()
    residuals = table.counts - mean * table.exposure
    blocks = np.unique(np.arange(_MOST_ROWS) * len(residuals) // _MOST_ROWS)
    residuals = np.add.reduceat(residuals, blocks)
    for parts in {min(parts, table.cells) for parts in _PARTS} - {1}:
        pearson = in_parts(residuals.sum(axis=0), parts) ** 2
        pearson /= mean * np.maximum(in_parts(seen, parts), 1)
        is_uneven = scipy.special.chdtrc(parts - 1, pearson.sum()) < _POISSON_LEVEL
        if is_uneven and _beats_turns(residuals, parts, allowed, rng):
            return True
    return False


def _beats_turns(residuals: Floats, parts: int, allowed: int, rng: np.random.Generator) -> bool:
    """Whether at most `allowed` random turns are as uneven as the days as they came."""
    days, cells = residuals.shape
    twice = np.lib.stride_tricks.sliding_window_view(np.tile(residuals, 2), cells, axis=1)

    def unevenness(rows: Floats) -> float:
        return float((in_parts(rows.sum(axis=0), parts) ** 2).sum())

    observed = unevenness(residuals)
    largest = 0.0
    for done in range(_TURNS):
        turned = unevenness(twice[np.arange(days), rng.integers(cells, size=days)])
        largest = max(largest, turned)
        if turned >= observed:
            allowed -= 1
        if allowed < 0:
            return False
        if done >= _CLEAR_TURNS and observed > 2 * largest:
            break
    return True

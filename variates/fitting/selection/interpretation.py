"""What kind of values a sample holds: counts, measurements, or either."""

import math
from dataclasses import dataclass

import numpy as np

from variates.data import rounding
from variates.data.observations import Observations
from variates.data.sample_summary import SampleSummary
from variates.fitting.selection.discrete_candidates import MOST_IRREGULAR, WIDE, middle_width
from variates.fitting.selection.penalties import DECISIVE

_VERY_WIDE = 10_000  # steps: whole numbers that spread over more are most likely measurements

# Other numbers may be discrete if they are few, and each recurs often.
_FEW_VALUES = 12
_LEAST_MEAN_COUNT = 5
_TOO_FEW_FOR_DENSITY = 3  # values, whose frequencies any two parameters would match
_MOST_UNSEEN = 0.02  # the chance that the next value is new: Good's (1953) share of lone values
_SPARSE_GAP = 5  # steps of the grid, between the usual neighbours: no work of rounding
_DISTINCT_GAPS = 1 / 3  # of all gaps; rounding to significant digits repeats a few wide ones


@dataclass(frozen=True)
class Interpretation:
    """How the values are taken: as counts if `data.discrete`, and else as measurements."""

    data: Observations
    verdict: str
    table_cost: float = math.inf  # the surcharge on a table or the irregular model; inf bars them


def interpret(data: Observations, most: int | None) -> Interpretation:
    """As the user said, or else as the values suggest."""
    if data.discrete:
        return Interpretation(data, "The values are discrete.", table_cost=0)
    if data.discrete is False or not data.values.size:
        return Interpretation(data, "The values are measurements.")
    rounded = data.rounded()
    counted = data.replace(discrete=True)
    all_exact = not data.lows.size
    step = rounded.resolution
    if step and rounding.is_whole(data.ends()):
        steps = middle_width(SampleSummary(*data.points())) / step
        is_narrow = steps <= WIDE and (step == 1 or all_exact)
        if is_narrow or (all_exact and step == 1 and steps <= _VERY_WIDE):
            verdict = "The values are whole, and were taken as counts."
            return Interpretation(counted, verdict, table_cost=0)
        if all_exact:
            verdict = (
                "The values are whole but may be rounded, so counts and measurements competed."
            )
            return Interpretation(rounded, verdict, table_cost=DECISIVE)
    if all_exact and not data.is_truncated and _has_few_values(rounded):
        if data.rows > _TOO_FEW_FOR_DENSITY and step:
            verdict = "A few values recur, so discrete and continuous models competed."
            return Interpretation(rounded, verdict, table_cost=DECISIVE)
        if data.rows <= (most or math.inf):
            verdict = "A few values recur, and were taken as discrete."
            return Interpretation(counted, verdict, table_cost=0)
    return Interpretation(rounded, "The values are measurements.")


def is_exhaustive(data: Observations) -> bool:
    """Whether a complete sample seems to hold nearly every value that can occur."""
    lone = np.count_nonzero(data.counts <= 1)
    most_rows = min(MOST_IRREGULAR, data.size / _LEAST_MEAN_COUNT)
    return bool(data.rows <= most_rows and lone <= _MOST_UNSEEN * data.size)


def _has_few_values(rounded: Observations) -> bool:
    """A handful that recur, or more that recur and are not just the steps of a rounding."""
    if rounded.rows <= min(_FEW_VALUES, rounded.size / _LEAST_MEAN_COUNT):
        return True
    if not is_exhaustive(rounded):
        return False
    if not rounded.resolution:
        return True
    gaps = np.rint(np.diff(rounded.values) / rounded.resolution)
    is_irregular = np.unique(gaps).size > _DISTINCT_GAPS * gaps.size
    return bool(np.median(gaps) >= _SPARSE_GAP and is_irregular)

"""What the recorded digits say: the grid that values lie on, and the values that stand out."""

import numpy as np

from variates.support.arrays import Booleans, Floats

_MOST_DIGITS = 12
_LEAST_FOR_A_PATTERN = 5  # fewer distinct values share a divisor by chance
_NEIGHBOURS = 5


def grid_step(values: Floats) -> float:
    """The spacing of the grid that holds these distinct, sorted values; 0 if there is none."""
    if values.size == 0 or (largest := np.abs(values).max()) == 0:
        return 0.0
    patterned = values.size >= _LEAST_FOR_A_PATTERN
    if is_whole(values):
        return float(np.gcd.reduce(np.diff(values.astype(np.int64)))) if patterned else 1.0
    first = -int(np.log10(largest))
    for decimals in range(first, min(first + _MOST_DIGITS, 300)):
        if all(_on_grid(part * 10.0**decimals, 1e-15) for part in (values[:64], values)):
            steps = np.diff(np.rint(values * 10.0**decimals).astype(np.int64))
            return max(int(np.gcd.reduce(steps)) if patterned else 1, 1) / 10.0**decimals
    if patterned:  # sixtieths, say, or decimals that were stored in single precision
        gaps = np.diff(values)
        gaps = gaps[gaps > 1e-12 * largest]
        if gaps.size and np.abs((steps := gaps / gaps.min()) - np.rint(steps)).max() < 0.01:
            return float(gaps.sum() / np.rint(steps).sum())
    return 0.0


def is_whole(values: Floats) -> bool:
    return bool(((values == np.rint(values)) & (np.abs(values) < 2**53)).all())


def prevalent(values: Floats, counts: Floats) -> Booleans:
    """Which measurements recur far more often than their neighbours, or have none near them."""
    stands_out = counts >= max(5, 0.005 * counts.sum())
    if values.size < 2 or not stands_out.any():
        return np.zeros_like(stands_out)
    gaps = nearest_gaps(values)
    # Further apart than a grid, or rounding to two significant digits, would explain.
    isolated = gaps > np.maximum(10 * gaps.min(), np.abs(values) / 5)
    for index in np.flatnonzero(stands_out & ~isolated).tolist():
        first = max(index - _NEIGHBOURS, 0)
        usual = np.quantile(np.delete(counts[first : index + _NEIGHBOURS + 1], index - first), 0.75)
        stands_out[index] = counts[index] > 2 * usual + 4 * np.sqrt(usual)
    return stands_out


def nearest_gaps(values: Floats) -> Floats:
    """How far each of two or more sorted values is from its nearest neighbour."""
    gaps = np.diff(values, prepend=-np.inf, append=np.inf)
    return np.minimum(gaps[:-1], gaps[1:])


def _on_grid(scaled: Floats, tolerance: float) -> bool:
    return bool((np.abs(scaled - np.rint(scaled)) <= 4 * tolerance * np.abs(scaled)).all())

"""What the recorded digits say: the grid that values lie on, and the values that stand out."""

import numpy as np

from variates.support.arrays import Booleans, Floats, Integers

_MOST_DIGITS = 12  # at nearly 15 significant digits, any float seems to lie on a decimal grid
_MOST_DECIMALS = 300  # 10 to a much higher power overflows
_LEAST_FOR_A_PATTERN = 5  # fewer distinct values share a divisor by chance
_PREVIEW = 64  # so many values rule out most grids, without a pass over the whole sample
_SCALING_ERROR = 4e-15  # relative: what reading a decimal and scaling it can add, with room
_SAME_VALUE = 1e-12  # a relative gap this small is the noise of arithmetic, and no step
_OFF_GRID = 0.01  # of a step: allows for single precision, or a fraction cut to a few decimals
_LEAST_DIGITS_IN_STEP = 10  # a step of fewer is blurred too much by its decimals to be made out
_COINCIDENCE = 1e-5  # the chance at which a pattern is believed

# A value is heaped only if it has this count and this share. Less could not sway a fit.
_LEAST_HEAP = 5
_LEAST_HEAP_SHARE = 0.005
_NEIGHBOURS = 5  # on each side: enough for a quartile of their counts, and still local

_FINE_GRID = 1e-4  # on a step below this share of the spread, a density is as good as an integral


def grid_step(values: Floats) -> float:
    """The spacing of the grid that holds these distinct, sorted values; 0 if there is none."""
    if not values.any():
        return 0.0
    if is_whole(values):
        return float(_common_step(values))
    largest = np.abs(values).max()
    fewest = -int(np.log10(largest))
    for decimals in range(fewest, min(fewest + _MOST_DIGITS, _MOST_DECIMALS)):
        scale = 10.0**decimals
        if _is_nearly_whole(values[:_PREVIEW] * scale) and _is_nearly_whole(values * scale):
            step = max(_common_step(np.rint(values * scale)), 1) / scale
            return _step_behind_decimals(values, step) or step
    if values.size < _LEAST_FOR_A_PATTERN:
        return 0.0
    return _step_from_gaps(values, largest)


def is_whole(values: Floats) -> bool:
    """Whether all are integers, and small enough for a float to tell them from the next."""
    return bool(((values == np.rint(values)) & (np.abs(values) < 2**53)).all())


def prevalent(values: Floats, counts: Floats) -> Booleans:
    """Which measurements are heaped: far more frequent than their neighbours, or far from any."""
    stands_out = counts >= max(_LEAST_HEAP, _LEAST_HEAP_SHARE * counts.sum())
    if values.size < 2 or not stands_out.any():
        return np.zeros_like(stands_out)
    gaps = nearest_gaps(values)
    # Further apart than a grid, or rounding to two significant digits, would explain.
    isolated = gaps > np.maximum(10 * gaps.min(), np.abs(values) / 5)
    judged = np.flatnonzero(stands_out & ~isolated)
    usual = _upper_quartiles(counts, judged)
    # Twice the usual count, with four Poisson standard deviations to spare.
    stands_out[judged] = counts[judged] > 2 * usual + 4 * np.sqrt(usual)
    return stands_out


def nearest_gaps(values: Floats) -> Floats:
    """How far each of two or more sorted values is from its nearest neighbour."""
    gaps = np.diff(values, prepend=-np.inf, append=np.inf)
    return np.minimum(gaps[:-1], gaps[1:])


def interval_widths(values: Floats, counts: Floats, resolution: float, size: float) -> Floats:
    """The width of the interval that each sorted value stands for; 0 where a density will do.

    On a coarse grid, every value stands for one step. Otherwise only heaped values and a leading
    0 need an interval, since a density could grow without bound on them.
    """
    if values.size < 2:
        return np.full_like(values, resolution)
    spread = values[values.size * 3 // 4] - values[values.size // 4]
    if resolution > _FINE_GRID * spread:
        return np.full_like(values, resolution)
    needs_interval = prevalent(values, counts)
    needs_interval[0] |= values[0] == 0
    if resolution or not needs_interval.any():
        return np.where(needs_interval, resolution, 0.0)
    typical_gap = spread / size
    return np.where(needs_interval, np.minimum(nearest_gaps(values), typical_gap), 0.0)


def _upper_quartiles(counts: Floats, indices: Integers) -> Floats:
    """Of the counts that are next to each of these, on both sides as far as there are any."""
    offsets = np.delete(np.arange(-_NEIGHBOURS, _NEIGHBOURS + 1), _NEIGHBOURS)
    places = indices[:, None] + offsets
    exists = (places >= 0) & (places < counts.size)
    rising = np.sort(np.where(exists, counts.take(places, mode="clip"), np.inf))
    rank = 0.75 * (exists.sum(axis=1) - 1)
    rows = np.arange(indices.size)
    below = rising[rows, np.floor(rank).astype(int)]
    above = rising[rows, np.ceil(rank).astype(int)]
    return below + rank % 1 * (above - below)


def _is_nearly_whole(scaled: Floats) -> bool:
    return bool((np.abs(scaled - np.rint(scaled)) <= _SCALING_ERROR * np.abs(scaled)).all())


def _common_step(integers: Floats) -> int:
    """The greatest common divisor of the gaps, or 1 if there are too few to trust it."""
    if integers.size < _LEAST_FOR_A_PATTERN:
        return 1
    return int(np.gcd.reduce(np.diff(integers.astype(np.int64))))


def _step_behind_decimals(values: Floats, last_digit: float) -> float:
    """A wider step, such as the 2/3 of 0.67, 1.33 and 2.00, that the decimals have blurred."""
    if values.size < _LEAST_FOR_A_PATTERN:
        return 0.0
    gaps = np.diff(values)
    # The ends fix the grid, and each other value lies within a digit of it with this chance.
    by_chance = min(2 * last_digit / gaps.min(), 1.0) ** (values.size - 2)
    if by_chance > _COINCIDENCE or gaps.min() < _LEAST_DIGITS_IN_STEP * last_digit:
        return 0.0
    steps = np.cumsum(np.rint(gaps / gaps.min()))
    step = gaps.sum() / steps[-1]
    return float(step) if np.abs(np.cumsum(gaps) - steps * step).max() <= last_digit else 0.0


def _step_from_gaps(values: Floats, largest: float) -> float:
    """A step that is no exact decimal, such as 1/60, if every gap is a multiple of the least."""
    gaps = np.diff(values)
    gaps = gaps[gaps > _SAME_VALUE * largest]
    if not gaps.size:
        return 0.0
    steps = gaps / gaps.min()
    if np.abs(steps - np.rint(steps)).max() < _OFF_GRID:
        return float(gaps.sum() / np.rint(steps).sum())
    return 0.0

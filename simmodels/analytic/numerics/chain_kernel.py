"""The compiled loop of `uniformisation`."""

import numpy as np

from variates.support.arrays import Floats
from variates.support.jit import kernel

# A smaller chance is dropped. That keeps the loop clear of subnormal numbers, which are slow.
_TINY = 1e-30


def sum_powers(
    start: Floats, moves: Floats, finishing: Floats, weights: Floats, sums: Floats
) -> None:
    """Add to `sums[i]` the chances after each number k of steps, times `weights[i, k]`.

    `moves` holds the chances of going a column left, staying, and going a column right.
    `finishing` holds those of going from each row to the one before. The first and the last column
    of `start` are empty, and what reaches them is lost.
    """
    rows, columns = start.shape
    now = np.zeros((rows + 1, columns))
    now[:rows] = start
    _take_steps(now, moves, finishing, weights, sums, np.zeros(columns))


@kernel(_nrt=False)
def _take_steps(
    now: Floats, moves: Floats, finishing: Floats, weights: Floats, sums: Floats, row: Floats
) -> None:
    rows = len(now) - 1
    columns = row.size
    for step in range(weights.shape[1]):
        for i in range(rows):
            left, stay, right = moves[0, i], moves[1, i], moves[2, i]
            here, above = now[i], now[i + 1]
            finish = finishing[i + 1]
            for j in range(columns - 2):
                along = here[j] * right[j] + here[j + 2] * left[j + 2]
                row[j + 1] = along + here[j + 1] * stay[j + 1] + above[j + 1] * finish
            for kind in range(len(sums)):
                total = sums[kind, i]
                weight = weights[kind, step]
                for j in range(columns):
                    total[j] += weight * here[j]
            for j in range(columns):
                here[j] = row[j] if row[j] > _TINY else 0.0
        is_empty = rows > 1
        for j in range(columns):
            is_empty &= row[j] <= _TINY
        if is_empty:  # nothing enters the last row
            rows -= 1

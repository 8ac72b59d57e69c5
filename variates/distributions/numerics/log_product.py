"""A matrix product on logarithms, for probabilities too small for a float."""

import math

import numpy as np

from variates.support.arrays import Floats
from variates.support.jit import kernel

_LOG_NEGLIGIBLE = -42  # a term of exp(-42) = 6e-19 times the largest vanishes in the sum


@kernel()
def log_product(rows: Floats, columns: Floats) -> Floats:
    """The matrix log(exp(rows) @ exp(columns).T), with a log-sum-exp for each entry."""
    result = np.empty((len(rows), len(columns)))
    for i in range(len(rows)):
        present = np.flatnonzero(rows[i] > -math.inf)
        for j in range(len(columns)):
            largest, total = -math.inf, 0.0
            for k in present:
                largest = max(largest, rows[i, k] + columns[j, k])
            for k in present:
                gap = rows[i, k] + columns[j, k] - largest
                if gap > _LOG_NEGLIGIBLE:
                    total += math.exp(gap)
            result[i, j] = largest + np.log(total)
    return result

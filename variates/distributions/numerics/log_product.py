"""A matrix product on logarithms, for probabilities too small for a float."""

import math

import numpy as np

from variates.support.arrays import Floats
from variates.support.jit import kernel


@kernel()
def log_product(rows: Floats, columns: Floats) -> Floats:
    """log(exp(rows) @ exp(columns).T)."""
    result = np.empty((len(rows), len(columns)))
    for i in range(len(rows)):
        present = np.flatnonzero(rows[i] > -math.inf)
        for j in range(len(columns)):
            largest, total = -math.inf, 0.0
            for k in present:
                largest = max(largest, rows[i, k] + columns[j, k])
            for k in present:
                gap = rows[i, k] + columns[j, k] - largest
                if gap > -42:  # smaller terms vanish in the sum
                    total += math.exp(gap)
            result[i, j] = largest + np.log(total)
    return result

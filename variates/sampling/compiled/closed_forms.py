"""Trapezoids and geometrics too long for a table, alone or side by side with other parts.

The uniform picks a segment (Strelen's Algorithm 2), and what is left of it goes through the
inverse of a smooth curve that meets the cdf at its steps (his Theorem 1). An answer within
rounding of a step is marked as doubtful, for the exact `ppf` to settle.
"""

import math

import numpy as np

from variates.distributions import (
    DiscreteTrapezoid,
    Distribution,
    Geometric,
    decomposition,
)
from variates.distributions.affine import Affine
from variates.sampling.compiled.inversion_kernels import find
from variates.support.arrays import Booleans, Floats
from variates.support.jit import kernel

_ATOM, _TRAPEZOID, _GEOMETRIC = range(3)
_ROUNDING = 4e-15  # the relative error that a dozen or two operations can add up to


def segments(distribution: Distribution, most_atoms: int) -> tuple[Floats, Floats] | None:
    """Each segment's last level and its row, or `None` if the distribution is not of this form."""
    parts = decomposition.parts_in_order(distribution)
    if not parts or not distribution.is_discrete:
        return None
    # A row is kind, level below, weight, factor, offset, start, size, slope and curvature.
    rows, tops = [], []
    for place, (weight, part) in enumerate(parts):
        below = math.fsum(earlier for earlier, _ in parts[:place])
        if isinstance(part, Affine):
            base, factor, offset = part.parameters.values()
        else:
            base, factor, offset = part, 1, 0
        if decomposition.unlisted_atoms(part) <= most_atoms:
            values = decomposition.reachable_values(part)
            rows += [[_ATOM, 0, 0, 0, value, 0, 0, 0, 0] for value in values]
            tops += list(values)
            continue
        if isinstance(base, DiscreteTrapezoid):
            kind, form = _TRAPEZOID, decomposition.trapezoid_curve(base)
        elif isinstance(base, Geometric):
            kind, form = _GEOMETRIC, [0, 1 / decomposition.geometric_rate(base), 0, 0]
        else:
            return None
        rows.append([kind, below, weight, factor, offset, *form])
        tops.append(part.support()[1])
    return np.append(distribution.cdf(tops[:-1]), 1.0), np.array(rows, dtype=float)


@kernel(_nrt=False)
def invert(
    u: Floats, out: np.ndarray, doubtful: Booleans, levels: Floats, guide: np.ndarray, rows: Floats
) -> None:
    """Write each uniform's variate, and mark as doubtful those within rounding of a step."""
    for i in range(u.size):
        row = rows[find(u[i], levels, guide)]
        kind, below, weight, factor, offset = row[0], row[1], row[2], row[3], row[4]
        start, size, slope, curvature = row[5], row[6], row[7], row[8]
        if kind == _ATOM:
            out[i], doubtful[i] = offset, False
            continue
        p = (u[i] - below) / weight
        if kind == _GEOMETRIC:
            count, steepness = -size * math.log1p(-p), size / (1 - p)
        else:
            root = math.sqrt(slope * slope + 4 * curvature * p * size)
            count = 2 * p * size / (slope + root) if slope > 0 else (root - slope) / (2 * curvature)
            steepness = size / root
        doubtful[i] = not abs(count - np.rint(count)) > _ROUNDING * (
            count + abs(steepness) / weight
        )
        out[i] = 0 if doubtful[i] else factor * (start + np.floor(count)) + offset

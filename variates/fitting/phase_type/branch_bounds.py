"""The user's bounds on the means and weights of an Erlang mixture's branches."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from variates.errors import InputError
from variates.support.arrays import Floats, numbers

SLACK = 1e-9  # a constraint counts as met within this, relative to the size of its property


class BranchBounds(NamedTuple):
    """Each has a row of least values and a row of greatest ones, or is None."""

    means: Floats | None = None
    weights: Floats | None = None
    gaps: Floats | None = None  # means[i + 1] - means[i]

    @classmethod
    def checked(cls, count: int, *, means: Any, weights: Any, gaps: Any) -> BranchBounds:
        """For `count` branches, from pairs (low, high) of numbers or sequences."""
        bounds = cls(
            _ranges("mean_bounds", means, count),
            _ranges("weight_bounds", weights, count),
            _ranges("gap_bounds", gaps, count - 1),
        )
        for name, ranges in ("mean_bounds", bounds.means), ("weight_bounds", bounds.weights):
            if ranges is not None and (ranges[0].min() < 0 or ranges[1].min() <= 0):
                raise InputError(f"{name}= must run from 0 or more to a positive number")
        if bounds.weights is not None:
            least, most = bounds.weights.sum(axis=1)
            if not least - SLACK <= 1 <= most + SLACK:
                raise InputError("no weights within weight_bounds= add up to 1")
        return bounds


def _ranges(name: str, given: Any, count: int) -> Floats | None:
    if given is None:
        return None
    try:
        low, high = (np.broadcast_to(numbers(name, end), count) for end in given)
    except (TypeError, ValueError):
        raise InputError(f"{name}= must be (low, high), each a number or {count} numbers") from None
    if not ((low <= high) & (low < math.inf) & (high > -math.inf)).all():
        raise InputError(f"in {name}=, each low must be at most its high")
    return np.array([low, high])

"""The rows of a table that some values came from, so that two of its columns stay paired.

Each column loses its own blank rows, and a log is sorted by time, so positions do not tell.

>>> lines = np.array([2, 3, 5])
>>> sizes = Origin("log", "size", lines).on(Origin("log", "gap", lines[::-1]), np.array([7, 8, 9]))
>>> sizes.tolist()
[9.0, 8.0, 7.0]
"""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from variates.support.arrays import Floats, Integers

_MOST_UNPAIRED = 0.05  # of the rows; with more, the two columns were filtered differently


@dataclass(frozen=True, eq=False)
class Origin:
    """A fingerprint of the `table`, the name of the `column`, and the line of each value."""

    table: Hashable
    column: str
    lines: Integers

    def take(self, places: np.ndarray | slice) -> Origin:
        """That of the values in these places."""
        return replace(self, lines=self.lines[places])

    def on(self, other: Origin | None, values: Floats) -> Floats | None:
        """Its values on the rows of another column, with NaN for none. None for another table."""
        if other is None or other.table != self.table or other.column == self.column:
            return None
        if values.size != self.lines.size:
            return None
        by_line = np.full(max(self.lines.max(), other.lines.max()) + 1, math.nan)
        by_line[self.lines] = values
        return by_line[other.lines]


def origin_of(data: object) -> Origin | None:
    """That of a data set, a sample or a fit's trace, if it was read from a table."""
    return getattr(data, "_origin", None)


def paired(values: Floats | None, origin: Origin | None, rows: Origin | None) -> Floats | None:
    """The values that go with some rows, if nearly all of those have one."""
    found = None if origin is None or values is None else origin.on(rows, values)
    return None if found is None or np.isnan(found).mean() > _MOST_UNPAIRED else filled(found)


def filled(values: Floats) -> Floats:
    """With each NaN replaced by one of the other values, at random but always alike."""
    missing = np.isnan(values)
    values = values.copy()
    values[missing] = np.random.default_rng(0).choice(values[~missing], missing.sum())
    return values

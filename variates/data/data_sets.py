"""A sample as it was read from a file, with its counts and censoring kept beside it."""

import sys
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from variates.data.clock_readings import UNIT_LENGTHS, ClockReadings
from variates.data.observations import Observations
from variates.errors import InputError
from variates.support.arrays import Booleans, Floats
from variates.support.consoles import encodable
from variates.support.origins import Origin

_NO_NAME = "data"


@dataclass(frozen=True, eq=False)
class DataSet:
    """A sample from a file, as `read_data` returns it.

    `fit` takes it as the sample itself. So does NumPy, unless a plain array would lose its
    censoring, truncation, bins or fractional weights. The gaps between timestamps keep those
    timestamps too, so that `fit_arrivals` can find a daily pattern.

    Attributes
    ----------
    values : ndarray
        The recorded numbers, one for each row.
    weights : ndarray or None
        The counts of a frequency table.
    censored : ndarray of bool or None
        Where the true value is larger than the one recorded.
    left_censored : ndarray of bool or None
        Where the true value is at most the one recorded.
    upper : ndarray or None
        If given, each true value lies between `values` and this.
    name : str
        What summaries and charts call the sample.
    unit : str or None
        The unit of times. Plain numbers have none, unless their column's name gives it.
    notes : tuple of str
        How the file was understood.
    entry : ndarray or None
        Left truncation: each value is in the sample only because it exceeds its entry.

    Examples
    --------
    >>> import numpy as np
    >>> import variates as v
    >>> table = v.DataSet(np.array([1.0, 2.0]), weights=np.array([3.0, 1.0]), name="items")
    >>> table
    <DataSet 'items': 4 values, tabulated in 2 rows>
    >>> np.asarray(table)
    array([1., 1., 1., 2.])
    """

    values: Floats
    weights: Floats | None = None
    censored: Booleans | None = None
    left_censored: Booleans | None = None
    upper: Floats | None = None
    name: str = _NO_NAME
    unit: str | None = None
    notes: tuple[str, ...] = ()
    entry: Floats | None = None
    _clock: Callable[[str | None], ClockReadings] | None = field(default=None, repr=False)
    # If the values are the file's own numbers, in a unit that the name gives: the name without it.
    _bare_name: str | None = field(default=None, repr=False)
    _origin: Origin | None = field(default=None, repr=False)

    @property
    def size(self) -> float:
        """The number of observations."""
        return self.values.size if self.weights is None else float(self.weights.sum())

    @property
    def has_timestamps(self) -> bool:
        """Whether the values are the gaps between timestamps or times of day, which it keeps."""
        return self._clock is not None

    def observations(self) -> Observations:
        """The sample in the form that the fitting functions work on.

        Returns
        -------
        Observations
            The distinct values and intervals, with their counts, and the name and the unit.
        """
        name = None if self.name == _NO_NAME else self.name
        unit = None if self._bare_name else self.unit
        sample = self._unnamed_observations()
        return sample.replace(name=name, unit=unit, time_unit=self.unit, _origin=self._origin)

    def _unnamed_observations(self) -> Observations:
        if self._is_exact:
            return Observations(self.values, self.weights, entry=self.entry)
        low = self.values
        high = self.values if self.upper is None else self.upper
        if self.left_censored is not None:
            low = np.where(self.left_censored, -np.inf, low)
        if self.censored is not None:
            high = np.where(self.censored, np.inf, high)
        return Observations.intervals(low=low, high=high, weights=self.weights, entry=self.entry)

    @property
    def _is_exact(self) -> bool:
        return self.censored is None and self.left_censored is None and self.upper is None

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        fractional = self.weights is not None and bool((self.weights % 1).any())
        if fractional or not self._is_exact:
            raise InputError(
                f"{self.name} is censored, binned or weighted, which a plain array would lose; "
                "use its observations(), or its values"
            )
        if self.entry is not None:
            raise InputError(
                f"{self.name} is truncated, which a plain array would lose; "
                "use its observations(), or its values"
            )
        if self.weights is None:
            return np.array(self.values, dtype=dtype, copy=copy)
        return np.repeat(np.asarray(self.values, dtype=dtype), self.weights.astype(np.int64))

    def __repr__(self) -> str:
        shows_unit = self.unit and not self._bare_name
        details = [f"{self.size:,.12g} values" + (f" in {self.unit}" if shows_unit else "")]
        if self.weights is not None:
            details.append(f"tabulated in {self.values.size:,} rows")
        for kind, flags in (("censored", self.censored), ("left-censored", self.left_censored)):
            if flags is not None:
                count = flags.sum() if self.weights is None else flags @ self.weights
                details.append(f"{count:,.12g} {kind}")
        if self.upper is not None:
            details.append("as intervals")
        if self.entry is not None:
            details.append("left-truncated")
        return encodable(f"<DataSet {self.name!r}: {', '.join(details)}>", sys.stdout)


def has_unit_in_name(data: DataSet) -> bool:
    """Whether the values are the file's own numbers, in the unit that their column names."""
    return data._bare_name is not None


def in_unit(data: DataSet, unit: str) -> DataSet:
    """The same times in another unit. Plain numbers are left as they are."""
    if data.unit is None or data.unit == unit:
        return data
    old, new = UNIT_LENGTHS[data.unit], UNIT_LENGTHS[unit]
    columns = {"values": data.values, "upper": data.upper, "entry": data.entry}
    scaled: dict[str, Any] = {role: x * old / new for role, x in columns.items() if x is not None}
    return replace(data, **scaled, unit=unit, name=data._bare_name or data.name, _bare_name=None)

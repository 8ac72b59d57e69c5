"""A sample as it was read from a file, with its counts and censoring kept beside it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from variates.errors import InputError
from variates.support.arrays import Booleans, Floats


@dataclass(frozen=True, eq=False)
class DataSet:
    """What `read_data` returns. NumPy and `variates.fit` take it as the sample itself."""

    values: Floats
    weights: Floats | None = None  # the counts of a frequency table
    censored: Booleans | None = None  # where the true value is larger than the one recorded
    upper: Floats | None = None  # if given, each true value lies between `values` and this
    name: str = "data"
    unit: str | None = None  # of times; plain numbers have none
    notes: tuple[str, ...] = ()  # how the file was understood, and which rows were left out

    @property
    def size(self) -> float:
        """The number of observations."""
        return self.values.size if self.weights is None else float(self.weights.sum())

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        fractional = self.weights is not None and bool((self.weights % 1).any())
        if self.censored is not None or self.upper is not None or fractional:
            raise InputError(
                f"{self.name} is censored, binned or weighted, which a plain array would lose; "
                "call its fit() method, or take its values"
            )
        if self.weights is None:
            return np.array(self.values, dtype=dtype, copy=copy)
        return np.repeat(np.asarray(self.values, dtype=dtype), self.weights.astype(np.int64))

    def __repr__(self) -> str:
        details = [f"{self.size:,.12g} values" + (f" in {self.unit}" if self.unit else "")]
        if self.weights is not None:
            details.append(f"tabulated in {self.values.size:,} rows")
        if self.censored is not None:
            weights = 1 if self.weights is None else self.weights
            details.append(f"{np.sum(self.censored * weights):,.12g} censored")
        if self.upper is not None:
            details.append("as intervals")
        return f"<DataSet {self.name!r}: {', '.join(details)}>"

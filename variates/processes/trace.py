"""Recorded arrivals, replayed as they came."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from variates.distributions import Distribution, Empirical
from variates.errors import InputError
from variates.processes.arrival_process import ArrivalProcess
from variates.support import checks
from variates.support.arrays import Floats
from variates.support.origins import origin_of


class Trace(ArrivalProcess):
    """The same arrivals on every path, whatever the seed. It ends with its last one.

    Parameters
    ----------
    times : array_like, optional
        The arrival times, counted from 0 and in order. Equal ones arrive together.
    gaps : array_like, optional
        Or the time to the first arrival, and then the times between arrivals.
    sizes : array_like, optional
        The work that each arrival brings. A station with no `service` takes it as the service time.

    Raises
    ------
    InputError
        If the times go backwards, no time passes, or an arrival lacks a size.

    Examples
    --------
    >>> import variates as v
    >>> trace = v.Trace(gaps=[2, 1, 0, 5])
    >>> trace.arrivals().times(until=5).tolist(), trace.rate()
    ([2.0, 3.0, 3.0], 0.5)
    """

    def __init__(
        self,
        *,
        times: ArrayLike | None = None,
        gaps: ArrayLike | None = None,
        sizes: ArrayLike | None = None,
    ) -> None:
        given = checks.one_of(times=times, gaps=gaps)
        arrivals = times if given == "times" else gaps
        if given == "times":
            gaps = np.diff(checks.vector("times", times), prepend=0.0)
        self._gaps = checks.vector(given, gaps)
        if (backwards := np.flatnonzero(self._gaps < 0)).size:
            remedy = "sort them, and count them from 0" if given == "times" else "mend that gap"
            raise InputError(f"time goes backwards at item {backwards[0]} of {given}; {remedy}")
        if not self._gaps.any():
            raise InputError("every arrival is at time 0; a trace must take some time")
        super().__init__(gaps=self._gaps)
        self._sizes = None
        if sizes is not None:
            self._sizes = self._parameters["sizes"] = _sizes_of(sizes, arrivals, self._gaps.size)

    @property
    def gaps(self) -> Floats:
        """The time to the first arrival, and then the times between arrivals."""
        return self._gaps

    @property
    def sizes(self) -> Floats | None:
        """The size of each arrival, if they have any."""
        return self._sizes

    @cached_property
    def size_marginal(self) -> Distribution | None:
        return None if self._sizes is None else Empirical(self._sizes)

    @property
    def is_endless(self) -> bool:
        return False

    def rate(self) -> float:
        """The number of arrivals over the time of the last."""
        return self._gaps.size / math.fsum(self._gaps)

    def _scaled(self, factor: float) -> Trace:
        return Trace(gaps=self._gaps * factor, sizes=self._sizes)


def _sizes_of(given: ArrayLike, arrivals: object, count: int) -> Floats:
    """Two columns that were read from one table are paired by their rows, and others in order."""
    sizes = checks.vector("sizes", given)
    units = [getattr(column, "unit", None) for column in (arrivals, given)]
    if all(isinstance(unit, str) for unit in units) and units[0] != units[1]:
        raise InputError(
            "the arrivals are in {} and the sizes in {}; read both with one unit=".format(*units)
        )
    origin = origin_of(given)
    if origin and (by_row := origin.on(origin_of(arrivals), sizes)) is not None:
        if missing := np.isnan(by_row).sum():
            raise InputError(
                f"the size is missing in {missing:,} of the arrivals' rows; leave those rows out, "
                "or use fit_arrivals(..., sizes=).trace, which fills them in"
            )
        sizes = checks.vector("sizes", by_row)
    if sizes.size != count:
        raise InputError(f"give one size for each of the {count:,} arrivals, not {sizes.size:,}")
    if sizes.min() < 0:
        raise InputError(f"sizes must be 0 or more, but item {sizes.argmin()} is {sizes.min():g}")
    return sizes

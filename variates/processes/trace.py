"""Recorded arrivals, replayed as they came."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from variates.errors import InputError
from variates.processes.arrival_process import ArrivalProcess
from variates.support import checks
from variates.support.arrays import Floats


class Trace(ArrivalProcess):
    """The same arrivals on every path, whatever the seed. It ends with its last one.

    Parameters
    ----------
    times : array_like, optional
        The arrival times, counted from 0 and in order. Equal ones arrive together.
    gaps : array_like, optional
        Or the time to the first arrival, and then the times between arrivals.

    Raises
    ------
    InputError
        If the times go backwards, or no time passes.

    Examples
    --------
    >>> import variates as v
    >>> trace = v.Trace(gaps=[2, 1, 0, 5])
    >>> trace.arrivals().times(until=5).tolist(), trace.rate()
    ([2.0, 3.0, 3.0], 0.5)
    """

    def __init__(self, *, times: ArrayLike | None = None, gaps: ArrayLike | None = None) -> None:
        given = checks.one_of(times=times, gaps=gaps)
        if given == "times":
            gaps = np.diff(checks.vector("times", times), prepend=0.0)
        self._gaps = checks.vector(given, gaps)
        if (backwards := np.flatnonzero(self._gaps < 0)).size:
            remedy = "sort them, and count them from 0" if given == "times" else "mend that gap"
            raise InputError(f"time goes backwards at item {backwards[0]} of {given}; {remedy}")
        if not self._gaps.any():
            raise InputError("every arrival is at time 0; a trace must take some time")
        super().__init__(gaps=self._gaps)

    @property
    def gaps(self) -> Floats:
        """The time to the first arrival, and then the times between arrivals."""
        return self._gaps

    @property
    def is_endless(self) -> bool:
        return False

    def rate(self) -> float:
        """The number of arrivals over the time of the last."""
        return self._gaps.size / math.fsum(self._gaps)

    def _scaled(self, factor: float) -> Trace:
        return Trace(gaps=self._gaps * factor)

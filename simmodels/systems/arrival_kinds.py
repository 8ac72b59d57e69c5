"""What a station needs to know of its arrivals, be they a distribution of gaps or a process."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import TypeAlias

import variates as v

GapsOrProcess: TypeAlias = v.Distribution | v.ArrivalProcess


def simplified(process: v.ArrivalProcess) -> GapsOrProcess:
    """The distribution of the gaps if they are independent, and otherwise the process itself."""
    if isinstance(process, v.RenewalProcess):
        return process.marginal
    if not (process.is_endless or isinstance(process, v.Trace)):
        raise v.InputError(
            "these arrivals stop for good, so the queue has no steady state; give the process a "
            "period=, or replay one path as Trace(times=process.arrivals(seed).times(until=...))"
        )
    if not 0 < process.rate() < math.inf:
        raise v.InputError(f"arrival must have a positive, finite rate, not {process.rate():g}")
    if isinstance(process, v.PoissonProcess) and process.parameters.keys() <= {"rate", "period"}:
        return v.Exponential(rate=process.rate())
    return process


def mean_gap(arrival: GapsOrProcess) -> float:
    """The mean time between arrivals, in the long run."""
    return arrival.mean() if isinstance(arrival, v.Distribution) else 1 / arrival.rate()


def marginal_gap(arrival: GapsOrProcess) -> v.Distribution:
    """The distribution of one gap, whatever came before it.

    Where a rate varies there is no such formula. An exponential stands in, since it has the right
    mean, can be as short, and falls on no grid.
    """
    match arrival:
        case v.Distribution():
            return arrival
        case v.MarkovArrivalProcess() | v.MarkovRenewalProcess():
            return arrival.marginal
        case v.Trace():
            return _recorded_gap(arrival)
    return v.Exponential(rate=arrival.rate())


@lru_cache(maxsize=4)  # each holds a whole trace
def _recorded_gap(trace: v.Trace) -> v.Distribution:
    return v.Empirical(trace.gaps)

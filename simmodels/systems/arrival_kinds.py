"""What a station needs to know of its arrivals, be they a distribution of gaps or a process."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import TypeAlias

import numpy as np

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


def is_endless(arrival: GapsOrProcess) -> bool:
    """Whether the arrivals go on for ever."""
    return isinstance(arrival, v.Distribution) or arrival.is_endless


def has_sizes(arrival: object) -> bool:
    """Whether each arrival brings its size."""
    return isinstance(arrival, v.ArrivalProcess) and arrival.size_marginal is not None


def open_span(arrival: GapsOrProcess) -> tuple[float, float]:
    """The times between which customers can come. A trace is open from 0."""
    if isinstance(arrival, v.Trace):
        return 0.0, arrival.gaps.size / arrival.rate()
    if is_endless(arrival):
        return 0.0, math.inf
    given = arrival.parameters
    if not (pieces := np.flatnonzero(given.get("rates", 0))).size:
        return 0.0, 0.0
    return float(given["starts"][pieces[0]]), float(given["starts"][pieces[-1] + 1])


def rate_of(arrival: GapsOrProcess, span: tuple[float, float] = (0, math.inf)) -> float:
    """The mean arrivals in a unit of time: over a `span`, in the long run, or in a whole trace."""
    start, end = span
    if isinstance(arrival, v.PoissonProcess) and start < end < math.inf:
        return float(arrival.expected(end) - arrival.expected(start)) / (end - start)
    if isinstance(arrival, v.Trace) and end < math.inf and span != open_span(arrival):
        return np.count_nonzero(np.cumsum(arrival.gaps) < end) / (end - start)
    return arrival.rate() if isinstance(arrival, v.ArrivalProcess) else 1 / arrival.mean()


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
        case v.ResampledTrace():
            return _recorded_gap(arrival.trace)
    return v.Exponential(rate=arrival.rate())


@lru_cache(maxsize=4)  # each holds a whole trace
def _recorded_gap(trace: v.Trace) -> v.Distribution:
    return v.Empirical(trace.gaps)

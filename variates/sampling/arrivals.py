"""Paths of arrival times, merged and split, as sources for SimPy.

    calls = PoissonArrivals(rates=[0.2, 1.5], starts=[0, 480], period=1440, rng=streams["calls"])
    env.process(calls.source(env, customer))

A path is fixed by its streams: it gives the same times whenever it is read.
Pickles hold the names of these classes and of their attributes, so those must stay.
"""

from __future__ import annotations

import heapq
import itertools
import math
import reprlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from variates.distributions import Deterministic, Discrete, Distribution, Exponential
from variates.errors import InputError
from variates.processes import ArrivalProcess, PoissonProcess, RenewalProcess, Trace
from variates.processes.rate_profiles import RateProfile, finite_times
from variates.sampling.streams import Randomness, Stream, as_stream
from variates.support import checks
from variates.support.arrays import Floats, shaped_like
from variates.support.run_trace import current_trace

# Gaps are drawn in blocks that grow, so short runs waste little and long ones refill seldom.
_FIRST_BLOCK = 64
_LARGEST_BLOCK = 2**14
_ROUNDING = 2**-52  # an arrival this little past the horizon is meant to be on it


class Arrivals(ABC):
    """One sample path of arrival times, from 0 on.

    Iterating gives the times in order, as Python numbers, and the same ones at every reading. Build
    one with a process's `arrivals`, `RenewalArrivals` or `PoissonArrivals`.
    """

    # Who reads each stream, so that two parts of one process are never dependent by accident.
    _readers: dict[bytes, object]

    @abstractmethod
    def _times(self, until: float) -> Iterator[float]: ...

    def __iter__(self) -> Iterator[float]:
        return self._times(math.inf)

    def times(self, *, until: float) -> Floats:
        """The times of all arrivals up to a horizon.

        Parameters
        ----------
        until : float
            The horizon, which is included: finite, and 0 or more.

        Returns
        -------
        ndarray
            The times, in order.
        """
        return np.fromiter(self._times(checks.non_negative("until", until)), float)

    def source(
        self, env: Any, customer: Callable[[], Any], *, until: float = math.inf
    ) -> Generator[Any, None, None]:
        """A SimPy process that calls `customer()` at each arrival.

        Parameters
        ----------
        env : simpy.Environment
            The environment. Times count from the moment at which the process starts.
        customer : callable
            Takes no arguments. If it returns a generator, that is started as a process of its own.
        until : float, optional
            The last time at which anyone may arrive. By default there is none.

        Returns
        -------
        generator
            To be passed to `env.process`.

        Raises
        ------
        InputError
            If `customer` cannot be called.

        Examples
        --------
        >>> import variates as v
        >>> import simpy
        >>> env, seen = simpy.Environment(), []
        >>> buses = v.RenewalArrivals(10)
        >>> _ = env.process(buses.source(env, lambda: seen.append(env.now), until=30))
        >>> env.run()
        >>> seen
        [10.0, 20.0, 30.0]
        """
        if not callable(customer):
            raise InputError("customer must be a function, such as lambda: visit(env, desk)")
        times = self._times(checks.real("until", until, infinite=True))

        def process() -> Generator[Any, None, None]:
            start = env.now
            for time in times:
                yield env.timeout(max(start + time - env.now, 0))
                if isinstance(visit := customer(), Generator):
                    env.process(visit)

        return process()

    def merge(self, *others: Arrivals) -> Arrivals:
        """The superposition of this process and others.

        Parameters
        ----------
        *others : Arrivals
            Processes that each read a stream of their own.

        Returns
        -------
        Arrivals
            All their arrivals, in order of time.

        Raises
        ------
        InputError
            If one is not an arrival process, or two read the same stream.

        Examples
        --------
        >>> import variates as v
        >>> v.RenewalArrivals(3).merge(v.RenewalArrivals(5)).times(until=9).tolist()
        [3.0, 5.0, 6.0, 9.0]
        """
        if wrong := [other for other in others if not isinstance(other, Arrivals)]:
            raise InputError(f"only arrival processes merge, not {reprlib.repr(wrong[0])}")
        return _Merged((self, *others))

    def split(self, weights: ArrayLike, *, rng: Randomness = None) -> tuple[Arrivals, ...]:
        """Send each arrival to exactly one of several processes, independently of the others.

        Parameters
        ----------
        weights : array_like
            The relative weight of each route.
        rng : Stream, int or numpy.random.Generator, optional
            The randomness of the routing. By default, a fresh seed.

        Returns
        -------
        tuple of Arrivals
            One process for each weight.

        Raises
        ------
        InputError
            If the weights are invalid, or this process already reads that stream.

        Examples
        --------
        >>> import variates as v
        >>> urgent, routine = v.RenewalArrivals(1).split([1, 4], rng=1)
        >>> urgent.times(until=100).size + routine.times(until=100).size
        100
        """
        count = checks.vector("weights", weights).size
        routes = Discrete(np.arange(count), weights)
        stream = as_stream(rng)
        readers = _joined(self._readers, _read_by(routes, stream))
        return tuple(_Branch(self, routes, stream, route, readers) for route in range(count))


class _SummedGaps(Arrivals):
    """The running totals of the gaps that a distribution or a process generates."""

    _gaps: Distribution | ArrivalProcess
    _stream: Stream

    def _times(self, until: float) -> Iterator[float]:
        stream = self._stream._read_for(self)
        trace = current_trace.get()
        if trace and isinstance(self._gaps, Distribution | RenewalProcess | PoissonProcess):
            return trace.counted(stream, self._sums(stream, until))
        return self._sums(stream, until)

    def _sums(self, stream: Stream, until: float) -> Iterator[float]:
        from variates.sampling.compiled.path_kernels import accumulate

        gaps = self._gaps.generator(stream)
        size = _FIRST_BLOCK
        total = np.zeros(2)
        while True:
            totals = gaps.sample(size, out=np.empty(size))
            accumulate(totals, total)
            times = self._on_the_clock(totals)
            due = (times <= until * (1 + _ROUNDING)) & (times < math.inf)
            yield from times[due].tolist()
            if not due.all():
                return
            size = min(4 * size, _LARGEST_BLOCK)

    def _on_the_clock(self, totals: Floats) -> Floats:
        return totals


class ProcessArrivals(_SummedGaps):
    """One path of an arrival process."""

    def __init__(self, process: ArrivalProcess, rng: Randomness) -> None:
        self._gaps = process
        self._stream = as_stream(rng)
        self._readers = {} if _is_certain(process) else _read_by(self, self._stream)

    def __repr__(self) -> str:
        return f"{self._gaps!r}.arrivals({self._stream!r})"


class RenewalArrivals(_SummedGaps):
    """Arrivals with independent gaps, the first of them counted from 0.

    Parameters
    ----------
    gaps : Distribution or float
        The distribution of a gap, or a constant gap.
    rng : Stream, int or numpy.random.Generator, optional
        The randomness of the gaps. By default, a fresh seed.

    Raises
    ------
    InputError
        If a gap can be negative, or is always 0.

    Examples
    --------
    >>> import variates as v
    >>> orders = v.RenewalArrivals(v.Erlang(k=2, mean=3), rng=v.Streams(seed=1)["orders"])
    >>> orders.times(until=10).round(2).tolist()
    [3.24, 4.1, 8.99]
    """

    def __init__(self, gaps: Distribution | float, *, rng: Randomness = None) -> None:
        if not isinstance(gaps, Distribution):
            gaps = Deterministic(checks.positive("gaps, unless it is a distribution,", gaps))
        if gaps.support()[0] < 0 or gaps.support()[1] == 0:
            raise InputError("gaps must never be negative, nor always 0; see .truncate(low=0)")
        self._gaps = gaps
        self._stream = as_stream(rng)
        self._readers = {} if _is_certain(RenewalProcess(gaps)) else _read_by(self, self._stream)

    def __repr__(self) -> str:
        return f"RenewalArrivals({self._gaps!r}, rng={self._stream!r})"


class PoissonArrivals(RenewalArrivals):
    """Poisson arrivals at a constant or a piecewise constant rate.

    Arrivals of rate 1 go through the inverse of `expected`, the cumulative rate, so each takes one
    uniform and none is rejected.

    Parameters
    ----------
    rate : float, optional
        One rate for all time, 0 or more. Give this or `rates`.
    rates : array_like, optional
        The rate in each piece, 0 or more.
    starts : array_like, optional
        The time at which each of the `rates` begins, rising from 0.
    period : float, optional
        The time after which the pattern repeats. By default the last rate lasts for ever.
    rng : Stream, int or numpy.random.Generator, optional
        The randomness of the arrivals. By default, a fresh seed.

    Raises
    ------
    InputError
        If a rate is negative, the starts do not fit the rates, or the period does not exceed the
        last start.

    Examples
    --------
    >>> import variates as v
    >>> calls = v.PoissonArrivals(rates=[0, 2], starts=[0, 8], period=24, rng=1)
    >>> calls.expected(48)
    64.0
    >>> calls.times(until=10).round(2).tolist()
    [8.11, 9.14]
    """

    def __init__(
        self,
        *,
        rate: float | None = None,
        rates: ArrayLike | None = None,
        starts: ArrayLike | None = None,
        period: float | None = None,
        rng: Randomness = None,
    ) -> None:
        super().__init__(Exponential(mean=1), rng=rng)
        if checks.one_of(rate=rate, rates=rates) == "rate":
            rates = [checks.non_negative("rate", rate)]
            starts = [0] if starts is None else starts
        profile = RateProfile.checked(rates, starts, period)
        self._rates = profile.rates
        self._starts = profile.starts
        self._period = profile.period

    @cached_property
    def _profile(self) -> RateProfile:
        return RateProfile(self._rates, self._starts, self._period)

    def expected(self, time: ArrayLike) -> Any:
        """The cumulative rate: the integral of the rate from 0.

        Parameters
        ----------
        time : array_like
            Finite times.

        Returns
        -------
        float or ndarray
            The mean number of arrivals up to each time.

        Raises
        ------
        InputError
            If a time is not finite.
        """
        times = finite_times(time)
        return shaped_like(times, self._profile.expected(times.ravel()))

    def _on_the_clock(self, totals: Floats) -> Floats:
        return self._profile.time_of(totals)

    def __repr__(self) -> str:
        return (
            f"PoissonArrivals(rates={self._rates.tolist()}, starts={self._starts.tolist()}, "
            f"period={self._period}, rng={self._stream!r})"
        )


class _Merged(Arrivals):
    """The superposition of several processes."""

    def __init__(self, parts: tuple[Arrivals, ...]) -> None:
        self._parts = parts
        self._readers = _joined(*(part._readers for part in parts))

    def _times(self, until: float) -> Iterator[float]:
        return heapq.merge(*(part._times(until) for part in self._parts))

    def __repr__(self) -> str:
        return f"{self._parts[0]!r}.merge({', '.join(map(repr, self._parts[1:]))})"


class _Branch(Arrivals):
    """The arrivals that took one route. All branches read the same routes, so none overlap."""

    def __init__(
        self,
        whole: Arrivals,
        routes: Distribution,
        stream: Stream,
        route: int,
        readers: dict[bytes, object],
    ) -> None:
        self._whole = whole
        self._routes = routes
        self._stream = stream
        self._route = route
        self._readers = readers

    def _times(self, until: float) -> Iterator[float]:
        if not self._routes.pmf(self._route):
            return iter(())
        routes = self._routes.generator(self._stream._read_for(self._routes))
        is_ours = map(self._route.__eq__, routes)  # runs no Python code for each arrival
        return itertools.compress(self._whole._times(until), is_ours)

    def __repr__(self) -> str:
        return f"{self._whole!r}.split(...)[{self._route}]"


def _is_certain(process: ArrivalProcess) -> bool:
    """Whether every path is the same, so that the process may share its stream with another."""
    if isinstance(process, RenewalProcess):
        low, high = process.marginal.support()
        return low == high
    return isinstance(process, Trace)


def _read_by(reader: object, stream: Stream) -> dict[bytes, object]:
    return {stream._bytes: reader}


def _joined(*all_readers: dict[bytes, object]) -> dict[bytes, object]:
    """The readers of several processes together, provided that no stream has two."""
    joined: dict[bytes, object] = {}
    for stream, reader in itertools.chain.from_iterable(each.items() for each in all_readers):
        if joined.setdefault(stream, reader) is not reader:
            raise InputError(
                "two parts of this process read the same stream, so they would not be "
                "independent; give each its own, as in rng=streams['walk-ins']"
            )
    return joined

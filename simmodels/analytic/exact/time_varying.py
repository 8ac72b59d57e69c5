"""Mt/M/ct+M: Poisson arrivals with a profile of rates, a schedule, patience and a capacity.

The chain is followed by uniformisation, from empty or in its periodic steady state. It is exact
for servers who finish their customer when a shift ends. A customer counts in the interval in which
it arrives. So those of the interval from a to b wait, in all,

    ∫ E Q(t) dt + R(b) - R(a),

where Q is the length of the line, and R(t) is what those in it at t have yet to wait. With an
exponential patience of rate θ, θ times that many hang up.

With infinite servers the service may be any, since `infinite_servers` has a formula for Mt/G/∞.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

import variates as v
from simmodels.analytic.exact import infinite_servers
from simmodels.analytic.exact.offered_wait import has_exponential_patience
from simmodels.analytic.figures import figures_of
from simmodels.analytic.numerics.counts import trimmed
from simmodels.analytic.numerics.factorisation import NOISE
from simmodels.analytic.numerics.survival_table import Tail
from simmodels.analytic.numerics.transient import Piece, TransientChain
from simmodels.analytic.solution import Method, Solution, exponential_wait
from simmodels.errors import NoSolutionError
from simmodels.systems import features
from simmodels.systems.arrival_kinds import rate_of
from simmodels.systems.features import Requirement, Scope
from simmodels.systems.schedule import Schedule, mean_servers
from simmodels.systems.station import Station, is_exponential
from variates.support import checks
from variates.support.arrays import Floats
from variates.support.plain_values import plain

# At either limit, a solution takes some tens of seconds.
MOST_EVENTS = 10_000_000  # expected arrivals and departures
MOST_PIECES = 100_000
_MOST_REPEATS = 100  # of one period in the period that it shares with another
_ROUNDING = 1e-9  # relative: times this close are meant to be equal
_ERROR = 1e-9  # of the search for the periodic state, which is the largest


@dataclass(frozen=True, kw_only=True, repr=False)
class TimeVaryingSolution(Solution):
    """A queue between two times, as `Queue.solve` returns it if rates or servers vary.

    Each measure is a ratio of expected totals. Shares and waits are those of the customers who
    arrive between the two times, and are NaN if none can. The others are averages over the time.

    Attributes
    ----------
    start, end : float
        The two times.
    is_periodic : bool
        Whether this is the periodic steady state. If not, the queue was empty at time 0.
    arrivals : float
        The expected number of arrivals.
    mean_servers, mean_busy, mean_waiting : float
        The time-average numbers of servers on duty, of busy servers, and of customers in the line.
    by_interval : tuple of TimeVaryingSolution
        The same for each interval, if `every` was given.
    queue, method, exact, error, delay_probability, mean_wait
        As in `Solution`.
    abandon_probability, block_probability, baulk_probability, downtime
        Likewise.
    served_within, classes, customer_class
        Likewise.
    wait, wait_variance, number_in_system, number_seen_by_arrivals : None
        The method does not give these, but for the wait of 0 at infinite servers.

    Examples
    --------
    >>> import variates as v
    >>> import simmodels as sm
    >>> calls = v.PoissonProcess(rates=[10, 40], starts=[0, 12], period=24)
    >>> shifts = sm.Schedule(servers=[3, 9], starts=[0, 12], period=24)
    >>> queue = sm.Queue(arrival=calls, service=v.Exponential(mean=0.2), servers=shifts)
    >>> day = queue.solve(every=12)
    >>> round(day.service_level(0.1), 2), [half.arrivals for half in day.by_interval]
    (0.65, [120.0, 480.0])
    """

    start: float
    end: float
    is_periodic: bool
    arrivals: float
    mean_servers: float
    mean_busy: float
    mean_waiting: float
    _departures: float  # the expected ends of service
    by_interval: tuple[TimeVaryingSolution, ...] = ()

    @property
    def utilisation(self) -> float:
        """The time spent serving over the time on duty. Work after a shift can take it past 1."""
        return _ratio(self.mean_busy, self.mean_servers)

    @property
    def arrival_rate(self) -> float:
        """The expected arrivals over the length of the time."""
        return self.arrivals / (self.end - self.start)

    @property
    def throughput(self) -> float:
        """The expected ends of service over the length of the time."""
        return self._departures / (self.end - self.start)

    @property
    def mean_queue_length(self) -> float:
        """The time-average number waiting."""
        return self.mean_waiting

    @property
    def mean_in_system(self) -> float:
        """The time-average number waiting or in service."""
        return self.mean_waiting + self.mean_busy

    def records(self) -> list[dict[str, Any]]:
        """A row for each interval, with its "start", "end" and figures, for `pandas.DataFrame`."""
        parts = self.by_interval or (self,)
        return [{"start": part.start, "end": part.end, **figures_of(part)} for part in parts]

    def to_dict(self) -> dict[str, Any]:
        """The method, the figures and the records as plain values, ready for JSON."""
        return super().to_dict() | {"by_interval": plain(self.records())}


Between = Callable[[int, int], TimeVaryingSolution]  # two edges, by their positions


def solve(
    queue: Station, *, until: float | None = None, every: float | None = None, warm_up: float = 0
) -> TimeVaryingSolution:
    """From empty at 0, and measured from `warm_up` to `until`; or else over one period."""
    start = checks.non_negative("warm_up", warm_up)
    end = common_period(queue) if until is None else checks.positive("until", until)
    assert end is not None
    if until is None and start:
        raise v.InputError("a periodic steady state has no warm-up; give until= with warm_up=")
    if queue.until is not None and end > queue.until:
        raise NoSolutionError(f"nobody comes after {queue.until:g}; solve up to then, or simulate")
    if start >= end:
        raise v.InputError(f"until must exceed warm_up, {start:g}")
    step = end - start if every is None else checks.positive("every", every)
    _require_modest(queue, end, (end - start) / step)
    count = math.ceil((end - start) / step * (1 - _ROUNDING))
    bounds = np.append(start + step * np.arange(count), end)
    edges = np.union1d(bounds, _changes(queue, end))
    positions = np.searchsorted(edges, bounds).tolist()
    if queue.servers == math.inf:
        between = _by_formula(queue, edges, positions)
    else:
        between = _by_chain(queue, edges, positions, is_periodic=until is None)
    whole = between(positions[0], positions[-1])
    if every is None:
        return whole
    return replace(
        whole, by_interval=tuple(itertools.starmap(between, itertools.pairwise(positions)))
    )


def method_for(queue: Station) -> str:
    """The name of the method that follows this queue through time."""
    return infinite_servers.METHOD.name if queue.servers == math.inf else METHOD.name


def _by_chain(queue: Station, edges: Floats, positions: list[int], *, is_periodic: bool) -> Between:
    chain = TransientChain(queue, edges, periodic=is_periodic)
    states = [chain.pieces[0].before, *(piece.after for piece in chain.pieces)]
    to_come = {at: chain.wait_to_come(states[at], edges[at]) for at in positions}

    def between(first: int, last: int) -> TimeVaryingSolution:
        carried = to_come[last] - to_come[first]
        return _summed(queue, chain, chain.pieces[first:last], carried, is_periodic)

    return between


def _by_formula(queue: Station, edges: Floats, positions: list[int]) -> Between:
    rates = np.array([rate_of(queue.arrival, span) for span in itertools.pairwise(edges.tolist())])
    service = Tail(queue.service)
    at = {p: infinite_servers.present_at(edges[p], edges[:-1], rates, service) for p in positions}

    def between(first: int, last: int) -> TimeVaryingSolution:
        arrivals = float(rates[first:last] @ np.diff(edges[first : last + 1]))
        growth, area = (at[last] - at[first]).tolist()
        start, end = edges[[first, last]].tolist()
        return TimeVaryingSolution(
            queue=queue,
            method=method_for(queue),
            exact=True,
            error=_ERROR,
            **exponential_wait(0.0, 0.0),
            start=start,
            end=end,
            is_periodic=False,
            arrivals=arrivals,
            mean_servers=math.inf,
            mean_busy=max(area, 0.0) / (end - start),
            mean_waiting=0.0,
            _departures=max(arrivals - growth, 0.0),
        )

    return between


def _summed(
    queue: Station,
    chain: TransientChain,
    pieces: Sequence[Piece],
    carried: float,
    is_periodic: bool,
) -> TimeVaryingSolution:
    """The measures of these pieces. `carried` is R(b) - R(a)."""
    arrivals = joined = blocked = delayed = on_duty = busy = waiting = 0.0
    for piece in pieces:
        time = piece.integral
        has_room = time.present < piece.rates.capacity
        arrivals += piece.arrivals
        joined += piece.rates.arrival * time.total(has_room)
        blocked += piece.rates.arrival * time.total(~has_room)
        delayed += piece.rates.arrival * time.total(has_room & (time.others >= time.servers))
        on_duty += time.servers * (piece.end - piece.start)
        busy += time.total(time.present - time.waiting)
        waiting += time.total(time.waiting)
    waited = max(waiting + carried, 0.0)
    duration = pieces[-1].end - pieces[0].start
    return TimeVaryingSolution(
        queue=queue,
        method=METHOD.name,
        exact=METHOD.exact,
        error=min(_ERROR + NOISE * joined / delayed, 1.0) if delayed else _ERROR,
        delay_probability=_ratio(delayed, joined),
        mean_wait=_ratio(waited, joined),
        wait_variance=None,
        wait=None,
        abandon_probability=_ratio(chain.rates.hang_up * waited, arrivals),
        block_probability=_ratio(blocked, arrivals),
        served_within=partial(_served_within, chain, pieces, joined, arrivals),
        start=pieces[0].start,
        end=pieces[-1].end,
        is_periodic=is_periodic,
        arrivals=arrivals,
        mean_servers=on_duty / duration,
        mean_busy=busy / duration,
        mean_waiting=waiting / duration,
        _departures=busy * chain.rates.service,
        _occupancy=partial(_occupancy, pieces),
    )


def _occupancy(pieces: Sequence[Piece]) -> Floats:
    present = np.concatenate([piece.integral.present.ravel() for piece in pieces])
    times = np.bincount(present, np.concatenate([piece.integral.p.ravel() for piece in pieces]))
    return trimmed(times / times.sum())


def _served_within(
    chain: TransientChain, pieces: Sequence[Piece], joined: float, arrivals: float, within: float
) -> float:
    return _ratio(joined - sum(chain.late(piece, within) for piece in pieces), arrivals)


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole else math.nan


def _steps(queue: Station) -> list[tuple[Floats, float | None]]:
    """The starts and the period of the schedule and of the rates, if they vary or have a period."""
    steps = []
    if isinstance(queue.servers, Schedule):
        steps.append((np.array(queue.servers.starts), queue.servers.period))
    if isinstance(queue.arrival, v.PoissonProcess):
        steps.append((queue.arrival.parameters.get("starts", np.zeros(1)), queue.arrival.period))
    return [(starts, period) for starts, period in steps if period or starts.size > 1]


def common_period(queue: Station) -> float | None:
    """The time after which both the rates and the schedule repeat, if there is one."""
    periods = [period for _, period in _steps(queue)]
    if not periods or None in periods:
        return None
    shorter, longer = np.array(periods).min(), np.array(periods).max()
    ratio = Fraction(longer / shorter).limit_denominator(_MOST_REPEATS)
    is_shared = math.isclose(ratio, longer / shorter, rel_tol=_ROUNDING)
    return float(longer * ratio.denominator) if is_shared else None


def _changes(queue: Station, end: float) -> Floats:
    """Time 0, and the times before `end` at which a rate or a shift begins."""
    times = [np.zeros(1)]
    for starts, period in _steps(queue):
        origins = np.arange(0, end, period or end)
        times.append((origins[:, None] + starts).ravel())
    changes = np.concatenate(times)
    return changes[changes < end]


def _require_modest(queue: Station, end: float, intervals: float) -> None:
    pieces = intervals + sum(
        starts.size * (end / period if period else 1) for starts, period in _steps(queue)
    )
    is_process = isinstance(queue.arrival, v.PoissonProcess)
    arrivals = queue.arrival.expected(end) if is_process else queue.arrival_rate * end
    if pieces > MOST_PIECES or 2 * arrivals > MOST_EVENTS:
        raise v.ConvergenceError(
            f"uniformisation follows at most {MOST_EVENTS // 2:,} arrivals and {MOST_PIECES:,} "
            f"changes and intervals, not {arrivals:,.0f} and {pieces:,.0f}; use an earlier until=, "
            "a longer every=, or simulation"
        )


def _has_poisson_arrivals(queue: Station) -> bool:
    arrival = queue.arrival
    if isinstance(arrival, v.PoissonProcess):
        return not arrival.parameters.keys() & {"busyness", "batch"}
    return isinstance(arrival, v.Distribution)  # the scope has seen to it that it is exponential


_MARKOVIAN = {
    features.OTHER_ARRIVAL_PROCESS,
    features.SEVERAL_SERVERS,
    features.SCHEDULE,
    features.PATIENCE,
    features.CAPACITY,
}
FROM_EMPTY = Scope(
    supports={*_MARKOVIAN, *features.ANY_SERVICE, features.INFINITE_SERVERS, features.UNTIL},
    requires=[
        Requirement("a single queue", lambda queue: isinstance(queue, Station)),
        Requirement(
            "exponential service, or infinite servers",
            lambda queue: queue.servers == math.inf or is_exponential(queue.service),
        ),
        Requirement(
            "no capacity, if the servers are infinite",
            lambda queue: queue.servers != math.inf or queue.capacity is None,
        ),
        Requirement("Poisson arrivals without busyness or batches", _has_poisson_arrivals),
        Requirement(
            "an exponential patience, or none",
            lambda queue: queue.patience is None or has_exponential_patience(queue),
        ),
        Requirement(
            "a server in the last shift, or a patience",
            lambda queue: queue.patience is not None or mean_servers(queue.servers) > 0,
        ),
    ],
)
METHOD = Method(
    name="uniformisation",
    exact=True,
    scope=Scope(
        supports=_MARKOVIAN,
        requires=[
            *FROM_EMPTY.requires,
            Requirement(
                "rates or shifts that repeat with a common period, or else until=",
                lambda queue: common_period(queue) is not None,
            ),
        ],
    ),
    solve=solve,
)

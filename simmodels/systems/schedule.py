"""Numbers of servers that change with the time."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import variates as v
from simmodels.model_result import ModelResult
from variates.support import checks
from variates.support.arrays import Floats, numbers

MOST_SERVERS = 100_000  # the formulas and the engines do work, or keep state, for each one
PREEMPTIONS = "resume", "restart"


@dataclass(frozen=True, init=False, repr=False)
class Schedule(ModelResult):
    """How many servers are on duty at each time, in place of a fixed number.

    A service starts only while fewer servers are busy than are on duty. So when the number falls,
    the idle servers leave at once, and then the first ones to finish their customer.

    Parameters
    ----------
    servers : sequence of int
        The number of servers in each shift. It may be 0.
    starts : sequence of float
        The time at which each shift begins, from 0 on.
    period : float, optional
        The time after which the schedule repeats. Without one, the last shift lasts for ever.
    preemption : {"resume", "restart"}, optional
        Makes the servers leave on time. The least urgent services, and of those the latest, are
        interrupted, and later go on where they stopped or take their whole time again.

    Raises
    ------
    InputError
        If the starts do not rise from 0, the period ends before the last start, or no shift has a
        server.

    Examples
    --------
    >>> import simmodels as sm
    >>> shifts = sm.Schedule(servers=[4, 9, 5], starts=[0, 8, 17], period=24)
    >>> shifts.servers_at(8), shifts.servers_at(24 + 7.5), shifts.server_time()
    (9, 4, 148.0)
    """

    servers: tuple[int, ...]
    starts: tuple[float, ...]
    period: float | None
    preemption: str | None = None

    _summaries = "simmodels.report.schedule_summaries"
    _charts = "simmodels.report.schedule_charts"

    def __init__(
        self,
        *,
        servers: ArrayLike,
        starts: ArrayLike,
        period: float | None = None,
        preemption: str | None = None,
    ) -> None:
        if preemption is not None:
            checks.choice("preemption", preemption, PREEMPTIONS)
        counts = tuple(
            checks.integer("a number of servers", count, least=0, most=MOST_SERVERS)
            for count in checks.vector("servers", servers).tolist()
        )
        times = checks.vector("starts", starts)
        if times.size != len(counts):
            raise v.InputError(f"starts must have {len(counts)} items, one for each shift")
        if times[0] != 0 or (np.diff(times) <= 0).any():
            raise v.InputError("starts must begin with 0, and increase")
        if period is not None:
            period = checks.positive("period", period)
            if period <= times[-1]:
                raise v.InputError(f"period must exceed the last start, {times[-1]:g}")
        if not any(counts):
            raise v.InputError("a schedule needs a server in at least one shift")
        vars(self).update(
            servers=counts, starts=tuple(times.tolist()), period=period, preemption=preemption
        )

    @property
    def mean_servers(self) -> float:
        """The mean number on duty in the long run: over a period, or else in the last shift."""
        return self.server_time() / self.period if self.period else float(self.servers[-1])

    def servers_at(self, time: ArrayLike) -> Any:
        """The number of servers on duty. A shift includes its start, but not its end.

        Parameters
        ----------
        time : float or array_like
            One time or many, from 0 on.

        Returns
        -------
        int or ndarray
            The number at each.
        """
        _, shift, _ = self._locate("time", time)
        counts = np.array(self.servers)[shift]
        return counts if counts.ndim else int(counts)

    def server_time(self, start: ArrayLike = 0, end: ArrayLike | None = None) -> Any:
        """The time on duty, summed over the servers: server-hours, if the times are in hours.

        Parameters
        ----------
        start : float or array_like, default 0
            When to begin counting.
        end : float or array_like, optional
            When to stop. By default, one period after `start`.

        Returns
        -------
        float or ndarray
            The integral of `servers_at` from each start to its end.

        Raises
        ------
        InputError
            If an end comes before its start, or there is neither an end nor a period.
        """
        if end is None:
            if self.period is None:
                raise v.InputError("this schedule has no period, so say when to stop with end=")
            end = numbers("start", start) + self.period
        if np.any(numbers("end", end) < numbers("start", start)):
            raise v.InputError("end must not come before start")
        total = self._time_until("end", end) - self._time_until("start", start)
        return total if total.ndim else float(total)

    def _time_until(self, name: str, time: ArrayLike) -> Floats:
        periods, shift, within = self._locate(name, time)
        servers = np.array(self.servers)
        starts = np.array(self.starts)
        lengths = np.diff(starts, append=self.period or starts[-1])
        before = np.append(0, np.cumsum(servers * lengths))
        return periods * before[-1] + before[shift] + servers[shift] * (within - starts[shift])

    def _locate(self, name: str, time: ArrayLike) -> tuple[Floats, Any, Floats]:
        """The whole periods before each time, its shift, and the time within its period."""
        within = numbers(name, time)
        if not (np.isfinite(within) & (within >= 0)).all():
            raise v.InputError(f"{name} must be finite, and 0 or more")
        periods = np.zeros_like(within)
        if self.period:
            periods, within = np.divmod(within, self.period)
        return periods, np.searchsorted(self.starts, within, side="right") - 1, within

    def __repr__(self) -> str:
        period = f", period={self.period!r}" if self.period else ""
        rule = f", preemption={self.preemption!r}" if self.preemption else ""
        return f"Schedule(servers={list(self.servers)}, starts={list(self.starts)}{period}{rule})"


def as_schedule(servers: int | Schedule) -> Schedule:
    """The schedule itself, or one with a single endless shift."""
    return servers if isinstance(servers, Schedule) else Schedule(servers=[servers], starts=[0])


def mean_servers(servers: float | Schedule) -> float:
    """The mean number on duty in the long run."""
    return servers.mean_servers if isinstance(servers, Schedule) else servers

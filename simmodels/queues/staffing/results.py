"""What `staff` returns: the plan, and how it fared."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

import variates as v
from simmodels.analytic import Solution
from simmodels.experiments.estimates import Estimate
from simmodels.model_result import ModelResult, estimate_columns, plain_estimates
from simmodels.queues.queue import Queue
from simmodels.queues.staffing.allocation import steps_from
from simmodels.queues.staffing.backtest_results import Backtest
from simmodels.queues.staffing.demand import HOURS_IN
from simmodels.queues.staffing.request import Request
from simmodels.queues.staffing.targets import Target
from simmodels.queues.staffing.timetable import Horizon, Timetable
from simmodels.queues.staffing.trials import Trials
from simmodels.queues.uncertainty.analysis import QueueUncertainty
from simmodels.systems.measures import measure_named
from simmodels.systems.schedule import Schedule
from variates.support import checks
from variates.support.arrays import Integers
from variates.support.plain_values import plain

_HOURS_DECIMALS = 9  # further ones come from converting the unit
_RUNGS = 3  # on each side of a plan, in the chart of other servers


@dataclass(frozen=True, kw_only=True)
class StaffedInterval:
    """One interval of a plan, and how those fared who arrived in it.

    Attributes
    ----------
    name : str
        Such as "Sun-Thu 9:00-10:00" or "Mon 2024-03-04 9:00-10:00", or "540-600" with no clock.
    starts : tuple of float
        When it begins. Weekdays with the same arrivals share an interval, which then has several.
    arrivals : float
        The mean number who arrive in it, each time that it comes. If it has no length, in a
        unit of time.
    servers : int
        How many are on duty. It is 0 if, and only if, nobody can arrive.
    scheduled : int
        How many to roster, so that those are left after the shrinkage.
    is_close : bool
        With one server fewer, the estimates were too close to the targets to tell.
    estimates : dict of str to Estimate
        Each measure on the fresh seeds, or NaN if nobody came.
    replayed : dict of str to Estimate, or None
        The same but for the utilisation, with the recorded arrivals, if there are any.
    """

    name: str
    starts: tuple[float, ...]
    arrivals: float
    servers: int
    scheduled: int
    is_close: bool
    estimates: dict[str, Estimate]
    replayed: dict[str, Estimate] | None


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Staffing(ModelResult):
    """A number or a schedule of servers that is confirmed to meet its targets.

    ``result["service_level"]`` is an `Estimate` over all arrivals, from seeds that played no part
    in choosing the plan.

    Attributes
    ----------
    servers : int or Schedule
        The plan. It is a schedule if `every` was given.
    scheduled : int or Schedule
        The same before the shrinkage: how many to roster.
    shrinkage : float
        The share of those who are not on duty.
    queue : Queue
        The station with these servers and the fits that were given, ready to simulate.
    targets : tuple
        What was asked. Each has a `measure` and its `limit`, and prints in words.
    floors : tuple
        With `overall`, the looser targets that each interval meets. Otherwise it is empty.
    within : float or None
        The longest wait that counts towards "service_level".
    by_interval : tuple of StaffedInterval
        The plan by interval. Without `every` there is one.
    estimates : dict of str to Estimate
        Each measure over all arrivals, on the fresh seeds.
    replayed : dict of str to Estimate, or None
        The same with the recorded arrivals in the model's place, if `arrival` was a fit to them.
    replayed_servers : int or None
        The fewest servers with which the recorded arrivals and their own service times meet the
        targets, if there are such pairs and the plan is one number.
    trace : Trace or None
        What was replayed. It has `sizes` if the service times were replayed too.
    exact : Solution or None
        The steady state with these servers, if an exact method settled their number.
    left_at_closing : Estimate or None
        The mean number in a period who are still waiting when a closed interval begins.
    unit : str or None
        The unit of time, if it is known.
    trials : int
        How many plans the search simulated.
    confirmations : int
        How many sets of fresh seeds were needed. Each but the last led to a repair.
    added : int
        How many intervals gained servers in those repairs.
    replications : int
        How many runs lie behind the estimates.
    customers : int
        How many arrivals those runs measured in all.
    seed : int
        It repeats the whole result.
    technique : str
        "martingale" or "plain".
    variance_ratio : float
        How many times the technique cut the variance of the first target's measure: in the median
        interval, or with `overall` over all arrivals.
    spacing : float
        The search tried intervals together whose starts are at least this far apart.
    timetable : object
        The intervals on the clock, for the tables and charts.
    warnings : tuple of str
        The reasons to doubt the plan.
    """

    _summaries = "simmodels.report.staffing_summaries"
    _charts = "simmodels.report.staffing_charts"

    servers: int | Schedule
    scheduled: int | Schedule
    shrinkage: float = 0.0
    queue: Queue
    targets: tuple[Target, ...]
    floors: tuple[Target, ...] = ()
    within: float | None
    by_interval: tuple[StaffedInterval, ...]
    estimates: dict[str, Estimate]
    replayed: dict[str, Estimate] | None
    replayed_servers: int | None = None
    trace: v.Trace | None = None
    exact: Solution | None
    left_at_closing: Estimate | None
    unit: str | None
    trials: int
    confirmations: int
    added: int
    replications: int
    customers: int
    seed: int
    technique: str = "plain"
    variance_ratio: float = 1.0
    warnings: tuple[str, ...] = ()
    timetable: Timetable
    spacing: float
    _trials: Trials
    _make_backtest: Callable[[], Backtest | str | None] | None = None

    @property
    def backtest(self) -> Backtest | None:
        """How a plan that was made in the same way, but without the last weeks, did on them.

        It needs arrivals from two weeks or more of data with dates, and is None otherwise. It costs
        a second fit and a second plan, when it is first read or the result is printed.
        """
        return self._backtest if isinstance(self._backtest, Backtest) else None

    @cached_property
    def _backtest(self) -> Backtest | str | None:
        """Or the reason for having none."""
        return self._make_backtest() if self._make_backtest else None

    @property
    def server_time(self) -> float | None:
        """The time on duty in a period, summed over the servers. None for a plain number."""
        if not isinstance(self.servers, Schedule):
            return None
        return self.timetable.length * sum(self.servers.servers)

    @property
    def server_hours(self) -> float | None:
        """The same in hours, if the unit is known."""
        if self.server_time is None or self.unit is None:
            return None
        return round(self.server_time * HOURS_IN[self.unit], _HOURS_DECIMALS)

    @property
    def scheduled_hours(self) -> float | None:
        """The same for those who are `scheduled`."""
        if not isinstance(self.scheduled, Schedule) or self.unit is None:
            return None
        time = self.timetable.length * sum(self.scheduled.servers)
        return round(time * HOURS_IN[self.unit], _HOURS_DECIMALS)

    def uncertainty(self, **options: Any) -> QueueUncertainty:
        """Estimate how the plan fares overall, allowing for the data behind the fits too.

        The plan was confirmed on the fitted inputs, as if they were exact. This holds its servers
        fixed, and runs it on the inputs that the data might equally have given.

        Parameters
        ----------
        **options
            Those of `Queue.uncertainty`, such as `seed`.

        Returns
        -------
        Uncertainty
            An estimate of each of the plan's measures. Its text says if the targets still hold.

        Raises
        ------
        InputError
            If no input is a fit, or one has too few days or blocks of data to tell its error.

        Examples
        --------
        >>> import simmodels as sm
        >>> import variates as v
        >>> talk = v.fit(v.Exponential(mean=180).sample(100, rng=1), model=v.Exponential)
        >>> goal = {"target": 0.8, "within": 20, "customers": 5000, "seed": 1}
        >>> plan = sm.staff(arrival=v.Exponential(mean=60), service=talk, **goal)
        >>> level = plan.uncertainty(customers=2000, resamples=39, seed=1)["service_level"]
        >>> level.low < 0.8 < plan["service_level"].low
        True
        """
        targeted = [target.measure for target in self.targets]
        usual: dict[str, Any] = {"within": self.within, "measures": [*targeted, *self.estimates]}
        usual["percentiles"] = [100 * target.share for target in self.targets if target.share]
        if request_of(self).has_controls:
            usual["technique"] = self.technique
        if self.timetable.horizon is Horizon.ONCE and self.queue.until is None:
            usual["until"] = self.timetable.span
        return replace(self.queue.uncertainty(**usual | options), targets=self.targets)

    def records(self) -> list[dict[str, Any]]:
        """A row for each interval, as `pandas.DataFrame` takes them.

        It has "interval", "arrivals", "servers" and each measure, with further names like
        "mean_wait.low", "mean_wait.high" and "replayed.mean_wait". A plan by date has each
        interval's "start" too, and one with shrinkage has "scheduled".
        """
        rows = []
        for place, interval in enumerate(self.by_interval):
            row: dict[str, Any] = {"interval": interval.name}
            if date := self.timetable.date(place):
                row["start"] = f"{date} {self.timetable.times(place)[0]:0>5}"
            row |= {"arrivals": interval.arrivals, "servers": interval.servers}
            if self.shrinkage:
                row["scheduled"] = interval.scheduled
            for prefix, estimates in ("", interval.estimates), ("replayed.", interval.replayed):
                for name, estimate in (estimates or {}).items():
                    row |= estimate_columns(f"{prefix}{name}", estimate)
            rows.append(row)
        return rows

    def to_dict(self) -> dict[str, Any]:
        """The plan and its figures as plain values, ready for JSON."""
        exact = None
        if self.exact:
            values = {t.measure: plain(t.value_in(self.exact)) for t in self.targets}
            exact = {"method": self.exact.method, **values}
        names = ["unit", "server_time", "server_hours", "trials", "confirmations", "added"]
        names += ["replications", "customers", "seed", "technique", "shrinkage", "scheduled_hours"]
        return {
            "servers": _plain_servers(self.servers),
            "scheduled": _plain_servers(self.scheduled),
            "targets": [dict(vars(target)) for target in self.targets],
            "floors": [dict(vars(target)) for target in self.floors],
            **{name: getattr(self, name) for name in names},
            "variance_ratio": plain(self.variance_ratio),
            "exact": exact,
            "estimates": plain_estimates(self.estimates),
            "replayed": plain_estimates(self.replayed),
            "replayed_servers": self.replayed_servers,
            "left_at_closing": self.left_at_closing and self.left_at_closing.to_dict(),
            "by_interval": [
                vars(interval)
                | {
                    "starts": list(interval.starts),
                    "estimates": plain_estimates(interval.estimates),
                    "replayed": plain_estimates(interval.replayed),
                }
                for interval in self.by_interval
            ],
            "backtest": self.backtest and self.backtest.to_dict(),
            "warnings": list(self.warnings),
        }

    def __getitem__(self, name: str) -> Estimate:
        return self.estimates[checks.choice("a measure", name, self.estimates)]


def request_of(result: Staffing) -> Request:
    """What was asked of `staff`."""
    return result._trials.request


def why_no_backtest(result: Staffing) -> str | None:
    """The reason, if a plan's arrivals come from data with dates and yet it has none."""
    return result._backtest if isinstance(result._backtest, str) else None


def with_other_servers(result: Staffing, measure: str) -> list[tuple[Integers, Estimate]]:
    """A measure for stable plans with fewer and more servers everywhere, on the search's seeds."""
    trials = replace(result._trials, final=measure_named(measure).percent is not None)
    plan = np.array([interval.servers for interval in result.by_interval])
    found: list[tuple[Integers, Estimate]] = []
    for rungs in range(-_RUNGS, _RUNGS + 1):
        other = np.maximum(plan + rungs * steps_from(plan), plan > 0)
        is_new = not found or (other != found[-1][0]).any()
        if is_new and other.max() <= trials.request.most and (outcomes := trials.tried(other)):
            found.append((other, outcomes.overall().estimates([measure])[measure]))
    return found


def _plain_servers(servers: int | Schedule) -> Any:
    if isinstance(servers, int):
        return servers
    shifts = {"servers": list(servers.servers), "starts": list(servers.starts)}
    return shifts | {"period": servers.period}

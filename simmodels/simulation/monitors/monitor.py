"""The waits, queue and use of any SimPy resource, in memory that does not grow with the run.

monitor = sm.Monitor(desks, warm_up=100)
env.run(until=10_000)
print(monitor)
"""

from __future__ import annotations

import math
import reprlib
from collections.abc import Sequence
from typing import Any

import numpy as np
import simpy

import variates as v
from simmodels.model_result import ModelResult, figure_rows
from simmodels.simulation.monitors.sums import ResourceSums
from simmodels.simulation.monitors.watch import ResourceWatch
from simmodels.simulation.record import BinnedTimes
from simmodels.systems.measures import PERCENTILES, percentile_measure
from variates.support import checks
from variates.support.arrays import Floats
from variates.support.notices import warn
from variates.support.plain_values import plain

_ROUNDING = 1e-12  # a product or a ratio that is this near to a whole number stands for it


class Monitor(ModelResult):
    """Measures a SimPy resource from this moment on, and changes nothing in the model.

    Read it at any time: print it, call `measures`, or take one measure as an attribute, such as
    `monitor.mean_wait`. Waits are over all requests, served or not, and those still waiting count
    with their wait so far.

    Parameters
    ----------
    resource : simpy.Resource
        Also a `PriorityResource`, `PreemptiveResource`, `ScheduledResource` or your own subclass.
    warm_up : float, default 0
        How long to wait before measuring. Requests made in that time are left out of the waits.
    within : float, optional
        Adds `service_level`, the share of requests that are served after at most this wait.
    every : float, optional
        The length of the intervals of `by_interval`. They begin at its multiples on the clock.
    period : float, optional
        A multiple of `every`. Intervals that lie whole periods apart are pooled, as in the hours
        of a day. Without it, memory grows with the number of intervals.
    name : str, optional
        A title, and a prefix that keeps the keys of several monitors apart: "nurse.mean_wait".

    Raises
    ------
    InputError
        If an argument is out of range; and, on reading, if no time has passed since the warm-up.

    Warns
    -----
    VariatesWarning
        On reading: if the queue is plainly still growing, or a measure is NaN for want of requests
        or servers, or the model changed the queue or the capacity without SimPy's knowledge.

    Examples
    --------
    >>> import simpy
    >>> import simmodels as sm
    >>> env = simpy.Environment()
    >>> desk = simpy.Resource(env)
    >>> monitor = sm.Monitor(desk, within=2)
    >>> def customer():
    ...     with desk.request() as turn:
    ...         yield turn
    ...         yield env.timeout(2)
    >>> for _ in range(4):
    ...     _ = env.process(customer())
    >>> env.run(until=10)
    >>> monitor.mean_wait, monitor.service_level, monitor.utilisation
    (3.0, 0.5, 0.8)
    """

    _summaries = "simmodels.report.monitor_summaries"
    _charts = "simmodels.report.monitor_charts"

    def __init__(
        self,
        resource: simpy.Resource,
        *,
        warm_up: float = 0,
        within: float | None = None,
        every: float | None = None,
        period: float | None = None,
        name: str | None = None,
    ) -> None:
        if not isinstance(resource, simpy.Resource):
            raise v.InputError(
                "a monitor needs a simpy.Resource or a subclass of it, "
                f"not {reprlib.repr(resource)}"
            )
        if name is not None and not isinstance(name, str):
            raise v.InputError(f"name must be text, not {reprlib.repr(name)}")
        self.resource = resource
        self.name = name
        self.warm_up = checks.non_negative("warm_up", warm_up)
        self.within = None if within is None else checks.non_negative("within", within)
        self.every = None if every is None else checks.positive("every", every)
        self.period = None if period is None else checks.positive("period", period)
        self.watch = ResourceWatch(
            resource,
            warm_up=self.warm_up,
            every=self.every,
            cycle=_intervals_in(self.period, self.every) if self.period else None,
            within=self.within or 0.0,
        )

    def measures(self) -> dict[str, float]:
        """Every measure up to now, in the form in which a model returns them to `replicate`.

        Returns
        -------
        dict of str to float
            The measures by name, after the monitor's `name` and a dot if it has one.
        """
        measures = self._checked()
        prefix = f"{self.name}." if self.name else ""
        return {prefix + name: value for name, value in measures.items()}

    @property
    def by_interval(self) -> list[dict[str, float]]:
        """A row for each interval up to now: its "start", "end" and measures but the percentiles.

        It needs `every`. A request belongs to the interval in which it was made. In one without
        requests the waits are NaN, and in one without servers the utilisation is.
        """
        if self.every is None:
            raise v.InputError("this monitor has no intervals; make it with every=")
        self._checked("requests")
        return interval_rows(self)

    def wait_percentile(self, percent: float) -> float:
        """The least wait that so many in 100 requests did not exceed, to within 0.2%.

        Parameters
        ----------
        percent : float
            From 1 to 100, such as 95, or 0 for the shortest wait.

        Returns
        -------
        float
            The wait.
        """
        percent = checks.real("percent", percent)
        if not (percent == 0 or 1 <= percent <= 100):
            raise v.InputError(f"percent is 0, or from 1 to 100, such as 95, not {percent:g}")
        self._checked("mean_wait")
        return _in_bins(*self.watch.waits()).quantile(percent / 100)

    def records(self) -> list[dict[str, Any]]:
        """A row for each interval if there is an `every`, and else for each measure."""
        return self.by_interval if self.every else figure_rows(self.measures())

    def to_dict(self) -> dict[str, Any]:
        """The measures, overall and by interval, as plain values that are ready for JSON."""
        by_interval = interval_rows(self) if self.every else None
        return plain({"name": self.name, "measures": self._checked(), "by_interval": by_interval})

    def __getattr__(self, name: str) -> float:
        if name == "service_level" and self.within is None:
            raise AttributeError("this monitor has no service_level; make it with within=")
        if name not in _NAMES:
            raise AttributeError(f"a Monitor has no {name!r}; it measures {', '.join(_NAMES)}")
        return self._checked(name)[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *_NAMES]

    def _checked(self, wanted: str | None = None) -> dict[str, float]:
        """All measures, with a warning of each doubt about the wanted one, or else about any."""
        if reason := why_unreadable(self):
            raise v.InputError(reason)
        measures = overall_measures(self)
        for doubt in doubts(self, {wanted: measures[wanted]} if wanted else measures):
            warn(f"{self.name}: {doubt}" if self.name else doubt, v.ModelWarning)
        return measures


def why_unreadable(monitor: Monitor) -> str:
    """Why there is no stretch of time to measure, if so."""
    watch = monitor.watch
    if watch.now == math.inf:
        return "an endless timeout took the clock to infinity; stop with env.run(until=...)"
    if watch.now > watch.start:
        return ""
    if not monitor.warm_up:
        return "no time has passed since the monitor was made; make it before env.run()"
    return (
        f"the warm-up lasts until {watch.start:g}, and the clock is only at {watch.now:g}; "
        "run for longer, or shorten warm_up"
    )


def overall_measures(monitor: Monitor) -> dict[str, float]:
    """The measures since the warm-up, without checks or warnings."""
    return pooled_measures([monitor.watch], monitor.within is not None)


def pooled_measures(
    watches: Sequence[ResourceWatch], has_service_level: bool = False
) -> dict[str, float]:
    """Of resources side by side: the waits of all their requests, and their total queue and use."""
    each = [ResourceSums.merged([ResourceSums(), *w.intervals().values()]) for w in watches]
    waits, counts = np.concatenate([watch.waits() for watch in watches], axis=1)
    order = np.argsort(waits, kind="stable")
    sums = ResourceSums.side_by_side(each)
    return _measures(sums, has_service_level, (waits[order], counts[order]))


def interval_rows(monitor: Monitor) -> list[dict[str, float]]:
    """The measures by interval, without checks or warnings."""
    watch = monitor.watch
    every = monitor.every or math.inf
    rows = []
    for number, sums in watch.intervals().items():
        start = number * every
        end = (number + 1) * every
        if monitor.period is None:
            start = max(start, float(watch.start))
            end = min(end, float(watch.now))
        if sums.elapsed or sums.requests or sums.preemptions:
            rows.append({"start": start, "end": end} | _measures(sums, monitor.within is not None))
    return rows


def doubts(monitor: Monitor, measures: dict[str, float]) -> list[str]:
    """What a reader of these measures should know. The words are the same in every replication."""
    found = []
    undefined = {name for name, value in measures.items() if math.isnan(value)}
    if undefined - {"utilisation"}:
        found.append("no request was made in the measured time, so the waits are NaN")
    if "utilisation" in undefined:
        found.append("no server was on duty in the measured time, so the utilisation is NaN")
    if monitor.watch.is_growing():
        found.append(
            "the queue is still growing, so its length and the waits depend on when the run "
            "stops, and are no steady state; add servers, or let the queue empty"
        )
    if monitor.watch.unseen_changes:
        found.append(
            "the model changed the resource's queue or capacity directly, which the monitor sees "
            "late; use request.cancel() to leave a queue, and ScheduledResource for shifts"
        )
    return found


def _measures(
    sums: ResourceSums, has_service_level: bool, waits: tuple[Floats, Floats] | None = None
) -> dict[str, float]:
    measures = sums.wait_measures(has_service_level)
    if waits:
        times = _in_bins(*waits)
        for percent in PERCENTILES:
            measures[percentile_measure(percent).name] = times.quantile(percent / 100)
    return measures | sums.time_measures() | sums.counts()


def _in_bins(waits: Floats, counts: Floats) -> BinnedTimes:
    is_met = counts > 0
    return BinnedTimes(waits[is_met], counts[is_met], np.array([0, is_met.sum()]))


def _intervals_in(period: float, every: float | None) -> int:
    if every is None:
        raise v.InputError("period pools intervals, so give their length with every=")
    count = round(period / every)
    if not math.isclose(count * every, period, rel_tol=_ROUNDING):
        raise v.InputError(f"period must be a multiple of every, {every:g}, not {period:g}")
    return count


_NAMES = tuple(_measures(ResourceSums(), True, (np.zeros(1), np.zeros(1))))

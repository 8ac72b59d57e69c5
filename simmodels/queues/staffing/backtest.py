"""A plan made without the last weeks of the data, and run on the arrivals that they really had."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

import variates as v
from simmodels.experiments.branches import BACKTEST_BRANCH
from simmodels.queues.replay import trace_of
from simmodels.queues.staffing import erlang_plans
from simmodels.queues.staffing.backtest_results import Backtest, BacktestDay
from simmodels.queues.staffing.demand import HOURS_IN, Demand
from simmodels.queues.staffing.outcomes import Outcomes
from simmodels.queues.staffing.planner import Planner, measures_of
from simmodels.queues.staffing.request import Request
from simmodels.queues.staffing.results import Staffing
from simmodels.queues.staffing.timetable import MOST_SLOTS, WEEKDAYS, Horizon, Timetable
from simmodels.queues.staffing.trials import Trials
from simmodels.systems.given_inputs import arrivals_from, service_from
from simmodels.systems.schedule import Schedule
from simmodels.systems.services import without_marks
from variates.support.arrays import Floats, Integers
from variates.support.notices import progress

_MOST_WEEKS = 4
_FITTED_PER_TRIED = 2  # so at most a third of the record is held out, if that is a week
_WEEK = len(WEEKDAYS)
_FEWEST_DAYS = 12  # from a Monday to the next week's Friday
_FEWEST_RUNS = 4


def backtest_of(demand: Demand, request: Request) -> Backtest | str | None:
    """The backtest, or why these dated data have none; or None if there are no dated data."""
    forecast = demand.forecast
    fit = forecast.fit if forecast else demand.fit
    if forecast and forecast.date and fit is None:
        return "a forecast that was saved or scaled has lost its data"
    if not isinstance(fit, v.ArrivalFit) or fit.record.monday is None or fit.record.day is None:
        return None
    record, day = fit.record, fit.record.day
    days = record.end_day - math.floor(record.span[0] / day)
    if days < _FEWEST_DAYS:
        return "it takes two weeks of data"
    weeks = min(days // _WEEK // (_FITTED_PER_TRIED + 1), _MOST_WEEKS)
    if forecast and request.every:
        weeks = min(weeks, int(MOST_SLOTS * request.every / day / _WEEK))
    # Its doubts are about the earlier data, and the plan of the result keeps them.
    with (
        progress("Backtesting"),
        warnings.catch_warnings(action="ignore", category=v.VariatesWarning),
    ):
        try:
            return _backtest(demand, request, fit, fit.without_last(max(weeks, 1) * _WEEK))
        except (v.InputError, v.ConvergenceError) as error:
            return f"without the last weeks, {str(error).partition(';')[0]}"


def _backtest(
    demand: Demand, request: Request, fit: v.ArrivalFit, earlier: v.ArrivalFit
) -> Backtest:
    record = fit.record
    assert record.day and record.unit
    trace = trace_of(fit, demand.fits.get("service"), by_size=demand.service is None)
    first_day = earlier.record.end_day
    days = record.end_day - first_day
    if demand.forecast:
        demand = replace(demand, arrival=earlier.forecast(days))
    else:
        arrival, service = without_marks(earlier, demand.service)
        demand = replace(
            demand,
            arrival=arrivals_from("arrival", arrival),
            service=service and service_from("service", service),
            fits=demand.fits | {"arrival": arrival},
        )
    plan = Planner(demand, request).plan(replays=False)
    timetable = plan.timetable
    ours = np.array([interval.servers for interval in plan.by_interval])
    erlang, formula = erlang_plans.usual_plan(timetable, request.asked, request.most)
    start = 0.0 if demand.forecast else first_day * record.day
    schedules = [_unrolled(timetable, p, start, days * record.day) for p in (ours, erlang)]
    outcomes = _on_real_days(
        plan, request, fit, first_day, schedules, trace.sizes if trace else None
    )

    measures = measures_of(demand, request)
    edges = record.day * np.arange(days + 1)
    hours = [s.server_time(edges[:-1], edges[1:]) * HOURS_IN[record.unit] for s in schedules]
    arrivals = outcomes[0].column("outcomes").mean(axis=0)
    expected = demand.rate * np.diff(edges)
    if timetable.horizon is not Horizon.STEADY:
        expected = np.diff(demand.arrival.expected(start + edges))  # type: ignore[union-attr]
    dates = record.dates(first_day, days)
    assert dates is not None
    by_day = [
        BacktestDay(
            date=str(dates[day]),
            special=demand.special_days.get(str(dates[day]), ""),
            expected=float(expected[day]),
            arrivals=round(arrivals[day]),
            server_hours=float(hours[0][day]),
            delivered=outcomes[0].estimates(measures, day),
            erlang=outcomes[1].estimates(measures, day),
        )
        for day in np.flatnonzero(arrivals).tolist()
    ]
    return Backtest(
        plan=plan,
        by_day=tuple(by_day),
        delivered=outcomes[0].overall().estimates(measures),
        server_hours=float(hours[0][arrivals > 0].sum()),
        formula=formula,
        erlang=outcomes[1].overall().estimates(measures),
        erlang_hours=float(hours[1][arrivals > 0].sum()),
    )


def _unrolled(timetable: Timetable, plan: Integers, start: float, length: float) -> Schedule:
    """A plan's shifts from a time on. After so long, enough stay to see everybody out."""
    by_slot = plan[timetable.interval_of]
    if by_slot.size == 1:
        return Schedule(servers=by_slot, starts=[0])
    first = math.floor(start / timetable.length + 1e-9)
    slots = np.arange(first, math.ceil((start + length) / timetable.length - 1e-9))
    starts = np.maximum(slots * timetable.length - start, 0)
    starts[0] = 0
    servers = by_slot[slots % by_slot.size]
    if timetable.horizon is Horizon.ONCE:
        servers[slots >= by_slot.size] = 0
    last = servers[np.flatnonzero(servers)[-1]]
    return Schedule(servers=np.append(servers, last), starts=np.append(starts, length))


def _on_real_days(
    plan: Staffing,
    request: Request,
    fit: v.ArrivalFit,
    first_day: int,
    schedules: Sequence[Schedule],
    sizes: Floats | None,
) -> list[Outcomes]:
    """The outcomes of each schedule by day, on the same customers, with any recorded `sizes`."""
    record = fit.record
    assert record.day
    days = np.arange(record.end_day - first_day)
    streams = request.streams.replication(BACKTEST_BRANCH)
    trials = Trials(
        timetable=plan.timetable, request=request, replications=1, streams=streams, final=True
    )

    def times_of(streams: v.Streams) -> np.ndarray:
        return record.times_from(first_day * record.day, streams["arrival"].uniforms)  # type: ignore[operator]

    recorded = times_of(streams)
    if not recorded.size:
        raise v.InputError("there are no arrivals to try the plan on")
    sizes = None if sizes is None else sizes[-recorded.size :]
    demand = plan.timetable.demand.replaying(v.Trace(times=recorded, sizes=sizes))
    length = {"until": days.size * record.day, "every": record.day}
    runners = [trials.runner(trials.model_of(demand.queue(s), **length)) for s in schedules]
    wanted = request.customers * request.replications // recorded.size
    found: list[list[Outcomes]] = [[] for _ in runners]
    for index in range(np.clip(wanted, _FEWEST_RUNS, max(request.replications, _FEWEST_RUNS))):
        own = streams.replication(index)
        times = times_of(own)
        for runner, replications in zip(runners, found, strict=True):
            tally = runner.tally(runner.clock.ticks(times), own)
            replications.append(runner.outcomes([tally], days))
    return list(map(Outcomes.together, found))

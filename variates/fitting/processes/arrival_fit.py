"""`fit_arrivals`: from timestamps, gaps or counts to an arrival process."""

import warnings
from dataclasses import replace
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from variates.data import DataSet, arrival_records, sample_checks
from variates.data.arrival_records import ArrivalCounts, ArrivalTimes
from variates.data.calendars import calendar_from
from variates.data.clock_readings import UNIT_LENGTHS, one_duration
from variates.errors import DataWarning, FitWarning, InputError, VariatesWarning
from variates.fitting.processes.arrival_choice import choose_for_counts, choose_for_times
from variates.fitting.processes.arrival_result import ArrivalFit
from variates.support import checks, notices

MODELS = ("auto", "poisson", "renewal", "profile", "bursts", "blocks")


@notices.progress("Fitting arrivals")
def fit_arrivals(
    times: Any = None,
    *,
    gaps: Any = None,
    counts: ArrayLike | None = None,
    sizes: Any = None,
    interval: Any = None,
    period: Any = None,
    unit: str | None = None,
    resolution: Any = None,
    holidays: Any = None,
    model: str = "auto",
    seed: int = 0,
) -> ArrivalFit:
    """Fit the simplest arrival process that makes a queue behave as the data do.

    The candidates are a Poisson process, with any of a daily or weekly profile, busyness and
    batches; a renewal process; and for bursts a Markov renewal process, or blocks of the data
    themselves. Holidays and holes in the log are left out.

    Parameters
    ----------
    times : array_like or DataSet, optional
        When each arrival came: numbers, or timestamps of Python, NumPy, pandas, Polars or Arrow,
        or a column of them from `read_data`. A profile follows the local clock of timestamps with
        a zone. With `counts`, when each interval starts.
    gaps : array_like or DataSet, optional
        Or the times between arrivals, in their order.
    counts : array_like, optional
        Or the arrivals in each interval: a series, or a table with a row for each day. NaN marks an
        interval in which nobody counted.
    sizes : array_like or DataSet, optional
        The work that each arrival brought. The process then has sizes too: independent ones if
        their order makes no difference to a queue, and otherwise blocks of the recorded pairs.
    interval : float or timedelta, optional
        The time that each count covers. It follows from `times`, if they are given.
    period : float or timedelta, optional
        The time after which the rate repeats, counted from 0. Timestamps show their own days and
        weeks, and in plain numbers a clear cycle is found. A week in seconds, minutes, hours or
        days is taken as seven days.
    unit : {"us", "ms", "s", "min", "h", "d"}, optional
        The process's unit of time. Timestamps are converted to it, by default to seconds. For plain
        numbers it only names their unit.
    resolution : float or timedelta, optional
        The step of the clock that recorded the times, or 0 if they are exact. By default, the grid
        that they lie on.
    holidays : dates, dict or str, optional
        For data with dates, the special days, past and to come: some dates, a dict of them by kind
        such as ``{"holiday": [...], "sale": [...]}``, or a country's code such as "US" or "AU-VIC".
        A profile leaves them out, and `ArrivalFit.forecast` learns their effect.
    model : {"auto", "poisson", "renewal", "profile", "bursts", "blocks"}, default "auto"
        Forces a kind of model. "profile" allows busyness and batches too, and "bursts" gives a
        renewal process if the gaps are independent. "blocks" gives a `ResampledTrace`.
    seed : int, default 0
        Makes the fit repeatable.

    Returns
    -------
    ArrivalFit
        The `process`, the `reason` for it, and the data as a `trace`.

    Raises
    ------
    InputError
        If there are fewer than three arrivals, no time passes, or the options conflict.

    Warns
    -----
    VariatesWarning
        For each reason to doubt the fit, such as unsorted times, a hole in the log, or waits that
        stay far from the trace's. `ArrivalFit.warnings` keeps them.

    Examples
    --------
    Twenty days of a shop that is open from 8:00 to 17:00, in hours:

    >>> import variates as v
    >>> shop = v.PoissonProcess(rates=[0, 30, 0], starts=[0, 8, 17], period=24)
    >>> found = v.fit_arrivals(shop.arrivals(1).times(until=20 * 24), period=24)
    >>> found.name
    'Poisson with a periodic profile'
    >>> found.process.rate_at([7.5, 12, 17.5]).round(-1).tolist()
    [0.0, 30.0, 0.0]
    """
    checks.choice("model", model, MODELS)
    seed = checks.integer("seed", seed, least=0)
    if unit is not None:
        checks.choice("unit", unit, UNIT_LENGTHS)
    record = _record(times, gaps, counts, sizes, interval, unit)
    if period is not None:
        if model not in ("auto", "profile"):
            raise InputError(f"model={model!r} ignores the clock; leave period= out")
        period = checks.positive("period", _in_unit_of(record, "period", period))
    if resolution is not None:
        if isinstance(record, ArrivalCounts):
            raise InputError("resolution= is for times and gaps; counts have interval=")
        record = replace(record, resolution=_in_unit_of(record, "resolution", resolution))
    if holidays is not None:
        if record.monday is None:
            raise InputError(
                "holidays= needs data with dates; give timestamps as the first argument"
            )
        record = replace(record, calendar=calendar_from(holidays))

    result = _fit(record, period=period, model=model, seed=seed)
    doubts = (*record.doubts, *result.warnings)
    for doubt in record.doubts:
        notices.warn(doubt, DataWarning)
    for doubt in result.warnings:
        notices.warn(doubt, FitWarning)
    notes = *record.notes, *result.notes
    given = gaps if times is None else times
    is_data_set = isinstance(given, DataSet)
    name = given.observations().name if is_data_set else sample_checks.column_name(given)
    return replace(result, notes=notes, warnings=doubts, data_name=name)


def _fit(
    record: ArrivalTimes | ArrivalCounts, *, period: float | None, model: str, seed: int
) -> ArrivalFit:
    # The fits within warn of drift, order and misfit, which the choice judges for itself.
    with warnings.catch_warnings(action="ignore", category=VariatesWarning):
        if isinstance(record, ArrivalCounts):
            result = choose_for_counts(record, period, model, seed)
        else:
            result = choose_for_times(record, period, model, seed)
    return replace(result, _seed=seed, _refit=partial(_fit, period=period, model=model, seed=seed))


def _record(
    times: Any, gaps: Any, counts: Any, sizes: Any, interval: Any, unit: str | None
) -> ArrivalTimes | ArrivalCounts:
    if counts is not None and sizes is not None:
        raise InputError("sizes= is for times and gaps; beside counts, fit the sizes with fit()")
    if counts is not None and gaps is None:
        return arrival_records.record_of_counts(counts, times, interval, unit)
    if interval is not None and counts is None:
        raise InputError("interval= goes with counts=, the arrivals in each interval")
    if checks.one_of(times=times, gaps=gaps, counts=counts) == "times":
        return arrival_records.record_of_times(times, unit, sizes)
    return arrival_records.record_of_gaps(gaps, unit, sizes)


def _in_unit_of(record: ArrivalTimes | ArrivalCounts, name: str, value: Any) -> float:
    length, unit = one_duration(name, value, record.unit)
    if length and unit != record.unit:
        raise InputError(f"the data are plain numbers, so {name} must be one too; or give unit=")
    return length

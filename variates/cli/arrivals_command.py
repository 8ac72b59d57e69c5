"""`variates arrivals`: an arrival process for the times, gaps or counts in a data file."""

import dataclasses
import inspect
import math
from typing import Annotated, Any

import numpy as np
import typer

import variates as v
from variates.cli import forecast_options, model_arguments, reading_options
from variates.cli.model_output import Save
from variates.cli.running import AsJson, Report, option, print_json
from variates.data.arrival_records import look_like_gaps
from variates.data.clock_readings import UNIT_LENGTHS
from variates.io.models import model_files
from variates.io.reading.event_files import EventRows, read_events
from variates.report import forecast_summaries
from variates.report.arrival_summaries import summary_of
from variates.support import checks

READING_OPTIONS = inspect.signature(read_events).parameters.keys() - {"file", "has_interval"}


def arrivals(
    context: typer.Context,
    file: reading_options.File,
    column: Annotated[str | None, option("NAME", "The column of times or gaps.")] = None,
    counts: Annotated[
        str | None, option("NAME", "The column of arrivals in each interval.")
    ] = None,
    sizes: Annotated[
        str | None, option("NAME", "The column of the work that each arrival brings.")
    ] = None,
    save: Save = None,
    report: Report = None,
    as_json: AsJson = False,
    forecast: forecast_options.Days = None,
    holidays: forecast_options.Holidays = None,
    model: Annotated[
        str, option("KIND", "auto (default), poisson, renewal, profile or bursts.")
    ] = "auto",
    period: Annotated[float | None, option("TIME", "After which the rate repeats.")] = None,
    interval: Annotated[float | None, option("TIME", "What each count covers.")] = None,
    resolution: Annotated[float | None, option("TIME", "The clock's step; 0 if exact.")] = None,
    holds: Annotated[
        str | None, option("WHAT", "times or gaps; by default, numbers that rise are times.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The seed of the search.")] = 0,
    unit: Annotated[
        str | None, option("UNIT", "The process's: us, ms, s (default), min, h, d.")
    ] = None,
    where: reading_options.Where = None,
    skip_bad: reading_options.SkipBad = False,
    sheet: reading_options.Sheet = None,
    header: reading_options.Header = None,
    separator: reading_options.Separator = None,
    decimal: reading_options.DecimalMark = None,
    encoding: reading_options.Encoding = None,
    time_format: reading_options.TimeFormat = None,
) -> None:
    """Find an arrival process for the times, gaps or counts in a data file.

    With --forecast, it prints, saves and reports the days ahead instead.
    The options from --unit on say how to read the file; most files need none of them.
    """
    model_arguments.check_outputs([save, report], inputs=[file, holidays])
    if holds is not None:
        checks.choice("--holds", holds, ("times", "gaps"))
    path, reading = model_arguments.split(file)
    sizes = reading.pop("sizes", sizes)
    if foreign := reading.keys() - READING_OPTIONS:
        raise v.InputError(f"the option {min(foreign)} after the file does not apply to arrivals")
    reading_options.add_flags(reading, context.params, READING_OPTIONS)

    rows = read_log(path, reading, has_interval=interval is not None)
    if interval and rows.kind.is_moment and not reading.keys() & {"unit", "column"}:
        rows = _in_unit_of(interval, rows)
    name, data = fit_arguments(rows, path, reading, holds)
    if sizes is not None:
        data["sizes"] = model_arguments.read_sizes(path, reading | {"sizes": sizes})
    data["holidays"] = forecast_options.holidays_from(holidays)
    result = v.fit_arrivals(
        **data, interval=interval, period=period, resolution=resolution, model=model, seed=seed
    )
    result = dataclasses.replace(result, data_name=name)
    ahead = None if forecast is None else result.forecast(forecast)
    if save:  # files come first, in case the reader closes the pipe
        (ahead or result.process).save(save)
    if report:
        (ahead or result).report(report)
    if as_json:
        print_json(_document(result, ahead))
        return
    from variates.report.terminal import show

    if ahead:
        show(forecast_summaries.summary_of(ahead))
    else:
        show(dataclasses.replace(summary_of(result), title=f"Fit to {name}: {result.name}"))


def read_log(path: str, reading: dict[str, Any], *, has_interval: bool = False) -> EventRows:
    """Read a log, or standard input for "-", and say how it was understood."""
    rows = read_events(model_arguments.file_at(path), **reading, has_interval=has_interval)
    model_arguments.tell_notes(path, rows.notes)
    return rows


def _in_unit_of(interval: float, rows: EventRows) -> EventRows:
    """An interval of 60 between hourly timestamps shows that minutes are meant."""
    spacing = np.diff(np.unique(rows.local)).min(initial=math.inf)
    units = (
        unit for unit, length in UNIT_LENGTHS.items() if math.isclose(interval * length, spacing)
    )
    return dataclasses.replace(rows, unit=next(units, rows.unit))


def fit_arguments(
    rows: EventRows, path: str, reading: dict[str, Any], holds: str | None
) -> tuple[str, dict[str, Any]]:
    """The data's name, and the arguments that give them to `fit_arrivals`."""
    if rows.local.size == 0:
        return rows.name, {"counts": rows.counts, "unit": rows.unit}
    may_be_gaps = rows.counts is None and not rows.kind.is_moment
    if holds == "gaps" and not may_be_gaps:
        raise v.InputError("timestamps and the times of counts are no gaps; leave --holds out")
    if holds is None and may_be_gaps and look_like_gaps(rows.moments):
        note = f"took {rows.name!r} for gaps; if it holds times, set --holds times"
        model_arguments.tell_notes(path, [note])
        holds = "gaps"
    if holds == "gaps":
        return rows.name, {"gaps": v.DataSet(rows.moments, _origin=rows.origin), "unit": rows.unit}
    return str(reading.get("counts", rows.name)), {"times": rows.clock(), "counts": rows.counts}


def _document(result: v.ArrivalFit, ahead: v.Forecast | None) -> dict[str, Any]:
    """The figures. With its first three entries, the output is also a model file."""
    model = model_files.encode(ahead or result.process)
    head = {"format": model_files.FORMAT, "version": model_files.VERSION, "value": model}
    return head | result.to_dict() | ({"forecast": ahead.records()} if ahead else {})

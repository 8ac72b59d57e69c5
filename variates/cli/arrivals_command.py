"""`variates arrivals`: an arrival process for the times, gaps or counts in a data file."""

import dataclasses
import inspect
import sys
from typing import Annotated, Any

import typer

import variates as v
from variates.cli import model_arguments, reading_options
from variates.cli.model_output import Save
from variates.cli.running import AsJson, Report, option, print_json, tell
from variates.data.arrival_records import look_like_gaps
from variates.io.models import model_files
from variates.io.reading.event_files import read_events
from variates.report.arrival_summaries import summary_of
from variates.support import checks

READING_OPTIONS = inspect.signature(read_events).parameters.keys() - {"file"}


def arrivals(
    context: typer.Context,
    file: reading_options.File,
    column: Annotated[str | None, option("NAME", "The column of times or gaps.")] = None,
    counts: Annotated[
        str | None, option("NAME", "The column of arrivals in each interval.")
    ] = None,
    save: Save = None,
    report: Report = None,
    as_json: AsJson = False,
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

    The options from --unit on say how to read the file; most files need none of them.
    """
    model_arguments.check_outputs([save, report], inputs=[file])
    if holds is not None:
        checks.choice("--holds", holds, ("times", "gaps"))
    path, reading = model_arguments.split(file)
    if foreign := reading.keys() - READING_OPTIONS:
        raise v.InputError(f"the option {min(foreign)} after the file does not apply to arrivals")
    reading_options.add_flags(reading, context.params, READING_OPTIONS)

    name, data = read_arrivals(path, reading, holds, has_interval=interval is not None)
    result = v.fit_arrivals(
        **data, interval=interval, period=period, resolution=resolution, model=model, seed=seed
    )
    result = dataclasses.replace(result, data_name=name)
    if save:  # files come first, in case the reader closes the pipe
        result.process.save(save)
    if report:
        result.report(report)
    if as_json:
        print_json(_document(result))
        return
    from variates.report.terminal import show

    show(dataclasses.replace(summary_of(result), title=f"Fit to {name}: {result.name}"))


def read_arrivals(
    path: str, reading: dict[str, Any], holds: str | None, *, has_interval: bool
) -> tuple[str, dict[str, Any]]:
    """The data's name, and the arguments that give them to `fit_arrivals`."""
    if has_interval and "counts" in reading and "column" not in reading:
        tell("note", "the rows are taken as consecutive intervals; --column would give their times")
        unit = reading.pop("unit", None)
        counted = model_arguments.read(
            path, reading | {"column": reading["counts"], "counts": "none"}
        )
        return counted.name, {"counts": counted.values, "unit": unit}
    if path == "-" and (sys.stdin is None or sys.stdin.isatty()):
        raise v.InputError("'-' stands for standard input, but nothing is piped to it")
    rows = read_events(sys.stdin.buffer if path == "-" else path, **reading)
    source = "standard input" if path == "-" else path
    for note in rows.notes:
        tell("note", f"{source}: {note}")
    may_be_gaps = rows.counts is None and not rows.kind.is_moment
    if holds == "gaps" and not may_be_gaps:
        raise v.InputError("timestamps and the times of counts are no gaps; leave --holds out")
    if holds is None and may_be_gaps and look_like_gaps(rows.moments):
        tell("note", f"{source}: took {rows.name!r} for gaps; if it holds times, set --holds times")
        holds = "gaps"
    if holds == "gaps":
        return rows.name, {"gaps": rows.moments, "unit": rows.unit}
    name = rows.name if rows.counts is None else str(reading["counts"])
    return name, {"times": rows.clock(), "counts": rows.counts}


def _document(result: v.ArrivalFit) -> dict[str, Any]:
    """The figures. With its first three entries, the output is also a model file."""
    model = model_files.encode(result.process)
    head = {"format": model_files.FORMAT, "version": model_files.VERSION, "value": model}
    return head | result.to_dict()

"""A MODEL argument that names a log of arrivals, read with its clock and fitted as a process."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import variates as v
from variates.cli import model_arguments
from variates.cli.arrivals_command import READING_OPTIONS, fit_arguments, read_log
from variates.support import notices
from variates.support.origins import origin_of, paired

if TYPE_CHECKING:
    from variates.io.reading.event_files import EventRows


def read_arrival_log(text: str) -> EventRows | None:
    """None for any other MODEL. With an option such as fit=, a file stands for a distribution."""
    if not model_arguments.names_data(text):
        return None
    path, reading = model_arguments.split(text)
    reading.pop("gaps", None)
    reading.pop("sizes", None)
    if not reading.keys() <= READING_OPTIONS:
        return None
    with model_arguments.speaking_of("--arrival", text):
        return read_log(path, reading)


def is_from_rows(data: v.DataSet, rows: EventRows) -> bool:
    """Whether a sample has an exact value, of 0 or more, for nearly every arrival in a log."""
    values = data.observations().in_order
    if rows.counts is not None or values is None or values.min() < 0:
        return False
    return paired(values, origin_of(data), rows.origin) is not None


def fitted_arrivals(
    text: str,
    rows: EventRows,
    unit: str | None,
    *,
    period: float | None,
    holds: str | None,
    every: float | None,
    holidays: Any = None,
    sizes: v.DataSet | None = None,
) -> tuple[v.ArrivalFit, str]:
    """The fit to the log's rows, in `unit` if they have one, and its origin in words."""
    path, reading = model_arguments.split(text)
    if reading.get("gaps"):  # which asks for the gaps between a column's times
        holds = "times"
    with model_arguments.speaking_of("--arrival", text):
        name, data = fit_arguments(replace(rows, unit=rows.unit and unit), path, reading, holds)
        # Bursts may fit better than a profile, but only a profile says when to staff.
        has_clock = period is not None or getattr(data.get("times"), "day", None) is not None
        model = "profile" if every is not None and has_clock else "auto"
        fit = v.fit_arrivals(**data, sizes=sizes, period=period, holidays=holidays, model=model)
        fit = replace(fit, data_name=name)
        day = fit.record.day
        if day and every and every < day <= fit.record.step:
            notices.warn(
                "the data give whole days, so the plan assumes one rate round the clock; "
                "for shifts, give times of day too",
                v.DataWarning,
            )
    return fit, model_arguments.origin_of(fit, path)

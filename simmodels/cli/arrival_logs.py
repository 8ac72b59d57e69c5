"""A MODEL argument that names a log of arrivals, read with its clock and fitted as a process."""

from dataclasses import replace

import variates as v
from variates.cli import model_arguments
from variates.cli.arrivals_command import READING_OPTIONS, read_arrivals


def names_events(text: str) -> bool:
    """With an option such as fit=, a file stands for a distribution of gaps instead."""
    if not model_arguments.names_data(text):
        return False
    return model_arguments.split(text)[1].keys() - {"gaps"} <= READING_OPTIONS


def fitted_arrivals(
    text: str, *, period: float | None, holds: str | None, by_clock: bool
) -> tuple[v.ArrivalFit, str]:
    """The fit, and its origin in words."""
    path, reading = model_arguments.split(text)
    if reading.pop("gaps", False):  # which asks for the gaps between a column's times
        holds = "times"
    with model_arguments.speaking_of("--arrival", text):
        name, data = read_arrivals(path, reading, holds, has_interval=False)
        # Bursts may fit better than a profile, but only a profile says when to staff.
        has_clock = period is not None or getattr(data.get("times"), "day", None) is not None
        model = "profile" if by_clock and has_clock else "auto"
        fit = replace(v.fit_arrivals(**data, period=period, model=model), data_name=name)
    return fit, model_arguments.origin_of(fit, path)

"""A forecast in pictures: the days ahead after the recent ones, and the first week's hours."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from variates.data.clock_readings import DAYS_IN_WEEK
from variates.fitting.processes.daily.day_tables import HOURS
from variates.processes import Forecast
from variates.processes.forecast import BAND
from variates.report.charts import DATA, MODEL, Chart, charts, label

_RECENT_DAYS = 56


@charts.register
def _forecast(forecast: Forecast) -> dict[str, Chart]:
    found: dict[str, Chart] = {"days": partial(_days, forecast)}
    if np.diff(forecast.parameters.get("starts", [])).min(initial=np.inf) < forecast.day:
        found["hours"] = partial(_hours, forecast)
    return found


def _days(forecast: Forecast, ax: Axes) -> None:
    means, lows, highs = _columns(forecast.records())
    days = np.flatnonzero(means)
    x = _placed(forecast, ax, days)
    ax.vlines(x, lows[days], highs[days], MODEL, alpha=0.3, lw=3, label=f"{BAND:.0%} of days")
    ax.plot(x, means[days], ".", color=MODEL, label="forecast")
    pattern = forecast.fit and forecast.fit.pattern
    if pattern and pattern.table.day == forecast.day:
        totals = pattern.table.last(_RECENT_DAYS).counts.sum(axis=1)
        seen = np.flatnonzero(totals)
        before = _placed(forecast, ax, seen - totals.size)
        ax.plot(before, totals[seen], ".", color=DATA, label="ordinary days")
    label(ax, "Total of each day", "" if forecast.date else "day", "arrivals", "below")


def _hours(forecast: Forecast, ax: Axes) -> None:
    rows = forecast.records(every=forecast.day / HOURS)[: DAYS_IN_WEEK * HOURS]
    means, lows, highs = (np.append(column, column[-1]) for column in _columns(rows))
    x = _placed(forecast, ax, np.arange(means.size) / HOURS)
    band = f"{BAND:.0%} of hours"
    ax.fill_between(x, lows, highs, step="post", color=MODEL, alpha=0.25, lw=0, label=band)
    ax.step(x, means, where="post", color=MODEL, lw=1, label="forecast")
    ax.set_ylim(bottom=0)
    label(ax, "The first days, by hour", "" if forecast.date else "day", "arrivals", "below")


def _columns(rows: list[dict]) -> np.ndarray:
    return np.transpose([(row["mean"], row["low"], row["high"]) for row in rows])


def _placed(forecast: Forecast, ax: Axes, days: np.ndarray) -> np.ndarray:
    """Times in days as places on the axis, which shows dates if there are any."""
    if forecast.date is None:
        return days + 1
    mark_dates(ax)
    return np.datetime64(forecast.date) + np.rint(days * HOURS).astype("timedelta64[h]")


def mark_dates(ax: Axes) -> None:
    """Give the horizontal axis a few short dates."""
    locator = AutoDateLocator(minticks=3, maxticks=8)
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(ConciseDateFormatter(locator, show_offset=False))

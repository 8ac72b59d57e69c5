"""What there is to say of a forecast."""

from variates.processes import Forecast
from variates.processes.forecast import BAND
from variates.report import process_summaries  # noqa: F401 (it has the code to paste)
from variates.report.summaries import Summary, input_warnings, number, summarise, table
from variates.support.time_values import with_weekday

_FEW = 100  # arrivals; from so many on, a decimal says nothing


@summarise.register
def summary_of(forecast: Forecast) -> Summary:
    """A row for each day that has arrivals, or is special."""
    days = forecast.records()
    facts = []
    if fit := forecast.fit:
        facts.append(("Data", fit.fitted_to))
    zero = (
        f"{with_weekday(forecast.date)} at 0:00" if forecast.date else "the start of the first day"
    )
    facts.append(("Time", f"in {forecast.unit or 'the unit of the data'}; time 0 is {zero}"))
    facts.append(("Arrivals", f"{number(sum(day['mean'] for day in days), 4)} expected"))
    rows = [
        [with_weekday(day["start"]) if forecast.date else str(place + 1)]
        + [_count(day[name]) for name in ("mean", "low", "high")]
        + [day["special"]]
        for place, day in enumerate(days)
        if day["mean"] or day["special"]
    ]
    columns = ["day", "mean", "low", "high", "special"]
    if not any(day["special"] for day in days):
        columns, rows = columns[:-1], [row[:-1] for row in rows]
    notes = [f"{BAND:.0%} of days should lie between low and high."]
    if forecast.date and fit and not fit.record.calendar:
        notes.append("No holidays were given, so any that lie ahead are forecast as ordinary days.")
    title = f"Forecast of {forecast.days:,} day{'s' if forecast.days > 1 else ''}"
    return Summary(title, tuple(facts), (table("", columns, rows),), tuple(notes))


@input_warnings.register
def _of_the_forecast(forecast: Forecast) -> list[str]:
    return list(forecast.warnings)


def _count(arrivals: float) -> str:
    return f"{arrivals:,.{0 if arrivals >= _FEW else 1}f}"

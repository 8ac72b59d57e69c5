"""What there is to say of a monitored resource."""

from simmodels.simulation import Monitor, ScheduledResource
from simmodels.simulation.monitors.monitor import (
    doubts,
    interval_rows,
    overall_measures,
    why_unreadable,
)
from simmodels.systems.measures import label_of
from variates.report.summaries import Summary, Table, number, summarise, table

_MOST_INTERVALS = 48  # a day in half hours
_DIGITS = 4  # one run seldom supports more
_COLUMNS = {
    "requests": "requests",
    "mean_wait": "mean wait",
    "service_level": "in time",
    "abandon_probability": "gave up",
    "mean_queue_length": "mean queue",
    "utilisation": "utilisation",
}


@summarise.register
def _monitor(monitor: Monitor) -> Summary:
    title = f"Monitor of {monitor.name}" if monitor.name else "Monitor"
    facts = [("Resource", _resource(monitor))]
    if reason := why_unreadable(monitor):
        return Summary(title, tuple(facts), notes=(_sentence(reason),))

    measures = overall_measures(monitor)
    notes = [_sentence(doubt) for doubt in doubts(monitor, measures)]
    watch = monitor.watch
    facts.append(("Measured", f"from time {number(watch.start)} to {number(watch.now)}"))
    facts.append(("Requests", _requests(measures)))
    rows = [
        (_label(monitor, name), number(value, _DIGITS))
        for name, value in measures.items()
        if name not in ("requests", "abandoned", "still_waiting", "preemptions", "wait_variance")
    ]
    tables = [table("", ["", "in this run"], rows)]
    if monitor.every:
        intervals = interval_rows(monitor)
        tables.append(_intervals(monitor, intervals[:_MOST_INTERVALS]))
        if len(intervals) > _MOST_INTERVALS:
            notes.append(
                f"These are the first {_MOST_INTERVALS} of {len(intervals):,} intervals; "
                "by_interval has all."
            )
    return Summary(title, tuple(facts), tuple(tables), tuple(notes))


def _resource(monitor: Monitor) -> str:
    resource = monitor.resource
    capacity = number(resource.capacity)
    if isinstance(resource, ScheduledResource):
        capacity = f"{min(resource.schedule.servers)} to {max(resource.schedule.servers)}"
    return f"{type(resource).__name__} with capacity {capacity}"


def _requests(measures: dict[str, float]) -> str:
    served = measures["requests"] - measures["abandoned"] - measures["still_waiting"]
    text = (
        f"{measures['requests']:,}: {served:,} served, {measures['abandoned']:,} gave up, "
        f"{measures['still_waiting']:,} still waiting"
    )
    return f"{text}; {measures['preemptions']:,} pre-empted" if measures["preemptions"] else text


def _label(monitor: Monitor, name: str) -> str:
    if name == "service_level":
        return f"served within {monitor.within:g}"
    if name == "abandon_probability":
        return "share who gave up"
    return label_of(name).replace("_", " ")


def _intervals(monitor: Monitor, intervals: list[dict[str, float]]) -> Table:
    shown = [name for name in _COLUMNS if name in intervals[0]]
    if not any(interval["abandoned"] for interval in intervals):
        shown.remove("abandon_probability")
    rows = [
        (number(interval["start"]), *(_cell(interval[name]) for name in shown))
        for interval in intervals
    ]
    title = f"By interval of each period of {monitor.period:g}" if monitor.period else "By interval"
    return table(title, ["from", *(_COLUMNS[name] for name in shown)], rows)


def _cell(value: float) -> str:
    """A count in full, and a mean with a digit less than the whole run's."""
    return f"{value:,}" if isinstance(value, int) else number(value, _DIGITS - 1)


def _sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."

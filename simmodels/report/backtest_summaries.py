"""What there is to say of a backtest."""

from collections.abc import Iterator

from simmodels.queues.staffing.backtest_results import Backtest, BacktestDay
from simmodels.queues.staffing.doubts import falls_plainly_short
from simmodels.queues.staffing.targets import HANG_UPS, SERVICE_LEVEL
from simmodels.systems.measures import label_of, measure_named
from variates.report.summaries import Summary, Table, number, summarise, table
from variates.support.time_values import with_weekday

_HEADINGS = {HANG_UPS: "hang up", "block_probability": "turned away"}
_WORST_DAYS = 3


@summarise.register
def _backtest(result: Backtest) -> Summary:
    facts = (("Target", "; ".join(map(str, result.plan.targets))),)
    tables = _overall(result, ""), _by_day(result, "", result.by_day)
    return Summary(_title(result), facts, tables, tuple(notes_on(result)))


def brief_tables(result: Backtest) -> tuple[Table, Table]:
    """For the summary of a plan: the level that was reached, and the worst days."""
    worst = result.worst_days[:_WORST_DAYS]
    return _overall(result, _title(result)), _by_day(result, "Its worst days", worst)


def notes_on(result: Backtest) -> Iterator[str]:
    """What was tried, and a warning for each target that it missed."""
    target = result.target
    note = "Backtest: a plan made in the same way without those days, and run on their arrivals."
    if target in result.plan.targets:
        met = sum(target.slack(day.delivered[target.measure].value) >= 0 for day in result.by_day)
        note += f" It met the target on {met} of {len(result.by_day)} days."
    yield f"{note} So few weeks vary by chance, and others may fare better or worse."
    for target in result.plan.targets:
        found = result.delivered.get(target.measure)
        if found and falls_plainly_short(target, found):
            remedy = "fit with holidays, or set a stricter target"
            if not result.plan.timetable.demand.forecast:
                remedy = "plan from a forecast, which follows the present level"
            yield (
                f"Warning: in the backtest the plan fell short of its target ({target}), with "
                f"{shown(target.measure, found.value)}; {remedy}."
            )


def heading(measure: str) -> str:
    """A measure's name, as short as the head of a column needs it."""
    is_sojourn = measure.startswith("sojourn")
    return measure.replace("_", " ") if is_sojourn else _HEADINGS.get(measure, label_of(measure))


def _title(result: Backtest) -> str:
    return f"Backtest on the real days from {result.by_day[0].date} to {result.by_day[-1].date}"


def _overall(result: Backtest, title: str) -> Table:
    columns = result.predicted, result.delivered, result.erlang
    rows = [
        [label_of(name), *(shown(name, column[name].value) for column in columns)]
        for name in result.delivered
    ]
    rows.append(["server-hours", "", number(result.server_hours), number(result.erlang_hours)])
    return table(title, ["measure", "predicted", "delivered", f"with {result.formula}"], rows)


def _by_day(result: Backtest, title: str, days: tuple[BacktestDay, ...]) -> Table:
    name = result.target.measure
    columns = ["day", "expected", "came", heading(name), result.formula]
    has_special = any(day.special for day in days)
    rows = [
        [with_weekday(day.date), f"{day.expected:,.0f}", f"{day.arrivals:,}"]
        + [shown(name, found[name].value) for found in (day.delivered, day.erlang)]
        + [day.special] * has_special
        for day in days
    ]
    return table(title, columns + ["special"] * has_special, rows)


def shown(measure: str, value: float) -> str:
    """A share as a percentage, and a time to three digits."""
    if not measure_named(measure).is_share:
        return number(value, 3)
    is_fine = (1 - value if measure == SERVICE_LEVEL else value) < 0.01
    return f"{value:.{2 if is_fine else 1}%}"

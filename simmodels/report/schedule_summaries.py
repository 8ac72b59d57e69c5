"""What there is to say of a schedule."""

from simmodels.systems.schedule import Schedule
from variates.report.summaries import Summary, number, summarise, table


@summarise.register
def _schedule(schedule: Schedule) -> Summary:
    ends = [*schedule.starts[1:], schedule.period or ""]
    rows = zip(schedule.starts, ends, schedule.servers, strict=True)
    facts: tuple[tuple[str, str], ...] = ()
    if schedule.period:
        on_duty = f"{number(schedule.server_time())} in a period of {number(schedule.period)}"
        facts = ("Server time", on_duty), ("Mean servers", number(schedule.mean_servers))
    return Summary("Schedule of servers", facts, (table("", ["from", "to", "servers"], rows),))

"""The chart of a schedule."""

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from simmodels.systems.schedule import Schedule
from variates.report.charts import MODEL, Chart, charts, label


@charts.register
def _schedule(schedule: Schedule) -> dict[str, Chart]:
    def servers(ax: Axes) -> None:
        # An endless last shift is drawn as long as the others are on average.
        shifts = len(schedule.starts)
        end = schedule.period or schedule.starts[-1] * shifts / max(shifts - 1, 1) or 1
        edges = [*schedule.starts, end]
        ax.stairs(schedule.servers, edges, color=MODEL, fill=True, alpha=0.15)
        ax.stairs(schedule.servers, edges, color=MODEL, baseline=None, linewidth=1.5)
        ax.set_xlim(0, end)
        ax.yaxis.set_major_locator(MaxNLocator(integer=True))
        label(ax, "Servers on duty", "time", "servers")

    return {"servers": servers}

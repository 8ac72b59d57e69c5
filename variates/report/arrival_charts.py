"""A fitted arrival process beside its data: the daily rate, the waits and the dispersion."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from variates.data.arrival_records import ArrivalCounts
from variates.fitting.processes.arrival_result import ArrivalFit, WaitComparison
from variates.fitting.processes.daily.busyness_moments import block_variances
from variates.fitting.processes.daily.daily_pattern import DailyPattern, count_band
from variates.fitting.processes.daily.day_tables import HOURS
from variates.fitting.processes.daily.pattern_wording import time_of_day, weekday_names
from variates.fitting.processes.daily.weekday_groups import Group
from variates.fitting.processes.dispersion import dispersion_index, time_scales
from variates.processes import ArrivalProcess, PoissonProcess, Trace
from variates.report.arrival_summaries import BAND
from variates.report.charts import DATA, GUIDE, MODEL, OTHERS, Chart, charts, label
from variates.report.process_charts import (
    draw_gap_tail,
    draw_path,
    label_dispersion,
    path_gaps,
    path_sizes,
)
from variates.support.arrays import Floats

_INDEPENDENT = OTHERS[0]
_SHOWN_IN_BLOCK = 30  # arrivals; with fewer, a day's counts are mostly noise
_MOST_BLOCKS = 96
_MOST_DOTS = 2500  # more would swell the page
_MOST_DAYS = 2000
_PATHS = 5
_LONGEST_PATH = 200_000
_SCALES = 12
_FEWEST_BLOCKS = 20
_TICKS = 6


@charts.register
def _arrival_fit(fit: ArrivalFit) -> dict[str, Chart]:
    found: dict[str, Chart] = {}
    process, fit = fit.process, fit.unmarked
    has_sizes = process.size_marginal is not None
    if pattern := fit.pattern:
        is_open = [group for group in pattern.groups if pattern.rates[group[0]].any()]
        first, *others = sorted(is_open, key=len, reverse=True)
        if pattern.table.cells > 1:
            found["rate"] = partial(_rate, fit, pattern, first)
            for group in others:
                name = weekday_names(group, fit.record)
                found[f"rate {name}"] = partial(_rate, fit, pattern, group)
        if pattern.table.observed.sum() > 1:
            found["days"] = partial(_day_totals, fit, pattern)
        found["dispersion"] = partial(_dispersion_around, fit, pattern)
    if fit.waits:
        found["waits"] = partial(_waits, fit.waits, fit.unit, has_sizes)
    if fit.trace and has_sizes:
        found["work"] = partial(_work, process, fit.trace, fit.unit)
    if fit.trace and not pattern:
        found["path"] = partial(_paths, fit, fit.trace.gaps)
        if time_scales(fit.trace.gaps).size:
            found["dispersion"] = partial(_dispersion, fit, fit.trace.gaps)
        found["gaps"] = partial(_gaps, fit, fit.trace.gaps)
    if isinstance(fit.record, ArrivalCounts) and not pattern:
        found["counts"] = partial(_series, fit, fit.record)
        found["dispersion"] = partial(_dispersion_of_series, fit, fit.record)
    return found


def _rate(fit: ArrivalFit, pattern: DailyPattern, group: Group, ax: Axes) -> None:
    """Each day's counts in blocks, their mean, and the profile with its band for one day."""
    table = pattern.table
    rates = pattern.rates[group[0]]
    sizes = [k for k in range(1, table.cells + 1) if table.cells % k == 0]
    least = max(table.cells / _MOST_BLOCKS, _SHOWN_IN_BLOCK / rates[rates > 0].mean())
    size = min(sizes, key=lambda k: abs(np.log(k / min(least, table.cells / HOURS))))
    rows = np.isin(table.weekdays, group)
    counts = table.counts[rows].reshape(-1, table.cells // size, size).sum(axis=2)
    means = rates.reshape(-1, size)
    exposure = table.exposure[rows].reshape(-1, *means.shape)
    is_whole = ((exposure == 1) | (means == 0)).all(axis=2) & means.any(axis=1)
    band = count_band(
        means.sum(axis=1), block_variances(means, pattern.busyness, table.width), BAND
    )

    is_clock = fit.record.day == table.day
    per_cell = (table.day / HOURS if is_clock else 1) / table.width
    per = per_cell / np.maximum(np.count_nonzero(means, axis=1), 1)  # for the time that is open
    edges = table.phase + np.arange(table.cells + 1) * table.width
    middles = edges[:-1:size] + size * table.width / 2
    ax.stairs(
        band[1] * per, edges[::size], baseline=band[0] * per, fill=True, color=MODEL, alpha=0.2,
        label=f"{BAND:.0%} of days",
    )  # fmt: skip
    shown = slice(None, None, 1 + counts.size // _MOST_DOTS)
    x = np.broadcast_to(middles, counts.shape)[shown][is_whole[shown]]
    is_crowded = x.size > _MOST_DOTS / 5
    y = (counts * per)[shown][is_whole[shown]]
    diameter, alpha = (4, 0.35) if is_crowded else (7, 0.8)
    ax.plot(x, y, ".", ms=diameter, mew=0, color=DATA, alpha=alpha, label="data")
    ax.stairs(rates * per_cell, edges, baseline=None, color=MODEL, lw=1.5, label="rate", zorder=3)
    if is_clock:
        ax.set_xticks(np.linspace(0, table.day, _TICKS + 1))
        ax.xaxis.set_major_formatter(FuncFormatter(lambda t, _: time_of_day(t, fit.record)))
    ax.set_ylim(bottom=0)
    title = "Rate over the day" if is_clock or pattern.is_weekly else "Rate over the period"
    if pattern.is_weekly:
        title += f": {weekday_names(group, fit.record)}"
    y_label = f"{_counted(fit)} per {'hour' if is_clock else fit.unit or 'unit of time'}"
    label(ax, title, "time of day" if is_clock else _in_unit("time", fit.unit), y_label, "below")


def _day_totals(fit: ArrivalFit, pattern: DailyPattern, ax: Axes) -> None:
    counts, means, variances = (x[:_MOST_DAYS, 0] for x in pattern.blocks(pattern.table.cells))
    days = np.flatnonzero(means)
    low, high = count_band(means[days], variances[days], BAND)
    ax.bar(days + 1, high - low, 1, low, color=MODEL, alpha=0.2, label=f"{BAND:.0%} of days")
    ax.plot(days + 1, counts[days], ".", color=DATA, label="data")
    if (holidays := pattern.holidays[pattern.holidays < _MOST_DAYS]).size:
        ax.plot(holidays + 1, 0 * holidays, "x", color=GUIDE, label="left out")
    ax.use_sticky_edges = False
    ax.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    name = "day" if fit.record.day == pattern.table.day or pattern.is_weekly else "period"
    label(ax, f"Total of each {name}", f"{name} of the record", _counted(fit), "below")


def _dispersion_around(fit: ArrivalFit, pattern: DailyPattern, ax: Axes) -> None:
    sizes = np.unique(np.geomspace(1, pattern.table.cells, _SCALES).round().astype(int))
    indices = []
    for size in sizes:
        counts, means, variances = pattern.blocks(size)
        indices.append(np.array([((counts - means) ** 2).sum(), variances.sum()]) / means.sum())
    _draw_indices(ax, sizes * pattern.table.width, np.transpose(indices))
    label_dispersion(ax, _in_unit("interval", fit.unit), "Dispersion around the profile")


def _series(fit: ArrivalFit, record: ArrivalCounts, ax: Axes) -> None:
    size = 1 + record.counts.size // _MOST_DOTS
    counts, mean, variance = _blocks_of_series(fit, record, size)
    low, high = count_band(np.array([mean]), np.array([variance]), BAND)[:, 0]
    ax.axhspan(low, high, color=MODEL, alpha=0.2, lw=0, label=f"{BAND:.0%} of intervals")
    ax.plot(np.arange(counts.size) * size * record.interval, counts, ".", ms=3, color=DATA)
    y_label = f"arrivals in {size * record.interval:g} {fit.unit or ''}"
    label(ax, "Counts", _in_unit("time", fit.unit), y_label, "below")


def _dispersion_of_series(fit: ArrivalFit, record: ArrivalCounts, ax: Axes) -> None:
    longest = max(record.counts.size // _FEWEST_BLOCKS, 1)
    sizes = np.unique(np.geomspace(1, longest, _SCALES).round().astype(int))
    indices = []
    for size in sizes:
        counts, mean, variance = _blocks_of_series(fit, record, size)
        squares = (counts[~np.isnan(counts)] - mean) ** 2
        indices.append([squares.mean() / mean if squares.size else np.nan, variance / mean])
    _draw_indices(ax, sizes * record.interval, np.transpose(indices))
    label_dispersion(ax, _in_unit("interval", fit.unit))


def _blocks_of_series(
    fit: ArrivalFit, record: ArrivalCounts, size: int
) -> tuple[Floats, float, float]:
    """Sums of so many counts, and their mean and variance under the model."""
    counts = record.counts[: record.counts.size // size * size].reshape(-1, size).sum(axis=1)
    means = np.full(size, fit.process.rate() * record.interval)
    variance = block_variances(means, fit.process.parameters.get("busyness"), record.interval)
    return counts, means.sum(), float(variance)


def _draw_indices(ax: Axes, scales: Floats, indices: Floats) -> None:
    ax.plot(
        scales, np.where(indices[0] > 0, indices[0], np.nan), "o", ms=4, color=DATA, label="data"
    )
    ax.plot(scales, indices[1], color=MODEL, label="process")


def _waits(waits: WaitComparison, unit: str | None, has_sizes: bool, ax: Axes) -> None:
    loads = waits.trace.loads
    low, high = waits.process.mean_range(BAND)
    ax.fill_between(
        loads, low, high, color=MODEL, alpha=0.2, lw=0, label=f"{BAND:.0%} of its paths"
    )
    ax.plot(loads, waits.process.mean, color=MODEL, label="process")
    ax.plot(loads, waits.trace.mean, "o", color=DATA, label="trace")
    independent = "independent gaps" + (" and sizes" if has_sizes else "")
    ax.plot(loads, waits.independent.mean, "--", color=_INDEPENDENT, label=independent)
    if waits.trace.mean.all():
        ax.set_yscale("log")
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
        ax.yaxis.set_major_formatter("{x:g}")
        ax.yaxis.set_minor_formatter(NullFormatter())
    title = "Wait at one server, by size" if has_sizes else "Wait at one exponential server"
    label(ax, title, "load", _in_unit("mean wait", unit))


def _work(process: ArrivalProcess, trace: Trace, unit: str | None, ax: Axes) -> None:
    gaps = trace.gaps[:_LONGEST_PATH]
    path = path_gaps(process, 2 * gaps.size)
    style = {"color": MODEL, "alpha": 0.7, "label": "one path of the process"}
    draw_path(ax, path, gaps.sum(), path_sizes(process, path), **style)
    draw_path(ax, gaps, gaps.sum(), path_sizes(trace, gaps), color=DATA, label="trace")
    y_label = f"sizes per {unit or 'unit of time'}"
    label(ax, "Work over time", _in_unit("time", unit), y_label, "below")


def _paths(fit: ArrivalFit, gaps: Floats, ax: Axes) -> None:
    gaps = gaps[:_LONGEST_PATH]
    path = path_gaps(fit.process, 2 * gaps.size)
    draw_path(ax, path, gaps.sum(), color=MODEL, alpha=0.7, label="one path of the process")
    draw_path(ax, gaps, gaps.sum(), color=DATA, label="trace")
    y_label = f"arrivals per {fit.unit or 'unit of time'}"
    label(ax, "Rate over time", _in_unit("time", fit.unit), y_label, "below")


def _dispersion(fit: ArrivalFit, gaps: Floats, ax: Axes) -> None:
    gaps = gaps[:_LONGEST_PATH]
    scales = time_scales(gaps)
    paths = [path_gaps(fit.process, gaps.size, seed) for seed in range(_PATHS)]
    model = np.mean([dispersion_index(path, scales) for path in paths], axis=0)
    _draw_indices(ax, scales, np.array([dispersion_index(gaps, scales), model]))
    shuffled = dispersion_index(np.random.default_rng(0).permutation(gaps), scales)
    ax.plot(scales, shuffled, "--", color=_INDEPENDENT, label="independent gaps")
    label_dispersion(ax, _in_unit("interval", fit.unit))


def _gaps(fit: ArrivalFit, gaps: Floats, ax: Axes) -> None:
    draw_gap_tail(ax, gaps, color=DATA, marker=".", ms=4, linestyle="", label="trace")
    draw_gap_tail(ax, path_gaps(fit.process, min(gaps.size, _LONGEST_PATH)), color=MODEL,
                  label="one path of the process")  # fmt: skip
    label(ax, "Gaps", _in_unit("x", fit.unit), "share of gaps of at least x")


def _counted(fit: ArrivalFit) -> str:
    has_batches = isinstance(fit.process, PoissonProcess) and "batch" in fit.process.parameters
    return "batches" if has_batches else "arrivals"


def _in_unit(name: str, unit: str | None) -> str:
    return f"{name} ({unit})" if unit else name

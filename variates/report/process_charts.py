"""An arrival process in pictures: its rate, one path, its gaps and its dispersion."""

import math
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from variates.fitting.processes.dispersion import dispersion_index, time_scales
from variates.processes import (
    ArrivalProcess,
    MarkovArrivalProcess,
    MarkovRenewalProcess,
    PoissonProcess,
    Trace,
)
from variates.processes.marked_process import unmarked
from variates.processes.poisson_process import profile_of
from variates.report.charts import GUIDE, MODEL, Chart, charts, label
from variates.report.distribution_charts import draw_tail
from variates.support.arrays import Floats

MarkovProcess = MarkovRenewalProcess | MarkovArrivalProcess

_SEED = 0  # a chart shows the same path each time
_PATH_LENGTH = 50_000
_SHOWN_ARRIVALS = 5000  # over more, the bursts of most processes average out
_SHOWN_PERIODS = 3
_MOST_SHOWN = 2_000_000
_INTERVALS = 200
_TAIL_POINTS = 300
_LAGS = 200


@charts.register
def _arrival_process(process: ArrivalProcess) -> dict[str, Chart]:
    found: dict[str, Chart] = {}
    if process.size_marginal is not None:
        found["work"] = partial(_work, process)
    process = unmarked(process)
    if isinstance(process, PoissonProcess) and profile_of(process).rates.size > 1:
        found["rate"] = partial(_rate, process)
    found["path"] = partial(_path, process)
    found["gaps"] = partial(_gaps, process)
    if time_scales(path_gaps(process, _SHOWN_ARRIVALS)).size:
        found["dispersion"] = partial(_dispersion, process)
    if isinstance(process, MarkovProcess) and 0 < process.marginal.var() < math.inf:
        found["correlation"] = partial(_correlation, process)
    return found


def path_gaps(process: ArrivalProcess, size: int = _PATH_LENGTH, seed: int = _SEED) -> Floats:
    """All of a trace, or the first gaps of a path as far as it goes."""
    if isinstance(process, Trace):
        return process.gaps
    gaps = np.asarray(process.generator(seed).sample(size), dtype=float)
    return gaps[np.isfinite(gaps)]


def path_sizes(process: ArrivalProcess, gaps: Floats) -> Floats:
    """Those that go with `path_gaps`."""
    return process.size_generator(_SEED).sample(gaps.size)


def draw_path(
    ax: Axes, gaps: Floats, end: float, sizes: Floats | None = None, **style: Any
) -> None:
    """Draw the arrivals in a unit of time, or their work, over equal intervals from 0 to `end`."""
    counts, edges = np.histogram(np.cumsum(gaps), _INTERVALS, (0, end or 1), weights=sizes)
    ax.stairs(counts / np.diff(edges), edges, baseline=None, **style)
    ax.update_datalim([(0, 0)])


def draw_gap_tail(ax: Axes, gaps: Floats, **style: Any) -> None:
    """Draw the share of the gaps that exceed each length."""
    if gaps.size:
        ordered = np.sort(gaps)
        beyond = np.unique(np.geomspace(1, gaps.size, _TAIL_POINTS).astype(int))
        draw_tail(ax, ordered[-beyond], beyond / gaps.size, **style)


def label_dispersion(ax: Axes, x: str, title: str = "Dispersion of the counts") -> None:
    """Finish a chart of the index of dispersion, with the level of a Poisson process."""
    ax.axhline(1, color=GUIDE, linestyle=":", label="Poisson")
    ax.set(xscale="log", yscale="log")
    low, high = ax.get_ylim()
    ax.set_ylim(min(low, 0.5), max(high, 2))  # so that noise around 1 looks like noise
    label(ax, title, x, "variance / mean")


def _rate(process: PoissonProcess, ax: Axes) -> None:
    starts = profile_of(process).starts
    edges = np.append(starts, process.period or 1.25 * starts[-1])
    ax.stairs(process.rate_at(starts), edges, color=MODEL, baseline=None)
    ax.set_ylim(bottom=0)
    label(ax, "Mean rate", "time", "arrivals in a unit of time")


def _path(process: ArrivalProcess, ax: Axes) -> None:
    size = _SHOWN_ARRIVALS
    if isinstance(process, PoissonProcess):
        end = _SHOWN_PERIODS * (process.period or 0) or profile_of(process).starts[-1]
        size = min(max(size, math.ceil(1.25 * process.expected(end))), _MOST_SHOWN)
    gaps = path_gaps(process, size)
    draw_path(ax, gaps, gaps.sum(), color=MODEL)
    title = "The trace" if isinstance(process, Trace) else "One path"
    label(ax, title, "time", "arrivals in a unit of time")


def _work(process: ArrivalProcess, ax: Axes) -> None:
    gaps = path_gaps(process, _SHOWN_ARRIVALS)
    draw_path(ax, gaps, gaps.sum(), path_sizes(process, gaps), color=MODEL)
    label(ax, "The work that arrives", "time", "sizes in a unit of time")


def _gaps(process: ArrivalProcess, ax: Axes) -> None:
    draw_gap_tail(ax, path_gaps(process), color=MODEL)
    label(ax, "Gaps of one path", "x", "share of gaps of at least x")


def _dispersion(process: ArrivalProcess, ax: Axes) -> None:
    gaps = path_gaps(process)
    scales = time_scales(gaps)
    ax.plot(scales, dispersion_index(gaps, scales), color=MODEL, label="one path")
    label_dispersion(ax, "length of the interval")


def _correlation(process: MarkovProcess, ax: Axes) -> None:
    ax.semilogx(np.arange(1, _LAGS + 1), process.autocorrelation(_LAGS), color=MODEL)
    ax.axhline(0, color=GUIDE, linewidth=0.8)
    label(ax, "Correlation of the gaps", "lag")

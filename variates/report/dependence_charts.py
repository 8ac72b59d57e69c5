"""Series and joint inputs in pictures: their correlations, and the model beside the data."""

import math
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from variates.fitting import JointFit, SeriesFit
from variates.fitting.processes.dependence.joint_fit import complete_rows
from variates.processes import Joint, Series
from variates.processes.joint import strongest_pairs
from variates.report import fit_charts  # noqa: F401 - registers the charts of a marginal
from variates.report.charts import DATA, GUIDE, MODEL, Chart, charts, label, name_rows
from variates.support.arrays import Floats

Pairs = tuple[Floats, Floats]

_SEED = 0  # a chart shows the same draws each time
_LAGS = 20
_PATH_LENGTH = 200  # more values would run together
_MOST_DOTS = 800  # of each colour, which keeps a page small
_MOST_SCATTERS = 6
_MOST_WRITTEN = 8  # the cells of a larger matrix have no room for their numbers
_DARK = 0.6  # from this correlation on, a cell needs white text
_NORMAL_95 = 1.96
_LONG_TAIL = 10  # a greatest value so many times the median calls for a logarithmic axis
_JITTER = 0.2  # of a unit, so that equal whole numbers do not hide one another


@charts.register
def _series(series: Series) -> dict[str, Chart]:
    return _series_charts(series, None) | charts(series.marginal)


@charts.register
def _series_fit(fit: SeriesFit) -> dict[str, Chart]:
    return _series_charts(fit.process, fit) | charts(fit.marginal)


def _series_charts(series: Series, fit: SeriesFit | None) -> dict[str, Chart]:
    return {
        "correlation": partial(_autocorrelation, series, fit),
        "path": partial(_path, series, fit),
        "pairs": partial(_neighbours, series, fit),
    }


@charts.register
def _joint(joint: Joint) -> dict[str, Chart]:
    return _joint_charts(joint, None)


@charts.register
def _joint_fit(fit: JointFit) -> dict[str, Chart]:
    return _joint_charts(fit.process, fit)


def _joint_charts(joint: Joint, fit: JointFit | None) -> dict[str, Chart]:
    names = list(joint.marginals)
    strongest = [(names[i], names[j]) for i, j in strongest_pairs(joint)]
    pairs = list(dict.fromkeys([*(fit.misfits if fit else ()), *strongest]))
    found: dict[str, Chart] = {
        f"{first} with {second}": partial(_pair, joint, fit, first, second)
        for first, second in pairs[:_MOST_SCATTERS]
    }
    return found | {"correlation": partial(_matrix, joint)}


def _autocorrelation(series: Series, fit: SeriesFit | None, ax: Axes) -> None:
    count = fit.autocorrelation.size if fit else max(_LAGS, 2 * series.order)
    lags = np.arange(1, count + 1)
    if fit:
        noise = _NORMAL_95 / math.sqrt(fit.values.size)
        ax.axhspan(-noise, noise, color=GUIDE, alpha=0.15, linewidth=0, label="95% if independent")
        ax.bar(lags, fit.autocorrelation, width=0.5, color=DATA, label="data")
    ax.plot(lags, series.autocorrelation(count), ".-", color=MODEL, label="model" if fit else None)
    ax.axhline(0, color=GUIDE, linewidth=0.8)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    label(ax, "Rank autocorrelation", "lag", legend="below")


def _path(series: Series, fit: SeriesFit | None, ax: Axes) -> None:
    if fit is None:
        ax.plot(series.sample(_PATH_LENGTH, _SEED), color=MODEL, linewidth=0.9)
        label(ax, "One path", "step")
        return
    shown = fit.values[: _PATH_LENGTH // 2]
    steps = np.arange(shown.size)
    path = series.sample(shown.size, _SEED)
    ax.plot(steps, shown, color=DATA, linewidth=0.9, label="data")
    ax.plot(steps + shown.size, path, color=MODEL, linewidth=0.9, label="model")
    label(ax, "The first values, and a path of the model", "step", legend="below")


def _neighbours(series: Series, fit: SeriesFit | None, ax: Axes) -> None:
    path = series.sample(fit.values.size if fit else _MOST_DOTS, _SEED)
    seen = (fit.values[:-1], fit.values[1:]) if fit else None
    _scatter(ax, (path[:-1], path[1:]), seen)
    label(ax, "Each value and the next", "value", "next value", legend="below")


def _pair(joint: Joint, fit: JointFit | None, first: str, second: str, ax: Axes) -> None:
    seen = complete_rows(fit.columns, first, second) if fit else None
    rows = joint.sample(min(seen[0].size, _MOST_DOTS) if seen else _MOST_DOTS, _SEED)
    _scatter(ax, (rows[first], rows[second]), seen)
    names = list(rows)
    correlation = joint.correlation[names.index(first), names.index(second)]
    label(ax, f"Rank correlation {correlation:z.2f}", first, second, legend="below")


def _scatter(ax: Axes, drawn: Pairs, seen: Pairs | None) -> None:
    """Draw the model's pairs, over the data's if there are any."""
    rng = np.random.default_rng(_SEED)
    clouds = [(seen, DATA, "data"), (drawn, MODEL, "model")] if seen else [(drawn, MODEL, "")]
    for (x, y), colour, name in clouds:
        chosen = rng.permutation(x.size)[:_MOST_DOTS]
        dots = _spread(x[chosen], rng), _spread(y[chosen], rng)
        ax.plot(*dots, ".", color=colour, markersize=6, alpha=0.6, markeredgewidth=0, label=name)
    for axis, set_scale in enumerate((ax.set_xscale, ax.set_yscale)):
        values = np.concatenate([pairs[axis] for pairs, _, _ in clouds])
        if values.size and values.min() > 0 and values.max() > _LONG_TAIL * np.median(values):
            set_scale("log")


def _spread(values: Floats, rng: np.random.Generator) -> Floats:
    if (values % 1).any():
        return values
    return values + rng.uniform(-_JITTER, _JITTER, values.size)


def _matrix(joint: Joint, ax: Axes) -> None:
    names = list(joint.marginals)
    places = np.arange(len(names))
    image = ax.pcolormesh(places, places, joint.correlation, cmap="RdBu_r", vmin=-1, vmax=1)
    name_rows(ax, [f"{name} ({place})" for place, name in enumerate(names, 1)])
    ax.set_xticks(range(len(names)), [str(place + 1) for place in range(len(names))])
    if len(names) > _MOST_WRITTEN:
        ax.figure.colorbar(image, ax=ax)
    else:
        for (i, j), value in np.ndenumerate(joint.correlation):
            colour = "white" if abs(value) > _DARK else "black"
            ax.text(j, i, f"{value:z.2f}", ha="center", va="center", color=colour)
    label(ax, "Rank correlation")
    ax.grid(False)

"""The picture of a network: its nodes from left to right, and the routes between them."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.text import Text

from simmodels.report.queue_wording import servers_in_words
from simmodels.systems.layout import layout_of
from simmodels.systems.station_network import StationNetwork
from variates.report.charts import DATA, GUIDE, MODEL, Chart, charts, label, name_rows
from variates.report.terminal import printable
from variates.support.arrays import Floats

_BEND = 0.3  # of a route's length, so that it passes the nodes between and the route back
_ROW = 1.3  # the distance between rows, where columns are 1 apart
_STUB = 0.42  # the width and the height of an arrow in or out
_ARROW: dict[str, Any] = {"arrowstyle": "-|>", "color": GUIDE}
_TEXT: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": "small", "parse_math": False}


@charts.register
def _network(network: StationNetwork) -> dict[str, Chart]:
    return {"routes": partial(_routes, network), "loads": partial(_loads, network)}


def _loads(network: StationNetwork, ax: Axes) -> None:
    loads = np.array(list(network.loads.values()))
    ax.barh(range(loads.size), np.where(np.isinf(loads), np.nan, loads), 0.6, color=DATA, alpha=0.6)
    ax.axvline(1, color=MODEL, linewidth=1)
    name_rows(ax, list(network.nodes))
    label(ax, "Loads, if nobody were lost", "work over the servers' time")


def _routes(network: StationNetwork, ax: Axes) -> None:
    chances = _mean_routing(network)
    entries = sorted({node for flow in layout_of(network).flows.values() for node in flow.arrivals})
    places = _places(chances, entries)
    boxes = []
    for (x, y), (name, station) in zip(places, network.nodes.items(), strict=True):
        words = f"{printable(name)}\nservers {servers_in_words(station.servers)}"
        box = {"boxstyle": "round,pad=0.4", "facecolor": "#e6eef6", "edgecolor": DATA}
        boxes.append(ax.text(x, y, f"{words}\nload {network.loads[name]:.2f}", bbox=box, **_TEXT))
    for node, target in np.argwhere(chances):
        if node == target:
            _loop(ax, boxes[node], chances[node, node])
            continue
        is_straight = places[target, 0] - places[node, 0] == 1 and not chances[target, node]
        bend = 0 if is_straight else _BEND
        ends = places[node], places[target]
        _arrow(ax, ends, (boxes[node], boxes[target]), chances[node, target], bend)
    for node in entries:
        outside = places[node] + [-_STUB, _STUB if places[node, 1] >= 0 else -_STUB]
        _arrow(ax, (outside, places[node]), (None, boxes[node]))
    for node, leaving in enumerate((1 - chances.sum(axis=1)).round(9)):
        if leaving:
            outside = places[node] + [_STUB, _STUB if places[node, 1] > 0 else -_STUB]
            _arrow(ax, (places[node], outside), (boxes[node], None), leaving)
    margin = max(2 * _STUB, _BEND * places[:, 0].max() / 2 + _STUB)
    ax.set_xlim(-1.3 * _STUB, places[:, 0].max() + 1.3 * _STUB)
    ax.set_ylim(places[:, 1].min() - margin, places[:, 1].max() + margin)
    ax.set_aspect("equal")  # Matplotlib bends arrows on the page, and the chances must lie on them
    label(ax, "Routes" + (", over all classes" if network.classes else ""))
    ax.set_axis_off()


def _mean_routing(network: StationNetwork) -> Floats:
    """The classes' chances, weighted by their visits unless nobody ever arrives."""
    layout = layout_of(network)
    weights = layout.visit_rates if layout.visit_rates.sum(axis=0).all() else layout.traffic.visited
    routes = np.array([flow.routing for flow in layout.flows.values()]) * weights[:, :, None]
    return routes.sum(axis=0) / weights.sum(axis=0)[:, None]


def _places(chances: Floats, entries: list[int]) -> Floats:
    """A node's column is its distance from the first entry that leads to it."""
    columns: dict[int, int] = {}
    for entry in [*entries, *range(len(chances))]:
        reached = [] if entry in columns else [entry]
        columns.setdefault(entry, 0)
        for node in reached:
            for target in np.flatnonzero(chances[node]).tolist():
                if target not in columns:
                    columns[target] = columns[node] + 1
                    reached.append(target)
    places = np.zeros((len(chances), 2))
    for column in set(columns.values()):
        members = sorted(node for node in columns if columns[node] == column)
        places[members, 0] = column
        places[members, 1] = _ROW * ((len(members) - 1) / 2 - np.arange(len(members)))
    return places


def _arrow(
    ax: Axes,
    ends: tuple[Floats, Floats],
    boxes: tuple[Text | None, Text | None],
    chance: float | None = None,
    bend: float = 0,
) -> None:
    """From the edge of one box to that of the other, with the chance at its middle."""
    start, end = ends
    patches = [box and box.get_bbox_patch() for box in boxes]
    style = _ARROW | {"patchA": patches[0], "patchB": patches[1]}
    style["connectionstyle"] = f"arc3,rad={-bend}"
    ax.annotate("", tuple(end), tuple(start), arrowprops=style, annotation_clip=False)
    if chance is not None:
        step = end - start
        place = start + step / 2 + bend / 2 * np.array([-step[1], step[0]])
        backing = {"facecolor": "white", "edgecolor": "none", "pad": 1}
        x, y = place if boxes[1] else end + step / 8
        ax.text(x, y, f"{chance:.2g}", bbox=backing, **_TEXT)


def _loop(ax: Axes, box: Text, chance: float) -> None:
    """A route straight back, as an arch over the box."""
    style = _ARROW | {"connectionstyle": "arc3,rad=1"}
    ax.annotate("", (0.3, 1.1), (0.7, 1.1), xycoords=box, textcoords=box, arrowprops=style)
    ax.annotate(f"{chance:.2g}", (0.5, 1.7), xycoords=box, **_TEXT)

"""The picture of a network. Graphviz places the boxes and the arrows, and Matplotlib draws them."""

import textwrap
from collections import defaultdict, deque
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.patches import FancyBboxPatch, PathPatch, Polygon
from matplotlib.path import Path
from matplotlib.textpath import text_to_path

from simmodels.report.figures import Figures
from simmodels.report.network_tables import servers_at
from simmodels.report.routes import Move, leaving_after, moves_of
from simmodels.systems.routing import FirstFree, Rule
from variates.report.charts import DATA, GUIDE, MODEL, VERBATIM, label, make_room, shortened
from variates.report.terminal import printable
from variates.support.arrays import Floats

_Arrow = tuple[Any, Any, str, float, str]  # from a box to another, words, thickness and style

_MOST_BOXES = 60
_MOST_ARROWS = 20  # unless it takes more to lead into and out of every node
_LINE_LENGTH = 22  # characters of a name
# Lengths are in points, as Graphviz gives them.
_INCH = 72
_TYPE = 8.5
_LEADING = 1.25 * _TYPE
_PAD = 5
_MOST_ZOOM = 1.3
_PAGE = 740, 1300
# The first that fits the page is taken: in layers from the left, from the top, and else by springs.
_LAYOUTS: tuple[tuple[str, dict[str, Any]], ...] = (
    ("dot", {"rankdir": "LR", "ranksep": 0.25, "nodesep": 0.2}),
    ("dot", {"rankdir": "TB", "ranksep": 0.15, "nodesep": 0.25}),
    ("neato", {"overlap": "vpsc", "sep": "+14", "esep": "+4", "splines": "true"}),
)
_BLANK = '<<table border="0"><tr><td width="{:.0f}" height="{:.0f}"></td></tr></table>>'
_FILLS = {DATA: "#e6eef6", MODEL: "#fbe5dc", GUIDE: "white"}


def draw_routes(figures: Figures, ax: Axes) -> None:
    """A box for each node, pool and rule, and arrows as thick as their traffic."""
    moves = moves_of(figures.layout)
    every_move = [move for own in moves.values() for move in own]
    places = _nearest_the_bottleneck(figures.places, every_move)
    drawn = _main_moves([move for move in every_move if {*_ends(move)} <= {*places}])
    boxes: dict[Any, tuple[str, str]] = {
        place: (_words(figures, place, moves), MODEL if place == figures.bottleneck else DATA)
        for place in (*figures.layout.nodes, *figures.layout.pools)
        if place in places
    }
    arrows: list[_Arrow] = []
    busiest = max((move.rate for move in drawn), default=1)
    for source, target, chance, rate in drawn:
        words = f"{chance:.2g}" if round(chance, 9) < 1 else ""
        arrows.append((source, target, words, 0.6 + 2 * rate / busiest, "solid"))
        if isinstance(target, Rule) and target not in boxes:
            is_ordered = isinstance(target, FirstFree)
            boxes[target] = "first free" if is_ordered else "shortest", GUIDE
            for rank, node in enumerate(target.nodes):
                arrows.append((target, node, "else" * (is_ordered and rank > 0), 1, "dashed"))
    entries = {node for flow in figures.layout.flows.values() for node in flow.arrivals}
    for position, name in enumerate(figures.layout.nodes):
        if position in entries and name in places:
            boxes[position] = "in", ""
            arrows.append((position, name, "", 1, "solid"))

    title = "Routes" + ", over all classes" * bool(figures.classes)
    if len(drawn) < len(every_move):
        share = sum(move.rate for move in drawn) / sum(move.rate for move in every_move)
        title += f": {len(drawn):,} of {len(every_move):,}, with {share:.0%} of the traffic"
    if len(places) < len(figures.places):
        title += ", near the bottleneck"
    label(ax, title)
    _draw(ax, _laid_out(boxes, arrows), list(boxes.values()), arrows)


def _ends(move: Move) -> tuple[str, ...]:
    return move.source, *(move.target.nodes if isinstance(move.target, Rule) else [move.target])


def _nearest_the_bottleneck(places: list[str], moves: list[Move]) -> list[str]:
    """As many as there is room for, by the number of steps from the busiest."""
    neighbours: dict[str, list[str]] = defaultdict(list)
    for source, *targets in map(_ends, sorted(moves, key=lambda move: -move.rate)):
        neighbours[source] += targets
        for target in targets:
            neighbours[target].append(source)
    found: list[str] = []
    steps: deque[str] = deque()
    seeds = iter(places)  # the next busiest, once no route leads further
    while len(found) < min(len(places), _MOST_BOXES):
        if (place := steps.popleft() if steps else next(seeds)) not in found:
            found.append(place)
            steps += neighbours[place]
    return found


def _main_moves(moves: list[Move]) -> list[Move]:
    """The busiest out of each node and into each, and then the busiest of the rest."""
    moves = sorted(moves, key=lambda move: move.rate)
    onward = [move for move in moves if move.source != move.target]
    main = {*{m.source: m for m in onward}.values(), *{m.target: m for m in onward}.values()}
    moves.sort(key=lambda move: move in main)
    return moves[::-1][: max(len(main), _MOST_ARROWS)]


def _words(figures: Figures, place: str, moves: dict[str, list[Move]]) -> str:
    def lines() -> Iterator[str]:
        yield from textwrap.wrap(shortened(figures.name(place)), _LINE_LENGTH)
        if figures.get(place, figures.busy) is not None:
            busy = figures.value(place, figures.busy)
            words = f"load {busy:.2f}" if figures.busy == "load" else f"{busy:.0%} busy"
            count = servers_at(figures, place)
            noun = "unit" if place in figures.layout.pools else "server"
            yield f"{count} {noun}{'s' * (count != '1')}, {words}"
        if node := figures.layout.nodes.get(place):
            if pools := [*(node.uses or ()), *(node.takes or ())]:
                yield shortened(f"needs {', '.join(pools)}")
            elif node.servers == np.inf:
                yield "pure delay"
            if leaving := leaving_after(moves[place]):
                yield f"{100 * leaving:.3g}% leave" if leaving < 0.1 else f"{leaving:.0%} leave"

    return "\n".join(map(printable, lines()))


def _size(words: str) -> Floats:
    """The width and the height of their box."""
    font = FontProperties(size=_TYPE)
    lines = words.split("\n")
    widths = [text_to_path.get_text_width_height_descent(line, font, False)[0] for line in lines]
    return np.array([max(widths), _LEADING * len(lines)]) + 2 * _PAD


def _laid_out(boxes: dict[Any, tuple[str, str]], arrows: list[_Arrow]) -> Any:
    """The graph, with boxes and arrows known by their places in these. It sees no user's name."""
    import pygraphviz

    index = {key: place for place, key in enumerate(boxes)}
    for program, options in _LAYOUTS:
        graph = pygraphviz.AGraph(directed=True, strict=False, **options)
        graph.node_attr.update(shape="box", fixedsize="true", label="")
        graph.edge_attr.update(arrowsize=0.7, len=1.2)
        for place, (words, _) in enumerate(boxes.values()):
            width, height = _size(words) / _INCH
            graph.add_node(place, width=width, height=height)
        for place, (source, target, words, thickness, _) in enumerate(arrows):
            ends = index[source], index[target]
            # Springs leave no room for words. A blank table has their size, and needs no font.
            blank = _BLANK.format(*_size(words) - _PAD) if words and program == "dot" else ""
            graph.add_edge(*ends, key=str(place), label=blank, weight=round(thickness**2) + 1)
        graph.layout(program)
        if (_points(graph.graph_attr["bb"])[1] <= _PAGE).all():
            break
    return graph


def _points(text: str) -> Floats:
    return np.array(text.replace(",", " ").split(), float).reshape(-1, 2)


def _draw(ax: Axes, graph: Any, boxes: list[tuple[str, str]], arrows: list[_Arrow]) -> None:
    low, high = _points(graph.graph_attr["bb"]) + np.array([[-_PAD], [_PAD]])
    room = make_room(ax, *(high - low) / _INCH) * _INCH
    scale = min(*room / (high - low), _MOST_ZOOM)
    text = {"ha": "center", "va": "center", "fontsize": _TYPE * scale, **VERBATIM}
    for node in graph.nodes():
        words, colour = boxes[int(node)]
        (centre,), size = _points(node.attr["pos"]), _size(words) - 2 * _PAD
        if colour:
            look: dict[str, Any] = {"fc": _FILLS[colour], "ec": colour, "lw": scale}
            corner = centre - size / 2
            ax.add_patch(FancyBboxPatch(corner, size[0], size[1], f"round,pad={_PAD}", **look))
        ax.annotate(words, centre, **text)
    for edge in graph.edges():
        *_, words, thickness, style = arrows[int(edge.name)]
        points = _points(edge.attr["pos"].removeprefix("e,"))  # the tip, and then Bézier curves
        tip, curve = points[0], points[1:]
        path = Path(curve, [Path.MOVETO, *[Path.CURVE4] * (len(curve) - 1)])
        ax.add_patch(PathPatch(path, fill=False, color=GUIDE, lw=thickness * scale, ls=style))
        barb = (tip - curve[-1])[::-1] * [0.45, -0.45]
        ax.add_patch(Polygon([tip, curve[-1] + barb, curve[-1] - barb], color=GUIDE, lw=0))
        if middle := edge.attr["lp"]:
            ax.annotate(words, _points(middle)[0], **text)
    ax.set(xlim=(low[0], low[0] + room[0] / scale), ylim=(low[1], high[1]), aspect="equal")
    ax.set_anchor("NW")
    ax.set_axis_off()

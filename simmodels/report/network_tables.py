"""How any result of a network is summed up: the answer, the bottleneck, and a row for each node."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial

from simmodels.report.figures import LOSSES, Figures
from simmodels.report.queue_wording import Facts, servers_in_words
from simmodels.systems.measures import label_of
from variates.report.summaries import Table, table

Columns = Mapping[str, Callable[[str], str]]  # for each heading, the cell of a group

FITS = "Fitted inputs"
_SHORT_HEADINGS = {
    "abandon_probability": "hang up",
    "block_probability": "turned away",
    "baulk_probability": "baulk",
    "mean_time_blocked": "time blocked",
    "downtime": "under repair",
}
_OF_NODES = "utilisation", "mean_wait", "mean_in_system", "service_level", *_SHORT_HEADINGS
_OF_CLASSES = "mean_wait", "mean_sojourn", "mean_in_system", "service_level", *LOSSES


def heading(measure: str) -> str:
    """The words over a measure's column."""
    return _SHORT_HEADINGS.get(measure, label_of(measure))


def by_row(
    figures: Figures, kind: str, groups: Iterable[str], columns: Columns, title: str = ""
) -> list[Table]:
    """A table with a row for each group, less empty rows and columns; or none if all are."""
    cells = {group: {name: cell(group) for name, cell in columns.items()} for group in groups}
    filled = [name for name in columns if any(row[name] for row in cells.values())]
    rows = [
        (figures.name(group), *(row[name] for name in filled))
        for group, row in cells.items()
        if any(row.values())
    ]
    return [table(title, [kind, *filled], rows)] if rows else []


def measure_columns(figures: Figures, measures: Iterable[str]) -> dict[str, Callable[[str], str]]:
    """A column for each of these measures."""
    return {heading(measure): partial(figures.text, measure=measure) for measure in measures}


def servers_at(figures: Figures, place: str) -> str:
    """A node's servers, or a pool's units."""
    layout = figures.layout
    return servers_in_words(layout.pools.get(place) or layout.nodes[place].servers)


def node_tables(figures: Figures) -> list[Table]:
    """A row for each node and pool, the busiest first, and then one for each class."""
    of_nodes, of_classes = [*_OF_NODES], [*_OF_CLASSES]
    if figures.layout.traffic.is_closed.any():  # there are no journeys to tell of
        of_nodes.append("throughput")
        of_classes.append("mean_queue_length")
    nodes = {"servers": partial(servers_at, figures)} | measure_columns(figures, of_nodes)
    return [
        *by_row(figures, "node", figures.places, nodes),
        *by_row(figures, "class", figures.classes, measure_columns(figures, of_classes)),
    ]


def fit_tables(figures: Figures) -> list[Table]:
    """What a network's inputs were fitted to. A queue has so few that they are among its facts."""
    fits = figures.system.fits if figures.layout.is_network else {}
    fitted = {"fit": lambda name: f"{fits[name].name}, fitted to {fits[name].fitted_to}"}
    return by_row(figures, "input", fits, fitted, FITS)


def headline(figures: Figures) -> Facts:
    """What a network's customers meet, and where they are held up."""
    if not figures.layout.is_network:
        return ()
    facts = *_on_journeys(figures), ("Bottleneck", on_bottleneck(figures)), *_on_lines(figures)
    return tuple((label, text) for label, text in facts if text)


def on_bottleneck(figures: Figures) -> str:
    """Its name and how busy it is, and any other that the figures cannot tell from it."""
    if (place := figures.bottleneck) is None:
        nodes = figures.layout.nodes.values()
        is_limited = figures.layout.pools or any(node.servers < math.inf for node in nodes)
        return "" if is_limited else "none, since every node has unlimited servers"
    text = f"{figures.name(place)}, with {figures.busy} {figures.text(place, figures.busy)}"
    if downtime := figures.text(place, "downtime"):
        return f"{text}, and {downtime} under repair"
    busy = figures.get(place, figures.busy)
    rivals = [
        figures.name(other)
        for other in figures.places
        if other != place
        and (own := figures.get(other, figures.busy)) is not None
        and getattr(own, "high", own) >= getattr(busy, "low", busy)
    ]
    if len(rivals) > 1:
        return f"{text}; {len(rivals):,} others may be as busy"
    return f"{text}; {rivals[0]} may be as busy" if rivals else text


def _on_journeys(figures: Figures) -> Iterator[tuple[str, str]]:
    def told(phrases: Mapping[str, str]) -> str:
        found = {words: figures.text("", measure) for measure, words in phrases.items()}
        return ", ".join(words.format(text) for words, text in found.items() if text)

    if figures.get("", "mean_sojourn") is None:
        yield "Customers", told({"mean_in_system": "{} present", "mean_queue_length": "{} waiting"})
    yield "Journey", told({"mean_sojourn": "mean sojourn {}", "mean_wait": "mean wait {}"})
    yield "Tail", told({"sojourn_p95": "95% of journeys take at most {}"})
    yield "In time", told({"service_level": "service level {}"})
    yield "Lost", told({loss: f"{label_of(loss)} {{}}" for loss in LOSSES})
    yield "Throughput", told({"throughput": "{}"})


def _on_lines(figures: Figures) -> Iterator[tuple[str, str]]:
    """The longest line need not be at the busiest node, and is never at a pool."""
    lines = figures.ranked("mean_queue_length", figures.layout.nodes)
    lengths = [figures.value(node, "mean_queue_length") for node in lines]
    if len(lines) > 1 and 0 < lengths[0] < math.inf:
        yield "Longest line", f"{lines[0]}, with {lengths[0] / sum(lengths):.0%} of all waiting"


def where_the_rest_is(figures: Figures, holder: str = "result") -> tuple[str, ...]:
    """A note that says how to read a measure that has no column."""
    groups = [*(p for p in figures.places if p in figures.layout.nodes), *figures.classes]
    if not groups:
        return ()
    example = f"{groups[0]}.mean_sojourn"
    return (f"to_dict() has every measure, and {holder}[{example!r}] gives one.",)

"""The event log and the occupancy. Records hold neither, so each makes the run once more."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import numpy as np

import variates as v
from simmodels.simulation.network import spells as kinds
from simmodels.simulation.network.run import NetworkRunner
from simmodels.systems.layout import Layout
from variates.support import checks, files
from variates.support.arrays import Floats

_OUTCOMES = {
    kinds.SERVED: "served",
    kinds.HUNG_UP: "hung up",
    kinds.TURNED_AWAY: "turned away",
    kinds.BAULKED: "baulked",
    kinds.INTERRUPTED: "interrupted",
} | dict.fromkeys([kinds.WAITING, kinds.IN_SERVICE, kinds.BLOCKED], "unfinished")
_WORDS = np.array([_OUTCOMES[outcome] for outcome in range(len(_OUTCOMES))])
_UNSERVED = kinds.HUNG_UP, kinds.TURNED_AWAY, kinds.BAULKED, kinds.WAITING


def visits(runner: NetworkRunner, streams: v.Streams) -> Iterator[dict[str, np.ndarray]]:
    """The log in parts, as `event_log` describes it. A part waits for its customers to leave."""
    layout = runner.layout
    is_closed = layout.traffic.is_closed
    course, ends = runner.follow(streams)
    held = np.empty(0, kinds.SPELL)
    for spells, engine, measured in course:
        is_kept = (spells["outcome"] < kinds.IN_USE) & (spells["number"] < measured)
        spells = spells[is_kept]
        is_late = is_closed[spells["flow"], spells["node"]] & (spells["joined"] >= ends[-1])
        held = np.concatenate([held, spells[~is_late]])
        present = _customers_among(engine.open_spells(engine.now))
        leaving = present["number"][~is_closed[present["flow"], present["node"]]]
        is_complete = held["number"] < leaving.min(initial=measured)
        yield _columns(layout, runner.clock.rate, held[is_complete])
        held = held[~is_complete]
    yield _columns(layout, runner.clock.rate, held)


def _customers_among(spells: np.ndarray) -> np.ndarray:
    return spells[spells["outcome"] < kinds.IN_USE]


def _columns(layout: Layout, rate: float, spells: np.ndarray) -> dict[str, np.ndarray]:
    spells = spells[np.argsort(spells["number"], kind="stable")]
    outcomes = spells["outcome"]
    has_started = ~np.isin(outcomes, _UNSERVED)
    columns = {"customer": spells["number"]}
    if any(layout.flows):
        columns["class"] = np.array(list(layout.flows))[spells["flow"]]
    if layout.is_network:
        columns["node"] = np.array(list(layout.nodes))[spells["node"]]
    has_ended = has_started & (outcomes != kinds.IN_SERVICE)
    return columns | {
        "arrived": spells["joined"] / rate,
        "wait": (spells["started"] - spells["joined"]) / rate,
        "started": np.where(has_started, spells["started"] / rate, math.nan),
        "ended": np.where(has_ended, spells["ended"] / rate, math.nan),
        "left": np.where(outcomes < kinds.WAITING, spells["left"] / rate, math.nan),
        "outcome": _WORDS[outcomes],
    }


def check_path(path: str | os.PathLike[str]) -> None:
    """Refuse, before the run, a file that the log could not be written to."""
    checks.choice("the suffix of the log's file", Path(path).suffix.lower(), [".csv"])
    files.check_writable(path)


def write(parts: Iterable[Mapping[str, np.ndarray]], path: str | os.PathLike[str]) -> None:
    """As CSV, with an empty cell for a time that never came."""

    def texts() -> Iterator[str]:
        for place, columns in enumerate(parts):
            if place == 0:
                yield ",".join(columns) + "\n"
            rows = zip(*map(_cells, columns.values()), strict=True)
            yield "".join(",".join(row) + "\n" for row in rows)

    files.write_text(path, texts())


def _cells(values: np.ndarray) -> list[str]:
    if values.dtype.kind != "U":
        return ["" if math.isnan(x) else f"{x:.15g}" for x in values.tolist()]
    names = values.tolist()
    texts = {name: _as_cell(name) for name in set(names)}
    return [texts[name] for name in names]


def _as_cell(name: str) -> str:
    """A name of words is safe as it is. Any other is quoted, and marked as text and no formula."""
    if re.fullmatch(r"\w[\w -]*", name):
        return name
    mark = "" if name[0].isalnum() else "'"
    return '"' + mark + name.replace('"', '""') + '"'


def occupancy(
    runner: NetworkRunner, streams: v.Streams, node: int | None, flow: int | None
) -> Floats:
    """The measured time with 0, 1, 2, ... present: at a node or all, and of a class or all.

    Up to the beginning of the oldest open spell, all the comings and goings are known.
    """

    def own(spells: np.ndarray) -> np.ndarray:
        spells = _customers_among(spells)
        is_own = (node is None) | (spells["node"] == node)
        return spells[is_own & ((flow is None) | (spells["flow"] == flow))]

    course, ends = runner.follow(streams)
    times: np.ndarray = np.zeros(1)
    held = np.empty((2, 0), np.int64)  # when each spell began and ended
    known = 0
    is_over = False
    while not is_over:
        if (progress := next(course, None)) is None:
            is_over, limit = True, ends[-1]
        else:
            spells = own(progress.spells)
            held = np.hstack([held, [spells["joined"], spells["left"]]])
            now = progress.engine.now
            limit = own(progress.engine.open_spells(now))["joined"].min(initial=now)
        start, end = max(known, ends[0]), min(limit, ends[-1])
        if start < end:
            changes = np.append(start, held.clip(start, end))
            order = np.argsort(changes, kind="stable")
            steps = np.repeat([0, 1, -1], [1, held.shape[1], held.shape[1]])
            lengths = np.diff(changes[order], append=end)
            present = np.cumsum(steps[order])[lengths > 0]
            more = np.bincount(present, lengths[lengths > 0], times.size)
            times = more + np.pad(times, (0, more.size - times.size))
        known = max(known, limit)
        held = held[:, held[1] > known]
    return times / runner.clock.rate

"""The event log of a run: a row for each visit."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from simmodels.simulation.networks.clock import Clock
from simmodels.simulation.networks.visits import HUNG_UP, PLANNED, SERVED, TURNED_AWAY
from simmodels.systems.layout import SystemLayout
from variates.support import checks, files

_OUTCOMES = {SERVED: "served", HUNG_UP: "hung up", TURNED_AWAY: "turned away"}


def log_columns(
    layout: SystemLayout, clock: Clock, visits: np.ndarray, customers: int
) -> dict[str, np.ndarray]:
    """The visits that the first `customers` paid, as `NetworkModel.event_log` describes them."""
    is_last = visits["is_last"]
    numbers = np.cumsum(is_last) - is_last
    kept = (visits["state"] != PLANNED) & (numbers < customers)
    visits = visits[kept]
    is_served = visits["state"] == SERVED
    columns = {"customer": numbers[kept]}
    if any(layout.flows):
        columns["class"] = np.array(list(layout.flows))[visits["flow"]]
    if layout.is_network:
        columns["node"] = np.array(list(layout.nodes))[visits["node"]]
    outcomes = np.array([_OUTCOMES.get(state, "") for state in range(max(_OUTCOMES) + 1)])
    return columns | {
        "arrived": visits["arrived"] / clock.rate,
        "wait": (visits["started"] - visits["arrived"]) / clock.rate,
        "started": np.where(is_served, visits["started"] / clock.rate, math.nan),
        "ended": np.where(
            is_served, (visits["started"] + visits["service"]) / clock.rate, math.nan
        ),
        "left": visits["left"] / clock.rate,
        "outcome": outcomes[visits["state"]],
    }


def check_log_path(path: str | os.PathLike[str]) -> None:
    """Refuse, before the run, a file that the log could not be written to."""
    checks.choice("the suffix of the log's file", Path(path).suffix.lower(), [".csv"])
    files.check_writable(path)


def _as_cell(name: str) -> str:
    """A name of words is safe as it is. Any other is quoted, and marked as text and no formula."""
    if re.fullmatch(r"\w[\w -]*", name):
        return name
    mark = "" if name[0].isalnum() else "'"
    return '"' + mark + name.replace('"', '""') + '"'


def write_log(columns: Mapping[str, np.ndarray], path: str | os.PathLike[str]) -> None:
    """As CSV, with an empty cell for a service that never took place."""
    cells = []
    for values in columns.values():
        if values.dtype.kind == "U":
            texts = {name: _as_cell(name) for name in np.unique(values).tolist()}
            cells.append([texts[name] for name in values.tolist()])
        else:
            cells.append(["" if math.isnan(x) else f"{x:.15g}" for x in values.tolist()])
    rows = [columns, *zip(*cells, strict=True)]
    files.write_text(path, "".join(",".join(row) + "\n" for row in rows))

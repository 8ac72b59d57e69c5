"""The replications that are finished, held so that a million short ones cost little."""

from __future__ import annotations

from typing import Any

from simmodels.experiments.execution.batches import Outcome

_COLUMNS = ("index", "seconds", "cpu_seconds", "measures", "controls", "runs")


class OutcomeTable:
    """A row for each replication, with its index, its times and the fields of its observation.

    The rows lie end to end in one list. A tuple for each would keep the garbage collector busy, and
    with a list for each column, Ctrl-C could leave half a row.
    """

    def __init__(self) -> None:
        self._cells: list[Any] = []

    def add(self, outcome: Outcome) -> None:
        """Take in a replication that succeeded."""
        index, observation, seconds, cpu_seconds = outcome
        self._cells += (index, seconds, cpu_seconds) + observation  # noqa: RUF005 - it is quicker

    def column(self, name: str) -> list[Any]:
        """One field of every replication, in the order of their indices."""
        indices = self._cells[:: len(_COLUMNS)]
        values = self._cells[_COLUMNS.index(name) :: len(_COLUMNS)]
        if indices == sorted(indices):
            return values
        return [values[row] for row in sorted(range(len(indices)), key=indices.__getitem__)]

    def __len__(self) -> int:
        return len(self._cells) // len(_COLUMNS)

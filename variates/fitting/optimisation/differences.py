"""Forward differences of the events' log-probabilities, in few and large array operations.

NumPy's overhead for a call outweighs its arithmetic on a few hundred events. A parameter moves only
its own component, so one call evaluates every copy of a component: at the point, and after a step
in each of its own parameters. A family therefore needs no derivatives.
"""

from typing import NamedTuple

import numpy as np

from variates.fitting.optimisation.log_probabilities import LOG_OF_ZERO, ObservedEvents
from variates.fitting.structures.components import Component
from variates.fitting.structures.structure import Structure
from variates.support.arrays import Floats, Integers


class _Copies(NamedTuple):
    """The members of one component that a set of differences needs."""

    component: Component
    names: list[str]  # of its free settings
    places: Integers  # shape (names, members, 1): where their values lie in the flattened numbers


class ForwardDifferences:
    """Serves every structure that has the same components as this one.

    It fills a table of logs, with a row for each member and a column for each event. The components
    with nothing free come first, and are evaluated once.
    """

    def __init__(self, events: ObservedEvents, structure: Structure) -> None:
        self._events = events
        size = structure.lower.size
        self._moves = np.eye(size + 1, size, -1)  # none, and then one along each coordinate
        counts = [len(ranges) for ranges in structure.ranges]
        self._owners = np.repeat(np.arange(len(counts)), counts)  # each parameter's component
        self._point_rows = np.empty(len(counts), dtype=int)  # for each component
        self._step_rows = np.empty(sum(counts), dtype=int)  # for each parameter

        self._fixed_logs: list[Floats] = []
        indices_of: dict[Component, list[int]] = {}
        for index, component in enumerate(structure.components):
            if counts[index]:
                indices_of.setdefault(component, []).append(index)
            else:
                self._point_rows[index] = len(self._fixed_logs)
                self._fixed_logs.append(self._logs(structure, component, {}))

        self._copies = []
        first_row = len(self._fixed_logs)
        for indices in indices_of.values():
            self._copies.append(self._lay_out(structure, indices, first_row))
            first_row += self._copies[-1].places.shape[1]

    def at(self, structure: Structure, point: Floats, steps: Floats) -> tuple[Floats, Floats]:
        """Each event's log-probability, and its change with a step in each coordinate."""
        numbers = structure.numbers(point + self._moves * steps)
        tables = self._fixed_logs.copy()
        for component, names, places in self._copies:
            free = dict(zip(names, numbers.take(places), strict=True))
            tables.append(self._logs(structure, component, free))
        table = np.concatenate(tables)
        logs = table.take(self._point_rows, axis=0)
        changes = table.take(self._step_rows, axis=0)
        changes -= logs.take(self._owners, axis=0)
        total = logs[0]
        if structure.is_mixture:
            weights = structure.weights(numbers)
            ratios, total = mix(logs, weights[0])
            changes *= (ratios * weights[0, :, None]).take(self._owners, axis=0)
            of_weights = (weights[1 + len(changes) :] - weights[0]) @ ratios
            changes = np.concatenate([changes, of_weights])
        changes[~np.isfinite(changes)] = 0
        return total, changes

    def _logs(self, structure: Structure, component: Component, free: dict[str, Floats]) -> Floats:
        settings = component.settings | free
        return self._events.log_probabilities(component, settings, in_mixture=structure.is_mixture)

    def _lay_out(self, structure: Structure, indices: list[int], first_row: int) -> _Copies:
        """Give rows of the table to the copies of a component, which have these indices."""
        size = structure.lower.size
        places: list[Integers] = []
        for index in indices:
            columns = structure.columns[index]
            # A step does not move a whole parameter, so that one keeps the point's row.
            self._point_rows[index] = self._step_rows[columns] = first_row + len(places)
            places.append(columns)
            for column in columns[~structure.whole[columns]]:
                self._step_rows[column] = first_row + len(places)
                places.append((1 + column) * size + columns)
        names = list(structure.ranges[indices[0]])
        return _Copies(structure.components[indices[0]], names, np.array(places).T[..., None])


def mix(logs: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Each component's probability over the mixture's, and the log of the mixture's."""
    peak = logs.max(axis=0, initial=LOG_OF_ZERO)
    scaled = np.exp(logs - peak)
    total = weights @ scaled
    return scaled / np.where(total > 0, total, 1), np.log(total) + peak

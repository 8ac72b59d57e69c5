"""A solution's figures, under the names that a simulation gives them."""

from __future__ import annotations

from typing import TypeAlias

from simmodels.analytic.network_solution import NetworkSolution
from simmodels.analytic.solution import Solution
from simmodels.systems.layout import dotted
from simmodels.systems.measures import LOSSES, ROUTES, WITHIN, Measure, measures_of_run

AnySolution: TypeAlias = Solution | NetworkSolution


def groups_of(solution: AnySolution) -> dict[str, AnySolution]:
    """The solution itself as "", and its parts under names like "doctor" and "doctor.urgent"."""
    groups: dict[str, AnySolution] = {"": solution, **solution.classes}
    if isinstance(solution, NetworkSolution):
        for name, node in solution.nodes.items():
            groups |= {dotted(name, kind): part for kind, part in groups_of(node).items()}
    return groups


def figure(group: AnySolution, measure: Measure, within: float | None = None) -> float | None:
    """One measure of one group, or `None` if the method does not give it."""
    if isinstance(group, Solution):
        if measure.needs == WITHIN:
            return None if within is None else group.service_level(within)
        if measure.from_solution and group.wait is not None:
            return measure.from_solution(group)
    return getattr(group, measure.name, None)


def figures_of(solution: AnySolution, within: float | None = None) -> dict[str, float]:
    """Every figure of every group that a summary shows."""
    measures = measures_of_run(traits=frozenset({LOSSES, ROUTES, WITHIN}))
    found = {
        dotted(name, measure.name): figure(group, measure, within)
        for name, group in groups_of(solution).items()
        for measure in measures
        if _is_telling(group, measure)
    }
    return {name: value for name, value in found.items() if value is not None}


def _is_telling(group: AnySolution, measure: Measure) -> bool:
    """Whether it says more than the inputs do."""
    if isinstance(group, NetworkSolution):
        return True
    queue = group.queue
    return {
        "abandon_probability": queue.patience is not None,
        "block_probability": queue.capacity is not None,
        "utilisation": not queue.is_plain,
        "arrival_rate": False,
    }.get(measure.name, True)

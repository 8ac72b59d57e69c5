"""A solution's figures, under the names that a simulation gives them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import variates as v
from simmodels.errors import NoSolutionError
from simmodels.model_result import ModelResult, figure_rows
from simmodels.systems.layout import dotted
from simmodels.systems.measures import (
    ALL_TRAITS,
    Measure,
    measure_named,
    measures_of_run,
    split_name,
)
from variates.support import checks
from variates.support.arrays import Floats
from variates.support.notices import warn
from variates.support.plain_values import plain

_MOST_UNLISTED = 1e-4  # of the time, beyond the end of an occupancy


class TheoryResult(ModelResult):
    """What the solutions of queues and of networks have in common."""

    method: str
    exact: bool

    def occupancy(self, of: str | None = None) -> list[float]:
        """The share of the time with 0, 1, 2, ... customers present, waiting or not.

        Parameters
        ----------
        of : str, optional
            A node or a class, such as "ward", "urgent" or "ward.urgent". By default, everybody.

        Returns
        -------
        list of float
            One for each number. It may end where under 1e-10 of the time is left.

        Raises
        ------
        NoSolutionError
            If the method does not give it.

        Examples
        --------
        >>> import variates as v
        >>> import simmodels as sm
        >>> gap, service = v.Exponential(mean=2), v.Exponential(mean=1)
        >>> queue = sm.Queue(arrival=gap, service=service, capacity=2)
        >>> [round(share, 3) for share in queue.solve().occupancy()]
        [0.571, 0.286, 0.143]
        """
        groups = groups_of(self)
        shares = groups[checks.choice("a node or class", of or "", groups)]._shares_of_time()
        if shares is None:
            whose = f"of {of!r}" if of else "of this system"
            raise NoSolutionError(
                f"the method {self.method} does not give the occupancy {whose}; simulate it"
            )
        if (unlisted := 1 - shares.sum()) > _MOST_UNLISTED:
            warn(
                f"the list ends at {shares.size - 1:,}, and more are present for {unlisted:.2%} of "
                "the time; use mean_in_system for so long a line",
                v.NumericalWarning,
            )
        return shares.tolist()

    def records(self) -> list[dict[str, Any]]:
        """A row with a "measure" and a "value" for each figure, as `pandas.DataFrame` takes."""
        return figure_rows(figures_of(self))

    def to_dict(self) -> dict[str, Any]:
        """The method and the figures as plain values, ready for JSON, with None for infinity."""
        return plain({"method": self.method, "exact": self.exact, **figures_of(self)})

    def __getitem__(self, name: str) -> float:
        if not isinstance(name, str):
            raise v.InputError(f"name a measure, such as 'mean_wait', not {name!r}")
        prefix, own = split_name(name)
        groups = groups_of(self)
        group = groups[checks.choice("a node or class", prefix, groups)]
        value = figure(group, measure_named(own))
        if value is None:
            raise v.InputError(f"the method {self.method} does not give {name!r}; simulate it")
        return value

    def _parts(self) -> Mapping[str, TheoryResult]:
        """The solutions of its classes and nodes."""
        raise NotImplementedError

    def _shares_of_time(self) -> Floats | None:
        """Its own occupancy, if the method gives it."""
        raise NotImplementedError

    def _figure(self, measure: Measure, within: float | None) -> float | None:
        return getattr(self, measure.name, None)

    def _is_telling(self, measure: Measure) -> bool:
        """Whether it says more than the inputs do."""
        raise NotImplementedError


def groups_of(solution: TheoryResult) -> dict[str, Any]:
    """The solution itself as "", and its parts under names like "doctor" and "doctor.urgent"."""
    groups = {"": solution}
    for name, part in solution._parts().items():
        groups |= {dotted(name, inner): group for inner, group in groups_of(part).items()}
    return groups


def figure(group: TheoryResult, measure: Measure, within: float | None = None) -> float | None:
    """One measure of one group, or `None` if the method does not give it."""
    return group._figure(measure, within)


def figures_of(solution: TheoryResult, within: float | None = None) -> dict[str, float]:
    """Every figure of every group that a summary shows: each that is telling in any group."""
    groups = groups_of(solution)
    found = {
        dotted(name, measure.name): figure(group, measure, within)
        for name, group in groups.items()
        for measure in measures_of_run(traits=ALL_TRAITS)
        if any(each._is_telling(measure) for each in groups.values())
    }
    return {name: value for name, value in found.items() if value is not None}

"""A vectorised function with its inputs, and how each technique chooses their uniforms.

Replication i of an input depends on the seed, the input's name and i alone, and not on how the
replications are cut into calls. Plain runs and pairs take uniform i of the stream of that name.
"""

from __future__ import annotations

import pickle
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

import variates as v
from simmodels.experiments.point_sets import PointSet
from simmodels.experiments.runs import as_measures
from simmodels.experiments.techniques import Antithetic, Companion, InputControls, Technique
from simmodels.experiments.vectorised.calls import ArrayFunction, RunTable, call
from simmodels.experiments.vectorised.named_inputs import Arguments, NamedInputs
from variates.support import checks, pickling
from variates.support.arrays import Floats
from variates.support.notices import warn

# Arrays this long stay in the processor's cache, and still repay Python's cost of a call.
CALL_RUNS = 2**14
FIRST_CALL_RUNS = 2**10  # few, since a function may be slow, or give long rows
_CALL_VALUES = 2**22  # 32 MB of inputs and measures, where they are too many for full arrays
_TRIAL_RUNS = 7  # of the first call, which are made again by themselves


class RunBlock(NamedTuple):
    """Consecutive replications: the measures of their runs, and their controls."""

    replications: range
    table: RunTable
    controls: dict[str, Floats]

    @classmethod
    def joined(cls, blocks: Sequence[RunBlock]) -> RunBlock:
        """One block from several that follow one another."""
        return cls(
            range(blocks[0].replications.start, blocks[-1].replications.stop),
            RunTable.joined([block.table for block in blocks]),
            {
                name: np.concatenate([block.controls[name] for block in blocks])
                for name in blocks[0].controls
            },
        )


@dataclass(frozen=True)
class ArrayModel:
    """All that fixes the runs of a Monte Carlo study."""

    function: ArrayFunction
    inputs: NamedInputs
    technique: Technique
    streams: v.Streams

    def run(self, replications: range) -> RunBlock:
        """Make these replications, in one call of the function."""
        arguments = self.arguments(replications)
        table = call(self.function, arguments)
        if replications.start == 0:
            self._check_runs_are_separate(arguments, table)
        return RunBlock(replications, table, self._controls(arguments))

    def measures(self, replications: range) -> RunTable:
        """Their measures alone."""
        return call(self.function, self.arguments(replications))

    def replications_in(self, runs: int) -> int:
        """As many whole replications as these runs make, and at least one."""
        return max(runs // self.technique.runs, 1)

    def runs_per_call(self, measures: int) -> int:
        """The length of the arrays, for a function with so many scalar measures."""
        return min(CALL_RUNS, max(_CALL_VALUES // (measures + len(self.inputs.names)), 1))

    def arguments(self, replications: range) -> Arguments:
        """The inputs of these replications, with the runs of each pair or set side by side."""
        names = sorted(self.inputs.distributions)
        if isinstance(self.technique, PointSet):
            points = point_sets(self.technique, len(names), self.streams, replications, "point set")
            return self.inputs.values(dict(zip(names, points, strict=True)))
        return self.inputs.values({name: self._uniforms(name, replications) for name in names})

    def __reduce__(self) -> tuple[Any, ...]:
        """A result holds its model, and must pickle even if the function is a lambda."""
        return _unpickled, (pickling.dumps(vars(self)),)

    def _uniforms(self, name: str, replications: range) -> Floats:
        u = self.streams[name].uniforms(len(replications), start=replications.start)
        return np.column_stack([u, 1 - u]).ravel() if isinstance(self.technique, Antithetic) else u

    def _controls(self, arguments: Arguments) -> dict[str, Floats]:
        if isinstance(self.technique, InputControls):
            return {name: arguments[name] - x for name, x in self.inputs.control_means.items()}
        if not isinstance(self.technique, Companion):
            return {}
        try:
            columns = call(self.technique.model, arguments).columns
        except v.InputError as error:
            raise v.InputError(f"in the companion, {error}") from error
        means = as_measures(self.technique.means)
        if absent := means.keys() - columns.keys():
            raise v.InputError(
                f"the companion gives {checks.listed(columns)}, but not {min(absent)!r}"
            )
        if odd := [name for name in means if columns[name].denominators is not None]:
            raise v.InputError(f"the companion must give a plain number in each run of {odd[0]!r}")
        return {name: columns[name].numerators - mean for name, mean in means.items()}

    def _check_runs_are_separate(self, arguments: Arguments, table: RunTable) -> None:
        """The intervals take each run to follow from its own inputs, and from nothing else."""
        last = {name: values[-_TRIAL_RUNS:] for name, values in arguments.items()}
        alone = call(self.function, last)
        alone.require_measures(list(table.columns))
        if table.is_repeated_by(alone, start=-_TRIAL_RUNS):
            return
        if table.is_repeated_by(call(self.function, arguments)):
            warn(
                "a run's result depends on the other runs in the arrays, so the estimates and "
                "their intervals are not to be trusted; look for a mean, max, sum, cumsum or sort "
                "that has no axis=1",
                v.ModelWarning,
            )
        else:
            warn(
                "the function gives other results for the same inputs, so the seed does not repeat "
                "them and no technique reaches them; make whatever is random one of the inputs",
                v.ModelWarning,
            )


def _unpickled(fields: bytes) -> ArrayModel:
    return ArrayModel(**pickle.loads(fields))


def point_sets(
    technique: PointSet, dimension: int, streams: v.Streams, sets: range, purpose: str
) -> Floats:
    """The points of these sets, one set after another, with a row for each coordinate."""
    points = [technique.spread(dimension, streams.replication(i)[purpose]).T for i in sets]
    return np.ascontiguousarray(np.hstack(points))


def cut(whole: range, size: int) -> Iterator[range]:
    """Consecutive parts of this size, and a last one that may be smaller."""
    return (whole[start : start + size] for start in range(0, len(whole), size))

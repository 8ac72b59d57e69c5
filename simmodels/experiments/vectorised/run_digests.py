"""What is held of runs that are too many to keep: totals for the means, and counts for the rest.

Replication i adds to the totals of batch i mod 2,048. The batches are independent, so they stand in
for the replications in a mean's interval and in the regression on the controls.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from simmodels.experiments.vectorised.model import ArrayModel, RunBlock, cut
from simmodels.experiments.vectorised.run_counts import RunBins, RunCounts
from variates.support.arrays import Floats

_BATCHES = 2048  # a standard error is then itself good to 2%


@dataclass(frozen=True, eq=False)
class Digest:
    """The totals of each batch and the counts, by measure. Its size does not grow with the runs."""

    replications: int
    numerators: dict[str, Floats]
    denominators: dict[str, Floats]
    controls: dict[str, Floats]
    counts: dict[str, RunCounts]
    with_nan: set[str]

    def plus(self, other: Digest, bins: Mapping[str, RunBins]) -> Digest:
        """The digest of both lots of runs."""
        return Digest(
            self.replications + other.replications,
            _sums(self.numerators, other.numerators),
            _sums(self.denominators, other.denominators),
            _sums(self.controls, other.controls),
            {name: bins[name].add(self.counts[name], other.counts[name]) for name in bins},
            self.with_nan | other.with_nan,
        )

    def batch_totals(self, measure: str) -> tuple[Floats, Floats, list[Floats]]:
        """A measure's numerators and denominators, and the controls, in the batches with runs."""
        used = slice(self.replications)
        controls = [totals[used] for totals in self.controls.values()]
        return self.numerators[measure][used], self.denominators[measure][used], controls


def digest_of(block: RunBlock, bins: Mapping[str, RunBins]) -> Digest:
    """The digest of a block's runs."""
    count = len(block.replications)
    batches = np.arange(block.replications.start, block.replications.stop) % _BATCHES

    def totals(values: Floats) -> np.ndarray:
        own = values if values.size == count else values.reshape(count, -1).sum(axis=1)
        return np.bincount(batches, own, minlength=_BATCHES)

    columns = block.table.columns
    return Digest(
        count,
        {name: totals(column.numerators) for name, column in columns.items()},
        {name: totals(column.weights()) for name, column in columns.items()},
        {name: totals(values) for name, values in block.controls.items()},
        {name: bins[name].count(column.values()) for name, column in columns.items()},
        block.table.with_nan,
    )


def run_and_digest(model: ArrayModel, bins: Mapping[str, RunBins], replications: range) -> Digest:
    """Make these replications, in as many calls as they take, and hand on only their digest."""
    blocks = []
    for part in cut(replications, model.replications_in(model.runs_per_call(len(bins)))):
        blocks.append(model.run(part))
        blocks[-1].table.require_measures(list(bins))
    whole = RunBlock.joined(blocks)
    blocks.clear()  # which frees their memory for the sorting
    return digest_of(whole, bins)


def _sums(first: Mapping[str, Floats], second: Mapping[str, Floats]) -> dict[str, Floats]:
    return {name: values + second[name] for name, values in first.items()}

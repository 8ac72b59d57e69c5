"""Collecting the runs of a vectorised function, in bounded memory.

The first runs are kept one by one. Any beyond those go into a digest, whose size is fixed. Either
way, the runs that are finished survive a failure or Ctrl-C.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import variates as v
from simmodels.experiments.estimates import check_confidence
from simmodels.experiments.execution.workers import Workers, check_workers
from simmodels.experiments.loop import Collector, collect_blocks
from simmodels.experiments.runs import RunError
from simmodels.experiments.vectorised.calls import RunTable
from simmodels.experiments.vectorised.model import FIRST_CALL_RUNS, ArrayModel, RunBlock, cut
from simmodels.experiments.vectorised.results import MonteCarlo, result_of
from simmodels.experiments.vectorised.run_counts import RunBins
from simmodels.experiments.vectorised.run_digests import Digest, digest_of, run_and_digest

KEPT_RUNS = 2**21  # 16 MB for one measure
_KEPT_VALUES = 2**23  # 64 MB of measures and controls, where those are many
_LEAST_KEPT = 30  # replications, however large the sets: they show how a set's runs go together
_DIGESTS_PER_KEPT = 2  # a digest takes half as many runs as are kept, which repays its own size


class ArrayExperiment(Collector):
    """Replications of an `ArrayModel`, in blocks whose bounds do not depend on the workers."""

    def __init__(self, model: ArrayModel, *, confidence: float, workers: Workers) -> None:
        self._model = model
        self._confidence = check_confidence(confidence)
        self._workers = check_workers(workers)
        self._kept: list[RunBlock] = []
        self._bins: dict[str, RunBins] = {}
        self._digest: Digest | None = None  # of all the runs, once they are more than are kept
        self._seconds = 0.0

    @property
    def with_nan(self) -> set[str]:
        """The measures that were NaN in some run."""
        if self._digest:
            return self._digest.with_nan
        return set().union(*(block.table.with_nan for block in self._kept))

    def run_to(self, count: int) -> MonteCarlo:
        """Add replications until there are `count`."""
        with self.guarded():
            self._extend(count)
        return self._result()

    @property
    def _done(self) -> int:
        if self._digest:
            return self._digest.replications
        return self._kept[-1].replications.stop if self._kept else 0

    @property
    def _runs_done(self) -> int:
        return self._done * self._model.technique.runs

    def _extend(self, count: int) -> None:
        model = self._model
        if not self._kept:  # the first call shows how many measures there are
            first = range(min(model.replications_in(FIRST_CALL_RUNS), count))
            self._collect(model.run, [first], self._keep)
        measures = len(self._kept[0].table.columns)
        runs = min(KEPT_RUNS, _KEPT_VALUES // (measures + len(self._kept[0].controls)))
        most_kept = max(model.replications_in(runs), _LEAST_KEPT)
        largest = model.replications_in(model.runs_per_call(measures))
        blocks = _doubling(range(self._done, min(count, most_kept)), largest)
        self._collect(model.run, blocks, self._keep)
        if self._done < count:
            self._start_digest()
            blocks = list(cut(range(self._done, count), math.ceil(most_kept / _DIGESTS_PER_KEPT)))
            self._collect(partial(run_and_digest, model, self._bins), blocks, self._add)

    def _collect(
        self, work: Callable[[range], Any], blocks: Sequence[range], take: Callable[[Any], None]
    ) -> None:
        def keep(index: int, result: Any, seconds: float) -> None:
            take(result)
            self._seconds += seconds

        collect_blocks("Monte Carlo", work, blocks, self._model.streams, keep, self._workers)

    def _keep(self, block: RunBlock) -> None:
        if self._kept:
            try:
                block.table.require_measures(list(self._kept[0].table.columns))
            except v.InputError as error:
                raise RunError(self._model.streams, str(error)) from None
        self._kept.append(block)

    def _start_digest(self) -> None:
        if self._digest is None:
            kept = self._all_kept()
            columns = kept.table.columns
            self._bins = {name: RunBins.suiting(columns[name].values()) for name in columns}
            self._digest = digest_of(kept, self._bins)

    def _add(self, digest: Digest) -> None:
        assert self._digest, "_start_digest() comes first"
        self._digest = self._digest.plus(digest, self._bins)

    def _all_kept(self) -> RunBlock:
        if len(self._kept) > 1:
            self._kept = [RunBlock.joined(self._kept)]
        return self._kept[0] if self._kept else RunBlock(range(0), RunTable(), {})

    def _result(self) -> MonteCarlo:
        return result_of(
            self._model,
            self._all_kept(),
            self._digest,
            self._bins,
            confidence=self._confidence,
            seconds=self._seconds,
        )

    def _what_is_kept(self) -> str:
        return f"{self._runs_done:,} runs are kept in .finished"

    def _what_failed(self, failure: RunError) -> str:
        message = f"the function failed: {failure.summary}"
        if self._done:
            message += (
                f"\nThe seed {self._model.streams.seed} repeats the failure. The "
                f"{self._runs_done:,} runs before its block are in error.finished."
            )
        return message

    def _complete(self, stop: Any, failure: RunError | None) -> None:
        stop.finished = self._result()
        if failure:
            stop.index, stop.streams = self._done, self._model.streams


def _doubling(replications: range, largest: int) -> list[range]:
    """Blocks that start small, so that the work of a slow function is shared out and kept."""
    blocks = []
    while replications:
        size = min(replications.start, largest)
        blocks.append(replications[:size])
        replications = replications[size:]
    return blocks

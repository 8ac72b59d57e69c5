"""Work on blocks of replications, here or on workers, with the results in the blocks' order.

Sums are rounded as they are added, so only a fixed order makes them the same for any workers.
"""

from __future__ import annotations

import time
import traceback
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import variates as v
from simmodels.experiments.execution.audit import Evidence
from simmodels.experiments.execution.batches import Outcome, timed_outcomes
from simmodels.experiments.execution.workers import Workers, as_finished, stoppage
from simmodels.experiments.runs import RunError


@dataclass(frozen=True)
class BlockJob:
    """Task i does the work on block i."""

    work: Callable[[range], Any]
    blocks: Sequence[range]
    streams: v.Streams

    def run(
        self, batch: range, evidence: Evidence, cpu_clock: Callable[[], float] = time.process_time
    ) -> Iterator[Outcome]:
        """The outcomes of a batch, up to its first failure. The work draws nothing to audit."""
        return timed_outcomes(self._attempt, batch, cpu_clock)

    def outcomes(self, workers: Workers) -> Generator[Outcome, None, None]:
        """Each block's outcome in turn. The first failure is raised, as a `RunError`."""
        early: dict[int, Outcome] = {}
        due = 0
        with closing(self._as_finished(workers)) as finished:
            for outcome in finished:
                early[outcome.replication] = outcome
                while due in early:
                    outcome = early.pop(due)
                    if isinstance(outcome.result, RunError):
                        raise outcome.result
                    yield outcome
                    due += 1

    def _as_finished(self, workers: Workers) -> Generator[Outcome, None, None]:
        try:
            yield from as_finished(self, range(len(self.blocks)), workers, Evidence())
        except RunError:
            raise
        except Exception as cause:  # a worker died, or the cluster is out of reach
            raise RunError(self.streams, stoppage(cause)) from cause

    def _attempt(self, index: int) -> Any:
        try:
            return self.work(self.blocks[index])
        except Exception as error:
            kind = "" if isinstance(error, v.InputError) else f"{type(error).__name__}: "
            raise RunError(self.streams, f"{kind}{error}", traceback.format_exc()) from error

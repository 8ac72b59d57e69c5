"""The Markov renewal process that a labelled trace shows, as tables of counts.

The trace is closed into a circle, so each state is left as often as it is entered. The counts are
then exactly stationary, and the process keeps the trace's share of gaps in every bin, and its rate.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from variates.fitting.processes.bursts.gap_bins import GapBins
from variates.processes import MarkovRenewalProcess
from variates.support.arrays import Integers


@dataclass(frozen=True, eq=False)
class CountedChain:
    """For each state, how often each state followed it, and how often its gap fell in each bin."""

    transitions: Integers
    emissions: Integers

    @classmethod
    def of(cls, states: np.ndarray, bins: GapBins, places: Any = slice(None)) -> CountedChain:
        """Count a trace with these states, or some `places` of it. Unseen states are left out."""
        from variates.fitting.processes.bursts import burst_kernels

        size = int(states.max()) + 1
        transitions = np.zeros((size, size), np.int64)
        emissions = np.zeros((size, bins.means.size), np.int64)
        burst_kernels.tally(states[places], bins.of_gap[places], transitions, emissions)
        seen = emissions.any(axis=1)
        return cls(transitions[seen][:, seen], emissions[seen])

    @property
    def states(self) -> int:
        """How many there are."""
        return len(self.transitions)

    def paths(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """The bins of some paths as long as the trace, a row for each, without building a process.

        Their first states are spread evenly over the steady state, which steadies their average.
        """
        from variates.fitting.processes.bursts import burst_kernels

        starts = np.append(0, self.transitions.sum(axis=1).cumsum())
        length = starts[-1]
        places = (np.arange(count) * length + rng.integers(length)) // count
        first_states = np.searchsorted(starts[1:], places, side="right").astype(np.uint8)
        paths = np.empty((count, length), np.uint8)
        burst_kernels.resample(
            rng.integers(2**64, size=4, dtype=np.uint64),
            first_states,
            starts.astype(np.uint64),
            burst_kernels.urns(self.transitions),
            burst_kernels.urns(self.emissions),
            paths,
        )
        return paths

    def process(self, bins: GapBins) -> MarkovRenewalProcess:
        """The process, with a histogram of the gaps in each state.

        The states go by rising mean gap, so that antithetic paths move apart.
        """
        order = np.argsort(self.emissions @ bins.means / self.emissions.sum(axis=1), kind="stable")
        gaps = [bins.distribution(counts) for counts in self.emissions[order]]
        return MarkovRenewalProcess(self.transitions[np.ix_(order, order)], gaps)

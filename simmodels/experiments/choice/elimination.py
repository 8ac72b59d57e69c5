"""Sequential selection of the largest mean, on any source of paired observations.

Each stage drops the scenarios that are beaten, and runs the others some more. It ends only when one
scenario has itself beaten every other, so a scenario that another one dropped may come back. A
choice that is worse than the true best by the tolerance has then beaten the true best. Each of the
k - 1 others does that with a chance of at most alpha / (k - 1), whatever the means and
correlations, and so Bonferroni's inequality bounds the chance of a bad choice by alpha.

Kim and Nelson's procedure lets any scenario drop any other for good. That saves runs among near
ties, but its proof needs the best to lead by the tolerance: otherwise a slightly worse scenario
may drop the best, and then be dropped by one that is worse again.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Protocol

import numpy as np
import scipy

from simmodels.experiments.choice.boundary import (
    GROWTH,
    PairedLeads,
    boundary_constant,
)
from simmodels.experiments.estimates import Estimate
from variates.support.arrays import Floats, Integers


class Samples(Protocol):
    """Observations of numbered scenarios, paired by replication, of which larger is better."""

    def extend(self, counts: Integers) -> None:
        """Bring each scenario up to its number of replications."""

    def values(self, scenarios: Integers, count: int) -> Floats:
        """A row for each of these scenarios, from its first `count` replications."""


class Elimination:
    """One selection among `size` scenarios. After `run`, `leader` is the choice.

    `counts` has each scenario's replications. `unbeaten` is empty, unless some reached `most`.
    """

    def __init__(
        self,
        samples: Samples,
        size: int,
        *,
        tolerance: float,
        confidence: float,
        first_stage: int,
        most: int,
    ) -> None:
        self._samples = samples
        self._tolerance = tolerance
        self._risk = (1 - confidence) / (size - 1)
        self._constant = boundary_constant(self._risk)
        self._most = most
        self._everyone = np.arange(size)
        self._least_jump = 0.0
        self.counts = np.full(size, first_stage)
        self.leader = 0
        self.unbeaten = self._everyone
        self.stages = 0

    def run(self) -> None:
        """Go on until the leader has beaten all the others, or can be run no further."""
        self._run_stage()
        self._least_jump = _least_jump(self._samples.values(self._everyone, self.counts[0]))
        contenders = self._everyone
        while True:
            self.leader = self._best_of_longest_run()
            self.unbeaten = self._thinned(self._not_beaten(self.leader, contenders))
            if not (self.counts[self.unbeaten] < self._most).any():
                self.unbeaten = self._not_beaten(self.leader, self._everyone)
            due = self.unbeaten[self.counts[self.unbeaten] < self._most]
            if not due.size:
                return
            self.counts[due] = np.minimum(np.ceil(self.counts[due] * GROWTH), self._most)
            self.counts[self.leader] = self.counts.max()
            contenders = np.append(self.unbeaten, self.leader)
            self._run_stage()

    def leads(self) -> dict[int, Estimate]:
        """How far the leader is ahead of each other scenario, over the runs that they share.

        These are repeated confidence intervals: each end has the level of a boundary with half of
        the risk, which allows for the number of scenarios and for stopping on the results.
        """
        level = float(1 - 2 * scipy.special.ndtr(-boundary_constant(self._risk / 2)))
        found = {}
        for rivals, leads in self._paired(self.leader, self._everyone):
            for rival, mean, variance in zip(rivals, leads.means, leads.variances, strict=True):
                found[int(rival)] = Estimate(
                    value=float(mean) * self._tolerance,
                    standard_error=math.sqrt(variance / leads.count) * self._tolerance,
                    degrees_of_freedom=leads.count - 1,
                    confidence=level,
                )
        return dict(sorted(found.items()))

    def _run_stage(self) -> None:
        self._samples.extend(self.counts)
        self.stages += 1

    def _best_of_longest_run(self) -> int:
        count = self.counts.max()
        longest = np.flatnonzero(self.counts == count)
        values = self._samples.values(longest, count)
        # Differences from one row keep the digits that the tests of the leads will see.
        return int(longest[(values - values[0]).mean(axis=1).argmax()])

    def _thinned(self, rivals: Integers) -> Integers:
        """The rivals less those beaten by the one of them with the best lower bound.

        The early leader is often just the noisiest scenario, which can beat no other for long.
        """
        count = self.counts.max()
        if rivals.size < 2 or self.counts[rivals].min() < count:
            return rivals
        values = self._samples.values(rivals, count) / self._tolerance
        values -= values.mean(axis=0)  # the luck that they share
        bounds = values.mean(axis=1) - self._constant * values.std(axis=1) / math.sqrt(count)
        steadiest = int(rivals[bounds.argmax()])
        return np.append(self._not_beaten(steadiest, rivals), steadiest)

    def _not_beaten(self, leader: int, scenarios: Integers) -> Integers:
        groups = self._paired(leader, scenarios)
        left = [rivals[~leads.are_decisive(self._constant)] for rivals, leads in groups]
        return np.concatenate([self._everyone[:0], *left])

    def _paired(self, leader: int, scenarios: Integers) -> Iterator[tuple[Integers, PairedLeads]]:
        """The leader's rivals among these, in groups with the same number of replications."""
        others = scenarios[scenarios != leader]
        for count in np.unique(self.counts[others]):
            rivals = others[self.counts[others] == count]
            values = self._samples.values(np.append(leader, rivals), count) / self._tolerance
            yield rivals, PairedLeads(values[0], values[1:], self._least_jump / self._tolerance)


def _least_jump(values: Floats) -> float:
    """The smallest range of the scenarios that vary. If none does, 1 for results of 0 or 1."""
    ranges = np.ptp(values, axis=1)
    if ranges.any():
        return float(ranges[ranges > 0].min())
    return float(np.isin(np.abs(values), (0, 1)).all())

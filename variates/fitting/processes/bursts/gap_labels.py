"""Ways to label each gap by its surroundings. A state of the chain joins several such labels.

A chain stays in a state for a geometric time, which varies more than real bursts do. So each run
of one class may be cut into equal stages, whose times add up to a steadier one.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from variates.support.arrays import Floats, Integers

# In mean gaps. Shorter gaps overload every server alike, so their logarithms need not spread out.
_SHORT_GAP = 0.1
_CELLS = 64  # k-means may cut only between this many equal cells
_MOST_BLOCK_SHARE = 1 / 4
_LOAD_RANGE = (0.1, 1.0)
_BUSY_PERIOD_SHARE = 0.2  # of the labellings tried; blocks serve most traces
# The standard deviations of a step of the search, in the logarithm of the size and of the load.
_SIZE_STEP = 0.5
_LOAD_STEP = 0.15


@dataclass(frozen=True, kw_only=True)
class Labelling(ABC):
    """Stretches of gaps are scored, and the scores are clustered into `classes`."""

    classes: int
    stages: int

    @property
    def count(self) -> int:
        """How many labels there are."""
        return self.classes * self.stages

    def labels(self, times: Floats) -> np.ndarray:
        """The label of each gap between these times, which are in mean gaps and start at 0."""
        edges, scores = self._stretches(times)
        classes = k_means(scores, np.diff(edges), self.classes)
        if self.stages == 1:
            return np.repeat(classes, np.diff(edges))
        runs = _run_edges(classes)
        stage_edges = np.outer(np.diff(edges[runs]), np.arange(self.stages + 1)) // self.stages
        labels = classes[runs[:-1], None] * self.stages + np.arange(self.stages)
        return np.repeat(labels.astype(np.uint8), np.diff(stage_edges).ravel())

    @abstractmethod
    def nudged(self, length: int, rng: np.random.Generator) -> Self:
        """The same on a slightly different scale, for a trace of this length."""

    @abstractmethod
    def _stretches(self, times: Floats) -> tuple[Integers, Floats]:
        """The edges of the stretches, and the score of each."""


@dataclass(frozen=True, kw_only=True)
class ByBlockMean(Labelling):
    """By the mean gap in consecutive blocks of about `size` gaps."""

    size: int

    def nudged(self, length: int, rng: np.random.Generator) -> Self:
        size = min(self.size * rng.lognormal(sigma=_SIZE_STEP), length * _MOST_BLOCK_SHARE)
        return replace(self, size=max(round(size), 1))

    def _stretches(self, times: Floats) -> tuple[Integers, Floats]:
        length = times.size - 1
        blocks = length // self.size
        edges = np.arange(blocks + 1) * length // blocks
        return edges, np.log(np.diff(times[edges]) / np.diff(edges) + _SHORT_GAP)

    def __str__(self) -> str:
        return f"the mean of {self.size:,} neighbouring gaps" if self.size > 1 else "the gap itself"


@dataclass(frozen=True, kw_only=True)
class ByBusyPeriod(Labelling):
    """By the longest queue in the gap's busy period, at a server with constant service and `load`.

    This sets the rare long bursts apart from short ones of the same rate.
    """

    load: float

    def nudged(self, length: int, rng: np.random.Generator) -> Self:
        load = np.clip(self.load * rng.lognormal(sigma=_LOAD_STEP), *_LOAD_RANGE)
        return replace(self, load=round(float(load), 2))

    def _stretches(self, times: Floats) -> tuple[Integers, Floats]:
        surplus = np.arange(times.size) - times / self.load
        queue = (surplus - np.minimum.accumulate(surplus))[1:]  # Lindley's recursion, solved
        edges = _run_edges(queue > 0)
        return edges, np.log1p(np.maximum.reduceat(queue, edges[:-1]))

    def __str__(self) -> str:
        return f"the queue that builds up at load {self.load:g}"


def labelling_at(
    scale: float, length: int, rng: np.random.Generator, *, classes: int, stages: int
) -> Labelling:
    """A labelling of either kind, on a scale from 0 for the finest to 1 for the coarsest."""
    if rng.random() < _BUSY_PERIOD_SHARE:
        load = round(float(np.interp(scale, (0, 1), _LOAD_RANGE)), 2)
        return ByBusyPeriod(load=load, classes=classes, stages=stages)
    size = int((length * _MOST_BLOCK_SHARE) ** scale)
    return ByBlockMean(size=size, classes=classes, stages=stages)


def k_means(values: Floats, weights: Integers, k: int) -> np.ndarray:
    """Each value's class, of at most k, with the least weighted sum of squares within classes.

    In one dimension the classes are intervals, and dynamic programming finds the best (Fisher 1958,
    "On grouping for maximum homogeneity"). Least within is most of Σ (class total)² / class weight.
    """
    heights = values - values.min()
    cells = np.minimum(heights / (heights.max() or 1.0) * _CELLS, _CELLS - 1).astype(np.intp)
    weight_below = np.append(0, np.bincount(cells, weights, _CELLS).cumsum())
    total_below = np.append(0, np.bincount(cells, weights * heights, _CELLS).cumsum())
    # gain[a, b] is for a class of the cells from a up to b.
    gain = (total_below - total_below[:, None]) ** 2
    gain /= np.maximum(weight_below - weight_below[:, None], 1)
    gain[np.tri(_CELLS + 1, k=-1, dtype=bool)] = -math.inf
    best = gain[0]
    last_cuts = []
    for _ in range(k - 1):
        extended = best[:, None] + gain
        last_cuts.append(extended.argmax(axis=0))
        best = extended.max(axis=0)
    class_of_cell = np.zeros(_CELLS, np.uint8)
    cut = _CELLS
    for last_cut in reversed(last_cuts):
        cut = last_cut[cut]
        class_of_cell[cut:] += 1
    return class_of_cell[cells]


def _run_edges(values: np.ndarray) -> Integers:
    """Where each run of equal values starts, and where the last one ends."""
    return np.concatenate([[0], np.flatnonzero(values[1:] != values[:-1]) + 1, [values.size]])

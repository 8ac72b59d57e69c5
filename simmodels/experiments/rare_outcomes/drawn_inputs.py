"""The inputs that a model was seen to draw from its streams, and which of them have rare values."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

import variates as v
from simmodels.experiments.rare_outcomes.probes import Cells, Probed, cells_of

NOTED_RUNS = 30  # the first run of each of so many replications tells what the model draws

_LEVELS = 2.0 ** -np.arange(2, 44)
_DOMINANT = 4  # squared interquartile ranges, that a rare risk adds to its input's variance
_SMALL_TABLE = 8  # values
_RISK_DUE = 10  # draws in all the runs; with fewer, they may not show its size
_VALUE_DUE = 4  # with fewer, the runs miss it more than once in 50 times
_MOST_EVENED = 32  # draws in a run; the counts of more do not keep in step from set to set


class DrawnInput(NamedTuple):
    """One that was drawn from the stream of this name, as plain values that a worker can send.

    With over `enough` draws, the runs will have met its rare values. It `is_reachable` unless it
    was drawn from a further replication of the run's streams.
    """

    enough: float
    name: str
    cells: Cells
    is_reachable: bool

    @classmethod
    def of(cls, name: str, distribution: v.Distribution | None, is_reachable: bool) -> DrawnInput:
        """With no distribution, the model read the uniforms themselves."""
        if distribution is None or _is_smooth(distribution):
            return cls(0.0, name, Cells(), is_reachable)
        return cls(_enough_draws(distribution), name, cells_of(distribution), is_reachable)


def probed_inputs(
    draws: Mapping[DrawnInput, int], replications: int, runs: int
) -> dict[DrawnInput, Probed]:
    """One input for each stream, to be tilted if its rare values are due too seldom in the runs.

    `draws` are the totals of the runs that were noted.
    """
    by_stream: Counter[tuple[str, bool]] = Counter()
    for each, count in draws.items():
        by_stream[each.name, each.is_reachable] += count
    rarest = {(each.name, each.is_reachable): each for each in sorted(draws)}
    inputs = {}
    for stream, each in rarest.items():
        in_a_run = by_stream[stream] / min(replications, NOTED_RUNS)
        inputs[each] = Probed(each.cells, max(round(in_a_run), 1), in_a_run * runs < each.enough)
    return inputs


def is_evened_out(probed: Probed) -> bool:
    """Whether every set of points may hold each of its values equally often."""
    return 0 < len(probed.cells.steps) < _SMALL_TABLE and probed.draws <= _MOST_EVENED


def _is_smooth(distribution: v.Distribution) -> bool:
    return distribution.is_continuous and not isinstance(distribution, v.Mixture)


@lru_cache(maxsize=512)
def _enough_draws(distribution: v.Distribution) -> float:
    """To meet each value of a small table, and a tail that makes most of the variance."""
    steps = cells_of(distribution).steps
    enough = 0.0
    if 0 < len(steps) < _SMALL_TABLE and math.isfinite(np.ptp(distribution.support())):
        enough = _VALUE_DUE / np.diff([0, *steps, 1]).min()
    inverse = distribution.generator(0)
    quantiles = inverse.ppf([_LEVELS, 1 - _LEVELS]).astype(float)
    distances = np.abs(quantiles - inverse.ppf(0.5)).max(axis=0)
    is_risk = np.sqrt(_LEVELS / _DOMINANT) * distances > np.ptp(quantiles[:, 0])
    return float(max(enough, _RISK_DUE / _LEVELS[is_risk][0] if is_risk.any() else 0))

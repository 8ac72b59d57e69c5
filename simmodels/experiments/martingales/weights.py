"""The controls of a user's own model, from the trace of a run.

A draw is weighed by the last moment at which its stream had not been read so far. The weights are
the levels then, the time, and the latest draws, which stand for work that is drawn but not begun.
"""

from __future__ import annotations

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from variates.support.arrays import Floats, Integers
from variates.support.run_trace import MOST_READERS, Controls, RunTrace

_MOST_LEVELS = 8
_MOST_RECENT = 4  # streams whose latest draws are weights
_LATEST = 8  # draws
_MOST_CUTS = 3
_OVERTIME = 1.1  # times the length of the trial run
_SHAPE_RANKS = np.array([0, 1, 1, 2])  # of the cosines in time
_SCORE_RANKS = np.array([0, 1, 2, 2])
_MOST_RANK = 3
_TAILS = np.array([1e-6, 1e-12])
_PROBED = np.concatenate([_TAILS, 1 - _TAILS])


class _Draws(NamedTuple):
    name: str
    scores: Floats  # functions of each draw with a mean of 0, the most telling first
    reached: Integers  # how many had been drawn, at the start and at each moment


@dataclass(frozen=True)
class Weights:
    """The `levels` that are followed, the `span` of time, and the streams of the `recent` draws.

    `cuts` has, for a stream, the uniforms at which an answer changes, as in `random() < 0.8`.
    """

    levels: tuple[int, ...] = ()
    span: tuple[float, float] | None = None
    recent: tuple[str, ...] = ()
    cuts: Mapping[str, list[float]] = field(default_factory=dict)

    @classmethod
    def for_runs_like(cls, trace: RunTrace) -> Weights:
        """From a trial run, with the levels that varied most in it."""
        cuts = {name: sorted(own) for name, own in trace.cuts.items() if len(own) <= _MOST_CUTS}
        if not trace.moments:
            return cls(cuts=cuts)
        levels = _padded([moment.levels for moment in trace.moments])
        chosen = np.argsort(-levels.std(axis=0), kind="stable")[:_MOST_LEVELS]
        times = [moment.time for moment in trace.moments if moment.time < math.inf]
        start, length = min(times, default=0), np.ptp(times or 0) * _OVERTIME
        counts = Counter({draws.name: draws.scores.shape[1] for draws in _draws_of(trace, {})})
        return cls(
            levels=tuple(sorted(chosen.tolist())),
            span=(start, start + length) if length else None,
            recent=tuple(name for name, _ in counts.most_common(_MOST_RECENT)),
            cuts=cuts,
        )

    def controls(self, trace: RunTrace) -> dict[Any, Controls]:
        """Those of a run, by the name of a stream or the names of two."""
        every = list(_draws_of(trace, self.cuts))
        weights = self._at_moments(trace, every)
        is_kept = self._ranks <= _MOST_RANK
        totals: dict[Any, Any] = defaultdict(float)
        steps = dict.fromkeys(self.recent, np.zeros(len(weights)))
        for name, scores, reached in every:
            moments = reached.searchsorted(np.arange(scores.shape[1]), "right") - 1
            totals[name] += np.column_stack([scores @ weights[moments], scores[:, 0]])[is_kept]
            if name in steps:
                steps[name] = steps[name] + np.bincount(moments, scores[0], len(weights))
        found = {name: Controls(own[None], self._ranks[is_kept]) for name, own in totals.items()}
        # Draws of one moment act together, as a need for service does with its length.
        ranks = np.array([1] + [2] * len(self.levels))
        for pair in itertools.combinations(steps, 2):
            products = steps[pair[0]] * steps[pair[1]] @ weights[:, : ranks.size]
            found[pair] = Controls(products[None], ranks)
        return found

    @cached_property
    def _ranks(self) -> Integers:
        """By score and weight. The last weight picks out the first draw, which may rule a run."""
        states = [0] + [1] * len(self.levels) + [2] * len(self.levels) + [1] * len(self.recent)
        shapes = _SHAPE_RANKS if self.span else [0]
        return np.add.outer(_SCORE_RANKS, [*np.add.outer(shapes, states).ravel(), 2])

    def _at_moments(self, trace: RunTrace, every: Sequence[_Draws]) -> Floats:
        """A row for the start, and one for each moment."""
        moments = trace.moments
        levels = _padded([(), *(moment.levels for moment in moments)], len(self.levels))
        recent = np.zeros((len(levels), len(self.recent)))
        for name, scores, reached in every:
            if name in self.recent:
                sums = np.append(0, scores[0].cumsum())
                latest = sums[reached] - sums[np.maximum(reached - _LATEST, 0)]
                recent[:, self.recent.index(name)] += latest
        states = np.column_stack([np.ones(len(levels)), levels, np.sqrt(np.abs(levels)), recent])
        if not self.span:
            return states
        times = [self.span[0], *(moment.time for moment in moments)]
        angles = np.interp(times, self.span, [0, np.pi])[:, None] * np.arange(_SHAPE_RANKS.size)
        return (np.cos(angles)[:, :, None] * states[:, None]).reshape(len(states), -1)


def _draws_of(trace: RunTrace, cuts: Mapping[str, list[float]]) -> Iterator[_Draws]:
    """Readers that share a stream count as one, since each reveals what the others will draw."""
    last = trace.positions()
    positions = _padded([(), *(moment.positions for moment in trace.moments), last])
    positions = np.maximum.accumulate(positions.astype(np.int64))
    unfollowed = {reader.stream.name for reader in trace.readers[MOST_READERS:]}
    sharing = defaultdict(list)
    for place, reader in enumerate(trace.readers[:MOST_READERS]):
        if positions[-1, place] and reader.stream.name not in unfollowed:
            u = reader.stream.shared().uniforms(1)[0]
            sharing[min(u, 1 - u)].append(place)
    for places in sharing.values():
        reader, reached = trace.readers[places[0]], positions[:, places].max(axis=1)
        u = reader.stream.shared().uniforms(int(reached[-1]))
        if (scores := _scores(reader, u)) is not None:
            name = reader.stream.name
            answers = [(u < cut) - cut for cut in cuts.get(name, ())]
            yield _Draws(name, np.array([*answers, *scores][: len(scores)]), reached[:-1])


def _scores(reader: Any, u: Floats) -> Floats | None:
    """A constant has none. Polynomials in u and in -log(1 - u) have known means for any draw."""
    mean = _mean(reader.distribution)
    ends = np.asarray(reader.ppf(_PROBED), float)
    if ends.min() == ends.max():
        return None
    near, far = np.square(ends - mean).reshape(2, -1).sum(axis=0) * _TAILS
    has_variance = math.isfinite(mean) and far <= near
    deviations = reader.ppf(u) - mean if has_variance else np.zeros(u.size)
    tail = -np.log1p(-u)
    return np.array([deviations, tail * (tail - 4) + 2, u - 0.5, u * (u - 1) + 1 / 6])


@lru_cache(maxsize=512)
def _mean(distribution: Any) -> float:
    return float(distribution.mean())


def _padded(rows: Sequence[tuple[float, ...]], width: int = 0) -> Floats:
    """Rows grow as a run makes more of its parts, which count as 0 until then."""
    table = np.zeros((len(rows), max(width, len(rows[-1]))))
    start = 0
    for length, alike in itertools.groupby(rows, len):
        part = list(alike)
        table[start : start + len(part), :length] = part
        start += len(part)
    return table

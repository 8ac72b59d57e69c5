"""The search for the labellings whose chain makes queues wait as the trace does.

Random designs come first, and then variations on the best so far. Each is raced (Maron and Moore
1994): it gets more paths only while noise could still make it one of the best. The finalists are
scored again on fresh paths, since the leaders of a noisy search owe some of their lead to luck.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from variates.fitting.processes.bursts.counted_chain import CountedChain
from variates.fitting.processes.bursts.gap_bins import GapBins
from variates.fitting.processes.bursts.gap_labels import ByBlockMean, Labelling, labelling_at
from variates.fitting.processes.bursts.single_servers import SingleServers
from variates.fitting.processes.bursts.wait_curves import NEGLIGIBLE_WAIT
from variates.support.arrays import Floats
from variates.support.notices import progress

Design = tuple[Labelling, ...]

MOST_STATES = 128  # keeps the model file under 1 MB, and exact queueing theory quick
_MOST_LABELS = 256  # a design's combinations, seen or not, so that a state fits in a byte
_GAPS_PER_STATE = 20  # at least, on average

# The queues that judge a design. Constant service shows fine structure that exponential blurs.
_EXPONENTIAL_LOADS = np.array([0.2, 0.3, 0.5, 0.7, 0.8])
_CONSTANT_LOADS = np.array([0.3, 0.5, 0.7])
# A column for each of those queues. Several servers magnify an error in the mean at light loads, so
# it counts more there. The 99th percentile, in the second row, is noisier and counts less.
_WEIGHTS = np.array(
    [
        [1.5, 2.0, 1.0, 1.0, 1.0, 1.0, 1.0, 0.7],
        [0.3, 0.6, 0.6, 0.6, 0.6, 0.2, 0.2, 0.2],
    ]
)
_WORST_ERROR_PRICE = 0.3  # on top of the root mean square, which would let one load go astray
_VARIATION_PRICE = 0.2  # so that a typical path is like the trace, and not only their average
_STATE_PRICE = 1e-4  # a hundred more states must cut the error by a point

# What random designs are made of, and how designs vary. These only steer the search.
_GAP_CLASSES = range(2, 5)
_FINE_CLASSES = range(2, 6)
_COARSE_CLASSES = range(2, 9)
_STAGES = (1, 1, 1, 2, 2, 3, 5, 8)
_FINE_SCALES = (0.1, 0.5)
_COARSE_SCALES = (0.1, 1.0)
_KEPT_SHARE = 0.8
_MOVES = {"scale": 0.35, "classes": 0.2, "stages": 0.15, "replace": 0.1, "drop": 0.1, "add": 0.1}

# Paths are simulated in batches, and effort is counted in batches, so that a seed fixes the result.
_BATCH_ARRIVALS = 400_000
_BATCH_PATHS = (4, 32)
_SEARCH_BATCHES = 800
_FULL_EFFORT_LENGTH = 100_000  # beyond it the batches grow, and their number falls as the root
_FEWEST_SEARCH_BATCHES = 150
_RANDOM_SHARE = 0.25
_RACE_BATCHES = 6
_TRACE_BATCHES = 8
_LEADERS = 6
_FINALS = ((12, 0.01), (4, 0.035))  # the designs in each round, and each one's share of the effort


@dataclass(eq=False)
class _RacedDesign:
    """A design, and the waits on each of its paths so far."""

    design: Design
    chain: CountedChain
    waits: list[Floats] = field(default_factory=list)
    loss: float = math.inf


def search(gaps: Floats, bins: GapBins, rng: np.random.Generator) -> tuple[Design, CountedChain]:
    """The best design that was found, and its chain."""
    judge = _Judge(gaps, bins, rng)
    shortening = min(1.0, math.sqrt(_FULL_EFFORT_LENGTH / gaps.size))
    effort = max(round(_SEARCH_BATCHES * shortening), _FEWEST_SEARCH_BATCHES)
    ranking = _explore(judge, effort, gaps.size, rng)
    for count, share in _FINALS:
        ranking = [_RacedDesign(trial.design, trial.chain) for trial in ranking[:count]]
        for trial in ranking:
            judge.simulate(trial, math.ceil(share * effort))
        ranking.sort(key=lambda trial: trial.loss)
    return ranking[0].design, ranking[0].chain


def states_of(design: Design, gaps: Floats) -> np.ndarray:
    """The state of each gap under a design."""
    times = _times(gaps)
    return _joined(design, lambda labelling: labelling.labels(times))


def _times(gaps: Floats) -> Floats:
    return np.append(0.0, (gaps / gaps.mean()).cumsum())


def _joined(design: Design, labels: Callable[[Labelling], np.ndarray]) -> np.ndarray:
    states = labels(design[0])
    for labelling in design[1:]:
        states = states * np.uint8(labelling.count) + labels(labelling)
    return states


def _explore(
    judge: _Judge, effort: int, length: int, rng: np.random.Generator
) -> list[_RacedDesign]:
    """Every design that was tried, the best first."""
    most_states = min(MOST_STATES, length // _GAPS_PER_STATE)
    ranking: list[_RacedDesign] = []
    seen: set[frozenset[Labelling]] = set()
    racing: _RacedDesign | None = None
    with progress("Fitting the bursts", effort) as advance:
        for done in range(effort):
            while racing is None:
                if done < _RANDOM_SHARE * effort or rng.random() < _RANDOM_SHARE**2:
                    design = _random_design(length, rng)
                else:
                    parent = ranking[int(rng.exponential(_LEADERS / 2)) % len(ranking)]
                    design = _variation(parent.design, length, rng)
                labels = math.prod(labelling.count for labelling in design)
                if labels <= min(_MOST_LABELS, 2 * most_states) and frozenset(design) not in seen:
                    seen.add(frozenset(design))
                    chain = judge.chain(design)
                    if chain.states <= most_states:
                        racing = _RacedDesign(design, chain)
            judge.simulate(racing, 1)
            bar = ranking[_LEADERS - 1].loss if len(ranking) >= _LEADERS else 0.0
            if not judge.deserves_more(racing, bar):
                ranking = sorted([*ranking, racing], key=lambda trial: trial.loss)
                racing = None
            advance()
    return ranking


def _random_design(length: int, rng: np.random.Generator) -> Design:
    """Mostly the gap itself, with a fine and a coarse labelling. Variations drop what is idle."""
    fine_scale, coarse_scale = np.sort([rng.uniform(*_FINE_SCALES), rng.uniform(*_COARSE_SCALES)])
    itself = ByBlockMean(size=1, classes=_pick(_GAP_CLASSES, rng), stages=1)
    fine = labelling_at(fine_scale, length, rng, classes=_pick(_FINE_CLASSES, rng), stages=1)
    coarse = labelling_at(
        coarse_scale, length, rng, classes=_pick(_COARSE_CLASSES, rng), stages=_pick(_STAGES, rng)
    )
    kept = tuple(labelling for labelling in (itself, fine, coarse) if rng.random() < _KEPT_SHARE)
    return kept or (itself,)


def _variation(design: Design, length: int, rng: np.random.Generator) -> Design:
    """The design with one labelling changed, replaced, dropped or added."""
    chosen, *others = (design[place] for place in rng.permutation(len(design)))
    match rng.choice(list(_MOVES), p=list(_MOVES.values())):
        case "classes":
            chosen = replace(chosen, classes=max(chosen.classes + _pick((-1, 1), rng), 2))
        case "stages":
            chosen = replace(chosen, stages=_pick(_STAGES, rng))
        case "replace":
            chosen = labelling_at(rng.random(), length, rng, classes=chosen.classes, stages=1)
        case "drop" if others:
            return tuple(others)
        case "add":
            scale = rng.random() ** 2  # what is missing is more often fine than coarse
            others.append(labelling_at(scale, length, rng, classes=2, stages=1))
        case _:
            chosen = chosen.nudged(length, rng)
    return (chosen, *others)


def _pick(options: Sequence[int], rng: np.random.Generator) -> int:
    return options[int(rng.integers(len(options)))]


class _Judge:
    """Simulates designs, and scores their waits against the trace's. Times are in mean gaps."""

    def __init__(self, gaps: Floats, bins: GapBins, rng: np.random.Generator) -> None:
        scaled = gaps / gaps.mean()
        times = _times(gaps)
        self._labels = lru_cache(maxsize=4 * _LEADERS)(lambda labelling: labelling.labels(times))
        self._bins = bins
        self._bin_means = bins.means / gaps.mean()
        self._rng = rng
        self._batch = int(np.clip(_BATCH_ARRIVALS // gaps.size, *_BATCH_PATHS))
        self._servers = SingleServers(
            gaps.size, rng, exponential=_EXPONENTIAL_LOADS, constant=_CONSTANT_LOADS
        )
        self._negligible = NEGLIGIBLE_WAIT * np.append(_EXPONENTIAL_LOADS, _CONSTANT_LOADS)
        replays = [self._waits(scaled) for _ in range(_TRACE_BATCHES * self._batch)]
        self._target = np.mean(replays, axis=0)

    def chain(self, design: Design) -> CountedChain:
        """The chain whose state joins the design's labels."""
        return CountedChain.of(_joined(design, self._labels), self._bins)

    def simulate(self, trial: _RacedDesign, batches: int) -> None:
        """Add some batches of paths to a trial, and renew its loss."""
        for _ in range(batches):
            for path in trial.chain.paths(self._batch, self._rng):
                trial.waits.append(self._waits(self._bin_means.take(path)))
        trial.loss = self._loss(trial, doubt=0)

    def deserves_more(self, trial: _RacedDesign, bar: float) -> bool:
        """Whether a trial has paths to come, and is within a standard error of this loss."""
        return len(trial.waits) < _RACE_BATCHES * self._batch and self._loss(trial, doubt=1) < bar

    def _waits(self, gaps: Floats) -> Floats:
        return self._servers.waits(gaps, self._rng) + self._negligible

    def _loss(self, trial: _RacedDesign, doubt: float) -> float:
        """A typical error in the logarithm of the waits, plus a price for each state.

        Each error is first cut by `doubt` standard errors.
        """
        waits = np.array(trial.waits)
        mean = waits.mean(axis=0)
        variation = waits.std(axis=0, ddof=1) / mean
        bias = np.abs(np.log(mean / self._target))
        bias = np.maximum(bias - doubt * variation / math.sqrt(len(waits)), 0)
        errors = _WEIGHTS * bias
        error = math.sqrt(np.mean(errors**2)) + _WORST_ERROR_PRICE * errors.max()
        return error + _VARIATION_PRICE * variation.mean() + _STATE_PRICE * trial.chain.states

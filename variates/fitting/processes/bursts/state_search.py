"""The search for the labellings whose chain makes queues wait as the trace does.

Random designs come first, and then variations on the best so far. Each is raced (Maron and Moore
1994): it gets more paths only while noise could still make it one of the best. The finalists are
scored again on fresh paths, since the leaders of a noisy search owe some of their lead to luck.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from variates.fitting.processes.bursts.counted_chain import CountedChain
from variates.fitting.processes.bursts.gap_bins import GapBins
from variates.fitting.processes.bursts.gap_labels import Labelling, random_labelling
from variates.fitting.processes.bursts.single_servers import SingleServers
from variates.fitting.processes.bursts.wait_curves import NEGLIGIBLE_WAIT
from variates.support.arrays import Floats
from variates.support.notices import progress

Design = tuple[Labelling, ...]

MOST_STATES = 128  # keeps the model file under 1 MB, and exact queueing theory quick
_MOST_LABELS = 256  # a design's combinations, seen or not, so that a state fits in a byte
_GAPS_PER_STATE = 20  # at least, on average

# The queues that judge a design. Constant service shows fine structure that exponential blurs.
_EXPONENTIAL_LOADS = np.array([0.2, 0.3, 0.5, 0.6, 0.7, 0.8])
_CONSTANT_LOADS = np.array([0.3, 0.7])
_WEIGHTS = np.array([[1.0], [0.6]])  # of errors in the mean, and in the noisier 99th percentile
_PATHS_IN_A_STUDY = 25  # a design is charged for the noise that it leaves in their average
_STATE_PRICE = 3e-4  # a hundred more states must cut the error by three points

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
class _Trial:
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
        ranking = [_Trial(trial.design, trial.chain) for trial in ranking[:count]]
        for trial in ranking:
            judge.simulate(trial, math.ceil(share * effort))
        ranking.sort(key=lambda trial: trial.loss)
    return ranking[0].design, ranking[0].chain


def _explore(judge: _Judge, effort: int, length: int, rng: np.random.Generator) -> list[_Trial]:
    """Every design that was tried, the best first."""
    most_states = min(MOST_STATES, length // _GAPS_PER_STATE)
    ranking: list[_Trial] = []
    seen: set[frozenset[Labelling]] = set()
    racing: _Trial | None = None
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
                        racing = _Trial(design, chain)
            judge.simulate(racing, 1)
            bar = ranking[_LEADERS - 1].loss if len(ranking) >= _LEADERS else 0.0
            if not judge.deserves_more(racing, bar):
                ranking = sorted([*ranking, racing], key=lambda trial: trial.loss)
                racing = None
            advance()
    return ranking


def _random_design(length: int, rng: np.random.Generator) -> Design:
    return tuple(
        random_labelling(
            length, rng, classes=int(rng.integers(2, 8)), stages=int(rng.choice([1, 1, 1, 2, 3]))
        )
        for _ in range(rng.integers(1, 4))
    )


def _variation(design: Design, length: int, rng: np.random.Generator) -> Design:
    """The design with one labelling changed, replaced, dropped or added."""
    chosen, *others = (design[place] for place in rng.permutation(len(design)))
    step = int(rng.choice([-1, 1]))
    match rng.choice(["scale", "scale", "classes", "classes", "stages", "replace", "drop", "add"]):
        case "classes":
            chosen = replace(chosen, classes=max(chosen.classes + step, 2))
        case "stages":
            chosen = replace(chosen, stages=max(chosen.stages + step, 1))
        case "replace":
            chosen = random_labelling(length, rng, classes=chosen.classes, stages=1)
        case "drop" if others:
            return tuple(others)
        case "add":
            others.append(random_labelling(length, rng, classes=int(rng.integers(2, 4)), stages=1))
        case _:
            chosen = chosen.nudged(length, rng)
    return (chosen, *others)


class _Judge:
    """Simulates designs, and scores their waits against the trace's. Times are in mean gaps."""

    def __init__(self, gaps: Floats, bins: GapBins, rng: np.random.Generator) -> None:
        scaled = gaps / gaps.mean()
        times = np.append(0.0, scaled.cumsum())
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
        states = self._labels(design[0])
        for labelling in design[1:]:
            states = states * np.uint8(labelling.count) + self._labels(labelling)
        return CountedChain.of(states, self._bins)

    def simulate(self, trial: _Trial, batches: int) -> None:
        """Add some batches of paths to a trial, and renew its loss."""
        for _ in range(batches):
            for path in trial.chain.paths(self._batch, self._rng):
                trial.waits.append(self._waits(self._bin_means.take(path)))
        trial.loss = self._loss(trial, doubt=0)

    def deserves_more(self, trial: _Trial, bar: float) -> bool:
        """Whether a trial has paths to come, and is within a standard error of this loss."""
        return len(trial.waits) < _RACE_BATCHES * self._batch and self._loss(trial, doubt=1) < bar

    def _waits(self, gaps: Floats) -> Floats:
        return self._servers.waits(gaps, self._rng) + self._negligible

    def _loss(self, trial: _Trial, doubt: float) -> float:
        """A typical error in the logarithm of the waits, plus a price for each state.

        Each error is first cut by `doubt` standard errors. Fourth powers stress the worst load.
        """
        waits = np.array(trial.waits)
        mean = waits.mean(axis=0)
        variation = waits.std(axis=0, ddof=1) / mean
        bias = np.abs(np.log(mean / self._target))
        bias = np.maximum(bias - doubt * variation / math.sqrt(len(waits)), 0)
        errors = _WEIGHTS * np.hypot(bias, variation / math.sqrt(_PATHS_IN_A_STUDY))
        return float(np.mean(errors**4) ** (1 / 4)) + _STATE_PRICE * trial.chain.states

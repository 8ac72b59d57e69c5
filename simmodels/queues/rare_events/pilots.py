"""Pilot runs, which learn where to split.

The best number of copies for a state is in proportion to the hits that are expected from it. A
*guide* comes near that with a score, which is a weighted sum of the features, and a table of the
copies for each score. Each round follows the last round's guide, and mends it. Until the event is
met, a round aims at the greatest congestion that several of its excursions reached.

An *excursion* is all that branches from a run between two of its usual states.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

import variates as v
from simmodels.queues.rare_events.path_state import NONE, SCALE, STEP, Guides, Log
from simmodels.queues.rare_events.splitter import Sample, Splitter
from variates.support.arrays import Floats, Integers
from variates.support.jit import kernel

# A round has this many steps, and so many more times the square of the logarithm of the copies.
_LEAST_STEPS = 10_000
_STEPS_BY_DEPTH = 200
_MOST_BYTES = 2**27  # in the log of a round
_MOST_WORK = 2 * 10**9  # in a round
_MOST_REGRESSED = 50_000  # steps
# Effective numbers of excursions: that reach a round's aim; whose hits can be aimed at; and whose
# hits show that the guide is good enough.
_PIONEERS = 12
_ENOUGH_TO_AIM = 5
_ENOUGH_TO_END = 25
_LEAST_PERIODS = 10  # in a round, of a system that changes with the time
_DAMPING = 0.75
_CELLS = 512  # of a table of copies
_SMOOTHING = 1.5  # in e-folds of the copies
_TOP_SHARE = 0.9  # of the hits, which come from below the score at which splitting ends
_STEP_DIVERGENCE = 0.5  # of a step towards the event from a plain one; the cost is flat around it
_MOST_STEP_CHANGE = 3
_FEW_E_FOLDS = 6
_RIDGE = 1e-4
_LARGEST_CORRECTION = 2  # the standard deviation of a round's change to the log of the copies


@dataclass(frozen=True)
class Guide:
    """The `copies` for scores at equal distances from `low` to `high`."""

    weights: Floats
    low: float
    high: float
    copies: Floats

    def at(self, scores: Floats) -> Floats:
        """The copies, as the kernel finds them."""
        cells = (scores - self.low) * (_CELLS - 1) / (self.high - self.low)
        return self.copies[cells.clip(0, _CELLS - 1).astype(int)]


def for_kernel(guides: Sequence[Guide]) -> Guides:
    """The guides as arrays."""
    scales = np.array([(g.low, (_CELLS - 1) / (g.high - g.low)) for g in guides], SCALE)
    return Guides(
        np.array([g.weights for g in guides]), scales, np.array([g.copies for g in guides])
    )


class Pilot:
    """The search along one way to the event, which `congestion` measures from the features.

    Attributes
    ----------
    share : float
        Its estimate, or 0 until enough hits have been met.
    length : float
        The time that the round behind that estimate measured.
    length_per_hit, work_per_hit : float
        The measured time and the work that give one more effective excursion with hits.
    effort : float
        How many times the usual size its rounds have become, for want of progress.
    """

    def __init__(self, splitter: Splitter, congestion: Floats, places: list[int] | None) -> None:
        self._splitter = splitter
        self._congestion = congestion
        self._places = places
        self._reached = -math.inf
        self._size = 1.0
        self.guide = Guide(congestion, 0.0, 1.0, np.ones(_CELLS))
        self.step = 2 * splitter.step_range[0]
        self.effort = 1.0
        self.is_done = False
        self.share = self.length = self.length_per_hit = self.work_per_hit = 0.0
        self.work = 0

    @property
    def depth(self) -> float:
        """The logarithm of the most copies, and so about that of the rarity that it has reached."""
        return math.log(self.guide.copies[-1])

    def advance(self, streams: v.Streams) -> None:
        """Make one round, and learn from it."""
        splitter = self._splitter
        rows = (_LEAST_STEPS + _STEPS_BY_DEPTH * self.depth**2) * self.effort * self._size
        most = _MOST_BYTES // (STEP.itemsize + splitter.columns * np.float32().itemsize)
        sample = splitter.run(
            for_kernel([self.guide]),
            streams,
            step=self.step,
            most_work=_MOST_WORK,
            rows=int(min(rows, most)),
            places=self._places,
        )
        self.work += sample.work
        if rows < most and sample.length < splitter.period * _LEAST_PERIODS:
            self._size *= 2
        # Each step from a usual state starts an excursion. The last is unfinished.
        starts = np.flatnonzero(np.append(1, sample.log.steps["weight"][1:]) == 1)
        end = starts[-1]
        if end < len(sample.log.steps) / 2:  # the guide asks for far too many copies
            self.guide = replace(self.guide, copies=self.guide.copies**_DAMPING)
            self.effort *= 2
            return
        log = Log(sample.log.steps[:end], sample.log.features[:end])
        if (gains := self._gains(sample, log, starts[:-1])) is not None:
            weights = _mended_weights(self.guide, log, gains, starts[:-1])
            scores = log.features @ weights
            self.guide = _calibrated(weights, scores, log.steps["weight"], gains)
            change = _step_change(log.steps, self.guide.at(scores))
            self.step = float(np.clip(self.step * change, *splitter.step_range))

    def _gains(self, sample: Sample, log: Log, starts: Integers) -> Floats | None:
        """Note how far a round came, and return what the next should aim at, from each state."""
        steps = log.steps
        hits = np.add.reduceat(steps["hits"], starts)
        count = 1 / np.sum((hits / hits.sum()) ** 2) if hits.any() else 0.0
        if count >= _ENOUGH_TO_AIM:
            self.is_done = bool(self.share) and count >= _ENOUGH_TO_END
            self.effort *= 2 if self.share and not self.is_done else 1
            self.share, self.length = hits.sum() / steps["total"].sum(), sample.length
            self.length_per_hit, self.work_per_hit = sample.length / count, sample.work / count
            return np.bincount(steps["previous"].clip(0), steps["hits"], steps.size).astype(float)
        if self.share:
            self.effort *= 2
            return None
        congestion = log.features @ self._congestion
        aim = np.sort(np.maximum.reduceat(congestion, starts))[-min(_PIONEERS, starts.size)]
        self.effort = max(self.effort / 2, 1) if aim > self._reached else 2 * self.effort
        if aim < self._reached:
            return None
        self._reached = aim
        return steps["weight"] * (congestion >= aim)


def _mended_weights(guide: Guide, log: Log, gains: Floats, starts: Integers) -> Floats:
    """Add what tells the states that led to gains from all that were met, by Fisher's discriminant.

    Under the best guide the two are alike. Each correction shrinks by its own noise.
    """
    steps = log.steps
    values = gains.copy()
    _add_descendants(steps, values)
    rows = np.flatnonzero(steps["copies"] > 1)
    rows = rows[:: rows.size // _MOST_REGRESSED + 1]
    if rows.size < 2 or not values[rows].any():
        return guide.weights
    met = steps["weight"][rows] * steps["copies"][rows]
    met, led = met / met.sum(), values[rows] / values[rows].sum()
    features = log.features[rows].astype(float)
    features -= met @ features
    difference = led @ features
    spread = (features.T * (met + led) / 2) @ features - np.outer(difference, difference) / 2
    sds = np.sqrt(np.maximum(spread.diagonal(), 0))
    sds[sds <= _RIDGE * np.abs(log.features[rows]).max(axis=0)] = math.inf
    scores = features @ guide.weights
    slope = (met * scores) @ np.log(steps["copies"][rows])
    if not slope > 0:
        return guide.weights
    variance = met @ scores**2
    solver = np.linalg.inv(spread / np.outer(sds, sds) + _RIDGE * np.eye(sds.size))
    solver /= np.outer(sds, sds)
    # The table takes care of all that goes with the score itself.
    solver -= np.outer(guide.weights, (met * scores) @ features @ solver) / variance

    firsts = np.unique(rows.searchsorted(starts[starts <= rows[-1]]))
    noises = np.add.reduceat(led[:, None] * (features - difference), firsts) @ solver.T
    change = solver @ difference
    change *= change**2 / np.maximum(change**2 + np.sum(noises**2, axis=0), np.finfo(float).tiny)
    change /= max(math.sqrt(met @ (features @ change) ** 2) / _LARGEST_CORRECTION, 1)
    return guide.weights * slope / variance + change


@kernel(_nrt=False)
def _add_descendants(steps: np.ndarray, values: Floats) -> None:
    """Add to each state's value those of the later states of its paths, within the excursion."""
    for row in range(steps.size - 1, 0, -1):
        if steps[row]["previous"] != NONE and steps[row]["weight"] < 1:
            values[steps[row]["previous"]] += values[row]


def _calibrated(weights: Floats, scores: Floats, chances: Floats, gains: Floats) -> Guide:
    """The copies for a score are the mean gain from that score up, over that from the median up.

    Each e-fold of rarity then gets about the same work.
    """
    order = np.argsort(scores)
    scores = scores[order]
    chances, gains = (np.cumsum(x[order][::-1])[::-1] for x in (chances, gains))
    low = scores[chances >= chances[0] / 2][-1]
    high = scores[gains >= gains[0] * (1 - _TOP_SHARE)][-1]
    if high <= low:
        return Guide(weights, 0.0, 1.0, np.ones(_CELLS))
    places = scores.searchsorted(np.linspace(low, high, _CELLS))
    logs = np.maximum.accumulate(np.log(gains[places] / chances[places]))
    logs -= logs[0]
    side = int(_CELLS * _SMOOTHING / 2 / max(logs[-1], _SMOOTHING))
    padded = np.pad(logs, side, mode="reflect", reflect_type="odd")
    logs = np.convolve(padded, np.ones(2 * side + 1) / (2 * side + 1), mode="valid")
    return Guide(weights, low, high, np.exp(np.append(0, logs[1:].clip(0))))


def _step_change(steps: np.ndarray, copies: Floats) -> float:
    """The factor on the length of a step with which the copies change about e-fold in one."""
    before = copies[steps["previous"]]
    rising = (steps["previous"] != NONE) & (before > 1) & (before < copies.max())
    if not rising.any():
        return 1.0
    ratios = (copies / before)[rising]
    weights = (steps["weight"] * before)[rising]
    divergence = np.average(ratios * np.log(ratios) - ratios + 1, weights=weights)
    # Copies that span few e-folds cannot change so much, however long the step.
    wanted = _STEP_DIVERGENCE * min(math.log(copies.max()) / _FEW_E_FOLDS, 1) ** 2
    return max(wanted / max(divergence, wanted / _MOST_STEP_CHANGE), 1 / _MOST_STEP_CHANGE)

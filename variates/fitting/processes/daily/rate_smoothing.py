"""The rate over the day, as smooth as held-out days say that it should be.

Two kinds of curve compete, each with a range of penalties: a penalised spline for the logarithm of
the rate (Eilers and Marx 1996, with one coefficient a cell), and constant steps (optimal
partitioning, Jackson and others 2005). A constant rate is the stiffest of both.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy

from variates.fitting.processes.daily.day_tables import runs
from variates.support.arrays import Booleans, Floats, Integers

_FOLDS = 5
_LEAST_GAIN = 6  # in deviance; the best of so many curves often gains less by chance
_STEP_PENALTIES = 2.0 ** np.arange(10, 0, -1)  # log-likelihood for one more step
_BANDWIDTHS = 2.0 ** -np.arange(2, 9.5, 0.5)  # of the spline, as a share of the day
_NARROWEST = 0.4  # cells; a narrower spline just passes through the counts
# A spline is as noisy as means over so many bandwidths: 1 / ∫K² for Silverman's equivalent kernel.
_BANDWIDTHS_IN_PIECE = 8 * math.sqrt(2) / 3
_NEWTON_STEPS = 40
_CONVERGED = 1e-5
_LARGEST_MOVE = 2.0  # of the logarithm, in one Newton step
_RIDGE = 1e-9
# Held-out arrivals in a step without any would count infinitely against it.
_FLOOR = 1e-3  # of the mean rate

_NEIGHBOURS = 20  # arrivals that give the rate beside a silence
_CLOSED_LEVEL = 1e-6  # that chance explains a silence, for each place at which one could start


class Smoothed(NamedTuple):
    """The expected count in each cell at an exposure of 1, and the kind of curve that won.

    `pieces` numbers the runs of cells that the curve estimates together, from 0.
    """

    rates: Floats
    kind: str
    pieces: Integers


def smooth(
    counts: Floats, exposure: Floats, unseen: Booleans, rng: np.random.Generator
) -> Smoothed:
    """The rate that some days share. Their exposures allow for how busy each day was.

    The rate is 0 in the cells that are `unseen` on any day of the whole log.
    """
    total = counts.sum(axis=0)
    is_open = ~(_closed(total, exposure.sum(axis=0)) | unseen)
    exposure = exposure * is_open
    held_counts, held_exposure = _folds(counts, exposure, rng)
    seen = exposure.sum(axis=0)
    curves: list[tuple[str, Callable[[Floats, Floats], Floats]]] = [("constant", _constant)]
    if np.count_nonzero(seen) > 1:
        curves += [("steps", partial(_steps, penalty=p)) for p in _STEP_PENALTIES]
    if np.count_nonzero(seen) > 3:
        widths = [w for w in _BANDWIDTHS * total.size if w >= _NARROWEST]
        curves += [("spline", partial(_spline, bandwidth=w)) for w in widths]

    floor = _FLOOR * total.sum() / seen.sum()
    training = total - held_counts, np.maximum(seen - held_exposure, 0)
    predictions = [held_exposure * (curve(*training) + floor) for _, curve in curves]
    deviances = 2 * scipy.special.kl_div(held_counts, predictions).sum(axis=2)
    kind, curve = curves[_choose(deviances)]
    rates = curve(total[None], seen[None])[0] * is_open
    if np.ptp(rates[is_open]) == 0:
        kind = "constant"
    pieces = np.cumsum(np.diff(rates, prepend=rates[0]) != 0)
    if kind == "spline":
        assert isinstance(curve, partial)
        length = max(_BANDWIDTHS_IN_PIECE * curve.keywords["bandwidth"], 1)
        pieces = (np.arange(total.size) / length).astype(np.int64)
    return Smoothed(rates * total.sum() / (rates @ seen), kind, pieces)


def _choose(deviances: Floats) -> int:
    """The curve with the least deviance, or the constant if that is nearly as good."""
    best = int(np.argmin(deviances.sum(axis=1)))
    gains = deviances[0] - deviances[best]
    standard_error = gains.std() * math.sqrt(gains.size)
    return best if gains.sum() > max(2 * standard_error, _LEAST_GAIN) else 0


def _folds(counts: Floats, exposure: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """The counts and exposures to hold out in turn: whole days, or random shares of too few."""
    is_open = counts.any(axis=1)
    folds = min(_FOLDS, is_open.sum())
    belongs = np.arange(folds)[:, None] == np.cumsum(is_open) % folds
    seen_in = np.count_nonzero(belongs @ exposure, axis=0)
    if (seen_in > 1).sum() > np.count_nonzero(seen_in) / 2:
        return belongs @ counts, belongs @ exposure
    shares = rng.multinomial(counts.sum(axis=0).astype(np.int64), [1 / _FOLDS] * _FOLDS)
    return shares.T.astype(float), np.tile(exposure.sum(axis=0) / _FOLDS, (_FOLDS, 1))


def _closed(counts: Floats, exposure: Floats) -> Booleans:
    """The cells outside opening hours: silences that the rate on both sides makes incredible.

    If k arrivals take a time s, the next gap exceeds g with probability (1 + g / s)^-k. Cells that
    were never observed are closed if they reach midnight, and otherwise lie in a hole.
    """
    cells = counts.size
    observed = np.flatnonzero(exposure)
    closed = np.ones(cells, dtype=bool)
    closed[observed[0] : observed[-1] + 1] = False
    arrivals = np.append(0, np.cumsum(np.tile(counts, 3)))
    time = np.append(0, np.cumsum(np.tile(exposure, 3)))
    enough = min(_NEIGHBOURS, counts.sum())
    for start, end in zip(*runs(np.tile(counts == 0, 3)), strict=True):
        if cells <= start < 2 * cells:
            before = np.searchsorted(arrivals, arrivals[start] - enough, side="right") - 1
            after = min(np.searchsorted(arrivals, arrivals[end] + enough), 3 * cells)
            silence = time[end] - time[start]
            surprises = [
                (arrivals[b] - arrivals[a]) * math.log1p(silence / (time[b] - time[a]))
                for a, b in ((before, start), (end, after))
                if time[b] > time[a]
            ]
            if min(surprises) > -math.log(_CLOSED_LEVEL):
                closed[np.arange(start, end) % cells] = True
    return closed


def _constant(counts: Floats, exposure: Floats) -> Floats:
    """Like the other curves, this fits each row by itself."""
    means = counts.sum(axis=1) / np.maximum(exposure.sum(axis=1), _RIDGE)
    return np.repeat(means[:, None], counts.shape[1], axis=1)


def _steps(counts: Floats, exposure: Floats, penalty: float) -> Floats:
    """The steps that maximise Σ (N log(N / E) - penalty), by dynamic programming."""
    rows, cells = counts.shape
    arrivals = np.pad(np.cumsum(counts, axis=1), ((0, 0), (1, 0)))
    time = np.pad(np.cumsum(exposure, axis=1), ((0, 0), (1, 0)))
    best = np.zeros((rows, cells + 1))
    last_start = np.zeros((rows, cells + 1), dtype=np.int64)
    for end in range(1, cells + 1):
        n = arrivals[:, end, None] - arrivals[:, :end]
        e = time[:, end, None] - time[:, :end]
        scores = best[:, :end] + n * np.log((n + _RIDGE) / (e + _RIDGE))
        last_start[:, end] = scores.argmax(axis=1)
        best[:, end] = scores.max(axis=1) - penalty
    rates = np.empty_like(counts)
    for row in range(rows):
        end = cells
        while end:
            start = last_start[row, end]
            seen = max(time[row, end] - time[row, start], _RIDGE)
            rates[row, start:end] = (arrivals[row, end] - arrivals[row, start]) / seen
            end = start
    return rates


def _spline(counts: Floats, exposure: Floats, bandwidth: float) -> Floats:
    """Maximise Σ (N η - E exp η) - λ/2 Σ (Δ²η)² by Newton's method.

    A penalty of λ = (mean count) * bandwidth⁴ averages over about `bandwidth` cells on each side.
    The day is continued past both midnights, so that the curve meets itself there.
    """
    cells = counts.shape[1]
    margin = min(cells, math.ceil(4 * bandwidth) + 1)
    around = np.arange(-margin, cells + margin) % cells
    second_differences = np.array([1.0, -2.0, 1.0])
    # The upper bands of DᵀD, as sums over the rows of D that touch each pair of cells.
    bands = np.zeros((3, around.size))
    for lag in range(3):
        products = second_differences[: 3 - lag] * second_differences[lag:]
        bands[2 - lag, lag:] = np.convolve(np.ones(around.size - 2), products)
    rates = _constant(counts, exposure)
    for row in np.flatnonzero(counts.any(axis=1)):
        n = counts[row, around]
        e = exposure[row, around]
        penalty = n.sum() / np.count_nonzero(e) * bandwidth**4
        logs = np.log(rates[row, around])
        for _ in range(_NEWTON_STEPS):
            expected = e * np.exp(logs)
            slope = n - expected - penalty * np.convolve(np.diff(logs, 2), second_differences)
            curvature = penalty * bands
            curvature[2] += expected + _RIDGE * penalty
            move = scipy.linalg.solveh_banded(curvature, slope, check_finite=False)
            logs += np.clip(move, -_LARGEST_MOVE, _LARGEST_MOVE)
            if move @ slope < _CONVERGED:
                break
        # Where nothing was observed the curve may run away, so it stays below its observed peak.
        rates[row] = np.exp(np.minimum(logs, logs[e > 0].max()))[margin:-margin]
    return rates

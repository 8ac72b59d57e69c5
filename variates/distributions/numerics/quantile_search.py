"""Exact quantiles of any distribution, by searching the floats themselves.

The floats of a support are numbered in order, and the search finds the first number at which the
cdf reaches the level. Steps, gaps, poles and distant modes need no special care, and the answer
is always a possible value. A guess only makes it quicker.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import scipy
from numpy.typing import NDArray

from variates.errors import ConvergenceError
from variates.support.arrays import Booleans, Floats, Integers

if TYPE_CHECKING:
    from variates.distributions.base import Distribution

Ranks = NDArray[np.uint64]
Predicate = Callable[[Ranks, Integers], Booleans]  # candidates, and which level each is for

LARGEST_INTEGER = 9e18  # about what 64 bits hold
_SIGN = np.uint64(1 << 63)
# Distances from a guess, in ranks: dense nearby, since most guesses are off by a few floats.
_STRIDES = np.array([0, 1, 2, 3, 4, 6, 9, 16, 32, 2**9, 2**16, 2**30, 2**54, 2**58], np.uint64)
_PROBES = 512  # a call with this many points costs little more than a call with one
_STRIDE_GROWTH = 8  # crosses all 2^64 ranks in 22 calls
_KNOTS = 64  # exact quantiles, between which Newton's method starts
_NEWTON_STEPS = 4  # each doubles the correct digits
_DECIMALS = 1e12  # a level typed by hand has at most 12 decimals
_SUM_ROUNDING = 5e-16  # two rounding errors, relative


def search(
    distribution: Distribution, p: Floats, *, upper: bool, guess: Floats | None = None
) -> Floats:
    """`isf(p)` if `upper`, else `ppf(p)`. A `guess` replaces a discrete distribution's own."""
    if distribution._is_smooth and (large := p > 0.5).any():
        # 1 - p is exact here, and the other tail resolves it better.
        x = np.empty_like(p)
        x[large] = search(distribution, 1 - p[large], upper=not upper)
        x[~large] = search(distribution, p[~large], upper=upper)
        return x
    if not p.size:
        return p
    x = _search(distribution, p, upper, distribution.is_integer, guess)
    if distribution.is_integer and (huge := np.abs(x) >= LARGEST_INTEGER).any():
        x[huge] = _search(distribution, p[huge], upper, whole=False, guess=None)
    return x


def _search(
    distribution: Distribution, p: Floats, upper: bool, whole: bool, guess: Floats | None
) -> Floats:
    """Bracket each answer around its guess, and bisect: over integers if `whole`, else floats."""
    rank, value = (_integer_rank, _integer_of_rank) if whole else (_float_rank, _float_of_rank)

    def reached(ranks: Ranks, which: Integers) -> Booleans:
        x = value(ranks)
        tail = distribution.sf(x) if upper else distribution.cdf(x)
        if np.isnan(tail).any():
            where = x[np.isnan(tail)][0]
            raise ConvergenceError(f"the cdf of {distribution!r} is NaN at {where:g}; truncate it")
        return tail <= p[which] if upper else tail >= p[which]

    first, last = rank(np.array(distribution.support(), dtype=float))
    below = np.full(p.size, first - np.uint64(1))
    above = np.full(p.size, last)
    if guess is None:
        guess = distribution._guess_quantile(p, upper)
    if guess is not None:
        narrow = _gallop if p.size * _STRIDES.size > _PROBES else _surround
        narrow(reached, np.clip(rank(np.nan_to_num(guess)), first, last), below, above)
    return value(_bisect(reached, below, above))


def newton_guess(distribution: Distribution, p: Floats, upper: bool) -> Floats | None:
    """For many levels: interpolate between a few exact quantiles, then follow the density."""
    if p.size <= _PROBES or distribution.is_discrete:
        return None
    logits = scipy.special.logit(p)
    knots = np.linspace(logits.min(), logits.max(), _KNOTS)
    anchors = search(distribution, scipy.special.expit(knots), upper=upper)
    x = np.interp(logits, knots, anchors)
    cell = np.clip(np.searchsorted(knots, logits), 1, knots.size - 1)
    left, right = np.sort([anchors[cell - 1], anchors[cell]], axis=0)
    for _ in range(_NEWTON_STEPS):  # on log(tail), which is nearly straight far out
        tail = distribution.sf(x) if upper else distribution.cdf(x)
        step = np.nan_to_num(np.log(tail / p) * tail / distribution.pdf(x))
        x = np.clip(x + step if upper else x - step, left, right)
    return x


def snap_to_decimals(p: Floats) -> Floats:
    """Make 0.7 + 0.1 equal 0.8, so that a level typed in decimals lands on its step."""
    decimal = np.rint(p * _DECIMALS) / _DECIMALS
    return np.where((np.abs(p - decimal) <= _SUM_ROUNDING * decimal) & (decimal < 1), decimal, p)


def _gallop(reached: Predicate, guess: Ranks, below: Ranks, above: Ranks) -> None:
    """Galloping search: stride away from each guess until the answer lies in (below, above]."""
    which = np.arange(guess.size)
    probe = guess
    stride = 1
    downwards = now = reached(probe, which)
    while True:
        above[which[now]] = probe[now]
        below[which[~now]] = probe[~now]
        going = (now == downwards) & (above[which] - below[which] > stride)
        if not going.any():
            return
        which = which[going]
        downwards = downwards[going]
        step = np.uint64(stride)
        probe = np.where(downwards, above[which] - step, below[which] + step)
        now = reached(probe, which)
        stride = min(_STRIDE_GROWTH * stride, 1 << 63)


def _surround(reached: Predicate, guess: Ranks, below: Ranks, above: Ranks) -> None:
    """`_gallop` for a few levels: take every stride in one call."""
    centre = guess[:, None]
    rows = np.arange(guess.size)
    lower = centre - np.minimum(_STRIDES[::-1], centre - below[:, None] - np.uint64(1))
    probes = np.hstack([lower, centre + np.minimum(_STRIDES, above[:, None] - centre)])
    hits = reached(probes.ravel(), rows.repeat(probes.shape[1])).reshape(probes.shape)
    above[:] = np.where(hits, probes, above[:, None]).min(axis=1)
    below[:] = np.where(probes < above[:, None], probes, below[:, None]).max(axis=1)


def _bisect(reached: Predicate, below: Ranks, above: Ranks) -> Ranks:
    """Shrink each (below, above] to one rank, with many probes apiece when few remain."""
    while (which := np.flatnonzero(above - below > 1)).size:
        low = below[which, None]
        high = above[which, None]
        count = max(1, min(_PROBES // which.size, int((high - low).max()) - 1))
        spacing = np.maximum((high - low) // np.uint64(count + 1), 1)
        probes = np.minimum(low + spacing * np.arange(count + 2, dtype=np.uint64), high)
        probes[:, -1:] = high
        hits = np.ones((which.size, count + 1), dtype=bool)
        hits[:, :-1] = reached(probes[:, 1:-1].ravel(), which.repeat(count)).reshape(-1, count)
        rows = np.arange(which.size)
        first = (hits | (probes[:, 1:] == high)).argmax(axis=1)
        below[which] = probes[rows, first]
        above[which] = probes[rows, first + 1]
    return above


def _float_rank(x: Floats) -> Ranks:
    """Number the floats in order: flip the sign bit if positive, and every bit if negative."""
    bits = (x + 0.0).view(np.uint64)
    return np.where(bits & _SIGN, ~bits, bits | _SIGN)


def _float_of_rank(ranks: Ranks) -> Floats:
    return np.where(ranks & _SIGN, ranks ^ _SIGN, ~ranks).view(np.float64) + 0.0


def _integer_rank(x: Floats) -> Ranks:
    whole = np.clip(np.ceil(x), -LARGEST_INTEGER, LARGEST_INTEGER).astype(np.int64)
    return whole.view(np.uint64) ^ _SIGN


def _integer_of_rank(ranks: Ranks) -> Floats:
    return (ranks ^ _SIGN).view(np.int64).astype(float)

"""A rising curve through rising points, with a closed-form inverse.

It is the C² rational quadratic spline of Delbourgo and Gregory (1983). At the fraction t of a
piece, with s = 1 - t, it has made the share A / (A + B) of the piece's rise, where

    A = t (t + α s)        B = s (s + β t)

and α and β are the slopes at the piece's two ends, over that of its chord. Any positive slopes
make it rise, which is not so for a cubic. Beyond its end points it goes on in straight lines.
"""

import numpy as np

from variates.support.arrays import Floats, Integers

_SWEEPS = 80  # each about halves the error in the slopes; the curve is C¹ after any number


class MonotoneSpline:
    """The curve y(x) through the points, with the slope of the outer chord at each end."""

    def __init__(self, x: Floats, y: Floats) -> None:
        self._x = x
        self._y = y
        self._widths = np.diff(x)
        self._rises = np.diff(y)
        self._chords = self._rises / self._widths
        slopes = _smooth_slopes(self._widths, self._chords)
        self._alphas = slopes[:-1] / self._chords
        self._betas = slopes[1:] / self._chords

    def __call__(self, x: Floats) -> Floats:
        i, t, beyond = _locate(self._x, x)
        made, left = self._shares(i, t)
        return self._y[i] + self._rises[i] * (made / (made + left)) + beyond * self._chords[i]

    def slope(self, x: Floats) -> Floats:
        """The derivative, which is positive."""
        i, t, _ = _locate(self._x, x)
        s = 1 - t
        made, left = self._shares(i, t)
        numerator = self._alphas[i] * s * s + 2 * s * t + self._betas[i] * t * t
        return self._chords[i] * numerator / (made + left) ** 2

    def inverse(self, y: Floats) -> Floats:
        """The x at which the curve reaches y."""
        i, made, beyond = _locate(self._y, y)
        left = 1 - made
        # The odds r = t / s solve left r² + b r = made. Each form of the root suits one sign of b.
        b = left * self._alphas[i] - made * self._betas[i]
        total = np.abs(b) + np.sqrt(b * b + 4 * made * left)
        t = np.where(b > 0, 2 * made / (2 * made + total), total / (2 * left + total))
        return self._x[i] + self._widths[i] * t + beyond / self._chords[i]

    def _shares(self, i: Integers, t: Floats) -> tuple[Floats, Floats]:
        """A and B."""
        s = 1 - t
        return t * (t + self._alphas[i] * s), s * (s + self._betas[i] * t)


def _locate(knots: Floats, points: Floats) -> tuple[Integers, Floats, Floats]:
    """Each point's piece, its fraction of that piece, and how far it lies beyond the ends."""
    within = np.clip(points, knots[0], knots[-1])
    i = np.searchsorted(knots[1:-1], within, side="right")
    return i, (within - knots[i]) / (knots[i + 1] - knots[i]), points - within


def _smooth_slopes(widths: Floats, chords: Floats) -> Floats:
    """The slopes at the points that make the second derivative continuous, by Jacobi iteration.

    Given its neighbours', an inner point's slope d is the positive root of a d² + b d = c.
    """
    rises = widths * chords
    a = 1 / rises[:-1] + 1 / rises[1:]
    c = chords[:-1] / widths[:-1] + chords[1:] / widths[1:]
    slopes = np.concatenate([chords[:1], np.sqrt(c) / np.sqrt(a), chords[-1:]])
    for _ in range(_SWEEPS):
        b = slopes[:-2] / rises[:-1] + slopes[2:] / rises[1:] - 1 / widths[:-1] - 1 / widths[1:]
        total = np.abs(b) + np.sqrt(b * b + 4 * a * c)
        slopes[1:-1] = np.where(b > 0, 2 * c / total, total / (2 * a))
    return slopes

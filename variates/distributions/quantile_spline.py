"""The smooth family that passes through any rising quantiles."""

import math

import numpy as np
import scipy
from numpy.typing import ArrayLike

from variates.distributions.base import Distribution
from variates.distributions.numerics.link import Link
from variates.distributions.numerics.monotone_spline import MonotoneSpline
from variates.distributions.transformed_normal import TransformedNormal
from variates.errors import InputError
from variates.support import checks
from variates.support.arrays import Floats

# A tail goes on as the quantiles did over this many standard deviations before it. The last two
# alone could be so close that their chord is noise.
_TAIL_SPAN = 1.0


class QuantileSpline(TransformedNormal):
    """A smooth distribution with given quantiles, as `fit_quantiles` returns.

    It is that of the X with g(X) = S(Z), for a standard normal Z. The link g is the identity with
    no bounds, a logarithm with one, and the logit with two. S is a rising spline through the
    quantiles, and is straight far out. So each tail is that of a normal, a lognormal or a Johnson
    SB distribution, and every moment is finite.

    Parameters
    ----------
    levels : array_like
        Two or more rising probabilities, strictly between 0 and 1.
    values : array_like
        The quantile at each level. They must rise too.
    low, high : float, optional
        Bounds, strictly beyond the values. By default that side has none.

    Raises
    ------
    InputError
        If the parameters are not as described above.

    Examples
    --------
    >>> import variates as v
    >>> v.QuantileSpline([0.1, 0.5, 0.9], [2, 3, 11], low=0).ppf(0.9)
    11.0
    """

    _positional = 2

    def __init__(
        self,
        levels: ArrayLike,
        values: ArrayLike,
        *,
        low: float | None = None,
        high: float | None = None,
    ) -> None:
        self._levels = checks.vector("levels", levels)
        self._values = checks.vector("values", values)
        self._low = -math.inf if low is None else checks.real("low", low, infinite=True)
        self._high = math.inf if high is None else checks.real("high", high, infinite=True)
        _check_levels(self._levels, self._values)
        _check_values(self._levels, self._values, self._low, self._high)
        self._scores = scipy.special.ndtri(self._levels)
        self._link = Link(self._low, float(self._values[self._values.size // 2]), self._high)
        with np.errstate(all="ignore"):
            self._knots, linked = _with_tails(self._scores, self._link(self._values))
            self._spline = MonotoneSpline(self._knots, linked)
            slopes = self._spline.slope(self._knots)
        if not ((slopes > 0) & (slopes < math.inf)).all():
            raise InputError(
                "the quantiles are too close together, or too far apart, for floating-point "
                "numbers; leave out those that nearly coincide, or change the unit"
            )
        ends = {"low": self._low, "high": self._high}
        self._bounds = {name: end for name, end in ends.items() if math.isfinite(end)}
        super().__init__(levels=self._levels, values=self._values, **self._bounds)

    def support(self) -> tuple[float, float]:
        return self._low, self._high

    def _score(self, x: Floats) -> Floats:
        return self._spline.inverse(self._link(x))

    def _log_score_slope(self, x: Floats) -> Floats:
        return self._link.log_slope(x) - np.log(self._spline.slope(self._score(x)))

    def _value(self, z: Floats) -> Floats:
        # Rounding must neither miss a stated value nor carry a neighbour past it.
        stated = np.concatenate([[self._low], self._values, [self._high]])
        least = stated[np.searchsorted(self._scores, z, side="right")]
        greatest = stated[np.searchsorted(self._scores, z, side="left") + 1]
        return np.clip(self._link.inverse(self._spline(z)), least, greatest)

    def _breakpoints(self) -> Floats:
        with np.errstate(all="ignore"):
            return np.concatenate([[self._low], self._value(self._knots), [self._high]])

    def _decay_rates(self) -> tuple[float, float]:
        # A single bound makes the other tail lognormal.
        return (
            0.0 if self._bounds.keys() == {"high"} else math.inf,
            0.0 if self._bounds.keys() == {"low"} else math.inf,
        )

    def _scaled(self, factor: float) -> Distribution:
        bounds = {name: end * factor for name, end in self._bounds.items()}
        with np.errstate(over="ignore"):
            return QuantileSpline(self._levels, self._values * factor, **bounds)


def _with_tails(z: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The points, and one more beyond each end, on the chord over the last `_TAIL_SPAN`."""
    span = min(_TAIL_SPAN, z[-1] - z[0])
    lower_slope = (np.interp(z[0] + span, z, y) - y[0]) / span
    upper_slope = (y[-1] - np.interp(z[-1] - span, z, y)) / span
    return (
        np.concatenate([[z[0] - _TAIL_SPAN], z, [z[-1] + _TAIL_SPAN]]),
        np.concatenate([[y[0] - lower_slope * _TAIL_SPAN], y, [y[-1] + upper_slope * _TAIL_SPAN]]),
    )


def _check_levels(levels: Floats, values: Floats) -> None:
    if levels.size != values.size:
        raise InputError(f"there are {levels.size} levels, but {values.size} values")
    if levels.min() < 0 or levels.max() > 1:
        level = levels.min() if levels.min() < 0 else levels.max()
        hint = f"; for {level:g}%, write {level / 100:g}" if 1 < level < 100 else ""
        raise InputError(f"a level is a probability between 0 and 1, not {level:g}{hint}")
    for level, name in ((0, "low"), (1, "high")):
        if level in levels:
            bound = values[levels == level][0]
            raise InputError(f"the quantile at level {level} is a bound; give {name}={bound:g}")
    if levels.size < 2:
        raise InputError("give at least two quantiles, since one says nothing of the spread")
    if (falls := np.flatnonzero(levels[1:] <= levels[:-1])).size:
        first, second = levels[falls[0] : falls[0] + 2]
        raise InputError(f"levels must rise, but {second} follows {first}")


def _check_values(levels: Floats, values: Floats, low: float, high: float) -> None:
    if (falls := np.flatnonzero(values[1:] <= values[:-1])).size:
        i = falls[0]
        if values[i] == values[i + 1]:
            raise InputError(
                f"the quantiles at {levels[i]} and {levels[i + 1]} are both {values[i]:g}, which "
                "no density allows; leave one out, or mix in a Deterministic for that value"
            )
        raise InputError(
            f"quantiles must rise with their levels, but {values[i]} at {levels[i]} is above "
            f"{values[i + 1]} at {levels[i + 1]}"
        )
    if low >= values[0]:
        raise InputError(f"low must be below the least quantile, {values[0]:g}, not {low:g}")
    if high <= values[-1]:
        raise InputError(f"high must be above the greatest quantile, {values[-1]:g}, not {high:g}")

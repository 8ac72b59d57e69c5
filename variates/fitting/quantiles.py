"""A distribution from stated quantiles, for when an expert's judgement is all that there is."""

import math
from collections.abc import Mapping

from variates.distributions import QuantileSpline
from variates.errors import FitWarning, InputError
from variates.support import checks
from variates.support.notices import warn

_FAR_TAIL = 0.05  # a lognormal's mean lies this far out once its sigma passes 3.3
_NOTABLE_SHARE = 1e-6  # of draws; a long run meets one


def fit_quantiles(
    quantiles: Mapping[float, float], *, low: float | None = None, high: float | None = None
) -> QuantileSpline:
    """A smooth distribution that passes exactly through stated quantiles.

    Any rising quantiles will do. Those of a normal distribution give that normal, and with
    ``low=0`` those of a lognormal give that lognormal. See `QuantileSpline` for the method.

    Parameters
    ----------
    quantiles : mapping of float to float
        Two or more probabilities, in any order, each with its quantile: ``{0.9: 11}`` says that
        90% of the values are at most 11.
    low, high : float, optional
        Bounds that no value passes, such as ``low=0`` for a duration. By default there are none.

    Returns
    -------
    QuantileSpline
        It has a continuous density, and every moment is finite.

    Raises
    ------
    InputError
        If a probability is not strictly between 0 and 1, the quantiles tie or cross, or a bound
        is not beyond them all.

    Warns
    -----
    VariatesWarning
        If the mean rests on an endless tail far beyond the quantiles, or if those are all
        positive but, for want of `low`, some draws would be negative. ``low=-math.inf`` accepts
        those.

    Examples
    --------
    >>> import variates as v
    >>> repair = v.fit_quantiles({0.1: 2, 0.5: 3, 0.9: 11}, low=0)
    >>> repair.ppf([0.1, 0.5, 0.9]).tolist()
    [2.0, 3.0, 11.0]
    >>> round(repair.mean(), 1)
    5.3
    """
    if not hasattr(quantiles, "items") or not len(quantiles):  # a pandas Series has items too
        raise InputError("quantiles must map probabilities to values, as in {0.1: 2, 0.9: 11}")
    pairs = sorted(
        (checks.real("a level", level), checks.real(f"the quantile at {level}", value))
        for level, value in quantiles.items()
    )
    levels, values = zip(*pairs, strict=True)
    distribution = QuantileSpline(levels, values, low=low, high=high)
    _check_mean(distribution, values[0], values[-1])
    if low is None and values[0] > 0 and (share := distribution.cdf(0)) > _NOTABLE_SHARE:
        warn(
            f"every quantile is positive, but {share:.2g} of the draws will be negative; "
            "give low=0 if they must not be",
            FitWarning,
        )
    return distribution


def _check_mean(distribution: QuantileSpline, first: float, last: float) -> None:
    """Warn if the mean lies far out in an endless tail, of which nothing was stated."""
    low, high = distribution.support()
    if math.isinf(low) == math.isinf(high):  # only a single bound gives a heavy tail
        return
    try:
        mean = distribution.mean()
    except InputError:  # too large for a float
        mean = high if math.isinf(high) else low
    if math.isinf(high):
        bound = "high"
        is_far = mean > max(last, distribution.isf(_FAR_TAIL))
    else:
        bound = "low"
        is_far = mean < min(first, distribution.ppf(_FAR_TAIL))
    if is_far:
        warn(
            f"the mean, {mean:.3g}, rests on a heavy tail far beyond the stated quantiles; "
            f"state one further out, or give {bound}=",
            FitWarning,
        )

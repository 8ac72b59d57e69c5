"""Distributions with given moments.

Two continuous moments are matched by a mixture of Erlang branches. The discrete fits of Adan,
van Eenige and Resing (1994) that vary more than a Poisson count are Poisson counts over those
same mixtures, so one set of branches serves both. Those that vary less mix two binomials.
"""

import math
import sys
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from variates.distributions import (
    Binomial,
    Deterministic,
    Discrete,
    Distribution,
    Geometric,
    Mixture,
    NegativeBinomial,
    Poisson,
)
from variates.distributions.integer import LARGEST
from variates.errors import InputError
from variates.fitting.phase_type.branches import Branches
from variates.fitting.phase_type.three_moments import ROUNDING, match_three_moments
from variates.support import checks

# Below this, a probability of failure loses too many digits when it is stored as 1 - p.
_RARE_FAILURE = 1e-4
# A table of rare failures reaches 12 standard deviations and 20 counts to either side of their
# mean. The probability beyond that is far below rounding error.
_TABLE_SDS = 12
_TABLE_MARGIN = 20
_MEAN_ULPS = 4  # the rounding error that a computed mean may carry


def fit_moments(
    *,
    mean: float,
    var: float | None = None,
    sd: float | None = None,
    scv: float | None = None,
    skewness: float | None = None,
    discrete: bool = False,
    coxian: bool = False,
    orders: Sequence[int] | None = None,
) -> Distribution:
    """A distribution on x >= 0 with a given mean and spread, and perhaps skewness.

    By default it mixes two Erlang branches of one rate if scv < 1, and two exponentials with
    balanced means otherwise. Give exactly one of `var`, `sd` and `scv`, and at most one of
    `skewness`, `discrete` and `coxian`.

    Parameters
    ----------
    mean : float
        The mean, 0 or more.
    var, sd, scv : float, optional
        The variance, the standard deviation, or the squared coefficient of variation var / mean².
    skewness : float, optional
        Match this too, by two Erlang branches of the least order that can (Johnson 1993).
    discrete : bool, default False
        Give a distribution on 0, 1, 2, ... (Adan, van Eenige and Resing 1994).
    coxian : bool, default False
        Give Marie's (1980) two-phase Coxian, which needs scv >= 0.5.
    orders : pair of int, optional
        With `skewness`: the orders of the two branches. One must be `minimal_order` or more.

    Returns
    -------
    Distribution
        Of the narrowest family that holds the match, such as `Exponential` for scv = 1.

    Raises
    ------
    InputError
        If no distribution of the kind has these moments, or the options contradict each other.
    ConvergenceError
        If three moments are too extreme to match in floating point.

    Examples
    --------
    >>> import variates as v
    >>> v.fit_moments(mean=2, scv=0.25)
    Erlang(k=4, mean=2)
    >>> v.fit_moments(mean=3, var=3, discrete=True)
    Poisson(mean=3)
    >>> print(f"{v.fit_moments(mean=1, scv=2, skewness=5).skewness():.6f}")
    5.000000
    """
    mean = checks.non_negative("mean", mean)
    var, scv = _spread(mean, var=var, sd=sd, scv=scv)
    if discrete + coxian + (skewness is not None) > 1:
        raise InputError("discrete=, coxian= and skewness= each choose a family; give only one")
    if skewness is None and orders is not None:
        raise InputError("orders= belongs to a three-moment fit; give skewness= as well")
    if discrete:
        return _discrete(mean, var)
    if coxian:
        return _marie(mean, scv)
    try:
        with np.errstate(over="raise"):
            if skewness is not None:
                return match_three_moments(mean, scv, checks.real("skewness", skewness), orders)
            return _two_moment_branches(scv).simplest(mean) if scv else Deterministic(mean)
    except (OverflowError, FloatingPointError):
        raise InputError("these moments need a branch too long for floating point") from None


def _spread(mean: float, **given: float | None) -> tuple[float, float]:
    """The variance and the scv, from whichever measure of spread is given."""
    name = checks.one_of(**given)
    value = checks.non_negative(name, given[name])
    if value == 0:
        return 0.0, 0.0
    if mean == 0:
        raise InputError("a variable that is never negative has variance 0 if its mean is 0")
    if name == "var":
        var = value
        scv = value / mean / mean
    elif name == "sd":
        var = value * value
        scv = (value / mean) * (value / mean)
    else:
        var = value * mean * mean
        scv = value
    if not sys.float_info.min <= scv <= 1 / sys.float_info.min:
        raise InputError(f"the mean and {name} are too far apart in size for floating point")
    return var, scv


def _two_moment_branches(scv: float) -> Branches:
    """A mixture with mean 1 and this scv, c² (Tijms 1994)."""
    k = round(1 / scv)
    if abs(k * scv - 1) < ROUNDING:
        return Branches.of([k], [1], [1])
    return _balanced_hyperexponential(scv) if scv > 1 else _adjacent_erlangs(scv)


def _balanced_hyperexponential(scv: float) -> Branches:
    """H2 in which each branch gives half of the mean.

    The rarer has probability (1 - √((c² - 1) / (c² + 1))) / 2, rearranged so that nothing cancels.
    """
    rare = 1 / (scv + 1) / (1 + math.sqrt((scv - 1) / (scv + 1)))
    return Branches.of([1, 1], [0.5 / (1 - rare), 0.5 / rare], [1 - rare, rare])


def _adjacent_erlangs(scv: float) -> Branches:
    """E(k-1, k), for 1/k <= c² <= 1/(k - 1): k - 1 phases with probability p, and else k.

    p = (k c² - √(k (1 + c²) - k² c²)) / (1 + c²), and every phase has the rate k - p.
    """
    k = math.ceil(1 / scv)
    p = (k * scv - math.sqrt(k * (1 - (k - 1) * scv))) / (1 + scv)
    p = min(max(p, 0), 1)
    rate = k - p
    return Branches.of([k - 1, k], [(k - 1) / rate, k / rate], [p, 1 - p])


def _marie(mean: float, scv: float) -> Distribution:
    """Marie's (1980) Coxian: a phase of rate 2 / mean, and a second with probability 1 / (2c²)."""
    from variates.distributions.coxian import Coxian

    if scv < 0.5 - ROUNDING:
        raise InputError(
            f"the smallest variance of a two-phase Coxian with mean {mean:g} is "
            f"{mean * mean / 2:.12g} (an scv of 0.5); leave out coxian= to use more phases"
        )
    onward = min(0.5 / scv, 1)
    return Coxian(rates=[2 / mean, 2 * onward / mean], continuation=[onward])


def _discrete(mean: float, var: float) -> Distribution:
    """Lemma 2.1 of Adan, van Eenige and Resing, whose classes go by a = (var - mean) / mean².

    a < 0: two binomials. a = 0: Poisson. 0 < a < 1: two negative binomials. a >= 1: two geometrics.
    The last two are Poisson counts over the continuous fit with scv = a.
    """
    if mean > LARGEST / 2:
        raise InputError("the mean is too large to count in floats; leave out discrete=")
    fraction = mean % 1
    if var <= fraction * (1 - fraction) * (1 + ROUNDING):
        return _neighbours(mean, var)
    if abs(var - mean) <= ROUNDING * mean:
        return Poisson(mean=mean)
    if var < mean:
        return _binomials(mean, var)
    branches = _two_moment_branches((var - mean) / mean / mean)
    counts = [
        Geometric(mean=mean * share) if n == 1 else NegativeBinomial(n=n, mean=mean * share)
        for n, share in zip(branches.orders, branches.means, strict=True)
    ]
    return _mix(counts, branches.weights.tolist())


def _neighbours(mean: float, var: float) -> Distribution:
    """The two integers beside the mean, which vary as little as an integer variable can."""
    near = round(mean)
    far = near + math.copysign(1, mean - near)
    share = abs(mean - near)
    least = share * (1 - share)
    if var < least * (1 - ROUNDING):
        # The fraction of a mean such as 1e9 + 0.3 has few digits, and the variance restores them.
        implied = 2 * var / (1 + math.sqrt(1 - 4 * var))  # solves s (1 - s) = var
        if share - implied > _MEAN_ULPS * math.ulp(mean):
            raise InputError(
                f"the smallest variance of an integer variable with mean {mean:.15g} is "
                f"{least:.15g}, so {var:.15g} is impossible; raise it, or leave out discrete="
            )
        share = implied
    return Discrete([near, far], [1 - share, share]) if share else Deterministic(near)


def _binomials(mean: float, var: float) -> Distribution:
    """Binomials of k and k + 1 trials with one p, for -1/k <= a <= -1/(k + 1).

    The lemma gives k trials the weight w = (1 + a (k + 1) + √(-a k (k + 1) - k)) / (1 + a), and
    p = mean / (k + 1 - w). Here both weights are rearranged so that nothing cancels; `a` is exact.
    """
    a = (Fraction(var) - Fraction(mean)) / Fraction(mean) ** 2
    k = math.floor(-1 / a)
    if k >= LARGEST:
        return _shifted_poissons(mean, var)
    for n in (k, k + 1):
        if mean < n * (1 - _RARE_FAILURE) and abs(mean * (1 - mean / n) / var - 1) < ROUNDING:
            return Binomial(n=n, p=mean / n)
    root = math.sqrt(-k * (1 + a * (k + 1)))
    fewer = (k + 1) * root / (root + k)
    more = k * (1 + a * k) / (root - a * k)
    trials = k + more  # on average
    # The mean number of failures, by way of the smaller weight, which has the smaller error.
    failures = (k - mean) + more if more < fewer else (k + 1 - mean) - fewer
    q = max(failures, 0) / trials
    if q < _RARE_FAILURE:
        return _tabulated_binomials(k, q, fewer, more)
    return _mix([Binomial(n=n, p=mean / trials) for n in (k, k + 1)], [fewer, more])


def _tabulated_binomials(k: int, q: float, fewer: float, more: float) -> Distribution:
    """The same mixture as a table, from the probability of failure q, where 1 - q is too near 1."""
    reach = _TABLE_SDS * math.sqrt(k * q) + _TABLE_MARGIN
    lost = np.arange(max(0, math.floor(k * q - reach)), k * q + reach)
    masses = [fewer * Binomial(n=k, p=q).pmf(lost), more * Binomial(n=k + 1, p=q).pmf(lost)]
    return Discrete(np.concatenate([k - lost, k + 1 - lost]), np.concatenate(masses))


def _shifted_poissons(mean: float, var: float) -> Distribution:
    """Stands in for binomials with more trials than a float can count."""
    offset, fraction = divmod(mean - var, 1)
    more = math.sqrt(fraction)
    count = Poisson(mean=mean - offset - more)
    return _mix([count.shift(offset), count.shift(offset + 1)], [1 - more, more])


def _mix(components: Sequence[Distribution], weights: list[float]) -> Distribution:
    """The mixture, or its only component of any weight."""
    kept = [component for component, weight in zip(components, weights, strict=True) if weight]
    return kept[0] if len(kept) == 1 else Mixture(components, weights)

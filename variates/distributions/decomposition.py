"""How a distribution is built, for the packages that tabulate, fit or save one.

These are functions, and not methods, so that they stay out of the interface that users see.
"""

import numpy as np

from variates.distributions.affine import Affine
from variates.distributions.base import Distribution
from variates.distributions.geometric import Geometric
from variates.distributions.mixture import Mixture
from variates.distributions.reflected import Reflected
from variates.distributions.rounded import Rounded
from variates.distributions.smoothed_counts import SmoothedCounts
from variates.distributions.trapezoid import DiscreteTrapezoid
from variates.distributions.truncated import Truncated
from variates.support.arrays import Floats

Derived = Affine | Reflected | Rounded | Truncated  # each is made by methods of its base


def parts(distribution: Distribution) -> list[tuple[float, Distribution]]:
    """The weights and parts of a flat mixture, each purely discrete or purely continuous."""
    return distribution._parts()


def parts_in_order(distribution: Distribution) -> list[tuple[float, Distribution]]:
    """The `parts` from left to right, or an empty list if those of a mixture overlap."""
    return distribution._in_order if isinstance(distribution, Mixture) else distribution._parts()


def breakpoints(part: Distribution) -> Floats:
    """The ends of a part's support, and any other points where its density is not smooth."""
    return part._breakpoints()


def is_smooth(distribution: Distribution) -> bool:
    """Whether the cdf has neither steps nor level stretches."""
    return distribution._is_smooth


def rough_quantiles(distribution: Distribution, p: Floats, *, upper: bool) -> Floats | None:
    """About `isf(p)` (if `upper`) or `ppf(p)`, unchecked, or `None` if that would take a search."""
    with np.errstate(all="ignore"):
        x = distribution._rough_quantiles(p, upper)
    return None if x is None else np.clip(x, *distribution.support())


def reachable_values(distribution: Distribution) -> Floats:
    """The atoms that a uniform can lead to, in order, without the cost of their probabilities."""
    values = [part._reachable_values() for _, part in distribution._parts()]
    return np.unique(np.concatenate(values))


def unlisted_atoms(part: Distribution) -> float:
    """How many values `reachable_values` would have to work out."""
    return part._unlisted_atoms()


def unrounded(distribution: Distribution) -> Distribution | None:
    """An X with round(X) distributed like this, and no long run of atoms, if there is one."""
    if not distribution.is_integer:
        return None
    weights, sources = [], []
    for weight, part in distribution._parts():
        if isinstance(part, Rounded) and part._base.is_continuous:
            sources.append(part._base)
        elif part._unlisted_atoms():
            sources.append(SmoothedCounts(part))
        else:
            sources.append(part)
        weights.append(weight)
    return Mixture(sources, weights) if len(sources) > 1 else sources[0]


def method_calls(derived: Derived) -> list[tuple[str, dict[str, float]]]:
    """The methods, with their keywords, that make a distribution from its base."""
    return derived._calls()


def geometric_rate(geometric: Geometric) -> float:
    """The r in P(X >= k) = exp(-r k)."""
    return geometric._rate


def trapezoid_curve(trapezoid: DiscreteTrapezoid) -> list[float]:
    """The start, the length, and the slope and curvature of the parabola through the cdf."""
    return [trapezoid._start, trapezoid._length, *trapezoid._quadratic(upper=False)]

"""The properties that a fit to a shape can be asked to match (Johnson 1993, section 3.1)."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass

from variates.distributions import Distribution
from variates.errors import InputError
from variates.support import checks

KINDS = ("moment", "standardised", "pdf", "cdf", "lst")  # the kernels number them in this order
MOMENT, STANDARDISED, PDF, CDF, LST = range(len(KINDS))
HIGHEST_MOMENT = 6  # as in MEFIT
_DEFAULT_MOMENTS = 3  # as many as two branches can match
_NAMED = ("mean", "cv", "skewness")  # the first three standardised moments

# The kernels read matches as a table of `terms`, with a column for each match and these rows.
KIND, POINT, VALUE, TOLERANCE, WEIGHT, IS_CONSTRAINT = range(6)


@dataclass(frozen=True)
class Match:
    """A property for `fit_erlang_mixture` to match, as a constraint or a term of the objective.

    Parameters
    ----------
    kind : {"mean", "cv", "skewness", "moment", "standardised", "pdf", "cdf", "lst"}
        The property. "moment" is a raw moment, and "lst" the Laplace-Stieltjes transform. The
        first three "standardised" moments are the mean, the cv and the skewness.
    at : float, optional
        The order of a moment, from 1 to 6, or the point of a pdf, cdf or transform.
    value : float, optional
        What the property should be. By default it is the target's.
    weight : float, default 1
        Without a `tolerance`, this times the squared difference is added to the objective.
    tolerance : float, optional
        Makes the match a constraint: the fit must come this close.

    Raises
    ------
    InputError
        If the kind is unknown, or `at` or `value` does not suit it.

    Examples
    --------
    >>> import variates as v
    >>> v.Match("moment", 2).of(v.Exponential(mean=3))
    18.0
    >>> match = [v.Match("mean", value=1, tolerance=0), v.Match("cdf", 1, value=0.6)]
    >>> found = v.fit_erlang_mixture(phases=3, match=match)
    >>> print(f"{found.distribution.cdf(1):.3f}")
    0.600
    """

    kind: str
    at: float | None = None
    _: KW_ONLY
    value: float | None = None
    weight: float = 1.0
    tolerance: float | None = None

    def __post_init__(self) -> None:
        checks.choice("kind", self.kind, (*_NAMED, *KINDS))
        if self.kind in _NAMED:
            if self.at is not None:
                raise InputError(f"the {self.kind} is not taken at a point; write value={self.at}")
        elif self.is_moment:
            checks.integer("the order of a moment", self.at, least=1, most=HIGHEST_MOMENT)
        else:
            checks.non_negative(f"the point of a {self.kind} value", self.at)
        checks.positive("weight", self.weight)
        if self.tolerance is not None:
            checks.non_negative("tolerance", self.tolerance)
        if self.value is None:
            return
        if self.code in (CDF, LST):
            checks.probability(self.name, self.value)
        elif self.code == STANDARDISED and self.point in (3, 5):  # odd ones have a sign
            checks.real(self.name, self.value)
        elif self.is_moment:
            checks.positive(self.name, self.value)
        else:
            checks.non_negative(self.name, self.value)

    @property
    def code(self) -> int:
        """The number by which the compiled search knows this kind of property."""
        return STANDARDISED if self.kind in _NAMED else KINDS.index(self.kind)

    @property
    def point(self) -> float:
        """The order of the moment, or the point at which the function is taken."""
        return _NAMED.index(self.kind) + 1 if self.at is None else self.at

    @property
    def is_moment(self) -> bool:
        """Whether this is a raw or a standardised moment."""
        return self.code in (MOMENT, STANDARDISED)

    @property
    def name(self) -> str:
        """The property in words, such as "cv", "moment 4" or "pdf(0.5)"."""
        if self.code == MOMENT:
            return f"moment {self.point:g}"
        if self.code != STANDARDISED:
            return f"{self.kind}({self.point:g})"
        if self.point <= len(_NAMED):
            return _NAMED[int(self.point) - 1]
        return f"standardised moment {self.point:g}"

    def of(self, distribution: Distribution) -> float:
        """The value of this property for a distribution.

        Parameters
        ----------
        distribution : Distribution
            A target or a fit.

        Returns
        -------
        float
            It may be infinite.
        """
        if not self.is_moment:
            return getattr(distribution, self.kind)(self.point)
        k = int(self.point)
        if k == 1 or self.code == MOMENT:
            return distribution.moment(k)
        if k == 2:
            return math.sqrt(distribution.scv())
        if k == 3:
            return distribution.skewness()
        if math.isinf(distribution.moment(k)):
            return math.inf
        mean = distribution.mean()
        sd = distribution.std()
        return distribution.expect(lambda x: ((x - mean) / sd) ** k)


def complete(
    target: Distribution | None, moments: int | None, match: Iterable[Match]
) -> list[Match]:
    """Everything to be matched, the held moments first, each with its value filled in."""
    wanted = list(match) if isinstance(match, Iterable) else [match]
    if not all(isinstance(item, Match) for item in wanted):
        raise InputError('match= must be a list such as [Match("cv"), Match("pdf", 0.5)]')
    if moments is None:
        names_a_moment = any(item.is_moment for item in wanted)
        moments = 0 if target is None or names_a_moment else _DEFAULT_MOMENTS
    moments = checks.integer("moments", moments, least=0, most=HIGHEST_MOMENT)
    held = [Match("standardised", k, tolerance=0) for k in range(1, moments + 1)]
    return [item if item.value is not None else _valued(item, target) for item in held + wanted]


def _valued(item: Match, target: Distribution | None) -> Match:
    if target is None:
        raise InputError(f"there is no target to take the {item.name} from; give it a value=")
    value = item.of(target)
    if not math.isfinite(value):
        remedy = "lower moments=, or truncate the target" if item.is_moment else "move the point"
        raise InputError(f"the target's {item.name} is infinite and cannot be matched; {remedy}")
    return dataclasses.replace(item, value=value)

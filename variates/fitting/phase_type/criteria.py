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
HIGHEST_MOMENT = 6
_NAMED = ("mean", "cv", "skewness")  # the first three standardised moments


@dataclass(frozen=True)
class Match:
    """A property to match, such as `Match("cv")`, `Match("moment", 4)` or `Match("pdf", 0.5)`.

    `value` defaults to the target's. With a `tolerance`, the fit must come that close. Without
    one, `weight` times the squared difference is added to the objective.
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
        elif self.code == STANDARDISED and self.point in (3, 5):
            checks.real(self.name, self.value)
        else:
            (checks.positive if self.is_moment else checks.non_negative)(self.name, self.value)

    @property
    def code(self) -> int:
        return STANDARDISED if self.kind in _NAMED else KINDS.index(self.kind)

    @property
    def point(self) -> float:
        return _NAMED.index(self.kind) + 1 if self.at is None else self.at

    @property
    def is_moment(self) -> bool:
        return self.code <= STANDARDISED

    @property
    def name(self) -> str:
        if self.code == STANDARDISED and self.point <= 3:
            return _NAMED[int(self.point) - 1]
        if self.is_moment:
            return f"{'standardised ' * self.code}moment {self.point:g}"
        return f"{self.kind}({self.point:g})"

    def of(self, distribution: Distribution) -> float:
        """The value of this property for a distribution."""
        if not self.is_moment:
            return getattr(distribution, self.kind)(self.point)
        if (k := int(self.point)) == 1 or self.code == MOMENT:
            return distribution.moment(k)
        if k <= 3:
            return math.sqrt(distribution.scv()) if k == 2 else distribution.skewness()
        if math.isinf(distribution.moment(k)):
            return math.inf
        mean, sd = distribution.mean(), distribution.std()
        return distribution.expect(lambda x: ((x - mean) / sd) ** k)


def complete(
    target: Distribution | None, moments: int | None, match: Iterable[Match]
) -> list[Match]:
    """Everything to be matched, the held moments first, each with its value filled in."""
    wanted = list(match) if isinstance(match, Iterable) else [match]
    if not all(isinstance(item, Match) for item in wanted):
        raise InputError('match= must be a list such as [Match("cv"), Match("pdf", 0.5)]')
    if moments is None:
        moments = 0 if target is None or any(item.is_moment for item in wanted) else 3
    moments = checks.integer("moments", moments, least=0, most=HIGHEST_MOMENT)
    held = [Match("standardised", k, tolerance=0) for k in range(1, moments + 1)]
    return [item if item.value is not None else _valued(item, target) for item in held + wanted]


def _valued(item: Match, target: Distribution | None) -> Match:
    if target is None:
        raise InputError(f"there is no target to take the {item.name} from; give it a value=")
    if not math.isfinite(value := item.of(target)):
        remedy = "lower moments=, or truncate the target" if item.is_moment else "move the point"
        raise InputError(f"the target's {item.name} is infinite and cannot be matched; {remedy}")
    return dataclasses.replace(item, value=value)

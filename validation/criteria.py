"""What a row must meet. One set of limits gives both a criterion's words and its outcome."""

from __future__ import annotations

import enum
import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from simmodels import Estimate


class Outcome(enum.StrEnum):
    HOLDS = "holds"
    FALLS_SHORT = "falls short"  # as declared, and no worse
    MISSES = "misses"
    SKIPPED = "skipped"


@dataclass(frozen=True)
class Criterion:
    """`value` must lie from `low` to `high`, which a NaN never does."""

    text: str
    value: float
    low: float = -math.inf
    high: float = math.inf
    worst: float | None = None  # how far a known shortfall may go

    def known_shortfall(self, *, recorded: float, margin: float) -> Criterion:
        """The same criterion, of which the product is known to fall short, at `recorded`.

        A value that meets it still holds. One that is worse than `recorded` by more than `margin`
        misses, and so does one that fails on the other side.
        """
        if self.low <= recorded <= self.high:
            raise ValueError(f"{recorded:g} is no shortfall, since it meets {self.text}")
        side = "below" if recorded < self.low else "above"
        worst = recorded - margin if side == "below" else recorded + margin
        text = f"{self.text} (recorded at {recorded:g}, a miss {side} {worst:g})"
        return replace(self, text=text, worst=worst)

    @property
    def outcome(self) -> Outcome:
        if self.low <= self.value <= self.high:
            return Outcome.HOLDS
        if self.worst is None:
            return Outcome.MISSES
        if self.worst <= self.value < self.low or self.high < self.value <= self.worst:
            return Outcome.FALLS_SHORT
        return Outcome.MISSES

    def __str__(self) -> str:
        return self.text if self.outcome is Outcome.HOLDS else f"NOT {self.text}"


def at_most(name: str, value: float, limit: float) -> Criterion:
    return Criterion(f"{name} ≤ {limit:g}", value, high=limit)


def at_least(name: str, value: float, limit: float) -> Criterion:
    return Criterion(f"{name} ≥ {limit:g}", value, low=limit)


def below(name: str, value: float, limit: float) -> Criterion:
    return Criterion(f"{name} < {limit:g}", value, high=math.nextafter(limit, -math.inf))


def above(name: str, value: float, limit: float) -> Criterion:
    return Criterion(f"{name} > {limit:g}", value, low=math.nextafter(limit, math.inf))


def between(name: str, value: float, low: float, high: float) -> Criterion:
    return Criterion(f"{low:g} ≤ {name} ≤ {high:g}", value, low, high)


def equals(name: str, value: float, wanted: float) -> Criterion:
    return Criterion(f"{name} = {wanted:g}", value, wanted, wanted)


def covers(name: str, value: float, estimate: Estimate) -> Criterion:
    """The interval of `estimate`, at its own confidence, must contain the exact `value`."""
    return is_true(f"{name} in the {100 * estimate.confidence:.5g}% interval", value in estimate)


def is_true(statement: str, truth: object) -> Criterion:
    """For what has no figure, such as convergence. `statement` must say all that is tested."""
    return Criterion(statement, float(bool(truth)), low=1)

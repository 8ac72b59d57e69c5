"""A weighted sum of components, as a box of points for a search to move in.

A point has a coordinate for each free parameter, and one for each weight but the last. The weights
break a stick, as in Strelen's paper: each takes a share of what those before it have left.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from variates.data.sample_summary import SampleSummary
from variates.distributions import Distribution, Mixture
from variates.errors import InputError
from variates.fitting.structures.components import FACTOR, HIGH, LOW, SHIFT, Component, Free
from variates.fitting.structures.families.family import Role
from variates.fitting.structures.ranges import Axis, Extent, axes
from variates.support.arrays import Floats

_LEAST_SHARE = 1e-12
_OUTWARDS = {Role.LOWER_END: -1, Role.UPPER_END: 1}


@dataclass(frozen=True)
class Term:
    """A component with a weight and a value for each of its settings."""

    component: Component
    weight: float
    values: dict[str, float]

    def build(self) -> Distribution:
        return self.component.build(self.values)


class Structure:
    def __init__(self, components: Sequence[Component], extent: Extent) -> None:
        self.components, self.alone = list(components), len(components) == 1
        self.axes = [axes(component, extent, alone=self.alone) for component in components]
        self.is_discrete = all(component.family.is_discrete for component in components)
        self._weight_ranges = np.array([component.weight for component in components])
        least, most = self._weight_ranges.sum(axis=0)
        if least > 1 + 1e-9 or most < 1 - 1e-9:
            raise InputError(f"the weights must be able to sum to 1, not {least:g} to {most:g}")
        listed = [axis for own in self.axes for axis in own.values()]
        stops = np.cumsum([len(own) for own in self.axes])
        self.columns = np.split(np.arange(len(listed)), stops[:-1])
        free_weights = int((np.diff(self._weight_ranges) > 0).sum())
        self.parameter_count = len(listed) + max(free_weights - 1, 0)
        self._first_share = len(listed)
        listed += [Axis.linear(_LEAST_SHARE, 1 - _LEAST_SHARE)] * (len(components) - 1)
        self._low, self._high, self._centre, self._unit = (
            np.array([getattr(axis, field) for axis in listed], dtype=float)
            for field in ("low", "high", "centre", "unit")
        )
        self.whole = np.array([axis.whole for axis in listed], dtype=bool)
        parts = zip(components, self.axes, strict=True)
        signs = [_OUTWARDS.get(part.role(name), 0) for part, own in parts for name in own]
        self.outwards = np.append(signs, np.zeros(len(components) - 1))  # widens the supports
        # Half a unit more at each end gives every whole number a stretch of its own.
        self.lower = self.coordinates(self._low - 0.499 * self.whole)
        self.upper = self.coordinates(self._high + 0.499 * self.whole)

    @property
    def name(self) -> str:
        tally = Counter(component.name for component in self.components)
        points = [part.settings["value"] for part in self.components if part.is_point]
        if inflated := points == [0] and not self.alone:
            del tally["point"]
        names = (
            name if n == 1 else f"{n} {name}" + "s" * (name == "point") for name, n in tally.items()
        )
        return "zero-inflated " * inflated + " + ".join(names)

    def coordinates(self, numbers: Floats) -> Floats:
        return np.arcsinh((numbers - self._centre) / self._unit)

    def numbers(self, points: Floats) -> Floats:
        numbers = self._centre + self._unit * np.sinh(points)
        return np.clip(np.where(self.whole, np.rint(numbers), numbers), self._low, self._high)

    def settings(self, index: int, numbers: Floats) -> dict[str, Any]:
        """Those of one component, with a column of values for each that is free."""
        free = zip(self.axes[index], self.columns[index], strict=True)
        return self.components[index].settings | {name: numbers[:, c, None] for name, c in free}

    def weights(self, numbers: Floats) -> Floats:
        weights, left = np.empty((len(numbers), len(self.components))), np.ones(len(numbers))
        for index, share in enumerate(numbers[:, self._first_share :].T):
            least, most = self._room(index, left)
            weights[:, index] = least + share * (most - least)
            left = np.maximum(left - weights[:, index], 0)
        weights[:, -1] = left
        return weights

    def terms(self, point: Floats) -> list[Term]:
        numbers = self.numbers(point[None])
        terms = []
        for index, weight in enumerate(self.weights(numbers)[0].tolist()):
            values = {n: np.asarray(v).item() for n, v in self.settings(index, numbers).items()}
            terms.append(Term(self.components[index], weight, values))
        return terms

    def point(self, terms: Sequence[Term]) -> Floats:
        """The nearest point in the box to these terms, whose weights may be relative."""
        numbers = [t.values[name] for t, own in zip(terms, self.axes, strict=True) for name in own]
        left, total = 1.0, sum(term.weight for term in terms)
        for index, term in enumerate(terms[:-1]):
            least, most = self._room(index, left)
            weight = min(max(term.weight / total, least), most)
            numbers.append((weight - least) / (most - least) if most > least else 0.5)
            left -= weight
        return self.coordinates(np.clip(numbers, self._low, self._high))

    def _room(self, index: int, left: Any) -> tuple[Any, Any]:
        """The range of a weight that lets the later ones stay in theirs."""
        own, later = self._weight_ranges[index], self._weight_ranges[index + 1 :].sum(axis=0)
        return np.maximum(own[0], left - later[1]), np.minimum(own[1], left - later[0])


def guess(
    component: Component,
    own: dict[str, Axis],
    spread: SampleSummary,
    weight: float,
    slack: float = 0.05,
) -> Term:
    """A term that roughly describes `spread`. A free shift lies `slack` deviations below it."""
    values = {name: v for name, v in component.settings.items() if not isinstance(v, Free)}

    def settle(**rough: float) -> None:
        for name in rough.keys() & own.keys():
            value = min(max(rough[name], own[name].low), own[name].high)
            values[name] = round(value) if own[name].whole else value

    settle(**{SHIFT: spread.low - slack * spread.sd})
    reach = (spread.high - values.get(SHIFT, 0)) * (1 + slack)
    settle(**{FACTOR: 1 if component.family.is_discrete else reach})
    settle(**{LOW: spread.low - spread.grain, HIGH: spread.high + spread.grain})
    settle(**{name: (own[name].low + own[name].high) / 2 for name in own.keys() - values.keys()})
    standard = spread.standardised(values.get(SHIFT, 0), values.get(FACTOR, 1))
    settle(**component.family.guess(standard))
    return Term(component, weight, values)


def build(terms: Sequence[Term]) -> Distribution:
    parts = [term.build() for term in terms]
    return Mixture(parts, [term.weight for term in terms]) if len(parts) > 1 else parts[0]

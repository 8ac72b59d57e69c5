"""A weighted sum of components, as a box of points for a search to move in.

A point has a coordinate for each free parameter, and one for each weight but the last. The weights
come from stick breaking, as in Strelen's paper: w_k = s_k (1 - w_1 - ... - w_(k-1)), so that any
shares s_k in [0, 1] give weights that sum to 1.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from variates.data.sample_summary import SampleSummary
from variates.distributions import Distribution, Mixture
from variates.errors import InputError
from variates.fitting.structures.components import FACTOR, HIGH, LOW, SHIFT, Component, Free
from variates.fitting.structures.families.family import Role
from variates.fitting.structures.ranges import ParameterRange, own_sample
from variates.support.arrays import Floats

DEFAULT_SLACK = 0.05  # starts a guessed support just clear of the sample
_LEAST_SHARE = 1e-12  # keeps the log of each weight finite
_SHARE_RANGE = ParameterRange.linear(_LEAST_SHARE, 1 - _LEAST_SHARE)
_WEIGHT_ROUNDING = 1e-9  # by which weights that were typed may miss a sum of 1
_ALMOST_HALF = 0.499  # the furthest from a whole number that safely rounds to it
_NEAR_BOUND = 1e-3  # in a coordinate: a search that is heading for a bound may stop just short
_END_SIGNS = {Role.LOWER_END: -1, Role.UPPER_END: 1}


@dataclass(frozen=True)
class Term:
    """A component with a weight and a value for each of its settings."""

    component: Component
    weight: float
    values: dict[str, float]

    def build(self) -> Distribution:
        return self.component.build(self.values)

    def uncut(self) -> Distribution:
        """The distribution before any truncation."""
        return self.component.build({n: x for n, x in self.values.items() if n not in (LOW, HIGH)})

    def cdf(self, x: Floats) -> Floats:
        """A density's, to a few digits: truncated, a distribution is slow to keep them all."""
        uncut = self.uncut()
        return np.interp(uncut.cdf(x), self._kept_levels(uncut), [0, 1])

    def quantiles(self, levels: Floats) -> Floats:
        """The inverse of `cdf`."""
        uncut = self.uncut()
        return uncut.ppf(np.interp(levels, [0, 1], self._kept_levels(uncut)))

    def _kept_levels(self, uncut: Distribution) -> Floats:
        if not self.values.keys() & {LOW, HIGH}:
            return np.array([0.0, 1.0])
        return uncut.cdf([self.values.get(LOW, -np.inf), self.values.get(HIGH, np.inf)])


@dataclass(frozen=True)
class Bound:
    """One side, -1 or 1, of the range of the setting `name` of the component at `index`."""

    index: int
    name: str
    column: int
    side: int
    range: ParameterRange

    @property
    def is_movable(self) -> bool:
        return self.range.can_fall if self.side < 0 else self.range.can_rise


class Structure:
    """Translates between a point in the box from `lower` to `upper` and the terms of a model.

    On the way lie the point's `numbers`: the free parameters in their own units, and then the
    shares of the stick. Each component has its `ranges`, and its `columns` among the numbers.
    """

    def __init__(
        self, components: Sequence[Component], ranges: Sequence[dict[str, ParameterRange]]
    ) -> None:
        self.components = list(components)
        self.is_mixture = len(components) > 1
        self.ranges = list(ranges)
        self._weight_ranges = _weight_ranges(components)
        self._has_free_weights = all(component.weight == (0, 1) for component in components)

        parameters = [bounds for ranges in self.ranges for bounds in ranges.values()]
        stops = accumulate((len(ranges) for ranges in self.ranges), initial=0)
        self.columns = [np.arange(start, stop) for start, stop in pairwise(stops)]
        self._first_share = len(parameters)
        free_weights = sum(least < most for least, most in self._weight_ranges)
        self.parameter_count = len(parameters) + max(free_weights - 1, 0)

        box = parameters + [_SHARE_RANGE] * (len(components) - 1)
        self._low = np.array([side.low for side in box], dtype=float)
        self._high = np.array([side.high for side in box], dtype=float)
        self._centre = np.array([side.centre for side in box], dtype=float)
        self._unit = np.array([side.unit for side in box], dtype=float)
        self.whole = np.array([side.whole for side in box], dtype=bool)
        # Half a unit more at each end gives every whole number a stretch of its own.
        self.lower = self.coordinates(self._low - _ALMOST_HALF * self.whole)
        self.upper = self.coordinates(self._high + _ALMOST_HALF * self.whole)

    @property
    def name(self) -> str:
        """Such as "2 Gamma + Uniform" or "zero-inflated Poisson"."""
        tally = Counter(component.name for component in self.components)
        points = [part.settings["value"] for part in self.components if part.is_point]
        prefix = ""
        if self.is_mixture and points == [0]:
            prefix = "zero-inflated "
            del tally["point"]
        names = []
        for name, count in tally.items():
            plural = "points" if name == "point" else name
            names.append(name if count == 1 else f"{count} {plural}")
        return prefix + " + ".join(names)

    def end_signs(self) -> Floats:
        """For each number: -1 if it is the lower end of a support, 1 if the upper, and else 0."""
        parts = zip(self.components, self.ranges, strict=True)
        signs = [_END_SIGNS.get(part.role(name), 0) for part, ranges in parts for name in ranges]
        return np.append(signs, np.zeros(len(self.components) - 1))

    def reached(self, point: Floats) -> Iterator[Bound]:
        """The bounds of parameters that this point lies on."""
        exact = self.coordinates(self.numbers(point))
        for side, limits in ((-1, self._low), (1, self._high)):
            distances = np.abs(exact - self.coordinates(limits))
            is_near = np.where(self.whole, distances == 0, distances < _NEAR_BOUND)
            for index, ranges in enumerate(self.ranges):
                for name, column in zip(ranges, self.columns[index].tolist(), strict=True):
                    if is_near[column]:
                        yield Bound(index, name, column, side, ranges[name])

    def widened(self, bounds: Sequence[Bound]) -> Structure:
        """The same components, with these bounds further out."""
        ranges = [dict(of_component) for of_component in self.ranges]
        for bound in bounds:
            ranges[bound.index][bound.name] = ranges[bound.index][bound.name].widened(bound.side)
        return Structure(self.components, ranges)

    def coordinates(self, numbers: Floats) -> Floats:
        """The point that stands for these numbers."""
        return np.arcsinh((numbers - self._centre) / self._unit)

    def numbers(self, points: Floats) -> Floats:
        """What points stand for, with whole parameters rounded."""
        numbers = self._centre + self._unit * np.sinh(points)
        np.rint(numbers, out=numbers, where=self.whole)
        return np.minimum(np.maximum(numbers, self._low), self._high)

    def confined(self, point: Floats) -> Floats:
        """The nearest point in the box."""
        return np.minimum(np.maximum(point, self.lower), self.upper)

    def settings(self, index: int, numbers: Floats) -> dict[str, Any]:
        """Those of one component, with a column of values for each that is free."""
        free = zip(self.ranges[index], self.columns[index], strict=True)
        return self.components[index].settings | {name: numbers[:, c, None] for name, c in free}

    def weights(self, numbers: Floats) -> Floats:
        """Break the stick, within any bounds on the weights. Shape (members, components)."""
        weights = np.ones((len(numbers), len(self.components)))
        shares = numbers[:, self._first_share :]
        if self._has_free_weights:
            weights[:, 1:] = (1 - shares).cumprod(axis=1)
            weights[:, :-1] *= shares
            return weights
        left = np.ones(len(numbers))
        for index, share in enumerate(shares.T):
            least, most = self._feasible_weights(index, left)
            weights[:, index] = least + share * (most - least)
            left = np.maximum(left - weights[:, index], 0)
        weights[:, -1] = left
        return weights

    def terms(self, point: Floats) -> list[Term]:
        """The model at one point."""
        numbers = self.numbers(point)
        weights = self.weights(numbers[None])[0].tolist()
        terms = []
        for index, component in enumerate(self.components):
            free = zip(self.ranges[index], numbers[self.columns[index]].tolist(), strict=True)
            values: dict[str, Any] = component.settings | dict(free)
            terms.append(Term(component, weights[index], values))
        return terms

    def point(self, terms: Sequence[Term]) -> Floats:
        """The nearest point in the box to these terms, whose weights may be relative."""
        parts = zip(terms, self.ranges, strict=True)
        numbers = [term.values[name] for term, ranges in parts for name in ranges]
        total = sum(term.weight for term in terms)
        left = 1.0
        for index, term in enumerate(terms[:-1]):
            least, most = self._feasible_weights(index, left)
            weight = min(max(term.weight / total, least), most)
            numbers.append((weight - least) / (most - least) if most > least else 0.5)
            left -= weight
        return self.coordinates(np.clip(numbers, self._low, self._high))

    def _feasible_weights(self, index: int, left: Any) -> tuple[Any, Any]:
        """The range of a weight that lets the later ones stay in theirs."""
        least, most = self._weight_ranges[index]
        later_least, later_most = map(sum, zip(*self._weight_ranges[index + 1 :], strict=True))
        return np.maximum(least, left - later_most), np.minimum(most, left - later_least)


def _weight_ranges(components: Sequence[Component]) -> list[tuple[float, float]]:
    ranges = [component.weight for component in components]
    least, most = map(sum, zip(*ranges, strict=True))
    if least > 1 + _WEIGHT_ROUNDING or most < 1 - _WEIGHT_ROUNDING:
        raise InputError(f"the weights must be able to sum to 1, not {least:g} to {most:g}")
    return ranges


def guess_term(
    component: Component,
    ranges: dict[str, ParameterRange],
    summary: SampleSummary,
    weight: float,
    slack: float = DEFAULT_SLACK,
) -> Term:
    """A term that roughly describes a sample. A free shift lies `slack` deviations beyond it."""
    values = {name: v for name, v in component.settings.items() if not isinstance(v, Free)}

    def propose(guesses: dict[str, float]) -> None:
        """Take the guesses for free settings, each moved into its range."""
        for name in guesses.keys() & ranges.keys():
            value = min(max(guesses[name], ranges[name].low), ranges[name].high)
            values[name] = round(value) if ranges[name].whole else value

    if component.is_reflected:
        propose({SHIFT: summary.high + slack * summary.sd})
        covering_factor = (values.get(SHIFT, 0) - summary.low) * (1 + slack)
    else:
        propose({SHIFT: summary.low - slack * summary.sd})
        covering_factor = (summary.high - values.get(SHIFT, 0)) * (1 + slack)
    propose({FACTOR: 1 if component.family.is_discrete else covering_factor})
    propose({LOW: summary.low - summary.grain, HIGH: summary.high + summary.grain})
    # The middle of its range serves for any parameter that the family has no guess for.
    unset = ranges.keys() - values.keys()
    propose({name: (ranges[name].low + ranges[name].high) / 2 for name in unset})
    own = own_sample(component, summary, values.get(SHIFT, 0), values.get(FACTOR, 1))
    propose(component.family.guess(own))
    return Term(component, weight, values)


def build(terms: Sequence[Term]) -> Distribution:
    """The mixture of the terms, or the only one."""
    parts = [term.build() for term in terms]
    return Mixture(parts, [term.weight for term in terms]) if len(parts) > 1 else parts[0]

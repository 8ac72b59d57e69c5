"""What a search needs to know about a family.

A `Distribution` is one checked member of its family. A search tries thousands of members, so a
`Family` states the formulas again, bare, for whole columns of parameters at a time: parameters
have shape (members, 1), and results have shape (members, points).
"""

from collections.abc import Callable
from enum import Enum, auto
from typing import Any, ClassVar, TypeAlias

import numpy as np
import scipy

from variates.distributions import Distribution
from variates.errors import InputError
from variates.support.arrays import Booleans, Floats

# Whether it is the upper tail that is given, and that tail's probability: the smaller of the two
# where that matters, so that the difference of two tails keeps its digits.
Tail: TypeAlias = tuple[Booleans, Floats]


class Role(Enum):
    """What a parameter does, which decides the range that it is searched in."""

    SHAPE = auto()
    SIZE = auto()
    LOCATION = auto()
    LOG_LOCATION = auto()
    LOWER_END = auto()
    UPPER_END = auto()
    PROBABILITY = auto()
    UNKNOWN = auto()


class Family:
    """The three methods take the parameters as keywords.

    `log_density(x)` is the log of the pdf, or of the pmf at whole x. `tail(x)` is a `Tail` at any
    x, infinite ones included. `guess(spread)` gives rough values for the parameters.
    """

    build: Callable[..., Distribution]
    log_density: Callable[..., Floats]
    tail: Callable[..., Tail]
    guess: Callable[..., dict[str, float]]
    roles: ClassVar[dict[str, Role]] = {}
    whole: ClassVar[tuple[str, ...]] = ()  # the parameters that take only whole values
    is_discrete = False
    on_integers = False
    least = 0.0  # below this the formula for the density does not hold

    @property
    def name(self) -> str:
        return type(self).__name__


class AnyFamily(Family):
    """Whatever a function builds, evaluated one member after another."""

    least = -np.inf

    def __init__(self, build: Callable[..., Distribution], example: Distribution) -> None:
        self.build, self._example = build, example
        self.is_discrete = example.is_discrete

    @property
    def name(self) -> str:
        return type(self._example).__name__

    def log_density(self, x: Floats, **parameters: Any) -> Floats:
        return self._each("logpmf" if self.is_discrete else "logpdf", x, parameters)

    def tail(self, x: Floats, **parameters: Any) -> Tail:
        below, above = self._each("cdf", x, parameters), self._each("sf", x, parameters)
        return above < below, np.minimum(below, above)

    def guess(self, spread: object) -> dict[str, float]:
        return {}

    def _each(self, method: str, x: Floats, parameters: dict[str, Any]) -> Floats:
        x, *columns = np.broadcast_arrays(np.atleast_2d(x), *parameters.values())
        results = np.full(x.shape, np.nan)
        for index in range(x.shape[0] if x.size else 0):
            given = {name: float(c[index, 0]) for name, c in zip(parameters, columns, strict=True)}
            try:
                results[index] = getattr(self.build(**given), method)(x[index])
            except InputError:
                continue  # not a member of the family, which NaN tells the search
        return results


def gamma_tail(shape: Any, x: Any) -> Tail:
    shape, x = np.broadcast_arrays(shape, np.maximum(x, 0))
    upper, tail = x > shape, np.empty(x.shape)
    tail[upper] = scipy.special.gammaincc(shape[upper], x[upper])
    tail[~upper] = scipy.special.gammainc(shape[~upper], x[~upper])
    return upper, tail


def beta_tail(a: Any, b: Any, x: Any, rest: Any) -> Tail:
    """`rest` is 1 - x, given for its digits."""
    upper = x * b > rest * a
    near = np.clip(np.where(upper, rest, x), 0, 1)
    return upper, scipy.special.betainc(np.where(upper, b, a), np.where(upper, a, b), near)


def hazard_tail(hazard: Floats) -> Tail:
    """From the cumulative hazard, which is minus the log of the survival function."""
    upper = hazard > 0.7
    return upper, np.where(upper, np.exp(-hazard), -np.expm1(-hazard))


def lower_tail(probability: Floats) -> Tail:
    """For bounded families, whose upper tails are never tiny."""
    return np.zeros(probability.shape, dtype=bool), probability

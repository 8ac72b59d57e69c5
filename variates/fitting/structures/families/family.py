"""What a search needs to know about a family.

A `Distribution` is one checked member of its family. A search tries thousands of members, so a
`Family` states the formulas again, bare, for whole columns of parameters at a time: parameters
have shape (members, 1), and results have shape (members, points). Parameters that belong to no
member give NaN.
"""

from collections.abc import Callable
from enum import Enum, auto
from typing import Any, ClassVar

import numpy as np

from variates.data.sample_summary import SampleSummary
from variates.distributions import Distribution
from variates.errors import InputError
from variates.fitting.structures.families.candidacy import Competes
from variates.fitting.structures.families.tail_probabilities import TailProbability
from variates.support.arrays import Floats

LEAST_COUNT_MEAN = 0.01  # keeps a first guess positive when every count is 0


class Role(Enum):
    """What a parameter does, which decides the range that it is searched in."""

    SHAPE = auto()  # positive, and without a unit
    SIZE = auto()  # positive, and in the unit of the data
    LOCATION = auto()
    LOG_LOCATION = auto()  # a location of the data's logarithms
    LOWER_END = auto()  # of the support
    UPPER_END = auto()
    PROBABILITY = auto()
    UNKNOWN = auto()  # the user gives its bounds


class Family:
    """A subclass gives `roles` and four callables, and overrides whatever else differs.

    `build(**parameters)` makes the distribution. If it is a class, users name the family by it.
    `log_density(x, **parameters)` is the log of the pdf, or of the pmf at whole x.
    `tail(x, **parameters)` holds at any x, infinite ones included.
    `guess(summary)` gives rough parameters from a `SampleSummary`.
    """

    build: Callable[..., Distribution]
    log_density: Callable[..., Floats]
    tail: Callable[..., TailProbability]
    guess: Callable[..., dict[str, float]]
    roles: ClassVar[dict[str, Role]] = {}
    whole: ClassVar[tuple[str, ...]] = ()  # the parameters that take only whole values
    competes = Competes.NEVER
    is_uncommon = False  # it seldom wins on real data, and so must win by a margin
    is_discrete = False
    on_integers = False
    on_real_line = False  # every member can produce negative values
    least = 0.0  # below this the formula for the density does not hold

    @property
    def name(self) -> str:
        """As a fit prints it."""
        return type(self).__name__.removesuffix("Family")

    def is_worth_trying(self, summary: SampleSummary, span: float) -> bool:
        """False spares the automatic choice a search in vain, on values of this range."""
        return True


class CountFamily(Family):
    """A family on the integers, whose formulas are given whole x only."""

    is_discrete = True
    on_integers = True

    def origin_by_moments(self, summary: SampleSummary) -> float | None:
        """A shift that the sample's moments suggest, for the automatic choice to try too."""
        return None

    def on_rating_scale(self, low: float, high: float) -> dict[str, float]:
        """The parameters that a scale from `low` to `high` fixes."""
        return {}


class AnyFamily(Family):
    """Whatever a user's function builds, evaluated one member after another."""

    least = -np.inf

    def __init__(self, build: Callable[..., Distribution], example: Distribution) -> None:
        self.build = build
        self.is_discrete = example.is_discrete
        self._example = example

    @property
    def name(self) -> str:
        return type(self._example).__name__

    def log_density(self, x: Floats, **parameters: Any) -> Floats:
        return self._evaluate("logpmf" if self.is_discrete else "logpdf", x, parameters)

    def tail(self, x: Floats, **parameters: Any) -> TailProbability:
        below = self._evaluate("cdf", x, parameters)
        above = self._evaluate("sf", x, parameters)
        return TailProbability(above < below, np.minimum(below, above))

    def guess(self, summary: SampleSummary) -> dict[str, float]:
        return {}

    def _evaluate(self, method: str, x: Floats, parameters: dict[str, Any]) -> Floats:
        x, *columns = np.broadcast_arrays(np.atleast_2d(x), *parameters.values())
        results = np.full(x.shape, np.nan)
        for index in range(x.shape[0] if x.size else 0):
            given = {name: float(c[index, 0]) for name, c in zip(parameters, columns, strict=True)}
            try:
                results[index] = getattr(self.build(**given), method)(x[index])
            except InputError:
                continue  # not a member of the family, which NaN tells the search
        return results


def positive_width(low: Any, high: Any) -> Floats:
    """NaN where the ends are in the wrong order, which rules the member out."""
    return np.where(high > low, high - low, np.nan)


def skewness(summary: SampleSummary) -> float:
    """The third standardised moment."""
    return float(((summary.points - summary.mean) / summary.sd) ** 3 @ summary.shares)


def excess_kurtosis(summary: SampleSummary) -> float:
    """The fourth standardised moment, less a normal distribution's 3."""
    return float(((summary.points - summary.mean) / summary.sd) ** 4 @ summary.shares) - 3


def ends_around(summary: SampleSummary) -> dict[str, float]:
    """A first guess of a support: about one mean spacing beyond each extreme value."""
    margin = summary.span / max(summary.points.size, 2)
    return {"low": summary.low - margin, "high": summary.high + margin}

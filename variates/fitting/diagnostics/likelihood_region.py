"""The members of a family that a likelihood-ratio test cannot reject.

They form a region 2 (log L̂ - log L) <= c around the estimate. The least and the greatest value that
any figure takes on its boundary are the ends of that figure's profile-likelihood interval (Meeker
and Escobar 1995). So one boundary serves the parameters, the mean, every quantile and a band.

With one parameter the region is a segment. With two its boundary is a curve, found along rays from
the estimate in coordinates that make it nearly a circle.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
import scipy

from variates.data.observations import Observations
from variates.distributions import Distribution
from variates.distributions.affine import Affine
from variates.distributions.truncated import Truncated
from variates.errors import InputError
from variates.fitting.structures import families
from variates.fitting.structures.families.family import Role
from variates.support.arrays import Floats

_MOST_PARAMETERS = 2  # a surface would take hundreds of rays
# An end of the support is missing here, since Wilks's chi-square law does not hold for one.
_POSITIVE = (Role.SHAPE, Role.SIZE)
_REGULAR = (*_POSITIVE, Role.LOCATION, Role.LOG_LOCATION, Role.PROBABILITY)

_CELLS = 1024  # a longer sample is grouped, which widens an interval by far less than 1%
_STEP = 1e-3  # of the first differences, in logarithms or in widths of the distribution
_SLOPE_STEP = 0.05  # in standard errors: above rounding error, and well inside the region
_AT_MAXIMUM = 0.1  # standard errors; an estimate further from the top is not the likeliest member

_SEGMENT_POINTS = 9  # a figure such as P(X = x) may peak between the two ends
_RAYS = 32  # a figure's extreme falls between two, and is missed by at most 0.5% of a half-width
_LONGEST_CHORD = 0.35  # in radii of the circle; a longer one gets another ray
_MOST_RAYS = 200
_FARTHEST = 10  # radii; a region that reaches so far runs out towards a limit of the family
_ROOT_TOLERANCE = 0.01  # relative; one more step is then taken on trust, and gains a digit
_MOST_ROOT_STEPS = 30

_Transformation = Callable[[Distribution], Distribution]


class _OpenRegionError(Exception):
    """The region has no boundary that rays can find."""


def boundary(
    data: Observations, distribution: Distribution, parameter_count: int, confidence: float
) -> list[Distribution] | None:
    """The models on the boundary of the region, or None where this method does not apply.

    It needs a family of one or two real parameters, each fitted and none an end of the support,
    at an interior maximum of the likelihood. It may be truncated at 0, or count from 1.
    """
    members = _Members.around(distribution, parameter_count)
    if members is None:
        return None
    level = math.sqrt(_critical_value(data, parameter_count, confidence))
    try:
        with np.errstate(all="ignore"):
            deviance = _Deviance(data, members)
            if parameter_count == 1:
                low, high = (deviance.crossing(np.array([sign]), level, level) for sign in (-1, 1))
                points = list(np.linspace(low, high, _SEGMENT_POINTS))
            else:
                points = _contour(deviance, level)
        return [members.at(deviance.axes @ point) for point in points]
    except (_OpenRegionError, InputError):
        return None


def _critical_value(data: Observations, parameter_count: int, confidence: float) -> float:
    """The chi-square quantile; with a second parameter, n log(1 + t² / (n - 1)) for Student's t.

    That is exact for a normal mean, and allows for the estimated spread of other families too.
    """
    level = (1 + confidence) / 2
    if parameter_count == 1:
        return scipy.special.ndtri(level) ** 2
    seen = max(data.size - data.interval_counts[np.isinf(data.highs - data.lows)].sum(), 2)
    return seen * math.log1p(scipy.special.stdtrit(seen - 1, level) ** 2 / (seen - 1))


class _Members:
    """The members of a family, by their offsets from one: in logarithms, log-odds or widths."""

    def __init__(
        self, centre: Distribution, roles: dict[str, Role], finish: _Transformation
    ) -> None:
        self.count = len(roles)
        self._centre = centre
        self._roles = roles
        self._finish = finish
        self._width = float(np.ptp(centre.ppf([0.25, 0.75]))) or 1.0

    @classmethod
    def around(cls, distribution: Distribution, parameter_count: int) -> _Members | None:
        """None unless the distribution is of a regular family with all its parameters fitted."""
        centre, finish = _untransformed(distribution)
        family = families.by_class().get(type(centre))
        if family is None or family.whole or family.roles.keys() != centre.parameters.keys():
            return None
        is_regular = all(role in _REGULAR for role in family.roles.values())
        if is_regular and len(family.roles) == parameter_count <= _MOST_PARAMETERS:
            return cls(centre, family.roles, finish)
        return None

    def at(self, offsets: Floats) -> Distribution:
        parameters = dict(self._centre.parameters)
        for (name, role), offset in zip(self._roles.items(), offsets, strict=True):
            value = parameters[name]
            if role in _POSITIVE:
                parameters[name] = value * np.exp(offset)
            elif role is Role.PROBABILITY:
                parameters[name] = scipy.special.expit(scipy.special.logit(value) + offset)
            else:
                parameters[name] = value + offset * (self._width if role is Role.LOCATION else 1)
        return self._finish(type(self._centre)(**parameters))


def _untransformed(distribution: Distribution) -> tuple[Distribution, _Transformation]:
    """The distribution without a start that is natural and so not fitted, and how to restore it."""
    own = distribution.parameters
    if isinstance(distribution, Truncated) and distribution.support() == (0, math.inf):
        return own["base"], lambda member: member.truncate(low=0)
    is_shifted_count = isinstance(distribution, Affine) and distribution.is_integer
    if is_shifted_count and own["factor"] == own["offset"] == 1:
        return own["base"], lambda member: member.shift(1)
    return distribution, lambda member: member


class _Deviance:
    """2 (log L̂ - log L), in coordinates whose unit is a standard error: its `axes` as columns."""

    def __init__(self, data: Observations, members: _Members) -> None:
        self._members = members
        exact = data.blurred()
        self._cells = exact.grouped(_CELLS)
        self._top = self._log_likelihood(self._cells, np.zeros(members.count))
        information = self._information()
        if not np.isfinite(information).all():
            raise _OpenRegionError
        curvatures, directions = np.linalg.eigh(information)
        if curvatures[0] <= 0:
            raise _OpenRegionError
        self.axes = directions / np.sqrt(curvatures)
        # Grouping moves the top a little. Taking off the slope puts it back on the estimate.
        self._tilt = self._slope(self._cells)
        slope = self._tilt if self._cells is exact else self._slope(exact)
        if not np.linalg.norm(slope) < _AT_MAXIMUM:
            raise _OpenRegionError

    def crossing(self, direction: Floats, level: float, guess: float) -> Floats:
        """The point on a ray at which the root of the deviance reaches `level`.

        That root is nearly proportional to the distance, which gives each next step. Bisection
        takes over if a step leaves the bracket.
        """
        inside = 0.0
        outside = math.inf
        distance = guess
        for _ in range(_MOST_ROOT_STEPS):
            if inside > _FARTHEST * level:
                break
            root = self._root(distance * direction)
            proposed = distance * level / max(root, level / 2)
            if abs(root - level) < _ROOT_TOLERANCE * level:
                return proposed * direction
            if root < level:
                inside = distance
            else:
                outside = distance
            margin = (outside - inside) / 10 if inside and outside < math.inf else 0
            is_inside = inside + margin < proposed < outside - margin
            distance = proposed if is_inside else (inside + outside) / 2
        raise _OpenRegionError

    def _root(self, point: Floats) -> float:
        top = self._top + float(self._tilt @ point)
        fall = top - self._log_likelihood(self._cells, self.axes @ point)
        return math.inf if math.isnan(fall) else math.sqrt(2 * max(fall, 0))

    def _information(self) -> Floats:
        """Minus the Hessian, from the curvature along each axis and along their sum."""

        def curvature(direction: Floats) -> float:
            sides = (self._log_likelihood(self._cells, h * direction) for h in (_STEP, -_STEP))
            return (2 * self._top - sum(sides)) / _STEP**2

        information = np.diag([curvature(axis) for axis in np.eye(self._members.count)])
        if self._members.count > 1:
            cross = (curvature(np.ones(2)) - information.trace()) / 2
            information[0, 1] = information[1, 0] = cross
        return information

    def _slope(self, data: Observations) -> Floats:
        rises = [
            self._log_likelihood(data, step) - self._log_likelihood(data, -step)
            for step in _SLOPE_STEP * self.axes.T
        ]
        return np.array(rises) / (2 * _SLOPE_STEP)

    def _log_likelihood(self, data: Observations, offsets: Floats) -> float:
        try:
            return data.log_likelihood(self._members.at(offsets))
        except InputError:  # the family has no such member
            return -math.inf


def _contour(deviance: _Deviance, level: float) -> list[Floats]:
    """Points all round the estimate, with more where the curve strays from a circle."""
    points: list[Floats] = []
    distance = level
    for angle in np.linspace(0, 2 * math.pi, _RAYS, endpoint=False):
        direction = np.array([math.cos(angle), math.sin(angle)])
        points.append(deviance.crossing(direction, level, distance))
        distance = math.hypot(*points[-1])
    index = 0
    while index < len(points):
        following = points[(index + 1) % len(points)]
        if math.dist(points[index], following) <= _LONGEST_CHORD * level:
            index += 1
            continue
        if len(points) == _MOST_RAYS:
            raise _OpenRegionError
        middle = (points[index] + following) / 2
        distance = math.hypot(*middle)
        points.insert(index + 1, deviance.crossing(middle / distance, level, distance))
    return points

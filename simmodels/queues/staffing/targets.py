"""What a plan must achieve, and how an estimate stands against that."""

from __future__ import annotations

import enum
import math
from dataclasses import dataclass, replace

import variates as v
from simmodels.analytic import Solution
from simmodels.experiments.estimates import Estimate
from simmodels.systems.measures import label_of, measure_named, percentile_measure, percentiles_from
from variates.support import checks

SERVICE_LEVEL = "service_level"
MEAN_WAIT = "mean_wait"
HANG_UPS = "abandon_probability"
UTILISATION = "utilisation"
_DECIMALS = 12


class TargetStatus(enum.IntEnum):
    """Where a confidence interval lies: on the right side of a target, across it, or beyond it."""

    MET = 0
    CLOSE = 1
    MISSED = 2


@dataclass(frozen=True)
class Target:
    """A floor on the service level `within` a time, or a ceiling on another measure."""

    measure: str
    limit: float
    within: float | None = None

    @property
    def is_floor(self) -> bool:
        """Whether more is better."""
        return self.measure == SERVICE_LEVEL

    @property
    def share(self) -> float | None:
        """For a percentile of the sojourn, the share of the customers who must be within it."""
        if self.measure in (SERVICE_LEVEL, MEAN_WAIT, HANG_UPS, UTILISATION):
            return None
        return (measure_named(self.measure).percent or 0) / 100

    @property
    def allowance(self) -> float:
        """The share of arrivals who may fare badly, or else the ceiling."""
        return 1 - self.limit if self.is_floor else self.limit

    def as_service_level(self, within: float) -> Target:
        """A percentile as a floor on the share of the customers who are within a time."""
        assert self.share
        return Target(SERVICE_LEVEL, self.share, within)

    def loosened(self) -> Target:
        """The target with twice as many who fare badly, or twice the mean wait."""
        if self.share is not None:
            return replace(self, measure=_sojourn_name(100 * _doubling_misses(self.share)))
        if self.measure == MEAN_WAIT:
            return replace(self, limit=2 * self.limit)
        if self.is_floor:
            return replace(self, limit=_doubling_misses(self.limit))
        return replace(self, limit=round(1 - _doubling_misses(1 - self.limit), _DECIMALS))

    def slack(self, value: float) -> float:
        """By how much a value is better than the limit."""
        return value - self.limit if self.is_floor else self.limit - value

    def status(self, estimate: Estimate, widening: float = 1) -> TargetStatus:
        """Where nobody came, nobody fared badly. A value from one run alone has no interval."""
        if math.isnan(estimate.value):
            return TargetStatus.MET
        ends = [estimate.value]
        if estimate.degrees_of_freedom > 0:
            ends = [estimate.low, estimate.high]
        slacks = [self.slack(estimate.value + widening * (end - estimate.value)) for end in ends]
        if min(slacks) >= 0:
            return TargetStatus.MET
        return TargetStatus.MISSED if max(slacks) < 0 else TargetStatus.CLOSE

    def value_in(self, solution: Solution) -> float:
        """The measure by a method of theory."""
        if self.within is not None:
            return solution.service_level(self.within)
        return float(getattr(solution, self.measure))

    def __str__(self) -> str:
        if self.within is not None:
            return f"{100 * self.limit:.10g}% served within {self.within:g}"
        if self.share is not None:
            return f"{100 * self.share:.10g}% gone within {self.limit:g} of arriving"
        return f"{label_of(self.measure)} at most {self.limit:g}"


def targets_from(
    *,
    target: float | None,
    within: float | None,
    mean_wait: float | None,
    abandon_probability: float | None,
    sojourn: float | None,
    percentile: float,
    max_utilisation: float | None,
) -> tuple[Target, ...]:
    """The targets that the arguments of `staff` set: one at least, and none that is perfection."""
    targets = []
    if target is not None:
        if within is None:
            raise v.InputError("target= is the share served within a time, so give within= too")
        targets.append(Target(SERVICE_LEVEL, share_from("target", target), within))
    if mean_wait is not None:
        targets.append(Target(MEAN_WAIT, checks.non_negative("mean_wait", mean_wait)))
    if abandon_probability is not None:
        targets.append(Target(HANG_UPS, share_from(HANG_UPS, abandon_probability)))
    if sojourn is not None:
        (percent,) = percentiles_from(checks.real("percentile", percentile))
        targets.append(Target(_sojourn_name(percent), checks.non_negative("sojourn", sojourn)))
    if max_utilisation is not None and share_from("max_utilisation", max_utilisation) < 1:
        targets.append(Target(UTILISATION, checks.positive("max_utilisation", max_utilisation)))
    if not targets:
        raise v.InputError(
            "say what to meet: target= with within=, mean_wait=, abandon_probability= or sojourn="
        )
    for each in targets:
        if each.allowance == 0:
            raise v.InputError(
                f"the target ({each}) is unreachable: with any number of servers, chance can keep "
                "them all busy, and no run could show that it never does; allow some slack"
            )
        if each.measure in (SERVICE_LEVEL, HANG_UPS) and each.allowance == 1:
            raise v.InputError(f"the target ({each}) is met with no server at all; ask for more")
    return tuple(targets)


def floors_under(targets: tuple[Target, ...], floor: float | None) -> tuple[Target, ...]:
    """What each interval must meet when the targets are for all arrivals together."""
    floors = [t if t.measure == UTILISATION else t.loosened() for t in targets]
    if floor is not None:
        if not targets[0].is_floor:
            raise v.InputError("floor= is a service level, so it goes with target= and within=")
        if share_from("floor", floor) > targets[0].limit:
            raise v.InputError(f"floor= may not exceed target=, which is {targets[0].limit:g}")
        floors[0] = replace(floors[0], limit=float(floor))
    return tuple(floors)


def _doubling_misses(share: float) -> float:
    """0.6 for 0.8; but a low share is only halved."""
    return round(max(2 * share - 1, share / 2), _DECIMALS)


def _sojourn_name(percent: float) -> str:
    return percentile_measure(max(percent, 1), "sojourn").name


def share_from(name: str, value: float) -> float:
    """`value`, if it lies from 0 to 1."""
    if not 0 <= (share := checks.real(name, value)) <= 1:
        raise v.InputError(f"{name} is a share from 0 to 1, so write 80% as 0.8; it is {share:g}")
    return share

"""What a plan must achieve, and how an estimate stands against that."""

from __future__ import annotations

import enum
import math
from dataclasses import dataclass

import variates as v
from simmodels.analytic import Solution
from simmodels.experiments.estimates import Estimate
from simmodels.systems.measures import label_of
from variates.support import checks

SERVICE_LEVEL = "service_level"
MEAN_WAIT = "mean_wait"
HANG_UPS = "abandon_probability"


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
    def allowance(self) -> float:
        """The share of arrivals who may fare badly, or the mean wait that is allowed."""
        return 1 - self.limit if self.measure == SERVICE_LEVEL else self.limit

    def slack(self, value: float) -> float:
        """By how much a value is better than the limit."""
        return value - self.limit if self.measure == SERVICE_LEVEL else self.limit - value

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
        return f"{label_of(self.measure)} at most {self.limit:g}"


def targets_from(
    *,
    target: float | None,
    within: float | None,
    mean_wait: float | None,
    abandon_probability: float | None,
) -> tuple[Target, ...]:
    """The targets that the arguments of `staff` set: one at least, and none that is perfection."""
    targets = []
    if target is not None:
        if within is None:
            raise v.InputError("target= is the share served within a time, so give within= too")
        targets.append(Target(SERVICE_LEVEL, _share("target", target), within))
    if mean_wait is not None:
        targets.append(Target(MEAN_WAIT, checks.non_negative("mean_wait", mean_wait)))
    if abandon_probability is not None:
        targets.append(Target(HANG_UPS, _share(HANG_UPS, abandon_probability)))
    if not targets:
        raise v.InputError(
            "say what to meet: target= with within=, mean_wait=, or abandon_probability="
        )
    for each in targets:
        if each.allowance == 0:
            raise v.InputError(
                f"the target ({each}) is unreachable: with any number of servers, chance can keep "
                "them all busy, and no run could show that it never does; allow some slack"
            )
        if each.measure != MEAN_WAIT and each.allowance == 1:
            raise v.InputError(f"the target ({each}) is met with no server at all; ask for more")
    return tuple(targets)


def _share(name: str, value: float) -> float:
    if not 0 <= (share := checks.real(name, value)) <= 1:
        raise v.InputError(f"{name} is a share from 0 to 1, so write 80% as 0.8; it is {share:g}")
    return share

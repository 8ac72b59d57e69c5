"""What a method of theory is, what it returns, and the parts that many solutions share."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import variates as v
from simmodels.model_result import ModelResult
from simmodels.systems.features import Scope
from simmodels.systems.station import Station
from variates.support.notices import warn


@dataclass(frozen=True, kw_only=True, repr=False)
class Solution(ModelResult):
    """The steady state of a queue, by one method.

    `error` estimates the relative numerical error of `delay_probability` and `mean_wait`. For a
    method that is not `exact`, it leaves out the error of the approximation itself.
    """

    queue: Station
    method: str
    exact: bool
    error: float
    delay_probability: float
    mean_wait: float
    wait_variance: float
    wait: v.Distribution  # the time before service starts, with its atom at 0
    number_in_system: v.Distribution | None = None  # over time; GI/M/1 and M/M/c only
    number_seen_by_arrivals: v.Distribution | None = None

    @property
    def mean_sojourn(self) -> float:
        return self.mean_wait + self.queue.service.mean()

    @property
    def mean_queue_length(self) -> float:
        """The time-average number waiting, by Little's law."""
        return self.queue.arrival_rate * self.mean_wait

    @property
    def mean_in_system(self) -> float:
        return self.queue.arrival_rate * self.mean_sojourn

    def __repr__(self) -> str:
        measures = "delay_probability", "mean_wait", "mean_queue_length", "mean_in_system"
        figures = ", ".join(f"{name}={getattr(self, name):.6g}" for name in measures)
        return (
            f"Solution(method={self.method!r}, exact={self.exact}, {figures}, "
            f"error={self.error:.0e})"
        )


@dataclass(frozen=True, kw_only=True)
class Method:
    """A way to solve a queue. The registry calls `solve` only for stations within `scope`."""

    name: str
    exact: bool
    scope: Scope
    solve: Callable[[Station], Solution]


def delayed(probability: float, delay: v.Distribution) -> v.Distribution:
    """`delay` with the given probability, and otherwise 0."""
    if probability <= 0:
        return v.Deterministic(0)
    return v.Mixture([v.Deterministic(0), delay], [1 - probability, probability])


def exponential_wait(probability: float, mean_delay: float) -> dict[str, Any]:
    """A solution's figures, when whoever is delayed waits an exponential time."""
    return {
        "delay_probability": probability,
        "mean_wait": probability * mean_delay,
        "wait_variance": probability * (2 - probability) * mean_delay**2,
        "wait": delayed(probability, v.Exponential(mean=mean_delay or 1)),
    }


def no_wait(queue: Station, method: str, *, exact: bool) -> Solution:
    """Nobody waits, or so few that rounding hides them, which is a relative error of 1."""
    return Solution(
        queue=queue,
        method=method,
        exact=exact,
        error=float(queue.can_wait),
        delay_probability=0.0,
        mean_wait=0.0,
        wait_variance=0.0,
        wait=v.Deterministic(0),
    )


def vouch_for(error: float, delay_probability: float, *, cause: str) -> None:
    """Warn of a relative error above 1e-4, and refuse one above 1e-2, unless waits are rare."""
    if min(error, 1) * delay_probability < 1e-10:
        return
    remedy = "truncate long tails, round the times to a common grid, or simulate"
    if not error <= 1e-2:
        raise v.ConvergenceError(f"the wait cannot be computed to 1%, since {cause}; {remedy}")
    if error > 1e-4:
        warn(f"the wait is accurate to only about {error:.0e} (relative), since {cause}")

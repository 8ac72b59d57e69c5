"""What a method of theory is, what it returns, and the parts that many solutions share."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

import variates as v
from simmodels.analytic.figures import TheoryResult
from simmodels.analytic.numerics import counts
from simmodels.analytic.numerics.sums import sum_of
from simmodels.systems.arrival_kinds import rate_of
from simmodels.systems.features import Scope
from simmodels.systems.given_inputs import ByName
from simmodels.systems.measures import WITHIN, Measure
from simmodels.systems.station import Station
from variates.support import checks
from variates.support.arrays import Floats
from variates.support.notices import warn

_WARNING_ERROR = 1e-4  # beyond it, the digits that a summary prints are not all right
LARGEST_ERROR = 1e-2  # beyond it, a short simulation would do better
_NEGLIGIBLE_PROBABILITY = 1e-10  # an absolute error of P(W > 0) that changes no decision


@dataclass(frozen=True, kw_only=True, repr=False)
class Solution(TheoryResult):
    """The steady state of a queue, by one method. `Queue.solve` returns it.

    ``solution["wait_p95"]`` reads a figure under the name that a simulation gives it.

    Attributes
    ----------
    queue : Queue
        What was solved.
    method : str
        The name of the method.
    exact : bool
        Whether the method's only error is numerical.
    error : float
        An estimate of the relative numerical error of `delay_probability` and `mean_wait`. It
        leaves out the error of an approximation itself.
    delay_probability : float
        P(W > 0), where W is the wait of one who joins, until service starts or patience ends.
        The waits after any interruptions of its service are added.
    mean_wait : float
        E[W], which is infinite if the service time has no second moment.
    wait_variance : float
        Var W, which is infinite if the service time has no third moment.
    wait : Distribution
        The distribution of W, with its atom at 0.
    number_in_system : Distribution or None
        The number waiting or in service, over time. GI/M/1, M/M/c and M/G/∞ have it, and
        `occupancy` lists its chances for many more.
    number_seen_by_arrivals : Distribution or None
        The same number, just before an arrival.
    abandon_probability, block_probability, baulk_probability : float
        The shares of all arrivals who hang up, who are turned away, and who baulk.
    downtime : float
        The share of the servers' time that is spent under repair.
    served_within : callable or None
        What `service_level` calls, if it does not follow from `wait`.
    classes : dict of str to Solution
        The same measures for each class, if the queue has classes.
    customer_class : str or None
        The class that these measures are of, in one of those.

    Examples
    --------
    >>> import variates as v
    >>> import simmodels as sm
    >>> queue = sm.Queue(arrival=v.Exponential(mean=5), service=v.Exponential(mean=4))
    >>> solution = queue.solve()
    >>> solution.method, solution.exact
    ('gi/m/c', True)
    >>> round(solution.mean_wait, 6), round(solution.mean_in_system, 6)
    (16.0, 4.0)
    >>> round(solution.wait.ppf(0.95), 2)
    55.45
    """

    queue: Station
    method: str
    exact: bool
    error: float
    delay_probability: float
    mean_wait: float
    wait_variance: Any  # these two are None only in a `TimeVaryingSolution`
    wait: Any
    number_in_system: v.Distribution | None = None
    number_seen_by_arrivals: v.Distribution | None = None
    abandon_probability: float = 0.0
    block_probability: float = 0.0
    baulk_probability: float = 0.0
    downtime: float = 0.0
    served_within: Callable[[float], float] | None = field(default=None, compare=False)
    classes: Mapping[str, Solution] = field(default_factory=ByName)
    customer_class: str | None = None
    # A method gives these where it has more to say than `sojourn` and `_shares_of_time` work out.
    _sojourn: Callable[[], v.Distribution] | None = field(default=None, compare=False)
    _occupancy: Callable[[], Floats | None] | None = field(default=None, compare=False)
    _keeps_order: bool = False  # Poisson arrivals leave in their order, and none is lost

    @cached_property
    def sojourn(self) -> v.Distribution | None:
        """The distribution of the time from joining to leaving, or None where `wait` is."""
        if self._sojourn:
            return self._sojourn()
        if self.wait is None:
            return None
        if not self.queue.classes:
            return sum_of(self.wait, self.queue.service)
        if self.customer_class:
            return sum_of(self.wait, self.queue.classes[self.customer_class].service)
        parts: list[Any] = list(self.classes.values())
        return v.Mixture([part.sojourn for part in parts], [part.arrival_rate for part in parts])

    def service_level(self, within: float) -> float:
        """The share of all arrivals whose service starts within a time.

        Parameters
        ----------
        within : float
            The longest wait that counts, 0 or more.

        Returns
        -------
        float
            The share. Those who hang up, baulk or are turned away count against it.

        Examples
        --------
        >>> import variates as v
        >>> import simmodels as sm
        >>> calls, talk, patience = (v.Exponential(mean=mean) for mean in (20, 180, 300))
        >>> queue = sm.Queue(arrival=calls, service=talk, patience=patience, servers=11)
        >>> round(queue.solve().service_level(20), 3)
        0.777
        """
        within = checks.non_negative("within", within)
        if self.served_within is None:
            return self._joining_share * float(self.wait.cdf(within))
        return float(np.clip(self.served_within(within), 0, 1))

    @property
    def utilisation(self) -> float:
        """The share of the servers' time that is spent serving."""
        return min(
            self.arrival_rate * self._served_share * self._mean_service / self.queue.servers, 1.0
        )

    @property
    def mean_sojourn(self) -> float:
        """The mean time from joining to leaving: the wait, and the service of those who get it."""
        served = self._served_share / self._joining_share
        return self.mean_wait + served * self._mean_service

    @property
    def mean_queue_length(self) -> float:
        """The time-average number waiting, by Little's law."""
        return self._joining_rate * self.mean_wait

    @property
    def mean_in_system(self) -> float:
        """The time-average number waiting or in service, by Little's law."""
        return self._joining_rate * self.mean_sojourn

    @property
    def throughput(self) -> float:
        """The mean number who are served in a unit of time."""
        return self.arrival_rate * self._served_share

    @property
    def _served_share(self) -> float:
        return self._joining_share - self.abandon_probability

    @property
    def _joining_share(self) -> float:
        return 1 - self.block_probability - self.baulk_probability

    @property
    def _joining_rate(self) -> float:
        return self.arrival_rate * self._joining_share

    @property
    def arrival_rate(self) -> float:
        """The mean number of arrivals in a unit of time, with those who are turned away."""
        if self.queue.classes and self.customer_class:
            return rate_of(self.queue.classes[self.customer_class].arrival)
        return self.queue.arrival_rate

    @property
    def _mean_service(self) -> float:
        if not self.queue.classes:
            return self.queue.service.mean()
        if self.customer_class:
            return self.queue.classes[self.customer_class].service.mean()
        kinds = self.queue.classes.values()
        return sum(rate_of(k.arrival) * k.service.mean() for k in kinds) / self.queue.arrival_rate

    def _parts(self) -> Mapping[str, Solution]:
        return self.classes

    def _shares_of_time(self) -> Floats | None:
        if self.number_in_system is not None:
            return counts.listed(self.number_in_system)
        shares = self._occupancy() if self._occupancy else None
        if shares is None and self._keeps_order and self.sojourn:
            # Whoever leaves then leaves behind all who came meanwhile (Keilson and Servi 1988).
            return counts.arrivals_during(self.sojourn, self.arrival_rate)
        return shares

    def _figure(self, measure: Measure, within: float | None) -> float | None:
        if measure.name == "utilisation" and self.queue.servers == math.inf:
            return None
        if measure.needs == WITHIN:
            return None if within is None else self.service_level(within)
        if measure.from_solution:
            return measure.from_solution(self)
        return super()._figure(measure, within)

    def _is_telling(self, measure: Measure) -> bool:
        return {
            "abandon_probability": self.queue.patience is not None,
            "block_probability": self.queue.capacity is not None,
            "baulk_probability": self.queue.baulking is not None,
            "downtime": self.queue.breakdowns is not None,
            "utilisation": not self.queue.is_plain,
        }.get(measure.name, not measure.is_secondary)

    def __repr__(self) -> str:
        measures = ["delay_probability", "mean_wait", "mean_queue_length", "mean_in_system"]
        losses = "abandon_probability", "block_probability", "baulk_probability"
        measures += [name for name in losses if getattr(self, name)]
        figures = ", ".join(f"{name}={getattr(self, name):.6g}" for name in measures)
        return (
            f"{type(self).__name__}(method={self.method!r}, exact={self.exact}, {figures}, "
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
    if probability >= 1:
        return delay
    return v.Mixture([v.Deterministic(0), delay], [1 - probability, probability])


def exponential_wait(probability: float, mean_delay: float) -> dict[str, Any]:
    """A solution's figures, when whoever is delayed waits an exponential time."""
    return {
        "delay_probability": probability,
        "mean_wait": probability * mean_delay,
        "wait_variance": probability * (2 - probability) * mean_delay**2,
        "wait": delayed(probability, v.Exponential(mean=mean_delay or 1)),
    }


def figures_of_delay(probability: float, delay: v.Distribution) -> dict[str, Any]:
    """A solution's figures, when whoever is delayed waits a time with this distribution."""
    wait = delayed(probability, delay)
    return {
        "delay_probability": probability,
        "mean_wait": wait.mean(),
        "wait_variance": wait.var(),
        "wait": wait,
    }


def mixed_figures(classes: Sequence[Solution]) -> dict[str, Any]:
    """The figures of all the customers together, from the solutions of classes that lose none."""
    rates = np.array([part.arrival_rate for part in classes])
    shares = (rates / rates.sum()).tolist()
    moments = [
        (p.delay_probability, p.mean_wait, p.wait_variance + p.mean_wait**2) for p in classes
    ]
    probability, mean, second = np.average(moments, axis=0, weights=shares).tolist()
    return {
        "delay_probability": probability,
        "mean_wait": mean,
        "wait_variance": variance_from(mean, second),
        "wait": v.Mixture([part.wait for part in classes], shares),
        "served_within": partial(_mixed_level, classes, shares),
    }


def _mixed_level(classes: Sequence[Solution], shares: list[float], within: float) -> float:
    return float(np.dot(shares, [part.service_level(within) for part in classes]))


def variance_from(mean: float, second: float) -> float:
    """From two moments, which may be infinite."""
    return second - mean * mean if math.isfinite(second) else math.inf


def no_wait(queue: Station, method: Method) -> Solution:
    """Nobody waits, or so few that rounding hides them, which is a relative error of 1."""
    return Solution(
        queue=queue,
        method=method.name,
        exact=method.exact,
        error=1.0 if queue.can_wait else 0.0,
        delay_probability=0.0,
        mean_wait=0.0,
        wait_variance=0.0,
        wait=v.Deterministic(0),
    )


def check_accuracy(error: float, delay_probability: float, *, cause: str) -> None:
    """Warn of a noticeable relative error, and refuse a large one, unless waits are very rare."""
    if min(error, 1) * delay_probability < _NEGLIGIBLE_PROBABILITY:
        return
    if not error <= LARGEST_ERROR:  # a nan is refused too
        raise v.ConvergenceError(
            f"the wait cannot be computed to {LARGEST_ERROR:.0%}, since {cause}; "
            "truncate long tails, round the times to a common grid, or simulate"
        )
    if error > _WARNING_ERROR:
        warn(
            f"the wait is accurate to only about {error:.0e} (relative), since {cause}",
            v.NumericalWarning,
        )

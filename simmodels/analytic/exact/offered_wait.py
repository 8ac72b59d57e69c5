"""M/M/c with any patience, a capacity, or both: Erlang A, M/M/c+G and M/M/c/K.

The offered wait V is what a customer would wait who never hung up. With the patience τ, the wait
is min(V, τ), and the customer is served if V < τ. Let H(x) = E min(τ, x), and let p be the chance
that just one server is idle. Then an arrival finds all busy, n waiting, and V = x with the density

    p λ exp(-c μ x) (λ H(x))^n / n!

(Baccelli and Hébuterne 1981; with a capacity, Movaghar 1998). Those who join have n < K - c, and
those turned away n = K - c. A server is free with the chance p / B(c - 1), by Erlang's B formula.
Every term is positive and is formed in logs, so the digits hold for any number of servers.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np
import scipy

import variates as v
from simmodels.analytic.exact.erlang_loss import log_erlang_b
from simmodels.analytic.numerics import lattice
from simmodels.analytic.numerics.factorisation import NOISE
from simmodels.analytic.numerics.panels import Panels, cuts_for
from simmodels.analytic.numerics.survival_table import Tail
from simmodels.analytic.numerics.tabulation import tabulate
from simmodels.analytic.solution import Method, Solution, check_accuracy, delayed
from simmodels.systems.features import CAPACITY, PATIENCE, SEVERAL_SERVERS, Requirement, Scope
from simmodels.systems.station import Station, is_exponential
from variates.support.arrays import Floats

_QUADRATURE_ERROR = 1e-10  # relative: ten times what the panels and the patience's table aim at
_POINTS_A_PANEL = 256  # straight lines between them follow the wait's sf to about 1e-5
_MOST_POINTS = 100_000  # a patience with many atoms has many panels, and needs few points in each


class _Line:
    """The densities above, as logarithms and without their factor p λ."""

    def __init__(self, queue: Station) -> None:
        self.arrival_rate = queue.arrival_rate
        self.departure_rate = queue.servers / queue.service.mean()
        self.places = None if queue.capacity is None else queue.capacity - queue.servers
        self.patience = None if queue.patience is None else _table_of(queue.patience)

    def staying(self, x: Floats) -> Floats:
        """P(τ > x)."""
        return np.ones_like(x) if self.patience is None else self.patience.sf(x)

    def log_joining(self, x: Floats) -> Floats:
        """The sum over n < K - c, which is a Poisson cdf and so the sf of a gamma time."""
        waiting = self._mean_waiting(x)
        unlimited = waiting - self.departure_rate * x
        if self.places is None:
            return unlimited
        return unlimited + v.Gamma(shape=self.places, scale=1).logsf(waiting)

    def log_full(self, x: Floats) -> Floats:
        """The term n = K - c, which is kept finite at 0."""
        assert self.places is not None
        waiting = np.maximum(self._mean_waiting(x), np.finfo(float).tiny)
        log_chance = v.Gamma(shape=self.places + 1, scale=1).logpdf(waiting)
        return waiting - self.departure_rate * x + log_chance

    def panels(self, log_density: Callable[[Floats], Floats]) -> Panels:
        """Panels that follow either density. Both are log-concave, since H is concave."""
        rate = self.arrival_rate + self.departure_rate
        corners = np.empty(0) if self.patience is None else self.patience.knots
        return Panels(cuts_for(log_density, scale=1 / rate, corners=corners, rate=rate))

    def _mean_waiting(self, x: Floats) -> Floats:
        return self.arrival_rate * (x if self.patience is None else self.patience.limited_mean(x))


@lru_cache(maxsize=8)  # a search for the number of servers solves many queues with one patience
def _table_of(patience: v.Distribution) -> Tail:
    return Tail(patience)


@dataclass(frozen=True, eq=False)
class _ServedWithin:
    """The share of arrivals who find a server free, or who get one within a time."""

    at_once: float
    panels: Panels
    density: Floats

    def __call__(self, time: float) -> float:
        return self.at_once + self.panels.integral_until(self.density, time)


def solve(queue: Station, *, name: str) -> Solution:
    """The steady state, under the name of the method that covers this case."""
    line = _Line(queue)
    panels = line.panels(line.log_joining)
    x = panels.nodes
    logs = line.log_joining(x)
    shape = np.exp(logs - logs.max())
    area = panels.integral(shape)
    shape /= area
    log_free = -log_erlang_b(queue.servers - 1, queue.load * queue.servers)
    log_busy = math.log(line.arrival_rate * area) + logs.max()
    free, busy, full = scipy.special.softmax([log_free, log_busy, _log_full_weight(line)])

    # The wait of one who joins while all are busy outlasts x if both V and τ do.
    staying = line.staying(x)
    outlasting = staying * panels.integral_after(shape)
    share = busy / (free + busy)
    mean_wait = share * panels.integral(outlasting)
    second_moment = share * panels.integral(2 * x * outlasting)
    not_balking = float(line.staying(np.zeros(1))[0])
    delay_probability = float(share * not_balking)
    hanging_up = 0.0 if queue.patience is None else panels.integral(shape * queue.patience.cdf(x))

    exponents = (line.arrival_rate + line.departure_rate) * panels.integral(shape * x)
    error = _QUADRATURE_ERROR + NOISE * exponents
    check_accuracy(error, delay_probability, cause="the line is so long at this load")
    return Solution(
        queue=queue,
        method=name,
        exact=True,
        error=error,
        delay_probability=delay_probability,
        mean_wait=float(mean_wait),
        wait_variance=float(max(second_moment - mean_wait**2, 0.0)),
        wait=_wait(line, panels, shape, delay_probability),
        abandon_probability=float(busy * hanging_up),
        block_probability=float(full),
        served_within=_ServedWithin(float(free), panels, busy * shape * staying),
    )


def _log_full_weight(line: _Line) -> float:
    """The log of P(full) / p. It has panels of its own, which keeps the digits of a tiny chance."""
    if line.places is None or (line.patience and line.patience.distribution.support()[1] == 0):
        return -math.inf
    panels = line.panels(line.log_full)
    logs = line.log_full(panels.nodes)
    return math.log(line.arrival_rate * panels.integral(np.exp(logs - logs.max()))) + logs.max()


def _wait(line: _Line, panels: Panels, offered: Floats, delay_probability: float) -> v.Distribution:
    """min(V, τ), from the density of a positive V. It has an atom wherever τ has one."""
    if delay_probability == 0:
        return v.Deterministic(0)
    count = int(np.clip(_MOST_POINTS // len(offered), 1, _POINTS_A_PANEL))
    fractions = np.arange(count) / count
    x, first = np.unique(panels.points(fractions), return_index=True)
    offered_sf = np.maximum(panels.integral_after(offered, fractions).ravel()[first], 0)
    sf = offered_sf * line.staying(x)
    masses = np.zeros_like(x)
    if line.patience is not None:
        values, chances, _ = lattice.atoms(line.patience.distribution)
        is_met = (values > 0) & (values < x[-1])
        at = np.searchsorted(x, values[is_met])
        masses[at] = chances[is_met] * offered_sf[at]
    smooth_sf = np.maximum(sf - lattice.beyond(masses), 0)
    weights = np.array([smooth_sf[0], masses.sum()])
    if not weights[1]:
        return delayed(delay_probability, tabulate(x, sf / sf[0]))
    parts = [tabulate(x, smooth_sf / weights[0]), v.Discrete(x[masses > 0], masses[masses > 0])]
    return delayed(delay_probability, v.Mixture(parts, weights / weights.sum()))


def has_exponential_patience(queue: Station) -> bool:
    """Whether customers hang up, at a constant rate."""
    patience = queue.patience
    return patience is not None and 0 < patience.mean() < math.inf and is_exponential(patience)


def _method(name: str, requirement: Requirement) -> Method:
    has_room = Requirement("room to wait", lambda queue: queue.capacity != queue.servers)
    scope = Scope(supports={SEVERAL_SERVERS, PATIENCE, CAPACITY}, requires=[requirement, has_room])
    return Method(name=name, exact=True, scope=scope, solve=partial(solve, name=name))


ERLANG_A = _method("erlang-a", Requirement("an exponential patience", has_exponential_patience))
ANY_PATIENCE = _method(
    "m/m/c+g", Requirement("a patience", lambda queue: queue.patience is not None)
)
FINITE_ROOM = _method(
    "m/m/c/k",
    Requirement(
        "a capacity, and no patience",
        lambda queue: queue.capacity is not None and queue.patience is None,
    ),
)

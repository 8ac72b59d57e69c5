"""M/M/c with any patience, a capacity and baulking: Erlang A, M/M/c+G, M/M/c/K and their like.

The offered wait V is what a customer would wait who never hung up. With the patience τ, the wait
is min(V, τ), and the customer is served if V < τ. Let H(x) = E min(τ, x), and let p be the chance
that just one server is idle. Then an arrival finds all busy, n waiting, and V = x with the density

    p λ b_0 exp(-c μ x) b_0 b_1 ... b_(n-1) (λ H(x))^n / n!,

where b_n is the chance of not baulking at a line of n (Baccelli and Hébuterne 1981; Movaghar 1998).
Those who join have n < K - c, and those turned away n = K - c. A server is free with the chance
p / B(c - 1), by Erlang's B formula. With an exponential patience or none, it is a birth-and-death
process.

Every term is positive and is formed in logs, so the digits hold for any number of servers.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial, reduce
from typing import Any

import numpy as np
import scipy

import variates as v
from simmodels.analytic.exact.erlang_loss import SOME_JOIN, erlang_shares, log_erlang_b
from simmodels.analytic.numerics import lattice
from simmodels.analytic.numerics.counts import MOST_COUNTS, trimmed
from simmodels.analytic.numerics.factorisation import NOISE
from simmodels.analytic.numerics.panels import Panels, cuts_for
from simmodels.analytic.numerics.sums import sum_of
from simmodels.analytic.numerics.survival_table import Tail
from simmodels.analytic.numerics.tabulation import NEGLIGIBLE, tabulate, with_atoms
from simmodels.analytic.solution import Method, Solution, check_accuracy, delayed
from simmodels.systems.features import (
    BAULKING,
    CAPACITY,
    PATIENCE,
    SEVERAL_SERVERS,
    Requirement,
    Scope,
)
from simmodels.systems.station import Station, is_exponential
from variates.support.arrays import Floats

_QUADRATURE_ERROR = 1e-10  # relative: ten times what the panels and the patience's table aim at
_LEAST_MEAN = 1e-250
_ALL_BUT_ROUNDING = 1 - 1e-6  # of the time, once nothing but the tail of the line is left
_POINTS_A_PANEL = 256  # straight lines between them follow the wait's sf to about 1e-5
_MOST_POINTS = 100_000  # a patience with many atoms has many panels, and needs few points in each
_TERMS_A_BLOCK = 64  # the panels of a block's first and last term serve those between

LogDensity = Callable[[Floats], Floats]


class _Line:
    """The densities above, as logarithms and without their factor p λ b_0.

    The lines that have a chance of baulking of their own are `listed`. The longer ones are a sum.
    """

    def __init__(self, queue: Station) -> None:
        self.arrival_rate = queue.arrival_rate
        self.departure_rate = queue.servers / queue.service.mean()
        self.places: Any = math.inf if queue.capacity is None else queue.capacity - queue.servers
        self.patience = None if queue.patience is None else _table_of(queue.patience)
        self.baulking = np.array(queue.baulking or [0.0])
        self.listed = range(int(min(len(queue.baulking or ()), self.places)))
        with np.errstate(divide="ignore"):
            self._log_joining = np.log1p(-self.baulking)
        self._log_products = np.append(0, np.cumsum(self._log_joining))
        first = len(self.listed)
        self.has_longer = first < self.places and self.log_reach(first + 1) > -math.inf

    def staying(self, x: Floats) -> Floats:
        """P(τ > x)."""
        return np.ones_like(x) if self.patience is None else self.patience.sf(x)

    def log_reach(self, n: int) -> float:
        """b_0 b_1 ... b_(n-1)."""
        more = n - self.baulking.size
        if more > 0:
            return self._log_products[-1] + more * self._log_joining[-1]
        return self._log_products[n]

    def log_joining(self, x: Floats) -> Floats:
        """The sum over n < K - c, of each term times b_n."""
        terms = (self.log_reach(n + 1) + self._log_term(n, x) for n in self.listed)
        longer = np.full_like(x, -np.inf)
        if self.has_longer:
            longer = self._log_joining[-1] + self.log_longer(x)
        return reduce(np.logaddexp, terms, longer)

    def log_longer(self, x: Floats) -> Floats:
        """The sum over the longer lines, which is the chance of a range of a Poisson count."""
        first = len(self.listed)
        joining = (1 - self.baulking[-1]) * self._mean_waiting(x)
        scale = self.log_reach(first) - first * self._log_joining[-1]
        log_range = _log_poisson_between(first, self.places, joining)
        return scale + joining - self.departure_rate * x + log_range

    def joining_panels(self) -> Panels:
        """Panels that follow `log_joining`."""
        longer = [self.log_longer] if self.has_longer else []
        ends = {n for block in _blocks(self.listed) for n in (block[0], block[-1])}
        return self.panels([*longer, *(partial(self._log_term, n) for n in ends)])

    def log_weights(self, lines: Sequence[int]) -> Iterator[float]:
        """The integral of the term of each line. Panels of its own keep a tiny one's digits."""
        never_waits = self.patience and self.patience.distribution.support()[1] == 0
        for block in _blocks(lines):
            panels = self.panels(partial(self._log_term, n) for n in {block[0], block[-1]})
            for n in block:
                integral = _log_integral(panels, partial(self._log_term, n))
                yield -math.inf if n and never_waits else self.log_reach(n) + integral

    def panels(self, log_densities: Iterable[LogDensity]) -> Panels:
        """Panels that follow terms, or the longer lines. All are log-concave, as H is concave."""
        rate = self.arrival_rate + self.departure_rate
        corners = np.empty(0) if self.patience is None else self.patience.knots
        cuts = [
            cuts_for(each, scale=1 / rate, corners=corners, rate=rate) for each in log_densities
        ]
        return Panels(np.unique(np.concatenate(cuts)))

    def _log_term(self, n: int, x: Floats) -> Floats:
        """The density for a line of n, if nobody baulked."""
        waiting = self._mean_waiting(x)
        return waiting - self.departure_rate * x + v.Gamma(shape=n + 1, scale=1).logpdf(waiting)

    def _mean_waiting(self, x: Floats) -> Floats:
        """λ H(x), which is kept above 0 so that its logarithm is finite."""
        limited = x if self.patience is None else self.patience.limited_mean(x)
        return np.maximum(self.arrival_rate * limited, _LEAST_MEAN)


def _blocks(lines: Sequence[int]) -> Iterator[Sequence[int]]:
    return (lines[n : n + _TERMS_A_BLOCK] for n in range(0, len(lines), _TERMS_A_BLOCK))


def _log_integral(panels: Panels, log_density: LogDensity) -> float:
    logs = log_density(panels.nodes)
    return math.log(panels.integral(np.exp(logs - logs.max()))) + logs.max()


def _log_poisson_between(low: int, high: float, means: Floats) -> Floats:
    """The log of P(low <= N < high), as a difference of the two tails that are the smaller."""
    first, last = (v.Gamma(shape=n, scale=1) if 0 < n < math.inf else None for n in (low, high))
    if last is None:
        return first.logcdf(means) if first else np.zeros_like(means)
    if first is None:
        return last.logsf(means)
    is_low = means < (low + high) / 2
    whole = np.where(is_low, first.logcdf(means), last.logsf(means))
    outside = np.where(is_low, last.logcdf(means), first.logsf(means))
    return whole + np.log(-np.expm1(outside - whole))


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
    panels = line.joining_panels()
    x = panels.nodes
    logs = line.log_joining(x)
    shape = np.exp(logs - logs.max())
    area = panels.integral(shape)
    shape /= area
    log_idle, log_rate = _log_idle(queue, line)
    log_weights = [
        log_idle + math.log1p(-line.baulking[0]),
        log_rate + math.log(area) + logs.max(),
        log_rate + next(line.log_weights([line.places])) if queue.capacity else -math.inf,
        _log_baulking(line, log_idle, log_rate) if queue.baulking else -math.inf,
    ]
    free, busy, full, baulked = scipy.special.softmax(log_weights)

    # The wait of one who joins while all are busy outlasts x if both V and τ do.
    staying = line.staying(x)
    outlasting = staying * panels.integral_after(shape)
    share = busy / (free + busy)
    mean_wait = share * panels.integral(outlasting)
    second_moment = share * panels.integral(2 * x * outlasting)
    delay_probability = float(share * line.staying(np.zeros(1))[0])
    hanging_up = 0.0 if queue.patience is None else panels.integral(shape * queue.patience.cdf(x))

    exponents = (line.arrival_rate + line.departure_rate) * panels.integral(shape * x)
    error = _QUADRATURE_ERROR + NOISE * exponents
    check_accuracy(error, delay_probability, cause="the line is so long at this load")
    waits = _Waits(line, panels, shape)
    wait: v.Distribution = v.Deterministic(0)
    if delay_probability:
        wait = delayed(delay_probability, waits.of_delayed())
    return Solution(
        queue=queue,
        method=name,
        exact=True,
        error=error,
        delay_probability=delay_probability,
        mean_wait=float(mean_wait),
        wait_variance=float(max(second_moment - mean_wait**2, 0.0)),
        wait=wait,
        abandon_probability=float(busy * hanging_up),
        block_probability=float(full),
        baulk_probability=float(baulked),
        served_within=_ServedWithin(float(free), panels, busy * shape * staying),
        _sojourn=partial(waits.sojourn, queue.service, share) if queue.patience else None,
        _occupancy=partial(_occupancy, queue, line, scipy.special.logsumexp(log_weights)),
    )


def _log_idle(queue: Station, line: _Line) -> tuple[float, float]:
    """The logs of P(a server is idle) / p, and of the rate λ b_0 at which customers then join."""
    rate = line.arrival_rate * (1 - line.baulking[0])
    return -log_erlang_b(queue.servers - 1, rate * queue.service.mean()), math.log(rate)


def _log_baulking(line: _Line, log_idle: float, log_rate: float) -> float:
    """The log of P(an arrival baulks) / p."""
    logs = [log_idle - log_rate, *line.log_weights(line.listed)]
    chances = [line.baulking[0], *line.baulking[line.listed]]
    if line.has_longer:
        logs.append(_log_integral(line.panels([line.log_longer]), line.log_longer))
        chances.append(line.baulking[-1])
    with np.errstate(divide="ignore"):
        return log_rate + np.logaddexp.reduce(logs + np.log(chances))


def _occupancy(queue: Station, line: _Line, log_total: float) -> Floats:
    log_idle, log_rate = _log_idle(queue, line)
    total = math.exp(log_idle - log_total)
    shares = [*total * erlang_shares(queue.servers - 1, math.exp(log_rate) * queue.service.mean())]
    for log_weight in line.log_weights(range(min(line.places + 1, MOST_COUNTS))):
        shares.append(math.exp(log_rate + log_weight - log_total))
        total += shares[-1]
        if total > _ALL_BUT_ROUNDING and shares[-1] * len(shares) < NEGLIGIBLE:
            break
    return trimmed(np.array(shares))


class _Waits:
    """min(V, τ), from the density of a positive V. It has an atom wherever τ has one."""

    def __init__(self, line: _Line, panels: Panels, offered: Floats) -> None:
        self._line, self._panels, self._offered = line, panels, offered
        count = int(np.clip(_MOST_POINTS // len(offered), 1, _POINTS_A_PANEL))
        self._fractions = np.arange(count) / count

    def of_delayed(self) -> v.Distribution:
        """The wait of those who wait at all."""
        x, smooth_sf, masses = self._parts()
        return with_atoms(tabulate(x, smooth_sf / smooth_sf[0]), smooth_sf[0], x, masses)

    def sojourn(self, service: v.Distribution, busy: float) -> v.Distribution:
        """τ for those who hang up, and V + S for the others, if this share find no server free."""
        x, smooth_sf, masses = self._parts()
        _, served_sf = self._after(self._offered * self._line.staying(self._panels.nodes))
        impatient_sf = np.maximum(smooth_sf - served_sf, 0)
        masses[0] = 1 - self._line.staying(np.zeros(1))[0]
        parts = [(1 - busy, service)]
        if masses.any():
            parts.append((busy * masses.sum(), v.Discrete(x, masses)))
        if impatient_sf[0] > NEGLIGIBLE:
            parts.append((busy * impatient_sf[0], tabulate(x, impatient_sf)))
        if served_sf[0] > NEGLIGIBLE:
            parts.append((busy * served_sf[0], sum_of(tabulate(x, served_sf), service)))
        weights, times = zip(*parts, strict=True)
        return v.Mixture(times, weights)

    def _parts(self) -> tuple[Floats, Floats, Floats]:
        """Points, the chance of a longer wait that is no atom, and the atom at each above 0."""
        x, offered_sf = self._after(self._offered)
        masses = np.zeros_like(x)
        if self._line.patience is not None:
            values, chances, _ = lattice.atoms(self._line.patience.distribution)
            is_met = (values > 0) & (values < x[-1])
            at = np.searchsorted(x, values[is_met])
            masses[at] = chances[is_met] * offered_sf[at]
        return x, np.maximum(offered_sf * self._line.staying(x) - lattice.beyond(masses), 0), masses

    def _after(self, density: Floats) -> tuple[Floats, Floats]:
        x, first = np.unique(self._panels.points(self._fractions), return_index=True)
        after = self._panels.integral_after(density, self._fractions)
        return x, np.maximum(after.ravel()[first], 0)


def has_exponential_patience(queue: Station) -> bool:
    """Whether customers hang up, at a constant rate."""
    patience = queue.patience
    return patience is not None and 0 < patience.mean() < math.inf and is_exponential(patience)


def _method(name: str, requirement: Requirement, *features: str) -> Method:
    has_room = Requirement("room to wait", lambda queue: queue.capacity != queue.servers)
    scope = Scope(
        supports={SEVERAL_SERVERS, PATIENCE, CAPACITY, *features},
        requires=[requirement, has_room, SOME_JOIN],
    )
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
WITH_BAULKING = _method(
    "baulking", Requirement("baulking", lambda queue: queue.baulking is not None), BAULKING
)

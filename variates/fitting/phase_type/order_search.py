"""The search for the number of branches and their orders, shared by fits to shapes and to data.

It is a beam search over the number of phases. The best few mixtures of each size are kept, and
larger ones are made from them: a branch gains a phase, or a new branch joins. Each is improved
briefly, the promising ones fully, and a local search then moves phases between the winner's
branches. The search for one budget is the start of the search for the next, which is why more
phases never do worse.
"""

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple, Protocol

import numpy as np

from variates.errors import ConvergenceError, InputError
from variates.fitting.phase_type.branches import Branches
from variates.support import checks, notices
from variates.support.arrays import Floats

MOST_PHASES = 500  # the shape kernels start from exp(-y), which underflows soon after y = 700

# The effort for each size. These are no theory: more of any costs time, and misses fewer optima.
_BEAM_WIDTH = 3  # mixtures kept
_FINALISTS = 6  # starts of one round that are improved fully
_RANDOM_STARTS = 8
_MOST_RANDOM_BRANCHES = 5
_MOST_TRANSFERS = 16  # pairs of branches tried in one round
# For given orders, the starts grow with the number of branches, up to a limit.
_STARTS_PER_BRANCH = 16
_MOST_STARTS = 96

# A new branch has a low order as a rule, so all of those are tried, and a few higher ones.
_LOW_ORDERS = (1, 2, 3, 4)
_HIGH_ORDER_DRAWS = 4
_PARENTS = 2  # of the beam, that are given a new branch
_LOG_ODDS_SD = 2.5  # of the quantile where it goes: one draw in four is beyond 5% or 95%
_LOG_MEAN_SD = 0.6  # or it goes beside another branch, mostly within a factor of 2
_NEW_SHARE = 0.3  # of that tail's or that branch's probability, so the parent is little disturbed


class ScoredMixture(NamedTuple):
    """A mixture and its loss, of which less is better."""

    loss: float
    branches: Branches


class MixtureObjective(Protocol):
    """What the search needs to know of a fitting problem."""

    least_order: int  # some branch must have at least this order

    def quantiles(self, levels: Floats) -> Floats:
        """Rough positive quantiles of the thing to be fitted, as places to put a branch."""

    def initial_guesses(self, phases: int) -> Iterable[Branches]:
        """Mixtures of this size that theory recommends."""

    def improve(self, start: Branches, *, briefly: bool) -> ScoredMixture:
        """A local search over the means and weights."""


def checked_budget(phases: object, orders: object) -> tuple[int, Floats | None]:
    """The number of phases, and the orders if those were given instead."""
    if checks.one_of(phases=phases, orders=orders) == "phases":
        return checks.integer("phases", phases, least=1, most=MOST_PHASES), None
    given = checks.vector("orders", orders)
    total = sum(checks.integer("an order", order, least=1) for order in given)
    if total > MOST_PHASES:
        raise InputError(f"the orders may add up to {MOST_PHASES}, not {total}")
    return total, given


def best_of_each_size(objective: MixtureObjective, phases: int) -> Iterator[list[ScoredMixture]]:
    """For each number of phases up to `phases`, the best few mixtures, best first."""
    kept: dict[int, list[ScoredMixture]] = {}
    sizes = range(objective.least_order, phases + 1)
    with notices.progress("Searching orders", len(sizes)) as advance:
        for size in sizes:
            rng = np.random.default_rng(size)
            starts = [*objective.initial_guesses(size), *_extensions(objective, kept, size, rng)]
            for _ in range(_RANDOM_STARTS):
                starts.append(_random_start(objective, _random_orders(objective, size, rng), rng))
            best = _best_from(objective, starts, [])
            if not best:
                raise ConvergenceError("every start overflowed; change the unit of time")
            leader = None
            while leader != _structure(best[0].branches):  # until transfers find no new leader
                leader = _structure(best[0].branches)
                best = _best_from(objective, _transfers(best[0].branches, rng), best)
            kept[size] = best
            advance()
            yield best


def best_of_orders(
    objective: MixtureObjective, orders: Floats, *, ordered: bool
) -> list[ScoredMixture]:
    """The best few mixtures of given orders. If `ordered`, their means start in rising order."""
    rng = np.random.default_rng(0)
    starts = []
    for _ in range(min(_STARTS_PER_BRANCH * orders.size, _MOST_STARTS)):
        start = _random_start(objective, orders, rng)
        starts.append(start if ordered else start.with_means(rng.permutation(start.means)))
    found = sorted((objective.improve(start, briefly=False) for start in starts), key=_loss)
    return _distinct(found)


def _best_from(
    objective: MixtureObjective, starts: Iterable[Branches], held: list[ScoredMixture]
) -> list[ScoredMixture]:
    """The best few of those `held` and those that the most promising `starts` lead to."""
    possible = (start for start in starts if start.orders.max() >= objective.least_order)
    screened = _distinct(objective.improve(start, briefly=True) for start in possible)
    finals = [objective.improve(one.branches, briefly=False) for one in screened[:_FINALISTS]]
    return _distinct(held + finals)[:_BEAM_WIDTH]


def _loss(candidate: ScoredMixture) -> float:
    return candidate.loss


def _structure(branches: Branches) -> bytes:
    """The orders by rising mean, as a key: mixtures that share it count as the same optimum."""
    return branches.orders[branches.means.argsort()].tobytes()


def _distinct(candidates: Iterable[ScoredMixture]) -> list[ScoredMixture]:
    """The best of each sequence of orders, best first."""
    best: dict[bytes, ScoredMixture] = {}
    for candidate in sorted((c for c in candidates if math.isfinite(c.loss)), key=_loss):
        best.setdefault(_structure(candidate.branches), candidate)
    return list(best.values())


def _extensions(
    objective: MixtureObjective,
    kept: dict[int, list[ScoredMixture]],
    size: int,
    rng: np.random.Generator,
) -> Iterator[Branches]:
    """Mixtures of `size` phases, made from smaller ones by adding a phase or a branch."""
    for _, parent in kept.get(size - 1, []):
        for gain in np.eye(parent.orders.size):
            yield parent.with_orders(parent.orders + gain)
    lowest = max(_LOW_ORDERS) + 1
    log_orders = rng.uniform(math.log(lowest), math.log(max(size, lowest)), _HIGH_ORDER_DRAWS)
    high_orders = np.unique(np.exp(log_orders).round())
    for order in (*_LOW_ORDERS, *map(int, high_orders)):
        for _, (orders, means, weights) in kept.get(size - order, [])[:_PARENTS]:
            level = 1 / (1 + math.exp(rng.normal(0, _LOG_ODDS_SD)))
            sibling = rng.integers(orders.size)
            factor = math.exp(rng.normal(0, _LOG_MEAN_SD))
            at_quantile = (objective.quantiles(np.array(level)), _NEW_SHARE * min(level, 1 - level))
            by_sibling = (means[sibling] * factor, _NEW_SHARE * weights[sibling])
            for mean, weight in (at_quantile, by_sibling):
                yield Branches.of([*orders, order], [*means, mean], [*weights, weight])


def _transfers(parent: Branches, rng: np.random.Generator) -> Iterator[Branches]:
    """One branch gives another one phase, or now and then several, and goes if it has none left."""
    pairs = list(itertools.permutations(range(parent.orders.size), 2))
    for index in rng.permutation(len(pairs))[:_MOST_TRANSFERS]:
        giver, taker = pairs[index]
        for count in {1, rng.integers(1, parent.orders[giver] + 1)}:
            orders = parent.orders.copy()
            orders[giver] -= count
            orders[taker] += count
            yield parent.with_orders(orders).select(orders > 0)


def _random_orders(objective: MixtureObjective, size: int, rng: np.random.Generator) -> Floats:
    """Random orders that add up to `size`, one of them high enough (Johnson's Theorem 2)."""
    spare = size - objective.least_order + 1
    cuts = np.unique(rng.integers(0, spare, rng.integers(0, _MOST_RANDOM_BRANCHES)))
    orders = np.diff(np.concatenate([[0], cuts[cuts > 0], [spare]])).astype(float)
    orders[rng.integers(orders.size)] += objective.least_order - 1
    return orders


def _random_start(
    objective: MixtureObjective, orders: Floats, rng: np.random.Generator
) -> Branches:
    """Each branch takes a random slice of the probability, and its mean from the middle of it."""
    weights = rng.dirichlet(np.ones(orders.size))
    return Branches(orders.copy(), objective.quantiles(np.cumsum(weights) - weights / 2), weights)

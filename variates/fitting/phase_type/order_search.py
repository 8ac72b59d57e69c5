"""The search for the number of branches and their orders, shared by fits to shapes and to data.

The budget grows one phase at a time. The best few mixtures of each size are kept, and larger ones
are made from them: a branch gains a phase, or a new branch joins. Each is improved briefly, the
promising ones fully, and the winner then trades phases between its branches. The search for one
budget is the start of the search for the next, which is why more phases never do worse.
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

MOST_PHASES = 500
_KEPT = 3  # mixtures of each size
_FINALISTS = 6  # of one round of starts
_FRESH_STARTS = 8
_MOST_TRADES = 16


class Candidate(NamedTuple):
    loss: float
    branches: Branches


class Landscape(Protocol):
    """What the search needs to know of a fitting problem."""

    least_order: int  # some branch must have at least this order

    def quantiles(self, levels: Floats) -> Floats:
        """Rough positive quantiles of the thing to be fitted, as places to put a branch."""

    def seeds(self, phases: int) -> Iterable[Branches]:
        """Mixtures of this size that theory recommends."""

    def improve(self, start: Branches, *, briefly: bool) -> Candidate:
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


def best_of_each_size(landscape: Landscape, phases: int) -> Iterator[list[Candidate]]:
    """For each number of phases up to `phases`, the best few mixtures, best first."""
    kept: dict[int, list[Candidate]] = {}
    sizes = range(landscape.least_order, phases + 1)
    with notices.progress("Searching orders", len(sizes)) as advance:
        for size in sizes:
            rng = np.random.default_rng(size)
            starts = [*landscape.seeds(size), *_offspring(landscape, kept, size, rng)]
            starts += (
                _spread(landscape, _split(landscape, size, rng), rng) for _ in range(_FRESH_STARTS)
            )
            best = _contest(landscape, starts, [])
            if not best:
                raise ConvergenceError("every start overflowed; change the unit of time")
            traded = None
            while traded != _structure(best[0].branches):  # until trading finds no new leader
                traded = _structure(best[0].branches)
                best = _contest(landscape, _trades(best[0].branches, rng), best)
            kept[size] = best
            advance()
            yield best


def best_of_orders(landscape: Landscape, orders: Floats, *, ordered: bool) -> list[Candidate]:
    """The best few mixtures of given orders. If `ordered`, their means start in rising order."""
    rng = np.random.default_rng(0)
    starts = []
    for _ in range(16 * min(orders.size, 6)):
        start = _spread(landscape, orders, rng)
        starts.append(start if ordered else start._replace(means=rng.permutation(start.means)))
    found = sorted((landscape.improve(start, briefly=False) for start in starts), key=_loss)
    return _distinct(found)


def _contest(
    landscape: Landscape, starts: Iterable[Branches], held: list[Candidate]
) -> list[Candidate]:
    possible = (start for start in starts if start.orders.max() >= landscape.least_order)
    heats = _distinct(landscape.improve(start, briefly=True) for start in possible)
    finals = [landscape.improve(heat.branches, briefly=False) for heat in heats[:_FINALISTS]]
    return _distinct(held + finals)[:_KEPT]


def _loss(candidate: Candidate) -> float:
    return candidate.loss


def _structure(branches: Branches) -> bytes:
    return branches.orders[branches.means.argsort()].tobytes()


def _distinct(candidates: Iterable[Candidate]) -> list[Candidate]:
    """The best of each sequence of orders, best first."""
    best: dict[bytes, Candidate] = {}
    for candidate in sorted((c for c in candidates if math.isfinite(c.loss)), key=_loss):
        best.setdefault(_structure(candidate.branches), candidate)
    return list(best.values())


def _offspring(
    landscape: Landscape, kept: dict[int, list[Candidate]], size: int, rng: np.random.Generator
) -> Iterator[Branches]:
    for _, parent in kept.get(size - 1, []):
        for gain in np.eye(parent.orders.size):
            yield parent._replace(orders=parent.orders + gain)
    # A new branch has a low order as a rule; higher ones are tried ever more thinly.
    higher = np.unique(np.exp(rng.uniform(math.log(5), math.log(max(size, 5)), 4)).round())
    for order in (1, 2, 3, 4, *map(int, higher)):
        for _, (orders, means, weights) in kept.get(size - order, [])[:2]:
            level = 1 / (1 + math.exp(rng.normal(0, 2.5)))
            sibling = rng.integers(orders.size)
            places = [
                (landscape.quantiles(np.array(level)), 0.3 * min(level, 1 - level)),
                (means[sibling] * math.exp(rng.normal(0, 0.6)), 0.3 * weights[sibling]),
            ]
            for mean, weight in places:
                yield Branches.of([*orders, order], [*means, mean], [*weights, weight])


def _trades(parent: Branches, rng: np.random.Generator) -> Iterator[Branches]:
    """One branch gives another one phase, or now and then several, and goes if it has none left."""
    pairs = list(itertools.permutations(range(parent.orders.size), 2))
    for index in rng.permutation(len(pairs))[:_MOST_TRADES]:
        giver, taker = pairs[index]
        for count in {1, rng.integers(1, parent.orders[giver] + 1)}:
            orders = parent.orders.copy()
            orders[[giver, taker]] += -count, count
            yield parent._replace(orders=orders).select(orders > 0)


def _split(landscape: Landscape, size: int, rng: np.random.Generator) -> Floats:
    """Random orders for up to five branches, one of them high enough (Johnson's Theorem 2)."""
    spare = size - landscape.least_order + 1
    cuts = np.unique(rng.integers(0, spare, rng.integers(0, 5)))
    orders = np.diff(np.concatenate([[0], cuts[cuts > 0], [spare]])).astype(float)
    orders[rng.integers(orders.size)] += landscape.least_order - 1
    return orders


def _spread(landscape: Landscape, orders: Floats, rng: np.random.Generator) -> Branches:
    """Each branch takes a random slice of the probability, and its mean from the middle of it."""
    weights = rng.dirichlet(np.ones(orders.size))
    return Branches(orders.copy(), landscape.quantiles(np.cumsum(weights) - weights / 2), weights)

"""Which products of weights and deviations are controls, and how much each is expected to explain.

Any choice is valid, and a better one explains more. What a draw does to the waits to come is near
to a quadratic in the work at each node. So each deviation is weighed by that work and by a few
functions of it, and the products of two deviations stand for what a slot's own draws do to it.
"""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from simmodels.simulation.martingales.kernels import ONE, VARIANCE
from simmodels.simulation.martingales.timing import Timing
from variates.support.arrays import Integers

_MOST_CONTROLS = 600
_MOST_RANK = 3


class Factor(NamedTuple):
    """A weight or an input, by its first row. Arrivals and the constant belong to no node."""

    row: int
    node: int | None
    rank: int
    further: tuple[int, ...] = ()  # of an input: which of `SQUARE` and `CAPPED` are used
    is_blind: bool = False  # of an input: the state may foretell it, and so must not weigh it


class Products(NamedTuple):
    """The controls of a system.

    Attributes
    ----------
    pairs, changes : ndarray
        The rows whose products are summed over each batch, and those whose products change over it.
    chosen, ranks : ndarray
        The controls, among all of those under every shape in time, and their ranks.
    """

    pairs: Integers
    changes: Integers
    chosen: Integers
    ranks: Integers


def products_of(
    weights: Sequence[Factor], inputs: Collection[Factor], main: Collection[int], timing: Timing
) -> Products:
    """The best of them. The first weight is the constant, and the `main` nodes matter to all."""
    pairs = list(_pairs(weights, inputs, main))
    has_changes = timing.batches > 1 or timing.is_stationary
    changing = list(_changes(weights, main)) if has_changes else []
    products = np.array(pairs + changing, np.int64).reshape(-1, 3)
    ranks = products[:, 2] + timing.shape_ranks[:, None]
    beyond = np.sort(ranks, axis=None)[_MOST_CONTROLS:].min(initial=_MOST_RANK + 1)
    is_chosen = ranks < max(beyond, 1)
    needed = np.flatnonzero(is_chosen.any(axis=0))
    chosen = np.flatnonzero(is_chosen[:, needed])
    sums, changes = np.split(products[needed, :2], [needed.searchsorted(len(pairs))])
    return Products(sums.copy(), changes, chosen, ranks[:, needed].ravel()[chosen])


def _pairs(
    weights: Sequence[Factor], inputs: Collection[Factor], main: Collection[int]
) -> Iterator[tuple[int, int, int]]:
    yield from ((ONE, each.row, each.rank) for each in inputs if each.is_blind)
    inputs = [each for each in inputs if not each.is_blind]
    for each in inputs:
        for weight in weights:
            rank = weight.rank + each.rank
            if _are_apart(weight, each):
                rank += 1 if weight.node in main else 2
            yield weight.row, each.row, rank
            for row in each.further:
                yield weight.row, each.row + row, rank + 1 + (weight.row != ONE)
        yield ONE, each.row + VARIANCE, each.rank + 1  # less the squared deviation, by then
    for a, b in itertools.combinations(inputs, 2):
        yield a.row, b.row, a.rank + b.rank + 1 + _are_apart(a, b)


def _changes(weights: Sequence[Factor], main: Collection[int]) -> Iterator[tuple[int, int, int]]:
    for a, b in itertools.combinations_with_replacement(weights, 2):
        if b.row != ONE:
            is_minor = {a.node, b.node}.isdisjoint([None, *main])
            rank = a.rank + b.rank
            yield a.row, b.row, (2 * rank + 1 if _are_apart(a, b) else rank) + is_minor


def _are_apart(a: Factor, b: Factor) -> bool:
    return None not in (a.node, b.node) and a.node != b.node

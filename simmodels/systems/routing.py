"""Where a customer goes after a service: by chance, or by the state of the next nodes."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, TypeAlias

import variates as v
from simmodels.systems.given_inputs import ByName, named
from variates.support import checks

ROUTING_ROUNDING = 1e-9  # chances that add up to within this of 1 leave no way out
# Chances with so many decimals may be rounded ones, whose sum was meant to be 1. A sum just under
# 1 needs more of them, since it may also mean a rare way out.
_DECIMALS_IF_OVER = 3
_DECIMALS_IF_UNDER = 6


@dataclass(frozen=True, init=False, repr=False)
class Rule:
    """A choice among nodes that depends on who is there."""

    nodes: tuple[str, ...]

    def __init__(self, *nodes: str) -> None:
        are_names = all(isinstance(node, str) for node in nodes)
        if not (are_names and 1 < len(set(nodes)) == len(nodes)):
            raise v.InputError(f"{type(self).__name__} takes the names of two or more nodes")
        vars(self)["nodes"] = nodes

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(map(repr, self.nodes))})"


class Shortest(Rule):
    """In `routing`, the node with the fewest present, among those that are not full.

    If all are full, the customer is blocked until any of them has a place.

    Parameters
    ----------
    *nodes : str
        The names of two or more nodes. A tie goes to the one that is named first.

    Examples
    --------
    >>> import simmodels as sm
    >>> nodes = {"door": sm.Node(service=0), "a": sm.Node(service=3), "b": sm.Node(service=3)}
    >>> routing = {"door": {sm.Shortest("a", "b"): 1}}
    >>> shop = sm.Network(nodes=nodes, arrivals={"door": 2}, routing=routing)
    >>> shop.simulate(until=100)["mean_wait"].value
    0.0
    """


class FirstFree(Rule):
    """In `routing`, the first of the nodes that has room.

    A node with a `capacity` has room while it is not full, and one without while it has a free
    server. If none has room, the customer waits at the first without a capacity. If all have one,
    it is blocked until any of them has a place.

    Parameters
    ----------
    *nodes : str
        The names of two or more nodes, in order of preference.

    Examples
    --------
    >>> import simmodels as sm
    >>> sm.FirstFree("ward", "overflow").nodes
    ('ward', 'overflow')
    """


Routing: TypeAlias = Mapping[str, Mapping[Any, float]]  # from a name to a name or a `Rule`


def routing_from(given: object) -> Routing:
    """For each node, the chances of the next one, which add up to 1 at most."""
    return ByName(
        (node, chances_from(f"the next node after {node!r}", row))
        for node, row in named("routing", given).items()
    )


def chances_from(what: str, given: object) -> Mapping[Any, float]:
    """Chances by name, or by rule, that add up to 1 at most."""
    if not isinstance(given, Mapping):
        raise v.InputError(f"the chances of {what} must be a dict, such as {{{given!r}: 1}}")
    chances = {
        key: checks.probability(f"the chance of {key!r} as {what}", chance)
        for key, chance in given.items()
    }
    total = math.fsum(chances.values())
    if abs(total - 1) > ROUTING_ROUNDING and _is_rounded_from_one(chances.values()):
        return ByName((key, chance / total) for key, chance in chances.items())
    if total > 1 + ROUTING_ROUNDING:
        raise v.InputError(
            f"the chances of {what} add up to {total:.10g}; they may add up to 1 at most"
        )
    return ByName(chances)


def _is_rounded_from_one(chances: Collection[float]) -> bool:
    """As 0.667, 0.167 and 0.167 are."""
    decimals = max((-int(Decimal(repr(x)).as_tuple().exponent) for x in chances), default=0)
    excess = math.fsum(chances) - 1
    needed = _DECIMALS_IF_OVER if excess > 0 else _DECIMALS_IF_UNDER
    return decimals >= needed and abs(excess) < len(chances) * 10.0**-decimals / 2

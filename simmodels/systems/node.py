"""One station: its servers, its line, and the rules by which they meet."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Mapping, Sequence
from dataclasses import InitVar, dataclass
from typing import Any

import variates as v
from simmodels.systems.given_inputs import (
    ByName,
    Fits,
    GivenService,
    GivenTime,
    amount,
    call_that_builds,
    capacity_from,
    fits_among,
    named,
    patience_from,
    servers_from,
    service_from,
)
from simmodels.systems.schedule import MOST_SERVERS, PREEMPTIONS, Schedule
from variates.support import checks

MOST_INITIAL = 1_000_000


@dataclass(frozen=True, init=False, repr=False)
class Breakdowns:
    """How each server of a station fails and is repaired, independently of the others.

    A failure interrupts the service under way, and its customer goes to the head of the line.

    Parameters
    ----------
    up : Distribution, float or Fit
        The time from the start, or from a repair, to the next failure.
    repair : Distribution, float or Fit
        The time that a repair takes. It begins at once.
    clock : {"calendar", "busy"}, default "calendar"
        Whether `up` counts all time, or only the time spent serving.
    preemption : {"resume", "restart"}, default "resume"
        Whether an interrupted service goes on where it stopped, or takes its whole time again.

    Raises
    ------
    InputError
        If a time can be negative, or has no positive, finite mean.

    Examples
    --------
    >>> import simmodels as sm
    >>> import variates as v
    >>> sm.Breakdowns(up=v.Exponential(mean=90), repair=10).availability
    0.9
    """

    up: v.Distribution
    repair: v.Distribution
    clock: str = "calendar"
    preemption: str = "resume"
    _fits: InitVar[Fits | None] = None  # no field, but `dataclasses.replace` passes it on

    def __init__(
        self,
        *,
        up: GivenTime,
        repair: GivenTime,
        clock: str = "calendar",
        preemption: str = "resume",
        _fits: Fits | None = None,
    ) -> None:
        vars(self).update(
            _fits=fits_among(_fits, up=up, repair=repair),
            up=amount("up", up),
            repair=amount("repair", repair),
            clock=checks.choice("clock", clock, ["calendar", "busy"]),
            preemption=checks.choice("preemption", preemption, PREEMPTIONS),
        )

    @property
    def availability(self) -> float:
        """The share of the time for which a server is up, if it always has work."""
        return self.up.mean() / (self.up.mean() + self.repair.mean())

    def __repr__(self) -> str:
        return call_that_builds(self)


@dataclass(frozen=True, init=False, repr=False)
class Node:
    """One station of a `Network`: a line before identical servers.

    Parameters
    ----------
    service : Distribution, float, Series or a fit, optional
        The service time, which may be 0. Customers take a series' values in the order in which they
        come here. Without it, a customer takes its class's service time, or else its own size.
    servers : int, math.inf or Schedule, default 1
        The number of servers. With `math.inf` the node is a pure delay.
    patience : Distribution, float or Fit, optional
        How long a customer waits here before leaving the whole network. By default, for ever.
    capacity : int, optional
        The most customers who can be here, counting those at a server. When it is reached, an
        arrival from outside is turned away, and one from another node blocks its server there.
    initial : int or dict of str to int, optional
        How many customers are here at time 0, by class if there are classes.
    preemption : {"resume", "restart"}, optional
        Lets a customer interrupt the service of one with a lower priority, which later goes on
        where it stopped, or takes its whole time again.
    breakdowns : Breakdowns, optional
        How the servers fail.
    baulking : sequence of float, optional
        The chance of not joining if 0, 1, 2, ... are waiting. The last holds for any longer line.
        Whoever baulks leaves the whole network.
    batch : tuple of two ints, or int, optional
        The fewest and the most customers whom a server takes together, in one service time.
    uses : dict of str to int, optional
        The units of the network's `pools` that a service here needs while it lasts.
    takes : dict of str to int, optional
        The units that a customer needs to start its service here, and then keeps.
    frees : sequence of str, optional
        The pools whose units a customer gives back on leaving this node. It gives back all that
        it still has on leaving the network.

    Raises
    ------
    InputError
        If a time can be negative, a count is out of range, or two fields cannot be combined.

    Examples
    --------
    >>> import simmodels as sm
    >>> sm.Node(service=5, servers=2, capacity=6)
    Node(service=Deterministic(5), servers=2, capacity=6)
    """

    service: v.Distribution | v.Series | None
    servers: Any
    patience: v.Distribution | None = None
    capacity: int | None = None
    initial: int | Mapping[str, int] | None = None
    preemption: str | None = None
    breakdowns: Breakdowns | None = None
    baulking: tuple[float, ...] | None = None
    batch: tuple[int, int] | None = None
    uses: Mapping[str, int] | None = None
    takes: Mapping[str, int] | None = None
    frees: tuple[str, ...] | None = None
    _fits: InitVar[Fits | None] = None  # no field, but `dataclasses.replace` passes it on

    def __init__(
        self,
        *,
        service: GivenService | None = None,
        servers: float | Schedule = 1,
        patience: GivenTime | None = None,
        capacity: int | None = None,
        initial: int | Mapping[str, int] | None = None,
        preemption: str | None = None,
        breakdowns: Breakdowns | None = None,
        baulking: Sequence[float] | None = None,
        batch: Sequence[int] | int | None = None,
        uses: Mapping[str, int] | None = None,
        takes: Mapping[str, int] | None = None,
        frees: Sequence[str] | str | None = None,
        _fits: Fits | None = None,
    ) -> None:
        if not isinstance(breakdowns, Breakdowns | None):
            raise v.InputError("breakdowns must be Breakdowns(up=..., repair=...)")
        if preemption is not None:
            checks.choice("preemption", preemption, PREEMPTIONS)
        servers = servers_from(servers)
        vars(self).update(
            _fits=fits_among(_fits, service=service, patience=patience),
            service=None if service is None else service_from("service", service),
            servers=servers,
            patience=None if patience is None else patience_from("patience", patience),
            capacity=capacity_from(capacity, servers),
            initial=None if initial is None else _initial_from(initial),
            preemption=preemption,
            breakdowns=breakdowns,
            baulking=None if baulking is None else _baulking_from(baulking),
            batch=None if batch is None else _batch_from(batch),
            uses=None if uses is None else _counts_from("uses", uses, least=1),
            takes=None if takes is None else _counts_from("takes", takes, least=1),
            frees=None if frees is None else _names_from(frees),
        )
        self._require_room()
        self._require_compatible()

    @property
    def fits(self) -> dict[str, Any]:
        """The inputs that were given as fits, under "service", "patience", "up" and "repair"."""
        return vars(self)["_fits"] | (vars(self.breakdowns)["_fits"] if self.breakdowns else {})

    def _require_room(self) -> None:
        initial = self.initial or 0
        needs = {
            "initial": sum(initial.values()) if isinstance(initial, Mapping) else initial,
            "the smallest batch": self.batch[0] if self.batch else 0,
        }
        for what, count in needs.items():
            if self.capacity is not None and count > self.capacity:
                raise v.InputError(
                    f"{what} is {count:,}, but there is room for {self.capacity:,}; raise capacity"
                )

    def _require_compatible(self) -> None:
        is_delay = self.servers == math.inf
        shifts_interrupt = isinstance(self.servers, Schedule) and self.servers.preemption
        clashes = {
            "breakdowns with servers=inf": self.breakdowns and is_delay,
            "batch with servers=inf": self.batch and is_delay,
            "batch with preemption": self.batch and (self.preemption or shifts_interrupt),
            "batch with breakdowns": self.batch and self.breakdowns,
            "batch with takes": self.batch and self.takes,
            "uses with takes of the same pool": set(self.uses or ()) & set(self.takes or ()),
        }
        for words, is_given in clashes.items():
            if is_given:
                raise v.InputError(
                    f"one node cannot combine {words}; leave one out, or use a SimPy model"
                )

    def __repr__(self) -> str:
        return call_that_builds(self)


def units_needed(node: Node) -> dict[str, int]:
    """By pool, those that a service at the node uses or takes."""
    return {**(node.uses or {}), **(node.takes or {})}


def _initial_from(given: object) -> int | ByName[int] | None:
    if isinstance(given, Mapping):
        return _counts_from("initial", given, least=0, most=MOST_INITIAL)
    return checks.integer("initial", given, least=0, most=MOST_INITIAL) or None


def _counts_from(
    what: str, given: object, *, least: int, most: int = MOST_SERVERS
) -> ByName[int] | None:
    counts = {
        name: checks.integer(f"{what}[{name!r}]", count, least=least, most=most)
        for name, count in named(what, given).items()
    }
    return ByName((name, count) for name, count in counts.items() if count) or None


def _baulking_from(given: Any) -> tuple[float, ...] | None:
    if callable(given):
        raise v.InputError("baulking must list the chances, as [f(n) for n in range(50)]")
    listed = checks.vector("baulking", given).tolist()
    chances = tuple(checks.probability("a chance of baulking", chance) for chance in listed)
    return chances if any(chances) else None


def _batch_from(given: object) -> tuple[int, int] | None:
    sizes = list(given) if isinstance(given, list | tuple) else [given, given]
    if len(sizes) != 2:
        raise v.InputError(f"batch must be (fewest, most), not {reprlib.repr(given)}")
    fewest = checks.integer("the fewest in a batch", sizes[0], least=1)
    most = checks.integer("the most in a batch", sizes[1], least=fewest, most=MOST_INITIAL)
    return (fewest, most) if most > 1 else None


def _names_from(given: object) -> tuple[str, ...] | None:
    names = [given] if isinstance(given, str) else given
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise v.InputError(f"frees must list the names of pools, not {reprlib.repr(given)}")
    return tuple(names) or None

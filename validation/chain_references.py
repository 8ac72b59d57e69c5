"""Systems written out as Markov chains, and solved in mpmath. They share nothing with `simmodels`.

Each function gives the long-run chance of every state.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any

import mpmath as mp

import variates as v

Moves = Iterator[tuple[Any, float]]  # the next states, with their rates
Chances = dict[Any, float]


@mp.workdps(30)
def stationary(start: Hashable, moves: Callable[[Any], Moves]) -> Chances:
    """The states that `start` leads to are taken out one by one, the furthest first."""
    out: dict[Any, Any] = {start: defaultdict(mp.mpf)}
    into: dict[Any, Any] = defaultdict(set)
    order = [start]
    for state in order:
        for target, rate in moves(state):
            if rate > 0 and target != state:
                if target not in out:
                    out[target] = defaultdict(mp.mpf)
                    order.append(target)
                out[state][target] += rate
                into[target].add(state)
    shares = {}
    for state in reversed(order[1:]):
        onward = out.pop(state)
        onward.pop(state, None)
        total = mp.fsum(onward.values())
        shares[state] = {s: out[s].pop(state) / total for s in into[state] if s in out}
        for source, share in shares[state].items():
            for target, rate in onward.items():
                out[source][target] += share * rate
                into[target].add(source)
    weights = {start: mp.mpf(1)}
    for state in order[1:]:
        weights[state] = mp.fsum(weights[s] * share for s, share in shares[state].items())
    total = mp.fsum(weights.values())
    return {state: float(weight / total) for state, weight in weights.items()}


def mean_of(chances: Chances, value: Callable[..., float]) -> float:
    """The mean of a function of a state's parts."""
    return float(mp.fsum(chance * value(*state) for state, chance in chances.items()))


def birth_and_death(
    rate: float, servers: int, baulking: Sequence[float], hang_up: float, capacity: int
) -> Chances:
    """The state is (present,), and the mean service 1."""

    def moves(state: tuple[int]) -> Moves:
        (present,) = state
        waiting = max(present - servers, 0)
        if present < capacity:
            yield (present + 1,), rate * (1 - baulking[min(waiting, len(baulking) - 1)])
        yield (present - 1,), min(present, servers) + waiting * hang_up

    return stationary((0,), moves)


def phase_type_queue(
    gaps: v.Distribution, service: v.Distribution, servers: int, capacity: int
) -> Chances:
    """The state is (waiting, the busy servers' phases, the arrivals' phase)."""
    a, s = map(v.PhaseType.from_distribution, (gaps, service))

    def called(waiting: int, busy: tuple[int, ...], phase: int, rate: float) -> Moves:
        if not waiting or len(busy) == servers:
            yield (waiting, busy, phase), rate
            return
        for first, chance in enumerate(s.alpha):
            yield (waiting - 1, tuple(sorted((*busy, first))), phase), rate * chance

    def moves(state: Any) -> Moves:
        waiting, busy, phase = state
        joins = waiting + len(busy) < capacity
        for new, chance in enumerate(a.alpha):
            yield (waiting, busy, new), a.T[phase, new]
            yield from called(waiting + joins, busy, new, -a.T[phase].sum() * chance)
        for place, own in enumerate(busy):
            others = busy[:place] + busy[place + 1 :]
            for new, rate in enumerate(s.T[own]):
                yield (waiting, tuple(sorted((*others, new))), phase), rate
            yield from called(waiting, others, phase, -s.T[own].sum())

    return stationary((0, (), int(a.alpha.argmax())), moves)


def unreliable_queue(rate: float, failing: float, clock: str, longest: int) -> Chances:
    """The state is (present, phases of service done, phases of repair left).

    Service is Erlang of order 2 and mean 1, and a repair Erlang of order 3 and mean 1.5.
    """

    def moves(state: Any) -> Moves:
        present, done, left = state
        yield (min(present + 1, longest), done, left), rate
        if left:
            yield (present, done, left - 1), 2
            return
        if present or clock == "calendar":
            yield (present, done, 3), failing
        if present:
            yield (present - done, 1 - done, 0), 2

    return stationary((0, 0, 0), moves)


def preemptive_queue(rates: tuple[float, float], longest: tuple[int, int]) -> Chances:
    """The state is (urgent present, others present, phases done of the first other's service).

    Urgent service is exponential with mean 0.5, and the other Erlang of order 2 and mean 1.
    """

    def moves(state: Any) -> Moves:
        urgent, others, done = state
        yield (min(urgent + 1, longest[0]), others, done), rates[0]
        yield (urgent, min(others + 1, longest[1]), done), rates[1]
        if urgent:
            yield (urgent - 1, others, done), 2
        elif others:
            yield (0, others - done, 1 - done), 2

    return stationary((0, 0, 0), moves)


def closed_network(network: Any) -> Chances:
    """The state has a line of classes for each node. Every service must be exponential."""
    names = list(network.nodes)

    def moves(state: Any) -> Moves:
        for at, (name, node) in enumerate(network.nodes.items()):
            for place, kind in enumerate(state[at][: int(min(node.servers, len(state[at])))]):
                given = network.classes[kind]
                rate = 1 / (given.service or {}).get(name, node.service).mean()
                changes = dict((given.becomes or {}).get(name, {}))
                for new, share in (changes | {kind: 1 - sum(changes.values())}).items():
                    routing = {**(network.routing or {}), **(network.classes[new].routing or {})}
                    for target, chance in routing[name].items():
                        lines = [list(line) for line in state]
                        del lines[at][place]
                        lines[names.index(target)].append(new)
                        yield tuple(map(tuple, lines)), rate * share * chance

    initial = [node.initial or {} for node in network.nodes.values()]
    return stationary(tuple(tuple(k for k in own for _ in range(own[k])) for own in initial), moves)


def textbook_mva(work: Sequence[float], servers: Sequence[float], customers: int) -> list[float]:
    """The rounds in a unit of time, and the mean at each node, by Reiser and Lavenberg's recursion.

    It loses digits with every customer, so it is given some for each.
    """
    with mp.workdps(30 + customers):
        present = [mp.mpf(0)] * len(work)
        chances = [[mp.mpf(1)] for _ in work]  # of 0 to c - 1 present
        for n in range(1, customers + 1):
            times = []
            for own, c, mean, p in zip(work, servers, present, chances, strict=True):
                idle = 0 if c == mp.inf else mp.fsum((c - 1 - j) * q for j, q in enumerate(p))
                times.append(mp.mpf(own) * (1 if c == mp.inf else (1 + mean + idle) / c))
            pace = n / mp.fsum(times)
            present = [pace * time for time in times]
            for own, c, p in zip(work, servers, chances, strict=True):
                if c < mp.inf:
                    p[1:] = [pace * own / (j + 1) * q for j, q in enumerate(p[: int(c) - 1])]
                    p[0] = 1 - (pace * own + mp.fsum((c - j) * p[j] for j in range(1, len(p)))) / c
        return [float(pace), *map(float, present)]

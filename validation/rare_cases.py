"""Systems with a rare event, and its chance by a Markov chain or by theory."""

from typing import Any, NamedTuple

import simmodels as sm
import variates as v
from validation.chain_references import Moves, birth_and_death, mean_of, stationary


class Case(NamedTuple):
    """A share of a system, and its exact value."""

    system: Any
    measure: str
    exact: float
    longer_than: float | None = None

    def estimate(self, seed: int, precision: float = 0.1) -> sm.Estimate:
        return self.system.rare_probability(
            self.measure, longer_than=self.longer_than, precision=precision, seed=seed
        )


def by_theory(measure: str, longer_than: float | None = None, **fields: Any) -> Case:
    """A queue that `solve` covers."""
    queue = sm.Queue(**fields)
    solution = queue.solve()
    exact = getattr(solution, measure) if longer_than is None else solution.wait.sf(longer_than)
    return Case(queue, measure, exact, longer_than)


def mmck(rate: float, servers: int, capacity: int) -> Case:
    """The mean service is 1."""
    queue = sm.Queue(
        arrival=v.Exponential(rate=rate),
        service=v.Exponential(mean=1),
        servers=servers,
        capacity=capacity,
    )
    chances = birth_and_death(rate, servers, [0], 0, capacity)
    return Case(queue, "block_probability", chances[capacity,])


def me2ck(rate: float, servers: int, capacity: int) -> Case:
    """The state is the number present, and how many of the services are in their second half."""

    def moves(state: tuple[int, int]) -> Moves:
        present, late = state
        if present < capacity:
            yield (present + 1, late), rate
        yield (present, late + 1), 2 * (min(present, servers) - late)
        yield (present - 1, late - 1), 2 * late

    queue = sm.Queue(
        arrival=v.Exponential(rate=rate),
        service=v.Gamma(shape=2, scale=0.5),
        servers=servers,
        capacity=capacity,
    )
    full = mean_of(stationary((0, 0), moves), lambda present, _: present == capacity)
    return Case(queue, "block_probability", full)


def tandem(loads: tuple[float, float], capacities: tuple[int, int]) -> Case:
    """Two single servers. In the state, one who is blocked at the first counts at the second."""
    first, second = capacities

    def is_full(here: int, there: int) -> bool:
        return here + (there > second) == first

    def moves(state: tuple[int, int]) -> Moves:
        here, there = state
        if not is_full(here, there):
            yield (here + 1, there), 1
        if here and there <= second:
            yield (here - 1, there + 1), 1 / loads[0]
        if there:
            yield (here, there - 1), 1 / loads[1]

    network = sm.Network(
        nodes={
            name: sm.Node(service=v.Exponential(mean=load), capacity=capacity)
            for name, load, capacity in zip(("first", "second"), loads, capacities, strict=True)
        },
        arrivals={"first": v.Exponential(mean=1)},
        routing={"first": {"second": 1}},
    )
    return Case(network, "first.block_probability", mean_of(stationary((0, 0), moves), is_full))

"""All that is random about a customer follows from three uniforms, its *keys*.

They are for its service, its patience and its routes. The first visit uses them as they are, so a
lone queue has the G/G/c queue's sample path. The k-th later visit to a node uses them scrambled
with an *address*, which is made of k and the node's name. A server's failures and repairs follow
from two keys of its own, in the same way.

So a customer keeps its numbers whatever the servers, the order of service, the other customers or
its own detours, and the antithetic twin sees 1 - u at every visit.

Where services form a series, a customer's uniform gives the innovation of the series' next value.
Where they are sizes, the customer has brought its own.
"""

from __future__ import annotations

import itertools
import math
import zlib
from collections.abc import Iterable

import numpy as np

import variates as v
from simmodels.simulation.arrival_memory import predictor
from simmodels.simulation.network.clock import NEVER, Clock
from simmodels.systems.layout import Layout, dotted
from simmodels.systems.routing import ROUTING_ROUNDING
from simmodels.systems.schedule import as_schedule
from variates.sampling.compiled.table_bank import TableBank, Tables, invert
from variates.support.arrays import Floats
from variates.support.jit import inner_kernel, kernel, widen

FIRST_VISIT = -1  # in place of an address
NO_TIME = -1  # in place of a row of the bank
INDEPENDENT, BY_SIZE = -1, -2  # in place of the number of a series
# A visit's uniform for its route is scrambled once more with these, for other choices.
FOR_CLASS, FOR_BAULKING, FOR_BAULKING_AT_THE_DOOR = range(1, 4)

# SplitMix64 (Steele, Lea and Flood, 2014), with Stafford's multipliers.
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_FIRST_MULTIPLIER = np.uint64(0xBF58476D1CE4E5B9)
_SECOND_MULTIPLIER = np.uint64(0x94D049BB133111EB)
_UNIFORMS = 2.0**53  # a uniform is an odd number over this
_VISIT_BITS = 31  # of an address; the 32 above them come from the node's name


@kernel(_nrt=False, forceinline=True)
def scrambled(u: float, address: int) -> float:
    """Another uniform, as if independent of u and of every other address's. 1 - u gives 1 - it."""
    bits = np.uint64(np.int64(min(u, 1 - u) * _UNIFORMS)) + np.uint64(widen(address)) * _GOLDEN
    bits = (bits ^ (bits >> np.uint64(30))) * _FIRST_MULTIPLIER
    bits = (bits ^ (bits >> np.uint64(27))) * _SECOND_MULTIPLIER
    bits ^= bits >> np.uint64(31)
    uniform = np.int64((bits >> np.uint64(11)) | np.uint64(1)) / _UNIFORMS
    other = abs((u > 0.5) - uniform)
    return u if address == FIRST_VISIT else other


@inner_kernel
def ticks(time: float, rate: float) -> int:
    """As `Clock.ticks` gives them."""
    return np.int64(np.rint(min(time * rate, NEVER)))  # type: ignore[return-value]


@inner_kernel
def draw(tables: Tables, rate: float, row: int, key: float, address: int) -> int:
    """As `Draws.time` gives it."""
    return NEVER if row == NO_TIME else ticks(invert(tables, row, scrambled(key, address)), rate)


@kernel(_nrt=False)
def next_level(predictors: Floats, normals: Floats, series: int, innovation: float) -> float:
    """Move a series on, and return the probability at which its marginal has the new value.

    Its row of `normals` holds the latest first, and NaN before the start. Row k of its
    `predictors` holds the sd given k normals, and their coefficients.
    """
    known = 0
    while known < normals.shape[1] and not math.isnan(normals[series, known]):
        known += 1
    normal = predictors[series, known, 0] * innovation
    for lag in range(known):
        normal += predictors[series, known, 1 + lag] * normals[series, lag]
    for lag in range(normals.shape[1] - 1, 0, -1):
        normals[series, lag] = normals[series, lag - 1]
    normals[series, 0] = normal
    level = math.erfc(-normal / math.sqrt(2)) / 2
    return min(max(level, 1 / _UNIFORMS), 1 - 1 / _UNIFORMS)


class Draws:
    """The times of a layout, each in a row of one bank, and the addresses of its nodes.

    `series` numbers those of each node, which the classes that have the same one share.
    """

    def __init__(self, layout: Layout, clock: Clock) -> None:
        self._layout = layout
        self._rate = clock.rate
        rows: dict[v.Distribution, int] = {}

        def row_of(time: v.Distribution | None) -> int:
            return NO_TIME if time is None else rows.setdefault(time, len(rows))

        self.services, self.patiences = np.full((2, *layout.traffic.visited.shape), NO_TIME)
        self.series = np.full(self.services.shape, INDEPENDENT)
        numbers: dict[tuple[v.Series, int], int] = {}
        flows = list(layout.flows.values())
        for flow, node in np.argwhere(layout.traffic.visited).tolist():
            if node in flows[flow].by_size:
                self.series[flow, node] = BY_SIZE
            else:
                self.services[flow, node] = row_of(flows[flow].services[node])
            if series := flows[flow].series.get(node):
                self.series[flow, node] = numbers.setdefault((series, node), len(numbers))
            self.patiences[flow, node] = row_of(flows[flow].patiences[node])
        self.predictors = _predictors([series for series, _ in numbers])
        self.innovations = row_of(v.Normal(mean=0, sd=1) if numbers else None)
        breakdowns = [node.breakdowns for node in layout.nodes.values()]
        self.ups = [row_of(given.up if given else None) for given in breakdowns]
        self.repairs = [row_of(given.repair if given else None) for given in breakdowns]
        self.bank = TableBank(list(rows) or [v.Deterministic(0)])
        # By name, so that a node keeps its numbers when others are added.
        names = [name.encode(errors="surrogatepass") for name in layout.nodes]
        self.addresses = [zlib.crc32(name) << _VISIT_BITS for name in names]

    def time(self, row: int, key: float, address: int) -> int:
        """A time in ticks, which is `NEVER` if there is none."""
        if row == NO_TIME:
            return NEVER
        u = key if address == FIRST_VISIT else scrambled(key, address)
        time = self.bank.at(row, u) * self._rate
        return round(time) if time < NEVER else NEVER

    def normals(self) -> Floats:
        """The past of each series, before a run."""
        return np.full((len(self.predictors), self.predictors.shape[1] - 1), math.nan)

    def level(self, normals: Floats, series: int, key: float, address: int) -> float:
        """The `next_level` of a series, for a customer with this key."""
        innovation = self.bank.at(self.innovations, scrambled(key, address))
        return next_level(self.predictors, normals, series, innovation)

    def server_keys(self, name: str, streams: v.Streams) -> Floats:
        """A row for each server of a node, with its keys for the times up and under repair."""
        count = max(as_schedule(self._layout.nodes[name].servers).servers)
        return np.transpose([streams[dotted(name, r)].uniforms(count) for r in ("up", "repair")])


def _predictors(all_series: list[v.Series]) -> Floats:
    """Those of `next_level`, up to the highest order among the series."""
    size = 1 + max((series.order for series in all_series), default=0)
    table = np.zeros((len(all_series), size, size))
    for rows, series in zip(table, all_series, strict=True):
        for known, row in enumerate(rows):
            own = predictor(series, known)
            row[: own.size] = own
    return table


def thresholds(chances: Iterable[float]) -> list[float]:
    """A uniform leads to the first choice whose threshold exceeds it, or else to none."""
    reached = itertools.accumulate(chances)
    return [1.0 if level >= 1 - ROUTING_ROUNDING else level for level in reached]

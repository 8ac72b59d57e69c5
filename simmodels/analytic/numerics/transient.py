"""The course of a Markovian queue whose arrival rate and servers change in steps.

Customers are served in order, so those who come later change nobody's wait. What becomes of the
customers who are present at a moment therefore follows from the same chain without arrivals.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import scipy

import variates as v
from simmodels.analytic.numerics.uniformisation import Chances, Rates, advance
from simmodels.systems.schedule import as_schedule
from simmodels.systems.station import Station
from variates.support.arrays import Floats

_SETTLED = 1e-11  # the total change in the chances from one period to the next
# The search for the periodic state gives up after both so many periods and so many pieces.
_LEAST_PERIODS = 10
_MOST_PIECES = 15_000
_QUADRATURE_TOLERANCE = 1e-10  # of a share of the arrivals
_MOST_QUADRATURE_PARTS = 200


@dataclass(frozen=True, eq=False)
class Piece:
    """A time with fixed rates, and the chances at its start, at its end, and integrated over it."""

    start: float
    end: float
    rates: Rates
    before: Chances
    after: Chances
    integral: Chances

    @property
    def arrivals(self) -> float:
        """How many are expected."""
        return self.rates.arrival * (self.end - self.start)


class TransientChain:
    """The `pieces` between rising `edges`, which must hold every change of a rate or a shift."""

    def __init__(self, queue: Station, edges: Floats, *, periodic: bool) -> None:
        self.schedule = as_schedule(queue.servers)
        self.rates = Rates(
            arrival=0.0,
            service=1 / queue.service.mean(),
            hang_up=0.0 if queue.patience is None else 1 / queue.patience.mean(),
            capacity=queue.capacity or math.inf,
        )
        self.pieces: list[Piece] = []
        self._late: dict[tuple[Piece, float], float] = {}
        middles = (edges[:-1] + edges[1:]) / 2
        if isinstance(queue.arrival, v.PoissonProcess):
            arrival_rates = queue.arrival.rate_at(middles)
        else:
            arrival_rates = np.full(middles.size, queue.arrival_rate)
        on_duty = self.schedule.servers_at(middles)
        chances = Chances(np.ones((1, 1)), 0, 0)
        for index, (start, end) in enumerate(itertools.pairwise(edges.tolist())):
            rates = replace(self.rates, arrival=float(arrival_rates[index]))
            self.pieces.append(_piece(start, end, rates, chances.with_servers(int(on_duty[index]))))
            chances = self.pieces[-1].after
        if periodic:
            self._settle()

    def _settle(self) -> None:
        """Go round the period until the chances are those of the round before."""
        count = len(self.pieces)
        for step in range(max(_LEAST_PERIODS * count, _MOST_PIECES)):
            index = step % count
            old = self.pieces[index]
            chances = self.pieces[index - 1].after.with_servers(old.before.servers)
            if np.abs(chances.plus(old.before.times(-1)).p).sum() < _SETTLED:
                return
            self.pieces[index] = _piece(old.start, old.end, old.rates, chances)
        raise v.ConvergenceError(
            f"the queue has not settled after {step // count + 2:,} periods, since it forgets its "
            "past so slowly; solve it from empty with until=, or simulate"
        )

    def wait_to_come(self, chances: Chances, time: float) -> float:
        """The expected sum of the waits that those in the line at this time have yet to make."""
        total = 0.0
        for start, end, servers in self._shifts(time):
            chances = chances.with_servers(servers)
            chances = chances.times(chances.waiting > 0).trimmed()
            if not chances.p.any():
                break
            chances, integral = advance(
                chances, replace(self.rates, least=servers + 1), end - start
            )
            total += integral.total(integral.waiting)
        return total

    def late(self, piece: Piece, within: float) -> float:
        """How many are expected to join in the piece, and not to start service `within` a time."""
        if (piece, within) not in self._late:
            self._late[piece, within] = sum(self._late_by_part(piece, within))
        return self._late[piece, within]

    def _late_by_part(self, piece: Piece, within: float) -> Iterator[float]:
        """The piece is cut wherever a change of shift comes into the arrivals' view."""
        if not piece.arrivals:
            return
        cuts = [piece.start]
        for _, change, _ in self._shifts(piece.start + within):
            if change - within >= piece.end:
                break
            cuts.append(change - within)
        _, next_change, _ = next(self._shifts((piece.start + piece.end) / 2))
        chances = piece.before
        for start, end in itertools.pairwise([*cuts, piece.end]):
            if end <= start:
                continue
            part = piece if len(cuts) == 1 else _piece(start, end, piece.rates, chances)
            chances = part.after
            if (start + end) / 2 + within < next_change:
                average = part.integral.times(1 / (end - start))
                yield part.arrivals * self._chance_of_late(average, (start + end) / 2, within)
            else:
                yield part.arrivals * self._mean_chance_of_late(part, within)

    def _mean_chance_of_late(self, part: Piece, within: float) -> float:
        """By quadrature, since it matters here how long before the change a customer comes."""

        def chance(fraction: float) -> float:
            elapsed = fraction * (part.end - part.start)
            found, _ = advance(part.before, part.rates, elapsed)
            return self._chance_of_late(found, part.start + elapsed, within)

        mean, _ = scipy.integrate.quad(
            chance, 0, 1, epsabs=_QUADRATURE_TOLERANCE, epsrel=0, limit=_MOST_QUADRATURE_PARTS
        )
        return mean

    def _chance_of_late(self, found: Chances, time: float, within: float) -> float:
        """That one who arrives now joins, and `within` a time has hung up or is still waiting."""
        ahead = found.times(found.present < self.rates.capacity)
        hung_up = 0.0
        for start, end, servers in self._shifts(time):
            ahead = ahead.with_servers(servers)
            ahead = ahead.times(ahead.others >= servers).trimmed()
            rates = replace(self.rates, leaving=self.rates.hang_up, least=servers)
            ahead, integral = advance(ahead, rates, min(end, time + within) - start)
            hung_up += rates.hang_up * integral.total()
            if end > time + within or not ahead.p.any():
                break
        return hung_up + ahead.total()

    def _shifts(self, time: float) -> Iterator[tuple[float, float, int]]:
        """The start, end and servers of what is left of this shift, and of each later one."""
        period = self.schedule.period
        origin = time - time % period if period else 0.0
        ends = (*self.schedule.starts[1:], period or math.inf)
        first = int(np.searchsorted(ends, time - origin))
        for index in itertools.count(first) if period else range(first, len(ends)):
            periods, shift = divmod(index, len(ends))
            end = origin + periods * (period or 0) + ends[shift]
            if end > time:
                yield time, end, self.schedule.servers[shift]
                time = end


def _piece(start: float, end: float, rates: Rates, before: Chances) -> Piece:
    return Piece(start, end, rates, before, *advance(before, rates, end - start))

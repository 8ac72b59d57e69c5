"""A queue that can be solved, simulated, and checked one against the other.

>>> import variates as v
>>> Queue(arrival=v.Exponential(mean=2), service=1).solve().mean_wait
0.5
"""

from __future__ import annotations

from simmodels.analytic import Solution, methods
from simmodels.analytic.station import Station
from simmodels.errors import NoSolutionError, UnstableError

__all__ = ["NoSolutionError", "Queue", "UnstableError"]


class Queue(Station):
    """Customers arrive after independent times and are served in order by identical servers.

    `arrival` (the time between arrivals) and `service` are distributions, or numbers for constant
    times. A load of 1 or more raises `UnstableError`.
    """

    def methods(self, *, exact: bool | None = None) -> list[str]:
        """The methods that apply to this queue, the best first: all, or only (in)exact ones."""
        return methods.applicable(self, exact)

    def solve(self, method: str | None = None) -> Solution:
        """The steady state, by the best exact method or by the one named."""
        return methods.solve(self, method)

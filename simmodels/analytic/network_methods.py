"""The registry of the methods of theory for networks, as `methods` is for one station."""

from __future__ import annotations

from simmodels.analytic.approximate import qna
from simmodels.analytic.exact import jackson, mva
from simmodels.analytic.methods import remedy_among
from simmodels.analytic.network_solution import NetworkSolution
from simmodels.errors import NoSolutionError
from simmodels.systems.layout import layout_of
from simmodels.systems.station_network import StationNetwork
from variates.support import checks

METHODS = {method.name: method for method in (jackson.METHOD, mva.METHOD, qna.METHOD)}


def applicable(network: StationNetwork, exact: bool | None = None) -> list[str]:
    """The names of the methods that cover the network, the best first."""
    return [
        name
        for name, method in METHODS.items()
        if exact in (None, method.exact) and method.objection(network) is None
    ]


def solve(network: StationNetwork, method: str | None = None) -> NetworkSolution:
    """The steady state by the method named, or by the exact one for an open or a closed network."""
    exact = jackson.METHOD if layout_of(network).arrivals else mva.METHOD
    chosen = exact if method is None else METHODS[checks.choice("method", method, METHODS)]
    if objection := chosen.objection(network):
        problem = f"the method {chosen.name!r} {objection}"
        others = applicable(network)
        if others and not applicable(network, exact=True):
            raise NoSolutionError(
                f"there is no exact solution, since {problem}; for an approximation call "
                f"solve(method={others[0]!r}), or else simulate()"
            )
        raise NoSolutionError(f"{problem}; use {remedy_among(others)}")
    return chosen.solve(network)

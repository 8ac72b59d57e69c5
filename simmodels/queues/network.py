"""A network of stations, as users hold it."""

from __future__ import annotations

from simmodels.analytic import NetworkSolution, network_methods
from simmodels.model_result import ModelResult
from simmodels.queues.simulated_system import SimulatedSystem
from simmodels.systems.station_network import StationNetwork
from variates.support.notices import progress


class Network(StationNetwork, SimulatedSystem, ModelResult):
    """Stations between which customers move, until they leave.

    A customer who hangs up leaves the whole network. One who finds the next node full stays at its
    server, and blocks it, until a place there comes free.

    Parameters
    ----------
    nodes : dict of str to Node
        The stations, by name.
    arrivals : dict, optional
        For each node at which customers enter, the time between their arrivals, or their process,
        or a fit.
    routing : dict of dicts, optional
        For each node, the chance of each next one after service. The rest leave. In place of a
        name, `Shortest` or `FirstFree` chooses by the state. Without any way out, the `initial`
        customers of the nodes go round for ever, in a closed network.
    classes : dict of str to CustomerClass, optional
        In place of `arrivals`, kinds of customers that each have their own.
    pools : dict of str to int or Schedule, optional
        Staff or beds that several nodes share, by the `uses`, `takes` and `frees` of each `Node`.
    until : float, optional
        The time at which the system ends, and after which nobody arrives. It then needs no steady
        state, and its runs last that long.

    Raises
    ------
    UnstableError
        If it goes on for ever, and those who cannot be lost bring a node a load of 1 or more.
    InputError
        If a name is unknown, nobody comes to a node, or some who arrive can never leave.

    Examples
    --------
    >>> import simmodels as sm
    >>> import variates as v
    >>> clinic = sm.Network(
    ...     nodes={
    ...         "triage": sm.Node(service=v.Exponential(mean=3)),
    ...         "doctor": sm.Node(service=v.Exponential(mean=15), servers=3),
    ...     },
    ...     arrivals={"triage": v.Exponential(mean=6)},
    ...     routing={"triage": {"doctor": 0.75}},
    ... )
    >>> clinic.loads
    {'triage': 0.5, 'doctor': 0.625}
    >>> round(clinic.simulate(customers=2000, seed=1)["triage.mean_wait"].value)
    3
    """

    def methods(self, *, exact: bool | None = None) -> list[str]:
        """List the methods of theory that apply to this network.

        Parameters
        ----------
        exact : bool, optional
            True for the exact methods alone, and False for the approximations. By default, both.

        Returns
        -------
        list of str
            Their names, the best first.
        """
        return network_methods.applicable(self, exact)

    @progress("Solving")
    def solve(self, method: str | None = None) -> NetworkSolution:
        """Compute the steady state.

        Parameters
        ----------
        method : {"jackson", "mva", "qna"}, optional
            By default the exact one: the first for an open network, and the second for a closed.

        Returns
        -------
        NetworkSolution
            The measures of each node, each class and the whole journey.

        Raises
        ------
        NoSolutionError
            If the method does not apply.
        """
        return network_methods.solve(self, method)

"""A network of stations, as users hold it."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import Any

import variates as v
from simmodels.analytic import NetworkSolution, network_methods
from simmodels.experiments.execution.workers import Workers
from simmodels.experiments.techniques import Technique
from simmodels.model_result import ModelResult
from simmodels.queues.general.network_model import NetworkModel
from simmodels.queues.general.network_results import NetworkSimulation
from simmodels.queues.general.network_simulation import simulate_system
from simmodels.queues.general.network_validation import validation_of
from simmodels.queues.uncertainty.uncertain_system import UncertainSystem
from simmodels.queues.validation import Methods, Validation
from simmodels.systems.measures import DEFAULT_MEASURE, PERCENTILES
from simmodels.systems.station_network import StationNetwork
from variates.support.notices import progress


class Network(StationNetwork, UncertainSystem, ModelResult):
    """Stations between which customers move by chance, until they leave.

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
        For each node, the chance of each next one after service. The rest leave.
    classes : dict of str to CustomerClass, optional
        In place of `arrivals`, kinds of customers that each have their own.

    Raises
    ------
    UnstableError
        If customers who cannot be lost on the way bring a node a load of 1 or more.
    InputError
        If a name is unknown, nobody comes to a node, or some customers can never leave.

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

    _summaries = "simmodels.report.network_summaries"
    _charts = "simmodels.report.network_charts"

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
        method : {"jackson", "qna"}, optional
            By default the first, which is exact.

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

    @progress("Validating")
    def validate(
        self, *, methods: Methods = None, confidence: float = 0.99, **options: Any
    ) -> Validation:
        """Set theory beside a simulation, with intervals that hold for all the measures at once.

        Parameters
        ----------
        methods : str or NetworkSolution, or an iterable of them, optional
            What to check. By default, all the methods that apply.
        confidence : float, default 0.99
            The chance that all the intervals hold at once.
        **options
            Those of `simulate`.

        Returns
        -------
        Validation
            A check of each method's value of each measure, and a `verdict` on what they showed.

        Raises
        ------
        NoSolutionError
            If a method that is named does not apply.
        InputError
            If `methods` is empty, or an option is out of range.
        """
        return validation_of(self, methods=methods, confidence=confidence, **options)

    @progress("Simulating")
    def simulate(
        self,
        *,
        customers: int | None = None,
        until: float | None = None,
        every: float | None = None,
        within: float | None = None,
        replications: int | None = None,
        seed: int | v.Streams | None = None,
        engine: str = "simpy",
        warm_up: float | str | None = None,
        percentiles: Iterable[float] = PERCENTILES,
        precision: float | None = None,
        half_width: float | None = None,
        measure: str = DEFAULT_MEASURE,
        technique: Technique | str | None = None,
        confidence: float = 0.95,
        workers: Workers = 1,
        log: str | os.PathLike[str] | None = None,
    ) -> NetworkSimulation:
        """Estimate the measures of each node, each class and the whole journey.

        A run starts empty. It goes on, and so do the arrivals and the shifts, until every customer
        whom it measures has left.

        Parameters
        ----------
        customers : int, optional
            How many arrivals from outside each run measures, after its warm-up. By default 100,000,
            rounded up to whole periods of a rate or a schedule; or all of a trace.
        until : float, optional
            Or the time, counted from 0, before which the measured journeys and visits begin.
        every : float, optional
            With `until`, the length of the intervals in the result's `by_interval`.
        within : float, optional
            The longest wait that counts towards "service_level".
        replications : int, optional
            How many runs to make, by default 10. With a `precision`, it is the most that may be
            made. A single run of `customers` is cut into 20 batches, unless it replays a trace.
        seed : int or Streams, optional
            The source of the random numbers. By default a fresh seed is drawn, and kept in the
            result.
        engine : {"simpy", "fast"}, default "simpy"
            The SimPy model, or compiled code that follows the same sample path.
        warm_up : int, float or "mser", optional
            How many customers to discard first, or "mser" to find that from pilot runs. By default
            it follows from the loads. With `until` it is a time, and 0 by default.
        percentiles : iterable of float, default (50, 90, 95, 99)
            The percentiles of the wait to measure, each from 1 to below 100.
        precision : float, optional
            Go on until the half-width is at most this share of the estimate, such as 0.01.
        half_width : float, optional
            Go on until the half-width is at most this. With a `precision` too, either is enough.
        measure : str, default "mean_wait"
            The measure that must be so precise, such as "doctor.mean_wait".
        technique : str or technique, optional
            How to reduce the variance: "antithetic", "controls", "latin-hypercube" or "sobol", or
            an object such as ``Sobol(points=256)``.
        confidence : float, default 0.95
            The level of the intervals.
        workers : int or distributed.Client, default 1
            A number of processes, -1 for one on each core, or a Dask client. The results do not
            depend on it.
        log : str or path-like, optional
            A CSV file to write the first run's event log to: see `NetworkModel.event_log`.

        Returns
        -------
        NetworkSimulation
            An estimate of each measure.

        Raises
        ------
        InputError
            If an argument is out of range, or a trace is too short for the run.
        ReplicationError
            If a run fails, as on a deadlock. It holds the finished replications, and the streams
            that replay the failure. A single run raises the `UnstableError` itself.
        Interrupted
            On Ctrl-C. It holds the finished replications.

        Warns
        -----
        VariatesWarning
            If runs of `customers` are too short for a steady state, or the network fills up.
        """
        return simulate_system(
            self,
            customers=customers,
            until=until,
            every=every,
            within=within,
            replications=replications,
            seed=seed,
            engine=engine,
            warm_up=warm_up,
            percentiles=percentiles,
            precision=precision,
            half_width=half_width,
            measure=measure,
            technique=technique,
            confidence=confidence,
            workers=workers,
            log=log,
        )

    def model(
        self,
        *,
        customers: int | None = None,
        until: float | None = None,
        within: float | None = None,
        warm_up: float | None = None,
        engine: str = "simpy",
        percentiles: Iterable[float] = PERCENTILES,
    ) -> NetworkModel:
        """One run as a function of its streams, for `replicate`, `compare` and `study`.

        Parameters
        ----------
        customers, until, within, warm_up, engine, percentiles
            As in `simulate`.

        Returns
        -------
        NetworkModel
            A function from `Streams` to the measures of one run.

        Raises
        ------
        InputError
            If an argument is out of range, or a trace is too short for the run.
        """
        return NetworkModel(
            self,
            customers=customers,
            until=until,
            within=within,
            warm_up=warm_up,
            engine=engine,
            percentiles=percentiles,
        )

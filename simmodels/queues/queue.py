"""A queue that can be solved, simulated, and checked one against the other."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import Any

import variates as v
from simmodels.analytic import Solution, methods
from simmodels.experiments.estimates import Estimate
from simmodels.experiments.execution.workers import Workers
from simmodels.experiments.techniques import Technique
from simmodels.queues import queue_simulation, rare_events, validation
from simmodels.queues.general import engine_choice, network_validation
from simmodels.queues.uncertainty.uncertain_system import UncertainSystem
from simmodels.systems.measures import DEFAULT_MEASURE, PERCENTILES
from simmodels.systems.station import Station
from variates.support.notices import progress


class Queue(Station, UncertainSystem):
    """Customers arrive, wait in one line, and are served by identical servers.

    Parameters
    ----------
    arrival : Distribution, ArrivalProcess, float or a fit
        The time between arrivals, or their process. A number is a constant time. A process with
        independent gaps becomes their distribution. A fit stands for its model, and is kept in
        `fits` with its data, for `uncertainty`.
    service : Distribution, float or Fit
        The service time. With `classes`, it is for those that have none of their own.
    servers : int or Schedule, default 1
        The number of servers.
    patience : Distribution, float or Fit, optional
        How long a customer waits for a server before hanging up. By default, for ever.
    capacity : int, optional
        The most customers who can be present, counting those in service. Others are turned away.
    classes : dict of str to CustomerClass, optional
        In place of `arrival`, kinds of customers with their own arrivals, times and priority.

    Raises
    ------
    UnstableError
        If there is no capacity, and those who never hang up bring a load of 1 or more, at the
        arrivals' long-run rate.
    InputError
        If a time can be negative, or has no positive, finite mean.

    Examples
    --------
    >>> import simmodels as sm
    >>> import variates as v
    >>> queue = sm.Queue(arrival=v.Exponential(mean=2), service=1)
    >>> queue.load, queue.solve().mean_wait
    (0.5, 0.5)
    """

    def methods(self, *, exact: bool | None = None) -> list[str]:
        """List the methods of theory that apply to this queue.

        Parameters
        ----------
        exact : bool, optional
            True for the exact methods alone, and False for the approximations. By default, both.

        Returns
        -------
        list of str
            Their names, the best first.
        """
        return methods.applicable(self, exact)

    @progress("Solving")
    def solve(
        self,
        method: str | None = None,
        *,
        until: float | None = None,
        every: float | None = None,
        warm_up: float = 0,
    ) -> Solution:
        """Compute the steady state, or the course of the queue from empty.

        Parameters
        ----------
        method : str, optional
            One of `methods()`. By default, the best exact one.
        until : float, optional
            Start empty at time 0, and measure those who arrive before this time.
        every : float, optional
            The length of the result's `intervals`. Without `until`, they divide one period.
        warm_up : float, default 0
            With `until`, the time from which to measure.

        Returns
        -------
        Solution
            The measures, and the distribution of the wait. It is a `TimeVaryingSolution`, which
            lacks that distribution, if rates or servers vary or any of the times is given.

        Raises
        ------
        NoSolutionError
            If no exact method covers this queue, or the one named does not apply.
        ConvergenceError
            If a numerical method cannot reach a useful accuracy.
        """
        if until is None and every is None and not warm_up:
            return methods.solve(self, method)
        return methods.solve_over_time(self, method, until=until, every=every, warm_up=warm_up)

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
        busy_periods: bool = False,
        precision: float | None = None,
        half_width: float | None = None,
        measure: str = DEFAULT_MEASURE,
        technique: Technique | str | None = None,
        confidence: float = 0.95,
        workers: Workers = 1,
        log: str | os.PathLike[str] | None = None,
    ) -> queue_simulation.Simulation:
        """Estimate the measures of `solve` by simulation.

        Parameters
        ----------
        customers : int, optional
            How many customers each run measures, after its warm-up. By default 100,000, rounded up
            to whole periods of an arrival rate that repeats; or all of a trace.
        until : float, optional
            Or the time, counted from 0, before which the measured customers arrive. The run goes on
            until they have all left.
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
        warm_up : int, float or "mser", optional
            How many customers to discard first, or "mser" to find that from pilot runs. By default
            it follows from the load and the arrivals' memory, and is 0 for a trace. With `until` it
            is a time, and 0 by default.
        engine : {"simpy", "fast"}, default "simpy"
            The SimPy model, or compiled code that follows the same sample path.
        percentiles : iterable of float, default (50, 90, 95, 99)
            The percentiles of the wait to measure, each from 1 to below 100.
        busy_periods : bool, default False
            Whether to measure the first three moments of the busy period, for a single server.
        precision : float, optional
            Go on until the half-width is at most this share of the estimate, such as 0.01.
        half_width : float, optional
            Go on until the half-width is at most this. With a `precision` too, either is enough.
        measure : str, default "mean_wait"
            The measure that must be so precise.
        technique : str or technique, optional
            How to reduce the variance: "antithetic", "controls", "latin-hypercube", "sobol" or
            "companion", or an object such as ``Sobol(points=256)``.
        confidence : float, default 0.95
            The level of the intervals.
        workers : int or distributed.Client, default 1
            A number of processes, -1 for one on each core, or a Dask client. The results do not
            depend on it.
        log : str or path-like, optional
            A CSV file to write the first run's event log to: see `NetworkModel.event_log`.

        Returns
        -------
        Simulation
            An estimate of each measure. It is a `NetworkSimulation`, with the shares who hang up
            and are turned away, if the queue is not G/G/c or the run has `until` or `log`.

        Raises
        ------
        InputError
            If an argument is out of range, or a trace is too short for the run.
        ReplicationError
            If a run fails. It holds the finished replications, and the streams that replay the
            failure.
        Interrupted
            On Ctrl-C. It holds the finished replications.

        Warns
        -----
        VariatesWarning
            If the intervals deserve no trust: the runs are too short, delays are too rare, or the
            service time has infinite variance.

        Examples
        --------
        >>> import simmodels as sm
        >>> import variates as v
        >>> queue = sm.Queue(arrival=v.Exponential(mean=2), service=v.Exponential(mean=1))
        >>> round(queue.simulate(customers=2000, seed=1).mean_wait.value)
        1
        """
        return engine_choice.simulation_of(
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
            busy_periods=busy_periods,
            precision=precision,
            half_width=half_width,
            measure=measure,
            technique=technique,
            confidence=confidence,
            workers=workers,
            log=log,
        )

    @progress("Validating")
    def validate(
        self,
        *,
        methods: Iterable[str | Solution] | str | Solution | None = None,
        confidence: float = 0.99,
        replay: v.Trace | bool = True,
        **options: Any,
    ) -> validation.Validation:
        """Set theory beside a simulation, with intervals that hold for all the measures at once.

        Parameters
        ----------
        methods : str or Solution, or an iterable of them, optional
            What to check. By default, the best exact method and the best approximation.
        confidence : float, default 0.99
            The chance that all the intervals hold at once.
        replay : bool or Trace, default True
            If `arrival` is a fit to data in their order, those are replayed too, and set beside
            the model's paths. False leaves that out, and a trace is replayed in their place.
        **options
            Those of `simulate`. A run `until` a time is set beside `solve(until=...)`, and its
            intervals too, if that applies.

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

        Examples
        --------
        >>> import simmodels as sm
        >>> import variates as v
        >>> queue = sm.Queue(arrival=v.Exponential(mean=2), service=v.Exponential(mean=1))
        >>> short = queue.validate(customers=200, seed=1)
        >>> short.agrees, short.verdict
        (True, 'inconclusive')
        >>> queue.validate(customers=short.customers_needed, seed=1, engine="fast").verdict
        'confirmed'
        """
        return network_validation.validation_of(
            self, methods=methods, confidence=confidence, replay=replay, **options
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
        busy_periods: bool = False,
    ) -> Any:
        """One run as a function of its streams, for `replicate`, `compare` and `study`.

        Parameters
        ----------
        customers : int, optional
            How many customers each run measures, after its warm-up. By default 100,000, rounded up
            to whole periods of an arrival rate that repeats; or all of a trace.
        until, within, warm_up : optional
            As in `simulate`.
        engine : {"simpy", "fast"}, default "simpy"
            The SimPy model, or compiled code that follows the same sample path.
        percentiles : iterable of float, default (50, 90, 95, 99)
            The percentiles of the wait to measure, each from 1 to below 100.
        busy_periods : bool, default False
            Whether to measure the first three moments of the busy period, for a single server.

        Returns
        -------
        QueueModel or NetworkModel
            A function from `Streams` to the measures of one run.

        Raises
        ------
        InputError
            If an argument is out of range, or a trace is too short for the run.
        """
        return engine_choice.model_of(
            self,
            customers=customers,
            until=until,
            within=within,
            warm_up=warm_up,
            engine=engine,
            percentiles=percentiles,
            busy_periods=busy_periods,
        )

    @progress("Simulating")
    def tail_probability(
        self,
        wait: float,
        *,
        precision: float = 0.01,
        seed: int | v.Streams | None = None,
        confidence: float = 0.95,
    ) -> Estimate:
        """Estimate the chance of a longer wait, however small, by importance sampling.

        Parameters
        ----------
        wait : float
            The wait to be exceeded.
        precision : float, default 0.01
            The half-width to reach, as a share of the estimate.
        seed : int or Streams, optional
            The source of the random numbers. By default a fresh seed is drawn.
        confidence : float, default 0.95
            The level of the interval.

        Returns
        -------
        Estimate
            P(W > `wait`) in the steady state.

        Raises
        ------
        InputError
            If there are several servers, the gaps are not independent, the service time's tail is
            heavier than exponential, or the chance is too small for a float.

        Examples
        --------
        >>> import simmodels as sm
        >>> import variates as v
        >>> queue = sm.Queue(arrival=v.Exponential(mean=2), service=v.Exponential(mean=1))
        >>> f"{queue.tail_probability(40, seed=1).value:.0e}"
        '1e-09'
        """
        return rare_events.tail_probability(
            self, wait, precision=precision, seed=seed, confidence=confidence
        )

"""The methods that `Queue` and `Network` share: all that is done by simulation."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import Any

import variates as v
from simmodels.experiments.estimates import Estimate
from simmodels.experiments.execution.workers import Workers
from simmodels.experiments.techniques import Technique
from simmodels.queues import doubts
from simmodels.queues.model import model_of
from simmodels.queues.rare_events.small_shares import rare_probability
from simmodels.queues.results import Simulation
from simmodels.queues.simulate import simulate
from simmodels.queues.uncertainty.analysis import RESAMPLES, QueueUncertainty, uncertainty_of
from simmodels.queues.validate import Methods, validate
from simmodels.queues.validation import Validation
from simmodels.systems.layout import System
from simmodels.systems.measures import DEFAULT_MEASURE, PERCENTILES
from variates.support.notices import progress


class SimulatedSystem(System):
    """A mixin for a queue or a network."""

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
        engine: str = "auto",
        warm_up: float | str | None = None,
        percentiles: Iterable[float] = PERCENTILES,
        busy_periods: bool = False,
        unfinished: str = "follow",
        precision: float | None = None,
        half_width: float | None = None,
        measure: str = DEFAULT_MEASURE,
        technique: Technique | str | None = None,
        confidence: float = 0.95,
        workers: Workers = 1,
        log: str | os.PathLike[str] | None = None,
    ) -> Simulation:
        """Estimate the measures by simulation: of the whole journey, and of each node and class.

        Parameters
        ----------
        customers : int, optional
            How many arrivals from outside each run measures, after its warm-up. By default 100,000,
            rounded up to whole periods of a rate or a schedule; or all of a trace. In a closed
            network, it is about how many visits.
        until : float, optional
            Or the time, counted from 0, before which the measured journeys and visits begin. By
            default it is the system's own `until`, if it has one.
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
        engine : {"auto", "simpy", "fast"}, default "auto"
            The SimPy model, or compiled code with the same results. "auto" compiles, unless that
            would take longer than the job.
        percentiles : iterable of float, default (50, 90, 95, 99)
            The percentiles of the wait and the sojourn, each from 1 to below 100.
        busy_periods : bool, default False
            Whether to measure the first three moments of the busy period, in a G/G/1 queue.
        unfinished : {"follow", "drop"}, default "follow"
            Whether a run goes on until all whom it measures have left, or counts only the waits
            and the stays that are over by its end.
        precision : float, optional
            Go on until the half-width is at most this share of the estimate, such as 0.01.
        half_width : float, optional
            Go on until the half-width is at most this. With a `precision` too, either is enough.
        measure : str, default "mean_wait"
            The measure that must be so precise, such as "doctor.mean_wait".
        technique : str or technique, optional
            How to reduce the variance: "auto", "martingale", "antithetic", "controls",
            "latin-hypercube", "sobol" or "companion", or an object such as ``Sobol(points=256)``.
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
        PrecisionWarning
            If the runs are too short for a steady state, or delays too rare for them.
        ModelWarning
            If the system keeps filling up, or a service time has infinite variance.

        Examples
        --------
        >>> import simmodels as sm
        >>> import variates as v
        >>> queue = sm.Queue(arrival=v.Exponential(mean=2), service=v.Exponential(mean=1))
        >>> round(queue.simulate(customers=2000, seed=1).mean_wait.value)
        1
        """
        result = simulate(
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
            unfinished=unfinished,
            precision=precision,
            half_width=half_width,
            measure=measure,
            technique=technique,
            confidence=confidence,
            workers=workers,
            log=log,
        )
        doubts.warn_of_rare_delays(result, result._require_totals())
        return result

    @progress("Validating")
    def validate(
        self,
        *,
        methods: Methods = None,
        confidence: float = 0.99,
        replay: v.Trace | bool = True,
        **options: Any,
    ) -> Validation:
        """Set theory beside a simulation, with intervals that hold for all the measures at once.

        Parameters
        ----------
        methods : str or a solution, or an iterable of them, optional
            What to check. By default, the best exact method and the best approximation.
        confidence : float, default 0.99
            The chance that all the intervals hold at once.
        replay : bool or Trace, default True
            If the only arrivals are a fit to data in their order, those are replayed too, and
            set beside the model's paths. So are their sizes, or service times from the same rows of
            a file. False leaves that out, and a trace takes their place, with its sizes if any.
        **options
            Those of `simulate`, but the `engine` is "simpy" unless you name another. A run `until`
            a time is set beside `solve(until=...)`, and its intervals too, if that applies.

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
        return validate(self, methods=methods, confidence=confidence, replay=replay, **options)

    @progress("Simulating")
    def rare_probability(
        self,
        measure: str,
        *,
        longer_than: float | None = None,
        precision: float = 0.1,
        seed: int | v.Streams | None = None,
        confidence: float = 0.95,
    ) -> Estimate:
        """Estimate a share of customers that is too small for `simulate`, by splitting.

        Parameters
        ----------
        measure : str
            "block_probability", "abandon_probability", "baulk_probability" or "delay_probability",
            as in `simulate`: of the whole journey, or after the name of a node or a class.
        longer_than : float, optional
            With "delay_probability", count only the waits that are longer than this.
        precision : float, default 0.1
            The half-width to reach, as a share of the estimate.
        seed : int or Streams, optional
            The source of the random numbers. By default a fresh seed is drawn.
        confidence : float, default 0.95
            The level of the interval.

        Returns
        -------
        Estimate
            The share in the long run, or among those who come before the system's `until`.

        Raises
        ------
        InputError
            If the measure is no such share, or the system has a feature that splitting does not
            support, such as arrivals in bursts.
        ConvergenceError
            If the event is not met: it may be impossible, or rarer than about 1e-30.

        Warns
        -----
        PrecisionWarning
            If the estimate may be too low, as when a service time has a heavy tail.

        Examples
        --------
        >>> import simmodels as sm
        >>> import variates as v
        >>> gap, stay = v.Exponential(mean=2), v.Exponential(mean=1)
        >>> ward = sm.Queue(arrival=gap, service=stay, capacity=19)
        >>> f"{ward.rare_probability('block_probability', seed=1).value:.6f}"
        '0.000001'
        """
        return rare_probability(
            self,
            measure,
            longer_than=longer_than,
            precision=precision,
            seed=seed,
            confidence=confidence,
        )

    def model(
        self,
        *,
        customers: int | None = None,
        until: float | None = None,
        within: float | None = None,
        warm_up: float | None = None,
        engine: str = "auto",
        percentiles: Iterable[float] = PERCENTILES,
        busy_periods: bool = False,
        unfinished: str = "follow",
    ) -> Any:
        """One run as a function of its streams, for `replicate`, `compare` and `study`.

        Parameters
        ----------
        customers, until, within, warm_up, engine, percentiles, busy_periods, unfinished
            As in `simulate`. A model may be run many times, so "auto" always compiles.

        Returns
        -------
        QueueModel or NetworkModel
            A function from `Streams` to the measures of one run.

        Raises
        ------
        InputError
            If an argument is out of range, or a trace is too short for the run.
        """
        return model_of(
            self,
            customers=customers,
            until=until,
            within=within,
            warm_up=warm_up,
            engine=engine,
            percentiles=percentiles,
            busy_periods=busy_periods,
            unfinished=unfinished,
        )

    def uncertainty(
        self,
        *,
        customers: int | None = None,
        until: float | None = None,
        within: float | None = None,
        replications: int | None = None,
        seed: int | v.Streams | None = None,
        engine: str = "auto",
        warm_up: float | None = None,
        percentiles: Iterable[float] = (),
        unfinished: str = "follow",
        measures: Iterable[str] | str | None = None,
        resamples: int = RESAMPLES,
        runs_per_resample: int | None = None,
        technique: str | None = None,
        confidence: float = 0.95,
        workers: Workers = 1,
    ) -> QueueUncertainty:
        """Estimate the measures, with intervals that allow for the data behind the fits too.

        Each input that was given as a fit is resampled. A resample that overloads the servers
        counts as an infinite wait, so an upper end is infinite if the data cannot rule that out.

        Parameters
        ----------
        customers : int, optional
            How many customers each run measures at least: by default 20,000, or 100,000 with
            bursts, rounded up to whole periods. Inputs with a high load get longer runs.
        until, within, unfinished, seed, confidence, workers
            As in `simulate`. A run `until` a time has finite waits under any load, and each
            replication pools the customers of 4 to 10 such runs.
        replications : int, optional
            How many runs to make at the fitted inputs, by default 50.
        engine : {"auto", "simpy", "fast"}, default "auto"
            As in `simulate`. There are many runs, so "auto" always compiles.
        warm_up : int or float, optional
            The customers, or with `until` the time, to discard first. The default is `simulate`'s.
        percentiles : iterable of float, optional
            The percentiles of the wait and the sojourn, each from 1 to below 100. By default, none.
        measures : str or iterable of str, optional
            What to estimate, under the names of `simulate`. By default, the shares and the means,
            and each node's and class's service level, mean wait and utilisation.
        resamples : int, default 199
            How many sets of inputs to draw.
        runs_per_resample : int, optional
            How many runs to make of each set. By default from 2 to 16, as their noise demands.
        technique : {"martingale", "auto"}, optional
            Either corrects the runs at the fitted inputs by martingale controls.

        Returns
        -------
        Uncertainty
            An estimate of each measure, and the share of its variance that each fit causes.

        Raises
        ------
        InputError
            If no input is a fit, or one has too few days or blocks of data to tell its error.
        UnstableError
            If the fitted load is so near 1 that runs of a bearable length cannot show its waits.

        Examples
        --------
        >>> import simmodels as sm
        >>> import variates as v
        >>> service = v.fit(v.Exponential(mean=1).sample(50, rng=1))
        >>> queue = sm.Queue(arrival=v.Exponential(mean=2), service=service)
        >>> result = queue.uncertainty(customers=2000, resamples=39, seed=1)
        >>> 1 in result["mean_wait"], result.shares["mean_wait"]["service"] > 0.9
        (True, True)
        """
        return uncertainty_of(
            self,
            customers=customers,
            until=until,
            within=within,
            replications=replications,
            seed=seed,
            engine=engine,
            warm_up=warm_up,
            percentiles=percentiles,
            unfinished=unfinished,
            measures=measures,
            resamples=resamples,
            runs_per_resample=runs_per_resample,
            technique=technique,
            confidence=confidence,
            workers=workers,
        )

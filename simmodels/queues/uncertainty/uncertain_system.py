"""The `uncertainty` method that `Queue` and `Network` share."""

from __future__ import annotations

from collections.abc import Iterable
from typing import cast

import variates as v
from simmodels.experiments.execution.workers import Workers
from simmodels.queues.uncertainty.analysis import (
    RESAMPLES,
    QueueUncertainty,
    uncertainty_of,
)
from simmodels.systems.layout import System


class UncertainSystem:
    """A mixin for a queue or a network whose inputs may be fits."""

    def uncertainty(
        self,
        *,
        customers: int | None = None,
        until: float | None = None,
        within: float | None = None,
        replications: int | None = None,
        seed: int | v.Streams | None = None,
        engine: str = "fast",
        warm_up: float | None = None,
        percentiles: Iterable[float] = (),
        measures: Iterable[str] | str | None = None,
        resamples: int = RESAMPLES,
        runs_per_resample: int | None = None,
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
        until, within, seed, confidence, workers
            As in `simulate`. A run `until` a time has finite waits under any load, and each
            replication pools the customers of 4 to 10 such runs.
        replications : int, optional
            How many runs to make at the fitted inputs, by default 50.
        engine : {"fast", "simpy"}, default "fast"
            Compiled code, or the SimPy model that follows the same sample path.
        warm_up : int or float, optional
            The customers, or with `until` the time, to discard first. The default is `simulate`'s.
        percentiles : iterable of float, optional
            The percentiles of the wait to measure, each from 1 to below 100. By default, none.
        measures : str or iterable of str, optional
            What to estimate, under the names of `simulate`. By default, the shares and the means,
            and each node's and class's service level, mean wait and utilisation.
        resamples : int, default 199
            How many sets of inputs to draw.
        runs_per_resample : int, optional
            How many runs to make of each set. By default from 2 to 16, as their noise demands.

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
            cast("System", self),
            customers=customers,
            until=until,
            within=within,
            replications=replications,
            seed=seed,
            engine=engine,
            warm_up=warm_up,
            percentiles=percentiles,
            measures=measures,
            resamples=resamples,
            runs_per_resample=runs_per_resample,
            confidence=confidence,
            workers=workers,
        )

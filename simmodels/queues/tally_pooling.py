"""The variance and the percentiles of a G/G/c queue's wait, from the records of its runs."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from simmodels.experiments.estimates import Estimate
from simmodels.queues.tail_estimates import Jackknife, skewed_variance
from simmodels.simulation.engines import wait_step
from simmodels.simulation.tally import TallyRecord
from simmodels.simulation.wait_histogram import WaitHistogram
from simmodels.systems.station import Station
from variates.support.arrays import Floats


def pooled_variance(
    queue: Station, records: Sequence[TallyRecord], jackknife: Jackknife
) -> Estimate:
    """The variance of all the waits about their common mean."""
    sums = np.array([(run.customers, run.waited, run.squared_waits) for run in records])
    whole = sums.sum(axis=0)
    with np.errstate(invalid="ignore"):
        estimate = jackknife.estimate(_variance(whole).item(), _variance(whole - sums))
    return skewed_variance(estimate, shortfall=_shortfall(queue, records))


def _variance(sums: Floats) -> Floats:
    customers, waited, squares = sums.T
    return np.maximum(squares / customers - (waited / customers) ** 2, 0.0)


def _shortfall(queue: Station, records: Sequence[TallyRecord]) -> float:
    """The service time's true third moment over that of the runs, where it drives the variance.

    It does so if the other servers cannot carry the load while one is held up. A long tail puts
    much of it in services too rare to be drawn, of which no spread between the runs can tell.
    """
    cubes = sum(record.cubed_services for record in records)
    if queue.load * queue.servers < queue.servers - 1 or not 0 < cubes < np.inf:
        return 1.0
    return queue.service.moment(3) * sum(record.customers for record in records) / cubes


def pooled_percentile(
    queue: Station, records: Sequence[TallyRecord], jackknife: Jackknife, percent: float
) -> Estimate:
    """The wait that `percent` in 100 of all the customers do not exceed."""
    pooled = WaitHistogram.pooled([record.waits for record in records])
    wait = pooled.quantile(percent / 100)
    return jackknife.percentile(
        pooled.quantile,
        percent / 100,
        within=np.array([record.waits.count_within(wait) for record in records], float),
        customers=np.array([record.customers for record in records], float),
        step=wait_step(queue),
    )

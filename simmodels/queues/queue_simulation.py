"""Simulating a queue's steady state, over replications or in batches of one long run."""

from __future__ import annotations

import math
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from functools import partial
from typing import Any

import numpy as np

import variates as v
from simmodels.experiments.estimates import Estimate, check_confidence
from simmodels.experiments.execution.workers import Workers
from simmodels.experiments.experiment import Experiment
from simmodels.experiments.output_analysis import BATCHES, mser
from simmodels.experiments.replication import Goal, as_technique
from simmodels.experiments.replication_results import Replications
from simmodels.experiments.result_assembly import columns
from simmodels.experiments.runs import Measures, as_streams
from simmodels.experiments.techniques import Technique
from simmodels.queues.queue_model import QueueModel
from simmodels.queues.tail_estimates import Jackknife
from simmodels.queues.tally_pooling import pooled_percentile, pooled_variance
from simmodels.simulation.arrival_memory import memory_of
from simmodels.simulation.engines import ENGINES
from simmodels.simulation.relaxation import in_whole_cycles, run_lengths, settling_customers
from simmodels.simulation.tally import Tally, TallyRecord
from simmodels.systems.arrival_kinds import marginal_gap
from simmodels.systems.fitted_inputs import data_error_notes
from simmodels.systems.measures import (
    DEFAULT_MEASURE,
    PERCENTILES,
    WAIT_VARIANCE,
    percentile_measure,
)
from simmodels.systems.station import Station
from variates.support import checks
from variates.support.notices import progress, warn

REPLICATIONS = 10  # few and long, since each run pays for its own warm-up
MOST_REPLICATIONS = 10_000
BATCH_MEANS = "batch means"
# Past either limit, the variance comes out low in most simulations, and its interval is lopsided.
_SETTLINGS_FOR_TAILS = 30
_LONG_TAIL_SKEWNESS = 8
PILOTS = 20
LONGEST_PILOT = 1_000_000  # customers, who are all held in memory
PILOT_FAMILY = 2**62  # an index that no replication reaches
_NOISE_PER_TICK = 1000  # the bound on a clock's noise is about this many single roundings
_MOST_BLURRED = 1e-4  # the share of customers whose gap and service may both be lost in rounding
MOST_ODD_SHARE = 0.01  # of a run, beyond whole periods of the rate; it biases the means as much


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Simulation(Replications):
    """A queue's measures as estimates, under the names that `Queue.solve` gives them.

    ``result["mean_wait"]`` or ``result.mean_wait`` is an `Estimate`. The variance and the
    percentiles are those of all the runs' customers together, and their intervals reach further
    up than down. `quantile`, `probability` and `pseudo_values` are about the runs' own values.

    Attributes
    ----------
    queue : Queue
        The queue that was simulated.
    customers, warm_up : int
        How many customers each run measured, and how many it discarded first.
    engine : str
        "simpy" or "fast".
    percentiles : tuple of float
        The percentiles of the wait that were measured.
    within : float or None
        The longest wait that counted towards "service_level", if that was measured.
    observations, controls, indices, seed, technique, confidence, durations
        As in `Replications`. For a single run, each observation is a batch.
    """

    queue: Station
    customers: int
    warm_up: int
    engine: str
    percentiles: tuple[float, ...]
    within: float | None = None
    _records: Sequence[TallyRecord] = ()

    @property
    def is_batched(self) -> bool:
        """Whether the observations are the batches of a single run."""
        return self.technique == BATCH_MEANS

    @property
    def run_length(self) -> float:
        """The customers in each run, or in each batch of a single run."""
        return self.customers / (self.count if self.is_batched else 1)

    @property
    def notes(self) -> tuple[str, ...]:
        """Doubts that leave the means sound, and so draw no warning."""
        return *self._notes_on_runs(), *data_error_notes(self.queue)

    def _notes_on_runs(self) -> tuple[str, ...]:
        queue = self.queue
        if isinstance(queue.arrival, v.Trace):
            return (
                "Every run replays the same arrivals, so the intervals allow for chance in the "
                "service times alone. Another trace may give quite other waits.",
            )
        is_short = self.run_length < _SETTLINGS_FOR_TAILS * settling_customers(queue)
        if not queue.can_wait or not (is_short or queue.service.skewness() > _LONG_TAIL_SKEWNESS):
            return ()
        return (
            "Runs like these seldom meet the longest waits, so the variance and the high "
            "percentiles tend to come out low, and their intervals reach far up; more "
            "customers help.",
        )

    def wait_percentile(self, percent: float) -> Estimate:
        """The estimate of a percentile of the wait.

        Parameters
        ----------
        percent : float
            One of `percentiles`, such as 95.

        Returns
        -------
        Estimate
            The wait that this many in 100 customers do not exceed.

        Raises
        ------
        InputError
            If that percentile was not measured.
        """
        if (percent := checks.real("percent", percent)) not in self.percentiles:
            raise v.InputError(
                f"percentile {percent:g} was not measured; it runs from 1 to below 100, "
                "and is asked for as in simulate(percentiles=[80, 99.9])"
            )
        return self[percentile_measure(percent).name]

    def to_dict(self) -> dict[str, Any]:
        """The settings, notes, estimates and records as plain values, ready for JSON."""
        run = {"engine": self.engine, "customers": self.customers, "warm_up": self.warm_up}
        return run | {"within": self.within, "notes": list(self.notes)} | super().to_dict()

    def _estimate(self, name: str) -> Estimate:
        jackknife = Jackknife(self.controls.values(), self.confidence)
        percents = {percentile_measure(percent).name: percent for percent in self.percentiles}
        if self._records and name in percents:
            return pooled_percentile(self.queue, self._records, jackknife, percents[name])
        if self._records and name == WAIT_VARIANCE:
            return pooled_variance(self.queue, self._records, jackknife)
        return super()._estimate(name)


def simulate(queue: Station, **options: Any) -> Simulation:
    """`run_queue`, with a warning if nobody waited although somebody could have."""
    result = run_queue(queue, **options)
    if queue.can_wait and not result.observations["delay_probability"].all():
        warn(
            "delays are so rare that some runs saw none, so the intervals of the wait are "
            "unreliable; simulate more customers, or use tail_probability()",
            v.PrecisionWarning,
        )
    return result


def run_queue(
    queue: Station,
    *,
    customers: int | None = None,
    replications: int | None = None,
    seed: int | v.Streams | None = None,
    engine: str = "simpy",
    warm_up: int | str | None = None,
    percentiles: Iterable[float] = PERCENTILES,
    busy_periods: bool = False,
    within: float | None = None,
    precision: float | None = None,
    half_width: float | None = None,
    measure: str = DEFAULT_MEASURE,
    technique: Technique | str | None = None,
    confidence: float = 0.95,
    workers: Workers = 1,
) -> Simulation:
    """Simulate with the options of `Queue.simulate`, and leave rare delays to the caller."""
    streams = as_streams(seed)
    if isinstance(warm_up, str):
        checks.choice("warm_up, unless it is a number,", warm_up, ["mser"])
        warm_up = _pilot_warm_up(queue, customers, streams)
    model = QueueModel(
        queue,
        customers=customers,
        warm_up=warm_up,
        engine=engine,
        percentiles=percentiles,
        busy_periods=busy_periods,
        within=within,
    )
    if replications == 1:
        if any(option is not None for option in (precision, half_width, technique)):
            raise v.InputError("a precision or a technique needs more than one replication")
        batches = 1 if isinstance(queue.arrival, v.Trace) else BATCHES  # its parts are not alike
        warn_of_limits(model, batches)
        return _single_run(model, batches, streams, check_confidence(confidence))
    if not queue.can_wait:  # a wait that is always 0 never reaches a relative precision
        precision = None if measure == "mean_wait" else precision
    goal = Goal(precision=precision, half_width=half_width, measure=measure)
    chosen = as_technique(technique, model)
    experiment = Experiment(
        model._measures_and_record,
        chosen,
        streams,
        pool=partial(_pooled_result, model),
        confidence=confidence,
        workers=workers,
    )
    warn_of_limits(model)
    result = goal.pursue(experiment, replications, usual=REPLICATIONS, most=MOST_REPLICATIONS)
    assert isinstance(result, Simulation)
    return result


def _pooled_result(
    model: QueueModel, runs: Replications, records: Sequence[Sequence[TallyRecord]]
) -> Simulation:
    return Simulation(
        **{field.name: getattr(runs, field.name) for field in fields(runs)},
        queue=model.queue,
        customers=model.customers,
        warm_up=model.warm_up,
        engine=model.engine,
        percentiles=model.percentiles,
        within=model.within,
        _records=list(map(TallyRecord.pooled, records)),
    )


def warn_of_limits(model: QueueModel, batches: int = 1) -> None:
    """Say so if runs like these cannot give a steady-state interval that deserves trust."""
    queue = model.queue
    if not queue.can_wait:
        return
    if math.isinf(settling := settling_customers(queue)):
        warn(
            "the service time has infinite variance, so the mean wait may be infinite, and its "
            "interval means nothing; rely on the lower percentiles, or truncate the service time",
            v.ModelWarning,
        )
    elif not isinstance(queue.arrival, v.Trace):
        _warn_of_length(model, settling * batches)
    noise = (
        ENGINES[model.engine].clock_noise(queue, model.warm_up + model.customers) / _NOISE_PER_TICK
    )
    blurred = [d.cdf(noise) - d.pmf(0) for d in (marginal_gap(queue.arrival), queue.service)]
    if blurred[0] * blurred[1] > _MOST_BLURRED and (model.engine != "fast" or queue.servers > 1):
        warn(
            f"many gaps and services are shorter than the clock can resolve ({noise:.0e}), so some "
            "delays go uncounted; engine='fast' needs no clock for a single server",
            v.NumericalWarning,
        )


def _warn_of_length(model: QueueModel, needed: float) -> None:
    queue = model.queue
    cycle = memory_of(queue.arrival).cycle
    # The warm-up has to outlast a cycle and then settle. For the run, the longer of the two does.
    if model.customers < max(needed - cycle, round(cycle)):
        cause = f"a load of {queue.load:.4g}"
        if isinstance(queue.arrival, v.ArrivalProcess):
            cause += " and the memory of these arrivals"
        enough = in_whole_cycles(queue, round_up(needed))
        warn(
            f"the run is too short for {cause}, so the estimates may be biased and their intervals "
            f"too narrow; use at least {enough:,} customers"
            + ("" if model.engine == "fast" else ", with engine='fast'"),
            v.PrecisionWarning,
        )
    elif cycle and abs(math.remainder(model.customers, cycle)) > MOST_ODD_SHARE * model.customers:
        warn(
            f"a run covers {model.customers / cycle:.2f} periods of the arrival rate, so some "
            "hours count more often than others; "
            f"use {in_whole_cycles(queue, model.customers):,} customers",
            v.PrecisionWarning,
        )


def round_up(number: float) -> int:
    """To one significant digit."""
    unit = 10 ** max(math.floor(math.log10(number)), 0)
    return math.ceil(number / unit) * unit


def _pilot_warm_up(queue: Station, customers: int | None, streams: v.Streams) -> int:
    """MSER on the average of pilot runs, in which the trend stands out from the noise."""
    length, _ = run_lengths(queue, customers, 0)
    pilot = QueueModel(queue, customers=min(length, LONGEST_PILOT), warm_up=0, engine="fast")
    family = streams.replication(PILOT_FAMILY)
    return mser(sum(pilot.sample_path(family.replication(i)).waits for i in range(PILOTS)))


def _single_run(
    model: QueueModel, batches: int, streams: v.Streams, confidence: float
) -> Simulation:
    checks.integer("customers, in a single replication,", model.customers, least=batches)
    rows: list[Measures] = []
    records: list[TallyRecord] = []
    times = [time.perf_counter()]
    with progress("Batches", batches) as advance:

        def keep(tally: Tally) -> None:
            rows.append(tally.measures())
            records.append(tally.record())
            times.append(time.perf_counter())
            advance()

        model._tally_batches(streams.replication(0), batches, keep)
    runs = Replications(
        observations=columns(rows),
        controls={},
        indices=np.arange(batches),
        seed=streams.seed,
        technique=BATCH_MEANS if batches > 1 else "plain",
        confidence=confidence,
        durations=np.diff(times),
    )
    return _pooled_result(model, runs, [[record] for record in records])

"""Simulating the general model, over replications or in batches of one long run."""

from __future__ import annotations

import math
import os
import time
from collections.abc import Sequence
from dataclasses import fields, replace
from functools import partial
from typing import Any

import numpy as np

import variates as v
from simmodels.experiments.estimates import check_confidence, estimate_mean
from simmodels.experiments.execution.workers import Workers
from simmodels.experiments.experiment import Experiment
from simmodels.experiments.output_analysis import BATCHES, mser
from simmodels.experiments.replication import Goal, as_technique
from simmodels.experiments.replication_results import Replications
from simmodels.experiments.runs import Recorded, as_streams
from simmodels.experiments.techniques import Technique
from simmodels.queues.general import visit_log
from simmodels.queues.general.network_model import NetworkModel
from simmodels.queues.general.network_results import NetworkSimulation
from simmodels.queues.general.pooling import Pool
from simmodels.queues.queue_simulation import (
    BATCH_MEANS,
    LONGEST_PILOT,
    MOST_ODD_SHARE,
    MOST_REPLICATIONS,
    PILOT_FAMILY,
    PILOTS,
    REPLICATIONS,
    round_up,
)
from simmodels.simulation.networks import run_length
from simmodels.simulation.networks.groups import AREAS, TIMES
from simmodels.simulation.networks.run_record import RunRecord
from simmodels.systems.given_inputs import is_endless
from simmodels.systems.layout import System
from simmodels.systems.measures import DEFAULT_MEASURE
from variates.support import checks
from variates.support.notices import warn

# A system counts as filling up if this share of its customers' time lies beyond the end of the run,
# by a test with this level.
_LEAST_GROWTH = 0.002
_GROWTH_CONFIDENCE = 0.999


def simulate_system(
    system: System,
    *,
    replications: int | None = None,
    seed: int | v.Streams | None = None,
    warm_up: float | str | None = None,
    precision: float | None = None,
    half_width: float | None = None,
    measure: str = DEFAULT_MEASURE,
    technique: Technique | str | None = None,
    confidence: float = 0.95,
    workers: Workers = 1,
    log: str | os.PathLike[str] | None = None,
    **options: Any,
) -> NetworkSimulation:
    """Simulate with the options of `Network.simulate`."""
    streams = as_streams(seed)
    if isinstance(warm_up, str):
        checks.choice("warm_up, unless it is a number,", warm_up, ["mser"])
        warm_up = _pilot_warm_up(NetworkModel(system, warm_up=0, **options), streams)
    model = NetworkModel(system, warm_up=warm_up, **options)
    checks.choice("measure", measure, model._groups.names)
    if log is not None:
        visit_log.check_log_path(log)
    if replications == 1:
        if any(option is not None for option in (precision, half_width, technique)):
            raise v.InputError("a precision or a technique needs more than one replication")
        result = _single_run(model, streams, check_confidence(confidence))
    else:
        chosen = as_technique(technique, model)
        experiment = Experiment(
            partial(_recorded, model),
            chosen,
            streams,
            pool=partial(_pooled_result, model),
            confidence=confidence,
            workers=workers,
        )
        warn_of_length(model)
        goal = Goal(precision=precision, half_width=half_width, measure=measure)
        runs = goal.pursue(experiment, replications, usual=REPLICATIONS, most=MOST_REPLICATIONS)
        assert isinstance(runs, NetworkSimulation)
        result = runs
    _warn_of_outcome(model, result)
    if log is not None:
        visit_log.write_log(model.event_log(streams.replication(0)), log)
    return result


def _pooled_result(
    model: NetworkModel, runs: Replications, by_replication: Sequence[Sequence[RunRecord]]
) -> NetworkSimulation:
    """The result of replications, or batches, that left these records."""
    records = list(map(RunRecord.pooled, by_replication))
    tables = np.array([record.table for record in records])
    waits = [record.waits for record in records]
    runs = replace(runs, observations=model._groups.of_each_run(records))
    return NetworkSimulation(
        **{field.name: getattr(runs, field.name) for field in fields(runs)},
        queue=model.queue,
        customers=model.customers,
        until=model.until,
        warm_up=model.warm_up,
        every=model.every,
        within=model.within,
        engine=model.engine,
        percentiles=model.percentiles,
        _edges=None if model.every is None else model._length.edges,
        _pool=Pool(model._groups, tables, runs.controls.values(), runs.confidence, waits),
    )


def _recorded(model: NetworkModel, streams: v.Streams) -> Recorded:
    """The measures come from the record later. One number shows the audit whether runs differ."""
    record = model._record(streams)
    return Recorded({"totals": float(record.table.sum())}, (record,))


def _single_run(model: NetworkModel, streams: v.Streams, confidence: float) -> NetworkSimulation:
    """Only a steady state is cut into batches. The parts of a day or a trace are not alike."""
    batches = BATCHES if _seeks_steady_state(model) else 1
    if batches > 1:
        checks.integer("customers, in a single replication,", model.customers, least=batches)
    warn_of_length(model, batches)
    start = time.perf_counter()
    records = model._batches(streams.replication(0), batches)
    runs = Replications(
        observations={},
        controls={},
        indices=np.arange(batches),
        seed=streams.seed,
        technique=BATCH_MEANS if batches > 1 else "plain",
        confidence=confidence,
        durations=np.full(batches, (time.perf_counter() - start) / batches),
    )
    return _pooled_result(model, runs, [[record] for record in records])


def _pilot_warm_up(model: NetworkModel, streams: v.Streams) -> int:
    """MSER on each customer's total wait, averaged over pilot runs."""
    if model.customers is None:
        raise v.InputError("warm_up='mser' counts customers; with until=, give a time")
    pilot = replace(model, customers=min(model.customers, LONGEST_PILOT), engine="fast")
    family = streams.replication(PILOT_FAMILY)
    logs = (pilot.event_log(family.replication(index)) for index in range(PILOTS))
    return mser(sum(np.bincount(log["customer"], log["wait"]) for log in logs))


def _seeks_steady_state(model: NetworkModel) -> bool:
    return model.customers is not None and any(map(is_endless, model._layout.arrivals))


def warn_of_length(model: NetworkModel, batches: int = 1) -> None:
    """Say so if runs like these cannot give a steady-state interval that deserves trust."""
    if not _seeks_steady_state(model):
        return
    assert model.customers is not None
    layout = model._layout
    needed = run_length.settling(layout) * batches
    cycle = run_length.customers_in_period(layout)
    if math.isinf(needed):
        warn(
            "a service time has infinite variance, so the means may be infinite, and their "
            "intervals mean nothing; rely on the lower percentiles, or truncate the service time",
            v.ModelWarning,
        )
    elif model.customers < max(needed - cycle, round(cycle)):
        enough = run_length.in_whole_periods(layout, round_up(needed))
        warn(
            "the run is too short for these loads and periods, so the estimates may be biased and "
            f"their intervals too narrow; use at least {enough:,} customers, or run until= a time",
            v.PrecisionWarning,
        )
    elif cycle and abs(math.remainder(model.customers, cycle)) > MOST_ODD_SHARE * model.customers:
        warn(
            f"a run covers {model.customers / cycle:.2f} periods of a rate or a schedule, so some "
            "hours count more often than others; use "
            f"{run_length.in_whole_periods(layout, model.customers):,} customers, or until= a time",
            v.PrecisionWarning,
        )


def _warn_of_outcome(model: NetworkModel, result: NetworkSimulation) -> None:
    """In a steady state, customers' times add up to the area under their number (Little, 1961).

    If they add up to more, the system held more at the end of the run than at its start.
    """
    pool = result._pool
    if not result.run_length:
        warn(
            "nobody arrived in any run, so most measures are NaN; check until= and warm_up=",
            v.ModelWarning,
        )
    if not _seeks_steady_state(model):
        return
    spent = sum(pool.column(name) for name in TIMES)
    excess = spent - sum(pool.column(name) for name in AREAS)
    growth = estimate_mean(np.asarray(excess), _GROWTH_CONFIDENCE)
    if growth.low > 0 and growth.value > _LEAST_GROWTH * np.mean(spent):
        warn(
            "the system keeps filling up, so these are no steady-state measures; blocking or "
            "priorities may leave it too little service, or it needs a longer warm_up",
            v.ModelWarning,
        )

"""Simulating a system, over replications or in batches of one long run."""

from __future__ import annotations

import os
import time
from collections.abc import Sequence
from dataclasses import fields, replace
from functools import partial
from typing import Any

import numpy as np

import variates as v
from simmodels.experiments.branches import WARM_UP_BRANCH
from simmodels.experiments.estimates import check_confidence
from simmodels.experiments.execution.workers import Workers
from simmodels.experiments.experiment import Experiment
from simmodels.experiments.output_analysis import BATCHES, mser
from simmodels.experiments.replication import Goal, as_technique
from simmodels.experiments.replication_results import Replications
from simmodels.experiments.runs import as_streams
from simmodels.experiments.techniques import Technique
from simmodels.queues import doubts
from simmodels.queues.estimates import pool
from simmodels.queues.model import QueueModel, RecordedRuns, SystemModel, model_of
from simmodels.queues.results import BATCH_MEANS, Simulation
from simmodels.simulation.record import Record
from simmodels.systems.arrival_kinds import is_endless
from simmodels.systems.layout import System
from simmodels.systems.measures import DEFAULT_MEASURE
from simmodels.systems.possibilities import can_wait
from variates.support import checks

REPLICATIONS = 10  # few and long, since each run pays for its own warm-up
_MOST_REPLICATIONS = 10_000
_PILOTS = 20
_LONGEST_PILOT = 1_000_000  # customers, who are all held in memory


def simulate(
    system: System,
    *,
    replications: int | None = None,
    seed: int | v.Streams | None = None,
    engine: str = "auto",
    warm_up: float | str | None = None,
    precision: float | None = None,
    half_width: float | None = None,
    measure: str = DEFAULT_MEASURE,
    technique: Technique | str | None = None,
    confidence: float = 0.95,
    workers: Workers = 1,
    log: str | os.PathLike[str] | None = None,
    **options: Any,
) -> Simulation:
    """Simulate with the options of `Queue.simulate`, and leave rare delays to the caller."""
    streams = as_streams(seed)
    if isinstance(warm_up, str):
        checks.choice("warm_up, unless it is a number,", warm_up, ["mser"])
        warm_up = _pilot_warm_up(model_of(system, warm_up=0, **options), streams)
    model = model_of(system, warm_up=warm_up, engine=engine, **options)
    has_goal = precision is not None or half_width is not None
    if engine == "auto" and not has_goal and technique is None and _is_small(model, replications):
        model = replace(model, engine="simpy")
    if has_goal or measure != DEFAULT_MEASURE:  # a closed network has no journeys to wait in
        checks.choice("measure", measure, model._groups.names)
    if log is not None:
        from simmodels.simulation.network import log as event_log

        event_log.check_path(log)
    result: Any
    if replications == 1:
        if has_goal or technique is not None:
            raise v.InputError("a precision or a technique needs more than one replication")
        result = _single_run(model, streams, check_confidence(confidence))
    else:
        if measure == DEFAULT_MEASURE and precision is not None and not can_wait(system):
            precision = None  # a wait that is always 0 never reaches a relative precision
        goal = Goal(precision=precision, half_width=half_width, measure=measure)
        experiment = Experiment(
            RecordedRuns(model, keeps_times=True),
            as_technique(technique, model),
            streams,
            pool=partial(_result, model, streams),
            confidence=confidence,
            workers=workers,
        )
        doubts.warn_before(model)
        result = goal.pursue(experiment, replications, usual=REPLICATIONS, most=_MOST_REPLICATIONS)
    doubts.warn_after(result, result._run_totals)
    if log is not None:
        runner = model._detailed_runner(model.engine)
        event_log.write(event_log.visits(runner, streams.replication(0)), log)
    return result


def _is_small(model: SystemModel, replications: int | None) -> bool:
    runs = REPLICATIONS if replications is None else checks.integer("replications", replications)
    return runs * model._run.visits < model._engine.compiles_from


def _result(
    model: SystemModel, streams: v.Streams, runs: Replications, records: Sequence[Sequence[Record]]
) -> Simulation:
    """That of replications, or batches, whose runs left these records."""
    runs = pool(model, runs, records)
    given = {f.name: getattr(part, f.name) for part in (runs, model) for f in fields(part)}
    del given["busy_periods"], given["_totals"]
    return Simulation(**given, _streams=streams)


def _single_run(model: SystemModel, streams: v.Streams, confidence: float) -> Simulation:
    """Only a steady state is cut into batches. The parts of a day or a trace are not alike."""
    run = model._run
    batches = BATCHES if run.edges is None and any(map(is_endless, run.layout.arrivals)) else 1
    if batches > 1:
        checks.integer("customers, in a single replication,", model.customers, least=batches)
    doubts.warn_before(model, batches)
    start = time.perf_counter()
    records = model._records(streams.replication(0), batches)
    runs = Replications(
        observations={},
        controls={},
        indices=np.arange(batches),
        seed=streams.seed,
        technique=BATCH_MEANS if batches > 1 else "plain",
        confidence=confidence,
        durations=np.full(batches, (time.perf_counter() - start) / batches),
    )
    return _result(model, streams, runs, [[record] for record in records])


def _pilot_warm_up(model: SystemModel, streams: v.Streams) -> int:
    """MSER on each customer's total wait, averaged over pilot runs so that the trend stands out."""
    if model._run.edges is not None:
        raise v.InputError(
            "warm_up='mser' counts customers from outside; with until=, give a time, and in a "
            "closed network a number of visits"
        )
    pilot = replace(model, customers=min(model.customers, _LONGEST_PILOT), engine="fast")

    def waits(streams: v.Streams) -> np.ndarray:
        if isinstance(pilot, QueueModel):
            return pilot.sample_path(streams).waits
        log = pilot.event_log(streams)
        return np.bincount(log["customer"], log["wait"])[-pilot.customers :]

    family = streams.replication(WARM_UP_BRANCH)
    return mser(sum(waits(family.replication(index)) for index in range(_PILOTS)))

"""`Queue.uncertainty` and `Network.uncertainty`: their defaults, and their result."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

import variates as v
from simmodels.errors import UnstableError
from simmodels.experiments import Uncertainty, uncertainty
from simmodels.experiments.branches import LIMITS_BRANCH
from simmodels.experiments.input_uncertainty.results import with_simulated
from simmodels.experiments.runs import as_streams
from simmodels.queues.estimates import pool
from simmodels.queues.model import model_of
from simmodels.queues.uncertainty.congestion import congestions
from simmodels.queues.uncertainty.runs import MOST_LENGTHENING, ResampledRuns
from simmodels.simulation.length import USUAL_CUSTOMERS, in_whole_periods, round_up
from simmodels.systems.fitted_inputs import has_data
from simmodels.systems.layout import Layout, System, layout_of
from simmodels.systems.measures import DEFAULT_MEASURE, split_name
from simmodels.systems.possibilities import impossible_measures
from variates.support.notices import warn

RESAMPLES = 199
# Hundreds of resamples are run, so each run is a fifth as long as those of `simulate`. There are
# five times as many at the fitted inputs, which makes the value itself as precise. Bursts keep the
# full length, since a shorter run meets too few of them.
_CUSTOMERS = 20_000
_REPLICATIONS = 50
# Runs until a time are pooled. The mean of their own shares would give a quiet day the weight of
# a busy one, and that bias falls as one over their number. Each costs some thousands of customers.
_FEWEST_POOLED = 4
_MOST_POOLED = 10
# Unless they are asked for. They follow from the others, or take runs that are far longer.
_LEFT_OUT = {"wait_variance", "mean_in_system", "arrival_rate", "throughput", "mean_visits"}
_OF_EACH_GROUP = {"service_level", "mean_wait", "utilisation"}  # more would fill several screens


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class QueueUncertainty(Uncertainty):
    """The `Uncertainty` of a queue or a network.

    Attributes
    ----------
    queue : Queue or Network
        What was simulated.
    customers : int or None
        How many customers each run at the fitted inputs measured, unless it ran `until` a time.
    until, within : float or None
        The options of those names.
    repeats : int
        How many runs `until` a time each replication pooled, and otherwise 1.
    warm_up : int or float
        The customers, or with `until` the time, that each of those runs discarded first.
    engine : str
        "simpy" or "fast".
    holds_load : bool
        Whether each resample was stretched to the queue's own load, as a command's --load asks.
    targets : tuple
        Those of the staffing plan that the queue came from, if any.
    simulation, fits, resamples, runs, unstable_probability
        As in `Uncertainty`.
    """

    queue: Any
    customers: int | None
    until: float | None
    within: float | None
    repeats: int
    warm_up: float
    engine: str
    holds_load: bool
    targets: tuple[Any, ...] = ()

    _summaries = "simmodels.report.data_error_summaries"

    def to_dict(self) -> dict[str, Any]:
        """The settings, estimates and shares as plain values, ready for JSON."""
        names = "engine", "customers", "until", "repeats", "warm_up", "within", "holds_load"
        return {name: getattr(self, name) for name in names} | super().to_dict()


def uncertainty_of(
    system: System,
    *,
    customers: int | None = None,
    until: float | None = None,
    within: float | None = None,
    warm_up: float | None = None,
    engine: str = "auto",
    percentiles: Iterable[float] = (),
    unfinished: str = "follow",
    replications: int | None = None,
    measures: Iterable[str] | str | None = None,
    seed: int | v.Streams | None = None,
    sets_load: str | None = None,
    **options: Any,
) -> QueueUncertainty:
    """The result with the options of `Queue.uncertainty`, and `ResampledRuns.sets_load`."""
    if not has_data(system):
        raise v.InputError(
            "no input is a fit to data, so there is no error of the data to allow for; pass the "
            "fit itself, as in service=fit(data), and not fit.distribution or fit.process"
        )
    layout = layout_of(system)
    until = system.until if until is None else until
    is_steady = until is None and layout.is_steady
    if is_steady and customers is None:
        bursts = v.MarkovRenewalProcess | v.ResampledTrace
        has_bursts = any(isinstance(arrival, bursts) for arrival in layout.arrivals)
        customers = in_whole_periods(layout, USUAL_CUSTOMERS if has_bursts else _CUSTOMERS)
    run = {"until": until, "within": within, "engine": engine, "unfinished": unfinished}
    usual: Any = model_of(
        system, **run, customers=customers, warm_up=warm_up, percentiles=percentiles
    )
    run |= {"customers": usual.customers, "warm_up": usual.warm_up}
    streams = as_streams(seed)
    model = ResampledRuns(
        system=system,
        options=run | {"percentiles": usual.percentiles},
        seeks_steady_state=is_steady,
        streams=streams.replication(LIMITS_BRANCH),
        repeats=1 if until is None else _repeats(layout, usual.until - usual.warm_up),
        sets_load=sets_load,
    )
    if is_steady:
        _check_fitted(model, layout)
    fitted = model.model({})
    if measures is None:
        measures = _usual_measures(layout, list(fitted(model.streams)))
        if sets_load:
            measures.remove("utilisation")
    result = uncertainty(
        model,
        system.fits,
        _REPLICATIONS if replications is None else replications,
        seed=streams,
        unstable=model.limits,
        measures=measures,
        **options,
    )
    result = _with_own_bounds(result, model, streams)
    return QueueUncertainty(
        **{field.name: getattr(result, field.name) for field in fields(result)},
        queue=system,
        customers=fitted.customers,
        until=until,
        within=fitted.within,
        repeats=model.repeats,
        warm_up=fitted.warm_up,
        engine=usual.engine,
        holds_load=sets_load is not None,
    )


def _with_own_bounds(result: Uncertainty, model: ResampledRuns, streams: v.Streams) -> Uncertainty:
    """Where every run gave the same, only the system knows whether that is certain, or how nearly.

    That takes the records of the runs at the fitted inputs, which are therefore made again.
    """
    runs = result.simulation
    if not (alike := [name for name in result if np.ptp(runs.observations[name]) == 0]):
        return result
    fitted = model.model({})
    records = [model.records(fitted, streams.replication(index)) for index in range(runs.count)]
    pooled = pool(fitted, replace(runs, _probes=None, _martingales=None), records)
    return with_simulated(result, {name: pooled[name] for name in alike})


def _repeats(layout: Layout, length: float) -> int:
    wanted = _CUSTOMERS / (layout.arrival_rate * length) if layout.arrival_rate else _MOST_POOLED
    return min(max(round(wanted), _FEWEST_POOLED), _MOST_POOLED)


def _check_fitted(model: ResampledRuns, layout: Layout) -> None:
    if model.has_infinite_wait:
        warn(
            "the fitted service time has infinite variance, so the mean wait may be infinite, and "
            "its interval means nothing; rely on the service level, or fit another family",
            v.ModelWarning,
        )
    for line in congestions(layout):
        if line.needed > model.longest:
            raise UnstableError(
                f"at the fitted load of {line.load:.4g}, a run needs {round_up(line.needed):,} "
                "customers to show the steady state, and the least error in the data could make "
                "the queue unstable; add servers, or to go on regardless give customers="
                f"{round_up(line.needed / MOST_LENGTHENING)}"
            )


def _usual_measures(layout: Layout, names: list[str]) -> list[str]:
    """The leading measure first, since the advice is about that one."""
    left_out = _LEFT_OUT | impossible_measures(layout)
    kept = []
    for name in names:
        group, measure = split_name(name)
        is_class_at_node = group not in (*layout.nodes, *layout.flows, *layout.pools)
        if group and (is_class_at_node or measure not in _OF_EACH_GROUP):
            continue
        if measure not in left_out:
            kept.append(name)
    leading = "service_level" if "service_level" in kept else DEFAULT_MEASURE
    return sorted(kept, key=lambda name: name != leading)

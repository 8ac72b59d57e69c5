"""The reasons to doubt a plan that has been confirmed."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from simmodels.experiments.estimates import Estimate
from simmodels.queues.staffing.results import Staffing
from simmodels.queues.staffing.targets import MEAN_WAIT, UTILISATION, Target, TargetStatus
from simmodels.systems.fitted_inputs import load_doubts
from simmodels.systems.measures import label_of
from variates.support.arrays import Floats

_PLAIN_CONFIDENCE = 0.999
# Real days never match a model. Against 80%, this lets them fall to 78% without a warning.
_TOLERATED_SHARE = 0.1  # of a target's allowance
_MOST_CLOSE_SHARE = 0.5  # of the customers, in intervals where one fewer was too close to tell
# Of the allowance, for a half-width. Against 80%, the search then asked for 83% or more.
_WIDE_SHARE = 0.075
_NAMED_INTERVALS = 3
_TOLERATED_SERVERS = 0.05  # of those that the recorded pairs need, and at least one


def customers_to_show(target: Target, confidence: float) -> float:
    """So many must all fare well before a share is shown to be small enough: the rule of three."""
    if target.measure in (MEAN_WAIT, UTILISATION):
        return 0.0
    if target.share is not None:
        target = target.as_service_level(target.limit)
    return math.log((1 - confidence) / 2) / math.log1p(-target.allowance)


def falls_plainly_short(target: Target, estimate: Estimate) -> bool:
    """Whether an estimate misses a target beyond doubt, and by more than a little."""
    is_sure = target.status(estimate.at(_PLAIN_CONFIDENCE)) is TargetStatus.MISSED
    return is_sure and -target.slack(estimate.value) > _TOLERATED_SHARE * target.allowance


def contradiction(result: Staffing) -> str | None:
    """How the replay contradicts the model, in a sentence, if it does."""
    needed, planned = result.replayed_servers, result.by_interval[0].servers
    if needed and abs(planned - needed) > max(_TOLERATED_SERVERS * needed, 1):
        return (
            f"The recorded arrivals with their own service times need {needed:,} servers, where "
            f"the model asks for {planned:,}"
        )
    for target in result.targets:
        replayed = (result.replayed or {}).get(target.measure)
        if replayed and falls_plainly_short(target, replayed):
            return (
                f"With the recorded arrivals the {label_of(target.measure)} is "
                f"{replayed.value:.4g}, where the model gives {result[target.measure].value:.4g}"
            )
    return None


def doubts_about(result: Staffing, customers: Floats) -> Iterator[str]:
    """Each reason, given how many customers the confirmation measured in each interval."""
    has_spare = (result.replayed_servers or math.inf) < result.by_interval[0].servers
    if not (verdict := contradiction(result)):
        yield from load_doubts(result.queue)
    elif has_spare:
        yield (
            f"{verdict[0].lower()}{verdict[1:]}; plan for those pairs, with "
            "fit_arrivals(sizes=) or a Trace with sizes"
        )
    for target in result.targets:
        label = label_of(target.measure)
        found = result[target.measure]
        replayed = (result.replayed or {}).get(target.measure)
        if replayed and falls_plainly_short(target, replayed):
            yield (
                f"with the recorded arrivals the plan falls short of its target ({target}): the "
                f"{label} is {replayed}, against {found} with the model's. "
                "The model of the arrivals misses something, such as busy days, bursts or sizes; "
                "fit them with fit_arrivals(), or set a stricter target"
            )
        if result.exact and falls_plainly_short(target, found):
            yield (
                f"theory meets the target ({target}), but the simulated {label} is {found}; "
                "check the queue with validate()"
            )
    if result.exact is None:
        yield from _of_precision(result, customers)


def _of_precision(result: Staffing, customers: Floats) -> Iterator[str]:
    first = result[result.targets[0].measure]
    needed = max(customers_to_show(target, first.confidence) for target in result.targets)
    intervals = result.by_interval
    thin = [i.name for i, n in zip(intervals, customers, strict=True) if i.servers and n < needed]
    if thin:
        named = ", ".join(thin[:_NAMED_INTERVALS]) + (", ..." if thin[_NAMED_INTERVALS:] else "")
        yield (
            f"so few arrive in {len(thin):,} of the intervals ({named}) that the runs cannot show "
            "the targets to hold there; use longer intervals, or more replications="
        )
    for target in result.targets:
        by_interval = [i.estimates[target.measure] for i in intervals]
        if result.floors:  # the margin that costs servers is the overall one
            by_interval = [result[target.measure]] * len(intervals)
        widths = np.array([estimate.half_width for estimate in by_interval])
        is_wide = widths > _WIDE_SHARE * target.allowance
        is_close = np.array([interval.is_close for interval in intervals])
        if customers[is_wide & is_close].sum() > _MOST_CLOSE_SHARE * customers.sum():
            yield (
                f"the {label_of(target.measure)} is estimated so roughly that the plan may have "
                "more servers than it needs; more replications= would tell"
            )

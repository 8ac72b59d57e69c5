"""The choice between the kinds of arrival process: the simplest one that reproduces the data.

A cycle is tried first, since it would pass for bursts. Its pattern stands if a queue waits on it as
on the trace. If not, it stands unless a model that ignores the clock does clearly better.
"""

from dataclasses import replace
from functools import partial

import numpy as np
import scipy

from variates.data.arrival_records import ArrivalCounts, ArrivalTimes
from variates.errors import InputError
from variates.fitting.processes import periodic_models
from variates.fitting.processes.arrival_result import ArrivalFit
from variates.fitting.processes.daily.busyness_moments import steady_busyness
from variates.fitting.processes.daily.daily_pattern import DailyPattern
from variates.fitting.processes.daily.day_tables import table_of_times
from variates.fitting.processes.equal_times import Batches, unround
from variates.fitting.processes.periodic_models import Cycle
from variates.fitting.processes.resampling.resampled_counts import CountResampler
from variates.fitting.processes.sized_models import fit_sizes
from variates.fitting.processes.steady_models import fit_steady
from variates.processes import PoissonProcess
from variates.support.arrays import Floats

_MOST_TUNED_ERROR = 0.3  # in the mean wait, for a model that was chosen by it
_CLEARLY_BETTER = 0.1  # in the errors of the waits, if the tests accept Poisson arrivals
_FAR_FROM_POISSON = 0.01  # a smaller KS distance is significant only in a very long log
_FEW_ARRIVALS = 100  # with fewer, the rate is uncertain by more than 10%
# Busyness that lasts for fewer arrivals is better described by the gaps themselves.
_LEAST_IN_MEMORY = 20
_REGULAR = 0.7  # variance over mean, below which counts are clearly more even than Poisson's
_REGULAR_LEVEL = 1e-4
_JUST_OVER = 1 + 1e-9


def choose_for_times(
    record: ArrivalTimes, period: float | None, model: str, seed: int
) -> ArrivalFit:
    """Fit a record of times."""
    rng = np.random.default_rng(seed)
    batches = unround(record, rng)
    is_forced = model == "profile"
    cycle = None
    if model in ("auto", "profile"):
        cycle = periodic_models.cycle_for_times(record, batches, period, rng)
    if is_forced and not cycle:
        cycle = Cycle(record.day or _whole_length(batches.times), weekly=False)
    periodic = _periodic(record, batches, cycle, seed, is_forced) if cycle else None
    if periodic and (is_forced or _reproduces(periodic)):
        result = periodic
    else:
        result = fit_steady(record, batches, model, seed)
        if periodic:
            result = _better(periodic, result)
    if record.sizes is not None:
        result = fit_sizes(result, model, seed)
    notes = list(result.notes)
    if batches.is_coarse:
        notes.append(
            f"The clock moves in steps of {record.resolution:g}, which explains equal times, so "
            "each arrival is spread over its step. If the times are exact, give resolution=0."
        )
    doubts = [*result.warnings, *_about_size(record.size), *_about_misfit(result)]
    return replace(result, notes=tuple(notes), warnings=tuple(doubts))


def choose_for_counts(
    record: ArrivalCounts, period: float | None, model: str, seed: int
) -> ArrivalFit:
    """Fit a record of counts, which show nothing of the gaps."""
    if model in ("renewal", "bursts", "blocks"):
        raise InputError(f"model={model!r} needs the arrivals' times, which counts have lost")
    is_forced = model == "profile"
    cycle = None if model == "poisson" else periodic_models.cycle_for_counts(record, period)
    if is_forced and not cycle:
        cycle = Cycle(record.counts.size * record.interval, weekly=False)
    if cycle:
        result = periodic_models.fit_periodic_counts(record, cycle, seed, is_forced=is_forced)
    else:
        result = _steady_counts(record, model)
    doubts = [*result.warnings, *_about_size(record.size), *_about_evenness(result)]
    return replace(result, warnings=tuple(doubts))


def _whole_length(times: Floats) -> float:
    """A period that holds all the times: from 0 if they start near it."""
    span = times[-1] - times[0]
    return (times[-1] if 0 <= times[0] < span else span) * _JUST_OVER


def _periodic(
    record: ArrivalTimes, batches: Batches, cycle: Cycle, seed: int, is_forced: bool
) -> ArrivalFit | None:
    """The fit that follows the clock, unless the data give no grounds for one."""
    table = table_of_times(batches, cycle.day)
    pattern = periodic_models.pattern_of(table, record, cycle, seed, is_forced=is_forced)
    if not is_forced:
        if pattern.is_flat and not _has_slow_changes(pattern):
            return None
        is_evident = table.repeats > 1 and not pattern.is_flat
        if not (is_evident or pattern.test(batches.wall).passed):
            return None
    return periodic_models.fit_periodic_times(record, batches, pattern, cycle, seed)


def _has_slow_changes(pattern: DailyPattern) -> bool:
    """Whether a flat pattern has anything that a steady model would miss."""
    if pattern.busyness is None:
        return bool(pattern.holidays.size or pattern.holes)
    memory = pattern.busyness.parameters.get("wander_time", pattern.table.day)
    return pattern.rates.mean() * memory / pattern.table.width >= _LEAST_IN_MEMORY


def _reproduces(result: ArrivalFit) -> bool:
    """Whether the waits are close, or else Poisson arrivals could differ as much by chance."""
    assert result.waits and result.tests
    return result.waits.are_close or (result.tests.passed and result.waits.is_in_range)


def _better(periodic: ArrivalFit, steady: ArrivalFit) -> ArrivalFit:
    assert periodic.waits and periodic.pattern and steady.waits
    missed = periodic.waits.errors.mean
    allowance = _CLEARLY_BETTER if periodic.tests and periodic.tests.passed else 0
    if all(np.less(periodic.waits.errors, np.add(steady.waits.errors, allowance))):
        return periodic
    if periodic.pattern.is_flat:
        return steady
    reason = (
        f"{steady.reason} The arrivals also follow a cycle of {periodic.pattern.period:.10g}, but "
        f"a Poisson process with that profile misses the mean wait by up to {missed:.0%}. This "
        "model ignores the time of day; if that matters, give model='profile'."
    )
    return replace(steady, reason=reason)


def _steady_counts(record: ArrivalCounts, model: str) -> ArrivalFit:
    busyness = None if model == "poisson" else steady_busyness(record.counts, record.interval)
    mean = float(np.nanmean(record.counts))
    reason = "A Poisson process was asked for." if model == "poisson" else "No cycle is seen."
    reason += f" The variance of the counts is {np.nanvar(record.counts) / mean:.3g} times their"
    reason += " mean, so the rate wanders." if busyness else " mean, and a Poisson process's is 1."
    if busyness:
        reason += " If it follows the time of day, give period=."
    process = PoissonProcess(rate=mean / record.interval, busyness=busyness)
    return ArrivalFit(
        process=process,
        name="Poisson with busyness" if busyness else "Poisson",
        reason=reason,
        record=record,
        _make_resampler=partial(CountResampler, process, record.counts),
    )


def _about_size(arrivals: int) -> list[str]:
    if arrivals >= _FEW_ARRIVALS:
        return []
    return [
        f"{arrivals} arrivals are too few to show most patterns and bursts, and leave the rate "
        f"uncertain by about {arrivals**-0.5:.0%}; record more, or try rates that far apart"
    ]


def _about_misfit(result: ArrivalFit) -> list[str]:
    assert result.waits and result.tests
    errors = result.waits.errors
    is_chance = result.waits.is_in_range
    if result._is_tuned:
        is_chance = is_chance and errors.mean <= _MOST_TUNED_ERROR
    if not (result.waits.are_close or is_chance):
        return [
            f"a queue fed by this process misses the trace's mean wait by up to {errors.mean:.0%}, "
            f"and its 99th percentile by up to {errors.p99:.0%}; check your results by replaying "
            "the trace too"
        ]
    if result.pattern and not result.tests.passed and result.tests.distance > _FAR_FROM_POISSON:
        return [
            "over short times the arrivals are not Poisson, which matters most to a lightly loaded "
            "queue with short services; check such a queue by replaying the trace too"
        ]
    return []


def _about_evenness(result: ArrivalFit) -> list[str]:
    """Counts that vary less than Poisson's come from a schedule, which no profile can mimic."""
    if result.pattern:
        counts = result.pattern.table.counts
        means = result.pattern.expected
        fitted = np.unique(result.pattern.rates).size
    else:
        assert isinstance(result.record, ArrivalCounts)
        counts = result.record.counts[~np.isnan(result.record.counts)]
        means = np.full(counts.size, counts.mean())
        fitted = 1
    usable = means >= 1
    freedom = usable.sum() - fitted
    pearson = ((counts - means)[usable] ** 2 / means[usable]).sum()
    if pearson >= _REGULAR * freedom or scipy.special.chdtr(freedom, pearson) > _REGULAR_LEVEL:
        return []
    return [
        f"the counts vary only {pearson / freedom:.2g} times as much as Poisson counts, as if they "
        "were scheduled or averaged, so the process will overstate waits; fit the times if you can"
    ]

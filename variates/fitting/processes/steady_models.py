"""Models of arrival times that ignore the clock: Poisson, with batches, renewal, or bursts."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from variates.data.arrival_records import ArrivalTimes
from variates.fitting.processes import bursts
from variates.fitting.processes.arrival_result import ArrivalFit, WaitComparison, independent_gaps
from variates.fitting.processes.bursts import block_fit
from variates.fitting.processes.daily.pattern_wording import holes_doubt
from variates.fitting.processes.equal_times import Batches
from variates.fitting.processes.long_silences import find_holes
from variates.fitting.processes.poisson_tests import PoissonTests, at_constant_rate
from variates.fitting.processes.resampling.resampled_arrivals import (
    BlockResampler,
    BurstResampler,
    PoissonResampler,
    RenewalResampler,
)
from variates.fitting.processes.resampling.resampled_fit import Resampler
from variates.processes import ArrivalProcess, PoissonProcess, Trace
from variates.support.arrays import Floats

FEWEST_TO_HOLD_OUT = 100  # gaps; the waits of a shorter half are mostly chance
# So many arrivals put the noise of a simple process's mean waits near 1%.
_SIMULATED_ARRIVALS = 4_000_000
_FEWEST_PATHS = 6
_MOST_PATHS = 200
_POOR_CHAIN = 0.3  # an error in the mean wait from which blocks are tried
_CLEARLY_BETTER = 0.8  # times a chain's error; blocks give up its exact theory and its small file
_TREND_PARTS = 6  # chance puts so many in order once in 360 times
_STRONG_TREND = 1.5  # the ratio of the highest rate to the lowest


def fit_steady(record: ArrivalTimes, batches: Batches, model: str, seed: int) -> ArrivalFit:
    """The simplest of these models that reproduces the record, unless `model` names one."""
    gaps = np.diff(batches.arrivals) if batches.is_replayed else record.gaps
    holes = find_holes(gaps)
    places = np.arange(record.size)[-gaps.size :][~holes]
    doubts = []
    between = np.diff(batches.times)
    if holes.any():
        ends = (record.times + record.offsets)[-gaps.size :][holes]
        doubts.append(holes_doubt(list(zip(ends - gaps[holes], ends, strict=True)), record))
        between = between[between < gaps[holes].min() / 2]  # holes dwarf all other gaps
        gaps = gaps[~holes]
    tests = at_constant_rate(np.cumsum(np.append(0, between)))
    if not tests.passed:
        doubts += _about_trend(gaps)
    batch = batches.distribution
    mean_between = (batch.mean() if batch else 1) * gaps.mean()
    poisson = PoissonProcess(rate=1 / mean_between, batch=batch)
    process: ArrivalProcess = poisson
    resampler: Callable[[], Resampler] = partial(PoissonResampler, poisson, between)
    name = "Poisson with batches" if batch else "Poisson"

    # Batches make gaps depend on each other, so a Poisson process is judged between its batches.
    may_be_poisson = model == "auto" and tests.passed
    found = None
    if may_be_poisson and (batch or batches.is_coarse):
        may_be_poisson = not bursts.fit_bursts(between, seed=seed).process
    elif may_be_poisson:
        found = bursts.fit_bursts(gaps, seed=seed)
        may_be_poisson = not found.process
    if not may_be_poisson and model in ("auto", "bursts"):
        found = found or bursts.fit_bursts(gaps, seed=seed)

    if model in ("poisson", "blocks"):
        reason = f"A Poisson process was asked for. {_verdict(tests)}"
    elif may_be_poisson:
        subject = "batches come" if batch else "arrivals come"
        reason = f"The {subject} at a steady rate, with no sign of bursts. {_verdict(tests)}"
    elif found and found.process:
        process = found.process
        name = f"Markov renewal with {found.states} states"
        reason = found.reason
        resampler = partial(BurstResampler, gaps, found.design)
    else:
        process, gap_fit = independent_gaps(gaps)
        resampler = partial(RenewalResampler, process, gap_fit, gaps)
        name = f"Renewal with {gap_fit.name if np.ptp(gaps) else 'constant'} gaps"
        reason = found.reason if found else "A renewal process was asked for."
        reason += f" {_verdict(tests)}"

    if found and found.process:
        waits = WaitComparison(found.trace_waits, found.model_waits, found.shuffled_waits)
    else:
        waits = compare_waits(process, gaps, seed)
    result = ArrivalFit(
        process=process,
        name=name,
        reason=reason,
        record=record,
        warnings=tuple(doubts),
        trace=Trace(gaps=gaps),
        tests=tests,
        waits=waits,
        _places=places,
        _compare=partial(compare_waits, process, gaps, seed),
        _make_resampler=resampler,
    )
    if model == "blocks" and record.sizes is None:
        return with_blocks(result, Trace(gaps=gaps), "Blocks were asked for.", seed)
    if found and found.process and waits.errors.mean > _POOR_CHAIN and record.sizes is None:
        blocks = with_blocks(result, Trace(gaps=gaps), reason, seed)
        if blocks.waits and blocks.waits.errors.mean < _CLEARLY_BETTER * waits.errors.mean:
            return blocks
    if gaps.size < FEWEST_TO_HOLD_OUT:
        return result
    refit = None if found and found.process else partial(_refit, process)
    return replace(result, _hold_out=partial(bursts.held_out_errors, gaps, seed=seed, fit=refit))


def with_blocks(other: ArrivalFit, trace: Trace, reason: str, seed: int) -> ArrivalFit:
    """Blocks of a trace in place of another model, whose `waits` are about the same trace."""
    assert other.waits
    process, model_waits = block_fit.fit_blocks(trace, other.waits.trace, seed)
    waits = other.waits._replace(process=model_waits)
    reason += f" {block_fit.in_words(process, waits.errors.mean)}"
    if other.pattern and not other.pattern.is_flat:
        reason += " It ignores the time of day; if that matters, give model='profile'."
    can_hold_out = trace.gaps.size >= FEWEST_TO_HOLD_OUT
    can_hold_out &= all(half.any() for half in np.split(trace.gaps, [trace.gaps.size // 2]))
    return replace(
        other,
        process=process,
        name=f"Blocks of {process.block:,} recorded arrivals",
        reason=reason,
        time_zero=ArrivalFit.time_zero,
        trace=trace,
        waits=waits,
        pattern=None,
        _places=other._places[-trace.gaps.size :],
        _compare=partial(compare_waits, process, trace.gaps, seed, sizes=trace.sizes),
        _hold_out=partial(block_fit.held_out_blocks, process, seed) if can_hold_out else None,
        _make_resampler=partial(BlockResampler, process),
    )


def compare_waits(
    process: ArrivalProcess, gaps: Floats, seed: int, *, effort: int = 1, **options: Any
) -> WaitComparison:
    """The waits that a process causes, beside those of some gaps in order and shuffled.

    The process gets `effort` times the usual paths. The options are `sizes` and `loads`.
    """
    paths = path_count(gaps)
    return WaitComparison(
        bursts.wait_by_load(gaps, seed=seed, paths=paths, **options),
        bursts.model_wait_by_load(process, gaps, seed=seed, paths=effort * paths, **options),
        bursts.shuffled_wait_by_load(gaps, seed=seed, paths=paths, **options),
    )


def path_count(gaps: Floats) -> int:
    """How many paths as long as these gaps to simulate."""
    return min(max(_SIMULATED_ARRIVALS // gaps.size, _FEWEST_PATHS), _MOST_PATHS)


def _about_trend(gaps: Floats) -> list[str]:
    """A steady model can give a trend's waits, but not at the right times."""
    times = np.cumsum(gaps)
    counts = np.histogram(times, _TREND_PARTS, (0, times[-1]))[0]
    steps = np.diff(counts)
    if counts.max() < _STRONG_TREND * counts.min() or (steps.min() <= 0 <= steps.max()):
        return []
    return [
        f"the rate {'rises' if steps[0] > 0 else 'falls'} throughout the record, while the process "
        "is the same at all times; to follow the trend, give model='profile'"
    ]


def _refit(process: ArrivalProcess, gaps: Floats) -> ArrivalProcess:
    """A Poisson or renewal process again, for other gaps."""
    if isinstance(process, PoissonProcess):
        return process.scale(process.rate() * gaps.mean())
    return independent_gaps(gaps)[0]


def _verdict(tests: PoissonTests) -> str:
    return f"The tests {'accept' if tests.passed else 'reject'} a Poisson process ({tests})."

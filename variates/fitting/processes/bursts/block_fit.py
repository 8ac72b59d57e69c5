"""Blocks of the trace itself, for bursts that no chain reproduces and for sizes that go with them.

The longer the blocks, the more of the trace's memory they keep, and the less a path differs from
the trace. So the shortest are taken that make a queue wait about as the trace does.
"""

from variates.fitting.processes.bursts.burst_fit import HeldOutErrors
from variates.fitting.processes.bursts.wait_curves import (
    WaitCurve,
    model_wait_by_load,
    wait_by_load,
)
from variates.processes import ResampledTrace, Trace

_BLOCKS_IN_TRACE = 64, 32, 16, 8  # with fewer, every path would be little more than a replay
_GOOD_ENOUGH = 0.05  # an error in the mean wait
_NOISE = 0.03  # of such an error
_JUDGED_ARRIVALS = 15_000_000
_PATHS = 20, 400  # the fewest and the most


def fit_blocks(trace: Trace, trace_waits: WaitCurve, seed: int) -> tuple[ResampledTrace, WaitCurve]:
    """The process, and its waits on paths that played no part in choosing it."""
    size = trace.gaps.size
    paths = min(max(_JUDGED_ARRIVALS // size, _PATHS[0]), _PATHS[1])
    errors = {}
    for count in _BLOCKS_IN_TRACE:
        process = ResampledTrace(trace, block=max(size // count, 1))
        waits = model_wait_by_load(
            process, trace.gaps, sizes=trace.sizes, seed=seed + 1, paths=paths
        )
        errors[process] = waits.errors(trace_waits).mean
        if errors[process] <= _GOOD_ENOUGH:
            break
    chosen = next(each for each in errors if errors[each] <= min(errors.values()) + _NOISE)
    return chosen, model_wait_by_load(chosen, trace.gaps, sizes=trace.sizes, seed=seed)


def in_words(process: ResampledTrace, error: float) -> str:
    """What the process is, and how far it is off."""
    what = "gaps" if process.trace.sizes is None else "gaps with their sizes"
    return (
        f"Blocks of {process.block:,} recorded {what} come within {error:.0%}. This model holds "
        "the data themselves, and so does its file. It has no burst that they lack."
    )


def held_out_blocks(process: ResampledTrace, seed: int) -> HeldOutErrors:
    """As `held_out_errors`, for blocks that are the same share of the first half."""
    gaps, sizes = process.trace.gaps, process.trace.sizes
    middle = gaps.size // 2
    first, second = (
        Trace(gaps=gaps[half], sizes=None if sizes is None else sizes[half])
        for half in (slice(middle), slice(middle, None))
    )
    model = ResampledTrace(first, block=max(process.block // 2, 1))
    predicted = model_wait_by_load(model, first.gaps, sizes=first.sizes, seed=seed)
    replayed = wait_by_load(first.gaps, sizes=first.sizes, seed=seed)
    actual = wait_by_load(second.gaps, sizes=second.sizes, seed=seed + 1)
    return HeldOutErrors(predicted.errors(actual), replayed.errors(actual))

"""Arrivals with sizes: independent ones if a queue cannot tell, and else blocks of the pairs.

If the sizes are independent of each other and of the arrivals, the trace is just one more shuffle
of them. So at each load it has the least or the greatest of n + 1 waits with chance 2 / (n + 1).
"""

from dataclasses import replace
from functools import partial

import numpy as np

from variates.data.arrival_records import ArrivalTimes
from variates.fitting.processes import bursts
from variates.fitting.processes.arrival_result import ArrivalFit, independent_gaps
from variates.fitting.processes.steady_models import compare_waits, with_blocks
from variates.processes import MarkedProcess, Trace

_LOADS = *bursts.LOADS, 0.9  # slow changes in the sizes show only near saturation
_SHUFFLED_ARRIVALS = 10_000_000
_SHUFFLES = 39, 1999  # the fewest and the most; in a long trace, chance changes the waits little
_HARMLESS = 0.1  # a change in the mean wait


def fit_sizes(arrivals: ArrivalFit, model: str, seed: int) -> ArrivalFit:
    """A fit to the times of a record, extended to its sizes."""
    record = arrivals.record
    assert isinstance(record, ArrivalTimes) and record.sizes is not None and arrivals.trace
    trace = Trace(gaps=arrivals.trace.gaps, sizes=record.sizes[arrivals._places])
    assert trace.sizes is not None
    first = 1 if arrivals.pattern else 0  # with a profile, the first gap runs from midnight
    pairs = Trace(gaps=trace.gaps[first:], sizes=trace.sizes[first:])
    sizes, size_fit = independent_gaps(record.sizes)
    process = MarkedProcess(arrivals.process, sizes.marginal)
    compare = partial(compare_waits, process, pairs.gaps, seed, sizes=pairs.sizes)
    waits = compare()
    change, matters = _effect_of_shuffling(pairs, seed)
    effect = f"shuffling them changes a queue's mean wait by up to {change:.0%}"
    if matters:
        finding = f"The order of the sizes matters: {effect}."
    else:
        finding = f"The sizes pass for independent: {effect}, which is little or could be chance."
    marked = replace(
        arrivals,
        process=process,
        name=f"{arrivals.name}, and {size_fit.name if np.ptp(record.sizes) else 'constant'} sizes",
        reason=f"{arrivals.reason} {finding}",
        trace=trace,
        waits=waits,
        size_fit=replace(size_fit, distribution=sizes.marginal),
        _compare=compare,
    )

    is_enough = waits.are_close or waits.is_in_range
    if arrivals.pattern and waits.are_close:
        matters = False  # too little to give up the clock for
    may_be_blocks = model in ("auto", "bursts") and pairs.gaps.size >= bursts.FEWEST_GAPS
    if model == "blocks" or (may_be_blocks and (matters or not is_enough)):
        reason = finding if matters else f"Independent sizes miss by {waits.errors.mean:.0%}."
        blocks = with_blocks(marked, pairs, reason, seed)
        assert blocks.waits
        to_beat = max(waits.errors.mean, change) if matters else waits.errors.mean
        if model == "blocks" or blocks.waits.errors.mean < to_beat:
            return blocks
    if not matters:
        return marked
    doubt = (
        f"the process draws its sizes independently, though {effect}; check your results by "
        "replaying the trace too"
    )
    return replace(marked, warnings=(*marked.warnings, doubt))


def _effect_of_shuffling(trace: Trace, seed: int) -> tuple[float, bool]:
    """The greatest change in the mean wait, and whether it is both sizeable and beyond chance."""
    paths = int(np.clip(_SHUFFLED_ARRIVALS // trace.gaps.size, *_SHUFFLES))
    recorded = bursts.wait_by_load(trace.gaps, sizes=trace.sizes, loads=_LOADS, paths=1)
    shuffled = bursts.shuffled_wait_by_load(
        trace.gaps, sizes=trace.sizes, keeps_gaps=True, loads=_LOADS, seed=seed, paths=paths
    )
    changes = np.abs(shuffled.relative_errors(recorded)[0])
    low, high = shuffled.mean_range(1)
    stands_out = (recorded.mean < low) | (recorded.mean > high)
    return float(changes.max()), bool((stands_out & (changes > _HARMLESS)).any())

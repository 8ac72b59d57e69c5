"""The compiled loops of the burst fit: counting a chain, resampling it, and the waits of a path."""

import numpy as np

from variates.sampling.compiled import pcg
from variates.support.arrays import Floats, Integers
from variates.support.jit import kernel

_HALF = np.uint64(32)
_LOW_HALF = np.uint64(2**32 - 1)
_STRIDE = 32  # waits rise in long runs, and taken in order each would displace the one before


@kernel(_nrt=False)
def tally(states: np.ndarray, bins: np.ndarray, transitions: Integers, emissions: Integers) -> None:
    """Count each state's successors and bins. The first gap counts as following the last."""
    before = states[-1]
    for i in range(states.size):
        transitions[before, states[i]] += 1
        emissions[states[i], bins[i]] += 1
        before = states[i]


def urns(counts: Integers) -> np.ndarray:
    """Row after row, each column's number as many times as it was counted."""
    rows, columns = counts.shape
    return np.tile(np.arange(columns, dtype=np.uint8), rows).repeat(counts.ravel())


@kernel(_nrt=False)
def resample(
    key: np.ndarray,
    states: np.ndarray,
    starts: np.ndarray,
    successors: np.ndarray,
    bins: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill each row of `out` with the bins of a path, drawn from the urns that begin at `starts`.

    Half of a random word picks the bin, and half the next state. The paths take turns, so that one
    runs while another waits for memory. `states` holds their first states, and is overwritten.
    """
    source, increment = pcg.seek(key, 0)
    for i in range(out.shape[1]):
        for path in range(out.shape[0]):
            start = starts[states[path]]
            size = starts[states[path] + np.uint64(1)] - start
            word, source = pcg.step(source, increment)
            out[path, i] = bins[start + ((word >> _HALF) * size >> _HALF)]
            states[path] = successors[start + ((word & _LOW_HALF) * size >> _HALF)]


def lindley(
    gaps: Floats, work: Floats, random: Floats, constant: Floats, kept: Integers, sample: Floats
) -> Floats:
    """The mean wait in several queues, by W' = max(W + S - A, 0) from an empty start.

    In queue j, the customer before number i is served for `random[j] * work[i] + constant[j]`.
    Row j of `sample` gets the waits of the customers in `kept`, which is sorted.
    """
    totals = np.zeros(random.size)
    _add_up_waits(gaps, work, random, constant, kept, sample, np.zeros(random.size), totals)
    return totals / gaps.size


@kernel(_nrt=False)
def _add_up_waits(
    gaps: Floats,
    work: Floats,
    random: Floats,
    constant: Floats,
    kept: Integers,
    sample: Floats,
    waits: Floats,
    totals: Floats,
) -> None:
    start = 1
    for place in range(kept.size + 1):
        end = kept[place] + 1 if place < kept.size else gaps.size
        for i in range(np.uint64(start), np.uint64(end)):
            needed = work[i]
            gap = gaps[i]
            for j in range(random.size):
                waits[j] = max(waits[j] + (random[j] * needed + constant[j] - gap), 0.0)
                totals[j] += waits[j]
        start = end
        if place < kept.size:
            for j in range(random.size):
                sample[j, place] = waits[j]


@kernel(_nrt=False)
def keep_largest(waits: Floats, largest: Floats) -> None:
    """Fill each row of `largest`, which starts as zeros, with the top of that row of `waits`.

    They are in rising order. NumPy's `partition` is several times slower on so many zeros.
    """
    for row in range(waits.shape[0]):
        top = largest[row]
        for first in range(_STRIDE):
            for wait in waits[row, first::_STRIDE]:
                if wait > top[0]:
                    place = 1
                    while place < top.size and top[place] < wait:
                        top[place - 1] = top[place]
                        place += 1
                    top[place - 1] = wait

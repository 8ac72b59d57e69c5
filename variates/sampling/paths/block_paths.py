"""Paths of a resampled trace. Its gaps and its sizes read the same uniforms, and so stay paired."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from variates.distributions import Uniform
from variates.processes import ResampledTrace
from variates.sampling.streams import Stream
from variates.support.arrays import Floats

_UNIFORM = Uniform(low=0, high=1)


class BlockPath:
    """Blocks of the trace's gaps, or of its sizes. Its state is the number of blocks so far."""

    def __init__(self, process: ResampledTrace, stream: Stream, values: Floats) -> None:
        self._starts = process._starts
        wrapped = np.append(values, values[: process.block - 1])
        self._blocks = sliding_window_view(wrapped, process.block)
        self._stream = stream.shared()
        # It shows a recording how far the stream has been read, which the sizes must not repeat.
        self._reader = _UNIFORM.generator(stream) if values is process.trace.gaps else None

    def advance(self, state: int | None, size: int) -> tuple[Floats, int]:
        done = state or 0
        count = math.ceil(size / self._blocks.shape[1])
        if self._reader:
            self._reader._move_to(done + count)
        ranks = (self._stream.uniforms(count, start=done) * self._starts.size).astype(np.int64)
        return self._blocks[self._starts.take(ranks, mode="clip")].ravel(), done + count

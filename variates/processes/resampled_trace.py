"""Arrivals that go on for ever, in blocks cut from a trace.

This is the circular block bootstrap of Politis and Romano. Within a block everything is as it was
recorded, so bursts and the sizes that came with them need no model.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from variates.distributions import Distribution
from variates.errors import InputError
from variates.processes.arrival_process import ArrivalProcess
from variates.processes.trace import Trace
from variates.support import checks
from variates.support.arrays import Integers


class ResampledTrace(ArrivalProcess):
    """Blocks of consecutive arrivals from a trace, with their sizes, one after another.

    Each block takes one uniform, starts anywhere in the trace, and wraps round its end. So the rate
    and the distributions of a gap and of a size are exactly the trace's. The process holds the
    whole trace, and so does its model file.

    Parameters
    ----------
    trace : Trace
        The recorded arrivals.
    block : int
        The arrivals in a block. Dependence is kept within a block, and lost between two.

    Raises
    ------
    InputError
        If a block is longer than the trace.

    Examples
    --------
    >>> import variates as v
    >>> jobs = v.ResampledTrace(v.Trace(gaps=[1, 2, 3, 4], sizes=[10, 20, 30, 40]), block=2)
    >>> gaps, sizes = jobs.generator(1).sample(100), jobs.size_generator(1).sample(100)
    >>> jobs.rate(), bool((sizes == 10 * gaps).all())
    (0.4, True)
    """

    _positional = 1

    def __init__(self, trace: Trace, *, block: int) -> None:
        if not isinstance(trace, Trace):
            raise InputError("trace must be a Trace, such as Trace(gaps=..., sizes=...)")
        self._trace = trace
        self._block = checks.integer("block", block, least=1, most=trace.gaps.size)
        super().__init__(trace=trace, block=self._block)

    @property
    def trace(self) -> Trace:
        """The recorded arrivals."""
        return self._trace

    @property
    def block(self) -> int:
        """The arrivals in a block."""
        return self._block

    @property
    def size_marginal(self) -> Distribution | None:
        return self._trace.size_marginal

    def rate(self) -> float:
        return self._trace.rate()

    @cached_property
    def _starts(self) -> Integers:
        """From the briefest block to the longest, so that a greater uniform gives longer gaps."""
        gaps = self._trace.gaps
        times = np.cumsum(np.concatenate([[0], gaps, gaps[: self._block - 1]])) / gaps.sum()
        # With fewer digits, a trace in another unit has its blocks in the same order.
        lengths = (times[self._block :] - times[: -self._block]).astype(np.float32)
        return np.argsort(lengths, kind="stable")

    def _scaled(self, factor: float) -> ResampledTrace:
        return ResampledTrace(self._trace._scaled(factor), block=self._block)

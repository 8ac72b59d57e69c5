"""Arrivals whose sizes are independent of their times, and of one another."""

from __future__ import annotations

from variates.distributions import Distribution
from variates.errors import InputError
from variates.processes.arrival_process import ArrivalProcess, gap_distribution


class MarkedProcess(ArrivalProcess):
    """Any arrival process, with a size drawn for each arrival. That takes one more uniform.

    Parameters
    ----------
    process : ArrivalProcess
        When the arrivals come.
    sizes : Distribution or float
        The size of each; a number for a constant one.

    Raises
    ------
    InputError
        If a size can be negative, or the process has sizes already.

    Examples
    --------
    >>> import variates as v
    >>> jobs = v.MarkedProcess(v.PoissonProcess(rate=2), v.Exponential(mean=3))
    >>> jobs.rate() * jobs.size_marginal.mean()
    6.0
    """

    _positional = 2

    def __init__(self, process: ArrivalProcess, sizes: Distribution | float) -> None:
        if not isinstance(process, ArrivalProcess) or process.size_marginal is not None:
            raise InputError(
                "process must be an arrival process without sizes, such as PoissonProcess(rate=2)"
            )
        self._process = process
        self._sizes = gap_distribution("sizes", sizes)
        super().__init__(process=process, sizes=self._sizes)

    @property
    def process(self) -> ArrivalProcess:
        """The arrivals without their sizes."""
        return self._process

    @property
    def size_marginal(self) -> Distribution:
        return self._sizes

    @property
    def is_endless(self) -> bool:
        return self._process.is_endless

    def rate(self) -> float:
        return self._process.rate()

    def _scaled(self, factor: float) -> MarkedProcess:
        return MarkedProcess(self._process.scale(factor), self._sizes)


def unmarked(process: ArrivalProcess) -> ArrivalProcess:
    """The process itself, or the one to which it adds independent sizes."""
    return process.process if isinstance(process, MarkedProcess) else process

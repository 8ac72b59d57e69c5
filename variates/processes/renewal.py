"""Arrivals after independent gaps."""

from __future__ import annotations

from variates.distributions import Distribution
from variates.errors import InputError
from variates.processes.arrival_process import ArrivalProcess, gap_distribution


class RenewalProcess(ArrivalProcess):
    """Arrivals whose gaps are independent and have one distribution.

    Parameters
    ----------
    gaps : Distribution or float
        The time between arrivals; a number for a constant one.

    Raises
    ------
    InputError
        If a gap can be negative, or is always 0.

    Examples
    --------
    >>> import variates as v
    >>> v.RenewalProcess(v.Erlang(k=2, mean=4)).rate()
    0.25
    """

    _positional = 1

    def __init__(self, gaps: Distribution | float) -> None:
        self._gaps = gap_distribution("gaps", gaps)
        if self._gaps.support()[1] == 0:
            raise InputError("gaps must not always be 0, or time would never pass")
        super().__init__(gaps=self._gaps)

    @property
    def marginal(self) -> Distribution:
        """The distribution of a gap."""
        return self._gaps

    def rate(self) -> float:
        return 1 / self._gaps.mean()

    def _scaled(self, factor: float) -> RenewalProcess:
        return RenewalProcess(self._gaps.scale(factor))

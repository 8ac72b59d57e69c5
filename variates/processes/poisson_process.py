"""Poisson arrivals at a rate that may change with the time, and by chance."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from variates.distributions import Distribution
from variates.errors import InputError
from variates.processes.arrival_process import ArrivalProcess
from variates.processes.busyness import Busyness, stretched
from variates.processes.rate_profiles import RateProfile, finite_times, tabulate
from variates.support import checks
from variates.support.arrays import shaped_like


class PoissonProcess(ArrivalProcess):
    """Arrivals that come independently of one another, at a rate that may follow a profile.

    Arrivals of rate 1 go through the inverse of the integrated rate, so each takes one uniform
    and none is rejected.

    Parameters
    ----------
    rate : float or callable, optional
        A constant rate, or a function from a time to the rate then. A function needs `period` or
        `until`. It is tabulated as pieces whose expected count is right to 1e-7 of the whole.
    rates : array_like, optional
        Or the rate in each piece.
    starts : array_like, optional
        The time at which each of the `rates` begins, from 0 on.
    period : float, optional
        The time after which the profile repeats. Without one, the last rate lasts for ever.
    until : float, optional
        The time at which arrivals stop, in place of a period.
    busyness : Busyness, optional
        Random factors on the rate, which make some days and hours busier than others.
    batch : Distribution, optional
        How many arrive together each time, from 1 up. The rates then count batches, while
        `rate`, `rate_at` and `expected` count all who arrive.

    Raises
    ------
    InputError
        If a rate is negative, or the starts do not rise from 0.

    Examples
    --------
    Open from 8:00 to 17:00, with 30 calls an hour:

    >>> import variates as v
    >>> calls = v.PoissonProcess(rates=[0, 30, 0], starts=[0, 8, 17], period=24)
    >>> calls.expected(12), calls.rate()
    (120.0, 11.25)
    >>> round(v.PoissonProcess(rate=lambda t: 2 * t, until=10).expected(5), 4)
    25.0
    """

    def __init__(
        self,
        *,
        rate: float | Callable[[float], float] | None = None,
        rates: ArrayLike | None = None,
        starts: ArrayLike | None = None,
        period: float | None = None,
        until: float | None = None,
        busyness: Busyness | None = None,
        batch: Distribution | None = None,
    ) -> None:
        self._profile = profile = _profile(rate, rates, starts, period, until)
        if busyness is not None and not isinstance(busyness, Busyness):
            raise InputError("busyness must be a Busyness, such as Busyness(day=24, day_sd=0.1)")
        if batch is not None and not (
            isinstance(batch, Distribution) and batch.is_integer and batch.support()[0] >= 1
        ):
            raise InputError("batch must be a distribution of whole numbers from 1 up")
        self._mean_batch = 1.0 if batch is None else batch.mean()

        parameters: dict[str, Any] = {"rates": profile.rates, "starts": profile.starts}
        if profile.rates.size == 1:
            parameters = {"rate": float(profile.rates[0])}
        optional = {"period": profile.period, "busyness": busyness, "batch": batch}
        parameters |= {name: value for name, value in optional.items() if value is not None}
        super().__init__(**parameters)

    @property
    def period(self) -> float | None:
        """The time after which the profile repeats, if it does."""
        return self._profile.period

    @property
    def is_endless(self) -> bool:
        return self._profile.long_run_rate > 0

    def rate(self) -> float:
        return self._profile.long_run_rate * self._mean_batch

    def rate_at(self, time: ArrayLike) -> Any:
        """The mean rate of arrivals at a time.

        Parameters
        ----------
        time : float or array_like
            Counted from the start of the process.

        Returns
        -------
        float or ndarray
            The profile's rate, before any busyness, in the shape of `time`.
        """
        times = finite_times(time)
        return shaped_like(times, self._profile.rate_at(times.ravel()) * self._mean_batch)

    def expected(self, time: ArrayLike) -> Any:
        """The mean number of arrivals up to a time.

        Parameters
        ----------
        time : float or array_like
            Counted from the start of the process.

        Returns
        -------
        float or ndarray
            The integral of `rate_at` from 0, in the shape of `time`.
        """
        times = finite_times(time)
        return shaped_like(times, self._profile.expected(times.ravel()) * self._mean_batch)

    def _scaled(self, factor: float) -> PoissonProcess:
        busyness = self._parameters.get("busyness")
        return PoissonProcess(
            rates=self._profile.rates / factor,
            starts=self._profile.starts * factor,
            period=self.period and self.period * factor,
            busyness=busyness and stretched(busyness, factor),
            batch=self._parameters.get("batch"),
        )


def profile_of(process: PoissonProcess) -> RateProfile:
    """The process's rate of batches, as pieces."""
    return process._profile


def _profile(
    rate: float | Callable[[float], float] | None,
    rates: Any,
    starts: Any,
    period: float | None,
    until: float | None,
) -> RateProfile:
    """The pieces, from whichever way the rate was given."""
    if period is not None and until is not None:
        raise InputError("a profile either repeats or stops; give only one of period= and until=")
    if checks.one_of(rate=rate, rates=rates) == "rate" and starts is not None:
        raise InputError("starts= goes with rates=, a list of one rate for each start")
    if callable(rate):
        length = until if period is None else period
        if length is None:
            raise InputError("a function for the rate needs period=, or until= if it never repeats")
        rates, starts = tabulate(rate, checks.positive("period or until", length))
    elif rate is not None:
        rates = [checks.non_negative("rate", rate)]
        starts = [0]
    profile = RateProfile.checked(rates, starts, period)
    if until is None:
        return profile
    if checks.real("until", until) <= profile.starts[-1]:
        raise InputError(f"until must exceed the last start, {profile.starts[-1]:g}")
    return RateProfile.checked(np.append(profile.rates, 0), np.append(profile.starts, until), None)

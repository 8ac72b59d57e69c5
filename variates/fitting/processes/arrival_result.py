"""What `fit_arrivals` returns. The comparisons that need another fit wait until they are read."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from variates.data.arrival_records import FEWEST_ARRIVALS, ArrivalCounts, ArrivalRecord
from variates.errors import FitWarning, InputError, VariatesWarning
from variates.fitting.data_fit import fit
from variates.fitting.processes.bursts import HeldOutErrors, WaitCurve, WaitErrors
from variates.fitting.processes.daily.daily_pattern import DailyPattern
from variates.fitting.processes.forecasting.history import forecaster_for
from variates.fitting.processes.poisson_tests import PoissonTests
from variates.fitting.processes.resampling.resampled_fit import ResampledFit, Resampler
from variates.fitting.result import Fit
from variates.processes import ArrivalProcess, Forecast, PoissonProcess, RenewalProcess, Trace
from variates.processes.forecast import with_fit
from variates.support import checks, notices
from variates.support.arrays import Floats
from variates.support.presentable import Presentable

_MOST_DAYS_AHEAD = 366


class WaitComparison(NamedTuple):
    """Wait against load for a trace, for a process, and for the trace's gaps in random order."""

    trace: WaitCurve
    process: WaitCurve
    independent: WaitCurve

    @property
    def errors(self) -> WaitErrors:
        """The process's worst relative errors."""
        return self.process.errors(self.trace)

    @property
    def independent_errors(self) -> WaitErrors:
        """The same for independent gaps."""
        return self.independent.errors(self.trace)

    @property
    def is_in_range(self) -> bool:
        """Whether the trace's mean waits lie among those of the process's paths, at every load."""
        low, high = self.process.mean_range(1)
        return bool(((low <= self.trace.mean) & (self.trace.mean <= high)).all())

    def to_dict(self) -> dict[str, Any]:
        """The loads, the curves and their errors as plain values."""
        curves = {
            name: {"mean": curve.mean.tolist(), "p99": curve.p99.tolist()}
            for name, curve in self._asdict().items()
        }
        return {
            "loads": np.asarray(self.trace.loads).tolist(),
            **curves,
            "errors": self.errors._asdict(),
            "independent_errors": self.independent_errors._asdict(),
        }


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class ArrivalFit(ResampledFit, Presentable):
    """A fitted arrival process, with the reasons for it and how well it reproduces the data.

    Attributes
    ----------
    process : ArrivalProcess
        The fitted model.
    name : str
        Its structure in a few words, such as "Poisson with a daily profile".
    reason : str
        Why this model was chosen.
    warnings : tuple of str
        The reasons to doubt it.
    notes : tuple of str
        How the data were understood.
    time_zero : str
        What time 0 of the process stands for, such as "midnight".
    trace : Trace or None
        The arrivals themselves, for a replay; None for counts. With a profile they keep their
        place in the period, so the first gap runs from its start. Without one, holes are cut out.
    tests : PoissonTests or None
        The p-values `conditional_uniform` and `lewis` of Kim and Whitt's tests, and whether they
        `passed`; None for counts. They allow for any profile and batches of the process.
    waits : WaitComparison or None
        The waits at one exponential server for the `trace`, the `process` and `independent` gaps,
        each with `loads`, `mean` and `p99`; and the worst relative `errors` and
        `independent_errors`. None for counts.
    pattern : DailyPattern or None
        The counts by day and the rates behind a profile, which the report draws.
    record : ArrivalRecord
        The data, checked and in order.
    data_name : str or None
        The name of their column, if they had one.

    Examples
    --------
    >>> import variates as v
    >>> found = v.fit_arrivals(counts=[[2, 25, 10], [8, 20, 6], [5, 15, 14]] * 9, interval=8)
    >>> found.name, found.process.period, found.process.rate_at([4, 12, 20]).tolist()
    ('Poisson with a periodic profile', 24.0, [0.625, 2.5, 1.25])
    """

    _summaries = "variates.report.arrival_summaries"
    _charts = "variates.report.arrival_charts"

    process: ArrivalProcess
    name: str
    reason: str
    record: ArrivalRecord
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    time_zero: str = "any moment"
    trace: Trace | None = None
    tests: PoissonTests | None = None
    waits: WaitComparison | None = None
    pattern: DailyPattern | None = None
    data_name: str | None = None
    _hold_out: Callable[[], HeldOutErrors] | None = None
    _make_resampler: Callable[[], Resampler]
    _refit: Callable[[Any], ArrivalFit] | None = None
    _seed: int = 0

    @property
    def unit(self) -> str | None:
        """The process's unit of time, such as "s". Plain numbers keep their own, and have None."""
        return self.record.unit

    @property
    def fitted_to(self) -> str:
        """The data in a phrase, such as "3,104 arrivals in 7 days"."""
        record = self.record
        text = f"{record.size:,} arrivals"
        if self.data_name:
            text += f" of {self.data_name}"
        if self.pattern:
            days = int(self.pattern.expected.any(axis=1).sum())  # neither closed nor left out
            return f"{text} in {days:,} {self.pattern.table.row_name}{'s' if days > 1 else ''}"
        if isinstance(record, ArrivalCounts):
            return f"{text} in {np.isfinite(record.counts).sum():,} intervals"
        return text

    @cached_property
    def _resampler(self) -> Resampler:
        return self._make_resampler()

    @cached_property
    def independent(self) -> ArrivalProcess:
        """The usual model, for comparison: independent gaps, or for counts a constant rate."""
        if self.trace is None:
            return PoissonProcess(rate=self.process.rate())
        if isinstance(self.process, RenewalProcess):
            return self.process
        gaps = self.trace.gaps
        return independent_gaps(gaps[1:] if self.pattern else gaps)[0]

    @cached_property
    def held_out(self) -> HeldOutErrors | None:
        """The errors in the waits of the trace's second half, when only the first is known.

        `model` is that of a process fitted to the first half, and `replay` that of the first half
        itself, which shows how much the halves differ. Each has a `mean` and a `p99`. This costs a
        second fit, and is None for counts, very short traces and a single period.
        """
        return self._hold_out() if self._hold_out else None

    @notices.progress("Forecasting")
    def forecast(self, days: int = 28) -> Forecast:
        """Forecast the arrivals of the days after the data.

        Unlike `process`, it starts from the present level, and is less sure of later days. It
        allows for the `holidays` of the fit, the days after them and the turn of the month, as far
        as the data show an effect.

        Parameters
        ----------
        days : int, default 28
            How many, at most 366.

        Returns
        -------
        Forecast
            An arrival process that ends. Its time 0 is the midnight after the data.

        Raises
        ------
        InputError
            If the data have no days, or fewer than five.

        Warns
        -----
        FitWarning
            If the days are few, or a kind of special day lies ahead that the data lack.

        Examples
        --------
        >>> import numpy as np
        >>> import variates as v
        >>> dates = np.arange("2024-01-01", "2024-02-12", dtype="datetime64[D]")
        >>> found = v.fit_arrivals(dates, counts=[80, 120, 95] * 14, unit="d")
        >>> round(found.forecast(days=7).expected(7), -2)
        700.0
        """
        days = checks.integer("days", days, least=1, most=_MOST_DAYS_AHEAD)
        forecaster = forecaster_for(self.record, self.pattern, days, self._seed)
        doubts = forecaster.doubts()
        if not isinstance(self.process, PoissonProcess):
            doubts.append(
                f"a forecast is Poisson over short times, and the data are not ({self.name}); "
                "check a queue by replaying the trace too"
            )
        for doubt in doubts:
            notices.warn(doubt, FitWarning)
        return with_fit(forecaster.forecast(), self)

    def without_last(self, days: int) -> ArrivalFit:
        """Make the same fit as if the data had ended earlier, to try it on the days that followed.

        Parameters
        ----------
        days : int
            How many calendar days to leave out.

        Returns
        -------
        ArrivalFit
            Its warnings are kept in it, and not issued.

        Raises
        ------
        InputError
            If the data have no dates, or too few arrivals would be left.
        """
        record = self.record
        if record.monday is None or record.day is None or self._refit is None:
            raise InputError("only a fit to timestamps has days to leave out")
        cut = (record.end_day - checks.integer("days", days, least=1)) * record.day
        if (earlier := record.before(cut)).size < FEWEST_ARRIVALS:
            raise InputError(
                f"too few arrivals come before the last {days:,} days; leave out fewer"
            )
        return replace(self._refit(earlier), data_name=self.data_name)

    def records(self) -> list[dict[str, float | None]]:
        """A row for each piece of the rate, as `pandas.DataFrame` takes them.

        It has "start", "end" and "rate". A steady process has one row, whose end is None.
        """
        process = self.process
        if not (isinstance(process, PoissonProcess) and "starts" in process.parameters):
            return [{"start": 0.0, "end": None, "rate": process.rate()}]
        starts = process.parameters["starts"].tolist()
        pieces = zip(starts, [*starts[1:], process.period], process.rate_at(starts), strict=True)
        return [{"start": start, "end": end, "rate": float(rate)} for start, end, rate in pieces]

    def to_dict(self) -> dict[str, Any]:
        """The choice, the tests and the waits as plain values, ready for JSON.

        It works out `held_out`, which costs a second fit. For the model, use `process.save`.
        """
        document: dict[str, Any] = {
            "data": {"name": self.data_name, "size": self.record.size},
            "rate": self.process.rate(),
            "period": self.process.parameters.get("period"),
            "name": self.name,
            "reason": self.reason,
            "notes": list(self.notes),
            "warnings": list(self.warnings),
            "unit": self.unit,
            "time_zero": self.time_zero,
            "tests": self.tests and asdict(self.tests) | {"passed": bool(self.tests.passed)},
            "waits": self.waits and self.waits.to_dict(),
            "held_out": None,
        }
        if held_out := self.held_out:
            document["held_out"] = {name: e._asdict() for name, e in vars(held_out).items()}
        return document

    def __repr__(self) -> str:
        unit = f"time is in {self.unit}" if self.unit else "time is in the data's unit"
        lines = [
            f"ArrivalFit: {self.name}",
            f"rate {self.process.rate():.6g}; {unit}, and time 0 is {self.time_zero}",
            self.reason,
            *self.notes,
            *(f"Warning: {warning}" for warning in self.warnings),
        ]
        return "\n  ".join(lines)


def independent_gaps(gaps: Floats) -> tuple[RenewalProcess, Fit]:
    """The renewal process that `fit` finds, at the gaps' own rate, and that fit."""
    # Its warnings are about order and drift, which are judged here by the waits that they cause.
    with warnings.catch_warnings(action="ignore", category=VariatesWarning):
        found = fit(gaps)
    gap = found.distribution
    if gap.support()[0] < 0:
        gap = gap.truncate(low=0)
    # Near saturation, an error of 1% in the rate is one of 5% or more in the wait.
    if gap.is_continuous and 1e-4 < abs(gap.mean() / gaps.mean() - 1) < 1 / 2:
        gap = gap.scale(gaps.mean() / gap.mean())
    return RenewalProcess(gap), found

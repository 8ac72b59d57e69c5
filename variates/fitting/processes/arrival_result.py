"""What `fit_arrivals` returns. The comparisons that need another fit wait until they are read."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from variates.data.arrival_records import (
    FEWEST_ARRIVALS,
    ArrivalCounts,
    ArrivalRecord,
    ArrivalTimes,
)
from variates.errors import FitWarning, InputError, VariatesWarning
from variates.fitting.data_fit import fit
from variates.fitting.processes.bursts import HeldOutErrors, WaitCurve, WaitErrors
from variates.fitting.processes.daily.daily_pattern import DailyPattern
from variates.fitting.processes.daily.pattern_wording import USE_A_FORECAST
from variates.fitting.processes.forecasting.history import forecaster_for
from variates.fitting.processes.poisson_tests import PoissonTests
from variates.fitting.processes.resampling.resampled_fit import ResampledFit, Resampler
from variates.fitting.result import Fit
from variates.processes import (
    ArrivalProcess,
    Forecast,
    MarkedProcess,
    MarkovRenewalProcess,
    PoissonProcess,
    RenewalProcess,
    ResampledTrace,
    Trace,
)
from variates.processes.forecast import with_fit
from variates.sampling.streams import Streams
from variates.support import checks, notices
from variates.support.arrays import Floats, Integers
from variates.support.origins import Origin
from variates.support.presentable import Presentable

_MOST_DAYS_AHEAD = 366
_CLOSE = WaitErrors(mean=0.15, p99=0.25)
_MISS = 0.25  # an error in the mean wait at a queue's own load, from which it gets a warning
_EFFORT_FOR_BURSTS = 5  # their paths differ far more than others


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
    def are_close(self) -> bool:
        """Whether the means are within 15% of the trace's, and the percentiles within 25%."""
        return self.errors.mean <= _CLOSE.mean and self.errors.p99 <= _CLOSE.p99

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
        The arrivals themselves with any sizes, for a replay; None for counts. With a profile they
        keep their place in the period, so the first gap runs from its start. Without one, holes
        are cut out, and the first of some times only marks the start.
    size_fit : Fit or None
        The distribution of the sizes, if there are any. A `MarkedProcess` draws from it.
    tests : PoissonTests or None
        The p-values `conditional_uniform` and `lewis` of Kim and Whitt's tests, and whether they
        `passed`; None for counts. They allow for any profile and batches of the process.
    waits : WaitComparison or None
        The waits at one exponential server for the `trace`, the `process` and `independent` gaps,
        each with `loads`, `mean` and `p99`; and the worst relative `errors` and
        `independent_errors`. With sizes, service is in proportion to those. None for counts.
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
    size_fit: Fit | None = None
    tests: PoissonTests | None = None
    waits: WaitComparison | None = None
    pattern: DailyPattern | None = None
    data_name: str | None = None
    _places: Integers = field(default_factory=partial(np.arange, 0))  # of the trace in the record
    _compare: Callable[..., WaitComparison] | None = None  # as for `waits`, but at any loads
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

    def resample(self, streams: Streams) -> Any:
        process = super().resample(streams)
        if not (isinstance(self.process, MarkedProcess) and self.size_fit):
            return process
        sizes = self.size_fit.resample(streams.replication(0))
        return MarkedProcess(process, sizes.truncate(low=0))

    @property
    def _origin(self) -> Origin | None:
        """The rows of the trace, if it was read from a table."""
        origin = self.record.origin if isinstance(self.record, ArrivalTimes) else None
        return origin and origin.take(self._places)

    @property
    def _is_tuned(self) -> bool:
        """Whether the process was chosen for its waits on this very trace."""
        return isinstance(self.unmarked.process, MarkovRenewalProcess | ResampledTrace)

    @property
    def unmarked(self) -> ArrivalFit:
        """The fit of the times alone if the sizes are independent of them, and else this fit."""
        if not (isinstance(self.process, MarkedProcess) and isinstance(self.record, ArrivalTimes)):
            return self
        return replace(self, process=self.process.process, record=replace(self.record, sizes=None))

    @cached_property
    def independent(self) -> ArrivalProcess:
        """The usual model, for comparison: independent gaps and sizes, or a constant rate."""
        if self.trace is None:
            return PoissonProcess(rate=self.process.rate())
        process = self.unmarked.process
        if not isinstance(process, RenewalProcess):
            gaps = self.trace.gaps
            process = independent_gaps(gaps[1:] if self.pattern else gaps)[0]
        if self.size_fit and self.process.size_marginal:
            return MarkedProcess(process, self.size_fit.distribution)
        return process

    def warning_at(self, load: float) -> str | None:
        """The reason to doubt the waits that the process gives at a load. Queues issue it.

        Parameters
        ----------
        load : float
            Above 0 and below 1. Outside those of `waits`, the trace is replayed again.

        Returns
        -------
        str or None
            A warning if the process misses the trace's mean wait there by over 25%, or is a model
            of bursts that was chosen at lower loads.
        """
        load = round(checks.probability("load", load), 2)
        if not (self.waits and self._compare and load):
            return None
        waits, checked = self.waits, self.waits.trace.loads
        if not checked[0] <= load <= checked[-1]:
            if load not in self._other_waits:
                effort = _EFFORT_FOR_BURSTS if self._is_tuned else 1
                self._other_waits[load] = self._compare(loads=[load], effort=effort)
            waits = self._other_waits[load]
        rows = waits.process.relative_errors(waits.trace)[0], waits.trace.mean
        error, recorded, low, high = (
            np.interp(load, waits.trace.loads, row) for row in (*rows, *waits.process.mean_range(1))
        )
        misses = abs(error) > _MISS and (self._is_tuned or not low <= recorded <= high)
        if not (misses or (self._is_tuned and load > checked[-1])):
            return None
        found = (
            f"at a load of {load:g}, the process {'over' if error > 0 else 'under'}states the "
            f"trace's mean wait at one server by about {abs(error):.0%}"
        )
        if load > checked[-1]:
            found += f", and it was chosen at loads up to {checked[-1]:g} only"
        return f"{found}; check your results by replaying the trace too, as validate() does"

    @cached_property
    def _other_waits(self) -> dict[float, WaitComparison]:
        return {}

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
        if not isinstance(self.unmarked.process, PoissonProcess):
            doubts.append(
                f"a forecast is Poisson over short times, and the data are not ({self.name}); "
                "check a queue by replaying the trace too"
            )
        for doubt in doubts:
            notices.warn(doubt, FitWarning)
        inherited = [doubt for doubt in self.warnings if USE_A_FORECAST not in doubt]
        return with_fit(forecaster.forecast([*inherited, *doubts]), self)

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
        process = self.unmarked.process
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
            "period": self.unmarked.process.parameters.get("period"),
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

"""The arrivals of the days ahead: Poisson at a rate that is itself uncertain.

The rate at a time is its mean times two lognormal factors with mean 1. The days' factors are drawn
together, so an error in the level lasts through a path. The other factor wanders within a day.
"""

from __future__ import annotations

import datetime
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from variates.distributions import Distribution
from variates.errors import InputError
from variates.processes.busyness import Busyness, stretched
from variates.processes.poisson_process import PoissonProcess
from variates.support import checks
from variates.support.arrays import Floats, numbers
from variates.support.presentable import Presentable

if TYPE_CHECKING:
    from variates.fitting.processes.arrival_result import ArrivalFit

BAND = 0.9
_DRAWS = 2000  # behind a band, whose share is then right to better than a point
_MOST_PARTS = 1440  # of a day, as steps or as intervals
_MINUTES_IN_DAY = 1440
_ROUNDING = 1e-9


class Forecast(PoissonProcess):
    """The arrivals of some days ahead, as `ArrivalFit.forecast` gives them.

    It is a `PoissonProcess` that ends. Its paths differ as the real days may: each has its own
    level, and its own busy days and hours.

    Parameters
    ----------
    rates, starts : array_like
        The mean rate in each piece, and when the piece begins. The last rate must be 0.
    busyness : Busyness
        The length of a day, and the factor that wanders within it. Its `day_sd` must be 0.
    covariance : array_like
        That of the logarithms of the days' factors, with a row and a column for each day.
    spreads : array_like, optional
        A row for each day, with a multiplier for each equal part of it. They scale the logarithm
        of the wandering factor, so that some hours vary more than others.
    batch : Distribution, optional
        How many arrive together each time.
    date : str, optional
        The date that begins at time 0, such as "2024-03-04".
    unit : str, optional
        The unit of time, such as "s".
    special_days : dict of str to str, optional
        What is special about some dates, in words. The rates already allow for it.
    warnings : list of str, optional
        The reasons to doubt it.

    Raises
    ------
    InputError
        If the arrivals outlast the days, or the matrix is no covariance.

    Examples
    --------
    >>> import numpy as np
    >>> import variates as v
    >>> dates = np.arange("2024-01-01", "2024-02-12", dtype="datetime64[D]")
    >>> ahead = v.fit_arrivals(dates, counts=[80, 120, 95] * 14).forecast(days=7)
    >>> ahead.date, ahead.days, ahead.records()[0]["start"]
    ('2024-02-12', 7, '2024-02-12')
    """

    _summaries = "variates.report.forecast_summaries"
    _charts = "variates.report.forecast_charts"
    _fit: ArrivalFit | None = None

    def __init__(
        self,
        *,
        rates: ArrayLike,
        starts: ArrayLike,
        busyness: Busyness,
        covariance: ArrayLike,
        spreads: ArrayLike | None = None,
        batch: Distribution | None = None,
        date: str | None = None,
        unit: str | None = None,
        special_days: Mapping[str, str] | None = None,
        warnings: Sequence[str] = (),
    ) -> None:
        super().__init__(rates=rates, starts=starts, busyness=busyness, batch=batch)
        if busyness is None or busyness.parameters["day_sd"]:
            raise InputError("busyness must be a Busyness without a day_sd; covariance= gives that")
        matrix = _table("covariance", covariance)
        self._root = _root_of(matrix)
        given = busyness.parameters
        self._steps = round(given["day"] / given.get("step", given["day"]))
        end = len(matrix) * given["day"]
        if self.is_endless or self._profile.starts[-1] > end * (1 + _ROUNDING):
            raise InputError(f"the last rate must be 0, and start by {end:g}, when the days end")
        if spreads is not None:
            spreads = _table("spreads", spreads)
            if len(spreads) != len(matrix) or spreads.min() < 0:
                raise InputError(f"spreads must have {len(matrix)} rows, of numbers from 0 up")
        if not isinstance(special_days or {}, Mapping):
            raise InputError("special_days must be a dict, such as {'2024-12-25': 'holiday'}")
        if not isinstance(warnings, list | tuple):
            raise InputError("warnings must be a list of sentences")
        optional = {
            "spreads": spreads,
            "date": None if date is None else _iso_date(date),
            "unit": None if unit is None else str(unit),
            "special_days": {str(k): str(x) for k, x in (special_days or {}).items()} or None,
            "warnings": tuple(map(str, warnings)) or None,
        }
        self._parameters["covariance"] = matrix
        self._parameters |= {name: x for name, x in optional.items() if x is not None}

    @property
    def days(self) -> int:
        """How many days it covers."""
        return len(self._root)

    @property
    def day(self) -> float:
        """The length of a day, in its unit of time."""
        return self._parameters["busyness"].parameters["day"]

    @property
    def date(self) -> str | None:
        """The date that begins at time 0, if the data had dates."""
        return self._parameters.get("date")

    @property
    def unit(self) -> str | None:
        """Its unit of time, if that is known."""
        return self._parameters.get("unit")

    @property
    def warnings(self) -> tuple[str, ...]:
        """The reasons to doubt it, with those of its fit. They are saved with it."""
        return self._parameters.get("warnings", ())

    @property
    def fit(self) -> ArrivalFit | None:
        """The fit that made it. A forecast that was saved, pickled or scaled has lost the data."""
        return self._fit

    def records(
        self, *, every: float | None = None, confidence: float = BAND
    ) -> list[dict[str, Any]]:
        """A row for each day, or for each part of one, as `pandas.DataFrame` takes them.

        Parameters
        ----------
        every : float, optional
            The length of the intervals, which must divide a day. By default, a day.
        confidence : float, default 0.9
            The share of counts that should lie between "low" and "high".

        Returns
        -------
        list of dict
            Each has its "start", as a date if there are any; the "mean" number of arrivals; the
            ends "low" and "high" of their band; and what is "special" about the day, or "".
        """
        if not 0 < checks.real("confidence", confidence) < 1:
            raise InputError(f"confidence must lie between 0 and 1, not {confidence:g}")
        parts = 1.0 if every is None else self.day / checks.positive("every", every)
        if not (math.isclose(parts, round(parts)) and 1 <= round(parts) <= _MOST_PARTS):
            raise InputError(
                f"every= must divide a day of {self.day:g} into at most {_MOST_PARTS:,} parts"
            )
        special = self._parameters.get("special_days", {})
        rng = np.random.default_rng(0)
        rows = []
        for day in range(self.days):
            edges = self.day * (day + np.linspace(0, 1, round(parts) + 1))
            means, bands = self._bands(day, edges, confidence, rng)
            note = special.get(str(self._start(day * self.day, is_day=True)), "")
            for start, mean, (low, high) in zip(edges, means.tolist(), bands, strict=False):
                row = {"start": self._start(start, is_day=every is None), "mean": mean}
                rows.append(row | {"low": low, "high": high, "special": note})
        return rows

    def __str__(self) -> str:
        return Presentable.__str__(self)

    def _start(self, time: float, *, is_day: bool) -> str | float:
        if self.date is None:
            return float(time)
        moment = np.datetime64(self.date, "m") + round(time / self.day * _MINUTES_IN_DAY)
        return str(moment.astype("datetime64[D]") if is_day else moment).replace("T", " ")

    def _bands(
        self, day: int, edges: Floats, confidence: float, rng: np.random.Generator
    ) -> tuple[Floats, list[list[float]]]:
        """The means and bands of one day's intervals. The mean of each is taken as lognormal."""
        given = self._parameters["busyness"].parameters
        totals = self._profile.expected(edges)[:, None]
        steps = self._profile.expected(self.day * (day + np.linspace(0, 1, self._steps + 1)))
        overlaps = np.minimum(totals[1:], steps[1:]) - np.maximum(totals[:-1], steps[:-1])
        overlaps = np.maximum(overlaps, 0)
        means = overlaps.sum(axis=1)
        shares = overlaps[means > 0] / means[means > 0, None]
        memory = given.get("wander_time", self.day) * self._steps / self.day
        logs = wander_covariance(wander_sigmas(self)[day], memory)
        logs += self._parameters["covariance"][day, day]
        sigmas = np.sqrt(np.maximum(np.log((shares @ np.exp(logs) * shares).sum(axis=1)), 0))

        scores = scipy.special.ndtri((np.arange(_DRAWS)[:, None] + 0.5) / _DRAWS)
        counts = rng.poisson(means[means > 0] * np.exp(sigmas * (scores - sigmas / 2))) * 1.0
        if batch := self._parameters.get("batch"):
            counts = rng.normal(counts * batch.mean(), np.sqrt(counts * batch.var()))
        # Whole ends would hold more than their share of small counts.
        counts += rng.uniform(-0.5, 0.5, counts.shape)
        bands = np.zeros((means.size, 2))
        bands[means > 0] = np.quantile(counts, [(1 - confidence) / 2, (1 + confidence) / 2], 0).T
        return means * self._mean_batch, np.maximum(bands, 0).round(1).tolist()

    def _scaled(self, factor: float) -> Forecast:
        times: dict[str, Any] = {
            "rates": self._profile.rates / factor,
            "starts": self._profile.starts * factor,
            "busyness": stretched(self._parameters["busyness"], factor),
            "unit": None,
        }
        return Forecast(**self.parameters | times)


def with_fit(forecast: Forecast, fit: ArrivalFit) -> Forecast:
    """The forecast, which now knows where it came from."""
    forecast._fit = fit
    return forecast


def day_factors(forecast: Forecast, scores: Floats) -> Floats:
    """The factor of each day, from an independent normal score for each."""
    return np.exp(forecast._root @ scores - forecast._parameters["covariance"].diagonal() / 2)


def wander_sigmas(forecast: Forecast) -> Floats:
    """The standard deviation of the wandering factor's logarithm, by day and by step."""
    given = forecast._parameters
    sigma = math.sqrt(math.log1p(given["busyness"].parameters.get("wander_sd", 0) ** 2))
    spreads = given.get("spreads", np.ones((forecast.days, 1)))
    return sigma * spreads[:, np.arange(forecast._steps) * spreads.shape[1] // forecast._steps]


def wander_covariance(sigmas: Floats, memory: float) -> Floats:
    """That of the wandering factor's logarithms in the steps of a day, for a memory in steps."""
    steps = np.arange(sigmas.size)
    return np.outer(sigmas, sigmas) * np.exp(-np.abs(steps[:, None] - steps) / memory)


def _table(name: str, given: ArrayLike) -> Floats:
    table = np.array(numbers(name, given))
    if table.ndim != 2 or not table.size or not np.isfinite(table).all():
        raise InputError(f"{name} must be a table of finite numbers, with a row for each day")
    table.flags.writeable = False
    return table


def _root_of(covariance: Floats) -> Floats:
    """A triangular one, so that a day's factor does not depend on the scores of later days."""
    if covariance.shape == covariance.T.shape and np.allclose(covariance, covariance.T):
        try:
            padded = covariance + _ROUNDING**2 * np.eye(len(covariance))
            return np.asarray(np.linalg.cholesky(padded), float)
        except np.linalg.LinAlgError:
            pass
    raise InputError("covariance must be symmetric and positive definite")


def _iso_date(given: str) -> str:
    try:
        return datetime.date.fromisoformat(str(given)).isoformat()
    except ValueError:
        raise InputError(f"date must be written like '2024-03-04', not {given!r:.40}") from None

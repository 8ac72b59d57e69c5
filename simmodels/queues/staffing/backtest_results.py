"""What a backtest gives: how a plan from earlier data fared on each real day."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from simmodels.experiments.estimates import Estimate
from simmodels.model_result import ModelResult, plain_estimates
from simmodels.queues.staffing.targets import Target
from variates.support.plain_values import plain

if TYPE_CHECKING:
    from simmodels.queues.staffing.results import Staffing


@dataclass(frozen=True, kw_only=True)
class BacktestDay:
    """One real day of a backtest.

    Attributes
    ----------
    date : str
        Such as "2024-03-04".
    special : str
        What the forecast knew to be special about it, or "".
    expected : float
        The mean number of arrivals that it was planned for.
    arrivals : int
        How many came.
    server_hours : float
        Those of the plan.
    delivered, erlang : dict of str to Estimate
        Each measure with the plan, and with the formula's.
    """

    date: str
    special: str
    expected: float
    arrivals: int
    server_hours: float
    delivered: dict[str, Estimate]
    erlang: dict[str, Estimate]


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Backtest(ModelResult):
    """A plan made without the last weeks of the data, and how it did on their real arrivals.

    Counted arrivals come at random within their intervals. Patience is drawn from its model, and so
    is service unless it was recorded with the arrivals. The intervals allow for those draws alone.

    Attributes
    ----------
    plan : Staffing
        The plan from the earlier data.
    by_day : tuple of BacktestDay
        The days on which anybody came.
    delivered : dict of str to Estimate
        Each measure over those days.
    server_hours : float
        The plan's, on those days.
    formula : str
        "Erlang C", or "Erlang A" if hang-ups have a target. It makes the usual plan for comparison,
        from the same mean arrivals in each interval.
    erlang : dict of str to Estimate
        Each measure with that plan.
    erlang_hours : float
        Its server-hours.
    """

    _summaries = "simmodels.report.backtest_summaries"
    _charts = "simmodels.report.staffing_charts"

    plan: Staffing
    by_day: tuple[BacktestDay, ...]
    delivered: dict[str, Estimate]
    server_hours: float
    formula: str
    erlang: dict[str, Estimate]
    erlang_hours: float

    @property
    def predicted(self) -> dict[str, Estimate]:
        """Each measure as the plan expected it."""
        return {name: self.plan[name] for name in self.delivered}

    @property
    def target(self) -> Target:
        """The first that is about customers, or else the mean wait with no limit."""
        known = (target for target in self.plan.targets if target.measure in self.delivered)
        return next(known, Target("mean_wait", math.inf))

    @property
    def worst_days(self) -> tuple[BacktestDay, ...]:
        """The days, from the one that fared worst by that `target`."""
        sign, measure = 1 if self.target.is_floor else -1, self.target.measure
        return tuple(sorted(self.by_day, key=lambda day: sign * day.delivered[measure].value))

    def records(self) -> list[dict[str, Any]]:
        """A row for each day, as `pandas.DataFrame` takes them.

        It has the fields of a day, with names like "service_level" and "erlang.service_level".
        """
        return [
            {name: value for name, value in vars(day).items() if not isinstance(value, dict)}
            | {name: estimate.value for name, estimate in day.delivered.items()}
            | {f"erlang.{name}": estimate.value for name, estimate in day.erlang.items()}
            for day in self.by_day
        ]

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain values, ready for JSON."""
        estimates = "predicted", "delivered", "erlang"
        return {
            **{name: plain_estimates(getattr(self, name)) for name in estimates},
            **{name: getattr(self, name) for name in ("server_hours", "formula", "erlang_hours")},
            "by_day": list(map(plain, self.records())),
        }

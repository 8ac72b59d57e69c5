"""What is to be staffed: a station without its number of servers."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import variates as v
from simmodels.queues.queue import Queue
from simmodels.systems.arrival_kinds import GapsOrProcess, has_sizes, rate_of
from simmodels.systems.given_inputs import (
    GivenArrivals,
    GivenService,
    GivenTime,
    amount,
    arrivals_from,
    capacity_from,
    common_unit,
    fits_among,
    patience_from,
    service_from,
)
from simmodels.systems.schedule import Schedule
from simmodels.systems.services import marginal_service, without_marks
from variates.support import checks

HOURS_IN = {"us": 1 / 3.6e9, "ms": 1 / 3.6e6, "s": 1 / 3600, "min": 1 / 60, "h": 1.0, "d": 24.0}

_HIGHEST_SCV = 10  # beyond it, a few very long services say little of how fast the rest respond


@dataclass(frozen=True, kw_only=True)
class Demand:
    """The checked inputs, their common `unit` of time if it is known, and any `fits` by role."""

    arrival: GapsOrProcess
    service: v.Distribution | v.Series | None  # none if the arrivals' sizes serve
    patience: v.Distribution | None
    capacity: int | None
    unit: str | None
    fits: dict[str, Any]

    @property
    def fit(self) -> v.Fit | v.ArrivalFit | None:
        """That of the arrivals."""
        return self.fits.get("arrival")

    @property
    def forecast(self) -> v.Forecast | None:
        """The arrivals, if they are those of given days."""
        return self.arrival if isinstance(self.arrival, v.Forecast) else None

    @property
    def special_days(self) -> dict[str, str]:
        """What sets some of a forecast's dates apart."""
        return self.forecast.parameters.get("special_days", {}) if self.forecast else {}

    @property
    def rate(self) -> float:
        """The mean arrivals in a unit of time."""
        return rate_of(self.arrival)

    @property
    def drawn_gap(self) -> v.Distribution | None:
        """What each gap is drawn from, if independently. A Poisson process then stretches it."""
        if isinstance(self.arrival, v.PoissonProcess):
            return None if "batch" in self.arrival.parameters else v.Exponential(mean=1)
        if isinstance(self.arrival, v.RenewalProcess):
            return self.arrival.marginal
        return self.arrival if isinstance(self.arrival, v.Distribution) else None

    @property
    def service_time(self) -> v.Distribution:
        """The distribution of one, whatever it depends on."""
        return marginal_service(self)

    @property
    def is_certain(self) -> bool:
        """Whether every run has the same customers."""
        return isinstance(self.arrival, v.Trace) and self.service is None and self.patience is None

    def replaying(self, trace: v.Trace) -> Demand:
        """With a trace as the arrivals, whose sizes serve if it has any."""
        return replace(self, arrival=trace, service=None if has_sizes(trace) else self.service)

    @property
    def lag(self) -> float:
        """How long the work trails the arrivals: the mean residual service, E[S²] / 2 E[S]."""
        return self.service_time.mean() * (1 + min(self.service_time.scv(), _HIGHEST_SCV)) / 2

    def queue(self, servers: int | Schedule, **fits: Any) -> Queue:
        """The station with these servers, and with any `fits` in place of their models."""
        return Queue(
            arrival=fits.get("arrival", self.arrival),
            service=fits.get("service", self.service),
            servers=servers,
            patience=fits.get("patience", self.patience),
            capacity=self.capacity,
            until=self.forecast.days * self.forecast.day if self.forecast else None,
        )


def demand_from(
    *,
    arrival: GivenArrivals,
    service: GivenService | None,
    patience: GivenTime | None,
    capacity: int | None,
    unit: str | None,
) -> Demand:
    """Check the inputs of `staff`, and that those which know their unit agree on it."""
    arrival, service = without_marks(arrival, service)
    fits = fits_among(None, arrival=arrival, service=service, patience=patience)
    unit = None if unit is None else checks.choice("unit", unit, HOURS_IN)
    unit = common_unit({"arrival": arrival} | fits, unit)
    demand = Demand(
        arrival=arrivals_from("arrival", arrival),
        service=None if service is None else service_from("service", service),
        patience=None if patience is None else patience_from("patience", patience),
        capacity=capacity_from(capacity, 1),
        unit=unit,
        fits=fits,
    )
    if service is None and not has_sizes(demand.arrival):
        raise v.InputError("give service=, or arrivals with sizes, as fit_arrivals(sizes=) has")
    amount("service", demand.service_time)
    return demand

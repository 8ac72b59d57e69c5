"""What is to be staffed: a station without its number of servers."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import variates as v
from simmodels.queues.queue import Queue
from simmodels.systems.arrival_kinds import GapsOrProcess, rate_of
from simmodels.systems.given_inputs import (
    GivenArrivals,
    GivenTime,
    amount,
    arrivals_from,
    capacity_from,
    common_unit,
    fits_among,
    patience_from,
)
from simmodels.systems.schedule import Schedule
from variates.support import checks

HOURS_IN = {"us": 1 / 3.6e9, "ms": 1 / 3.6e6, "s": 1 / 3600, "min": 1 / 60, "h": 1.0, "d": 24.0}

_HIGHEST_SCV = 10  # beyond it, a few very long services say little of how fast the rest respond


@dataclass(frozen=True, kw_only=True)
class Demand:
    """The checked inputs, their common `unit` of time if it is known, and any `fits` by role."""

    arrival: GapsOrProcess
    service: v.Distribution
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
    def lag(self) -> float:
        """How long the work trails the arrivals: the mean residual service, E[S²] / 2 E[S]."""
        return self.service.mean() * (1 + min(self.service.scv(), _HIGHEST_SCV)) / 2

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
    service: GivenTime,
    patience: GivenTime | None,
    capacity: int | None,
    unit: str | None,
) -> Demand:
    """Check the inputs of `staff`, and that those which know their unit agree on it."""
    fits = fits_among(None, arrival=arrival, service=service, patience=patience)
    if isinstance(arrival, v.Forecast) and arrival.unit:
        if unit not in (None, arrival.unit):
            raise v.InputError(f"the forecast is in {arrival.unit}, but unit= is {unit!r}")
        unit = arrival.unit
    unit = common_unit(fits, None if unit is None else checks.choice("unit", unit, HOURS_IN))
    return Demand(
        arrival=arrivals_from("arrival", arrival),
        service=amount("service", service),
        patience=None if patience is None else patience_from("patience", patience),
        capacity=capacity_from(capacity, 1),
        unit=unit,
        fits=fits,
    )

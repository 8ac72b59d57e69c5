"""The warm-up of models that run in periods and behave like a D/G/1 queue."""

import math

from simmodels.simulation.relaxation import default_warm_up, settling_customers
from simmodels.systems.station import Station
from variates.errors import PrecisionWarning
from variates.support.notices import warn


def periodic_warm_up(queue: Station, periods: int, name: str) -> int:
    """The periods to discard, with a warning if the `periods` that follow are too few."""
    if queue.can_wait and periods < (settling := settling_customers(queue)):
        remedy = f"use at least {settling:,.0f} {name}" if math.isfinite(settling) else "solve it"
        warn(
            f"the run is too short to settle, so the estimates may be biased; {remedy}",
            PrecisionWarning,
        )
    return default_warm_up(queue, periods)

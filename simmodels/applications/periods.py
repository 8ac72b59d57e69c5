"""The warm-up of models that run in periods and behave like a D/G/1 queue."""

import math

from simmodels.simulation.length import warm_up_for
from simmodels.simulation.settling import settling
from simmodels.systems.station import Station
from variates.errors import PrecisionWarning
from variates.support.notices import warn


def periodic_warm_up(queue: Station, periods: int, name: str) -> int:
    """The periods to discard, with a warning if the `periods` that follow are too few."""
    needed = settling(queue)
    if queue.can_wait and periods < needed:
        remedy = f"use at least {needed:,.0f} {name}" if math.isfinite(needed) else "solve it"
        warn(
            f"the run is too short to settle, so the estimates may be biased; {remedy}",
            PrecisionWarning,
        )
    return warm_up_for(needed, periods)

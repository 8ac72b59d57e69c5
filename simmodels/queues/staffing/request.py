"""What a plan must achieve, and how hard to look for it."""

from __future__ import annotations

from dataclasses import dataclass

import variates as v
from simmodels.experiments.martingales.technique import Martingale
from simmodels.queues.staffing.targets import Target


@dataclass(frozen=True, kw_only=True)
class Request:
    """The checked arguments of `staff`, but for the demand.

    The `targets` hold in every interval, and the `overall` ones over all arrivals together.
    """

    targets: tuple[Target, ...]
    overall: tuple[Target, ...]
    within: float | None
    every: float | None
    most: int
    shrinkage: float
    customers: int
    replications: int
    confidence: float
    streams: v.Streams
    technique: str
    is_automatic: bool  # whether "auto" chose the technique

    @property
    def has_controls(self) -> bool:
        """Whether the trials are corrected by martingale controls."""
        return self.technique == Martingale.name

    @property
    def asked(self) -> tuple[Target, ...]:
        """The targets without the floors that go with overall ones."""
        floored = {target.measure for target in self.overall}
        return *self.overall, *(t for t in self.targets if t.measure not in floored)

    @property
    def longest_sojourn(self) -> float | None:
        """The limit on a percentile of the sojourn, if there is one."""
        return next((t.limit for t in self.targets if t.share is not None), None)

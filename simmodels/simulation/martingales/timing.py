"""How a run is cut into slots and batches, and how the weights may change with the time."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

import variates as v
from simmodels.simulation.length import Run
from simmodels.simulation.settling import customers_in_period, pace_of, settling
from simmodels.systems.arrival_kinds import rate_of
from simmodels.systems.layout import Layout
from variates.support.arrays import Floats, Integers

_MOST_BATCHES = 100
_LEAST_IN_BATCH = 200  # customers
_LONG_RUN = 20  # batches, beside which the two ends of a run matter little
_OVERTIME = 1.25  # times the measured time, up to which the draws of a short run count
_LONGEST = 3  # times its expected length; later slots would only take memory
_STEPS = 24  # of a shape in time
_SHAPE_RANKS = np.array([0, 1, 1, 2, 2])
_SLOT_SPREADS = 1.3  # the visits in a slot, over the root of the mean number in service


@dataclass(frozen=True, kw_only=True)
class Timing:
    """All lengths are times.

    Attributes
    ----------
    slot, slots : float and int
        The length of a slot, and how many there are at most.
    batches : int
        Into which the run is cut, so that few runs are enough for a fit.
    is_stationary : bool
        Whether the state has one distribution at both ends of the measured time. The change in any
        function of it is then a control too, which also takes out what is left of the start.
    start, step, shapes : float, float and ndarray
        From the start on, the weights are multiplied by each of the shapes, with a row for a step.
    has_overtime : bool
        Whether the draws count to the end of the shapes, and not just to that of the measured time.
    """

    slot: float
    slots: int
    batches: int
    is_stationary: bool
    start: float = 0.0
    step: float = math.inf
    shapes: Floats
    has_overtime: bool = False

    @classmethod
    def of(cls, run: Run, nodes: list[int]) -> Timing:
        """That for a run in which these nodes are followed."""
        layout = run.layout
        if run.edges is None:
            start, end = np.cumsum([run.warm_up, run.customers]) / layout.arrival_rate
            customers = run.customers
        else:
            start, end = run.edges[[0, -1]]
            pace = sum(rate_of(arrival, (start, end)) for arrival in layout.arrivals)
            customers = (end - start) * (pace if layout.arrivals else pace_of(layout))
        # A day that is measured may be busier than the long run, which has its nights.
        rush = max(customers / (end - start) / (pace_of(layout) or math.inf), 1.0)
        slot = min(end / _STEPS, *(_slot_for(layout, node, rush) for node in nodes))
        batches = int(np.clip(customers // _LEAST_IN_BATCH, 1, _MOST_BATCHES))
        period = customers_in_period(layout) / pace_of(layout) if layout.is_steady else 0.0
        is_alike = layout.is_steady and not (period or layout.schedules or _has_profile(layout))
        is_stationary = is_alike and run.until is None and run.warm_up >= settling(run.system) / 2

        turns = (np.arange(_STEPS)[:, None] + 0.5) / _STEPS
        if is_stationary or (is_alike and batches >= _LONG_RUN):
            shapes: dict[str, Any] = {"shapes": np.ones((1, 1))}
        elif 0 < 2 * period <= end - start:
            angles = 2 * np.pi * turns * [0, 1, 1, 2, 2] - np.pi / 2 * np.array([0, 0, 1, 0, 1])
            shapes = {"shapes": np.cos(angles), "step": period / _STEPS}
        else:
            shapes = {
                "shapes": np.cos(np.pi * turns * np.arange(_SHAPE_RANKS.size)),
                "start": start,
                "step": _OVERTIME * (end - start) / _STEPS,
                "has_overtime": True,
            }
        slots = math.ceil(_LONGEST * end / slot)
        return cls(slot=slot, slots=slots, batches=batches, is_stationary=is_stationary, **shapes)

    @property
    def shape_ranks(self) -> Integers:
        """What each shape adds to the rank of a control."""
        return _SHAPE_RANKS[: self.shapes.shape[1]]


def _slot_for(layout: Layout, node: int, rush: float) -> float:
    """The time for a few visits. It is longer where the number present wanders widely."""
    rates = rush * layout.visit_rates[:, node]
    if not 0 < rates.sum() < math.inf:
        return math.inf
    in_service = rates @ layout.mean_services[:, node]
    return float(max(1.0, _SLOT_SPREADS * math.sqrt(in_service)) / rates.sum())


def _has_profile(layout: Layout) -> bool:
    return any(isinstance(a, v.PoissonProcess) and "rates" in a.parameters for a in layout.arrivals)

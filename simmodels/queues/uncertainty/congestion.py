"""How near each line is to growing for ever, and so how long a run must be to show its waits."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from simmodels.simulation.arrival_memory import memory_of
from simmodels.simulation.settling import walk_relaxation
from simmodels.systems.arrival_kinds import GapsOrProcess, is_endless, marginal_gap
from simmodels.systems.layout import Layout, load_of
from simmodels.systems.stability import most_work

# After a warm-up of a third as many, a run this long has lost under 1% of its mean wait.
_RELAXATIONS_IN_RUN = 30
_HIGHEST_SERVICE_SCV = 100  # beyond it, the variance lies in services too rare for any run to meet


@dataclass(frozen=True, kw_only=True)
class Congestion:
    """The line that one class waits in at one node, both by position.

    Only customers who cannot be lost count, and of those only the ones who go first or alike.
    """

    node: int
    flow: int
    load: float
    needed: float  # the arrivals from outside in a run that shows its steady state
    has_infinite_wait: bool  # in the mean, for a service time of infinite variance


def congestions(layout: Layout) -> list[Congestion]:
    """Each line that nothing but service keeps short."""
    flows = list(layout.flows.values())
    rates = layout.sure_rates * (layout.mean_services > 0)
    if not rates.any():
        return []
    means = layout.mean_services
    squares = np.array([[time.moment(2) if time else 0.0 for time in f.services] for f in flows])
    squares[rates == 0] = 0.0
    priorities = np.array([flow.priority for flow in flows])
    arrival_scv = max(map(_dispersion, filter(is_endless, layout.arrivals)))
    found = []
    for flow, node in np.argwhere(rates > 0).tolist():
        ahead = rates[:, node] * (priorities <= priorities[flow])
        work = ahead @ means[:, node]
        load = load_of(work, most_work(layout, node))
        second = rates[:, node] @ squares[:, node]  # a service in progress delays every class
        scv = min(second * ahead.sum() / work**2 - 1, _HIGHEST_SERVICE_SCV)
        visits = walk_relaxation(load, arrival_scv, scv) if load < 1 else math.inf
        needed = _RELAXATIONS_IN_RUN * visits * layout.arrival_rate / ahead.sum()
        found.append(
            Congestion(
                node=node, flow=flow, load=load, needed=needed, has_infinite_wait=math.isinf(second)
            )
        )
    return found


def _dispersion(arrival: GapsOrProcess) -> float:
    """Of long counts. Raw moments are exact enough here, and far quicker than a central one."""
    gap = marginal_gap(arrival)
    return max(gap.moment(2) / gap.mean() ** 2 - 1, 0) + max(memory_of(arrival).dispersion, 0)

"""The traffic light and the (R, S) inventory: theory beside SimPy."""

from collections.abc import Iterator

import simmodels as sm
import variates as v
from validation import ResultsTable, covers

NOTE = "20 runs of 10,000 periods; the table's intervals hold together at 99%."


def traffic_lights() -> ResultsTable:
    table = ResultsTable(
        "Fixed-cycle traffic light", ["Arrivals", "Green", "Measure", "Theory", "Simulated"], NOTE
    )
    for arrivals, green in (
        (v.Poisson(mean=8), 20),
        (v.Binomial(n=30, p=0.2), 15),
        (v.NegativeBinomial(n=4, mean=5), 16),
    ):
        light = sm.TrafficLight(arrivals=arrivals, green=green, headway=2)
        overflow = light.solve()
        for name, estimate in light.simulate(replications=20, seed=3).estimates.items():
            theory, wide = getattr(overflow, name), estimate.at(1 - 0.01 / 6)
            table.add(arrivals, green, name, theory, wide, holds_if=covers("theory", theory, wide))
    return table


def inventories() -> ResultsTable:
    table = ResultsTable(
        "(R, S) inventory with limited capacity, at the level for a fill rate of 95%",
        ["Demand", "Capacity", "Lead time", "Level", "Measure", "Theory", "Simulated"],
        NOTE,
    )
    for demand, capacity, lead_time in (
        (v.Poisson(mean=4), 5, 0),
        (v.NegativeBinomial(n=2, mean=10), 14, 3),
        (v.Gamma(shape=2.5, scale=40), 130.5, 1),
    ):
        inventory = sm.Inventory(demand=demand, capacity=capacity, lead_time=lead_time)
        level = inventory.level_for(fill_rate=0.95)
        stock = inventory.solve(level)
        for name, estimate in inventory.simulate(level, replications=20, seed=3).estimates.items():
            theory, wide = getattr(stock, name), estimate.at(1 - 0.01 / 12)
            cells = demand, capacity, lead_time, level, name, theory, wide
            table.add(*cells, holds_if=covers("theory", theory, wide))
    return table


def tables() -> Iterator[ResultsTable]:
    yield traffic_lights()
    yield inventories()

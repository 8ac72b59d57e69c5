"""Generating arrivals in bulk, beside plain variates. Times are per value."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import variates as v
from benchmarks.timing import Comparison, race
from validation import measurements
from variates.fitting.processes.bursts import fit_bursts

N = 10_000_000
PLAIN = v.Gamma(shape=2.5, scale=1)
MOST_VARIATES = 6  # what an arrival may cost

# A day in minutes, with a rate for every five of them and 20,000 calls in all.
STARTS = np.arange(0, 1440, 5)
RATES = 14 - 12 * np.cos(2 * np.pi * STARTS / 1440)
BUSYNESS = v.Busyness(day=1440, day_sd=0.1, wander_sd=0.1, wander_time=60)


def comparisons() -> Iterator[Comparison]:
    daily = partial(v.PoissonProcess, rates=RATES, starts=STARTS, period=1440)
    yield bulk("Poisson arrivals with a daily profile", daily())
    yield bulk("the same with busyness", daily(busyness=BUSYNESS))
    D0 = np.array([[-3, 1, 0.5], [0.3, -2, 0.7], [1, 1, -9]])
    D1 = np.array([[0.5, 0.5, 0.5], [0.2, 0.3, 0.5], [3, 2, 2]])
    yield bulk("arrivals of a full three-phase MAP", v.MarkovArrivalProcess(D0, D1))
    model = fit_bursts(measurements.column("bellcore_paug89_100k.csv", "interarrival_s"))
    assert model.process is not None
    yield bulk(f"arrivals of the Bellcore bursts, {model.states} states", model.process)


def bulk(name: str, process: v.ArrivalProcess) -> Comparison:
    ours, plain = race(
        partial(process.generator(0).sample, N), partial(PLAIN.generator(0).sample, N), per=N
    )
    return Comparison(f"Bulk {name}", "six gamma variates of ours", ours, MOST_VARIATES * plain, 1)

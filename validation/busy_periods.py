"""The M/G/1 busy period: four methods, two closed forms, the transform, and a simulation."""

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

import simmodels as sm
import variates as v
from simmodels.analytic.busy_period.busy_moments import BUSY_PERIOD_METHODS
from validation.queue_references import md1_busy_moment, mm1_busy_moment
from validation.table import Table

LOAD = Fraction(2, 5)


def formulas() -> Table:
    table = Table(
        "Busy period: the formula by each method",
        ["r", "Terms", "Distinct formulas"],
        f"{', '.join(BUSY_PERIOD_METHODS)}: all must give the same expression.",
    )
    for r in (2, 4, 8, 12, 16, 20):
        found = {sm.busy_period_moment(r, method=method) for method in BUSY_PERIOD_METHODS}
        table.add(r, len(next(iter(found)).as_ordered_terms()), len(found), holds=len(found) == 1)
    return table


def closed_forms() -> Table:
    table = Table(
        "Busy period: moments at load 0.4 and mean service 1",
        ["Queue", "r", "Closed form", "Computed", "Float's relative error", "Fraction"],
        "The M/M/1 fraction must be exact, and everything else within 1e-10.",
    )
    for r in (1, 2, 3, 10, 20, 50, 100):
        factorials = [math.factorial(k) for k in range(1, r + 1)]
        for name, moments, service, known in (
            ("M/M/1", factorials, v.Exponential(mean=1), mm1_busy_moment(r, LOAD)),
            ("M/D/1", [1] * r, v.Deterministic(1), md1_busy_moment(r, float(LOAD))),
        ):
            exact = sm.busy_period_moment(r, arrival_rate=LOAD, service=moments)
            value = sm.busy_period_moment(r, arrival_rate=float(LOAD), service=service)
            error = abs(value / float(known) - 1)
            same = exact == known if name == "M/M/1" else abs(exact / known - 1) < 1e-10
            cells = name, r, float(known), value, f"{error:.0e}", "agrees" if same else "differs"
            table.add(*cells, holds=same and error < 1e-10)
    return table


def transforms() -> Table:
    table = Table(
        "Delay cycle: moments beside the derivatives of the transform",
        ["r", "Moment", "From the transform"],
        "Gamma service and delay. Cauchy's formula on a circle about s = 2, against the "
        "moments of the queue tilted by 2; within 1e-8.",
    )
    # Weighting paths by exp(-2 D) gives another M/G/1 queue, whose moments are the derivatives.
    rate, service, delay = 0.5, v.Gamma(shape=2.5, scale=0.4), v.Gamma(shape=4, scale=0.5)
    circle = np.exp(2j * np.pi * np.arange(64) / 64)
    values = sm.busy_period_lst(2 + circle, arrival_rate=rate, service=service, delay=delay)
    series = np.fft.fft(values).real / 64
    busy = sm.busy_period_lst(2, arrival_rate=rate, service=service)
    tilt = 2 + rate * (1 - busy)
    for r in (1, 2, 3, 6):
        moment = sm.delay_cycle_moment(
            r,
            arrival_rate=rate * busy,
            service=service.scale(1 / (1 + 0.4 * tilt)),
            delay=delay.scale(1 / (1 + 0.5 * tilt)),
        )
        derived = float((-1) ** r * math.factorial(r) * series[r] / series[0])
        table.add(r, moment, derived, holds=abs(derived / moment - 1) < 1e-8)
    return table


def simulated() -> Table:
    table = Table(
        "Busy period: the first three moments in SimPy, at load 0.5",
        ["Service", "r", "Theory", "Simulated"],
        "20 runs of 40,000 customers; the intervals hold together at 99%.",
    )
    for service in v.Exponential(mean=1), v.Deterministic(1), v.Uniform(low=0, high=2):
        result = sm.Queue(arrival=v.Exponential(rate=0.5), service=service).simulate(
            customers=40_000, replications=20, seed=2002, busy_periods=True, confidence=1 - 0.01 / 9
        )
        for r in (1, 2, 3):
            theory = sm.busy_period_moment(r, arrival_rate=0.5, service=service)
            estimate = result[f"busy_period_moment_{r}"]
            table.add(service, r, theory, estimate, holds=theory in estimate)
    return table


def tables() -> Iterator[Table]:
    for build in (formulas, closed_forms, transforms, simulated):
        yield build()

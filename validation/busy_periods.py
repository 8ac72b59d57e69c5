"""The M/G/1 busy period: four methods, two closed forms, the transform, and a simulation."""

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

import simmodels as sm
import variates as v
from validation import ResultsTable, below, covers, equals, is_true
from validation.queue_references import md1_busy_moment, mm1_busy_moment

LOAD = Fraction(2, 5)
METHODS = "lagrange", "takacs", "differentiation", "partitions"


def formulas() -> ResultsTable:
    table = ResultsTable(
        "Busy period: the formula by each method",
        ["r", "Terms", "Distinct formulas"],
        f"The methods are {', '.join(METHODS)}.",
    )
    for r in (2, 4, 8, 12, 16, 20):
        found = {sm.busy_period_moment(r, method=method) for method in METHODS}
        terms = len(next(iter(found)).as_ordered_terms())
        table.add(r, terms, len(found), holds_if=equals("distinct formulas", len(found), 1))
    return table


def closed_forms() -> ResultsTable:
    table = ResultsTable(
        "Busy period: moments at load 0.4 and mean service 1",
        ["Queue", "r", "Closed form", "Computed", "Float's relative error"],
        "Each is computed in floats from the distribution, and as a fraction from its moments.",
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
            if name == "M/M/1":
                as_fraction = is_true("fraction equals the closed form", exact == known)
            else:  # this closed form is a series, summed in floats
                as_fraction = below("fraction's relative error", abs(exact / known - 1), 1e-10)
            criteria = [below("float's relative error", error, 1e-10), as_fraction]
            table.add(name, r, float(known), value, f"{error:.0e}", holds_if=criteria)
    return table


def transforms() -> ResultsTable:
    table = ResultsTable(
        "Delay cycle: moments beside the derivatives of the transform",
        ["r", "Moment", "From the transform"],
        "Gamma service and delay. Cauchy's formula on a circle about s = 2, against the "
        "moments of the queue tilted by 2.",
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
        close = below("relative difference", abs(derived / moment - 1), 1e-8)
        table.add(r, moment, derived, holds_if=close)
    return table


def simulated() -> ResultsTable:
    table = ResultsTable(
        "Busy period: the first three moments in SimPy, at load 0.5",
        ["Service", "r", "Theory", "Simulated"],
        "20 runs of 40,000 customers; the intervals hold together at 99%.",
    )
    for service in v.Exponential(mean=1), v.Deterministic(1), v.Uniform(low=0, high=2):
        result = sm.Queue(arrival=v.Exponential(rate=0.5), service=service).simulate(
            customers=40_000,
            replications=20,
            seed=2002,
            busy_periods=True,
            engine="simpy",
            confidence=1 - 0.01 / 9,
        )
        for r in (1, 2, 3):
            theory = sm.busy_period_moment(r, arrival_rate=0.5, service=service)
            estimate = result[f"busy_period_moment_{r}"]
            table.add(service, r, theory, estimate, holds_if=covers("theory", theory, estimate))
    return table


def tables() -> Iterator[ResultsTable]:
    for build in (formulas, closed_forms, transforms, simulated):
        yield build()

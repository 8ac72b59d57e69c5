"""Whom to hire next at a walk-in clinic in SimPy: reception, a nurse, and for some a doctor.

The model is an ordinary SimPy one with two habits. Every source of randomness has a named stream,
and a patient draws all that it needs on arrival. Each patient is then the same person in every
scenario, so the differences between scenarios are due to the staffing alone.
"""

from functools import partial

import numpy as np
import simpy

import simmodels as sm
import variates as v

INPUTS = {  # times are in minutes
    "reception": v.Triangular(low=1, mode=2, high=5),
    "nurse": v.fit_moments(mean=9, sd=5),
    "doctor": v.Lognormal(mean=18, sd=9),
    "referred": v.Binomial(n=1, p=0.45),
}
# Twelve patients an hour at first, seven over midday, ten later, and none after eight hours.
RATES, STARTS = np.array([12, 7, 10, 0]) / 60, [0, 120, 300, 480]


def clinic(streams, *, nurses=2, doctors=2):
    """One day, from opening until the last patient has left."""
    env = simpy.Environment()
    draw = {name: input_.generator(streams[name]) for name, input_ in INPUTS.items()}
    staff = {
        "reception": simpy.Resource(env, 1),
        "nurse": simpy.Resource(env, nurses),
        "doctor": simpy.Resource(env, doctors),
    }
    waits = []

    def patient():
        needs = {stage: draw[stage]() for stage in staff}
        if not draw["referred"]():
            del needs["doctor"]
        waited = 0.0
        for stage, minutes in needs.items():
            asked = env.now
            with staff[stage].request() as turn:
                yield turn
                waited += env.now - asked
                yield env.timeout(minutes)
        waits.append(waited)

    arrivals = v.PoissonArrivals(rates=RATES, starts=STARTS, rng=streams["arrival"])
    env.process(arrivals.source(env, patient))
    env.run()
    return {
        "mean_wait": np.mean(waits),
        "waits_over_30": np.mean(np.array(waits) > 30),
        "overtime": max(env.now - STARTS[-1], 0),
    }


if __name__ == "__main__":
    today = sm.replicate(clinic, precision=0.05, measure="mean_wait", technique="controls", seed=1)
    print(today)
    scenarios = {
        "today": clinic,
        "a third nurse": partial(clinic, nurses=3),
        "a third doctor": partial(clinic, doctors=3),
    }
    comparison = sm.compare(scenarios, 100, seed=1)
    print(comparison)

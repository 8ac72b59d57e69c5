"""The MAP/PH/1 queue: a Markov arrival process (D0, D1), and phase-type service (α, S).

Follow the age of the customer in service, with the phase of the service and the phase of the
arrivals just after that customer came. Its density is proportional to exp(T x), where

    T = S ⊗ I + Y (α ⊗ I),   Y = X D1,   T X + X D0 + s ⊗ I = 0

and s holds the rates of finishing (Sengupta 1989). That is a Riccati equation in X, and Newton's
method climbs from 0 to its least solution, one Sylvester equation a step (Guo and Laub 2000).
Services start at the age x with density p (α ⊗ I) exp(T x) Y, where p holds the chances of not
waiting, and that is the density of the wait.
"""

from __future__ import annotations

import numpy as np
import scipy

import variates as v
from simmodels.analytic.numerics.matrix_waits import (
    as_phase_type,
    matrix_exponential_delay,
    stationary_vector,
)
from simmodels.analytic.solution import Method, Solution, check_accuracy, figures_of_delay, no_wait
from simmodels.systems.features import GENERAL_SERVICE, MARKOV_ARRIVALS, Requirement, Scope
from simmodels.systems.station import Station
from variates.support.arrays import Floats

MOST_STATES = 600  # phases of the arrivals times phases of the service: a few seconds of work
_MOST_STEPS = 100  # each step halves the error at first, even at a load of 1
_NEAR_ROOT = 1e-6  # from a relative step this small, the steps shrink until rounding stops them


def solve(queue: Station) -> Solution:
    """The steady state, with a phase-type wait."""
    D0 = queue.arrival.D0
    D1 = queue.arrival.D1
    service = as_phase_type(queue.service)
    assert service is not None
    identity = np.eye(len(D0))
    starting = np.kron(service.alpha, identity)
    serving = np.kron(service.T, identity).astype(float)
    finishing = np.kron(-service.T.sum(axis=1, keepdims=True), identity)

    X, error = _solve_riccati(serving, finishing, D0, D1 @ starting)
    Y = X @ D1
    T = serving + Y @ starting
    # The phase after an arrival has its stationary law, whether or not the customer waits.
    phases = stationary_vector(np.linalg.solve(-D0, D1))
    not_waiting = phases - phases @ starting @ np.linalg.solve(-serving, Y)
    start = not_waiting @ starting
    probability, delay = matrix_exponential_delay(start, T, Y.sum(axis=1))
    if delay is None:
        return no_wait(queue, METHOD)

    # The age has a density while the server is busy, and its total must be the load.
    busy = queue.arrival_rate * np.linalg.solve(-T.T, start).sum()
    error = (error + abs(busy / queue.load - 1)) / (1 - queue.load)
    check_accuracy(error, probability, cause="the rates span too many scales for this load")
    return Solution(
        queue=queue,
        method=METHOD.name,
        exact=METHOD.exact,
        error=float(error),
        **figures_of_delay(probability, delay),
    )


def _solve_riccati(
    serving: np.ndarray, finishing: Floats, D0: Floats, arriving: Floats
) -> tuple[Floats, float]:
    """The least X with serving X + X D0 + X arriving X + finishing = 0, and its last change."""
    X = np.zeros_like(finishing)
    last_change = np.inf
    for _ in range(_MOST_STEPS):
        residual = serving @ X + X @ D0 + X @ arriving @ X + finishing
        step = scipy.linalg.solve_sylvester(serving + X @ arriving, D0 + arriving @ X, -residual)
        X = X + step
        change = float(np.abs(step).max() / X.max())
        if change < _NEAR_ROOT and not change < last_change / 2:
            break
        last_change = change
    return X, change


def _is_small_enough(queue: Station) -> bool:
    service = as_phase_type(queue.service)
    return service is not None and service.alpha.size * len(queue.arrival.D0) <= MOST_STATES


METHOD = Method(
    name="map/ph/1",
    exact=True,
    scope=Scope(
        supports={MARKOV_ARRIVALS, GENERAL_SERVICE},
        requires=[
            Requirement(
                "a MarkovArrivalProcess",
                lambda queue: isinstance(queue.arrival, v.MarkovArrivalProcess),
            ),
            Requirement(
                "phase-type service with no atom at 0, as fit_erlang_mixture() gives",
                lambda queue: as_phase_type(queue.service) is not None,
            ),
            Requirement(f"at most {MOST_STATES} pairs of phases", _is_small_enough),
        ],
    ),
    solve=solve,
)

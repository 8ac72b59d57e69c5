"""A distribution of few phases that a queue can hardly tell from a given one.

Beyond two moments, waits depend on the body of a distribution more than on its third moment,
which a long tail decides. So the fit matches the mean, the variance, and the Laplace transform at
rates around one over the mean. Its phases lie in a row, which a customer may enter anywhere: every
acyclic phase-type distribution has that form (Cumani 1982).
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np
import scipy

import variates as v
from simmodels.analytic.numerics.matrix_waits import as_phase_type
from variates.support.arrays import Floats

_RATES = np.array([0.25, 0.75, 2, 6])  # of the transform, in units of one over the mean
_MOMENT_WEIGHT = 10  # heavy traffic depends on the moments alone, so they come first
_LOG_BOUND = 12  # on each parameter, which keeps the rates within 1e10 of each other
_TOLERANCE = 1e-5  # of the search: far below the error of any such fit
_MOST_EVALUATIONS = 40


@lru_cache(maxsize=32)  # a search for the number of servers asks for the same fits many times
def with_phases(time: v.Distribution, phases: int) -> v.PhaseType:
    """The fit with the same mean. Its scv is at least 1 / `phases`, as with any such chain."""
    own = as_phase_type(time) if time.scv() * phases >= 1 else None
    if own is not None and own.alpha.size <= phases:
        return own
    mean = time.mean()
    scv = time.scv()
    if scv * phases <= 1 or phases == 1:
        return v.PhaseType.from_distribution(v.Erlang(k=phases, mean=mean))
    target = np.concatenate([[1, 1 + scv], 1 - time.lst(_RATES / mean)])
    weights = np.append([_MOMENT_WEIGHT] * 2, np.ones(_RATES.size))
    found = scipy.optimize.least_squares(
        lambda parameters: weights * np.log(_figures(*_chain(parameters)) / target),
        _first_guess(scv, phases),
        bounds=(-_LOG_BOUND, _LOG_BOUND),
        ftol=_TOLERANCE,
        gtol=_TOLERANCE**2,
        max_nfev=_MOST_EVALUATIONS,
    )
    entering, means = _chain(found.x)
    rates = _figures(entering, means)[0] / (mean * means[::-1])
    return v.PhaseType(entering[::-1], np.diag(rates[:-1], k=1) - np.diag(rates))


def _chain(parameters: Floats) -> tuple[Floats, Floats]:
    """The chance of entering each phase, and its mean time, from the last phase to the first."""
    entering, means = np.exp(parameters).reshape(2, -1)
    return entering / entering.sum(), means


def _figures(entering: Floats, means: Floats) -> Floats:
    """Two moments, and 1 less the transform at each of `_RATES`."""
    total = np.cumsum(means)
    second = total**2 + np.cumsum(means**2)
    transforms = np.cumprod(1 / (1 + _RATES[:, None] * means), axis=1)
    return np.concatenate([[entering @ total, entering @ second], 1 - transforms @ entering])


def _first_guess(scv: float, phases: int) -> Floats:
    """Nearly an Erlang distribution, whose first phase is longer and rarer if the scv is high."""
    entering = np.arange(1.0, phases + 1) ** 2
    means = np.linspace(1, 1.2, phases) / phases
    if scv > 1 / 2:
        means[-1] = 2 * scv
        entering[-1] = entering[:-1].sum() / (4 * scv)
    logs = np.log(np.append(entering / entering.max(), means))
    return np.clip(logs, 1 - _LOG_BOUND, _LOG_BOUND - 1)

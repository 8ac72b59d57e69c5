"""Bursts and correlation in a trace, modelled so that a queue behaves as it does on the trace.

    model = fit_bursts(gaps, seed=0)
    model.process or "independent", model.reason, model.errors

Likelihood is ruled by the commonest gaps, and waits by rare long bursts, so models are chosen by
the waits that they cause. `burst_fit` is the place to start.
"""

from variates.fitting.processes.bursts.burst_fit import (
    FEWEST_GAPS,
    BurstModel,
    HeldOutErrors,
    fit_bursts,
    held_out_errors,
)
from variates.fitting.processes.bursts.wait_curves import (
    LOADS,
    WaitCurve,
    WaitErrors,
    model_wait_by_load,
    shuffled_wait_by_load,
    wait_by_load,
)

__all__ = [
    "FEWEST_GAPS",
    "LOADS",
    "BurstModel",
    "HeldOutErrors",
    "WaitCurve",
    "WaitErrors",
    "fit_bursts",
    "held_out_errors",
    "model_wait_by_load",
    "shuffled_wait_by_load",
    "wait_by_load",
]

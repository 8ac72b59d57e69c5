"""What a technique gained in a set of replications, or why it gained nothing."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from simmodels.experiments.estimates import estimate_mean, squared_ratio
from simmodels.experiments.martingales.regression import Martingales

if TYPE_CHECKING:
    from simmodels.experiments.replication_results import Replications


def martingales_of(runs: Replications) -> Martingales | None:
    """The martingale controls of a result, if it has any."""
    return runs._martingales


def tells_gain(runs: Replications) -> bool:
    """Whether a result says what its technique gained, as those that nobody tuned do."""
    return runs._is_automatic or runs._martingales is not None


def variance_ratios(runs: Replications, names: Iterable[str] | None = None) -> dict[str, float]:
    """Plain sampling's variance over the result's, from the same runs, for measures that vary."""
    ratios = {}
    for name in runs.observations if names is None else names:
        values = runs._runs[name].ravel() if runs._runs else runs._uncorrected(name)
        values = values[np.isfinite(values)]
        if values.size > 1 and np.ptp(values):
            before = estimate_mean(values, runs.confidence).standard_error
            ratios[name] = squared_ratio(before, runs._student_estimate(name).standard_error)
    return ratios


def why_uncorrected(runs: Replications) -> str:
    """Why martingale controls fell back on plain sampling, if they did."""
    if (martingales := runs._martingales) is None:
        return ""
    if not martingales.has_controls:
        return "the model drew nothing that they can follow"
    if runs.count < martingales.needed:
        return f"they need at least {martingales.needed} replications"
    return ""


def technique_in_words(runs: Replications) -> str:
    """Its name, and who chose it."""
    return runs.technique + " (chosen by auto)" * runs._is_automatic

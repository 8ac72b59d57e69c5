"""Paired differences from a baseline, with intervals that all hold at once."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
import scipy

from simmodels.experiments.choice.comparison_results import Difference
from simmodels.experiments.estimates import estimate_mean, squared_ratio
from simmodels.experiments.replication_results import Replications
from variates.support.arrays import Floats

# The simulation that finds the level of simultaneous intervals must take only a moment.
_TRIALS = 5000
_TRIAL_SIZE = 20  # replications; the level hardly changes with more
_MOST_CALIBRATED = 100  # differences
_LEAST_TRIALS_BEYOND = 40  # the critical value; with fewer, it is too noisy to use


def paired_differences(
    results: dict[str, Replications], measures: list[str], confidence: float
) -> tuple[Difference, ...]:
    """Each later scenario less the first. Pseudo-values allow for ratios, gaps and controls."""
    first, *others = results
    baseline = {measure: results[first].pseudo_values(measure) for measure in measures}
    rows = {
        (scenario, measure): results[scenario].pseudo_values(measure) - baseline[measure]
        for scenario in others
        for measure in measures
    }
    each = _level_of_each(np.array(list(rows.values())), confidence)
    differences = []
    for (scenario, measure), row in rows.items():
        ours = results[scenario][measure]
        base = results[first][measure]
        freedom = min(ours.degrees_of_freedom, base.degrees_of_freedom)  # gaps take some away
        estimate = replace(estimate_mean(row, each), degrees_of_freedom=freedom)
        apart = math.hypot(ours.standard_error, base.standard_error)
        ratio = squared_ratio(apart, estimate.standard_error)
        differences.append(
            Difference(scenario=scenario, measure=measure, estimate=estimate, variance_ratio=ratio)
        )
    return tuple(differences)


def _level_of_each(rows: Floats, confidence: float) -> float:
    """The level at which the intervals of all the rows' means hold together with `confidence`.

    Bonferroni's level is far too cautious for measures that move together. So this simulates the
    largest t statistic of normal samples that have the rows' correlations (the max-t method).
    """
    rows = rows[np.ptp(rows, axis=1) > 0]
    cautious = 1 - (1 - confidence) / max(len(rows), 1)
    if not 1 < len(rows) <= _MOST_CALIBRATED or _TRIALS * (1 - confidence) < _LEAST_TRIALS_BEYOND:
        return cautious
    values, vectors = np.linalg.eigh(np.corrcoef(rows / np.ptp(rows, axis=1, keepdims=True)))
    size = min(rows.shape[1], _TRIAL_SIZE)
    normals = np.random.default_rng(0).standard_normal((size, _TRIALS, len(rows)))
    samples = normals @ (vectors * np.sqrt(np.maximum(values, 0))).T
    t = np.abs(samples.mean(axis=0)) / samples.std(axis=0, ddof=1) * math.sqrt(size)
    level = 2 * scipy.special.stdtr(size - 1, np.quantile(t.max(axis=1), confidence)) - 1
    return float(np.clip(level, confidence, cautious))

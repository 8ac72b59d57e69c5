"""How much resampled inputs move one measure, once the noise of their few runs is taken out.

Run k of resample b gives Y(b, k) = η(b) + noise. Its twin, on the same streams at the fitted
inputs, shares most of that noise, and serves as a control variate. What noise is left would still
widen the spread of the resamples' means, and so be counted twice. A one-way analysis of variance
tells how much, and the means are shrunk until their variance is that of η alone.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import scipy

from variates.support.arrays import Floats

# Of the runs, at each end. Near instability, one wild run would otherwise settle both variances.
_WINSORISED = 0.01


@dataclass(frozen=True)
class InputEffects:
    """`runs` has a row for each resample: its runs less their controls, and less the estimate."""

    runs: Floats

    @classmethod
    def of(cls, runs: Floats, twins: Floats, value: float) -> InputEffects:
        """From the runs and their twins' results. A resample that lacks the measure is left out."""
        has_value = ~np.isnan(runs).any(axis=1)
        runs = runs[has_value]
        controls = twins[has_value] - value
        has_twins = ~np.isnan(controls).any(axis=1)
        effects = runs - value
        controls = controls[has_twins]
        effects[has_twins] -= _slope(effects[has_twins], controls) * controls
        return cls(effects)

    def variances(self) -> tuple[float, float]:
        """That of η over the resamples, and that of the noise in a resample's mean."""
        finite = self.runs[np.isfinite(self.runs)]
        if not finite.size:
            return 0.0, 0.0
        low, high = np.quantile(finite, [_WINSORISED, 1 - _WINSORISED])
        if low == high:  # rare events are all that varies
            low = finite.min()
            high = finite.max()
        return _analysis_of_variance(np.clip(self.runs, low, high))

    def variance_among(self, reference: InputEffects) -> float:
        """That of η, with each run replaced by its normal score among those of the reference.

        On that scale, skewed or infinite effects are tame, and those of several inputs add up.
        """
        ordered = np.sort(reference.runs, axis=None)
        ranks = np.searchsorted(ordered, self.runs) + np.searchsorted(ordered, self.runs, "right")
        return _analysis_of_variance(scipy.special.ndtri((ranks + 1) / (2 * ordered.size + 2)))[0]

    def shrunk(self) -> Floats:
        """Each resample's η less the estimate, in order."""
        signal, noise = self.variances()
        means = self.runs.mean(axis=1)
        if noise:
            means[np.isfinite(means)] *= math.sqrt(signal / (signal + noise))
        return np.sort(means)


def _analysis_of_variance(runs: Floats) -> tuple[float, float]:
    """The variance of the rows' true means, and that of the noise in a row's mean."""
    count, each = runs.shape
    if count < 2:
        return 0.0, 0.0
    noise = float((runs - runs[:, :1]).var(axis=1, ddof=1).mean()) / each
    return max(float(runs.mean(axis=1).var(ddof=1)) - noise, 0.0), noise


def _slope(runs: Floats, controls: Floats) -> float:
    """Of the runs on their controls within a resample: 1 if they keep in step, and 0 if not.

    It is held in that range, since a few resamples near instability could make it far too steep.
    """
    if not controls.size:
        return 0.0
    centred = controls - controls.mean(axis=1, keepdims=True)
    squares = float((centred * centred).sum())
    return float(np.clip((centred * runs).sum() / squares, 0, 1)) if squares else 0.0

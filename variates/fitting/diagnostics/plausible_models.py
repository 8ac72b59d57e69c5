"""Models that a fit's data might equally have given: what `Fit.resample` draws from.

A fresh automatic fit for each resample would take minutes. Instead, a resample starts from one of
the candidates that the data cannot rule out, and is then either reweighted or refitted.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from variates.distributions import Distribution
from variates.errors import InputError
from variates.fitting.diagnostics import resampling
from variates.fitting.diagnostics.reweighting import Reweighting, can_reweight
from variates.sampling.streams import Streams

if TYPE_CHECKING:
    from variates.fitting.result import Fit

# A candidate whose score is Δ behind has the weight exp(-Δ / 4): the root of its posterior odds,
# since those suppose that one candidate is the truth, and so are too sure of the winner.
_SCORE_SCALE = 4.0
_RULED_OUT = 10.0  # behind in score, which the automatic choice calls decisive
# With this many values seen, reweighting loses nothing to a refit, which is slow for a mixture, and
# for any model on very many rows.
_MANY_VALUES = 1000
_FEW_PARAMETERS = 2
_MANY_ROWS = 20_000


class PlausibleModels:
    """The resamples of one fit. Each candidate is tabulated once, when it is first drawn."""

    def __init__(self, fit: Fit) -> None:
        self._candidates = [fit]
        behind = [0.0]
        for rival in fit.rivals:
            if rival.score - fit.score < _RULED_OUT:
                self._candidates.append(rival)
                behind.append(rival.score - fit.score)
        weights = np.exp(-np.array(behind) / _SCORE_SCALE)
        self._cumulative = np.cumsum(weights / weights.sum())[:-1]
        self._was_chosen = bool(fit.rivals)
        self._reweightings: dict[int, Reweighting] = {}

    def draw(self, streams: Streams) -> Distribution:
        """The resample that belongs to these streams."""
        index = int(np.searchsorted(self._cumulative, streams["candidate"].uniforms(1)[0]))
        fit = self._candidates[index]
        assert fit.data is not None
        if not fit.parameter_count:
            return fit.distribution
        if self._is_reweighted(fit):
            if index not in self._reweightings:
                self._reweightings[index] = Reweighting(fit.data, fit.distribution)
            return self._reweightings[index].draw(resampling.numpy_generator(streams["weights"]))
        if fit.refit is None:
            raise InputError("this fit cannot be repeated on new samples, so it has no resamples")
        return fit.refit(resampling.resample(fit.data, fit.distribution, streams))

    def _is_reweighted(self, fit: Fit) -> bool:
        """A given structure is trusted, and so is refitted unless that is slow.

        So is the model of a small censored sample, whose doubt lies mostly beyond its last value.
        """
        data = fit.data
        assert data is not None
        if not can_reweight(data):
            return False
        if fit.refit is None or (self._was_chosen and not data.lows.size):
            return True
        is_slow = fit.parameter_count > _FEW_PARAMETERS or data.rows > _MANY_ROWS
        return is_slow and data.counts.sum() >= _MANY_VALUES


def describe(fit: Fit) -> str:
    """The data behind a fit, such as "50 values of wait (min), 12 of them censored"."""
    data = fit.data
    if data is None:
        return "no sample"
    text = f"{data.size:,.0f} {'left-truncated ' if data.is_truncated else ''}values"
    if data.name:
        text += f" of {data.label}"
    elif data.unit:
        text += f" ({data.unit})"
    if not data.lows.size:
        return text
    if not data.values.size and (data.highs - data.lows < math.inf).any():
        return f"{text}, in {data.lows.size:,} intervals"
    return f"{text}, {data.interval_counts.sum():,.0f} of them censored"

"""Estimates from one long, correlated series: cut off its warm-up, and average it in batches."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import variates as v
from simmodels.experiments.estimates import ROUNDING, Estimate, check_confidence, estimate_mean
from simmodels.model_result import ModelResult
from variates.support import checks
from variates.support.arrays import Floats
from variates.support.notices import warn

BATCHES = 20  # Schmeiser (1982) finds little gain beyond 10 to 30
_MSER_GROUP = 5  # the usual form of the rule, MSER-5
_LEAST_MSER_GROUPS = 4
_LATEST_CUT = 0.49  # a cut at the end of the first half suggests that a later one is better still
_MOST_SLICE_CORRELATION = 0.5  # up to this, whole batches are nearly independent
_SLICES = 8  # of each batch, for the check that the batches are long enough


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class SteadyState(ModelResult):
    """The long-run mean and quantiles of a series, as `steady_state` returns them.

    Attributes
    ----------
    mean : Estimate
        The mean, by batch means.
    warm_up : int
        How many leading values were dropped.
    batches : int
        Into how many batches the rest were cut.
    values : numpy.ndarray
        The values that follow the warm-up.
    """

    mean: Estimate
    warm_up: int
    batches: int
    values: Floats

    def records(self) -> list[dict[str, Any]]:
        """One row, for the mean, as `pandas.DataFrame` takes it."""
        mean = self.mean
        return [{"measure": "mean", "value": mean.value, "low": mean.low, "high": mean.high}]

    def to_dict(self) -> dict[str, Any]:
        """The mean and the settings as plain values, ready for JSON. The series is left out."""
        return {"mean": self.mean.to_dict(), "warm_up": self.warm_up, "batches": self.batches}

    def quantile(self, p: float) -> Estimate:
        """A long-run quantile, with its interval.

        Batch means give an interval for the share of values below it, and the sample's quantiles at
        the two ends of that interval give one for the quantile itself (Woodruff's method).

        Parameters
        ----------
        p : float
            The share of values below the quantile, between 0 and 1.

        Returns
        -------
        Estimate
            The quantile, at the same level as `mean`.

        Raises
        ------
        InputError
            If `p` is no probability.

        Warns
        -----
        VariatesWarning
            If too few values lie beyond the quantile to bound it.
        """
        p = checks.probability("p", p)
        value = float(np.quantile(self.values, p, method="inverted_cdf"))
        shares = [
            estimate_mean(_batch_means(below, self.batches), self.mean.confidence)
            for below in (self.values <= value, self.values < value)
        ]
        share = max(shares, key=lambda estimate: estimate.standard_error)
        levels = np.array([p - share.half_width, p + share.half_width])
        if min(p, 1 - p) * self.values.size < self.batches or levels[0] < 0 or levels[1] > 1:
            warn(
                f"too few values lie beyond the {p:g} quantile to bound it; use a longer run",
                v.PrecisionWarning,
            )
        low, high = np.quantile(self.values, np.clip(levels, 0, 1), method="inverted_cdf")
        is_atom = np.count_nonzero(self.values == value) > 1  # then the truth may be either end
        width = max(value - low, high - value) if is_atom else (high - low) / 2
        t = replace(share, standard_error=1.0).half_width
        return replace(share, value=value, standard_error=float(width / t))


def steady_state(
    series: ArrayLike,
    *,
    warm_up: int | None = None,
    batches: int = BATCHES,
    confidence: float = 0.95,
) -> SteadyState:
    """Estimate the long-run mean and quantiles of one correlated series, by batch means.

    Parameters
    ----------
    series : array_like
        Observations in time order, such as each customer's wait.
    warm_up : int, optional
        How many leading values to drop. By default `mser` decides.
    batches : int, default 20
        Into how many batches to cut the rest.
    confidence : float, default 0.95
        The level of the intervals.

    Returns
    -------
    SteadyState
        The mean, and a method for quantiles.

    Raises
    ------
    InputError
        If fewer than eight values for each batch follow the warm-up.

    Warns
    -----
    VariatesWarning
        If the series still drifts, or is too short for its batches to be independent.

    Examples
    --------
    >>> import simmodels as sm
    >>> import variates as v
    >>> queue = sm.Queue(arrival=v.Exponential(mean=2), service=v.Exponential(mean=1))
    >>> waits = queue.model(customers=20_000, warm_up=0).sample_path(v.Streams(1)).waits
    >>> round(sm.steady_state(waits).mean.value)
    1
    """
    values = checks.vector("series", series)
    batches = checks.integer("batches", batches, least=2)
    confidence = check_confidence(confidence)
    warm_up = mser(values) if warm_up is None else checks.integer("warm_up", warm_up, least=0)
    if (kept := values[warm_up:]).size < batches * _SLICES:
        raise v.InputError(
            f"{batches} batches need at least {batches * _SLICES} values after the warm-up, "
            f"not {kept.size}; use a longer run"
        )
    if (correlation := _lag_one(_batch_means(kept, batches * _SLICES))) > _MOST_SLICE_CORRELATION:
        warn(
            f"the run is too short: the means of {kept.size // batches // _SLICES:,} values in a "
            f"row are still correlated ({correlation:.2f}), so the intervals may be too narrow; "
            "use a run about ten times as long",
            v.PrecisionWarning,
        )
    mean = estimate_mean(_batch_means(kept, batches), confidence)
    return SteadyState(mean=mean, warm_up=warm_up, batches=batches, values=kept)


def mser(series: ArrayLike) -> int:
    """Find a series' warm-up by the marginal standard error rule, on groups of five (MSER-5).

    The cut d, within the first half of the n groups, minimises the squared deviations of the later
    groups from their mean, divided by (n - d)² (White, 1997).

    Parameters
    ----------
    series : array_like
        Observations in time order, such as each customer's wait.

    Returns
    -------
    int
        How many leading values to drop.

    Raises
    ------
    InputError
        If there are fewer than 20 values.

    Warns
    -----
    VariatesWarning
        If the series is still drifting halfway through.

    Examples
    --------
    >>> import simmodels as sm
    >>> sm.mser([9] * 10 + [1, 2] * 100)
    10
    """
    values = checks.vector("series", series)
    if (count := values.size // _MSER_GROUP) < _LEAST_MSER_GROUPS:
        raise v.InputError(f"a warm-up cannot be found in {values.size} values; use a longer run")
    groups = values[: count * _MSER_GROUP].reshape(count, -1).mean(axis=1)
    # Sums from the end serve every cut at once. Centring and scaling keep the squares accurate.
    backwards = groups[::-1] - np.median(groups[count // 2 :])
    backwards /= np.abs(backwards).max() or 1.0
    kept = np.arange(1.0, count + 1)
    squares = np.cumsum(backwards**2) - np.cumsum(backwards) ** 2 / kept
    cut = int(np.argmin((squares / kept**2)[::-1][: count // 2 + 1]))
    if cut >= math.floor(_LATEST_CUT * count):
        warn(
            "the series is still drifting halfway through, so it may not have settled; run longer",
            v.PrecisionWarning,
        )
    return cut * _MSER_GROUP


def _batch_means(values: np.ndarray, batches: int) -> Floats:
    edges = np.arange(batches + 1) * values.size // batches
    return np.add.reduceat(values, edges[:-1], dtype=float) / np.diff(edges)


def _lag_one(values: Floats) -> float:
    if np.ptp(values) <= ROUNDING * np.abs(values).max():
        return 0.0
    deviations = (values - values.mean()) / np.ptp(values)
    return float(deviations[1:] @ deviations[:-1] / (deviations @ deviations))

"""Densities rounded to whole numbers, which give counts the heavy tails that they may need."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from variates.data.observations import Observations
from variates.data.sample_summary import SampleSummary
from variates.distributions import Distribution
from variates.fitting.result import Fit
from variates.fitting.selection import continuous_candidates
from variates.fitting.selection.discrete_candidates import WIDE, middle_width
from variates.fitting.selection.penalties import NEGLIGIBLE
from variates.fitting.selection.value_grid import ValueGrid

_SURCHARGE = NEGLIGIBLE  # a geometric law should not lose to a rounded exponential by a hair


def candidates(data: Observations, most: int | None, rival: float) -> Iterator[Fit]:
    """Single families if the values span many steps, and mixtures too if their middle does."""
    grid = ValueGrid.of(data)
    if grid is None or data.lows.size:
        return
    counted = grid.counted(data)
    summary = SampleSummary(*counted.points())
    if summary.span <= WIDE:
        return
    measured = _as_measurements(counted)
    if middle_width(summary) > WIDE:
        fits = continuous_candidates.candidates(measured, most, rival - _SURCHARGE)
    else:
        fits = continuous_candidates.single_families(measured, most)
    for fit in fits:
        yield grid.restored(_rounded(fit), data)


def histograms(data: Observations) -> Iterator[Fit]:
    """One with as many bins as a complete sample supports, if its values lie at equal steps."""
    if grid := ValueGrid.of(data):
        histogram = continuous_candidates.histogram(_as_measurements(grid.counted(data)))
        yield grid.restored(_rounded(histogram), data)


def _rounded(fit: Fit) -> Fit:
    assert fit.refit is not None
    return replace(
        fit,
        distribution=fit.distribution.round(),
        name=f"{fit.name}, rounded",
        surcharge=fit.surcharge + _SURCHARGE,
        refit=partial(_refit, fit.refit),
    )


def _as_measurements(counts: Observations) -> Observations:
    return counts.replace(discrete=None, resolution=1.0)


def _refit(refit: Callable[[Observations], Distribution], counts: Observations) -> Distribution:
    return refit(_as_measurements(counts)).round()

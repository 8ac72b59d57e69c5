"""Choosing a model with no help: gathering the candidates, and ranking them."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

from variates.data.observations import Observations
from variates.distributions import Deterministic, Mixture
from variates.errors import ConvergenceError
from variates.fitting.result import Fit
from variates.fitting.selection import (
    continuous_candidates,
    discrete_candidates,
    rounded_candidates,
)
from variates.fitting.selection.explanation import about_heavier_rivals, explain
from variates.fitting.selection.interpretation import Interpretation, interpret, is_exhaustive
from variates.fitting.selection.penalties import DECISIVE
from variates.fitting.selection.surcharges import Surcharges
from variates.support import notices

_MANY_POINTS = 10  # more than a mixture of families has components for


@notices.progress("Choosing a model")
def choose(data: Observations, most: int | None) -> Fit:
    """The candidate of at most `most` components with the best score, and the rest as rivals."""
    if data.rows == data.values.size == 1:
        return _constant(data)
    reading = interpret(data, most)
    ranked = _ranked(_candidates(reading, most))
    if not ranked:
        raise ConvergenceError("no candidate describes these data; give model=, or use Empirical")

    surcharges = Surcharges(reading.data)
    too_far: list[Fit] = []
    if surcharges.is_far(ranked[0].distribution):
        ranked = _ranked([*ranked, *_last_resorts(reading, most)])
        close = (i for i, fit in enumerate(ranked) if not surcharges.is_far(fit.distribution))
        first_close = next(close, 0)
        too_far = ranked[:first_close]
        ranked = ranked[first_close:]
    reason = f"{reading.verdict} {explain(ranked, too_far, surcharges)}"
    warnings = (*ranked[0].warnings, *about_heavier_rivals(ranked, surcharges))
    if too_far:  # they pay what puts them clearly behind, so that the scores give the ranking
        setback = ranked[0].score - too_far[0].score + DECISIVE
        ranked = _ranked([*ranked, *(_surcharged(fit, setback) for fit in too_far)])
    best, *rivals = ranked
    return replace(best, rivals=tuple(rivals), reason=reason, warnings=warnings, _is_automatic=True)


def _candidates(reading: Interpretation, most: int | None) -> Iterator[Fit]:
    """The quick kinds come first, so that their best score can cut the slower searches short."""
    data = reading.data
    best_score = math.inf
    if reading.table_cost < math.inf:
        for fit in discrete_candidates.irregular_candidates(data, most):
            fit = _surcharged(fit, reading.table_cost)
            best_score = min(best_score, fit.score)
            yield fit
            if _point_count(fit) > _MANY_POINTS:
                most = 1  # growing mixtures would take long, and be in vain
    if not data.discrete:
        yield from continuous_candidates.candidates(data, most, best_score)
    else:
        for fit in rounded_candidates.candidates(data, most, best_score):
            best_score = min(best_score, fit.score)
            yield fit
        yield from discrete_candidates.candidates(data, most, best_score)


def _last_resorts(reading: Interpretation, most: int | None) -> Iterator[Fit]:
    """Models that follow any sample closely, for when the best of the others does not."""
    if most is not None:
        return
    data = reading.data
    if data.discrete or is_exhaustive(data):
        yield _surcharged(discrete_candidates.frequency_table(data), DECISIVE)
    if data.discrete:
        yield from rounded_candidates.histograms(data)
    else:
        yield continuous_candidates.histogram(data)


def _ranked(fits: Iterable[Fit]) -> list[Fit]:
    """The best of each name, best first, without those that rule out some of the data."""
    by_name: dict[str, Fit] = {}
    possible = [fit for fit in fits if math.isfinite(fit.score)]
    for fit in sorted(possible, key=lambda fit: fit.score):
        by_name.setdefault(fit.name, fit)
    return list(by_name.values())


def _surcharged(fit: Fit, amount: float) -> Fit:
    return replace(fit, surcharge=fit.surcharge + amount) if amount else fit


def _point_count(fit: Fit) -> int:
    parts = fit.distribution.components if isinstance(fit.distribution, Mixture) else ()
    return sum(isinstance(part, Deterministic) for part in parts)


def _constant(data: Observations) -> Fit:
    return Fit(
        distribution=Deterministic(data.values[0]),
        name="point",
        parameter_count=1,
        data=data.replace(discrete=True),
        reason="Every value is the same, so the model is exact.",
    )

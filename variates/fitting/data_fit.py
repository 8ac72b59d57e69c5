"""`fit`: from a sample to a distribution, of a structure that is either given or chosen."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from variates.data.observations import Observations, observe
from variates.errors import InputError
from variates.fitting import given_model
from variates.fitting.diagnostics import fit_warnings
from variates.fitting.optimisation.genetic import GeneticSearch
from variates.fitting.result import Fit
from variates.fitting.selection import automatic
from variates.support import checks, notices


def fit(
    data: Any,
    weights: ArrayLike | None = None,
    *,
    censored: ArrayLike | None = None,
    discrete: bool | None = None,
    model: Any = None,
    objective: str = "likelihood",
    search: str | GeneticSearch = "starts",
    max_components: int | None = None,
    seed: int = 0,
) -> Fit:
    """Fit a distribution to `data`: numbers, a mapping from value to frequency, or `Observations`.

    With no `model`, single families, mixtures, zero inflation and Strelen's irregular model of
    at most `max_components` compete by penalised likelihood. `discrete` says whether the values are
    counts or measurements, which is otherwise judged from them. See `Observations` for `weights`
    and `censored`.

    A `model` is a family such as `Gamma`, a `Component`, a list of these for a mixture, or text
    such as "2 Weibull + Gamma". Its `objective` is "likelihood", or least squares on the "cdf" or
    the "pmf". Its `search` is "starts", "evolution", "genetic" or a `GeneticSearch`, and is
    repeatable for a given `seed`.
    """
    sample = observe(data, weights, censored, discrete)
    checks.choice("objective", objective, ("likelihood", "cdf", "pmf"))
    if not isinstance(search, GeneticSearch):
        checks.choice("search", search, ("starts", "evolution", "genetic"))
    if max_components is not None:
        max_components = checks.integer("max_components", max_components, least=1)
    rng = np.random.default_rng(checks.integer("seed", seed, least=0))
    _require_information(sample)
    with np.errstate(all="ignore"):
        if model is None:
            if (objective, search) != ("likelihood", "starts"):
                raise InputError("objective= and search= apply to a chosen structure; give model=")
            result = automatic.choose(sample, max_components)
        elif max_components is not None:
            raise InputError("model= fixes the components; leave max_components= out")
        else:
            result = given_model.fit_model(sample, model, objective, search, rng)
        assert result.data is not None
        doubts = [
            *fit_warnings.about_data(result.data),
            *result.warnings,
            *fit_warnings.about_model(result.data, result.distribution),
            *(fit_warnings.about_misfit(result.data, result.distribution) if model is None else ()),
        ]
    for doubt in doubts:
        notices.warn(doubt)
    return replace(result, warnings=tuple(doubts))


def _require_information(data: Observations) -> None:
    if not data.values.size and data.lows.max() < data.highs.min():
        raise InputError(
            "every value is censored, and one number would satisfy them all, so nothing can be "
            "estimated; check that censored= marks the values that were not seen"
        )

"""`fit`: from a sample to a distribution, of a structure that is either given or chosen."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from variates.data.observations import Observations, observe
from variates.errors import FitWarning, InputError
from variates.fitting import given_model
from variates.fitting.diagnostics import fit_warnings
from variates.fitting.optimisation.genetic import GeneticSearch
from variates.fitting.result import Fit
from variates.fitting.selection import automatic
from variates.support import checks, notices


@notices.progress("Fitting")
def fit(
    data: Any,
    weights: ArrayLike | None = None,
    *,
    censored: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    discrete: bool | None = None,
    model: Any = None,
    objective: str = "likelihood",
    search: str | GeneticSearch = "starts",
    max_components: int | None = None,
    seed: int = 0,
) -> Fit:
    """Fit a distribution to a sample, choosing its structure unless `model` gives one.

    With no `model`, single families, mixtures, zero inflation and Strelen's irregular model
    compete by penalised likelihood.

    Parameters
    ----------
    data : array_like, mapping, Observations or DataSet
        The numbers, a mapping from value to frequency, or a sample that holds its own weights and
        censoring.
    weights : array_like, optional
        One for each value. Whole weights are frequencies, and others are relative.
    censored : array_like, optional
        A mark for each value: `True` or `"right"` if the truth is greater, `"left"` if it is at
        most the value, and `False` if the value was seen itself.
    entry : float or array_like, optional
        Left truncation: each value is in the sample only because it exceeds its entry, such as
        the age at which a machine came under observation. The model is of the whole population.
    discrete : bool, optional
        Whether the values are counts or measurements. By default this is judged from them, except
        that times from a file are measurements.
    model : type, Component, list or str, optional
        A family such as `Gamma`, a `Component`, a list of these for a mixture, or text such as
        "2 Weibull + Gamma".
    objective : {"likelihood", "cdf", "pmf"}, default "likelihood"
        For a `model`: maximum likelihood, or least squares on the cdf or the pmf.
    search : {"starts", "evolution", "genetic"} or GeneticSearch, default "starts"
        For a `model`: local searches from several starts, differential evolution, or Strelen's
        genetic algorithm.
    max_components : int, optional
        The most components that the automatic choice may use.
    seed : int, default 0
        Makes the search for a `model` repeatable.

    Returns
    -------
    Fit
        The distribution, its measures of quality, and the candidates that lost.

    Raises
    ------
    InputError
        If the data are unusable or too censored to say anything, the model cannot describe them,
        or the options contradict each other.

    Warns
    -----
    VariatesWarning
        For each reason to doubt the fit, such as a small or autocorrelated sample or an infinite
        variance. `Fit.warnings` keeps them.

    See Also
    --------
    fit_moments : For a mean and a variance in place of a sample.
    fit_phase_type : For a phase-type model of a sample.

    Examples
    --------
    >>> import variates as v
    >>> data = v.Gamma(shape=2.5, scale=2).ppf([(i + 0.5) / 200 for i in range(200)])
    >>> v.fit(data, max_components=1).name
    'Gamma'
    >>> found = v.fit(data, model=v.Gamma)
    >>> print(f"mean {found.distribution.mean():.1f}, scv {found.distribution.scv():.2f}")
    mean 5.0, scv 0.40
    """
    sample = observe(data, weights, censored, discrete, entry)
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
            if sample.unit and sample.discrete is None:  # times, even if they are whole
                sample = observe(sample, discrete=False)
            result = automatic.choose(sample, max_components)
        elif max_components is not None:
            raise InputError("model= fixes the components; leave max_components= out")
        else:
            result = given_model.fit_model(sample, model, objective, search, rng)
        doubts = _doubts(result, is_automatic=model is None)
    for doubt in doubts:
        notices.warn(doubt, FitWarning)
    return replace(result, warnings=tuple(doubts))


def _doubts(result: Fit, *, is_automatic: bool) -> list[str]:
    assert result.data is not None
    doubts = fit_warnings.about_fit(result.data, result.distribution, result.warnings)
    if is_automatic:  # a user who names the model may not expect it to fit closely
        doubts.extend(fit_warnings.about_misfit(result.data, result.distribution))
    return doubts


def _require_information(data: Observations) -> None:
    """Refuse intervals that all share a point, for a constant there has likelihood 1."""
    if not data.values.size and data.lows.max() < data.highs.min():
        raise InputError(
            "every value is censored, and one number would satisfy them all, so nothing can be "
            "estimated; check that censored= marks the values that were not seen"
        )

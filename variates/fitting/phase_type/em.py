"""Erlang mixtures (hyper-Erlang distributions) fitted to data by maximum likelihood.

For given orders, the EM algorithm of Thümmler, Buchholz and Telek (2006) finds the means and the
weights. `order_search` chooses the orders.
"""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Mapping, Sequence

from numpy.typing import ArrayLike

from variates.data.observations import Observations, observe
from variates.distributions import Distribution
from variates.errors import FitWarning
from variates.fitting.phase_type.branches import Branches
from variates.fitting.phase_type.erlang_likelihood import ErlangLikelihood
from variates.fitting.phase_type.order_search import (
    ScoredMixture,
    best_of_each_size,
    best_of_orders,
    checked_budget,
)
from variates.fitting.result import Fit
from variates.support.notices import progress, warn

_NO_GAIN = 1e-9  # in mean log-likelihood: less does not justify another phase
# No value that was seen supports a branch whose mean is so many times the greatest. It is worth a
# warning if a run of a million draws would meet it.
_FAR_BEYOND = 3
_NOTICEABLE = 1e-6


@progress("Fitting an Erlang mixture")
def fit_phase_type(
    data: ArrayLike | Mapping[float, float] | Observations,
    *,
    phases: int | None = None,
    orders: Sequence[int] | None = None,
    weights: ArrayLike | None = None,
    censored: ArrayLike | None = None,
    entry: ArrayLike | None = None,
) -> Fit:
    """The likeliest Erlang mixture for a sample, found by the EM algorithm.

    Give either `phases` or `orders`. Values of exactly 0 become an atom at 0.

    Parameters
    ----------
    data : array_like, mapping, Observations or DataSet
        The sample, as for `fit`. No value may be negative.
    phases : int, optional
        The most phases in all, up to 500. The number of branches and their orders are searched.
    orders : sequence of int, optional
        The number of phases of each branch.
    weights : array_like, optional
        One for each value, as for `fit`.
    censored : array_like, optional
        A mark for each value, as for `fit`.
    entry : float or array_like, optional
        Left truncation is refused, since EM would ignore it. Use `fit` with a model such as
        "2 Erlang".

    Returns
    -------
    Fit
        With `phases`, the best smaller mixtures follow the winner in its `candidates`.

    Raises
    ------
    InputError
        If the data are negative, truncated, declared discrete or all censored on one side, or not
        exactly one of `phases` and `orders` is given.
    ConvergenceError
        If the search overflows from every start.

    Warns
    -----
    VariatesWarning
        If EM did not converge, or censoring lets a branch lie far beyond the data.

    See Also
    --------
    fit_erlang_mixture : For a distribution in place of a sample.

    Examples
    --------
    >>> import variates as v
    >>> data = v.Erlang(k=3, mean=6).ppf([(i + 0.5) / 200 for i in range(200)])
    >>> found = v.fit_phase_type(data, phases=3)
    >>> print(f"{found.name}, mean {found.distribution.mean():.1f}")
    Erlang mixture of orders 3, mean 6.0
    """
    phases, given = checked_budget(phases, orders)
    sample = observe(data, weights, censored, entry=entry)
    if given is None:
        *smaller, best = fits_by_size(sample, phases)
        reason = f"The greatest likelihood found with at most {phases} phases."
    else:
        likelihood = ErlangLikelihood(sample)
        found = best_of_orders(likelihood, given, ordered=False)[0]
        finished, converged = likelihood.finish(found.branches)
        best = _describe(sample, likelihood, finished, converged)
        smaller = []
        reason = "The greatest likelihood found with these orders."
    for warning in best.warnings:
        warn(warning, FitWarning)
    return dataclasses.replace(best, reason=reason, rivals=tuple(reversed(smaller)))


def fits_by_size(sample: Observations, phases: int) -> list[Fit]:
    """Ever larger mixtures, up to `phases` phases, each likelier than the one before."""
    likelihood = ErlangLikelihood(sample)
    fits = []
    least = math.inf
    for leader, *_ in best_of_each_size(likelihood, phases):
        finished, converged = likelihood.finish(leader.branches)
        if finished.loss < least - _NO_GAIN:
            least = finished.loss
            fits.append(_describe(sample, likelihood, finished, converged))
    return fits


def _describe(
    sample: Observations, likelihood: ErlangLikelihood, found: ScoredMixture, converged: bool
) -> Fit:
    branches = found.branches
    warnings = []
    if not converged:
        warnings.append("EM stopped while the likelihood was still rising; try fewer phases")
    unseen = branches.weights[branches.means > _FAR_BEYOND * likelihood.greatest].sum()
    if unseen > _NOTICEABLE:
        warnings.append(
            f"{unseen:.1%} of the fitted probability lies far beyond the longest observation, "
            "where censoring hides the truth; do not trust the mean or the upper tail"
        )
    return Fit(
        distribution=likelihood.distribution(branches),
        name=branches.by_mean().name(),
        parameter_count=branches.parameter_count() + (1 if likelihood.zeros else 0),
        data=sample,
        warnings=tuple(warnings),
        refit=functools.partial(_refit, branches),
    )


def _refit(start: Branches, sample: Observations) -> Distribution:
    likelihood = ErlangLikelihood(sample)
    finished, _ = likelihood.finish(start)
    return likelihood.distribution(finished.branches)

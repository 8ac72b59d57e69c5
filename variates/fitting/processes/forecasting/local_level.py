"""A robust local level of the logarithms of daily totals.

    log total = level + passing swing + weekday + effects of the calendar + the day's own noise

The level is a random walk, and a swing fades within days. All the parts are normal, so together
they have one covariance matrix, and the days ahead follow by conditioning on the days seen. The
variances maximise the marginal likelihood, with weak priors.

A day that fits badly is either an outlier or the start of a new level. The largest auxiliary
residual says which, and that disturbance is then left free. Such surprises will come again, so the
forecast is widened until it would have held its share of the record's own days.
"""

from typing import NamedTuple

import numpy as np
import scipy

from variates.data.clock_readings import DAYS_IN_WEEK
from variates.support.arrays import Booleans, Floats, Integers

WILD = 1.0  # a variance beyond which a lognormal's mean rests on days that no record has seen

_SWING_DAYS = 3.0  # in which a swing fades to 1/e
_DRIFT = 0.01**2  # the prior variance of a day's step of the level
_SHARE = 0.3  # that of a swing and of a weekday's effect, over that of a day's total
_PRIOR_DAYS = 2.0  # each prior weighs as much as so many observations
_SETTLING_ROUNDS = 6
_FREE = 10.0  # a variance that leaves a logarithm free
_LEAST_VARIANCE = 1e-6

_SURPRISE = 3.3  # standard errors, which chance passes on one day in a thousand
_FEWEST_AT_NEW_LEVEL = 5  # days; fewer are outliers
_MOST_SURPRISES = 0.25  # of the days
# A level that has just jumped may move again by about half as much, or by 20% at most.
_AGAIN = 0.5
_MOST_AGAIN = 0.2
_UNSETTLED_DAYS = 14.0  # after a jump, in which that chance falls to 1/e

_TRIED_DAYS = 28  # the longest horizon at which the record's own days are forecast
_TRIED_BAND = 0.95  # a wide one, so that the width answers to the rare bad days
_LEAST_WIDENING = 1.15  # since the variances were fitted to those very days
_MOST_WIDENING = 2.0
_LEAST_FREEDOM = 3
_POISSON_OFFSET = 2  # added to a count, so that its logarithm is nearly normal


class Level(NamedTuple):
    """What the days seen say of the others, without Poisson's noise.

    `factors` are the means of the ratios, and `covariance` is that of their logarithms. `noise` is
    the part of each variance that is the day's own. `scores` are the effects of the design's
    columns over their standard errors, and `is_outlier` marks some of the days seen.
    """

    factors: Floats
    covariance: Floats
    noise: Floats
    scores: Floats
    is_outlier: Booleans


def log_ratios(totals: Floats, means: Floats) -> Floats:
    """log(totals / means), bent so that small Poisson counts give it a mean of 0."""
    shifted = means + _POISSON_OFFSET
    return shifted / means * np.log((totals + _POISSON_OFFSET) / shifted) + 0.5 / shifted


class LocalLevel:
    """The model of some `days`, fitted to the first of them, for which there are `logs`.

    `counting` is the variance that Poisson's noise gives each logarithm. The days of one of the
    `groups` share a free effect, and the size of their noise. Each column of the `design` has an
    effect that is standard normal beforehand.
    """

    def __init__(
        self, days: Integers, logs: Floats, counting: Floats, groups: Integers, design: Floats
    ) -> None:
        self._days, self._logs, self._counting, self._design = days, logs, counting, design
        self._seen = logs.size
        self._members = np.unique(groups)[:, None] == groups
        self._effects = design @ design.T + _FREE * (groups[:, None] == groups)
        apart = np.abs(days[:, None] - days)
        walk = np.minimum.outer(days, days) - days[0]
        self._parts = np.array([walk, np.exp(-apart / _SWING_DAYS), apart % DAYS_IN_WEEK == 0])

        start = max(float(np.median(np.diff(logs) ** 2 - counting[1:])), _DRIFT)
        self._variances = np.array([_DRIFT, _SHARE * start, _SHARE * start])
        self._noises = np.full(len(self._members), start)
        self._is_outlier = np.zeros(logs.size, dtype=bool)
        self._jumps: list[int] = []
        self._condition()
        quiet_rounds = 0
        while quiet_rounds < _SETTLING_ROUNDS:
            self._update_variances()
            quiet_rounds = 0 if self._free_a_surprise() else quiet_rounds + 1
            self._condition()

    def ahead(self) -> Level:
        """The forecast of the days that have no logarithm."""
        n = self._seen
        between = self._prior[n:, :n]
        covariance = self._prior[n:, n:] - between @ self._precision @ between.T
        variances = np.minimum(covariance.diagonal(), WILD)
        factors = np.exp(between @ self._weights + variances / 2)

        horizons = np.maximum(self._days[n:] - self._days[n - 1], 0)
        steps = np.minimum.outer(horizons, horizons)
        noise = (self._noises @ self._members)[n:]
        drift, swing, _ = self._variances
        to_come = drift * steps + swing * self._parts[1, n:, n:] + np.diag(noise)
        widening = self._widening()
        covariance += (widening**2 - 1) * to_come
        for day in self._jumps:
            size = min(_AGAIN * abs(_FREE * self._weights[day:].sum()), _MOST_AGAIN)
            recency = np.exp((self._days[day] - self._days[n - 1]) / _UNSETTLED_DAYS)
            covariance -= size**2 * recency * np.expm1(-steps / _UNSETTLED_DAYS)

        columns = self._design[:n]
        left = 1 - (self._precision @ columns * columns).sum(axis=0)
        scores = columns.T @ self._weights / np.sqrt(np.maximum(left, _LEAST_VARIANCE))
        return Level(factors, covariance, widening**2 * noise, scores, self._is_outlier)

    def _covariance(self) -> Floats:
        """That of all the days, with Poisson's noise for those seen, and without surprises."""
        own = self._noises @ self._members
        own[: self._seen] += self._counting
        return self._effects + np.tensordot(self._variances, self._parts, 1) + np.diag(own)

    def _condition(self) -> None:
        n = self._seen
        prior = self._prior = self._covariance()
        for day in self._jumps:
            prior[day:, day:] += _FREE
        outliers = np.flatnonzero(self._is_outlier)
        prior[outliers, outliers] += _FREE * (1 + self._logs[outliers] ** 2)
        self._precision = np.linalg.inv(prior[:n, :n])
        self._weights = self._precision @ self._logs

    def _update_variances(self) -> None:
        """Each becomes its part's sum of squares over its degrees of freedom."""

        def updated(old: Floats, squares: Floats, freedom: Floats, prior: Floats | float) -> Floats:
            return (old**2 * squares + _PRIOR_DAYS * prior) / (old * freedom + _PRIOR_DAYS)

        n, weights, precision = self._seen, self._weights, self._precision
        members, parts = self._members[:, :n], self._parts[:, :n, :n]
        noise = max(float(np.median(self._noises @ members)), _LEAST_VARIANCE)
        total = noise + self._variances[1]
        priors = np.array([_DRIFT, _SHARE * total, _SHARE * total])
        squares, freedom = parts @ weights @ weights, (parts * precision).sum(axis=(1, 2))
        self._variances = updated(self._variances, squares, freedom, priors)
        squares, freedom = members @ weights**2, members @ precision.diagonal()
        self._noises = updated(self._noises, squares, freedom, noise)

    def _free_a_surprise(self) -> bool:
        """Take the greatest for an outlier or a jump, and say whether there was one."""
        weights, precision = self._weights, self._precision
        alone = np.abs(weights) / np.sqrt(precision.diagonal())
        onwards = precision[::-1, ::-1].cumsum(axis=0).cumsum(axis=1).diagonal()[::-1]
        lasting = np.abs(weights[::-1].cumsum()[::-1]) / np.sqrt(onwards)
        lasting[:_FEWEST_AT_NEW_LEVEL] = lasting[1 - _FEWEST_AT_NEW_LEVEL :] = 0
        alone[self._is_outlier] = lasting[self._jumps] = 0
        has_room = self._is_outlier.sum() + len(self._jumps) < _MOST_SURPRISES * self._seen
        if not has_room or max(alone.max(), lasting.max()) <= _SURPRISE:
            return False
        if lasting.max() > alone.max():
            self._jumps.append(int(lasting.argmax()))
        else:
            self._is_outlier[alone.argmax()] = True
        return True

    def _widening(self) -> float:
        """By how much the band must grow to hold the record's days, forecast from earlier ones.

        A row of a Cholesky factor has the parts of a day that were new on each day up to it, so its
        sums from the right are the errors from every origin.
        """

        def from_each_origin(news: Floats) -> Floats:
            return news[:, ::-1].cumsum(axis=1)[:, ::-1]

        n = self._seen
        root = np.linalg.cholesky(self._prior[:n, :n])
        errors = from_each_origin(root * (root.T @ self._weights))
        variances = from_each_origin(np.linalg.cholesky(self._covariance()[:n, :n]) ** 2)
        days = self._days[:n]
        horizons = days[:, None] - days
        is_tried = (horizons >= 0) & (horizons < _TRIED_DAYS) & (days >= days[0] + DAYS_IN_WEEK)
        misses = np.abs(errors[is_tried]) / np.sqrt(variances[is_tried])
        normal = scipy.special.ndtri((1 + _TRIED_BAND) / 2)
        needed = np.quantile(misses, _TRIED_BAND) / normal if misses.size else 1
        # The variances are estimates, so the band is Student's.
        freedom = max(n - len(self._members) - self._is_outlier.sum(), _LEAST_FREEDOM)
        student = scipy.special.stdtrit(freedom, (1 + _TRIED_BAND) / 2) / normal
        return float(student * np.clip(needed, _LEAST_WIDENING, _MOST_WIDENING))

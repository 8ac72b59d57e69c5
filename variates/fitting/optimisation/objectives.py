"""What a search minimises: minus the log-likelihood, or one of Strelen's two sums of squares.

Strelen sums, over the sample's values, the squared difference between the model's cdf and the
sample's (his equation 5), or between the model's probability of the value and its relative
frequency (his equation 6). So all three losses are functions of the probabilities of some events:
the observations themselves, the intervals (-inf, x], or single values. A truncated sample adds the
conditions X > entry, by whose probabilities those of the events are divided.
"""

import math

import numpy as np

from variates.data import risk_sets
from variates.data.empirical_cdfs import empirical_cdf
from variates.data.observations import Observations
from variates.errors import InputError
from variates.fitting.optimisation.differences import ForwardDifferences, mix
from variates.fitting.optimisation.log_probabilities import LOG_OF_ZERO, ObservedEvents
from variates.fitting.structures.components import Component
from variates.fitting.structures.structure import Structure
from variates.support.arrays import Floats

INFEASIBLE = 1e9  # only an impossible observation makes a loss this large

_LOG_LEAST_CONDITION = -690  # a probability any nearer to underflow is too rough to divide by

_STEP = 1e-7  # of a forward difference: near the square root of the rounding error
_LINEAR_CHANGE = 1e-5  # in a typical event's log, at which a difference is as good as a derivative
_TOLERATED_EXCESS = 10  # times that change, before finer steps are worth a second evaluation
_MOST_REFINEMENT = 1e5  # a step that was finer still would be lost in rounding


class Objective:
    """A loss that depends on the log-probabilities of `events`, each with one of the `counts`.

    Any further events, beyond those that have counts, are the conditions.
    """

    def __init__(self, events: ObservedEvents, counts: Floats) -> None:
        self.events = events
        self.counts = counts
        self._shares = counts / counts.sum()
        self._differences: dict[tuple[Component, ...], ForwardDifferences] = {}

    def losses(self, structure: Structure, points: Floats) -> Floats:
        """For a whole population at once: `points` has shape (members, coordinates)."""
        numbers = structure.numbers(points)
        weights = structure.weights(numbers)
        logs = np.empty(0)
        for index in range(len(structure.components)):
            weighted = np.log(weights[:, index, None]) + self._logs(structure, index, numbers)
            logs = np.logaddexp(logs, weighted) if index else weighted
        losses = self._loss(logs)
        return np.where(np.isfinite(losses), losses, math.inf)  # an infinite density is no fit

    def responsibilities(self, structure: Structure, point: Floats) -> tuple[Floats, Floats]:
        """Each component's share of each event, as in EM, and each event's log-probability."""
        numbers = structure.numbers(point[None])
        weights = structure.weights(numbers)[0]
        logs = np.vstack([self._logs(structure, index, numbers) for index in range(weights.size)])
        ratios, total = mix(logs, weights)
        counted = slice(self.counts.size)
        return (ratios * weights[:, None])[:, counted], self._counted(total)

    def derivatives(self, structure: Structure, point: Floats) -> tuple[float, Floats, Floats]:
        """The loss, its gradient, and a positive definite approximation of its Hessian.

        With the score s_i, the gradient of event i's log-probability, that is I + Σ w_i s_i s_i'.
        """
        components = tuple(structure.components)
        if components not in self._differences:
            self._differences[components] = ForwardDifferences(self.events, structure)
        differences = self._differences[components]
        steps = np.where(point > structure.upper - _STEP, -_STEP, _STEP)
        logs, changes = differences.at(structure, point, steps)
        # A narrow component in a wide range needs a finer step.
        mean_squares = self._counted(changes) ** 2 @ self._shares
        if mean_squares.max(initial=0) > (_TOLERATED_EXCESS * _LINEAR_CHANGE) ** 2:
            steps /= np.clip(np.sqrt(mean_squares) / _LINEAR_CHANGE, 1, _MOST_REFINEMENT)
            logs, changes = differences.at(structure, point, steps)
        gradient, hessian = self._from_scores(logs, changes / steps[:, None])
        # The ridge is for parameters that rest on one value, whose scores vanish at the minimum.
        hessian.flat[:: point.size + 1] += 1
        loss = float(self._loss(logs))
        return loss if math.isfinite(loss) else math.inf, gradient, hessian

    def _logs(self, structure: Structure, index: int, numbers: Floats) -> Floats:
        settings = structure.settings(index, numbers)
        component = structure.components[index]
        return self.events.log_probabilities(component, settings, in_mixture=structure.is_mixture)

    def _counted(self, logs: Floats) -> Floats:
        """The logs of the events that have counts, or their derivatives, along the last axis."""
        return logs[..., : self.counts.size]

    def _loss(self, logs: Floats) -> Floats:
        raise NotImplementedError

    def _from_scores(self, logs: Floats, scores: Floats) -> tuple[Floats, Floats]:
        """The gradient and the approximate Hessian, from each event's log and score."""
        raise NotImplementedError


class NegativeLogLikelihood(Objective):
    """-Σ n_i log p_i. Its Hessian is that of BHHH (Berndt, Hall, Hall and Hausman, 1974).

    Truncation adds Σ m_j log P(X > entry_j). The score of that condition is the mean score of the
    values that meet it, so its square is taken off the Hessian, as in a variance.
    """

    def __init__(self, data: Observations) -> None:
        lows = np.append(data.lows, data.entries)
        highs = np.append(data.highs, np.full_like(data.entries, math.inf))
        events = ObservedEvents(data.values, lows, highs, discrete=bool(data.discrete))
        super().__init__(events, np.append(data.counts, data.interval_counts))
        self._entry_counts = data.entry_counts

    def _loss(self, logs: Floats) -> Floats:
        loss = -(np.maximum(self._counted(logs), LOG_OF_ZERO) @ self.counts)
        if not self._entry_counts.size:
            return loss
        conditions = logs[..., self.counts.size :]
        # A condition that is left out only makes the loss greater, so the search turns back.
        return (
            loss + np.where(conditions > _LOG_LEAST_CONDITION, conditions, 0) @ self._entry_counts
        )

    def _from_scores(self, logs: Floats, scores: Floats) -> tuple[Floats, Floats]:
        if not self._entry_counts.size:
            return -(scores @ self.counts), (scores * self.counts) @ scores.T
        is_used = logs[self.counts.size :] > _LOG_LEAST_CONDITION
        weights = np.append(self.counts, -self._entry_counts * is_used)
        return scores @ -weights, _positive((scores * weights) @ scores.T)


class LeastSquares(Objective):
    """Σ n_i (p_i - target_i)², `of` the "cdf" or the "pmf". Its Hessian is Gauss-Newton's.

    It is scaled so that a change of 1 matters about as much as in a log-likelihood. For a
    truncated sample, both p_i and the target are conditional on X > start.
    """

    def __init__(self, data: Observations, *, of: str) -> None:
        x, below, at = empirical_cdf(data)
        start = risk_sets.reliable_span(data)[0] if data.is_truncated else -math.inf
        self._is_conditional = start > -math.inf
        given_lows = np.array([start] if self._is_conditional else [])
        given_highs = np.full_like(given_lows, math.inf)
        if of == "cdf":
            lows = np.append(np.full_like(x, start), given_lows)
            highs = np.append(x, given_highs)
            events = ObservedEvents(np.empty(0), lows, highs, discrete=bool(data.discrete))
            self._targets = at
            shares = np.diff(at, prepend=0)
        elif data.discrete and data.values.size:
            events = ObservedEvents(x, given_lows, given_highs, discrete=True)
            self._targets = shares = at - below
        else:
            raise InputError('objective="pmf" needs exact values and a discrete model; use "cdf"')
        super().__init__(events, shares * data.size * (x.size if of == "pmf" else 1))

    def _counted(self, logs: Floats) -> Floats:
        return logs[..., :-1] - logs[..., -1:] if self._is_conditional else logs

    def _loss(self, logs: Floats) -> Floats:
        return (np.exp(self._counted(logs)) - self._targets) ** 2 @ self.counts

    def _from_scores(self, logs: Floats, scores: Floats) -> tuple[Floats, Floats]:
        model = np.exp(self._counted(logs))
        scores = self._counted(scores)
        gradient = scores @ (2 * self.counts * (model - self._targets) * model)
        return gradient, (scores * (2 * self.counts * model**2)) @ scores.T


def _positive(matrix: Floats) -> Floats:
    """A symmetric matrix with the sign of each negative eigenvalue turned."""
    if not np.isfinite(matrix).all():
        return matrix
    eigenvalues, vectors = np.linalg.eigh(matrix)
    return (vectors * np.abs(eigenvalues)) @ vectors.T

"""What a search minimises: minus the log-likelihood, or one of Strelen's two sums of squares.

Strelen sums, over the sample's values, the squared difference between the model's cdf and the
sample's (his equation 5), or between the model's probability of the value and its relative
frequency (his equation 6). So all three losses are functions of the probabilities of some events:
the observations themselves, the intervals (-inf, x], or single values.
"""

import math

import numpy as np

from variates.data.empirical_cdfs import empirical_cdf
from variates.data.observations import Observations
from variates.errors import InputError
from variates.fitting.optimisation.log_probabilities import ObservedEvents
from variates.fitting.structures.structure import Structure
from variates.support.arrays import Floats

_LOG_OF_ZERO = -1e12  # finite, so that a search can prefer fewer impossible observations
INFEASIBLE = 1e9  # only an impossible observation makes a loss this large

_STEP = 1e-7  # of a forward difference: near the square root of the rounding error
_LINEAR_CHANGE = 1e-5  # in a typical event's log, at which a difference is as good as a derivative
_TOLERATED_EXCESS = 10  # times that change, before finer steps are worth a second evaluation
_MOST_REFINEMENT = 1e5  # a step that was finer still would be lost in rounding


class Objective:
    """A loss that depends on the log-probabilities of `events`, each with one of the `counts`."""

    events: ObservedEvents
    counts: Floats

    def losses(self, structure: Structure, points: Floats) -> Floats:
        """For a whole population at once: `points` has shape (members, coordinates)."""
        numbers = structure.numbers(points)
        weights = structure.weights(numbers)
        logs = np.full((len(points), self.counts.size), -math.inf)
        for index in range(len(structure.components)):
            weighted = np.log(weights[:, index, None]) + self._logs(structure, index, numbers)
            logs = np.logaddexp(logs, weighted) if index else weighted
        return self._valid_loss(logs)

    def responsibilities(self, structure: Structure, point: Floats) -> tuple[Floats, Floats]:
        """Each component's share of each event, as in EM, and each event's log-probability."""
        numbers = structure.numbers(point[None])
        weights = structure.weights(numbers)[0]
        logs = np.vstack([self._logs(structure, index, numbers) for index in range(weights.size)])
        ratios, total = _mix(logs, weights)
        return ratios * weights[:, None], total

    def derivatives(self, structure: Structure, point: Floats) -> tuple[float, Floats, Floats]:
        """The loss, its gradient, and a positive definite approximation of its Hessian.

        With the score s_i, the gradient of event i's log-probability, that is I + Σ w_i s_i s_i'.
        """
        steps = np.where(point + _STEP > structure.upper, -_STEP, _STEP)
        logs, changes = self._differences(structure, point, steps)
        # A narrow component in a wide range needs a finer step.
        excess = np.sqrt(changes**2 @ self.counts / self.counts.sum()) / _LINEAR_CHANGE
        if (excess > _TOLERATED_EXCESS).any():
            steps /= np.clip(excess, 1, _MOST_REFINEMENT)
            logs, changes = self._differences(structure, point, steps)
        scores = changes / steps[:, None]
        gradient_weights, hessian_weights = self._score_weights(logs)
        # The ridge is for parameters that rest on one value, whose scores vanish at the minimum.
        hessian = (scores * hessian_weights) @ scores.T + np.eye(point.size)
        return float(self._valid_loss(logs)), scores @ gradient_weights, hessian

    def _differences(
        self, structure: Structure, point: Floats, steps: Floats
    ) -> tuple[Floats, Floats]:
        """Each event's log-probability, and its change with a step in each coordinate.

        A parameter moves only its own component, so this costs a few evaluations of each
        component rather than of the whole sum.
        """
        numbers = structure.numbers(np.vstack([point, point + np.diag(steps)]))
        weights = structure.weights(numbers)
        # For each component: its logs at the point, and then after each of its own steps.
        logs = [
            self._logs(structure, index, numbers[np.append(0, columns + 1)])
            for index, columns in enumerate(structure.columns)
        ]
        ratios, total = _mix(np.array([part[0] for part in logs]), weights[0])
        changes = (weights[1:] - weights[0]) @ ratios
        responsibilities = ratios * weights[0, :, None]
        for part, columns, share in zip(logs, structure.columns, responsibilities, strict=True):
            changes[columns] = (part[1:] - part[0]) * share
        return total, np.where(np.isfinite(changes), changes, 0)

    def _logs(self, structure: Structure, index: int, numbers: Floats) -> Floats:
        settings = structure.settings(index, numbers)
        component = structure.components[index]
        return self.events.log_probabilities(component, settings, in_mixture=structure.is_mixture)

    def _valid_loss(self, logs: Floats) -> Floats:
        loss = self._loss(logs)
        return np.where(np.isfinite(loss), loss, math.inf)  # an infinite density is no fit

    def _loss(self, logs: Floats) -> Floats:
        raise NotImplementedError

    def _score_weights(self, logs: Floats) -> tuple[Floats, Floats]:
        """For each event, the loss's derivative by its log, and its weight in the Hessian."""
        raise NotImplementedError


class NegativeLogLikelihood(Objective):
    """-Σ n_i log p_i. Its Hessian is that of BHHH (Berndt, Hall, Hall and Hausman, 1974)."""

    def __init__(self, data: Observations) -> None:
        self.events = ObservedEvents(
            data.values, data.lows, data.highs, discrete=bool(data.discrete)
        )
        self.counts = np.append(data.counts, data.interval_counts)

    def _loss(self, logs: Floats) -> Floats:
        return -np.maximum(logs, _LOG_OF_ZERO) @ self.counts

    def _score_weights(self, logs: Floats) -> tuple[Floats, Floats]:
        return -self.counts, self.counts


class LeastSquares(Objective):
    """Σ n_i (p_i - target_i)², `of` the "cdf" or the "pmf". Its Hessian is Gauss-Newton's.

    It is scaled so that a change of 1 matters about as much as in a log-likelihood.
    """

    def __init__(self, data: Observations, *, of: str) -> None:
        x, below, at = empirical_cdf(data)
        none = np.empty(0)
        if of == "cdf":
            lows = np.full_like(x, -math.inf)
            self.events = ObservedEvents(none, lows, x, discrete=bool(data.discrete))
            self._targets = at
            shares = np.diff(at, prepend=0)
        elif data.discrete and data.values.size:
            self.events = ObservedEvents(x, none, none, discrete=True)
            self._targets = shares = at - below
        else:
            raise InputError('objective="pmf" needs exact values and a discrete model; use "cdf"')
        self.counts = shares * data.size * (x.size if of == "pmf" else 1)

    def _loss(self, logs: Floats) -> Floats:
        return (np.exp(logs) - self._targets) ** 2 @ self.counts

    def _score_weights(self, logs: Floats) -> tuple[Floats, Floats]:
        model = np.exp(logs)
        return 2 * self.counts * (model - self._targets) * model, 2 * self.counts * model**2


def _mix(logs: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Each component's probability over the mixture's, and the log of the mixture's."""
    peak = np.maximum(logs.max(axis=0), _LOG_OF_ZERO)
    scaled = np.exp(logs - peak)
    total = weights @ scaled
    return scaled / np.where(total > 0, total, 1), np.log(total) + peak

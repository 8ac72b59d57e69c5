"""What a search minimises: minus the log-likelihood, or one of Strelen's two sums of squares.

All three are functions of the probabilities that a model gives to some rows. They are the sample's
own rows for the likelihood, the stretches (-inf, x] for his (5), and single values for his (6).
"""

import math

import numpy as np

from variates.data.empirical_cdfs import empirical_cdf
from variates.data.observations import Observations
from variates.errors import InputError
from variates.fitting.optimisation.log_probabilities import Rows
from variates.fitting.structures.structure import Structure
from variates.support.arrays import Floats

_STEP = 1e-7
_CHANGE = 1e-5  # in a typical row's log, at which a difference is as good as a derivative
_IMPOSSIBLE = -1e12  # a finite log of 0, so that a search can prefer fewer impossible rows


class Objective:
    rows: Rows
    counts: Floats

    def losses(self, structure: Structure, points: Floats) -> Floats:
        """For a whole population at once: `points` has shape (members, coordinates)."""
        numbers = structure.numbers(points)
        weights = structure.weights(numbers)
        logs = np.full((len(points), self.counts.size), -math.inf)
        for index in range(len(structure.components)):
            own = np.log(weights[:, index, None]) + self._logs(structure, index, numbers)
            logs = np.logaddexp(logs, own) if index else own
        return self._valid_loss(logs)

    def shares(self, structure: Structure, point: Floats) -> tuple[Floats, Floats]:
        """How much of each row each component accounts for, and the row's log-probability."""
        numbers = structure.numbers(point[None])
        logs = np.vstack([self._logs(structure, i, numbers) for i in range(len(structure.axes))])
        ratios, total = _mix(logs, weights := structure.weights(numbers)[0])
        return ratios * weights[:, None], total

    def slopes(self, structure: Structure, point: Floats) -> tuple[float, Floats, Floats]:
        """The loss, its gradient, and a positive stand-in for its Hessian."""
        steps = np.where(point + _STEP > structure.upper, -_STEP, _STEP)
        logs, changes = self._differences(structure, point, steps)
        # A narrow component in a wide range needs a finer step.
        excess = np.sqrt(changes**2 @ self.counts / self.counts.sum()) / _CHANGE
        if (excess > 10).any():
            steps /= np.clip(excess, 1, 1e5)
            logs, changes = self._differences(structure, point, steps)
        scores = changes / steps[:, None]
        pull, stiffness = self._response(logs)
        # The ridge is for parameters that rest on one value, whose scores vanish at the minimum.
        hessian = (scores * stiffness) @ scores.T + np.eye(point.size)
        return float(self._valid_loss(logs)), scores @ pull, hessian

    def _differences(
        self, structure: Structure, point: Floats, steps: Floats
    ) -> tuple[Floats, Floats]:
        """Each row's log-probability, and its change with a step along each axis.

        A parameter moves only its own component, so this costs a few evaluations of each
        component rather than of the whole sum.
        """
        numbers = structure.numbers(np.vstack([point, point + np.diag(steps)]))
        weights = structure.weights(numbers)
        logs = [
            self._logs(structure, index, numbers[np.append(0, columns + 1)])
            for index, columns in enumerate(structure.columns)
        ]
        ratios, total = _mix(np.array([own[0] for own in logs]), weights[0])
        changes = (weights[1:] - weights[0]) @ ratios
        shares = ratios * weights[0, :, None]
        for own, columns, share in zip(logs, structure.columns, shares, strict=True):
            changes[columns] = (own[1:] - own[0]) * share
        return total, np.where(np.isfinite(changes), changes, 0)

    def _logs(self, structure: Structure, index: int, numbers: Floats) -> Floats:
        settings = structure.settings(index, numbers)
        return self.rows.logs(structure.components[index], settings, alone=structure.alone)

    def _valid_loss(self, logs: Floats) -> Floats:
        loss = self._loss(logs)
        return np.where(np.isfinite(loss), loss, math.inf)  # an infinite density is no fit

    def _loss(self, logs: Floats) -> Floats:
        raise NotImplementedError

    def _response(self, logs: Floats) -> tuple[Floats, Floats]:
        """For each row, the loss's derivative by its log, and its weight in the Hessian."""
        raise NotImplementedError


class Likelihood(Objective):
    def __init__(self, data: Observations) -> None:
        self.rows = Rows(data.values, data.lows, data.highs, discrete=bool(data.discrete))
        self.counts = np.append(data.counts, data.interval_counts)

    def _loss(self, logs: Floats) -> Floats:
        return -np.maximum(logs, _IMPOSSIBLE) @ self.counts

    def _response(self, logs: Floats) -> tuple[Floats, Floats]:
        return -self.counts, self.counts


class Squares(Objective):
    """Strelen's Z, scaled so that a change of 1 matters about as much as in a log-likelihood."""

    def __init__(self, data: Observations, *, of: str) -> None:
        x, below, at = empirical_cdf(data)
        if of == "cdf":
            self.rows = Rows(x[:0], np.full_like(x, -math.inf), x, discrete=bool(data.discrete))
            self._targets, shares = at, np.diff(at, prepend=0)
        elif data.discrete and data.values.size:
            self.rows = Rows(x, x[:0], x[:0], discrete=True)
            self._targets = shares = at - below
        else:
            raise InputError('objective="pmf" needs exact values and a discrete model; use "cdf"')
        self.counts = shares * data.size * (x.size if of == "pmf" else 1)

    def _loss(self, logs: Floats) -> Floats:
        return (np.exp(logs) - self._targets) ** 2 @ self.counts

    def _response(self, logs: Floats) -> tuple[Floats, Floats]:
        model = np.exp(logs)
        return 2 * self.counts * (model - self._targets) * model, 2 * self.counts * model**2


def _mix(logs: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Each component's probability over the mixture's, and the log of the mixture's."""
    peak = np.maximum(logs.max(axis=0), _IMPOSSIBLE)
    scaled = np.exp(logs - peak)
    total = weights @ scaled
    return scaled / np.where(total > 0, total, 1), np.log(total) + peak

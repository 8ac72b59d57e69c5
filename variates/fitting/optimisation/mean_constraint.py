"""The best parameters among those that give a model the sample's mean.

This is the quadratic penalty method (Nocedal and Wright, 2006, section 17.1), with one penalty that
is stiff enough: the loss gains r² / 2, where r is the error of the mean in a small unit.
"""

import math

import numpy as np

from variates.data.sample_summary import SampleSummary
from variates.errors import InputError
from variates.fitting.diagnostics.moment_errors import mean_and_variance
from variates.fitting.optimisation.objectives import Objective
from variates.fitting.structures.structure import Structure, Term
from variates.support.arrays import Floats

_UNIT = 0.03  # standard errors; stiffer makes a curved valley that the descent is slow to follow
_STEP = 1e-6  # of a forward difference, above the error of a mean that takes a quadrature


class MeanConstraint(Objective):
    """Another objective with that penalty. It serves descents, which need only `derivatives`."""

    def __init__(self, objective: Objective, sample: SampleSummary, size: float) -> None:
        self._objective = objective
        self._sample = sample
        self._stiffness = math.sqrt(size) / _UNIT

    def derivatives(self, structure: Structure, point: Floats) -> tuple[float, Floats, Floats]:
        """The penalty's Hessian is Gauss-Newton's."""
        loss, gradient, hessian = self._objective.derivatives(structure, point)
        terms = structure.terms(point)
        means = [_mean(term) for term in terms]
        residual = self._residual(terms, means)
        slopes = np.zeros(point.size)
        for column in np.flatnonzero(~structure.whole):
            moved = point.copy()
            step = -_STEP if point[column] + _STEP > structure.upper[column] else _STEP
            moved[column] += step
            new_terms = structure.terms(moved)
            new_means = [
                mean if new.values == old.values else _mean(new)
                for new, old, mean in zip(new_terms, terms, means, strict=True)
            ]
            slopes[column] = (self._residual(new_terms, new_means) - residual) / step
        if not np.isfinite([residual, *slopes]).all():
            return math.inf, gradient, hessian
        hessian = hessian + np.outer(slopes, slopes)
        return loss + residual**2 / 2, gradient + residual * slopes, hessian

    def _residual(self, terms: list[Term], means: list[float]) -> float:
        """The inverse hyperbolic sine tames a mean that is many times too large."""
        mean = sum(term.weight * mean for term, mean in zip(terms, means, strict=True))
        return self._stiffness * math.asinh((mean - self._sample.mean) / self._sample.sd)


def _mean(term: Term) -> float:
    try:
        return mean_and_variance(term.build())[0]
    except (InputError, ArithmeticError):  # no member of the family, or beyond a float
        return math.inf

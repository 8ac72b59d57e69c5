"""NORTA (Cario and Nelson, 1997): the normals' correlations that give marginals their own.

Each pair is matched by itself. Together the matches need not form a correlation matrix, even if
the rank correlations do (Ghosh and Henderson, 2002), and then the nearest that does is sought.
Correlations are held as the entries above the diagonal.
"""

import itertools
from collections.abc import Mapping

import numpy as np
import scipy

from variates.distributions import Distribution
from variates.processes import correlation_matrices as matrices
from variates.processes.rank_correlation import ANGLES, rank_curve, rounded_within_reach
from variates.support.arrays import Floats

TOLERANCE = 0.005  # so that a possible matrix is still accepted when written with two decimals

_INSIDE = 1e-3  # a search that starts from a singular matrix could never raise its rank
_LARGEST_BASE = 1 - 1e-12  # the slope of asin is infinite at 1
_SEARCH = {"maxiter": 500, "ftol": 1e-13, "gtol": 1e-8}


class Norta:
    """The rank correlations that some marginals can have, and the base correlations behind them."""

    def __init__(self, marginals: Mapping[str, Distribution]) -> None:
        self._size = len(marginals)
        self._pairs = list(itertools.combinations(marginals, 2))
        self._curves = [rank_curve(marginals[a], marginals[b]) for a, b in self._pairs]

    def base_matrix(self, wanted: Floats) -> Floats:
        """The normals' correlation matrix, or an error that suggests a possible `wanted`."""
        bases, reached = self._match(wanted)
        if _is_close(reached, wanted):
            return self._matrix(bases)
        nearest = rounded_within_reach(reached, self._is_possible)
        suggestion = nearest[0] if nearest.size == 1 else self._matrix(nearest)
        raise matrices.refusal(
            f"{self.obstacle(wanted)}. The nearest possible, which moves no correlation by more "
            f"than {np.abs(nearest - wanted).max():.3f},",
            "correlation",
            suggestion,
        )

    def nearest(self, wanted: Floats) -> Floats:
        """`wanted` itself if `base_matrix` accepts it, and otherwise the nearest that it does."""
        _, reached = self._match(wanted)
        if _is_close(reached, wanted):
            return wanted
        return rounded_within_reach(reached, self._is_possible)

    def obstacle(self, wanted: Floats) -> str:
        """Why these rank correlations are impossible."""
        for (a, b), curve, rank in zip(self._pairs, self._curves, wanted, strict=True):
            if curve.low - TOLERANCE <= rank <= curve.high + TOLERANCE:
                continue
            if curve.low == curve.high:
                return f"{a!r} and {b!r} can have no correlation, since a constant has no ranks"
            return (
                f"because of their ties, {a!r} and {b!r} can only have a rank correlation from "
                f"{curve.low:.3f} to {curve.high:.3f} (the Fréchet bounds), not {rank:.3g}"
            )
        if not matrices.is_semidefinite(self._matrix(wanted)):
            return (
                "the correlations contradict one another, since their matrix is not positive "
                "semidefinite"
            )
        return (
            "each correlation is possible alone, but no normal copula gives these marginals all "
            "of them together"
        )

    def _is_possible(self, wanted: Floats) -> bool:
        return _is_close(self._match(wanted)[1], wanted)

    def _match(self, wanted: Floats) -> tuple[Floats, Floats]:
        """The base correlations that come nearest, and the rank correlations that they give."""
        bases = np.array([c.base(rank) for c, rank in zip(self._curves, wanted, strict=True)])
        if matrices.is_semidefinite(self._matrix(bases)):
            return bases, self._ranks(bases)
        bases = matrices.upper(matrices.nearest_correlation_matrix(self._matrix(bases)))
        if not _is_close(self._ranks(bases), wanted):
            bases = self._refined(bases, wanted)
        return bases, self._ranks(bases)

    def _refined(self, bases: Floats, wanted: Floats) -> Floats:
        """Least squares on the rank correlations themselves, starting from `bases`.

        Higham's matrix is nearest in the base correlations, which misleads where ties make a curve
        flat. The search is over unit vectors, whose inner products are always possible.
        """
        tables = np.transpose([curve.table for curve in self._curves])
        cubics = scipy.interpolate.CubicSpline(ANGLES, tables).c
        pairs = np.arange(wanted.size)

        def error_and_gradient(flat: Floats) -> tuple[float, Floats]:
            vectors, lengths = self._unit_vectors(flat)
            products = np.clip(matrices.upper(vectors @ vectors.T), -_LARGEST_BASE, _LARGEST_BASE)
            angles = np.arcsin(products)
            piece = np.searchsorted(ANGLES, angles) - 1
            t = angles - ANGLES[piece]
            a, b, c, d = cubics[:, piece, pairs]
            errors = ((a * t + b) * t + c) * t + d - wanted
            slopes = ((3 * a * t + 2 * b) * t + c) / np.cos(angles)
            pulls = matrices.from_upper(2 * errors * slopes, self._size, diagonal=0) @ vectors
            along = np.sum(pulls * vectors, axis=1, keepdims=True)
            return float(errors @ errors), ((pulls - along * vectors) / lengths).ravel()

        start = matrices.cholesky(self._matrix(bases * (1 - _INSIDE))).ravel()
        found = scipy.optimize.minimize(
            error_and_gradient, start, jac=True, method="L-BFGS-B", options=_SEARCH
        )
        vectors, _ = self._unit_vectors(found.x)
        return np.clip(matrices.upper(vectors @ vectors.T), -1, 1)

    def _unit_vectors(self, flat: Floats) -> tuple[Floats, Floats]:
        vectors = flat.reshape(self._size, self._size)
        lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
        return vectors / lengths, lengths

    def _ranks(self, bases: Floats) -> Floats:
        return np.array([c.rank(base) for c, base in zip(self._curves, bases, strict=True)])

    def _matrix(self, entries: Floats) -> Floats:
        return matrices.from_upper(entries, self._size)


def _is_close(reached: Floats, wanted: Floats) -> bool:
    return bool((np.abs(reached - wanted) <= TOLERANCE).all())

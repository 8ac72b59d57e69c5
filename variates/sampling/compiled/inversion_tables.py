"""The maps from a uniform to a variate, and the choice of one for a distribution."""

import math
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np

from variates.distributions import Distribution, decomposition
from variates.distributions.numerics.quantile_search import LARGEST_INTEGER
from variates.errors import ConvergenceError, InputError
from variates.sampling.compiled import closed_forms, inversion_kernels, polynomial_pieces
from variates.sampling.streams import LEAST_UNIFORM, Stream
from variates.support.arrays import Floats
from variates.support.notices import progress, warn

MOST_TABLE_VALUES = 2**20  # about 25 MB of table
_BLOCK = 2**16  # uniforms made at a time, which bounds the memory
_LARGEST_FLOAT = 1e307  # leaves room for the difference of two variates

# With this many cells a value, few cells hold a step, and the search is rare.
_CELLS_PER_VALUE = 64
_CACHED_CELLS = 2**16  # a guide grows past this only to have a cell for each value


@lru_cache(maxsize=512)
@progress("Building a generator")
def inverse_of(distribution: Distribution) -> "Inverse":
    """Built once for each distribution, and shared by all its generators."""
    parts = [part for _, part in decomposition.parts(distribution)]
    if max(decomposition.unlisted_atoms(part) for part in parts) > MOST_TABLE_VALUES:
        if (source := decomposition.unrounded(distribution)) is not None:
            with suppress(ConvergenceError):
                return RoundedTable(distribution, PolynomialTable(source))
        segments = closed_forms.segments(distribution, MOST_TABLE_VALUES)
        return ClosedForms(distribution, *segments) if segments else Inverse(distribution)
    if distribution.is_discrete:
        return GuideTable(distribution)
    try:
        return PolynomialTable(distribution)
    except ConvergenceError as cause:
        warn(f"{distribution!r} will be generated slowly, by its own ppf, because {cause}")
        return Inverse(distribution)


class Inverse:
    """The distribution's own `ppf`, which needs no table however many values there are.

    The subclasses replace it with compiled code, for the uniforms that a stream can give.
    """

    def __init__(self, distribution: Distribution) -> None:
        self.distribution = distribution
        self.dtype = np.int64 if distribution.is_integer else np.float64
        parts = [part for _, part in decomposition.parts(distribution)]
        self.extremes = (  # no uniform leads beyond these
            min(part.ppf(LEAST_UNIFORM) for part in parts),
            max(part.isf(LEAST_UNIFORM) for part in parts),
        )
        largest = LARGEST_INTEGER if distribution.is_integer else _LARGEST_FLOAT
        if not max(map(abs, self.extremes)) < largest:
            raise InputError(
                f"{distribution!r} reaches so far that its variates would overflow; truncate it"
            )

    def map(self, u: Floats, out: np.ndarray) -> None:
        """Write the variates of these uniforms, each of which is in [2^-53, 1)."""
        out[:] = self.distribution.ppf(u)

    def draw(self, stream: Stream, start: int, out: np.ndarray) -> None:
        """Write the variates of the stream's pseudo-random uniforms from `start` on."""
        for offset in range(0, out.size, _BLOCK):
            block = out[offset : offset + _BLOCK]
            u = np.empty(block.size)
            inversion_kernels.uniforms(stream._key, start + offset, u)
            self.map(u, block)

    def ppf(self, u: Floats) -> np.ndarray:
        """`map`, continued to all of [0, 1] with finite values."""
        x: Any = np.empty(u.size, self.dtype)
        self.map(np.clip(u, LEAST_UNIFORM, 1 - LEAST_UNIFORM), x)
        if (beyond := (u < LEAST_UNIFORM) | (u == 1)).any():
            exact = self.distribution.ppf(u[beyond])
            exact[exact == -math.inf] = max(self.distribution.ppf(math.ulp(0)), np.finfo(float).min)
            exact = np.where(exact == math.inf, x[beyond], exact)
            x[beyond] = np.where(u[beyond] == 1, exact, np.minimum(exact, x[beyond]))
        return x


class ClosedForms(Inverse):
    """A formula for each long stretch of values. It is exact."""

    def __init__(self, distribution: Distribution, levels: Floats, rows: Floats) -> None:
        super().__init__(distribution)
        self._tables = levels, _guide(levels, inversion_kernels.CELLS), rows

    def map(self, u: Floats, out: np.ndarray) -> None:
        doubtful = np.empty(u.size, bool)
        closed_forms.invert(u, out, doubtful, *self._tables)
        if doubtful.any():
            out[doubtful] = self.distribution.ppf(u[doubtful])


class GuideTable(Inverse):
    """Every value with its cdf, and a guide to where each cell of uniforms begins. It is exact."""

    def __init__(self, distribution: Distribution) -> None:
        super().__init__(distribution)
        values, _ = distribution.atoms()
        levels = np.maximum.accumulate(distribution.cdf(values))
        levels[-1] = 1.0
        wanted = _power_of_two_above(_CELLS_PER_VALUE * values.size)
        cells = min(wanted, max(_CACHED_CELLS, _power_of_two_above(values.size)))
        self._tables = levels, _guide(levels, cells), values.astype(self.dtype)

    def map(self, u: Floats, out: np.ndarray) -> None:
        inversion_kernels.map_values(u, out, *self._tables)

    def draw(self, stream: Stream, start: int, out: np.ndarray) -> None:
        inversion_kernels.draw_values(stream._key, start, out, *self._tables)


class PolynomialTable(Inverse):
    """Quintic pieces of any width, and over them one cubic for each cell where that suffices."""

    _NODES = np.array([0, 0.25, 0.75, 1])  # the Chebyshev points of a cubic, in a cell
    _TESTS = np.array([0.1, 0.5, 0.9])  # near the peaks of the error between them
    _U_ERROR = 3e-11  # with the quintics' own error, this stays within 1e-10
    _SHORTFALL = 1e-14  # so that rounding cannot lift a cell's end above the next one's start
    _LEAST_SLOPE = 0.8  # of a cubic, beside its mean slope, so that it rises despite rounding
    _CROWDED_CELLS = 16  # floats lie so close near 0 that rounding could reorder their values

    def __init__(self, distribution: Distribution) -> None:
        super().__init__(distribution)
        found = polynomial_pieces.approximate(distribution, *self.extremes)
        cubics = np.full((inversion_kernels.CELLS, 4), math.nan)
        self._tables = (
            found.levels,
            _guide(found.levels, inversion_kernels.CELLS),
            found.rows,
            cubics,
        )
        with np.errstate(all="ignore"):
            cubics[:] = self._fit_cubics(found.corners)

    def map(self, u: Floats, out: np.ndarray) -> None:
        inversion_kernels.map_polynomials(u, out, *self._tables)

    def draw(self, stream: Stream, start: int, out: np.ndarray) -> None:
        inversion_kernels.draw_polynomials(stream._key, start, out, *self._tables)

    def _fit_cubics(self, corners: Floats) -> Floats:
        """The four coefficients for each cell, or NaN where the quintics must serve."""
        cells = inversion_kernels.CELLS
        x = np.arange(cells) + np.append(self._NODES, self._TESTS)[:, None]
        x /= cells
        x[0, 0] = LEAST_UNIFORM
        x[3, -1] = 1 - LEAST_UNIFORM
        self.map(x.ravel(), x.ravel())
        x[1:] -= x[0]
        first, heights, tests = x[0], x[1:4], x[4:]
        width = heights[-1]
        powers = np.arange(1, 4)
        rise = (1 - self._SHORTFALL) * np.linalg.inv(self._NODES[1:, None] ** powers) @ heights
        error = np.abs(self._TESTS[:, None] ** powers @ rise - tests).max(axis=0)
        good = error <= self._U_ERROR * cells * width + np.spacing(np.abs(first))
        good &= polynomial_pieces.least_slope(rise) > self._LEAST_SLOPE * width
        good[np.minimum(corners * cells, cells - 1).astype(int)] = False
        good[: self._CROWDED_CELLS] = False
        return np.where(good | (width == 0), np.vstack([first, rise]), math.nan).T


class RoundedTable(Inverse):
    """A density's table, rounded. It is exact, since `ppf` settles what the table cannot."""

    _MARGIN = 2e-10  # twice the table's error in u

    def __init__(self, distribution: Distribution, table: PolynomialTable) -> None:
        super().__init__(distribution)
        self._table = table

    def map(self, u: Floats, out: np.ndarray) -> None:
        least = np.maximum(u - self._MARGIN, LEAST_UNIFORM)
        most = np.minimum(u + self._MARGIN, 1 - LEAST_UNIFORM)
        for x in (least, most):
            self._table.map(x, x)
            np.rint(x, out=x)
        doubtful = np.flatnonzero((least != most) | (np.abs(u - 0.5) > 0.5 - 2 * self._MARGIN))
        if doubtful.size:
            least[doubtful] = self.distribution.ppf(u[doubtful])
        out[:] = least


def _power_of_two_above(count: int) -> int:
    return 1 << count.bit_length()


def _guide(levels: Floats, cells: int) -> np.ndarray:
    """The guide table: for each edge of a cell, the first index whose level reaches it."""
    return np.searchsorted(levels, np.arange(cells + 1) / cells).astype(np.int32)

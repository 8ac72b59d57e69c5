"""The maps from a uniform to a variate, and the choice of one for a distribution."""

import math
import struct
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np

from variates.distributions import Distribution, decomposition
from variates.distributions.affine import Affine
from variates.distributions.numerics.quantile_search import LARGEST_INTEGER, search
from variates.errors import ConvergenceError, InputError, NumericalWarning
from variates.sampling.compiled import polynomial_pieces
from variates.sampling.compiled.array_loops import loops_for, quintic_at
from variates.sampling.compiled.cell_cubics import fit_cubics
from variates.sampling.compiled.first_knots import first_knots
from variates.sampling.compiled.polynomial_pieces import CELLS
from variates.sampling.streams import LEAST_UNIFORM, Stream
from variates.support.arrays import Floats
from variates.support.notices import progress, warn

MOST_TABLE_VALUES = 2**20  # about 25 MB of table
ROUNDED_MARGIN = 2e-10  # twice a table's error in u
TABLE_ROUNDING = 1e-15  # its relative error in x, where floats lie further apart than that
_BLOCK = 2**16  # uniforms made at a time, which bounds the memory
_LARGEST_FLOAT = 1e307  # leaves room for the difference of two variates

# With this many cells a value, few cells hold a step, and the search is rare.
_CELLS_PER_VALUE = 64
_CACHED_CELLS = 2**16  # a guide grows past this only to have a cell for each value
_NO_CUBICS = np.full((CELLS, 4), math.nan)
_CUBIC_BYTES = _NO_CUBICS[0].nbytes
_read_cubic: Any = struct.Struct("4d").unpack_from  # sooner than NumPy's indexing


@lru_cache(maxsize=512)
@progress("Building a generator")
def inverse_of(distribution: Distribution) -> "Inverse":
    """Built once for each distribution, and shared by all its generators."""
    parts = [part for _, part in decomposition.parts(distribution)]
    if max(decomposition.unlisted_atoms(part) for part in parts) > MOST_TABLE_VALUES:
        return _wide_inverse(distribution)
    if distribution.is_discrete:
        return GuideTable(distribution)
    try:
        return PolynomialTable(distribution)
    except ConvergenceError as cause:
        if isinstance(distribution, Affine):  # a shift towards 0 shows the rounding of the base
            return AffineInverse(distribution)
        warn(
            f"{distribution!r} will be generated slowly, by its own ppf, because {cause}",
            NumericalWarning,
        )
        return Inverse(distribution)


def _wide_inverse(distribution: Distribution) -> "Inverse":
    """For a distribution with too many atoms to list."""
    from variates.sampling.compiled import closed_forms

    if segments := closed_forms.segments(distribution, MOST_TABLE_VALUES):
        return ClosedForms(distribution, *segments)
    if isinstance(distribution, Affine):
        return AffineInverse(distribution)
    if (source := decomposition.unrounded(distribution)) is not None:
        with suppress(ConvergenceError):
            return RoundedTable(distribution, source)
    return Inverse(distribution)


class Inverse:
    """The distribution's own `ppf`, which needs no table however many values there are.

    The subclasses replace it with compiled code, for the uniforms that a stream can give.
    """

    def __init__(
        self, distribution: Distribution, extremes: tuple[float, float] | None = None
    ) -> None:
        self.distribution = distribution
        self.dtype = np.int64 if distribution.is_integer else np.float64
        self.extremes = extremes or _extremes(distribution)  # no uniform leads beyond these
        self.varies = bool(self.extremes[0] < self.extremes[1])
        largest = LARGEST_INTEGER if distribution.is_integer else _LARGEST_FLOAT
        if not max(map(abs, self.extremes)) < largest:
            raise InputError(
                f"{distribution!r} reaches so far that its variates would overflow; truncate it"
            )

    def map(self, u: Floats, out: np.ndarray) -> None:
        """Write the variates of these uniforms, each of which is in [2^-53, 1)."""
        out[:] = self.distribution.ppf(u)

    def at(self, u: float) -> Any:
        """`map` for one uniform, as a Python number."""
        out = np.empty(1, self.dtype)
        self.map(np.array([u]), out)
        return out.item()

    def draw(self, stream: Stream, start: int, out: np.ndarray) -> None:
        """Write the variates of the stream's pseudo-random uniforms from `start` on."""
        for offset in range(0, out.size, _BLOCK):
            block = out[offset : offset + _BLOCK]
            u = np.empty(block.size)
            loops_for(u.size).uniforms(stream._key, start + offset, u)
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
        self._tables = levels, guide_to(levels, CELLS), rows

    def map(self, u: Floats, out: np.ndarray) -> None:
        from variates.sampling.compiled import closed_forms

        doubtful = np.empty(u.size, bool)
        closed_forms.invert(u, out, doubtful, *self._tables)
        if doubtful.any():
            out[doubtful] = self.distribution.ppf(u[doubtful])


class AffineInverse(Inverse):
    """The variates of the base, scaled and shifted."""

    def __init__(self, distribution: Affine) -> None:
        super().__init__(distribution)
        base, self._factor, self._offset = distribution.parameters.values()
        self._base = inverse_of(base)

    def map(self, u: Floats, out: np.ndarray) -> None:
        values = np.empty(u.size)
        self._base.map(u, values)
        out[:] = self._factor * values + self._offset


class GuideTable(Inverse):
    """Every value with its cdf, and a guide to where each cell of uniforms begins. It is exact."""

    def __init__(self, distribution: Distribution) -> None:
        values = decomposition.reachable_values(distribution)
        levels = np.maximum.accumulate(distribution.cdf(values))
        levels[-1] = 1.0
        first, last = np.searchsorted(levels, [LEAST_UNIFORM, 1 - LEAST_UNIFORM])
        super().__init__(distribution, (values[first], values[last]))
        wanted = _power_of_two_above(_CELLS_PER_VALUE * values.size)
        cells = min(wanted, max(_CACHED_CELLS, _power_of_two_above(values.size)))
        self._tables = levels, guide_to(levels, cells)
        # The loops only copy values, so as words they need one compiled version for both types.
        self._values: np.ndarray = values.astype(self.dtype, copy=False)
        self._words = {"f": values.view(np.int64)}
        if distribution.is_integer:
            self._words["i"] = self._values

    def map(self, u: Floats, out: np.ndarray) -> None:
        words = self._words[out.dtype.kind]
        loops_for(u.size).map_values(u, out.view(np.int64), *self._tables, words)

    def at(self, u: float) -> Any:
        return self._values.item(self._tables[0].searchsorted(u))

    def draw(self, stream: Stream, start: int, out: np.ndarray) -> None:
        words = self._words[out.dtype.kind]
        loops = loops_for(out.size)
        loops.draw_values(stream._key, start, out.view(np.int64), *self._tables, words)


class PolynomialTable(Inverse):
    """Quintic pieces of any width, and over them one cubic for each cell where that suffices."""

    def __init__(self, distribution: Distribution) -> None:
        knots = first_knots(distribution)
        super().__init__(distribution, None if knots is None else (knots[0], knots[-1]))
        found = polynomial_pieces.approximate(distribution, *self.extremes, knots)
        pieces = found.levels, guide_to(found.levels, CELLS), found.rows
        self._tables = *pieces, _NO_CUBICS  # so that `map` gives the quintics' values
        self._tables = *pieces, fit_cubics(self.map, found.corners)

    def map(self, u: Floats, out: np.ndarray) -> None:
        loops_for(u.size).map_polynomials(u, out, *self._tables)

    def at(self, u: float) -> float:
        # Many runs draw only once from a stream, and calling a kernel takes longer than this.
        place = u * CELLS
        cell = math.floor(place)
        t = place - cell
        c0, c1, c2, c3 = _read_cubic(self._tables[-1], cell * _CUBIC_BYTES)
        x = c0 + t * (c1 + t * (c2 + t * c3))
        return quintic_at(u, self._tables[0], self._tables[2]) if math.isnan(x) else x

    def draw(self, stream: Stream, start: int, out: np.ndarray) -> None:
        loops_for(out.size).draw_polynomials(stream._key, start, out, *self._tables)


class RoundedTable(Inverse):
    """A density's table, rounded. It is exact, since the cdf settles what the table cannot."""

    def __init__(self, distribution: Distribution, source: Distribution) -> None:
        super().__init__(distribution)
        self._table = PolynomialTable(source)

    def map(self, u: Floats, out: np.ndarray) -> None:
        least = np.maximum(u - ROUNDED_MARGIN, LEAST_UNIFORM)
        most = np.minimum(u + ROUNDED_MARGIN, 1 - LEAST_UNIFORM)
        for x, sign in ((least, -1), (most, 1)):
            self._table.map(x, x)
            x += sign * TABLE_ROUNDING * np.abs(x)
            np.rint(x, out=x)
        doubtful = np.flatnonzero((least != most) | (np.abs(u - 0.5) > 0.5 - 2 * ROUNDED_MARGIN))
        if doubtful.size:
            guess = np.floor((least[doubtful] + most[doubtful]) / 2)
            with np.errstate(all="ignore"):
                least[doubtful] = search(self.distribution, u[doubtful], upper=False, guess=guess)
        out[:] = least


def _extremes(distribution: Distribution) -> tuple[float, float]:
    parts = [part for _, part in decomposition.parts(distribution)]
    least = min(part.ppf(LEAST_UNIFORM) for part in parts)
    return least, max(part.isf(LEAST_UNIFORM) for part in parts)


def _power_of_two_above(count: int) -> int:
    return 1 << count.bit_length()


def guide_to(levels: Floats, cells: int) -> np.ndarray:
    """The guide table: for each edge of a cell, the first index whose level reaches it."""
    first_above = (levels * cells).astype(np.intp) + 1  # exact, since `cells` is a power of two
    return np.cumsum(np.bincount(first_above, minlength=cells + 1)[: cells + 1], dtype=np.int32)

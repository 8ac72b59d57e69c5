"""The inversion tables of many distributions side by side, for a kernel that draws as it goes.

    bank = TableBank([service, patience])
    invert(bank.tables, 1, u)  # in a kernel: what patience's generator gives for the uniform u

The few variates that no table holds are fetched from Python, which takes some microseconds each.
"""

from __future__ import annotations

import ctypes
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types

from variates.distributions import Distribution
from variates.sampling.compiled.inversion_kernels import evaluate_piece, find
from variates.sampling.compiled.inversion_tables import (
    ROUNDED_MARGIN,
    TABLE_ROUNDING,
    AffineInverse,
    GuideTable,
    Inverse,
    PolynomialTable,
    RoundedTable,
    guide_to,
    inverse_of,
)
from variates.sampling.compiled.polynomial_pieces import CELLS, DEGREE, GREATEST, LEAST
from variates.support.arrays import Floats
from variates.support.jit import inner_kernel, kernel, lowered_by

_TABLE, _ROUNDED, _NO_TABLE = range(3)
_FORM = np.dtype(
    [
        ("first_cubic", np.uint64),
        ("cell_mask", np.uint64),  # 0 where one cubic stands for all the cells
        ("kind", np.int64),
        ("factor", np.float64),
        ("offset", np.float64),
        ("callback", np.int64),
    ]
)
_Callback = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int64, ctypes.c_double)
_NO_CUBIC = np.full((1, 4), math.nan)


class Tables(NamedTuple):
    """A form and a guide for each distribution, which lead into the other arrays."""

    forms: np.ndarray
    guides: np.ndarray
    cubics: Floats
    levels: Floats
    pieces: Floats


class TableBank:
    """The `tables` for `invert`, and the same maps for Python. It must outlive their use."""

    def __init__(self, distributions: Sequence[Distribution]) -> None:
        self._inverses = list(map(inverse_of, distributions))
        self._failure: BaseException | None = None
        self._callback = _Callback(self._at_any_cost)
        forms = np.zeros(len(distributions), _FORM)
        forms["callback"] = ctypes.cast(self._callback, ctypes.c_void_p).value
        parts = list(map(_filled, forms, self._inverses))
        levels, pieces, cubics = zip(*parts, strict=True)
        forms["first_cubic"][1:] = np.cumsum(list(map(len, cubics)))[:-1]
        forms["cell_mask"] = [len(own) - 1 for own in cubics]
        firsts = np.cumsum([0, *map(len, levels)], dtype=np.int32)
        guides = np.array([guide_to(own, CELLS) for own in levels]) + firsts[:-1, None]
        self.tables = Tables(forms, guides, *map(np.concatenate, (cubics, levels, pieces)))

    def at(self, row: int, u: float) -> float:
        """What `invert` gives."""
        return self._inverses[row].at(u)

    def raise_failure(self) -> None:
        """Raise what was raised in Python for a kernel, which could not pass it on."""
        if failure := self._failure:
            self._failure = None
            raise failure

    def _at_any_cost(self, row: int, u: float) -> float:
        try:
            return self.at(row, u)
        except BaseException as failure:
            self._failure = failure
            return 0.0


def _filled(form: Any, inverse: Inverse) -> tuple[Floats, Floats, Floats]:
    """Fill in the form, and return the levels, the pieces and the cubics."""
    form["factor"] = 1.0
    if isinstance(inverse, AffineInverse) and isinstance(inverse._base, RoundedTable):
        form["factor"], form["offset"] = inverse._factor, inverse._offset
        inverse = inverse._base
    if isinstance(inverse, PolynomialTable):
        levels, _, pieces, cubics = inverse._tables
        return levels, pieces, cubics
    if isinstance(inverse, RoundedTable):
        form["kind"] = _ROUNDED
        levels, _, pieces, _ = inverse._table._tables
        return levels, pieces, _NO_CUBIC
    if isinstance(inverse, GuideTable):
        return _as_polynomials(inverse._tables[0], inverse._values)
    form["kind"] = _NO_TABLE
    return *_as_polynomials(np.ones(1), np.zeros(1))[:2], _NO_CUBIC


def _as_polynomials(levels: Floats, values: np.ndarray) -> tuple[Floats, Floats, Floats]:
    """A discrete distribution's quantile function is constant in each piece."""
    pieces = np.zeros((values.size, GREATEST + DEGREE + 1))
    pieces[:, LEAST] = pieces[:, GREATEST] = values
    guide = guide_to(levels, CELLS if values.size > 1 else 1)
    cubics = np.zeros((guide.size - 1, 4))
    cubics[:, 0] = np.where(guide[:-1] == guide[1:], values[guide[:-1]], math.nan)
    return levels, pieces, cubics


@inner_kernel
def invert(tables: Tables, row: int, u: float) -> float:
    """The variate of a distribution in the bank, with the bits that its generator gives."""
    form = tables.forms[np.uint64(row)]
    cell = np.int64(u * CELLS)
    t = u * CELLS - cell
    at = form["first_cubic"] + (np.uint64(cell) & form["cell_mask"])
    cubics = tables.cubics
    x = cubics[at, 0] + t * (cubics[at, 1] + t * (cubics[at, 2] + t * cubics[at, 3]))
    return _by_pieces(tables, row, u) if math.isnan(x) else x


@kernel(_nrt=False, no_cpython_wrapper=True)
def _by_pieces(tables: Tables, row: int, u: float) -> float:
    form = tables.forms[row]
    if form["kind"] == _TABLE:
        return _piece(tables, row, u)
    if form["kind"] == _ROUNDED and abs(u - 0.5) < 0.5 - 2 * ROUNDED_MARGIN:
        least = _piece(tables, row, u - ROUNDED_MARGIN)
        most = _piece(tables, row, u + ROUNDED_MARGIN)
        x = np.rint(least - TABLE_ROUNDING * abs(least))
        if x == np.rint(most + TABLE_ROUNDING * abs(most)):
            return form["factor"] * x + form["offset"]
    return _call(form["callback"], row, u)


@kernel(_nrt=False, no_cpython_wrapper=True)
def _piece(tables: Tables, row: int, u: float) -> float:
    return evaluate_piece(u, tables.pieces, find(u, tables.levels, tables.guides[row]))


def _lower_call(_: Any, address: Any, row: Any, u: Any) -> Any:
    """`_call` in LLVM. An address that comes as a number lets the kernel be cached."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(ir.DoubleType(), [ir.IntType(64), ir.DoubleType()])
        return builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), arguments[1:])

    return types.float64(types.int64, types.int64, types.float64), emit


@lowered_by(_lower_call)
def _call(address: int, row: int, u: float) -> float:
    return _Callback(int(address))(int(row), u)

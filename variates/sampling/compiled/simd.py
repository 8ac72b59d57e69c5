"""Four cubics at once, in vector registers.

LLVM does not vectorise a table look-up by itself. Each cubic's coefficients fill one vector, so
four loads and a transposition do the work of sixteen gathers.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from variates.sampling.compiled.polynomial_pieces import CELL_BITS
from variates.support.arrays import Floats
from variates.support.jit import lowered_by

LANES = 4

_WORD = ir.IntType(64)
_WORDS, _FLOATS = ir.VectorType(_WORD, LANES), ir.VectorType(ir.DoubleType(), LANES)
_FRACTION = 2**52 - 2**CELL_BITS
_ONE_AND_HALF_A_STEP = 0x3FF << 52 | 1 << (CELL_BITS - 1)


def _lower_four_cubics(_: Any, bits: Any, first: Any, cubics: Any, out: Any, at: Any) -> Any:
    """`four_cubics` in LLVM's vectors."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits, first, cubics, out, at = (
            context.make_array(kind)(context, builder, value).data
            if isinstance(kind, types.Array)
            else value
            for kind, value in zip(signature.args, arguments, strict=True)
        )

        def address(array: Any, index: Any, vector: Any) -> Any:
            return builder.bitcast(builder.gep(array, [index]), vector.as_pointer())

        def shuffle(a: Any, b: Any, lanes: list[int]) -> Any:
            return builder.shuffle_vector(a, b, ir.VectorType(ir.IntType(32), LANES)(lanes))

        def row(lane: int) -> Any:
            word = builder.load(builder.gep(bits, [builder.add(first, _WORD(lane))]))
            offset = builder.mul(builder.lshr(word, _WORD(64 - CELL_BITS)), _WORD(4))
            return builder.load(address(cubics, offset, _FLOATS), align=8)

        a, b, c, d = map(row, range(LANES))
        pairs = [(shuffle(a, b, m), shuffle(c, d, m)) for m in ([0, 4, 2, 6], [1, 5, 3, 7])]
        c0, c1, c2, c3 = (shuffle(*pair, m) for m in ([0, 1, 4, 5], [2, 3, 6, 7]) for pair in pairs)

        words = builder.load(address(bits, first, _WORDS), align=8)
        words = builder.and_(words, _WORDS([_FRACTION] * LANES))
        words = builder.or_(words, _WORDS([_ONE_AND_HALF_A_STEP] * LANES))
        t, x = builder.fsub(builder.bitcast(words, _FLOATS), _FLOATS([1.0] * LANES)), c3
        for coefficient in (c2, c1, c0):
            x = builder.fadd(coefficient, builder.fmul(t, x))
        builder.store(x, address(out, at, _FLOATS), align=8)
        marks = builder.bitcast(builder.fcmp_unordered("uno", c0, c0), ir.IntType(LANES))
        return builder.icmp_unsigned("!=", marks, marks.type(0))

    return types.boolean(bits, types.int64, cubics, out, types.int64), emit


@lowered_by(_lower_four_cubics)
def four_cubics(bits: np.ndarray, first: int, cubics: Floats, out: Floats, at: int) -> bool:
    """Fill out[at : at + 4] from bits[first:], and tell whether any cell was marked NaN."""
    words = bits[first : first + LANES].view(np.uint64)
    c0, c1, c2, c3 = cubics[words >> (64 - CELL_BITS)].T
    t = (words & _FRACTION | _ONE_AND_HALF_A_STEP).view(np.float64) - 1
    out[at : at + LANES] = c0 + t * (c1 + t * (c2 + t * c3))
    return any(map(math.isnan, c0))

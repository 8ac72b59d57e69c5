"""PCG64DXSM, NumPy's recommended generator, as functions that inline into a kernel.

Its state is a 128-bit linear congruence, held here as (high, low) words. That makes a jump to any
position cheap, which is why a stream gives the same values however it is cut up.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from variates.sampling.streams import PCG_MULTIPLIER
from variates.support.jit import inner_kernel, kernel, lowered_by

Wide = tuple[np.uint64, np.uint64]

_MULTIPLIER = np.uint64(PCG_MULTIPLIER)
_ZERO, _ONE = np.uint64(0), np.uint64(1)


def _lower_multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    """`_multiply_add` in LLVM's own wide integers."""
    pair, word, wide = types.UniTuple(types.uint64, 2), ir.IntType(64), ir.IntType(128)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def join(value: Any) -> Any:
            high, low = (builder.zext(builder.extract_value(value, i), wide) for i in (0, 1))
            return builder.or_(builder.shl(high, wide(64)), low)

        a, b, c = map(join, arguments)
        result = builder.add(builder.mul(a, b), c)
        halves = builder.trunc(builder.lshr(result, wide(64)), word), builder.trunc(result, word)
        return context.make_tuple(builder, pair, halves)

    return pair(pair, pair, pair), emit


@lowered_by(_lower_multiply_add)
def _multiply_add(a: Wide, b: Wide, c: Wide) -> Wide:
    """The result of a * b + c modulo 2^128."""
    x, y, z = (int(high) << 64 | int(low) for high, low in (a, b, c))
    high, low = divmod((x * y + z) % 2**128, 2**64)
    return np.uint64(high), np.uint64(low)


@kernel(_nrt=False, no_cpython_wrapper=True)
def seek(key: np.ndarray, position: int) -> tuple[Wide, Wide]:
    """The state after `position` steps, by repeated squaring, and the increment."""
    state, increment = (key[0], key[1]), (key[2], key[3] | _ONE)
    factor, term = (_ZERO, _MULTIPLIER), increment
    while position:
        if position & 1:
            state = _multiply_add(state, factor, term)
        term = _multiply_add(term, factor, term)
        factor = _multiply_add(factor, factor, (_ZERO, _ZERO))
        position >>= 1
    return state, increment


@inner_kernel
def step(state: Wide, increment: Wide) -> tuple[np.uint64, Wide]:
    """64 random bits, and the next state."""
    high, low = state
    bits = (high ^ (high >> np.uint64(32))) * _MULTIPLIER
    bits = (bits ^ (bits >> np.uint64(48))) * (low | _ONE)
    return bits, _multiply_add(state, (_ZERO, _MULTIPLIER), increment)


@inner_kernel
def to_uniform(bits: np.uint64) -> float:
    """The leading 53 bits as an odd multiple of 2^-53, which is never 0 or 1."""
    return float(np.int64((bits >> np.uint64(11)) | _ONE)) * 2.0**-53

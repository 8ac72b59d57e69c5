"""Where an absorbing chain is at time x, to full relative accuracy however stiff it is.

Time is cut into cells. The state at the start of a cell comes from repeated squares of one cell's
transition matrix, and uniformisation covers the rest. Every number is a sum of products of
probabilities, so nothing cancels; and each square has its rows scaled back to a sum of 1, which
keeps rounding from compounding. The same steps run on logarithms where probabilities underflow.
"""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from variates.distributions.numerics.absorbing_chain import AbsorbingChain
from variates.support.arrays import Floats

Quantity = Literal["cdf", "sf", "pdf"]

_TAYLOR_TERMS = 20  # enough for a step in which about one jump happens
_BATCH = 2**18  # numbers in one work array
_MOST_JUMPS = 32  # expected in one cell: longer cells need fewer squares, but more Poisson terms


class Arithmetic(NamedTuple):
    """The operations on probabilities, which are held as they are or as logarithms."""

    encode: Callable[[Floats], Floats]
    exp: Callable[[Floats], Floats]  # encode(exp(x))
    plus: np.ufunc
    times: np.ufunc
    over: np.ufunc
    product: Callable[[Floats, Floats], Floats]
    spent: float  # once every phase is this unlikely, further squares tell nothing new


def _log_product(left: Floats, right: Floats) -> Floats:
    from variates.distributions.numerics.log_product import log_product

    return log_product(np.ascontiguousarray(left), np.ascontiguousarray(right.T))


PLAIN = Arithmetic(np.positive, np.exp, np.add, np.multiply, np.divide, np.matmul, 0.0)
LOGARITHMIC = Arithmetic(
    np.log, np.positive, np.logaddexp, np.add, np.subtract, _log_product, -1e19
)


class TransientSolution:
    """The transient solution start exp(Qx), by uniformisation with scaling and squaring.

    `start` has one more item than the chain has phases: the last is for absorption.
    """

    def __init__(self, chain: AbsorbingChain, start: Floats, arithmetic: Arithmetic) -> None:
        self._arithmetic = arithmetic
        self._start = arithmetic.encode(start)
        size = chain.exits.size
        self._rate = float(chain.rates.max())
        # The uniformised chain jumps at that one rate, by the matrix I + Q / rate.
        self._jump = np.diag(np.append(self._rate - chain.rates, self._rate))
        self._jump[:-1] += np.column_stack([chain.moves, chain.exits])
        self._jump /= self._rate
        # A power of two, so that a time splits into cells and a remainder without rounding.
        self._cell = 2.0 ** math.floor(math.log2(min(size + 1, _MOST_JUMPS) / self._rate))
        jumps = self._rate * self._cell
        absorbed = np.eye(size + 1)[-1]
        rewards = np.column_stack([absorbed, 1 - absorbed, np.append(chain.exits, 0)])
        after = [arithmetic.encode(rewards)]
        jump = arithmetic.encode(self._jump)
        for _ in range(size + 3 * math.ceil(jumps) + _TAYLOR_TERMS):
            after.append(arithmetic.product(jump, after[-1]))
        # For each quantity, its value from each state (rows) after each number of jumps (columns).
        by_quantity = np.stack(after, axis=2).swapaxes(0, 1).copy()
        self._after_jumps = dict(zip(("cdf", "sf", "pdf"), by_quantity, strict=True))
        self._squares = [self._one_cell(jumps)]

    def __call__(self, quantity: Quantity, x: Floats) -> Floats:
        rewards = self._after_jumps[quantity]
        horizon = self._reach(float(x.max()))
        batches = np.array_split(np.minimum(x, horizon), 1 + x.size * rewards.shape[1] // _BATCH)
        values = np.concatenate([self._evaluate(rewards, batch) for batch in batches])
        if quantity == "cdf":
            return values
        # Past the horizon a plain tail is 0, and its logarithm is proportional to x.
        return np.where((x > horizon) & (values < 0), values * (x / horizon), values)

    def _evaluate(self, rewards: Floats, x: Floats) -> Floats:
        """Cross the whole cells by their binary digits, and the rest by a Poisson sum of jumps."""
        encode, exp, plus, times, _, product, _ = self._arithmetic
        whole, remainder = np.divmod(x, self._cell)
        cells, index = np.unique(whole, return_inverse=True)
        states = np.tile(self._start, (cells.size, 1))
        for square in self._squares[: math.frexp(cells[-1])[1]]:
            cells, digits = np.divmod(cells, 2)
            odd = np.flatnonzero(digits)
            states[odd] = product(states[odd], square)
        jumps = self._rate * remainder
        poisson = np.empty((rewards.shape[1], x.size))
        poisson[0] = exp(-jumps)
        poisson[1:] = encode(jumps / np.arange(1, len(poisson))[:, None])
        times.accumulate(poisson, out=poisson)
        return plus.reduce(times(poisson, product(states, rewards).T[:, index], out=poisson))

    def _one_cell(self, jumps: float) -> Floats:
        """Halve until even a path through every phase makes about one jump a step."""
        encode, _, plus, _, _, product, _ = self._arithmetic
        halvings = math.ceil(math.log2(len(self._jump) + jumps))
        identity = matrix = encode(np.eye(len(self._jump)))
        for term in range(_TAYLOR_TERMS, 0, -1):  # the Taylor series, by Horner's rule
            factor = encode(self._jump * (jumps / 2**halvings / term))
            matrix = plus(identity, product(factor, matrix))
        for _ in range(halvings):
            matrix = self._squared(matrix)
        return matrix

    def _squared(self, matrix: Floats) -> Floats:
        square = self._arithmetic.product(matrix, matrix)
        return self._arithmetic.over(square, self._arithmetic.plus.reduce(square, axis=1)[:, None])

    def _reach(self, x: float) -> float:
        """Square until x is covered or the chain is spent. Return how far the squares go."""
        squares = list(self._squares)  # a copy, because threads may share this object
        span = self._cell * 2.0 ** (len(squares) - 1)
        while span < x and squares[-1][:, :-1].max() > self._arithmetic.spent:
            squares.append(self._squared(squares[-1]))
            span *= 2
        if len(squares) > len(self._squares):
            self._squares = squares
        return span

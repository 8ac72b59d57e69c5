"""Four ways to the r-th moment of the M/G/1 busy period, for r >= 2.

They only add and multiply, and divide by whole numbers, so the same code serves fractions,
decimals and polynomials. No term is negative, so nothing cancels. Each takes the arrival `rate`,
`stretch` = 1 / (1 - load), and the service moments `mu`, with `mu[k]` = E[S^k].

The transform B satisfies B(s) = S(h(s)), where h(s) = s + rate (1 - B(s)). Signs aside, the
derivatives of h at 0 are `stretch` and then `rate` times the busy period's own moments.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from math import comb, factorial, prod
from typing import Any

Number = Any


def lagrange(r: int, rate: Number, stretch: Number, mu: Sequence[Number]) -> Number:
    """The closed form that Lagrange inversion gives."""
    return sum(
        count * rate ** (k - 1) * stretch ** (r + k) * prod(mu[j + 1] ** n for j, n in parts)
        for count, k, parts in lagrange_terms(r)
    )


def lagrange_terms(r: int) -> Iterator[tuple[int, int, list[tuple[int, int]]]]:
    """For each partition of r - 1: its coefficient, its number of parts, and the parts."""
    for parts in integer_partitions(r - 1):
        k = sum(n for _, n in parts)
        symmetries = prod(factorial(n) * factorial(j + 1) ** n for j, n in parts)
        yield factorial(r - 1 + k) // symmetries, k, parts


def takacs(r: int, rate: Number, stretch: Number, mu: Sequence[Number]) -> Number:
    """Takács' formula: derivative r - 1 of an r-th power, by Miller's recurrence for powers."""
    series = [mu[j + 1] * stretch / factorial(j + 1) for j in range(r)]
    power: list[Number] = [None]  # of (1 - rate Σ series[j] s^j)^-r, each divided by the rate
    for n in range(1, r):
        earlier = sum((n + (r - 1) * j) * series[j] * power[n - j] for j in range(1, n))
        power.append(r * series[n] + rate * earlier / n)
    return factorial(r - 1) * stretch**r * power[-1]


def differentiation(r: int, rate: Number, stretch: Number, mu: Sequence[Number]) -> Number:
    """Differentiate the equation r times, and solve for the highest derivative each time."""
    chain = chain_rule(r, rate, stretch, mu)
    return stretch * sum(mu[k] * chain[k] for k in range(2, r + 1))


def chain_rule(r: int, rate: Number, stretch: Number, mu: Sequence[Number]) -> list[Number]:
    """For k = 0..r, what multiplies the k-th derivative of f in the r-th of f(h(s)), at 0."""
    rows = [[1], [0, stretch]]  # rows[n][1] is the n-th derivative of h
    for n in range(2, r + 1):
        row = [
            sum(comb(n - 1, j - 1) * rows[j][1] * rows[n - j][k - 1] for j in range(1, n - k + 2))
            for k in range(2, n + 1)
        ]
        moment = stretch * sum(mu[k] * term for k, term in enumerate(row, 2))
        rows.append([0, rate * moment, *row])
    return rows[r]


def partitions(r: int, rate: Number, stretch: Number, mu: Sequence[Number]) -> Number:
    """Drekic and Stafford's recursion: Faà di Bruno's formula, summed over integer partitions."""
    inner = [None, stretch]
    for n in range(2, r + 1):
        moment = stretch * sum(
            _set_partitions(n, parts) * mu[k] * prod(inner[j] ** times for j, times in parts)
            for parts in integer_partitions(n)
            if (k := sum(times for _, times in parts)) > 1
        )
        inner.append(rate * moment)
    return moment


def integer_partitions(total: int, largest: int | None = None) -> Iterator[list[tuple[int, int]]]:
    """Each way to write `total` as a sum, as pairs of a part and how often it occurs."""
    for part in range(min(total, largest or total), 1, -1):
        for times in range(1, total // part + 1):
            for rest in integer_partitions(total - part * times, part - 1):
                yield [(part, times), *rest]
    yield [(1, total)] if total else []


def _set_partitions(size: int, parts: list[tuple[int, int]]) -> int:
    """In how many ways a set splits into blocks of these sizes."""
    return factorial(size) // prod(factorial(n) * factorial(j) ** n for j, n in parts)

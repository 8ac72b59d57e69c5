"""Four ways to the r-th moment of the M/G/1 busy period, for r >= 2.

They only add and multiply, and divide by whole numbers, so the same code serves fractions,
decimals and polynomials. No term is negative, so nothing cancels. Each takes the arrival `rate`,
`stretch` = 1 / (1 - load), and the service moments `mu`, with `mu[k]` = E[S^k].

Kendall's equation for the transform is B(s) = S(h(s)), where h(s) = s + rate (1 - B(s)). Signs
aside, the derivatives of h at 0 are `stretch` and then `rate` times the busy period's own moments.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from math import comb, factorial, prod
from typing import Any

Number = Any  # a fraction, a decimal or a polynomial
Partition = list[tuple[int, int]]  # each part j, with the number of times n that it occurs


def lagrange(r: int, rate: Number, stretch: Number, mu: Sequence[Number]) -> Number:
    """The closed form that Lagrange inversion gives.

    It sums over the partitions of r - 1, each with k parts, n_j of them of size j:

        E[B^r] = Σ (r - 1 + k)! rate^(k-1) stretch^(r+k) Π mu_(j+1)^n_j / (n_j! (j + 1)!^n_j)
    """
    return sum(
        count * rate ** (k - 1) * stretch ** (r + k) * prod(mu[j + 1] ** n for j, n in parts)
        for count, k, parts in lagrange_terms(r)
    )


def lagrange_terms(r: int) -> Iterator[tuple[int, int, Partition]]:
    """For each partition of r - 1: its coefficient, its number of parts, and the parts."""
    for parts in integer_partitions(r - 1):
        k = sum(n for _, n in parts)
        symmetries = prod(factorial(n) * factorial(j + 1) ** n for j, n in parts)
        yield factorial(r - 1 + k) // symmetries, k, parts


def takacs(r: int, rate: Number, stretch: Number, mu: Sequence[Number]) -> Number:
    """Takács' formula: derivative r - 1 of an r-th power, by Miller's recurrence for powers.

    With g(s) = Σ mu_(j+1) s^j / (j + 1)! over j >= 1, E[B^r] is (r - 1)! stretch^r / rate times
    the coefficient of s^(r-1) in (1 - rate stretch g(s))^-r.
    """
    series = [mu[j + 1] * stretch / factorial(j + 1) for j in range(r)]
    # The power's coefficients from s¹ on, each over the rate, which a polynomial cannot divide by.
    power: dict[int, Number] = {}
    for n in range(1, r):
        earlier = sum((n + (r - 1) * j) * series[j] * power[n - j] for j in range(1, n))
        power[n] = r * series[n] + rate * earlier / n
    return factorial(r - 1) * stretch**r * power[r - 1]


def differentiation(r: int, rate: Number, stretch: Number, mu: Sequence[Number]) -> Number:
    """Differentiate the equation r times, and solve for the highest derivative each time."""
    chain = chain_rule(r, rate, stretch, mu)
    return stretch * sum(mu[k] * chain[k] for k in range(2, r + 1))


def chain_rule(r: int, rate: Number, stretch: Number, mu: Sequence[Number]) -> list[Number]:
    """For k = 0..r, what multiplies the k-th derivative of f in the r-th of f(h(s)), at 0.

    These are the partial Bell polynomials B(r, k) in the derivatives h_j, by their recurrence
    B(n, k) = Σ C(n - 1, j - 1) h_j B(n - j, k - 1), where B(j, 1) = h_j (Comtet 1974).
    """
    bell = [[1], [0, stretch]]
    for n in range(2, r + 1):
        row = [
            sum(comb(n - 1, j - 1) * bell[j][1] * bell[n - j][k - 1] for j in range(1, n - k + 2))
            for k in range(2, n + 1)
        ]
        moment = stretch * sum(mu[k] * term for k, term in enumerate(row, 2))
        bell.append([0, rate * moment, *row])
    return bell[r]


def partitions(r: int, rate: Number, stretch: Number, mu: Sequence[Number]) -> Number:
    """Drekic and Stafford's recursion (2002): Faà di Bruno's formula, over integer partitions."""
    derivatives: dict[int, Number] = {1: stretch}  # of h
    for order in range(2, r + 1):
        total: Number = 0
        for parts in integer_partitions(order):
            k = sum(n for _, n in parts)
            if k > 1:  # the term with one part holds the moment that is solved for
                product = prod(derivatives[j] ** n for j, n in parts)
                total += _set_partitions(order, parts) * mu[k] * product
        moment = stretch * total
        derivatives[order] = rate * moment
    return moment


def integer_partitions(total: int, largest: int | None = None) -> Iterator[Partition]:
    """Each way to write `total` as a sum of parts up to `largest`, the greatest first."""
    for part in range(min(total, largest or total), 1, -1):
        for times in range(1, total // part + 1):
            for rest in integer_partitions(total - part * times, part - 1):
                yield [(part, times), *rest]
    yield [(1, total)] if total else []


def _set_partitions(size: int, parts: Partition) -> int:
    """In how many ways a set splits into blocks of these sizes."""
    return factorial(size) // prod(factorial(n) * factorial(j) ** n for j, n in parts)

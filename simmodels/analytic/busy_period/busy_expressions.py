"""The busy period's formulas as SymPy expressions. SymPy is slow to load, so import this late."""

import functools
from collections.abc import Callable

import sympy

from simmodels.analytic.busy_period import busy_formulas
from simmodels.analytic.busy_period.busy_formulas import Number


def closed_form(r: int) -> sympy.Expr:
    """`busy_formulas.lagrange` as an expression, for r >= 2.

    Nothing in it can simplify, so we spare SymPy the attempt and only sort it as SymPy would.
    """
    rate, rho, *mu = sympy.symbols(f"lambda rho mu_:{r + 1}")
    power, idle = functools.cache(sympy.Pow), 1 - rho
    terms = [
        (count, {power(rate, k - 1), power(idle, -r - k), *(power(mu[j + 1], n) for j, n in parts)})
        for count, k, parts in busy_formulas.lagrange_terms(r)
    ]
    distinct = set().union(*(factors for _, factors in terms)) - {1}
    ordered = sorted(distinct, key=functools.cmp_to_key(sympy.Basic.compare))
    rank = {factor: place for place, factor in enumerate(ordered)}
    rows = sorted((len(f - {1}), count, sorted(rank[x] for x in f - {1})) for count, f in terms)
    products = (
        sympy.Mul(count, *(ordered[place] for place in places), evaluate=count == 1)
        for _, count, places in rows
    )
    return sympy.Add(*products, evaluate=False)


def expand(formula: Callable[..., Number], r: int, *letters: str) -> sympy.Expr:
    """Run the formula on sparse polynomials, which collect like terms at once and never swell."""
    names = ["lambda", "stretch", *(f"{letter}_{k}" for letter in letters for k in range(1, r + 1))]
    ring, rate, stretch, *moments = sympy.ring(list(map(sympy.Symbol, names)), sympy.QQ)
    lists = [[ring.one, *moments[start : start + r]] for start in range(0, len(moments), r)]
    symbols = [ring.symbols[0], 1 / (1 - sympy.Symbol("rho")), *ring.symbols[2:]]
    return formula(rate, stretch, *lists).as_expr(*symbols)

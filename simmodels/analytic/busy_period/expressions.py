"""The busy period's formulas as SymPy expressions. SymPy is slow to load, so import this late."""

import functools
from collections.abc import Callable

import sympy

from simmodels.analytic.busy_period import formulas
from simmodels.analytic.busy_period.formulas import Number


def closed_form(r: int) -> sympy.Expr:
    """`formulas.lagrange` as an expression, for r >= 2.

    Nothing in it can simplify, so we spare SymPy the attempt and only sort it as SymPy would.
    """
    rate, rho, *mu = sympy.symbols(f"lambda rho mu_:{r + 1}")
    idle = 1 - rho
    power = functools.cache(sympy.Pow)
    terms = []
    for coefficient, k, parts in formulas.lagrange_terms(r):
        factors = {power(rate, k - 1), power(idle, -r - k)}
        factors.update(power(mu[j + 1], n) for j, n in parts)
        terms.append((coefficient, factors - {1}))
    return _sum_in_canonical_order(terms)


def _sum_in_canonical_order(terms: list[tuple[int, set[sympy.Expr]]]) -> sympy.Expr:
    """The sum of products that SymPy would build, for a coefficient and the factors of each.

    SymPy's comparison is slow, so the few distinct factors are ranked once, and ranks are sorted.
    """
    distinct = set().union(*(factors for _, factors in terms))
    ordered = sorted(distinct, key=functools.cmp_to_key(sympy.Basic.compare))
    rank_of = {factor: rank for rank, factor in enumerate(ordered)}
    ranked = [
        (len(factors), coefficient, sorted(rank_of[factor] for factor in factors))
        for coefficient, factors in terms
    ]
    products = [
        # Only evaluation drops a coefficient of 1.
        sympy.Mul(coefficient, *(ordered[rank] for rank in ranks), evaluate=coefficient == 1)
        for _, coefficient, ranks in sorted(ranked)
    ]
    return sympy.Add(*products, evaluate=False)


def expand(formula: Callable[..., Number], r: int, *letters: str) -> sympy.Expr:
    """Run the formula on sparse polynomials, which collect like terms at once and never swell.

    Each of the `letters` names the moments of one time, as "mu" does mu_1 to mu_r.
    """
    moment_symbols = [sympy.Symbol(f"{letter}_{k}") for letter in letters for k in range(1, r + 1)]
    rate_symbol, stretch_symbol, rho = sympy.symbols("lambda stretch rho")
    ring, rate, stretch, *moments = sympy.ring(
        [rate_symbol, stretch_symbol, *moment_symbols], sympy.QQ
    )
    by_letter = [[ring.one, *moments[start : start + r]] for start in range(0, len(moments), r)]
    polynomial = formula(rate, stretch, *by_letter)
    return polynomial.as_expr(rate_symbol, 1 / (1 - rho), *moment_symbols)

"""The constants of a script, which a setting can replace.

    NUM_DOCTORS = 2                              NUM_DOCTORS
    class g: mean_gap = 5                        g.mean_gap
    PARAMS = {"beds": 10}                        PARAMS, and PARAMS.beds
    desk = simpy.Resource(env, capacity=3)       desk.capacity
    def main(days=7): beds = 10                  main.days, and main.beds

What `__init__` sets goes by the name of its class. Within a function, only literals count.
"""

from __future__ import annotations

import ast
from collections.abc import Iterator
from typing import Any, NamedTuple

from simmodels.scripts.call_sites import last_name


class Constant(NamedTuple):
    """An expression that a setting of this name replaces."""

    name: str
    value: ast.expr
    is_local: bool  # to a function


def constants(node: ast.AST, scope: str = "", is_local: bool = False) -> Iterator[Constant]:
    """Those in and below this node, in the order of the source."""
    match node:
        case ast.ClassDef(name=name):
            scope = f"{scope}{name}."
        case ast.FunctionDef(name=name, args=arguments):
            scope = scope if name == "__init__" else f"{scope}{name}."
            is_local = name != "__init__"
            positional = zip(arguments.args[::-1], arguments.defaults[::-1], strict=False)
            keywords = zip(arguments.kwonlyargs, arguments.kw_defaults, strict=True)
            for argument, default in (*positional, *keywords):
                if default and literal(default) is not None:
                    yield Constant(scope + argument.arg, default, is_local)
            for statement in node.body:
                for found in constants(statement, scope, is_local):
                    if literal(found.value) is not None:
                        yield found
            return
        case ast.Assign(targets=[target], value=value):
            yield from _assigned(target, value, scope, is_local)
        case ast.AnnAssign(target=target, value=ast.expr() as value):
            yield from _assigned(target, value, scope, is_local)
    for child in ast.iter_child_nodes(node):
        if not isinstance(child, ast.expr):
            yield from constants(child, scope, is_local)


def literal(node: ast.expr) -> Any:
    """The value of a literal, or of arithmetic on literals, and else None."""
    if any(isinstance(part, ast.Name | ast.Call | ast.Lambda) for part in ast.walk(node)):
        return None
    try:
        return eval(compile(ast.Expression(node), "", "eval"), {})
    except Exception:
        return None


def _assigned(target: ast.expr, value: ast.expr, scope: str, is_local: bool) -> Iterator[Constant]:
    match target, value:
        case ast.Tuple(elts=targets), ast.Tuple(elts=values) if len(targets) == len(values):
            for pair in zip(targets, values, strict=True):
                yield from _assigned(*pair, scope, is_local)
        case ast.Name() | ast.Attribute(), _:
            text = ast.unparse(target)
            parts = (part for part in ast.walk(value) if last_name(part) == last_name(target))
            if not any(ast.unparse(part) == text for part in parts):  # as in `n = n + 1`
                yield from _with_entries(scope + text.removeprefix("self."), value, is_local)


def _with_entries(name: str, value: ast.expr, is_local: bool) -> Iterator[Constant]:
    yield Constant(name, value, is_local)
    if isinstance(value, ast.Dict):
        for key, entry in zip(value.keys, value.values, strict=True):
            if isinstance(key, ast.Constant):
                yield from _with_entries(f"{name}.{key.value!s}", entry, is_local)
    elif isinstance(value, ast.Call):
        for keyword in value.keywords:
            if keyword.arg and literal(keyword.value) is not None:
                yield Constant(f"{name}.{keyword.arg}", keyword.value, is_local)

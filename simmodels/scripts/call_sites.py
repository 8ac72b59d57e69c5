"""The name that a script gives to the result of each call, read from its syntax tree.

    consult = max(0, random.gauss(10, 3))            both calls are "consult"
    self.beds = [simpy.Resource(env) for ...]        "beds", as one of many
    yield env.timeout(self.gap.sample())             "gap"
    yield env.timeout(random.expovariate(rate))      the name of the function around it

No name holds a line number, so two versions of a script share their random numbers.
"""

from __future__ import annotations

import ast
import random
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

Position: TypeAlias = tuple[int | None, int | None]  # the line and column where a call ends

_DRAWING = {*random.__all__, *np.random.__all__, *dir(np.random.Generator), "rvs"} - {"__init__"}
_SAMPLING = ("sample", "rvs", "draw")  # methods that say less than the name of their object
_MODULES = ("random", "numpy", "np", "rng", "self")
_MANY = ast.List, ast.Tuple, ast.Dict, ast.ListComp, ast.DictComp, ast.GeneratorExp


class CallSite(NamedTuple):
    """One call in the source."""

    label: str  # "consult"
    name: str  # "patient.consult", with "#2" if several statements there have that label
    helper: str  # what is called, unless that is a library's drawing function
    call: ast.Call
    holder: str  # the code of the variable that takes it, if any
    is_many: bool  # whether as one of many, in a list or a dict
    is_returned: bool  # if so, the caller has a better name for it

    @property
    def aliases(self) -> set[str]:
        """What a user may call it."""
        return {self.label, self.name, self.name.partition("#")[0], self.helper} - {""}


def call_sites(tree: ast.Module) -> dict[Position, CallSite]:
    """Every call."""
    sites = {}
    namesakes: dict[tuple[str, str], list[ast.AST]] = defaultdict(list)
    for call, parents in _calls(tree, []):
        site = _site(call, parents)
        statement = next(node for node in parents if isinstance(node, ast.stmt))
        # A call of the function `arrivals` is no namesake of an unnamed draw within it.
        statements = namesakes[site.name, site.label if site.label == site.helper else ""]
        if statement not in statements:
            statements.append(statement)
        sites[call.end_lineno, call.end_col_offset] = site, len(statements), statements
    return {
        at: site._replace(name=f"{site.name}#{number}") if len(statements) > 1 else site
        for at, (site, number, statements) in sites.items()
    }


def last_name(node: ast.AST) -> str:
    """The "b" of `a.b`, `a["b"]`, `b[i]` or `b()`."""
    match node:
        case ast.Name(id=name) | ast.Attribute(attr=name):
            return name
        case ast.Subscript(slice=ast.Constant(value=str(key))):
            return key
        case ast.Subscript(value=inner) | ast.Call(func=inner) | ast.Tuple(elts=[inner, *_]):
            return last_name(inner)
    return ""


def _calls(node: ast.AST, parents: list[ast.AST]) -> Iterator[tuple[ast.Call, list[ast.AST]]]:
    """Each call with the nodes around it, innermost first."""
    if isinstance(node, ast.Call):
        yield node, parents
    for child in ast.iter_child_nodes(node):
        yield from _calls(child, [node, *parents])


def _site(call: ast.Call, parents: list[ast.AST]) -> CallSite:
    scopes = [node for node in parents if isinstance(node, ast.FunctionDef | ast.ClassDef)]
    path = [scope.name for scope in reversed(scopes) if scope.name != "__init__"]
    target, is_many = _target(call, parents)
    helper = _helper(call)
    label = target if isinstance(target, str) else last_name(target) if target else ""
    if own := label or helper or ("" if path else last_name(call) or "call"):
        path.append(own)
    is_passed_on = isinstance(target, ast.Return | ast.Lambda) or helper == "__init__"
    if scopes and isinstance(target, ast.Name) and isinstance(scopes[0], ast.FunctionDef):
        is_passed_on = _returns(scopes[0], target.id)
    if isinstance(target, ast.Subscript) and not isinstance(target.slice, ast.Constant):
        target, is_many = target.value, True
    holder = ast.unparse(target) if isinstance(target, ast.Name | ast.Attribute) else ""
    return CallSite(path[-1], ".".join(path), helper, call, holder, is_many, is_passed_on)


def _target(node: ast.AST, parents: list[ast.AST]) -> tuple[ast.AST | str | None, bool]:
    """Where the node's value goes, and whether as one of many."""
    is_many = False
    for parent in parents:
        match parent:
            case ast.Call() if last_name(parent) in ("timeout", "Timeout", "process"):
                break
            case ast.Yield() | ast.YieldFrom():
                break
            case ast.keyword(arg=str(keyword)) if keyword != "delay":
                return keyword, is_many
            case ast.Call(func=ast.Attribute(attr="append", value=target)):
                return target, True
            case ast.Dict(keys=keys, values=values) if node in values:
                key = keys[values.index(node)]
                if isinstance(key, ast.Constant) and isinstance(key.value, str):
                    return key.value, is_many
            case ast.Tuple(elts=values):
                match parents[parents.index(parent) + 1]:
                    case ast.Assign(targets=[ast.Tuple(elts=names)]) if len(names) == len(values):
                        return names[values.index(node)], is_many  # type: ignore[arg-type]
            case ast.Assign(targets=[target, *_]):
                return target, is_many
            case ast.AnnAssign(target=target) | ast.AugAssign(target=target):
                return target, is_many
            case ast.Return() | ast.Lambda():
                return parent, is_many
            case ast.stmt():
                break
        is_many = is_many or isinstance(parent, _MANY)
        node = parent
    return None, is_many


def _helper(call: ast.Call) -> str:
    name = last_name(call)
    if name in _SAMPLING and isinstance(call.func, ast.Attribute):
        owner = last_name(call.func.value)
        return "" if owner in _MODULES else owner
    return "" if name in _DRAWING else name


def _returns(function: ast.FunctionDef, variable: str) -> bool:
    """Whether the function's result is this variable, perhaps scaled, rounded or bounded."""

    def rests_on_it(node: ast.AST | None) -> bool:
        if node is None or isinstance(node, _MANY) or last_name(node)[:1].isupper():
            return False  # a collection or a new object holds other things too
        if isinstance(node, ast.Name):
            return node.id == variable
        return any(map(rests_on_it, ast.iter_child_nodes(node)))

    nodes = list(ast.walk(function))
    is_process = any(isinstance(node, ast.Yield | ast.YieldFrom) for node in nodes)
    return not is_process and any(isinstance(n, ast.Return) and rests_on_it(n.value) for n in nodes)

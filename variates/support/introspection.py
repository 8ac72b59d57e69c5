"""What a function's code refers to."""

from collections.abc import Callable
from types import CodeType, FunctionType, ModuleType
from typing import Any


def package_of(module_name: object) -> str:
    """The first part of a dotted name."""
    return str(module_name).partition(".")[0]


def named_by(function: FunctionType, look_in: Callable[[ModuleType], bool]) -> list[Any]:
    """The globals that a function names, and what it names in the chosen modules among them."""
    names = _names_in(function.__code__)
    named = []
    scopes = [function.__globals__]
    for scope in scopes:
        for name in sorted(names & scope.keys()):
            value = scope[name]
            if type(value) is not ModuleType:
                named.append(value)
            elif look_in(value) and not any(vars(value) is known for known in scopes):
                scopes.append(vars(value))
    return named


def _names_in(code: CodeType) -> set[str]:
    inner = (constant for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*map(_names_in, inner))

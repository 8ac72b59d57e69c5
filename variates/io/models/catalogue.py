"""What an expression or a model file may build. Nothing outside this catalogue is ever called.

To admit a new kind of value, add its subpackage to `_PACKAGES`. Every concrete `Value` class in
that package's `__all__` is then parsed, saved and loaded under its own name.
"""

import inspect
import reprlib
from collections.abc import Callable
from difflib import get_close_matches
from types import ModuleType
from typing import Any

from variates import distributions, processes
from variates.distributions import Distribution
from variates.distributions.value import Value
from variates.errors import InputError

_PACKAGES = [distributions, processes]

MOST_NESTING = 50  # far beyond any real model, and well within Python's limit on recursion
METHODS = ("scale", "shift", "truncate", "reflect", "round")  # what may follow a distribution

_LONGEST_NAME = 50  # the search for a similar name takes quadratic time


def exported_classes(*packages: ModuleType) -> dict[str, Callable[..., Value]]:
    """The concrete `Value` classes in the packages' `__all__`, by name."""
    exports = {name: getattr(package, name) for package in packages for name in package.__all__}
    return {
        name: item
        for name, item in exports.items()
        if inspect.isclass(item) and issubclass(item, Value) and not inspect.isabstract(item)
    }


FAMILIES = exported_classes(*_PACKAGES) | {"from_scipy": distributions.from_scipy}


def build(family: Any, arguments: list[Any], keywords: dict[str, Any]) -> Value:
    """Call the constructor that has this name."""
    if not isinstance(family, str) or family not in FAMILIES:
        raise InputError(f"no distribution is named {reprlib.repr(family)}; {_suggestion(family)}")
    return _call(family, FAMILIES[family], arguments, keywords)


def apply(base: Any, method: Any, arguments: list[Any], keywords: dict[str, Any]) -> Value:
    """Call one of `METHODS` on a distribution."""
    if not isinstance(base, Distribution) or method not in METHODS:
        raise InputError(
            f"cannot apply {reprlib.repr(method)}; a distribution takes {', '.join(METHODS)}"
        )
    return _call(method, getattr(base, method), arguments, keywords)


def _suggestion(unknown: Any) -> str:
    by_lower_case = {name.lower(): name for name in FAMILIES}
    close = get_close_matches(str(unknown)[:_LONGEST_NAME].lower(), by_lower_case, n=1)
    if close:
        return f"did you mean {by_lower_case[close[0]]}?"
    return f"use {', '.join(FAMILIES)}"


def _call(
    name: str, function: Callable[..., Value], arguments: list[Any], keywords: dict[str, Any]
) -> Value:
    """Call a function, so that any complaint names it, and wrong arguments show the right ones."""
    signature = inspect.signature(function)
    try:
        signature.bind(*arguments, **keywords)
    except TypeError as error:
        usage = (
            f"{p.name}=..." if p.kind is p.KEYWORD_ONLY else p.name
            for p in signature.parameters.values()
        )
        raise InputError(f"{name}: {error}; write {name}({', '.join(usage)})") from None
    try:
        return function(*arguments, **keywords)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None

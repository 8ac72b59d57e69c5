"""What an expression or a model file may build. Nothing outside this list is ever called."""

import inspect
import reprlib
from collections.abc import Callable
from difflib import get_close_matches
from typing import Any

from variates import distributions
from variates.distributions import Distribution
from variates.errors import InputError

MOST_NESTING = 50

FAMILIES: dict[str, Callable[..., Distribution]] = {
    name: getattr(distributions, name) for name in distributions.__all__ if name != "Distribution"
}
METHODS = ("scale", "shift", "truncate")


def build(family: Any, arguments: list[Any], keywords: dict[str, Any]) -> Distribution:
    if not isinstance(family, str) or family not in FAMILIES:
        by_lower_case = {name.lower(): name for name in FAMILIES}
        close = get_close_matches(str(family)[:50].lower(), by_lower_case, n=1)
        remedy = (
            f"did you mean {by_lower_case[close[0]]}?" if close else f"use {', '.join(FAMILIES)}"
        )
        raise InputError(f"no distribution is named {reprlib.repr(family)}; {remedy}")
    return _call(family, FAMILIES[family], arguments, keywords)


def apply(base: Any, method: Any, arguments: list[Any], keywords: dict[str, Any]) -> Distribution:
    if not isinstance(base, Distribution) or method not in METHODS:
        raise InputError(
            f"cannot apply {reprlib.repr(method)}; a distribution takes {', '.join(METHODS)}"
        )
    return _call(method, getattr(base, method), arguments, keywords)


def _call(
    name: str, function: Callable[..., Distribution], arguments: list[Any], keywords: dict[str, Any]
) -> Distribution:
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

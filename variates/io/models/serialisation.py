"""A value as plain JSON data, and back.

Numbers, strings, booleans, None and lists stand for themselves, and arrays become lists. The rest:

    a value           {"family": "Gamma", "parameters": {"shape": 2.0, "scale": 1.0}}
    its methods       "then": [{"method": "shift", "parameters": {"offset": 5.0}}], beside "family"
    infinity          "inf" or "-inf", since JSON has no such number
    the text "inf"    {"text": "inf"}
    a dict            {"dict": {"a": ..., "b": ...}}, so that "family" may be one of its keys
"""

import math
from typing import Any

import numpy as np

from variates.distributions import decomposition
from variates.distributions.scipy_adapter import SciPyDistribution
from variates.distributions.value import Value
from variates.errors import InputError
from variates.io.models import catalogue

TOO_DEEP = f"a model may nest at most {catalogue.MOST_NESTING} deep; flatten it"

_INFINITIES = ("inf", "-inf")
_ENTRIES = {"family": {"family", "parameters", "then"}, "method": {"method", "parameters"}}


def encode(value: Value, depth: int = 0) -> dict[str, Any]:
    """A value as JSON data. `depth` counts the values that it lies within."""
    if isinstance(value, decomposition.Derived):
        node = encode(value.parameters["base"], depth)
        calls = [
            {"method": method, "parameters": given}
            for method, given in decomposition.method_calls(value)
        ]
        return node | {"then": node.get("then", []) + calls}
    if depth > catalogue.MOST_NESTING:
        raise InputError(TOO_DEEP)
    family, parameters = _constructor_call(value)
    return {"family": family, "parameters": _encode_each(parameters, depth + 1)}


def _constructor_call(value: Value) -> tuple[str, dict[str, Any]]:
    """The name in the catalogue and the keywords that build this value."""
    name = type(value).__name__
    parameters = value.parameters
    if catalogue.FAMILIES.get(name) is type(value):
        return name, parameters
    if isinstance(value, SciPyDistribution) and isinstance(parameters["source"], str):
        source = parameters.pop("source")
        return "from_scipy", {"name": source, **parameters}
    raise InputError(
        f"{value!r} is not a family that a model file can name; "
        "pickle it, or fit a built-in family to it"
    )


def _encode_each(items: dict[str, Any], depth: int) -> dict[str, Any]:
    return {name: _encode_parameter(item, depth) for name, item in items.items()}


def _encode_parameter(item: Any, depth: int) -> Any:
    if isinstance(item, np.ndarray | np.generic):
        is_plain = item.dtype.kind in "biuf" and np.isfinite(item).all()
        return item.tolist() if is_plain else _encode_parameter(item.tolist(), depth)
    if isinstance(item, Value):
        return encode(item, depth)
    if isinstance(item, list | tuple):
        return [_encode_parameter(element, depth) for element in item]
    if isinstance(item, dict) and all(isinstance(name, str) for name in item):
        return {"dict": _encode_each(item, depth)}
    if isinstance(item, str):
        return {"text": item} if item in _INFINITIES else item
    if isinstance(item, float) and not math.isnan(item):
        return repr(item) if math.isinf(item) else item
    if item is None or isinstance(item, int):
        return item
    raise InputError(f"a model file cannot hold the parameter {item!r:.60}; pickle the model")


def decode(node: Any, depth: int = 0) -> Value:
    """The value that `encode` wrote. Any other data raise `InputError`."""
    if depth > catalogue.MOST_NESTING:
        raise InputError(TOO_DEEP)
    family, parameters = _decode_call(node, "family", depth)
    positional = [parameters.pop("name", None)] if family == "from_scipy" else []
    value = catalogue.build(family, positional, parameters)
    calls = node.get("then", [])
    if not isinstance(calls, list) or len(calls) >= catalogue.MOST_NESTING:
        raise InputError(f'"then" must be a list of fewer than {catalogue.MOST_NESTING} methods')
    for call in calls:
        method, parameters = _decode_call(call, "method", depth)
        value = catalogue.apply(value, method, [], parameters)
    return value


def _decode_call(node: Any, kind: str, depth: int) -> tuple[Any, dict[str, Any]]:
    """The name and the decoded parameters of a "family" or a "method"."""
    if not (isinstance(node, dict) and kind in node and isinstance(node.get("parameters"), dict)):
        raise InputError(f'expected an object with "{kind}" and "parameters"')
    if unknown := node.keys() - _ENTRIES[kind]:
        raise InputError(f"the entry {min(unknown)!r:.40} has no meaning beside {kind!r}")
    return node[kind], _decode_each(node["parameters"], depth + 1)


def _decode_each(items: dict[str, Any], depth: int) -> dict[str, Any]:
    return {name: _decode_parameter(item, depth) for name, item in items.items()}


def _decode_parameter(item: Any, depth: int) -> Any:
    if isinstance(item, list):
        if set(map(type, item)) <= {int, float}:  # a long sample needs no call for each number
            return item
        return [_decode_parameter(element, depth) for element in item]
    if not isinstance(item, dict):
        return float(item) if item in _INFINITIES else item
    if item.keys() == {"dict"} and isinstance(item["dict"], dict):
        return _decode_each(item["dict"], depth)
    if item.keys() == {"text"} and isinstance(item["text"], str):
        return item["text"]
    return decode(item, depth)

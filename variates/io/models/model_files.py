"""Model files: a distribution as versioned JSON, which reads back exactly.

{"format": "variates-model", "version": 1,
 "distribution": {"family": "Gamma", "parameters": {"shape": 2.0, "scale": 1.0},
                  "then": [{"method": "shift", "parameters": {"offset": 5.0}}]}}
"""

import json
import math
import os
from typing import Any

import numpy as np

from variates.distributions import Distribution, decomposition
from variates.distributions.affine import Affine
from variates.distributions.scipy_adapter import SciPyDistribution
from variates.distributions.truncated import Truncated
from variates.errors import InputError
from variates.io.models import catalogue
from variates.support.files import write_text

FORMAT, VERSION = "variates-model", 1
LARGEST_FILE = 2**30


def save(distribution: Distribution, path: str | os.PathLike[str]) -> None:
    document = {"format": FORMAT, "version": VERSION, "distribution": encode(distribution)}
    write_text(path, json.dumps(document, indent=1, allow_nan=False) + "\n")


def load(path: str | os.PathLike[str]) -> Distribution:
    """Read the model file that `Distribution.save` or `--save` wrote."""
    try:
        if os.path.getsize(path) > LARGEST_FILE:
            raise InputError(f"a model file may have at most {LARGEST_FILE:,} bytes")
        with open(path, "rb") as file:
            return _from_json(file.read(LARGEST_FILE))
    except OSError as error:
        raise InputError(f"cannot read {os.fspath(path)}: {error.strerror}") from error
    except InputError as error:
        raise InputError(f"{os.fspath(path)}: {error}") from None


def encode(value: Any, depth: int = 0) -> Any:
    """A distribution, or one of its parameters, as plain JSON data."""
    if isinstance(value, Affine | Truncated):
        node = encode(value.parameters["base"], depth)
        calls = [
            {"method": method, "parameters": given}
            for method, given in decomposition.method_calls(value)
        ]
        return node | {"then": node.get("then", []) + calls}
    if isinstance(value, Distribution):
        _limit(depth)
        family, parameters = _family(value), value.parameters
        if isinstance(value, SciPyDistribution):
            family, parameters = "from_scipy", {"name": parameters.pop("source"), **parameters}
        encoded = {name: encode(item, depth + 1) for name, item in parameters.items()}
        return {"family": family, "parameters": encoded}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [encode(item, depth) for item in value]
    return repr(value) if isinstance(value, float) and math.isinf(value) else value


def _family(distribution: Distribution) -> str:
    name = type(distribution).__name__
    if catalogue.FAMILIES.get(name) is type(distribution) or (
        isinstance(distribution, SciPyDistribution)
        and isinstance(distribution.parameters["source"], str)
    ):
        return name
    raise InputError(
        f"{distribution!r} is not a family that a model file can name; "
        "pickle it, or fit a built-in family to it"
    )


def _from_json(content: bytes) -> Distribution:
    try:
        document = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise InputError(f"this is not a model file, as it is not JSON ({error})") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f'this is not a model file, as it lacks "format": "{FORMAT}"')
    if (version := document.get("version")) != VERSION:
        raise InputError(
            f"its format version is {version!r:.20}, but this release reads version {VERSION}; "
            "upgrade variates"
        )
    return _decode(document.get("distribution"), depth=0)


def _decode(node: Any, depth: int) -> Distribution:
    _limit(depth)
    family, parameters = _entry(node, "family", depth)
    by_name = [parameters.pop("name", None)] if family == "from_scipy" else []
    distribution = catalogue.build(family, by_name, parameters)
    calls = node.get("then", [])
    if not isinstance(calls, list) or len(calls) >= catalogue.MOST_NESTING:
        raise InputError(f'"then" must be a list of fewer than {catalogue.MOST_NESTING} methods')
    for call in calls:
        method, parameters = _entry(call, "method", depth)
        distribution = catalogue.apply(distribution, method, [], parameters)
    return distribution


def _entry(node: Any, kind: str, depth: int) -> tuple[Any, dict[str, Any]]:
    """The name and the decoded parameters of a family or a method."""
    if (
        not isinstance(node, dict)
        or kind not in node
        or not isinstance(node.get("parameters"), dict)
    ):
        raise InputError(f'expected an object with "{kind}" and "parameters"')
    if unknown := node.keys() - {kind, "parameters"} - ({"then"} if kind == "family" else set()):
        raise InputError(f"the entry {min(unknown)!r:.40} has no meaning beside {kind!r}")

    def parameter(value: Any) -> Any:
        if isinstance(value, list):
            return [_decode(item, depth + 1) if isinstance(item, dict) else item for item in value]
        return float(value) if value in ("inf", "-inf") else value

    return node[kind], {name: parameter(value) for name, value in node["parameters"].items()}


def _limit(depth: int) -> None:
    if depth > catalogue.MOST_NESTING:
        raise InputError(f"a model may nest at most {catalogue.MOST_NESTING} deep; flatten it")

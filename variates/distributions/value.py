"""Distributions as values: one dict of parameters gives equality, `repr`, pickles and files."""

from abc import ABC
from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np


class Value(ABC):  # noqa: B024 - subclasses declare what is abstract
    """An immutable object that is wholly described by its constructor's keywords."""

    _positional = 0  # how many leading parameters `repr` writes without their names
    _key: Hashable = None
    _hash: int | None = None

    def __init__(self, **parameters: Any) -> None:
        self._parameters = parameters

    @property
    def parameters(self) -> dict[str, Any]:
        """The constructor's keywords: `type(d)(**d.parameters) == d`."""
        return dict(self._parameters)

    def __repr__(self) -> str:
        arguments = [
            literal(value) if place < self._positional else f"{name}={literal(value)}"
            for place, (name, value) in enumerate(self._parameters.items())
        ]
        return f"{type(self).__name__}({', '.join(arguments)})"

    def __str__(self) -> str:
        return repr(self)

    def __eq__(self, other: object) -> bool:
        if type(other) is not type(self):
            return False
        return self is other or (self._key or self._identity()) == (other._key or other._identity())

    def __hash__(self) -> int:
        if self._hash is None:
            try:  # plain numbers need no converting, which short runs would feel
                key = tuple(self._parameters.items())
                self._hash, self._key = hash(key), key
            except TypeError:
                self._hash = hash(self._identity())
        return self._hash

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(type(self), **self._parameters), ()

    def __deepcopy__(self, memo: dict[int, Any]) -> "Value":
        return self

    def _identity(self) -> Hashable:
        """Kept by hand, since `cached_property` takes a lock that short runs would feel."""
        if self._key is None:
            self._key = _hashable(self._parameters)
        return self._key


def literal(value: Any) -> str:
    """The shortest text that `variates.parse` reads back as this value."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(literal, value))}]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key!r}: {literal(item)}" for key, item in value.items()) + "}"
    return repr(value).removesuffix(".0")


def _hashable(value: Any) -> Hashable:
    if type(value) is float:
        return value
    if isinstance(value, np.ndarray):
        return value.shape, (value + 0.0).tobytes()  # adding 0.0 makes -0.0 equal to 0.0
    if isinstance(value, dict):
        return tuple(zip(value, map(_hashable, value.values()), strict=True))
    if isinstance(value, list | tuple):
        return tuple(map(_hashable, value))
    return value

"""Keeping private parameters out of what `help()`, tooltips and the API reference show.

A private field of a dataclass has to be a parameter of its constructor, because that is how
`dataclasses.replace` passes it on. It is still accepted, and only no longer listed.
"""

import inspect
from collections.abc import Iterable, Mapping
from typing import Any


class _Fields(dict[str, Any]):
    """All the fields of a dataclass, which print without the private ones."""

    def __repr__(self) -> str:
        return repr(_public(self))


def hide_private_parameters(exported: Iterable[object]) -> None:
    """In the classes among these, and in their bases."""
    for kind in {base for item in exported if isinstance(item, type) for base in item.__mro__}:
        own = vars(kind)
        if _has_private(getattr(own.get("__init__"), "__annotations__", ())):
            signature = inspect.signature(own["__init__"])
            shown = list(_public(signature.parameters).values())
            own["__init__"].__signature__ = signature.replace(parameters=shown)
        if _has_private(own.get("__dataclass_fields__", ())):  # `help()` prints these three
            listings = {
                "__dataclass_fields__": _Fields(own["__dataclass_fields__"]),
                "__annotations__": _public(inspect.get_annotations(kind)),
                "__match_args__": tuple(_public(dict.fromkeys(own["__match_args__"]))),
            }
            for name, listing in listings.items():
                setattr(kind, name, listing)


def _has_private(names: Iterable[str]) -> bool:
    return any(name.startswith("_") for name in names)


def _public(by_name: Mapping[str, Any]) -> dict[str, Any]:
    return {name: item for name, item in by_name.items() if not name.startswith("_")}

"""Reading the `model` argument of `fit`: a family, a component, a list of them, or text."""

import re
from collections.abc import Callable
from typing import Any

from variates.distributions import Distribution
from variates.errors import InputError
from variates.fitting.structures import families
from variates.fitting.structures.components import Component

_TERM = re.compile(r"\s*(?P<count>[1-9]\d?)?\s*(?P<family>\w+)\s*")


def components_of(model: Any) -> list[Component]:
    """One for each part of the model."""
    if isinstance(model, str):
        model = [family for term in model.split("+") for family in _named(term)]
    parts = list(model) if isinstance(model, list | tuple) else [model]
    if not parts:
        raise InputError("model is an empty list; name at least one family")
    return [part if isinstance(part, Component) else Component(part) for part in parts]


def _named(term: str) -> list[Callable[..., Distribution]]:
    """The families in text such as "2 Weibull"."""
    classes = {kind.__name__.lower(): kind for kind in families.by_class()}
    match = _TERM.fullmatch(term)
    if not match or match["family"].lower() not in classes:
        names = ", ".join(kind.__name__ for kind in classes.values())
        raise InputError(
            f"cannot read {term!r}; write a model like '2 Weibull + Gamma', of {names}"
        )
    return [classes[match["family"].lower()]] * int(match["count"] or 1)

"""The parts of a model that is yet to be fitted.

    Component(Weibull, shape=Free(1, 5)).shift(Free()).truncate(high=60)

reads like the distribution that it will become, with `Free` in place of each unknown number.
"""

from __future__ import annotations

import copy
import math
import re
import reprlib
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any

import numpy as np

from variates.distributions import Deterministic, Distribution
from variates.errors import InputError
from variates.fitting.structures.families import FORMULAS
from variates.fitting.structures.families.family import AnyFamily, Family, Role
from variates.support import checks

# The dots keep these apart from the names of any family's own parameters.
FACTOR, SHIFT, LOW, HIGH = ".scale", ".shift", ".truncate(low)", ".truncate(high)"
_STAGES = {FACTOR: 0, SHIFT: 1, LOW: 2, HIGH: 2}
_ROLES = {FACTOR: Role.SIZE, SHIFT: Role.LOWER_END, LOW: Role.LOWER_END, HIGH: Role.UPPER_END}


@dataclass(frozen=True)
class Free:
    """A number to be fitted, between optional bounds. Missing bounds come from the data."""

    low: float | None = None
    high: float | None = None
    _: KW_ONLY
    integer: bool = False

    def __post_init__(self) -> None:
        low = -math.inf if self.low is None else checks.real("low", self.low)
        high = math.inf if self.high is None else checks.real("high", self.high)
        if (np.ceil(low) > np.floor(high)) if self.integer else low > high:
            raise InputError(f"no value lies between low={low:g} and high={high:g}")


class Component:
    """A `family` with each parameter either a number or `Free`, as is any that is left out.

    The family is a class such as `Gamma`, or any function from keywords to a distribution, whose
    free parameters then need bounds. `weight` is the component's probability in a mixture.
    """

    def __init__(
        self,
        family: Callable[..., Distribution] | Distribution | Family,
        /,
        *,
        weight: float | Free | None = None,
        **parameters: float | Free,
    ) -> None:
        if isinstance(family, Deterministic) and not parameters:
            parameters = {"value": family.mean()}
            family = Deterministic
        given = {name: _setting(name, value) for name, value in parameters.items()}
        self.family = _family(family, given)
        self.settings: dict[str, float | Free] = {
            **dict.fromkeys(self.family.roles, Free()),
            **given,
        }
        self.weight = _weight_range(weight)

    def scale(self, factor: float | Free) -> Component:
        return self._with(FACTOR, factor)

    def shift(self, offset: float | Free) -> Component:
        return self._with(SHIFT, offset)

    def truncate(
        self, *, low: float | Free | None = None, high: float | Free | None = None
    ) -> Component:
        cut = self if low is None else self._with(LOW, low)
        return cut if high is None else cut._with(HIGH, high)

    def __repr__(self) -> str:
        settings = ", ".join(f"{name}={value}" for name, value in self.settings.items())
        return f"<Component {self.family.name}: {settings}>"

    # For the search

    @property
    def name(self) -> str:
        shifted = "shifted " if SHIFT in self.settings else ""
        cut = "truncated " if {LOW, HIGH} & self.settings.keys() else ""
        return cut + shifted + self.family.name

    @property
    def is_point(self) -> bool:
        return self.family is FORMULAS[Deterministic]

    def role(self, name: str) -> Role:
        return _ROLES.get(name) or self.family.roles.get(name, Role.UNKNOWN)

    def is_whole(self, name: str) -> bool:
        setting = self.settings[name]
        asked = isinstance(setting, Free) and setting.integer
        return asked or name in self.family.whole or (name in _ROLES and self.family.on_integers)

    def own(self, values: dict[str, Any]) -> dict[str, Any]:
        """Of the values of all the settings, those that the family itself takes."""
        return {name: value for name, value in values.items() if name not in _ROLES}

    def build(self, values: dict[str, float]) -> Distribution:
        built = self.family.build(**self.own(values))
        built = built.scale(values.get(FACTOR, 1)).shift(values.get(SHIFT, 0))
        return built.truncate(low=values.get(LOW), high=values.get(HIGH))

    def _with(self, name: str, value: float | Free) -> Component:
        if name in self.settings or any(_STAGES.get(n, 0) > _STAGES[name] for n in self.settings):
            raise InputError("apply scale(), shift() and truncate() in that order, each once")
        changed = copy.copy(self)
        changed.settings = self.settings | {name: _setting(name, value)}
        return changed


def components_of(model: Any) -> list[Component]:
    if isinstance(model, str):
        model = [family for term in model.split("+") for family in _named(term)]
    parts = list(model) if isinstance(model, list | tuple) else [model]
    if not parts:
        raise InputError("model is an empty list; name at least one family")
    return [part if isinstance(part, Component) else Component(part) for part in parts]


def _named(term: str) -> list[Callable[..., Distribution]]:
    """The families in text such as "2 Weibull"."""
    families = {family.__name__.lower(): family for family in FORMULAS}
    match = re.fullmatch(r"\s*([1-9]\d?)?\s*(\w+)\s*", term)
    if not match or match[2].lower() not in families:
        names = ", ".join(family.__name__ for family in FORMULAS)
        raise InputError(
            f"cannot read {term!r}; write a model like '2 Weibull + Gamma', of {names}"
        )
    return [families[match[2].lower()]] * int(match[1] or 1)


def _setting(name: str, value: Any) -> float | Free:
    if isinstance(value, tuple | list):
        raise InputError(f"{name} must be a number or Free; write bounds as Free(low, high)")
    return value if isinstance(value, Free) else checks.real(name, value)


def _weight_range(weight: float | Free | None) -> tuple[float, float]:
    if weight is None:
        return 0.0, 1.0
    low, high = (weight.low, weight.high) if isinstance(weight, Free) else (weight, weight)
    high = 1.0 if high is None else high
    return checks.probability("weight", low or 0.0), checks.probability("weight", high)


def _family(source: Any, given: dict[str, float | Free]) -> Family:
    if isinstance(source, Family):
        return source
    if isinstance(source, Distribution):
        if given:
            raise InputError("a finished distribution takes no parameters; pass its class")
        return AnyFamily(partial(type(source), **source.parameters), source)
    if not callable(source):
        raise InputError(
            "a model is a family such as Gamma, a Component, a distribution or a list of them, "
            f"not {reprlib.repr(source)}"
        )
    if source in FORMULAS and given.keys() <= FORMULAS[source].roles.keys():
        return FORMULAS[source]
    return AnyFamily(source, _example(source, given))


def _example(build: Callable[..., Any], given: dict[str, float | Free]) -> Distribution:
    """One member of a family that we know nothing about."""
    name = getattr(build, "__name__", "the family")
    remedy = "give each of its parameters as a number or as Free(low, high)"
    if build in FORMULAS:
        remedy += f", or use only {' and '.join(FORMULAS[build].roles)}"
    middle = {}
    for key, setting in given.items():
        if not isinstance(setting, Free):
            middle[key] = setting
        elif setting.low is None or setting.high is None:
            raise InputError(f"no bounds are known for {key} of {name}; {remedy}")
        else:
            centre = (setting.low + setting.high) / 2
            middle[key] = round(centre) if setting.integer else centre
    try:
        example = build(**middle)
    except (TypeError, InputError) as error:
        raise InputError(f"cannot build {name} ({error}); {remedy}") from None
    if not isinstance(example, Distribution):
        raise InputError(f"{name} must return a distribution; wrap one of SciPy's in from_scipy")
    return example

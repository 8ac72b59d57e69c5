"""The parts of a model that is yet to be fitted.

    Component(Weibull, shape=Free(1, 5)).shift(Free()).truncate(high=60)

reads like the distribution that it will become, with `Free` in place of each unknown number.
"""

from __future__ import annotations

import copy
import math
import reprlib
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any

import numpy as np

from variates.distributions import Deterministic, Distribution
from variates.errors import InputError
from variates.fitting.structures import families
from variates.fitting.structures.families.family import AnyFamily, Family, Role
from variates.fitting.structures.families.reflection import ReflectedFamily
from variates.support import checks

# The dots keep these apart from the names of any family's own parameters.
FACTOR = ".scale"
SHIFT = ".shift"
LOW = ".truncate(low)"
HIGH = ".truncate(high)"
_STAGES = {FACTOR: 0, SHIFT: 1, LOW: 2, HIGH: 2}  # the order in which they apply
_ROLES = {FACTOR: Role.SIZE, SHIFT: Role.LOWER_END, LOW: Role.LOWER_END, HIGH: Role.UPPER_END}
_OUT_OF_ORDER = "apply reflect(), scale(), shift() and truncate() in that order, each once"


@dataclass(frozen=True)
class Free:
    """A number to be fitted, in place of a parameter or a weight of a `Component`.

    Parameters
    ----------
    low, high : float, optional
        The least and the greatest value allowed. A missing bound comes from the data, and widens
        if the search reaches it.
    integer : bool, default False
        Whether only whole values are allowed.

    Raises
    ------
    InputError
        If no allowed value lies between the bounds.

    Examples
    --------
    >>> import variates as v
    >>> sample = v.Gamma(shape=3, scale=2).sample(500, 0)
    >>> model = v.Component(v.Gamma, shape=v.Free(1, 10, integer=True))
    >>> v.fit(sample, model=model).distribution.parameters["shape"]
    3.0
    """

    low: float | None = None
    high: float | None = None
    _: KW_ONLY
    integer: bool = False

    def __post_init__(self) -> None:
        low = -math.inf if self.low is None else checks.real("low", self.low)
        high = math.inf if self.high is None else checks.real("high", self.high)
        is_empty = np.ceil(low) > np.floor(high) if self.integer else low > high
        if is_empty:
            raise InputError(f"no value lies between low={low:g} and high={high:g}")


class Component:
    """One part of a model to be fitted: a family, with each parameter fixed or free.

    Pass one to `fit` as its `model`, or a list of them for a mixture. `reflect`, `scale`, `shift`
    and `truncate` transform it, in that order and each at most once.

    Parameters
    ----------
    family : type, callable or Distribution
        A class such as `Gamma`; or any function from keywords to a distribution, whose free
        parameters then need both bounds; or a finished distribution, which stays as it is.
    weight : float or Free, optional
        The component's probability in a mixture. By default it is fitted.
    **parameters : float or Free
        The family's parameters. Any that is left out is fitted.

    Raises
    ------
    InputError
        If the family cannot be built from these parameters, or one lacks bounds that it needs.

    Examples
    --------
    >>> import variates as v
    >>> sample = v.Gamma(shape=3, scale=2).shift(10).sample(500, 0)
    >>> fit = v.fit(sample, model=v.Component(v.Gamma, shape=3).shift(v.Free()))
    >>> fit.name, fit.parameter_count
    ('shifted Gamma', 2)
    >>> round(fit.distribution.support()[0])
    10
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

    def reflect(self) -> Component:
        """Change the variable's sign, for data with a long left tail. A shift is then its top.

        Returns
        -------
        Component
            A mirrored copy, whose parameters keep their meaning.

        Examples
        --------
        >>> import variates as v
        >>> marks = 100 - v.Gamma(shape=3, scale=4).sample(500, 0)
        >>> fit = v.fit(marks, model=v.Component(v.Gamma).reflect().shift(100))
        >>> fit.name, round(fit.distribution.mean())
        ('shifted reflected Gamma', 89)
        """
        if self.is_reflected or self.settings.keys() & _STAGES.keys():
            raise InputError(_OUT_OF_ORDER)
        mirrored = copy.copy(self)
        mirrored.family = ReflectedFamily(self.family)
        return mirrored

    def scale(self, factor: float | Free) -> Component:
        """Multiply the variable by a factor.

        Parameters
        ----------
        factor : float or Free
            A positive number.

        Returns
        -------
        Component
            A scaled copy.

        Examples
        --------
        >>> import variates as v
        >>> v.Component(v.Beta, a=2, b=3).scale(60)
        <Component Beta: a=2.0, b=3.0, .scale=60.0>
        """
        return self._with(FACTOR, factor)

    def shift(self, offset: float | Free) -> Component:
        """Add an offset to the variable, after any scaling.

        Parameters
        ----------
        offset : float or Free
            If free, it takes whole values for a family of counts.

        Returns
        -------
        Component
            A shifted copy.

        Examples
        --------
        >>> import variates as v
        >>> v.Component(v.Weibull).shift(v.Free(0, 5)).name
        'shifted Weibull'
        """
        return self._with(SHIFT, offset)

    def truncate(
        self, *, low: float | Free | None = None, high: float | Free | None = None
    ) -> Component:
        """Condition the variable on lying between bounds, after any scaling and shift.

        Parameters
        ----------
        low, high : float or Free, optional
            The least and the greatest value kept. By default that side is not cut.

        Returns
        -------
        Component
            A truncated copy.

        Examples
        --------
        >>> import variates as v
        >>> v.Component(v.Normal).truncate(low=0).name
        'truncated Normal'
        """
        cut = self if low is None else self._with(LOW, low)
        return cut if high is None else cut._with(HIGH, high)

    def __repr__(self) -> str:
        settings = ", ".join(f"{name}={value}" for name, value in self.settings.items())
        return f"<Component {self.family.name}: {settings}>"

    @property
    def name(self) -> str:
        """The component in a few words, as a fit prints it."""
        shifted = "shifted " if SHIFT in self.settings else ""
        truncated = "truncated " if {LOW, HIGH} & self.settings.keys() else ""
        return truncated + shifted + self.family.name

    @property
    def is_point(self) -> bool:
        """Whether the component is a single value."""
        return self.family.build is Deterministic

    @property
    def is_reflected(self) -> bool:
        """Whether `reflect` was applied."""
        return isinstance(self.family, ReflectedFamily)

    def role(self, name: str) -> Role:
        """What a setting does, which decides the range that a search gives it.

        Parameters
        ----------
        name : str
            A key of `settings`, which holds the parameters and the transformations.

        Returns
        -------
        enum.Enum
            Such as SHAPE, SIZE or LOWER_END.
        """
        if name == SHIFT and self.is_reflected:
            return Role.UPPER_END
        return _ROLES.get(name) or self.family.roles.get(name, Role.UNKNOWN)

    def is_whole(self, name: str) -> bool:
        """Whether a setting takes only whole values.

        Parameters
        ----------
        name : str
            A key of `settings`.

        Returns
        -------
        bool
            True if the user or the family says so, and for any transformation of counts.
        """
        setting = self.settings[name]
        asked = isinstance(setting, Free) and setting.integer
        return asked or name in self.family.whole or (name in _ROLES and self.family.on_integers)

    def own(self, values: dict[str, Any]) -> dict[str, Any]:
        """Pick out the family's own parameters.

        Parameters
        ----------
        values : dict
            A value for each key of `settings`.

        Returns
        -------
        dict
            The same, without the scaling, the shift and the truncation.
        """
        return {name: value for name, value in values.items() if name not in _ROLES}

    def build(self, values: dict[str, float]) -> Distribution:
        """The distribution that the component becomes.

        Parameters
        ----------
        values : dict
            A number for each key of `settings`.

        Returns
        -------
        Distribution
            The family's member, scaled, shifted and truncated.
        """
        built = self.family.build(**self.own(values))
        built = built.scale(values.get(FACTOR, 1)).shift(values.get(SHIFT, 0))
        return built.truncate(low=values.get(LOW), high=values.get(HIGH))

    def _with(self, name: str, value: float | Free) -> Component:
        if name in self.settings or any(_STAGES.get(n, 0) > _STAGES[name] for n in self.settings):
            raise InputError(_OUT_OF_ORDER)
        changed = copy.copy(self)
        changed.settings = self.settings | {name: _setting(name, value)}
        return changed


def _setting(name: str, value: Any) -> float | Free:
    if isinstance(value, tuple | list):
        raise InputError(f"{name} must be a number or Free; write bounds as Free(low, high)")
    return value if isinstance(value, Free) else checks.real(name, value)


def _weight_range(weight: float | Free | None) -> tuple[float, float]:
    if weight is None:
        return 0.0, 1.0
    if not isinstance(weight, Free):
        fixed = checks.probability("weight", weight or 0.0)
        return fixed, fixed
    high = 1.0 if weight.high is None else weight.high
    return checks.probability("weight", weight.low or 0.0), checks.probability("weight", high)


def _family(source: Any, given: dict[str, float | Free]) -> Family:
    """The registered formulas if they take these parameters, and else the slow general way."""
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
    registered = families.by_class().get(source)
    if registered and given.keys() <= registered.roles.keys():
        return registered
    return AnyFamily(source, _example(source, given))


def _example(build: Callable[..., Any], given: dict[str, float | Free]) -> Distribution:
    """One member of a family that we know nothing about."""
    name = getattr(build, "__name__", "the family")
    remedy = "give each of its parameters as a number or as Free(low, high)"
    if registered := families.by_class().get(build):
        remedy += f", or use only {' and '.join(registered.roles)}"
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

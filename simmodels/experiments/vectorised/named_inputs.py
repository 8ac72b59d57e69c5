"""The inputs of a vectorised function: from one array of uniforms for each name, to its values."""

from __future__ import annotations

import math
import reprlib
from collections import Counter
from collections.abc import Mapping
from functools import cached_property
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

import variates as v
from simmodels.model_result import warnings_of
from variates.support import checks
from variates.support.arrays import Floats

Arguments: TypeAlias = dict[str, np.ndarray]


class NamedInputs:
    """Distributions, constants and the coordinates of joint inputs, each under its own name.

    `distributions` has all but the constants. `groups` lists those that vary, in sets that are
    independent of one another: a set of several holds correlated coordinates.
    """

    def __init__(self, inputs: Any) -> None:
        self.names: list[str] = []
        self.distributions: dict[str, v.Distribution] = {}
        self.groups: list[tuple[str, ...]] = []
        self._constants: dict[str, Any] = {}
        # These generators serve only for their `ppf`, so their seed plays no part.
        self._singles: dict[str, v.Generator] = {}
        self._joints: list[Any] = []
        by_name = _as_mapping(inputs)
        self.warnings = warnings_of(by_name)
        for name, given in by_name.items():
            self._add(name, given)
        if repeated := [name for name, count in Counter(self.names).items() if count > 1]:
            raise v.InputError(
                f"two inputs are called {repeated[0]!r}; the coordinates of a Joint arrive under "
                "their own names, so rename one"
            )
        self.groups = [group for group in self.groups if _varies(self.distributions[group[0]])]
        if not self.groups:
            raise v.InputError("no input is random; give a distribution or a fit for at least one")

    def values(self, uniforms: Mapping[str, Floats]) -> Arguments:
        """An array for each input. They are read-only, since more than one call may need them."""
        runs = len(next(iter(uniforms.values())))
        values = {name: np.full(runs, number) for name, number in self._constants.items()}
        values |= {name: single.ppf(uniforms[name]) for name, single in self._singles.items()}
        for joint in self._joints:
            values |= joint.ppf(uniforms)
        for array in values.values():
            array.flags.writeable = False
        return {name: values[name] for name in self.names}

    @cached_property
    def control_means(self) -> dict[str, float]:
        """The mean of each input that can serve as a control, which takes a finite variance."""
        return {name: d.mean() for name, d in self.distributions.items() if 0 < d.var() < math.inf}

    def _add(self, name: str, given: Any) -> None:
        source = _fitted_model(given)
        if isinstance(source, v.Joint):
            self.names += source.marginals
            self.distributions |= source.marginals
            self.groups += _correlated_groups(source)
            self._joints.append(source.generator(0))
        elif isinstance(source, v.Distribution):
            self.names.append(name)
            self.distributions[name] = source
            self.groups.append((name,))
            self._singles[name] = source.generator(0)
        elif isinstance(source, Real | np.bool_):
            checks.real(f"the input {name!r}", source * 1)  # True and False are allowed
            self.names.append(name)
            self._constants[name] = source
        else:
            raise v.InputError(
                f"the input {name!r} must be a distribution, a Joint, a fit of either, or a "
                f"number, not {reprlib.repr(given)}; {_remedy(given)}"
            )


def _as_mapping(inputs: Any) -> Mapping[str, Any]:
    if isinstance(_fitted_model(inputs), v.Joint):
        return {"inputs": inputs}
    if not isinstance(inputs, Mapping) or not all(isinstance(name, str) for name in inputs):
        raise v.InputError(
            "inputs must be a Joint, or a dict by the function's argument names, as in "
            f"{{'a': Exponential(mean=2)}}, not {reprlib.repr(inputs)}"
        )
    return inputs


def _fitted_model(given: Any) -> Any:
    """The model that a fit holds. Anything else stays as it is."""
    if isinstance(given, v.JointFit):
        return given.process
    return getattr(given, "distribution", given)


def _remedy(given: Any) -> str:
    if isinstance(given, type):
        return f"give its parameters, as in {given.__name__}(...)"
    if hasattr(getattr(given, "process", given), "generator"):
        return "a process needs a model that draws from it, and replicate()"
    return (
        "for data use fit(data) or Empirical(data), for SciPy's objects from_scipy(), and for a "
        "setting functools.partial()"
    )


def _varies(distribution: v.Distribution) -> bool:
    low, high = distribution.support()
    return low < high


def _correlated_groups(joint: v.Joint) -> list[tuple[str, ...]]:
    """The connected components of the correlations. In a normal copula they are independent."""
    labels = np.arange(len(joint.marginals))
    for i, j in np.argwhere(joint.base_correlation):
        labels[labels == labels[j]] = labels[i]
    groups: dict[int, tuple[str, ...]] = {}
    for name, label in zip(joint.marginals, labels.tolist(), strict=True):
        groups[label] = (*groups.get(label, ()), name)
    return list(groups.values())

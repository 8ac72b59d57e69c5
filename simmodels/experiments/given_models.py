"""From what a user gives an experiment, models or systems such as queues, to models."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

import variates as v
from simmodels.experiments.hooks import model_hooks, system_hooks
from simmodels.experiments.runs import Model, check_model
from variates.support.notices import warn

_MOST_WARNINGS = 5  # scenarios mostly share one function or one run length, and so its faults


class FewWarnings:
    """Gives the first few warnings about some scenarios, and says that it leaves out the rest."""

    def __init__(self) -> None:
        self._count = 0

    def warn(self, doubt: str, category: type[Warning]) -> None:
        """Issue a warning, unless there have been enough."""
        self._count += 1
        if self._count < _MOST_WARNINGS:
            warn(doubt, category)
        elif self._count == _MOST_WARNINGS:
            warn(f"{doubt}. Further warnings about these scenarios are left out", category)


class GivenModels:
    """A model for each name. `caller` is the function whose `options` the systems take."""

    def __init__(self, given: Mapping[str, object], options: dict[str, Any], caller: str) -> None:
        found = {name: system_hooks(each) for name, each in given.items()}
        systems = {name: hooks for name, hooks in found.items() if hooks is not None}
        if options and not systems:
            raise v.InputError(
                f"{min(options)} is not an option of {caller}() for models of your own"
            )
        built = {name: system.build(options) for name, system in systems.items()}
        peers = list(built.values())
        with warnings.catch_warnings(record=True, action="always") as doubts:
            aligned = {name: systems[name].align(model, peers) for name, model in built.items()}
        few = FewWarnings()
        for doubt, category in {str(d.message): d.category for d in doubts}.items():
            few.warn(doubt, category)
        self.by_name: dict[str, Model] = {
            name: check_model(aligned.get(name, each)) for name, each in given.items()
        }
        # Both are None for models of the user's own.
        self.usual_replications = max(
            (system.usual_replications for system in systems.values()), default=None
        )
        self.default_measure = model_hooks(next(iter(self.by_name.values()))).default_measure


def scenario_models(
    scenarios: Mapping[str, object], options: dict[str, Any], caller: str
) -> GivenModels:
    """The models of two or more scenarios."""
    if not isinstance(scenarios, Mapping) or len(scenarios) < 2:
        raise v.InputError("scenarios must be a dict of two or more models or queues, by name")
    return GivenModels({as_python(name): x for name, x in scenarios.items()}, options, caller)


def as_python(name: Any) -> Any:
    """Python's own numbers and text in place of NumPy's, to which they are equal as keys."""
    if type(name) is tuple:
        return tuple(map(as_python, name))
    return name.item() if isinstance(name, np.generic) and name.dtype.kind in "biufU" else name


def name_in_json(name: Any) -> Any:
    """A scenario's name as JSON can hold it, even as a key."""
    is_plain = isinstance(name, str | int) or (isinstance(name, float) and math.isfinite(name))
    return name if is_plain else str(name)

"""What a kind of system or model may tell the experiments, which know no kind by name.

A package of models registers its types with `system_hooks` and `model_hooks`. The hooks are
separate objects, so that they do not show among the methods that users see on a system or model.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import singledispatch
from typing import Any, Protocol, TypeAlias

import variates as v
from simmodels.experiments.replication_results import Replications
from simmodels.experiments.runs import Model
from simmodels.experiments.techniques import Companion
from simmodels.model_result import InputWarnings

# Makes a result of replications, given the records of the runs in each.
Pooling: TypeAlias = Callable[[Replications, Sequence[Sequence[Any]]], Replications]


class SystemHooks(Protocol):
    """How `compare` runs a scenario that describes a system, and is not yet a model."""

    @property
    def usual_replications(self) -> int:
        """How many replications to run, unless the user says."""

    def build(self, options: Mapping[str, Any]) -> Model:
        """The system's model, with the options that `compare` passes on."""

    def align(self, model: Any, peers: Sequence[Model]) -> Model:
        """The built `model` as it should run beside `peers`, the models of all the systems."""


class ModelHooks(Protocol):
    """What `replicate` and `study` may ask about a model."""

    @property
    def default_measure(self) -> str | None:
        """The measure to study if the model has several and the user names none."""

    @property
    def pool(self) -> Pooling | None:
        """What makes the result, if the `replicated` model's runs are `Recorded`."""

    @property
    def input_warnings(self) -> InputWarnings:
        """Those of the fits among the model's inputs."""

    def has_companion(self) -> bool:
        """Whether `companion` has one to give."""

    def companion(self) -> Companion:
        """A similar model with known means, or else an `InputError` that says why there is none."""

    def replicated(self, model: Model) -> Model:
        """The model as experiments should run it, which may return ratios for its numbers."""


class _PlainModelHooks:
    """Nothing is known of a user's own function."""

    default_measure = None
    pool = None
    input_warnings = ()

    def has_companion(self) -> bool:
        return False

    def companion(self) -> Companion:
        raise v.InputError(
            "a companion is chosen only for a queue other than M/M/c; "
            "give your own as Companion(model, means)"
        )

    def replicated(self, model: Model) -> Model:
        return model


@singledispatch
def system_hooks(scenario: object) -> SystemHooks | None:
    """The hooks of a scenario, or None if it is no registered kind of system."""
    return None


@singledispatch
def model_hooks(model: object) -> ModelHooks:
    """The hooks of a model, which offer nothing unless its kind is registered."""
    return _PlainModelHooks()

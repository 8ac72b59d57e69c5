"""Which of a model's inputs are fits, and the sets of inputs that their data might have given."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias

import variates as v
from variates.support import notices
from variates.support.attempts import successful

Inputs: TypeAlias = dict[str, Any]
Unstable: TypeAlias = Callable[..., bool | Mapping[str, float] | None]

SIMULATION = "simulation"  # its share stands beside those of the inputs, under this name


class Resamplable(Protocol):
    """What a fit of any kind offers, so that its uncertainty can be allowed for."""

    @property
    def name(self) -> str:
        """The model's structure in a few words."""

    @property
    def fitted(self) -> Any:
        """The model itself."""

    @property
    def fitted_to(self) -> str:
        """The data in a few words."""

    @property
    def data_size(self) -> float:
        """The number of independent units of data, or 0 if there are none."""

    @property
    def data_unit(self) -> str:
        """What those units are, in the plural."""

    def resample(self, streams: v.Streams) -> Any:
        """A model that the data might equally have given."""


@dataclass(frozen=True)
class Case:
    """One resampled set of inputs. If it is unstable, it has `limits` and is not simulated."""

    inputs: Inputs
    limits: Mapping[str, float] | None = None

    def limit(self, measure: str) -> float:
        """The value of a measure in an unstable case."""
        assert self.limits is not None
        whole = measure.partition("[")[0]  # an array's limit holds for each element
        return self.limits.get(measure, self.limits.get(whole, math.inf))


class UncertainInputs:
    """A model's inputs. `fits` has the uncertain ones, and `fitted` has all at their best guess.

    A fit that is given under several names is one source of error, and goes by them all.
    """

    def __init__(self, given: Mapping[str, Any], unstable: Unstable | None) -> None:
        if not isinstance(given, Mapping) or not all(isinstance(name, str) for name in given):
            raise v.InputError(
                f'inputs must be a dict by name, like {{"service": fit}}, not {reprlib.repr(given)}'
            )
        if unstable is not None and not callable(unstable):
            raise v.InputError(f"unstable must be a function of the inputs, not {unstable!r}")
        self._unstable = unstable
        fits = {name: value for name, value in given.items() if _is_fit(value)}
        sizes = {name: _size_of(name, fit) for name, fit in fits.items()}
        self.fitted = {**given, **{name: fit.fitted for name, fit in fits.items()}}
        names_by_fit: dict[int, list[str]] = {}
        for name, fit in fits.items():
            if sizes[name]:
                names_by_fit.setdefault(id(fit), []).append(name)
        self._names = {", ".join(names): names for names in names_by_fit.values()}
        self.fits: dict[str, Resamplable] = {
            source: fits[names[0]] for source, names in self._names.items()
        }
        if not self.fits:
            raise v.InputError(
                "no input is a fit to data, so none is uncertain; pass fit(data) itself and not "
                "its .distribution, or use replicate() for inputs that are known"
            )
        if SIMULATION in self.fits:
            raise v.InputError(f"{SIMULATION!r} names a share of the result; rename that input")
        for name, size in sizes.items():
            if not size:
                notices.warn(
                    f"the fit of {name!r} holds no data, so it is taken as certain", v.ModelWarning
                )

    def resampled(self, count: int, streams: v.Streams) -> list[Inputs]:
        """For each resample, a model for each fit. Any with a fit that fails is left out."""

        def draw(index: int) -> Inputs:
            own = streams.replication(index)
            fits = enumerate(self.fits.items())
            return {source: fit.resample(own.replication(i)) for i, (source, fit) in fits}

        return successful(draw, count)

    def case(self, models: Inputs) -> Case:
        """The fitted inputs, with these models in place of their fits."""
        inputs = dict(self.fitted)
        for source, model in models.items():
            inputs |= dict.fromkeys(self._names[source], model)
        verdict = None if self._unstable is None else self._unstable(**inputs)
        if isinstance(verdict, Mapping):
            return Case(inputs, verdict)
        return Case(inputs, {} if verdict else None)


def _size_of(name: str, fit: Resamplable) -> float:
    try:
        return fit.data_size
    except v.InputError as error:  # such as too few days to resample
        raise v.InputError(f"{name}: {error}") from None


def _is_fit(value: object) -> bool:
    """A pandas table has a `resample` too, and an `isinstance` check would evaluate properties."""
    return hasattr(type(value), "resample") and hasattr(type(value), "fitted_to")

"""One run of a user's model: calling it, checking what it returns, and holding on to a failure."""

from __future__ import annotations

import math
import reprlib
import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

import variates as v
from variates.support import checks

Model: TypeAlias = Callable[[v.Streams], Any]
Measures: TypeAlias = dict[str, float]

LONE_MEASURE = "value"


@dataclass
class RunError(Exception):
    """A model failed on these streams. It holds text, since not every exception pickles."""

    streams: v.Streams
    summary: str
    trace: str = ""

    def __reduce__(self) -> tuple[Any, ...]:
        return RunError, (self.streams, self.summary, self.trace)


def check_model(model: Any) -> Model:
    """The model itself, if it can be called."""
    if not callable(model):
        raise v.InputError(
            f"a model must be a function of Streams, not {reprlib.repr(model)}; "
            "for a queue or a network, pass its model()"
        )
    return model


def as_streams(seed: int | v.Streams | None) -> v.Streams:
    """The streams themselves, or new ones from the seed."""
    return seed if isinstance(seed, v.Streams) else v.Streams(seed)


def run(model: Model, streams: v.Streams) -> Measures:
    """The measures of one run. Any failure becomes a `RunError`."""
    try:
        return as_measures(model(streams))
    except Exception as error:
        raise RunError(
            streams, f"{type(error).__name__}: {error}", traceback.format_exc()
        ) from error


def as_measures(result: Any) -> Measures:
    """What a model returned, as finite floats by name."""
    if not isinstance(result, Mapping):
        return {LONE_MEASURE: _number("a model's result, unless it is a dict,", result)}
    if not result or not all(isinstance(name, str) for name in result):
        raise v.InputError(f"a model's dict needs names as keys, not {reprlib.repr(list(result))}")
    return {name: _number(f"the measure {name!r}", value) for name, value in result.items()}


def _number(name: str, value: Any) -> float:
    """True and False count as 1 and 0, so that their mean is a probability."""
    if isinstance(value, float) and math.isfinite(value):  # the usual case, and short runs feel it
        return float(value)
    return float(value) if isinstance(value, bool | np.bool_) else checks.real(name, value)

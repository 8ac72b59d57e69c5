"""One run of a user's model: calling it, checking what it returns, and holding on to a failure."""

from __future__ import annotations

import math
import reprlib
import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import variates as v
from simmodels.experiments.measure_values import as_value

Model: TypeAlias = Callable[[v.Streams], Any]
Measures: TypeAlias = dict[str, Any]  # floats, or any other `Value` where a user's model gave it

LONE_MEASURE = "value"


class Recorded(dict[str, Any]):
    """The checked measures of a run, with a record of it that an experiment keeps for pooling.

    The mean of a pair or a set of runs has the `records` of them all. A record must pickle.
    """

    def __init__(self, measures: Measures, records: tuple[Any, ...]) -> None:
        super().__init__(measures)
        self.records = records


@dataclass
class RunError(Exception):
    """A model failed on these streams. It holds text, since not every exception pickles.

    `index` is the task that failed, and `job` its job's place among those that ran together.
    """

    streams: v.Streams
    summary: str
    trace: str = ""
    index: int = 0
    job: int = 0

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
        result = model(streams)
        if type(result) is float and math.isfinite(result):  # short runs feel any more checks
            return {LONE_MEASURE: result}
        return as_measures(result)
    except Exception as error:
        raise RunError(
            streams, f"{type(error).__name__}: {error}", traceback.format_exc()
        ) from error


def as_measures(result: Any) -> Measures:
    """What a model returned, as checked values by name. None gives no measure at all."""
    if isinstance(result, float) and math.isfinite(result):
        return {LONE_MEASURE: float(result)}
    if result is None:
        return {}
    if isinstance(result, Recorded):
        return result
    if not isinstance(result, Mapping):
        return {LONE_MEASURE: as_value("a model's result, unless it is a dict,", result)}
    measures: Measures = {}
    for name, value in result.items():
        if not isinstance(name, str):
            keys = reprlib.repr(list(result))
            raise v.InputError(f"a model's dict needs names as keys, not {keys}")
        if isinstance(value, float) and math.isfinite(value):
            measures[name] = float(value)
        else:
            measures[name] = as_value(f"the measure {name!r}", value)
    return measures

"""Variance reduction: each technique turns runs of a model into one independent observation.

An observation may carry controls, which are quantities with a known mean of 0.
"""

from __future__ import annotations

import itertools
import math
import reprlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, ClassVar, NamedTuple

import numpy as np

import variates as v
from simmodels.experiments.measure_values import Value, mean_of
from simmodels.experiments.result_checks import MeasureLengths
from simmodels.experiments.runs import (
    Measures,
    Model,
    Recorded,
    RunError,
    as_measures,
    check_model,
    run,
)
from variates.support import checks

_BLOCK = 2**16  # draws that are summed at a time, which bounds the memory


class Observation(NamedTuple):
    """What one replication gives: its measures, and controls whose true mean is 0."""

    measures: Measures
    controls: Measures
    runs: Mapping[str, list[Value]] | None = None  # each measure in the runs of a pair or set


class Technique:
    """Plain replication, which the others refine."""

    name: ClassVar[str] = "plain"
    default_replications: ClassVar[int] = 100

    @property
    def runs(self) -> int:
        """How many runs of the model one observation takes."""
        return 1

    def fitted_to(self, model: Model, streams: v.Streams) -> Technique:
        """The same technique, with any settings that depend on the model filled in.

        Parameters
        ----------
        model : callable
            The model that it will run.
        streams : Streams
            The random numbers for a trial run, if one is needed.

        Returns
        -------
        Technique
            One that is ready to `observe`.
        """
        return self

    def observe(self, model: Model, streams: v.Streams) -> Observation:
        """Make one replication, which takes `runs` runs of the model.

        Parameters
        ----------
        model : callable
            The model to run.
        streams : Streams
            The random numbers of this replication.

        Returns
        -------
        Observation
            Its measures, and any controls.
        """
        return Observation(run(model, streams), {})


@dataclass(frozen=True)
class Antithetic(Technique):
    """The mean of a run and of its twin, which sees 1 - u for every uniform u.

    It helps most where the result rises or falls steadily with each input.

    Examples
    --------
    >>> import simmodels as sm
    >>> import variates as v
    >>> def model(streams):
    ...     return v.Uniform(low=0, high=1).sample(3, streams["x"]).sum()
    >>> round(sm.replicate(model, technique=sm.Antithetic(), seed=1).estimate.value, 9)
    1.5
    """

    name = "antithetic"

    @property
    def runs(self) -> int:
        return 2

    def observe(self, model: Model, streams: v.Streams) -> Observation:
        return average(model, [streams, streams.antithetic()])


@dataclass(frozen=True)
class InputControls(Technique):
    """Corrects each run for the luck of its inputs. The model needs no change.

    A stream's control is the sum of its draws less their means. By Wald's identity that has mean 0
    even when the number of draws depends on the draws, which their average would not.

    Examples
    --------
    >>> import simmodels as sm
    >>> import variates as v
    >>> def longest_life(streams):
    ...     return v.Exponential(mean=2).sample(3, streams["life"]).max()
    >>> list(sm.replicate(longest_life, technique=sm.InputControls(), seed=1).controls)
    ['life']
    """

    name = "controls"

    def observe(self, model: Model, streams: v.Streams) -> Observation:
        recording = streams.recording()
        measures = run(model, recording)
        controls: Measures = {}
        for generator in recording.generators:
            if (mean := _mean_as_control(generator.distribution)) is not None:
                name = generator.stream.name
                controls[name] = controls.get(name, 0.0) + _surplus(generator, mean)
        return Observation(measures, controls)


@dataclass(frozen=True)
class Companion(Technique):
    """Corrects each run by the error of a similar model, run on the same streams.

    Parameters
    ----------
    model : callable
        The companion, a function of `Streams`. It should draw on the streams that the model uses.
        For `monte_carlo`, a function of the same arrays.
    means : float or dict of str to float
        The companion's exact mean, or the exact means of some of its measures.

    Raises
    ------
    InputError
        If `model` cannot be called, or a mean is not a finite number.

    Examples
    --------
    >>> import simmodels as sm
    >>> import variates as v
    >>> def longest_life(streams):
    ...     return v.Exponential(mean=2).sample(3, streams["life"]).max()
    >>> def total_life(streams):
    ...     return v.Exponential(mean=2).sample(3, streams["life"]).sum()
    >>> plain = sm.replicate(longest_life, seed=1)
    >>> helped = sm.replicate(longest_life, technique=sm.Companion(total_life, 6), seed=1)
    >>> helped.estimate.half_width < plain.estimate.half_width / 2
    True
    """

    model: Callable[..., Any]
    means: Mapping[str, float] | float

    name = "companion"

    def __post_init__(self) -> None:
        check_model(self.model)
        means = as_measures(self.means)
        if not means or not all(map(_is_number, means.values())):
            given = reprlib.repr(self.means)
            raise v.InputError(f"a companion's means must be finite numbers, not {given}")

    def observe(self, model: Model, streams: v.Streams) -> Observation:
        means = as_measures(self.means)
        seen = run(self.model, streams.shared())
        if missing := means.keys() - seen.keys():
            given = checks.listed(seen)
            raise RunError(streams, f"the companion gives [{given}], but not {min(missing)!r}")
        if odd := [name for name in means if not _is_number(seen[name])]:
            raise RunError(streams, f"the companion must give a plain number for {odd[0]!r}")
        errors = {name: seen[name] - mean for name, mean in means.items()}
        return Observation(run(model, streams), errors)


def average(model: Model, all_streams: list[v.Streams]) -> Observation:
    """One observation that is the mean of a run on each of the streams."""
    results = [run(model, streams) for streams in all_streams]
    names = dict.fromkeys(itertools.chain.from_iterable(results))
    runs = {name: [result.get(name, math.nan) for result in results] for name in names}
    lengths = MeasureLengths()
    for streams, result in zip(all_streams, results, strict=True):
        if clash := lengths.clash(result):
            raise RunError(streams, clash)
    means = {name: mean_of(values) for name, values in runs.items()}
    if records := [r for result in results if isinstance(result, Recorded) for r in result.records]:
        means = Recorded(means, tuple(records))
    return Observation(means, {}, runs)


def _is_number(value: Value) -> bool:
    return isinstance(value, float) and not math.isnan(value)


@lru_cache(maxsize=512)
def _mean_as_control(distribution: v.Distribution) -> float | None:
    """A constant explains nothing, and a sum of infinite variance would spoil the regression."""
    return distribution.mean() if 0 < distribution.var() < math.inf else None


def _surplus(generator: v.Generator, mean: float) -> float:
    """The sum of the draws so far, less their means. They are drawn again, which is cheap."""
    again = generator.distribution.generator(generator.stream.shared())
    drawn = generator.position
    sizes = (min(_BLOCK, drawn - done) for done in range(0, drawn, _BLOCK))
    return math.fsum(np.sum(again.sample(size) - mean) for size in sizes)

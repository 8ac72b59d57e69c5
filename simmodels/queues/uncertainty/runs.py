"""A queue or a network as a model of its fitted inputs, for `uncertainty` to resample.

A steady state near a load of 1 takes long to show itself, and a short run would hide just the waits
that decide an interval's upper end. So each set of inputs runs for as long as its own load needs.
One that would need too long, or has no steady state, is given the limits of a load of 1.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import variates as v
from simmodels.errors import UnstableError
from simmodels.queues.estimates import values_of
from simmodels.queues.model import SystemModel, model_of
from simmodels.queues.uncertainty.congestion import Congestion, congestions
from simmodels.simulation.groups import Group, Groups
from simmodels.simulation.length import in_whole_periods
from simmodels.simulation.record import Record
from simmodels.systems.fitted_inputs import with_inputs
from simmodels.systems.layout import System, layout_of
from simmodels.systems.measures import Measure
from simmodels.systems.station import Station

LONGEST_RUN = 2_000_000  # customers: enough for M/M/1 at a load of 0.992
MOST_LENGTHENING = 16  # times the usual run, if that is more
_RUN_PER_WARM_UP = 3
_SATURATED = {"service_level": 0.0, "delay_probability": 1.0}
_NO_LOSSES = {"abandon_probability": 0.0, "block_probability": 0.0}


@dataclass(eq=False)
class _Prepared:
    inputs: Mapping[str, Any]  # held, so that no others can get their identities
    system: System
    lines: list[Congestion]
    model: Any = None


@dataclass(frozen=True, kw_only=True, eq=False)
class ResampledRuns:
    """Runs of the `system` with the `options` of its `model`, on any inputs in place of its fits.

    Only runs that seek a steady state are lengthened, or can be unstable. `sets_load` names an
    input of a queue that is scaled so that the load stays as it is. A call pools so many `repeats`.
    """

    system: System
    options: Mapping[str, Any]
    seeks_steady_state: bool
    streams: v.Streams  # for the lines of an unstable system that are themselves stable
    repeats: int = 1
    sets_load: str | None = None
    _prepared: dict[tuple[int, ...], _Prepared] = field(default_factory=dict, init=False)

    def __call__(self, streams: v.Streams, **inputs: Any) -> dict[str, Any]:
        model = self.model(inputs)
        if self.repeats == 1:
            return model(streams)
        return values_of(model, self.records(model, streams))  # so a busy day counts for more

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_prepared": {}}

    def model(self, inputs: Mapping[str, Any]) -> Any:
        """One run on these inputs, doubled in length until their load allows for it."""
        prepared = self._prepare(inputs)
        if prepared.model is None:
            options = dict(self.options)
            needed = max((line.needed for line in prepared.lines), default=0)
            if prepared.lines and needed > options["customers"]:
                customers = options["customers"]
                customers *= 2 ** math.ceil(math.log2(needed / customers))
                options["customers"] = in_whole_periods(layout_of(prepared.system), customers)
                options["warm_up"] = max(options["warm_up"], customers // _RUN_PER_WARM_UP)
            prepared.model = model_of(prepared.system, **options)
        return prepared.model

    def records(self, model: SystemModel, streams: v.Streams) -> list[Record]:
        """Those of the runs that one call makes."""
        if self.repeats == 1:
            return model._records(streams)
        return [model._records(streams.replication(index))[0] for index in range(self.repeats)]

    def limits(self, **inputs: Any) -> dict[str, float] | None:
        """The measures under these inputs, if runs cannot give them all. NaN is unknown."""
        try:
            prepared = self._prepare(inputs)
        except v.InputError:  # a refitted tail is so long that it has no mean
            return self._without_a_mean(inputs)
        system = prepared.system
        lines = prepared.lines
        saturated = [line for line in lines if line.needed > self.longest]
        unbounded = saturated
        if not self.has_infinite_wait:
            unbounded = [line for line in lines if line.has_infinite_wait or line in saturated]
        if not unbounded:
            return None
        limits = self._limits(saturated, unbounded)
        if len(self._groups.members) == 1 and saturated:
            return _NO_LOSSES | {"arrival_rate": system.arrival_rate} | limits
        return self._one_run(system, lines) | limits

    @property
    def longest(self) -> float:
        """The most customers that a run may need."""
        return max(LONGEST_RUN, MOST_LENGTHENING * self.options["customers"])

    @cached_property
    def has_infinite_wait(self) -> bool:
        """Whether a mean wait is infinite at the fitted inputs, and so no news in a resample."""
        return any(line.has_infinite_wait for line in self._lines(self.system))

    @cached_property
    def _groups(self) -> Groups:
        return model_of(self.system, **self.options)._groups

    def _prepare(self, inputs: Mapping[str, Any]) -> _Prepared:
        """Kept by the inputs' identities, since hashing a large model costs as much as a run."""
        key = tuple(map(id, inputs.values()))
        if key not in self._prepared:
            system = self._system_with(inputs)
            self._prepared[key] = _Prepared(inputs, system, self._lines(system))
        return self._prepared[key]

    def _lines(self, system: System) -> list[Congestion]:
        return congestions(layout_of(system)) if self.seeks_steady_state else []

    def _system_with(self, inputs: Mapping[str, Any]) -> System:
        models = {name: _never_negative(model) for name, model in inputs.items()}
        system = with_inputs(self.system, models)
        if self.sets_load is None:
            return system
        assert isinstance(system, Station) and isinstance(self.system, Station)
        excess = system.load / self.system.load
        factor = excess if self.sets_load == "arrival" else 1 / excess
        return with_inputs(system, {self.sets_load: getattr(system, self.sets_load).scale(factor)})

    def _limits(self, saturated: list[Congestion], unbounded: list[Congestion]) -> dict[str, float]:
        """Those of the groups of customers who wait in these lines."""
        limits = {}
        for name, (position, measure) in self._groups.names.items():
            group = self._groups.members[position]
            if _meets(group, unbounded) and _grows_with_waits(measure):
                limits[name] = math.inf
            if not _meets(group, saturated):
                continue
            is_whole_node = group.node is not None or isinstance(self.system, Station)
            if measure.percent is not None:
                limits[name] = math.inf
            elif measure.name in _SATURATED:
                limits[name] = _SATURATED[measure.name]
            elif measure.name == "utilisation" and is_whole_node and group.flow is None:
                limits[name] = 1.0
        return limits

    def _one_run(self, system: System, lines: list[Congestion]) -> dict[str, float]:
        """For the other nodes, classes and measures, which leaving the set out would flatter."""
        values = dict.fromkeys(self._groups.names, math.nan)
        priorities = [flow.priority for flow in layout_of(system).flows.values()]
        # Behind an overloaded priority the others would never be served, nor the run end.
        if not any(line.load >= 1 and priorities[line.flow] < max(priorities) for line in lines):
            with suppress(UnstableError):
                run = model_of(system, **self.options)(self.streams)
                values |= {name: value for name, value in run.items() if value is not None}
        return values

    def _without_a_mean(self, inputs: Mapping[str, Any]) -> dict[str, float]:
        """Endless service saturates everything. Endless gaps say nothing of the upper end."""
        unknown = dict.fromkeys(self._groups.names, math.nan)
        services = [model for name, model in inputs.items() if name.endswith("service")]
        if all(math.isfinite(getattr(time, "marginal", time).mean()) for time in services):
            return unknown
        lines = congestions(layout_of(self.system))
        return unknown | self._limits(lines, lines)


def _never_negative(model: Any) -> Any:
    """A refitted shift may fall below 0, where the fit's own did not."""
    if isinstance(model, v.Distribution) and model.support()[0] < 0:
        return model.truncate(low=0)
    if isinstance(model, v.Series) and model.marginal.support()[0] < 0:
        return v.Series(model.marginal.truncate(low=0), model.parameters["autocorrelation"])
    return model


def _meets(group: Group, lines: list[Congestion]) -> bool:
    return any(
        group.node in (None, line.node) and group.flow in (None, line.flow) for line in lines
    )


def _grows_with_waits(measure: Measure) -> bool:
    """Those that the service time's second moment drives, but for blocking, which is no wait."""
    return measure.power > 1 and measure.name != "mean_time_blocked"

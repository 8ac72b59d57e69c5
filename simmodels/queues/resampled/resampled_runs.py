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
from simmodels.experiments import Ratio
from simmodels.queues.general.engine_choice import model_of
from simmodels.queues.resampled.congestion import Congestion, congestions
from simmodels.simulation.networks.groups import Group, Groups
from simmodels.simulation.networks.run_length import in_whole_periods
from simmodels.systems.fitted_inputs import with_inputs
from simmodels.systems.layout import System, layout_of
from simmodels.systems.measures import Measure, percentiles_from
from simmodels.systems.station import Station

LONGEST_RUN = 2_000_000  # customers: enough for M/M/1 at a load of 0.992
MOST_LENGTHENING = 16  # times the usual run, if that is more
_RUN_PER_WARM_UP = 3
_SATURATED = {"service_level": 0.0, "delay_probability": 1.0}
_NO_LOSSES = {"abandon_probability": 0.0, "block_probability": 0.0}


@dataclass(frozen=True, kw_only=True, eq=False)
class ResampledRuns:
    """Runs of the `system` with the `options` of its `model`, on any inputs in place of its fits.

    Only runs that seek a steady state are lengthened, or can be unstable. `sets_load` names an
    input of a queue that is scaled so that the load stays as it is.
    """

    system: System
    options: Mapping[str, Any]
    seeks_steady_state: bool
    streams: v.Streams  # for the lines of an unstable system that are themselves stable
    sets_load: str | None = None
    _last: list[Any] = field(default_factory=list, init=False)

    def __call__(self, streams: v.Streams, **inputs: Any) -> dict[str, Any]:
        given = list(inputs.values())
        # The runs of one set of inputs come in a row, and share their model.
        if not (self._last and all(a is b for a, b in zip(given, self._last[0], strict=True))):
            self._last[:] = given, self.model(self._system_with(inputs))
        return self._last[1](streams)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_last": []}

    def model(self, system: System) -> Any:
        """One run of the system, doubled in length until its load allows for it."""
        options = dict(self.options)
        if self.seeks_steady_state:
            layout = layout_of(system)
            customers = options["customers"]
            needed = max((line.needed for line in congestions(layout)), default=0)
            if needed > customers:
                customers *= 2 ** math.ceil(math.log2(needed / customers))
                options["warm_up"] = max(options["warm_up"], customers // _RUN_PER_WARM_UP)
            if customers > options["customers"]:
                options["customers"] = in_whole_periods(layout, customers)
        return model_of(system, **options)

    def limits(self, **inputs: Any) -> dict[str, float] | None:
        """The measures under these inputs, if runs cannot give them all. NaN is unknown."""
        try:
            system = self._system_with(inputs)
        except v.InputError:  # a refitted tail is so long that it has no mean
            return self._without_a_mean(inputs)
        lines = congestions(layout_of(system)) if self.seeks_steady_state else []
        saturated = [line for line in lines if line.needed > self.longest]
        unbounded = saturated
        if not self.has_infinite_wait:
            unbounded = [line for line in lines if line.has_infinite_wait or line in saturated]
        if not unbounded:
            return None
        limits = self._limits(saturated, unbounded)
        if len(self._groups.members) == 1 and saturated:
            return _NO_LOSSES | {"arrival_rate": system.arrival_rate} | limits
        return self._one_run(system) | limits

    @property
    def longest(self) -> float:
        """The most customers that a run may need."""
        return max(LONGEST_RUN, MOST_LENGTHENING * self.options["customers"])

    @cached_property
    def has_infinite_wait(self) -> bool:
        """Whether a mean wait is infinite at the fitted inputs, and so no news in a resample."""
        lines = congestions(layout_of(self.system)) if self.seeks_steady_state else []
        return any(line.has_infinite_wait for line in lines)

    @cached_property
    def _groups(self) -> Groups:
        percentiles = percentiles_from(self.options["percentiles"])
        return Groups(layout_of(self.system), percentiles, self.options["within"] is not None)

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

    def _one_run(self, system: System) -> dict[str, float]:
        """For the other nodes, classes and measures, which leaving the set out would flatter."""
        values = dict.fromkeys(self._groups.names, math.nan)
        lines = congestions(layout_of(system))
        priorities = [flow.priority for flow in layout_of(system).flows.values()]
        # Behind an overloaded priority the others would never be served, nor the run end.
        if not any(line.load >= 1 and priorities[line.flow] < max(priorities) for line in lines):
            with suppress(UnstableError):
                run = model_of(system, **self.options)(self.streams)
                values |= {name: _number(value) for name, value in run.items()}
        return values

    def _without_a_mean(self, inputs: Mapping[str, Any]) -> dict[str, float]:
        """Endless service saturates everything. Endless gaps say nothing of the upper end."""
        unknown = dict.fromkeys(self._groups.names, math.nan)
        services = [model for name, model in inputs.items() if name.endswith("service")]
        if all(math.isfinite(service.mean()) for service in services):
            return unknown
        lines = congestions(layout_of(self.system))
        return unknown | self._limits(lines, lines)


def _never_negative(model: Any) -> Any:
    """A refitted shift may fall below 0, where the fit's own did not."""
    if isinstance(model, v.Distribution) and model.support()[0] < 0:
        return model.truncate(low=0)
    return model


def _number(value: Ratio | float | None) -> float:
    if isinstance(value, Ratio):
        return float(value.numerator / value.denominator) if value.denominator else math.nan
    return math.nan if value is None else value


def _meets(group: Group, lines: list[Congestion]) -> bool:
    return any(
        group.node in (None, line.node) and group.flow in (None, line.flow) for line in lines
    )


def _grows_with_waits(measure: Measure) -> bool:
    """Those that the service time's second moment drives, but for blocking, which is no wait."""
    return measure.power > 1 and measure.name != "mean_time_blocked"

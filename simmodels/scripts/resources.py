"""The simulations of one run, and the resources of the one that is measured, by name.

Several resources from one line, such as a list of scanners, are measured together under that
line's name. If they are few and made at the start, each is also measured alone, as "scanners[0]".
"""

from __future__ import annotations

import math
import sys
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from types import FrameType
from typing import Any, NamedTuple

import simpy

import variates as v
from simmodels.scripts.draws import Caller, Draws, naming_caller
from simmodels.scripts.patches import Patches
from simmodels.scripts.stand_ins import active
from simmodels.scripts.start_up import History, history_of
from simmodels.simulation.monitors.monitor import pooled_measures
from simmodels.simulation.monitors.stock_watch import StockWatch, stock_measures
from simmodels.simulation.monitors.watch import ResourceWatch, clock

_MOST_APART = 20  # resources from one line that are also measured one by one


class Finished(BaseException):
    """The run has what it needs, so the rest of the script is left out."""


class OutOfTime(BaseException):
    """The run has passed its deadline."""


class _Watched(NamedTuple):
    resource: Any
    watch: Any
    callers: list[Caller]  # from the one that names it outwards; empty if it is one of a crowd


class Simulations:
    """Counts environments as each takes its first step, and measures number `chosen`."""

    def __init__(
        self,
        draws: Draws,
        callers: Callable[[FrameType], list[Caller]],
        *,
        chosen: int,
        warm_up: float,
        stops_after: bool,
        deadline: float,
    ) -> None:
        self.count = 0
        self.env: Any = None
        self.has_unseen = False  # in a thread that the script started
        self._runners: list[Caller] = []
        self._draws = draws
        self._callers = callers
        self._chosen = chosen
        self._warm_up = warm_up
        self._stops_after = stops_after
        self._deadline = deadline
        self._starts: dict[simpy.Environment, Any] = {}
        self._watched: dict[Any, dict[tuple[str, type], list[_Watched]]] = {}

    def add_patches(self, patches: Patches) -> None:
        """Have SimPy report its environments and resources here."""
        patches.wrap("simpy", "Environment.__init__", self._new_environment)
        for kind in "Resource", "Container", "Store":
            patches.wrap("simpy", f"{kind}.__init__", self._new_resource)

    def _new_environment(self, real: Any, env: Any, *args: Any, **kwargs: Any) -> None:
        def step() -> None:
            if unbegun:
                self._begin(unbegun.pop())
            if self._deadline == math.inf and env.step is step:  # the script may have wrapped it
                del env.step
            elif time.perf_counter() > self._deadline:
                raise OutOfTime
            type(env).step(env)

        real(env, *args, **kwargs)
        if active.draws is None:
            self.has_unseen = True
            return
        unbegun = [env]
        env.step = step
        if self.env is None:
            self._starts[env] = clock(env)
            self._watched[env] = defaultdict(list)

    def _begin(self, env: simpy.Environment) -> None:
        self.count += 1
        if self.count > self._chosen and self._stops_after:
            raise Finished
        if self.count == self._chosen:
            self.env = env
            self._runners = self._callers(sys._getframe())
        else:
            self._watched.pop(env, None)
            self._starts.pop(env, None)
        if 1 < self.count <= self._chosen + 1:
            self._draws.start_afresh(f"simulation {self.count}: ")

    def variables(self) -> dict[str, Any]:
        """Those of the functions that made the measured simulation's resources, and that ran it."""
        groups = self._watched.get(self.env, {}).values()
        makers = [caller for group in groups for caller in group[0].callers]
        frames = (caller.frame for caller in (*makers, *self._runners))
        return {name: value for frame in frames for name, value in frame.f_locals.items()}

    def _new_resource(self, real: Any, resource: Any, env: Any, *args: Any, **kwargs: Any) -> None:
        real(resource, env, *args, **kwargs)
        if env not in self._watched:
            return
        callers = self._callers(sys._getframe())
        callers = callers[naming_caller(callers) :]
        warm_up = max(self._starts[env] + self._warm_up - clock(env), 0)
        watch: Any
        if isinstance(resource, simpy.Resource):
            watch = ResourceWatch(resource, warm_up=warm_up, every=None, cycle=None, within=0.0)
        else:
            watch = StockWatch(resource, warm_up=warm_up)
        label = callers[0].site.label if callers else type(resource).__name__
        group = self._watched[env][label, type(watch)]
        is_apart = len(group) < _MOST_APART and clock(env) == self._starts[env]
        group.append(_Watched(resource, watch, callers if is_apart else []))

    def results(self) -> tuple[dict[str, float], dict[str, History], list[str]]:
        """The measures and history of each resource and group, and any doubts about them."""
        measures: dict[str, float] = {}
        histories: dict[str, History] = {}
        doubts = []
        start = self._starts[self.env] + self._warm_up
        groups = self._watched[self.env]
        for (label, kind), group in groups.items():
            watches = [each.watch for each in group]
            pooled: Any = pooled_measures if kind is ResourceWatch else stock_measures
            name = f"{label} ({type(group[0].resource).__name__})" if label in histories else label
            apart = zip(_names_apart(name, group), ([watch] for watch in watches), strict=False)
            for title, members in (name, watches), *apart:
                measures |= {f"{title}.{key}": value for key, value in pooled(members).items()}
                histories[title] = history_of(members[:_MOST_APART], start, self._has_drained())
            if any(watch.unseen_changes for watch in watches):
                doubts.append(
                    f"the script changes the queue or capacity of {name} directly, which is seen "
                    "only at the next request or release, so its measures are approximate"
                )
        if self._warm_up and not any(history.end > start for history in histories.values()):
            raise v.InputError(
                f"no resource was measured after the warm-up of {self._warm_up:g}, as the "
                f"simulation ends at {clock(self.env):g}; shorten it, or make the script run longer"
            )
        return measures, histories, doubts

    def _has_drained(self) -> bool:
        return bool(self.env.peek() == math.inf)


def _names_apart(label: str, group: Sequence[_Watched]) -> list[str]:
    """The first way of naming a group's members that tells them all apart."""
    if not all(each.callers for each in group):
        return []
    if len(group) == 1 and not group[0].callers[0].site.is_many:
        return []
    for way in _by_key, _by_owner, _by_owners_name:
        names = [way(label, each) for each in group]
        if all(names) and len(set(names)) == len(names):
            return names
    return [f"{label}[{index}]" for index in range(len(group))]


def _by_key(label: str, each: _Watched) -> str:
    """`desks[kind] = Resource(env)` gives "desks[urgent]"."""
    _, site, frame = each.callers[0]
    try:
        holder = eval(site.holder, frame.f_globals, frame.f_locals)
        return next(f"{label}[{key}]" for key, item in holder.items() if item is each.resource)
    except Exception:
        return ""


def _by_owner(label: str, each: _Watched) -> str:
    """`triage = Station(env)` gives "triage.server"."""
    if len(each.callers) < 2 or each.callers[0].site.is_many:
        return ""
    site = each.callers[1].site
    return "" if site.label == site.helper else f"{site.label}.{label}"


def _by_owners_name(label: str, each: _Watched) -> str:
    """A station whose `name` is "X-ray" gives "X-ray.server"."""
    owners = each.callers[0].frame.f_locals.get("self"), each.resource
    names = (getattr(owner, "name", None) for owner in owners)
    return next((f"{name}.{label}" for name in names if isinstance(name, str)), "")

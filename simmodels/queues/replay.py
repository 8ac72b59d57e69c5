"""A system's model of its arrivals beside the arrivals themselves.

Simulation and theory share the model, so their agreement says nothing of it. The data do: the same
servers are fed the recorded gaps, and then as many gaps of the model, again and again. If the model
is right, the trace is one more of its n paths, and has the least or the greatest mean wait with the
chance 2 / (n + 1) (Barnard's Monte Carlo test, 1963). The chance is smaller still here, since the
trace's wait is averaged over the service times, and the model was fitted to it.

Service times that were recorded with the arrivals are replayed with them, as their sizes.
"""

from __future__ import annotations

import itertools
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

import variates as v
from simmodels.errors import InstantError
from simmodels.experiments.branches import REPLAY_BRANCH
from simmodels.experiments.estimates import Estimate, estimate_mean
from simmodels.experiments.runs import Measures
from simmodels.model_result import InputWarnings, ModelResult, estimate_columns, warnings_of
from simmodels.queues.model import model_of
from simmodels.systems.fitted_inputs import with_inputs
from simmodels.systems.layout import System, dotted, given_inputs_of, layout_of
from simmodels.systems.possibilities import is_random
from variates.support.arrays import Floats
from variates.support.notices import progress
from variates.support.origins import Origin, origin_of, paired

_MOST_PATHS = 199  # for a level of 1%
_FEWEST_PATHS = 19  # of a trace so long that their range is far narrower than the tolerance
_MOST_REPLAYS = 40  # of the trace; where bursts decide the wait, ten leave it 15% unsure
_CUSTOMERS_IN_PATHS = 2 * 10**7  # about a second's work
# A long trace exposes the slightest misfit, yet the halves of a real one often differ by more.
_TOLERATED_RATIO = 1.25


class ReplayedMeasure(NamedTuple):
    """A measure on the `trace`, and its mean, lowest and highest value on the `model`'s paths."""

    trace: Estimate
    model: float
    low: float
    high: float


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Replay(ModelResult):
    """The recorded arrivals beside the model's, through the same servers and from an empty start.

    Attributes
    ----------
    trace : Trace
        The arrivals that were replayed. It has `sizes` if the service times were replayed too.
    paths : int
        How many paths of the model were run, each as long as the trace.
    measures : dict
        For each measure's name: `trace`, an `Estimate` over the service times, and the `model`'s
        mean over its paths, which range from `low` to `high`.
    """

    trace: v.Trace
    paths: int
    measures: dict[str, ReplayedMeasure]
    _input_warnings: InputWarnings = ()

    @property
    def mean_wait(self) -> ReplayedMeasure:
        """The measure by which the model is judged."""
        return self.measures["mean_wait"]

    @property
    def is_in_range(self) -> bool:
        """Whether the trace's mean wait lies among those of the model's paths."""
        wait = self.mean_wait
        return wait.low <= wait.trace.high and wait.trace.low <= wait.high

    @property
    def contradicts(self) -> bool:
        """Whether it lies outside them, and it or the model's mean is over 1.25 times the other."""
        shorter, longer = sorted([self.mean_wait.trace.value, self.mean_wait.model])
        return not self.is_in_range and longer > _TOLERATED_RATIO * shorter

    def records(self) -> list[dict[str, Any]]:
        """A row for each measure, on the "trace" and in the "model", for `pandas.DataFrame`."""
        return [
            {
                "measure": name,
                **estimate_columns("trace", measure.trace),
                "model": measure.model,
                "model.low": measure.low,
                "model.high": measure.high,
            }
            for name, measure in self.measures.items()
        ]

    def to_dict(self) -> dict[str, Any]:
        """The outcome and the measures as plain values, ready for JSON."""
        return {
            "contradicts": self.contradicts,
            "customers": self.trace.gaps.size,
            "with_sizes": self.trace.sizes is not None,
            "paths": self.paths,
            "measures": {
                name: measure._asdict() | {"trace": measure.trace.to_dict()}
                for name, measure in self.measures.items()
            },
        }

    def __repr__(self) -> str:
        wait = self.mean_wait
        return (
            f"Replay(mean wait {wait.trace}, against {wait.low:.3g} to {wait.high:.3g} on the "
            f"model's {self.paths} paths)"
        )


def trace_of(fit: Any, service: Any = None, *, by_size: bool = False) -> v.Trace | None:
    """The arrivals behind a fit, if it has them in their order.

    They have sizes only if those serve: `by_size`, or because the `service` was fitted to them, or
    to another column of the same rows.
    """
    if isinstance(fit, v.ArrivalFit):
        trace, rows = fit.trace, origin_of(fit)
        if trace is None or by_size or (service is not None and service is fit.size_fit):
            return trace
        gaps: Floats | None = trace.gaps
    else:
        gaps, rows = _in_order(fit)
    if gaps is None:
        return None
    return v.Trace(gaps=gaps, sizes=paired(*_in_order(service), rows))


def _in_order(fit: object) -> tuple[Floats | None, Origin | None]:
    """The data of a distribution's fit, and their rows."""
    data = fit.data if isinstance(fit, v.Fit) else None
    values = data.in_order if data else None
    return (None, None) if values is None or values.min() < 0 else (values, origin_of(data))


def pairing_notes(trace: v.Trace | None, service: object) -> list[str]:
    """Arrays tell nothing of their rows, but as many services as arrivals suggest the same ones."""
    values, origin = _in_order(service)
    if trace is None or trace.sizes is not None or values is None or origin is not None:
        return []
    if values.size - trace.gaps.size not in (0, 1):
        return []
    return [
        "The replay draws its service times afresh. If they were recorded with these arrivals, "
        "row by row, give them to fit_arrivals as sizes=, since that can change the waits greatly."
    ]


def chosen_trace(system: System, replay: v.Trace | bool) -> tuple[v.Trace | None, list[str]]:
    """What the `replay` argument of `validate` stands for, and a note if data go unused.

    A trace need not line up with shifts, and has no classes or nodes.
    """
    if not isinstance(replay, v.Trace | bool):
        raise v.InputError("replay must be True, False or a Trace, such as Trace(gaps=...)")
    layout = layout_of(system)
    fits = [system.fits.get(name) for name in _arrival_names(system)]
    if replay is False or (replay is True and not any(map(trace_of, fits))):
        return None, []
    if len(fits) != 1 or layout.schedules or system.until:
        problem = "Arrivals are replayed only where they are the only ones, and with fixed servers"
        if replay is not True:
            raise v.InputError(f"{problem.lower()}; simulate a system whose arrivals are the trace")
        return None, [
            f"{problem} that never close, so nothing here checks their model against the data."
        ]
    if _is_by_size(system):
        trace = trace_of(fits[0], by_size=True) if replay is True else replay
        if trace and trace.sizes is None:
            raise v.InputError("this system serves by size, so the trace needs sizes= too")
        return trace, []
    nodes = _nodes_for_sizes(system)
    if replay is not True:
        if replay.sizes is not None and not nodes:
            raise v.InputError(
                "it is unclear which service the trace's sizes stand for; leave them out, or "
                "simulate a system whose arrivals are the trace, with no service= where they serve"
            )
        return replay, []
    service = _service_fit(system, nodes[0]) if nodes else None
    trace = trace_of(fits[0], service)
    notes = pairing_notes(trace, service)
    if nodes[1:]:
        notes.append(
            f"A customer has one size, so the replay takes the recorded service times only at "
            f"{list(layout.nodes)[nodes[0]]!r}, and draws the others afresh."
        )
    return trace, notes


def _is_by_size(system: System) -> bool:
    return any(flow.by_size for flow in layout_of(system).flows.values())


def _nodes_for_sizes(system: System) -> list[int]:
    """The only node, or those whose services were recorded with the arrivals, the busiest first."""
    layout = layout_of(system)
    if len(layout.flows) > 1 or layout.has("initial"):
        return []
    if len(layout.nodes) == 1:
        return [0]
    fit = system.fits.get(_arrival_names(system)[0])
    nodes = np.argsort(-layout.loads, kind="stable").tolist()
    traces = {node: trace_of(fit, _service_fit(system, node)) for node in nodes}
    return [node for node, trace in traces.items() if trace and trace.sizes is not None]


def _service_names(system: System, node: int) -> list[str]:
    """Those under which the `fits` of a system with one class would hold its service at a node."""
    layout = layout_of(system)
    (kind,), name = layout.flows, list(layout.nodes)[node]
    owners = [dotted(kind, name), name, *([kind] if len(layout.nodes) == 1 else [])]
    return [dotted(owner, "service") for owner in owners]


def _service_fit(system: System, node: int) -> Any:
    (flow,) = layout_of(system).flows.values()
    fits = filter(None, map(system.fits.get, _service_names(system, node)))
    return next((fit for fit in fits if fit.fitted == flow.given_service(node)), None)


def _arrival_names(system: System) -> list[str]:
    """Those under which its `fits` would hold them."""
    layout = layout_of(system)
    nodes = list(layout.nodes)
    flows = layout.flows.items()
    return [dotted(name, nodes[node], "arrival") for name, flow in flows for node in flow.arrivals]


def replay_trace(system: System, trace: v.Trace, seed: int) -> Replay:
    """Run the trace and the system's own arrivals through its servers."""
    size = trace.gaps.size
    paths = min(max(_CUSTOMERS_IN_PATHS // size, _FEWEST_PATHS), _MOST_PATHS)
    family = v.Streams(seed).replication(REPLAY_BRANCH)
    inputs: dict[str, v.Trace | None] = dict.fromkeys(_arrival_names(system), trace)
    if trace.sizes is not None and not _is_by_size(system):
        inputs |= dict.fromkeys(_service_names(system, _nodes_for_sizes(system)[0]))
    fed = with_inputs(system, inputs)
    recorded = _runs(
        fed, size, min(paths, _MOST_REPLAYS) if is_random(layout_of(fed)) else 2, family
    )
    modelled = _runs(system, size, paths, family)
    measures = {
        name: ReplayedMeasure(
            trace=estimate_mean(recorded[name], 0.95),
            model=float(values.mean()),
            low=float(values.min()),
            high=float(values.max()),
        )
        for name, values in modelled.items()
    }
    return Replay(
        trace=trace,
        paths=paths,
        measures=measures,
        _input_warnings=warnings_of(given_inputs_of(system)),
    )


def _runs(system: System, customers: int, count: int, family: v.Streams) -> dict[str, Floats]:
    model = model_of(system, customers=customers, warm_up=0, engine="fast")
    rows: list[Measures] = []
    indices = itertools.count()
    with progress("Replay", count) as advance:
        while len(rows) < count:
            with suppress(InstantError):  # a few gaps may all be 0, which a trace's never are
                rows.append(model(family.replication(next(indices))))
                advance()
    return {name: np.array([row[name] for row in rows], float) for name in rows[0]}


def in_words(replay: Replay, model: str = "the model") -> str:
    """The trace's mean wait against the model's, in a sentence."""
    wait = replay.mean_wait
    how = "" if replay.trace.sizes is None else " with their own service times"
    found = f"Replayed{how}, the data wait {_figure(wait.trace.value)} on average"
    if replay.is_in_range:
        return f"{found}, within the range of {model}."
    if not replay.contradicts:
        return f"{found}: outside the range of {model}, but near its mean of {_figure(wait.model)}."
    if wait.model == 0:
        return f"{found}, where nobody waits with {model}."
    ratio = wait.trace.value / wait.model
    return f"{found}: {_figure(ratio)} times the {_figure(wait.model)} of {model}."


def _figure(value: float) -> str:
    """Three digits, and no exponent for an everyday number."""
    return f"{float(f'{value:.3g}'):,g}"

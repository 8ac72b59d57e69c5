"""Wait against load at one exponential server, for a trace and for models of it.

At load ρ the mean service time is ρ times the trace's mean gap. Every queue starts empty, and a
model's paths have as many arrivals as the trace, since waits under bursts grow with the length.
If the trace has sizes, service times are in proportion to those, and not exponential.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from variates.errors import InputError
from variates.fitting.processes.bursts.single_servers import SingleServers
from variates.processes import ArrivalProcess, Trace
from variates.sampling.streams import as_stream
from variates.support import checks
from variates.support.arrays import Floats

LOADS = (0.3, 0.5, 0.7, 0.8)
NEGLIGIBLE_WAIT = 0.02  # in mean service times; errors in a shorter wait are relative to this

# How many arrivals are simulated by default. A model's paths differ far more than replays do.
_REPLAYED_ARRIVALS = 4_000_000
_MODEL_ARRIVALS = 30_000_000
_FEWEST_PATHS = 4
_MOST_PATHS = 600
_SIZED_REPLAYS = 20

_Path: TypeAlias = tuple[Floats, Floats | None]  # gaps, and any sizes


class WaitErrors(NamedTuple):
    """The worst relative errors over the loads, of the mean wait and of its 99th percentile."""

    mean: float
    p99: float


@dataclass(frozen=True, eq=False)
class WaitCurve:
    """Waits in the unit of the gaps. `path_means` and `path_p99s` have a row for each path."""

    loads: Floats
    service_means: Floats
    path_means: Floats
    path_p99s: Floats

    @property
    def mean(self) -> Floats:
        """The mean wait at each load, averaged over the paths."""
        return self.path_means.mean(axis=0)

    @property
    def p99(self) -> Floats:
        """A path's 99th percentile of the wait at each load, averaged over the paths."""
        return self.path_p99s.mean(axis=0)

    def mean_range(self, share: float = 0.9) -> Floats:
        """Two rows, between which the mean waits of this share of the paths lie."""
        return _central_range(self.path_means, share)

    def errors(self, reference: WaitCurve) -> WaitErrors:
        """The worst of the `relative_errors`."""
        return WaitErrors(*np.abs(self.relative_errors(reference)).max(axis=1).tolist())

    def relative_errors(self, reference: WaitCurve) -> Floats:
        """How far the mean waits lie above others at each load; and in a second row, the p99s."""
        ours = np.array([self.mean, self.p99]) / self.service_means
        theirs = np.array([reference.mean, reference.p99]) / reference.service_means
        return (ours - theirs) / np.maximum(theirs, NEGLIGIBLE_WAIT)


def wait_by_load(
    gaps: ArrayLike,
    *,
    sizes: Floats | None = None,
    loads: ArrayLike = LOADS,
    seed: int = 0,
    paths: int | None = None,
) -> WaitCurve:
    """The waits when a trace is replayed. Its paths differ only in their service times."""
    trace = Trace(gaps=gaps, sizes=sizes)
    count = _count(paths, trace.gaps, _REPLAYED_ARRIVALS)
    if sizes is not None:  # they differ only in the customers who give the percentile
        count = min(count, _SIZED_REPLAYS)
    return _curve(lambda _: (trace.gaps, sizes), trace, loads, seed, count)


def shuffled_wait_by_load(
    gaps: ArrayLike,
    *,
    sizes: Floats | None = None,
    keeps_gaps: bool = False,
    loads: ArrayLike = LOADS,
    seed: int = 0,
    paths: int | None = None,
) -> WaitCurve:
    """The waits when a trace's sizes and gaps each come in random order, or its sizes alone."""
    trace = Trace(gaps=gaps, sizes=sizes)

    def path(rng: np.random.Generator) -> _Path:
        drawn = trace.gaps if keeps_gaps else rng.permutation(trace.gaps)
        return drawn, None if sizes is None else rng.permutation(sizes)

    return _curve(path, trace, loads, seed, _count(paths, trace.gaps, _REPLAYED_ARRIVALS))


def model_wait_by_load(
    process: ArrivalProcess,
    gaps: ArrayLike,
    *,
    sizes: Floats | None = None,
    loads: ArrayLike = LOADS,
    seed: int = 0,
    paths: int | None = None,
) -> WaitCurve:
    """The waits on paths of a process, with the length and the service times of a trace.

    If the trace has sizes, the paths bring their own. One that ends sooner goes as far as it can.
    """
    trace = Trace(gaps=gaps, sizes=sizes)

    def path(rng: np.random.Generator) -> _Path:
        stream = as_stream(rng)
        drawn = np.asarray(process.generator(stream).sample(trace.gaps.size), dtype=float)
        if not process.is_endless:
            drawn = drawn[np.isfinite(drawn)]
        if not drawn.size:
            drawn = np.zeros(1)  # nobody waits, as if one customer came
        return drawn, None if sizes is None else process.size_generator(stream).sample(drawn.size)

    return _curve(path, trace, loads, seed, _count(paths, trace.gaps, _MODEL_ARRIVALS))


def _count(paths: int | None, trace: Floats, arrivals: int) -> int:
    if paths is None:
        return min(max(arrivals // trace.size, _FEWEST_PATHS), _MOST_PATHS)
    return checks.integer("paths", paths, least=1)


def _curve(
    path: Callable[[np.random.Generator], _Path],
    trace: Trace,
    loads: ArrayLike,
    seed: int,
    count: int,
) -> WaitCurve:
    loads = checks.vector("loads", loads)
    if loads.min() <= 0:
        raise InputError(f"loads must be positive, not {loads.min():g}")
    # Apart, so that curves of one seed have the same service times, whatever their paths.
    for_paths, for_services = np.random.default_rng(checks.integer("seed", seed, least=0)).spawn(2)
    service_means = loads * trace.gaps.mean()
    servers = SingleServers(trace.gaps.size, for_services, exponential=service_means)
    mean_size = 1.0 if trace.sizes is None else trace.sizes.mean() or 1.0

    def waits_on(gaps: Floats, sizes: Floats | None) -> Floats:
        return servers.waits(gaps, for_services, None if sizes is None else sizes / mean_size)

    waits = np.array([waits_on(*path(for_paths)) for _ in range(count)])
    return WaitCurve(loads, service_means, waits[:, 0], waits[:, 1])


def _central_range(values: Floats, share: float) -> Floats:
    outside = (1 - checks.probability("share", share)) / 2
    return np.quantile(values, [outside, 1 - outside], axis=0)

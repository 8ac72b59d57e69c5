"""Whether the way a script starts biases its results, and whether a queue keeps growing.

Each run gives a resource's mean queue and use in 100 equal slices of time. Their means over the
replications are Welch's curves. The marginal standard error rule finds where a curve settles, and
the replications, being independent, test whether the part before that matters.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from simmodels.experiments.estimates import estimate_mean
from simmodels.experiments.output_analysis import mser
from simmodels.simulation.monitors.stock_watch import StockWatch
from variates.support.arrays import Floats

SLICES = 100
LEAST_RUNS = 5  # for any verdict
_FALSE_ALARM = 0.01  # of each kind of finding, over all of a script's curves
_CUTS = 10  # from which the rule chooses, so the test allows for that many
_LEAST_BIAS = 0.01  # of the settled mean
_LEAST_GROWTH = 0.1  # from the third quarter to the fourth. A queue at load 1 gains 18%.


class History(NamedTuple):
    """A row for the queue and one for the use or level, by slices of the time measured."""

    start: float
    end: float
    curves: Any
    is_stock: bool


class Finding(NamedTuple):
    """A curve that has not settled. Either it `grows`, or its mean has a `bias`."""

    subject: str  # "the queue for doctor"
    grows: bool
    bias: float = math.nan  # as a share of the settled mean
    settled_at: float = math.nan


def history_of(watches: Sequence[Any], start: float, has_drained: bool) -> History:
    """The total of these resources. A run that ends by emptying counts up to its last request."""
    all_marks = [watch.history() for watch in watches]
    end = float(max(marks[-2 if has_drained else -1].time for marks in all_marks))
    curves = np.zeros((2, SLICES), np.float32)
    if start < end:
        edges = np.linspace(start, end, SLICES + 1)
        for marks in all_marks:
            times, _, _, *areas = zip(*marks, strict=True)
            curves += np.diff([np.interp(edges, times, area) for area in areas]) / np.diff(edges)
    return History(start, end, curves, isinstance(watches[0], StockWatch))


def curves_of(name: str, runs: Sequence[History]) -> dict[str, Floats]:
    """A resource's two curves, with a row for each run, by what they are called."""
    queue, use = np.array([run.curves for run in runs], float).swapaxes(0, 1)
    second = "level" if runs[0].is_stock else "use"
    return {f"the queue for {name}": queue, f"the {second} of {name}": use}


def findings(histories: Mapping[str, Sequence[History]]) -> Iterator[Finding]:
    """What is amiss with each resource, given its history in each replication."""
    for name, runs in histories.items():
        if len(runs) < LEAST_RUNS:
            continue
        level = 1 - _FALSE_ALARM / (2 * len(histories))
        start, end = np.mean([(run.start, run.end) for run in runs], axis=0)
        for subject, rows in curves_of(name, runs).items():
            third, fourth = rows[:, SLICES // 2 :].reshape(len(rows), 2, -1).mean(axis=2).T
            rise = estimate_mean(fourth - third, level)
            # The capacity bounds the use.
            may_grow = runs[0].is_stock or subject.startswith("the queue")
            if may_grow and rise.low > 0 and rise.value > _LEAST_GROWTH * third.mean():
                yield Finding(subject, grows=True)
                break
            with warnings.catch_warnings(action="ignore"):  # that it still drifts
                cut = mser(rows.mean(axis=0))
            settled = rows[:, cut:].mean(axis=1)
            bias = estimate_mean(rows.mean(axis=1) - settled, 1 - (1 - level) / _CUTS)
            if 0 not in bias and abs(bias.value) > _LEAST_BIAS * settled.mean():
                share = bias.value / settled.mean() if settled.any() else math.inf
                yield Finding(subject, False, share, start + (end - start) * cut / SLICES)

"""Probes: further runs on the inputs' rare values, which show what the runs may have missed.

Each input's uniform is cut into cells, at its atoms and at each power of ten into both tails. A
*tilted* probe makes all cells alike in chance, for a few inputs at a time, and so stands for a
known share of all runs (importance sampling). A *flip* moves one input from a cell to the next, and
so finds a jump that the other inputs' noise would hide.

Probes bear on the interval alone, and no estimate rests on them.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np

import variates as v
from simmodels.experiments.estimates import ROUNDING, Estimate
from simmodels.experiments.rare_outcomes.limits import Reach, SingleRuns
from variates.support.arrays import Floats

Uniforms: TypeAlias = dict[str, Floats]  # for each input, one for each probe
Totals: TypeAlias = dict[str, Floats]  # for each measure, a row of numerators and of denominators

_TAILS = 10.0 ** -np.arange(1, 8)
_MOST_ATOMS = 32  # with more, the jumps are so small that an input counts as continuous
_SEARCHED = np.concatenate([_TAILS, np.arange(0.5, _MOST_ATOMS) / _MOST_ATOMS, 1 - _TAILS])
_THINNEST = 1e-13  # cell; a thinner one is the rounding of a cdf
_TILTED_AT_ONCE = 2  # inputs, on average, so that two risks are met together too
_MOST_REPEATS = 16  # of a flip, with other values of the other inputs
_FAR = 2  # times as far out as any run. Nearer outcomes are the tail that the runs have shown
_FAINT = 0.02  # of the runs' range over √n, which is a tenth or so of a plain standard error
_SELDOM = 10  # draws in all the runs


class Cells(NamedTuple):
    """Where an input's uniform is cut: at the `steps` around its atoms, and in the `tails`."""

    steps: tuple[float, ...] = ()
    tails: tuple[float, ...] = (*_TAILS.tolist(), *(1 - _TAILS).tolist())

    @property
    def edges(self) -> Floats:
        """All the cuts, from 0 to 1."""
        return np.unique([0, *self.steps, *self.tails, 1])


@lru_cache(maxsize=512)
def cells_of(distribution: v.Distribution) -> Cells:
    """A rare atom that the search passes over lies between two that it finds, and so has a cell."""
    if distribution.is_continuous:
        return Cells()
    values = np.unique(distribution.generator(0).ppf(_SEARCHED))
    masses = distribution.pmf(values)
    if np.count_nonzero(masses) > _MOST_ATOMS:
        return Cells()
    ends = distribution.cdf(values[masses > 0])
    starts = ends - masses[masses > 0]
    cuts = np.unique([0, *starts, *ends])
    steps = cuts[1:][(np.diff(cuts) > _THINNEST) & (cuts[1:] > _THINNEST)]
    tails = (u for u in Cells().tails if not ((starts <= u) & (u <= ends)).any())
    return Cells(tuple(steps[steps < 1 - _THINNEST].tolist()), tuple(tails))


class Probed(NamedTuple):
    """An input, and how many times a run draws it. A probe sets one of those draws."""

    cells: Cells
    draws: int = 1
    is_tilted: bool = True


Inputs: TypeAlias = Mapping[str, Probed]


@dataclass(frozen=True, eq=False)
class Probes:
    """The totals of the tilted probes and the mean changes in the flips, with their chances."""

    tilted: Totals = field(default_factory=dict)
    chances: Floats = field(default_factory=lambda: np.empty(0))
    flips: Totals = field(default_factory=dict)
    flip_chances: Floats = field(default_factory=lambda: np.empty(0))

    def added_to(self, runs: SingleRuns, measure: str, student: Estimate) -> SingleRuns:
        """What is known of single runs, once the probes are taken in."""
        mean = student.value
        far = reach_of(*self.far_outcomes(measure, mean, runs.lowest, runs.highest), runs.count)
        # Controls or twins that leave no error have most likely made the tails exact too.
        is_exact = student.standard_error <= ROUNDING * max(abs(runs.lowest), abs(runs.highest))
        if is_exact and max(far) < _FAINT * (runs.highest - runs.lowest) / math.sqrt(runs.count):
            far = Reach()
        unseen = far.joined(self._jumps(measure, mean, runs.count, runs.kept.shape[1] > 1))
        values = self._values(measure)
        values = values[~np.isnan(values)]
        return replace(
            runs,
            lowest=float(values.min(initial=runs.lowest)),
            highest=float(values.max(initial=runs.highest)),
            probed=values,
            unseen=Reach(*(size / runs.weight for size in unseen)),
        )

    def _values(self, measure: str) -> Floats:
        """The measure in each tilted probe, which is NaN where it is missing."""
        numerators, denominators = self.tilted.get(measure, np.zeros((2, self.chances.size)))
        with np.errstate(divide="ignore", invalid="ignore"):
            return numerators / denominators

    def far_outcomes(
        self, measure: str, mean: float, lowest: float, highest: float
    ) -> tuple[Floats, Floats]:
        """The errors and the chances of the probes that lie far beyond the ends of the runs."""
        if measure not in self.tilted:
            return np.empty(0), np.empty(0)
        distances = self._values(measure) - mean
        is_far = (distances < _FAR * (lowest - mean)) | (distances > _FAR * (highest - mean))
        return _errors(self.tilted[measure], mean)[is_far], self.chances[is_far]

    def _jumps(self, measure: str, mean: float, runs: int, are_grouped: bool) -> Reach:
        """What one more or one fewer of an atom would do, where the runs cannot show that.

        Independent runs miss only what is seldom drawn. Pairs and sets even out the other counts.
        """
        if measure not in self.flips:
            return Reach()
        changes = _errors(self.flips[measure], mean)
        is_seldom = self.flip_chances * runs < _SELDOM
        reach = reach_of(changes[is_seldom], self.flip_chances[is_seldom], runs)
        evened = float(np.abs(changes[~is_seldom]).max(initial=0)) / runs if are_grouped else 0.0
        return reach.joined(Reach(evened, evened))


def reach_of(errors: Floats, chances: Floats, runs: int) -> Reach:
    """What the most extreme of so many runs adds to their mean, on average (expected shortfall).

    That is one whole event if such events are due, and a part of one if they are too rare for that.
    """

    def above(errors: Floats) -> float:
        order = np.argsort(-errors)
        shares = np.diff(np.minimum(np.cumsum(chances[order]), 1 / runs), prepend=0)
        return float(np.maximum(errors[order], 0) @ shares)

    return Reach(above(-errors), above(errors)) if errors.size else Reach()


def probe(
    run: Callable[[Uniforms], Totals],
    inputs: Inputs,
    count: int,
    stream: v.Stream,
    *,
    flips: bool,
) -> Probes:
    """Make `count` tilted probes, and at most as many flips.

    Whatever else `run` draws must follow from a probe's place alone, so that the two runs of a flip
    share it.
    """
    rng = np.random.default_rng(stream.uniforms(2).view(np.uint64))
    tilted = {name: each for name, each in inputs.items() if each.is_tilted}
    uniforms, chances = _tilted(tilted, count, rng)
    totals = run(uniforms) if tilted else {}
    if not flips or not any(each.cells.steps for each in inputs.values()):
        return Probes(totals, chances)
    return Probes(totals, chances, *_flipped(run, inputs, count, rng))


def _tilted(inputs: Inputs, count: int, rng: np.random.Generator) -> tuple[Uniforms, Floats]:
    """The uniforms, and the share of all runs that each probe stands for."""
    share = min(_TILTED_AT_ONCE / max(len(inputs), 1), 0.5)
    uniforms = {}
    chances = np.full(count, 1 / count)
    for name, each in inputs.items():
        edges = each.cells.edges
        widths = np.diff(edges)
        masses = (1 - share) * widths + share / widths.size
        cumulative = np.append(0, np.cumsum(masses))
        levels = (rng.permutation(count) + rng.random(count)) / count
        uniforms[name] = np.interp(levels, cumulative, edges)
        density = (masses / widths)[np.searchsorted(cumulative[1:-1], levels)]
        chances /= 1 + (density - 1) / each.draws  # any of the draws might have been the one
    return uniforms, chances


def _flipped(
    run: Callable[[Uniforms], Totals],
    inputs: Inputs,
    count: int,
    rng: np.random.Generator,
) -> tuple[Totals, Floats]:
    """The mean changes from the likelier cell at each step to the other, and that one's chance."""
    steps = []
    for name, each in inputs.items():
        edges = np.array([0, *each.cells.steps, 1])
        cells = list(zip(np.diff(edges), edges[:-1] + np.diff(edges) / 2, strict=True))
        for (width, rarer), (_, likelier) in map(sorted, pairwise(cells)):
            steps.append((width * each.draws, name, likelier, rarer))
    steps = sorted(steps, reverse=True)[:count]
    repeats = min(max(math.isqrt(count // len(steps)) // 2, 1), _MOST_REPEATS)
    before = {name: rng.random((len(steps), repeats)) for name in inputs}
    after = {name: u.copy() for name, u in before.items()}
    for row, (_, name, likelier, rarer) in enumerate(steps):
        before[name][row] = likelier
        after[name][row] = rarer
    first, second = (run({name: u.ravel() for name, u in each.items()}) for each in (before, after))
    changes = {
        name: (second[name] - first[name]).reshape(2, -1, repeats).mean(axis=-1)
        for name in first.keys() & second.keys()
    }
    return changes, np.array([chance for chance, *_ in steps])


def _errors(totals: Floats, mean: float) -> Floats:
    """What each adds to the numerators, beyond what its denominator accounts for."""
    numerators, denominators = totals
    return numerators - mean * denominators

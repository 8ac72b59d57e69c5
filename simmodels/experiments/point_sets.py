"""Latin hypercubes and scrambled Sobol points, in place of a model's first uniforms.

Each point drives one run, and the mean over a whole set is one observation. A point's coordinates
are dealt to the streams in turn, so the first draws get the first, and best, coordinates. Draws
past the dimension come from pseudo-random streams that differ from run to run. So every run has
the right distribution, however many draws it takes, and the estimate has no bias.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import scipy

import variates as v
from simmodels.experiments.runs import Model, run
from simmodels.experiments.techniques import Observation, Technique, average
from variates.support import checks
from variates.support.arrays import Floats, Integers
from variates.support.notices import warn

_DEFAULT_DIMENSION = 1024  # bounds the cost of making a set, where a run draws far more
_MOST_DIMENSIONS = 21_201  # as far as SciPy's direction numbers go
_MOST_COORDINATES = 2**27  # a gigabyte of floats for one set
_SEED_WORDS = 4  # uniforms that seed a set's scramble
_UNIFORM_BITS = 52


@dataclass(frozen=True, kw_only=True)
class PointSet(Technique, ABC):
    """A technique whose replication is the mean over a set of `points` runs.

    `draws` says how many of each stream's first draws the points cover. `fitted_to` turns it into a
    dict by stream name.
    """

    points: int = 64
    draws: Mapping[str, int] | int | None = None

    default_replications = 30

    def __post_init__(self) -> None:
        vars(self)["points"] = checks.integer("points", self.points, least=2)
        if isinstance(self.draws, Mapping):
            draws = {name: checks.integer("draws", n, least=1) for name, n in self.draws.items()}
            most = min(_MOST_DIMENSIONS, _MOST_COORDINATES // self.points)
            checks.integer("the total of draws", sum(draws.values()), least=1, most=most)
            vars(self)["draws"] = draws
        elif self.draws is not None:
            vars(self)["draws"] = checks.integer("draws", self.draws, least=1)

    @property
    def runs(self) -> int:
        return self.points

    def fitted_to(self, model: Model, streams: v.Streams) -> PointSet:
        trial = streams.recording()
        run(model, trial)
        drawn: dict[str, int] = {}
        for generator in trial.generators:
            name = generator.stream.name
            if generator.position > drawn.get(name, 0) and generator.distribution.var() > 0:
                drawn[name] = generator.position
        if isinstance(self.draws, Mapping):
            if drawn and drawn.keys().isdisjoint(self.draws):
                warn(
                    f"the points cover [{checks.listed(self.draws)}], but a trial run drew on "
                    f"[{checks.listed(drawn)}]",
                    v.ModelWarning,
                )
            return self
        if not drawn:
            raise v.InputError(
                "a trial run drew nothing from generators on its streams; "
                "if the model reads uniforms directly, name them, as in draws={'x': 3}"
            )
        share = max(_DEFAULT_DIMENSION // len(drawn), 1)
        return replace(self, draws={name: self.draws or min(n, share) for name, n in drawn.items()})

    def observe(self, model: Model, streams: v.Streams) -> Observation:
        assert isinstance(self.draws, Mapping), "fitted_to() comes first"
        turns = sorted((turn, name) for name, n in self.draws.items() for turn in range(n))
        dealt = np.array([name for _, name in turns])  # the stream of each coordinate
        columns = {name: np.flatnonzero(dealt == name) for name in self.draws}
        points = self.spread(dealt.size, streams["point set"])
        all_streams = [
            streams.replication(i).starting_with({name: point[at] for name, at in columns.items()})
            for i, point in enumerate(points)
        ]
        return average(model, all_streams)

    def spread(self, dimension: int, stream: v.Stream) -> Floats:
        """One randomised set of points in the unit cube.

        Parameters
        ----------
        dimension : int
            The coordinates of a point.
        stream : Stream
            Its first uniforms seed the set.

        Returns
        -------
        numpy.ndarray
            A row for each point.
        """
        entropy = (stream.uniforms(_SEED_WORDS) * 2**_UNIFORM_BITS).astype(np.uint64)
        return self._generate(dimension, np.random.default_rng(entropy))

    @abstractmethod
    def _generate(self, dimension: int, rng: np.random.Generator) -> Floats: ...


class LatinHypercube(PointSet):
    """Over a set of runs, each covered draw falls once in each of as many equal strata.

    Parameters
    ----------
    points : int, default 64
        The number of runs in a set, whose mean is one replication.
    draws : dict of str to int, or int, optional
        How many of each stream's first draws the points cover: by name, or one number for every
        stream. By default, what a trial run draws, up to 1,024 draws in all.

    Raises
    ------
    InputError
        If there are fewer than 2 points, or the draws are too many.

    Examples
    --------
    >>> import simmodels as sm
    >>> import variates as v
    >>> def longest_life(streams):
    ...     return v.Exponential(mean=2).sample(3, streams["life"]).max()
    >>> result = sm.replicate(longest_life, technique=sm.LatinHypercube(points=32), seed=1)
    >>> result.count, round(result.estimate.value)
    (30, 4)
    """

    name = "latin-hypercube"

    def _generate(self, dimension: int, rng: np.random.Generator) -> Floats:
        return scipy.stats.qmc.LatinHypercube(dimension, rng=rng).random(self.points)


class Sobol(PointSet):
    """A scrambled Sobol net, which spreads the covered draws jointly as well as one by one.

    Parameters
    ----------
    points : int, default 64
        The number of runs in a set, whose mean is one replication. It is a power of 2.
    draws : dict of str to int, or int, optional
        How many of each stream's first draws the points cover: by name, or one number for every
        stream. By default, what a trial run draws, up to 1,024 draws in all.

    Raises
    ------
    InputError
        If `points` is no power of 2, or the draws are too many.

    Examples
    --------
    >>> import simmodels as sm
    >>> import variates as v
    >>> def longest_life(streams):
    ...     return v.Exponential(mean=2).sample(3, streams["life"]).max()
    >>> result = sm.replicate(longest_life, technique=sm.Sobol(points=32), seed=1)
    >>> result.count, round(result.estimate.value)
    (30, 4)
    """

    name = "sobol"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.points & (self.points - 1):
            nearest = 1 << self.points.bit_length()
            raise v.InputError(f"points must be a power of 2, such as {nearest}, not {self.points}")

    def _generate(self, dimension: int, rng: np.random.Generator) -> Floats:
        """Owen's nested scramble: each half of each interval may swap with the other.

        SciPy's linear scramble has the same variance, but its errors are far from normal.
        """
        moves = np.zeros((1, dimension), np.int64)  # where each cell goes
        while len(moves) < self.points:
            swaps = rng.integers(2, size=moves.shape)
            moves = np.stack([2 * moves + swaps, 2 * moves + 1 - swaps], 1).reshape(-1, dimension)
        cells = np.take_along_axis(moves, _sobol_cells(self.points, dimension), axis=0)
        return (cells + rng.random(cells.shape)) / self.points


@lru_cache(maxsize=1)
def _sobol_cells(points: int, dimension: int) -> Integers:
    net = scipy.stats.qmc.Sobol(dimension, scramble=False).random(points)
    return (net * points).astype(np.int64)

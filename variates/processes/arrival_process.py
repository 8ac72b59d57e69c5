"""What every arrival process can do.

A process is the law of the arrivals, and `process.arrivals(rng)` is one path drawn from it:

    calls = PoissonProcess(rates=[0.2, 1.5], starts=[0, 480], period=1440)
    env.process(calls.arrivals(streams["calls"]).source(env, customer))
"""

from __future__ import annotations

import math
from abc import abstractmethod
from typing import TYPE_CHECKING

import numpy as np

from variates.distributions import Deterministic, Distribution
from variates.errors import InputError
from variates.processes.process import Process
from variates.support import checks
from variates.support.arrays import Floats

if TYPE_CHECKING:
    from variates.sampling import Arrivals, Generator, PathGenerator
    from variates.sampling.streams import Randomness


class ArrivalProcess(Process):
    """The law of a sequence of arrival times from 0 on: an immutable value with no random state.

    Each arrival takes a fixed number of uniforms, and none is rejected, so common random numbers,
    antithetic pairs and Sobol points work as they do for a distribution.
    """

    @abstractmethod
    def rate(self) -> float:
        """The mean number of arrivals in a unit of time, in the long run."""

    @property
    def is_endless(self) -> bool:
        """Whether arrivals go on for ever. A trace ends, and so does a rate that stays at 0."""
        return True

    @property
    def size_marginal(self) -> Distribution | None:
        """The distribution of an arrival's size, or None if the arrivals have no sizes."""
        return None

    def scale(self, factor: float) -> ArrivalProcess:
        """The same process with every arrival's time multiplied, which divides its rate.

        Any sizes stay as they are, so the load changes too.

        Parameters
        ----------
        factor : float
            Positive. 60 turns a process in minutes into one in seconds.

        Returns
        -------
        ArrivalProcess
            A process of the same kind.
        """
        factor = checks.positive("factor", factor)
        return self._scaled(factor) if factor != 1 else self

    def generator(self, rng: Randomness = None) -> Generator | PathGenerator:
        """A source of the gaps between arrivals, the first of them counted from 0.

        Parameters
        ----------
        rng : Stream, int or numpy.random.Generator, optional
            What drives it; by default a fresh seed. A process that needs more than one uniform
            for an arrival also reads streams whose names start with this one's and a slash.

        Returns
        -------
        Generator or PathGenerator
            Its `draw()` gives the next gap, and `sample(n)` the next n. After the last arrival of
            a process that ends, every gap is infinite.
        """
        from variates.sampling.paths import generator_of

        return generator_of(self, rng)

    def size_generator(self, rng: Randomness = None) -> Generator | PathGenerator:
        """A source of the sizes of the arrivals, in their order.

        Parameters
        ----------
        rng : Stream or int, optional
            The same one that drives the `generator` or the `arrivals` whose sizes these are.

        Returns
        -------
        Generator or PathGenerator
            Its `draw()` gives the size of the next arrival, and `sample(n)` the next n.

        Raises
        ------
        InputError
            If the arrivals have no sizes, or those depend on a path that `rng` does not name.

        Examples
        --------
        >>> import variates as v
        >>> v.Trace(times=[2, 3, 7], sizes=[5, 1, 4]).size_generator().sample(3).tolist()
        [5.0, 1.0, 4.0]
        """
        from variates.sampling.paths import size_generator_of

        return size_generator_of(self, rng)

    def sample_gaps(self, n: int, rng: Randomness = None) -> Floats:
        """The first gaps of one path.

        Parameters
        ----------
        n : int
            How many.
        rng : Stream, int or numpy.random.Generator, optional
            What drives the path; by default a fresh seed.

        Returns
        -------
        ndarray
            The time to the first arrival, and then the times between arrivals.

        Raises
        ------
        InputError
            If the path ends before its n-th arrival.

        Examples
        --------
        >>> import variates as v
        >>> v.Trace(times=[2, 3, 7]).sample_gaps(3).tolist()
        [2.0, 1.0, 4.0]
        """
        gaps = np.asarray(self.generator(rng).sample(checks.integer("n", n, least=0)), dtype=float)
        if gaps.size and gaps[-1] == math.inf:
            raise InputError(
                f"this process ends after {np.isfinite(gaps).sum():,} arrivals, so it has no "
                f"{gaps.size:,} gaps; ask for fewer, or use arrivals().times(until=...)"
            )
        return gaps

    def arrivals(self, rng: Randomness = None) -> Arrivals:
        """One path, as arrival times and as a source for SimPy.

        Parameters
        ----------
        rng : Stream, int or numpy.random.Generator, optional
            What drives the path; by default a fresh seed.

        Returns
        -------
        Arrivals
            With `times(until=...)`, `source(env, customer)`, `merge` and `split`.

        Examples
        --------
        >>> import variates as v
        >>> v.RenewalProcess(2.5).arrivals().times(until=8).tolist()
        [2.5, 5.0, 7.5]
        """
        from variates.sampling.arrivals import ProcessArrivals

        return ProcessArrivals(self, rng)

    @abstractmethod
    def _scaled(self, factor: float) -> ArrivalProcess: ...


def gap_distribution(name: str, gaps: object) -> Distribution:
    """`gaps` as a distribution that is never negative. A number stands for a constant."""
    if not isinstance(gaps, Distribution):
        return Deterministic(checks.non_negative(f"{name}, unless it is a distribution,", gaps))
    if gaps.support()[0] < 0:
        raise InputError(f"{name} can be negative; cut that part off with .truncate(low=0)")
    return gaps

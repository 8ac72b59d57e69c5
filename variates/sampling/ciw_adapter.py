"""Our distributions in a Ciw network.

Ciw copies its arrival, service and batch distributions for each simulation, but uses those of
reneging and of class changes as they are. So an adapter starts afresh when it is copied, and also
when it finds that `ciw.seed` was called, or, on a stream, that another simulation has begun.
"""

import inspect
from functools import cache
from typing import Any

from variates.distributions import Distribution
from variates.errors import InputError
from variates.sampling.streams import Randomness


def to_ciw(distribution: Distribution, rng: Randomness = None) -> Any:
    """Turn a distribution into one that a Ciw network takes.

    Parameters
    ----------
    distribution : Distribution
        With no negative values.
    rng : Stream, int or numpy.random.Generator, optional
        A stream or a seed gives common random numbers. By default the variates follow `ciw.seed`.

    Returns
    -------
    ciw.dists.Distribution
        For arrivals, services, reneging, class changes or any other time in Ciw.

    Raises
    ------
    InputError
        If `distribution` is not one, or can be negative.

    Examples
    --------
    >>> import variates as v
    >>> v.to_ciw(v.Gamma(shape=2, scale=3)).mean
    6.0
    """
    if not isinstance(distribution, Distribution):
        raise InputError(f"to_ciw takes a distribution, not a {type(distribution).__name__}")
    if distribution.support()[0] < 0:
        raise InputError("Ciw takes no negative times; use distribution.truncate(low=0)")
    return _adapter()(distribution, rng)


@cache
def _adapter() -> type:
    import ciw  # its checks demand a subclass, and it is not one of our dependencies

    def simulation_asking(t: Any, ind: Any) -> Any:
        """Ciw passes the customer, or for a class change nothing: then the caller is its node."""
        if t is not None or ind is not None:
            return getattr(ind, "simulation", None)
        frame = inspect.currentframe()
        while frame and frame.f_globals.get("__name__") != ciw.Node.__module__:
            frame = frame.f_back
        return frame and frame.f_locals["self"].simulation

    class Adapter(ciw.dists.Distribution):
        def __init__(self, distribution: Distribution, rng: Randomness) -> None:
            self._distribution = distribution
            self._rng = rng
            self._simulation = None
            self._start()

        def _start(self) -> None:
            self._seeding = ciw.rng  # which `ciw.seed` replaces
            rng = ciw.rng if self._rng is None else self._rng
            self._draw = self._distribution.generator(rng).draw

        def sample(self, t: Any = None, ind: Any = None) -> float:
            if self._rng is None:
                if ciw.rng is not self._seeding:
                    self._start()
            elif (simulation := simulation_asking(t, ind)) is not self._simulation:
                if self._simulation is not None:
                    self._start()
                self._simulation = simulation
            return self._draw()

        mean = property(lambda self: self._distribution.mean())
        variance = property(lambda self: self._distribution.var())
        median = property(lambda self: self._distribution.ppf(0.5))
        lower_limit = property(lambda self: self._distribution.support()[0])
        upper_limit = property(lambda self: self._distribution.support()[1])

        def __reduce__(self) -> tuple[Any, ...]:
            return to_ciw, (self._distribution, self._rng)

        def __deepcopy__(self, memo: dict[int, Any]) -> Any:
            return Adapter(self._distribution, self._rng)

        def __repr__(self) -> str:
            return f"to_ciw({self._distribution!r})"

    return Adapter

"""Our distributions in a Ciw network.

Ciw copies its distributions for each simulation. A copied generator would repeat its variates in
every replication, so each copy takes a fresh seed from the state that `ciw.seed` sets.
"""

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
        For arrivals, services or any other time in Ciw.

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

    class Adapter(ciw.dists.Distribution):
        def __init__(self, distribution: Distribution, rng: Randomness) -> None:
            self._distribution, self._rng = distribution, rng
            self._draw = distribution.generator(ciw.rng if rng is None else rng).draw

        def sample(self, t: Any = None, ind: Any = None) -> float:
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

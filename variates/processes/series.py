"""Values that have one marginal, and depend on those before them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from variates.distributions import Distribution
from variates.errors import InputError
from variates.processes import arta
from variates.processes.process import Process
from variates.processes.rank_correlation import as_marginal, rank_curve
from variates.support import checks
from variates.support.arrays import Floats, numbers

if TYPE_CHECKING:
    from variates.sampling.generator import Generator
    from variates.sampling.paths.path_generator import PathGenerator
    from variates.sampling.streams import Randomness

MOST_LAGS = 200  # room for a week of hours; the search for possible ones takes cubic time


class Series(Process):
    """A stationary series with any marginal and given rank autocorrelations (ARTA).

    Its values are X_t = F⁻¹(Φ(Z_t)) for a normal autoregression Z, so each has exactly the
    marginal, from the first on, and takes one uniform.

    The autocorrelations are Spearman's, with mid-ranks for ties. Unlike Pearson's they exist for
    every tail, are steady in a sample, and can be anything between -1 and 1 if there are no ties.

    Parameters
    ----------
    marginal : Distribution or Fit
        The distribution of each value: continuous, discrete or mixed.
    autocorrelation : float or sequence of float, default 0
        The rank correlation at lag 1, or at lags 1 to p. Later lags follow from these, as in an
        autoregression of order p; so `[0.5, 0]` is not the same as `0.5`.

    Raises
    ------
    InputError
        If no such series has these autocorrelations. The message ends with the nearest possible.

    See Also
    --------
    fit_series : To fit one to data.

    Examples
    --------
    >>> import variates as v
    >>> demand = v.Series(v.Poisson(mean=20), autocorrelation=-0.6)
    >>> demand.autocorrelation(3).round(2).tolist()
    [-0.6, 0.37, -0.23]
    >>> demand.sample(365, rng=1).dtype.name
    'int64'
    """

    _positional = 1
    _summaries = "variates.report.dependence_summaries"
    _charts = "variates.report.dependence_charts"

    def __init__(self, marginal: Any, autocorrelation: ArrayLike = 0.0) -> None:
        self._marginal = as_marginal("marginal", marginal)
        given = np.atleast_1d(numbers("autocorrelation", autocorrelation))
        if given.ndim > 1 or given.size > MOST_LAGS:
            raise InputError(
                f"autocorrelation must be a number or a flat list of at most {MOST_LAGS}, "
                f"not of shape {given.shape}"
            )
        if not (np.abs(given) <= 1).all():
            outside = given[~(np.abs(given) <= 1)][0]
            raise InputError(f"an autocorrelation must lie between -1 and 1, not {outside:g}")
        if given.size > 1 and given[0] == 1:
            raise InputError("autocorrelation starts at lag 1; leave out the 1 of lag 0")
        wanted = given.copy() if given.any() else np.empty(0)
        wanted.flags.writeable = False
        self._curve = rank_curve(self._marginal, self._marginal)
        self._base = arta.base_autocorrelation(self._curve, wanted)
        self._base.flags.writeable = False
        shortest = wanted if wanted.size > 1 else float(wanted.sum())
        super().__init__(marginal=self._marginal, autocorrelation=shortest)

    @property
    def marginal(self) -> Distribution:
        """The distribution of each value."""
        return self._marginal

    @property
    def order(self) -> int:
        """The number of lags that were given; 0 if the values are independent."""
        return self._base.size

    @property
    def base_autocorrelation(self) -> Floats:
        """The autocorrelations of the normals behind the values, at lags 1 to `order`."""
        return self._base

    def autocorrelation(self, lags: int) -> Floats:
        """The rank correlation between values that lie 1, 2, ... steps apart.

        Parameters
        ----------
        lags : int
            The greatest distance, which may exceed `order`.

        Returns
        -------
        ndarray
            One correlation for each lag from 1 to `lags`.
        """
        bases = arta.continued(self._base, checks.integer("lags", lags, least=1))
        return np.array([self._curve.rank(base) for base in bases])

    def generator(self, rng: Randomness = None) -> Generator | PathGenerator:
        """A source of one path, which is the same however it is cut up.

        Parameters
        ----------
        rng : Stream, int or numpy.random.Generator, optional
            What drives it; by default a fresh seed.

        Returns
        -------
        Generator or PathGenerator
            Its `draw()` gives the next value, and `sample(n)` the next n.
        """
        from variates.sampling.paths import generator_of

        return generator_of(self, rng)

    def sample(self, n: int, rng: Randomness = None) -> np.ndarray:
        """The first n values of `generator(rng)`.

        Parameters
        ----------
        n : int
            How many.
        rng : Stream, int or numpy.random.Generator, optional
            As for `generator`.

        Returns
        -------
        ndarray
            Integers if the marginal `is_integer`, and otherwise floats.
        """
        return self.generator(rng).sample(n)

"""Inputs that are drawn together, each with its own marginal."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from variates.distributions import Distribution
from variates.errors import InputError
from variates.processes.correlation_matrices import read_matrix, upper
from variates.processes.norta import Norta
from variates.processes.process import Process
from variates.processes.rank_correlation import as_marginal
from variates.support.arrays import Floats

if TYPE_CHECKING:
    from variates.sampling.paths import JointGenerator
    from variates.sampling.streams import Randomness


class Joint(Process):
    """Named inputs with any marginals and a matrix of rank correlations (NORTA).

    A row is X_i = F_i⁻¹(Φ(Z_i)) for correlated standard normals Z, so the marginals are exact. The
    normals' correlations are solved for, so that the rank correlations hold to 0.01 or better.
    Rows are independent of one another.

    Parameters
    ----------
    marginals : mapping of str to Distribution, Fit or float
        Each input by name: continuous, discrete or mixed.
    correlation : float, array_like, DataFrame or dict, default 0
        Spearman's correlation, with mid-ranks for ties. One number for every pair; a matrix in the
        order of `marginals`; a table labelled with their names, in any order; or some pairs, as
        in ``{("a", "b"): 0.6}``, with 0 for the rest.

    Raises
    ------
    InputError
        If the correlations contradict one another, or the marginals cannot have them. The message
        ends with the nearest possible ones.

    See Also
    --------
    fit_joint : To fit one to a table.

    Examples
    --------
    >>> import variates as v
    >>> order = v.Joint({"items": v.Poisson(mean=4), "minutes": v.Exponential(mean=9)}, 0.6)
    >>> rows = order.sample(1000, rng=1)
    >>> rows["items"].dtype.name, rows["minutes"].shape
    ('int64', (1000,))
    """

    _positional = 1
    _summaries = "variates.report.dependence_summaries"
    _charts = "variates.report.dependence_charts"

    def __init__(self, marginals: Mapping[str, Any], correlation: Any = 0.0) -> None:
        is_named = isinstance(marginals, Mapping) and all(isinstance(n, str) for n in marginals)
        if not (is_named and marginals):
            raise InputError(
                "marginals must map names to distributions, as in {'a': Exponential(mean=2), ...}"
            )
        named = {str(n): as_marginal(f"marginal {n!r}", given) for n, given in marginals.items()}
        self._marginals = named
        self._correlation = read_matrix(correlation, list(named))
        self._correlation.flags.writeable = False
        pairs = upper(self._correlation)
        self._base = Norta(named).base_matrix(pairs)
        self._base.flags.writeable = False
        # One form for each matrix, so that equal inputs compare equal.
        common = float(pairs[0]) if pairs.size else 0.0
        shortest = common if (pairs == common).all() else self._correlation
        super().__init__(marginals=named, correlation=shortest)

    @property
    def parameters(self) -> dict[str, Any]:
        return super().parameters | {"marginals": self.marginals}

    @property
    def marginals(self) -> dict[str, Distribution]:
        """Each input's distribution, by name."""
        return dict(self._marginals)

    @property
    def correlation(self) -> Floats:
        """The matrix of rank correlations, in the order of `marginals`."""
        return self._correlation

    @property
    def base_correlation(self) -> Floats:
        """The correlation matrix of the normals behind the inputs."""
        return self._base

    def generator(self, rng: Randomness = None) -> JointGenerator:
        """A source of rows.

        Parameters
        ----------
        rng : Stream, int or numpy.random.Generator, optional
            What drives it; by default a fresh seed. For each row, input "a" takes one uniform of
            the stream whose name is this one's and "/a".

        Returns
        -------
        JointGenerator
            Its `draw()` gives a dict of numbers, and `sample(n)` a dict of arrays.
            `ppf(uniforms)` gives the rows for a dict of your own uniforms.

        Examples
        --------
        >>> import variates as v
        >>> die = v.DiscreteUniform(low=1, high=6)
        >>> faces = v.Joint({"top": die, "bottom": die}, correlation=-1).generator(1).draw()
        >>> faces["top"] + faces["bottom"]
        7
        """
        from variates.sampling.paths import JointGenerator

        return JointGenerator(self, rng)

    def sample(self, n: int, rng: Randomness = None) -> dict[str, np.ndarray]:
        """The first n rows of `generator(rng)`.

        Parameters
        ----------
        n : int
            How many.
        rng : Stream, int or numpy.random.Generator, optional
            As for `generator`.

        Returns
        -------
        dict of str to ndarray
            A column for each input, of integers if its marginal `is_integer`.
        """
        return self.generator(rng).sample(n)


def strongest_pairs(joint: Joint) -> list[tuple[int, int]]:
    """The row and the column of each pair of inputs, the most correlated first."""
    pairs = itertools.combinations(range(len(joint.correlation)), 2)
    return sorted(pairs, key=lambda pair: -abs(joint.correlation[pair]))

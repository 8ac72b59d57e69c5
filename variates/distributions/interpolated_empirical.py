"""A sample's cdf, with lines in place of its steps."""

import numpy as np
from numpy.typing import ArrayLike

from variates.distributions.discrete import Empirical
from variates.distributions.histogram import StepDensity
from variates.errors import InputError


class InterpolatedEmpirical(StepDensity):
    """A continuous distribution that follows a sample, from its least value to its greatest.

    The cdf is (i - 1) / (n - 1) at the ith smallest of n values, and linear in between (Law,
    Simulation Modeling and Analysis, section 6.2.4). So each value gives half its weight to the
    gap on either side. Ties add up their weights. An extreme value gives all its weight to its
    one gap, less half the least weight of any value.

    Parameters
    ----------
    data : array_like
        The observations: finite, and not all equal. Masked ones are left out.
    weights : array_like, optional
        A count or relative weight for each; equal by default. A masked one leaves its value out.

    Raises
    ------
    InputError
        If the parameters are not as described above.

    Examples
    --------
    >>> import variates as v
    >>> v.InterpolatedEmpirical([4, 1, 2, 10, 6]).cdf([2, 3, 8]).round(6).tolist()
    [0.25, 0.375, 0.875]
    """

    def __init__(self, data: ArrayLike, weights: ArrayLike | None = None) -> None:
        sample = Empirical(data, weights)
        values, masses = sample.atoms()
        if values.size < 2:
            raise InputError(
                f"data must have two different values to interpolate between, but all are "
                f"{values[0]:g}; for a constant, use Deterministic"
            )
        gaps = (masses[:-1] + masses[1:]) / 2
        np.add.at(gaps, [0, -1], (masses[[0, -1]] - masses.min()) / 2)  # one gap may be both
        super().__init__(values, gaps)
        self._parameters = sample.parameters

"""Whether pairs of values depend on each other as a normal copula would have them.

The pairs are counted in a table of quantile classes, and set against the bivariate normal with the
same rank correlation. Only ranks enter, so a poor marginal is not mistaken for a poor copula.
"""

import numpy as np
import scipy

from variates.distributions import Empirical
from variates.fitting.processes.dependence.sample_ranks import centred_ranks
from variates.processes.rank_correlation import bivariate_normal_cdf, rank_curve
from variates.support.arrays import Floats, Integers

FALSE_ALARM = 0.001

_CLASS_ENDS = (0.1, 0.35, 0.65, 0.9)  # narrow at the ends, where copulas differ most
_LEAST_EFFECT = 0.02  # χ² for each pair; a long sample shows departures that matter to no one
_FAR = 10.0  # stands for infinity, as a normal deviate


def copula_misfit(first: Floats, second: Floats, level: float = FALSE_ALARM) -> float:
    """Pearson's χ² for each pair if it is both large and significant at `level`, and else 0."""
    rows, row_limits = _classes(first)
    columns, column_limits = _classes(second)
    shape = row_limits.size - 1, column_limits.size - 1
    freedom = (shape[0] - 1) * (shape[1] - 1)
    if freedom < 2:  # a normal copula fits any table of two by two
        return 0.0
    curve = rank_curve(Empirical(first), Empirical(second))
    base = curve.base(float(centred_ranks(first) @ centred_ranks(second)))
    cdf = bivariate_normal_cdf(row_limits, column_limits, base)
    expected = first.size * np.diff(np.diff(cdf, axis=0), axis=1).ravel()
    seen = np.bincount(rows * shape[1] + columns, minlength=expected.size)
    # The 1 keeps a stray pair in a nearly empty cell from deciding. It errs towards silence, as
    # does taking no degree of freedom off for the correlation.
    statistic = float(np.sum((seen - expected) ** 2 / (expected + 1)))
    is_significant = scipy.special.chdtrc(freedom, statistic) < level
    effect = statistic / first.size
    return effect if is_significant and effect > _LEAST_EFFECT else 0.0


def _classes(values: Floats) -> tuple[Integers, Floats]:
    """Each value's class, which its ties share, and the classes' limits as normal deviates."""
    ends = np.quantile(values, _CLASS_ENDS, method="inverted_cdf")
    if ends[-1] == values.max():  # a tie at the top would swallow all that is below it
        ends = np.append(ends, np.nextafter(ends[-1], -np.inf))
    _, classes = np.unique(np.searchsorted(np.unique(ends), values), return_inverse=True)
    shares = np.cumsum(np.bincount(classes))[:-1] / values.size
    return classes, np.concatenate([[-_FAR], scipy.special.ndtri(shares), [_FAR]])

"""The parametric bootstrap: p-values for a model that was fitted to the sample that tests it.

Tables of the usual tests would flatter such a model. Instead, samples are drawn from it, recorded
as the real one was, and fitted afresh (Stute, González Manteiga and Presedo Quindimil 1993).
"""

from collections.abc import Callable

import numpy as np

from variates.data.observations import Observations
from variates.distributions import Distribution
from variates.errors import InputError
from variates.fitting.diagnostics import goodness_of_fit, resampling
from variates.sampling.streams import Streams
from variates.support import checks, notices

_STATISTICS = {
    "ks": goodness_of_fit.kolmogorov_smirnov,
    "anderson_darling": goodness_of_fit.anderson_darling,
    "chi_square": goodness_of_fit.chi_square,
}
_LARGEST_SAMPLE = 10**7  # each resample is drawn value by value, even for a frequency table
_TIE = 1e-9  # statistics of discrete data often tie, and rounding must not break the tie


def p_values(
    data: Observations,
    distribution: Distribution,
    refit: Callable[[Observations], Distribution],
    resamples: int,
    seed: int,
) -> dict[str, float]:
    """For each statistic, (1 + the resamples that fit at least as badly) / (1 + resamples)."""
    resamples = checks.integer("resamples", resamples, least=1)
    if data.size > _LARGEST_SAMPLE:
        raise InputError(f"the bootstrap takes samples of at most {_LARGEST_SAMPLE:,} values")
    if not resampling.is_repeatable(data):
        raise InputError(
            "p-values need censoring that can be repeated on new samples: "
            "on the right, at fixed limits, or into bins that do not overlap"
        )
    observed = np.array([measure(data, distribution) for measure in _STATISTICS.values()])
    as_bad = np.ones(observed.size)  # the sample itself counts as one
    with notices.progress("Resampling", resamples) as advance:
        for index in range(resamples):
            sample = resampling.recorded_like(data, distribution, Streams(seed).replication(index))
            model = refit(sample)
            statistics = np.array([measure(sample, model) for measure in _STATISTICS.values()])
            as_bad += statistics >= observed * (1 - _TIE)
            advance()
    return dict(zip(_STATISTICS, (as_bad / (resamples + 1)).tolist(), strict=True))

"""Reasons to doubt a fit, above all those that would carry over into a queue's results."""

import math
from collections.abc import Iterator

import numpy as np

from variates.data.observations import Observations
from variates.data.sample_summary import SampleSummary
from variates.distributions import Distribution
from variates.errors import InputError
from variates.fitting.diagnostics import goodness_of_fit

_FEW = 30
_LEAST_CORRELATION = 0.1


def about_data(data: Observations) -> Iterator[str]:
    seen = data.size - data.interval_counts[np.isinf(data.highs - data.lows)].sum()
    if seen < _FEW:
        which = "uncensored n" if seen < data.size else "n"
        yield (
            f"the sample is small ({which} = {seen:,.0f}), so quite different models "
            "fit it equally well; gather more data, or try the runners-up in your simulation too"
        )
    correlation = data.autocorrelation or 0
    if abs(correlation) > max(_LEAST_CORRELATION, 4 / math.sqrt(data.size)):
        yield (
            f"the sample is autocorrelated (rank correlation {correlation:.2f} at lag 1), but "
            "draws from the model are independent, so simulated waits may differ much from real "
            "ones; unless the rows were merely sorted, fit steady periods apart or replay the trace"
        )


def about_model(data: Observations, distribution: Distribution) -> Iterator[str]:
    if data.is_non_negative and (negative := distribution.cdf(-math.ulp(0))) > 1e-6:
        yield (
            f"no value in the sample is negative, but {negative:.2g} of the model's draws are; "
            "use truncate(low=0)"
        )
    try:
        size = np.abs(data.ends()).max()
        unit = 1.0 if 1e-100 < size < 1e100 or not size else size  # or squares would overflow
        scaled = distribution.scale(1 / unit)
        mean, sd = scaled.mean() * unit, scaled.std() * unit
    except (InputError, ArithmeticError):  # finite, but beyond a float
        mean = sd = math.inf
    remedy = "a queue's waits depend on it, so truncate the model at the greatest possible value"
    if not math.isfinite(sd):
        which = "variance" if math.isfinite(mean) else "mean"
        yield f"the tail is so heavy that the model's {which} is infinite; {remedy}"
    elif data.lows.size:
        if (unseen := distribution.sf(data.ends()[-1])) > 0.1:
            yield (
                f"the model puts {unseen:.0%} of the values beyond the last that was seen, so its "
                "mean and variance are guesses; observe for longer if your results depend on them"
            )
    elif data.rows > 1:
        sample = SampleSummary(data.values, data.counts, grain=0)
        for name, ours, theirs, off in (
            ("mean", mean, sample.mean, 0.1 * max(abs(sample.mean), sample.sd / 2)),
            ("standard deviation", sd, sample.sd, 0.25 * sample.sd),
        ):
            if abs(ours - theirs) > off and data.size >= _FEW:
                yield (
                    f"the model's {name} is {ours:.3g} and the sample's is {theirs:.3g}, for "
                    "the tail is heavy or fits badly; a queue's waits depend on it, so compare "
                    "with a moment fit or of the empirical distribution"
                )
                return


def about_misfit(data: Observations, distribution: Distribution) -> Iterator[str]:
    if (distance := goodness_of_fit.sure_distance(data, distribution)) > 0.03:
        yield (
            f"even the best model is {distance:.2g} from the sample's cdf at one point; "
            "allow more components, or use the empirical distribution"
        )

"""Fitting many resamples, of which a few may fail."""

from collections.abc import Callable
from typing import TypeVar

from variates.errors import ConvergenceError, InputError, PrecisionWarning
from variates.support import notices

_FAILURES_WORTH_A_WARNING = 0.01  # of the resamples: enough to move a limit of 95%
_MOST_FAILURES = 0.25  # of the resamples; the rest would be no fair sample

Fitted = TypeVar("Fitted")


def successful(fit_resample: Callable[[int], Fitted], count: int) -> list[Fitted]:
    """The results for resamples 0 to `count` - 1, less any that cannot be fitted."""
    results = []
    cause = None
    with notices.progress("Resampling", count) as advance:
        for index in range(count):
            try:
                results.append(fit_resample(index))
            except (InputError, ConvergenceError) as error:  # a wholly censored one, for instance
                cause = error
            advance()
    failures = count - len(results)
    problem = f"{failures:,} of {count:,} resamples could not be fitted"
    remedy = "fit a simpler model, or gather more data"
    if failures > _MOST_FAILURES * count:
        raise ConvergenceError(f"{problem}; {remedy}. The last of them: {cause}") from cause
    if failures > _FAILURES_WORTH_A_WARNING * count:
        notices.warn(
            f"{problem}, so the rest understate the uncertainty; {remedy}", PrecisionWarning
        )
    return results

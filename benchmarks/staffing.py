"""A week of hourly staffing for a bank with 165,000 calls a week, beside the time allowed."""

import warnings
from collections.abc import Iterator
from functools import partial

import simmodels as sm
import variates as v
from benchmarks.timing import Comparison, race
from validation.forecasts import BANK, callers, read

MOST_SECONDS = 10


def comparisons() -> Iterator[Comparison]:
    series = read(BANK)
    (origin, *_) = series.origins(12, 4)
    starts, counts = series.between(series.starts[0], origin)
    fit = v.fit_arrivals(starts, counts=counts)
    staff = partial(sm.staff, **callers(), target=0.8, within=20, every=3600, seed=1)
    ahead = fit.forecast(days=7)
    for name, work in [
        ("the fit", partial(staff, arrival=fit)),
        ("a forecast", partial(staff, arrival=ahead)),
        ("a forecast, overall", partial(staff, arrival=ahead, overall=True)),
    ]:
        with warnings.catch_warnings(action="ignore", category=v.PrecisionWarning):
            (ours,) = race(work, rounds=2)
        yield Comparison(f"Staffing a week from {name}", "ten seconds", ours, MOST_SECONDS, 1)

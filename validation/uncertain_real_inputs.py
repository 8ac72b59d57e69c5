"""How often `uncertainty` holds the M/G/1 wait, with real columns of data as the populations."""

import math
import warnings
from collections.abc import Iterator
from functools import cache

import numpy as np

import simmodels as sm
import variates as v
from validation import ResultsTable, at_least, measurements, real_columns
from variates.support.arrays import Floats

LOAD = 0.6
SIZES = (30, 100)
LEAST_COVERAGE = 0.91
LEAST_ROWS = 200  # of a column that serves as a population

# How many samples each row of the table takes, from each of its columns in turn.
SAMPLES = {
    "bank's service times": 400,
    "hospital stays": 300,
    "columns with a cv under 1": 120,
    "columns with a cv from 1 to 2": 150,
    "columns with a cv over 2": 60,
}
SHORTFALLS = {("columns with a cv over 2", 30): 0.85}  # one sample in nine overloads the queue


@cache
def populations() -> dict[str, list[Floats]]:
    columns = [x for _, x in real_columns.samples() if x.min() >= 0 and x.size >= LEAST_ROWS]
    found = [
        [measurements.column("bank_service_times.csv", "service_s")],
        [measurements.column("hospital_los_azpro.csv", "los")],
        *(
            [x for x in columns if low <= x.std() / x.mean() < high]
            for low, high in [(0, 1), (1, 2), (2, math.inf)]
        ),
    ]
    return dict(zip(SAMPLES, found, strict=True))


def drawn(row: str, size: int, index: int) -> tuple[Floats, Floats]:
    """A population, and a sample of it."""
    columns = populations()[row]
    column = columns[index % len(columns)]
    return column, np.random.default_rng([size, index]).choice(column, size)


def interval(fit: v.Fit, rate: float, seed: int) -> tuple[float, float]:
    """By Pollaczek and Khinchine's formula. A fit that gives no finite wait gives no interval."""

    def mean_wait(streams: v.Streams, service: v.Distribution) -> float:
        return rate * service.moment(2) / (2 * (1 - rate * service.mean()))

    def is_unstable(service: v.Distribution) -> bool:
        return rate * service.mean() >= 1 or service.moment(2) == math.inf

    try:
        wait = sm.uncertainty(mean_wait, {"service": fit}, 2, seed=seed, unstable=is_unstable)
    except sm.UnstableError:
        return math.nan, math.nan
    return wait.estimate.low, wait.estimate.high


def ends_over_truth(row: str, size: int, index: int) -> Floats:
    column, sample = drawn(row, size, index)
    rate = LOAD / column.mean()
    with warnings.catch_warnings(action="ignore", category=v.VariatesWarning):
        ends = interval(v.fit(sample), rate, index)
    return np.array(ends) / (rate * np.mean(column**2) / (2 * (1 - LOAD)))


def tables() -> Iterator[ResultsTable]:
    shares = ["Coverage", "Too low", "Too high", "Refused", "No upper end"]
    table = ResultsTable(
        "The M/G/1 wait from samples of real columns",
        ["Population", "n", "Samples", *shares, "Median upper end"],
        "Each sample is drawn with replacement and fitted automatically. The whole column gives a "
        f"load of {LOAD}, and the truth. The columns are those of real_columns.csv that have "
        f"{LEAST_ROWS} values or more, and no negative one. A fit that overloads the queue, or has "
        "no finite variance, is refused and counts as a miss. The upper end is in true waits.",
    )
    for row, count in SAMPLES.items():
        for size in SIZES:
            with table.needing_data(row):
                low, high = np.transpose([ends_over_truth(row, size, i) for i in range(count)])
                cases = (low <= 1) & (high >= 1), high < 1, low > 1, np.isnan(low), np.isinf(high)
                covered = at_least("coverage", float(cases[0].mean()), LEAST_COVERAGE)
                if (row, size) in SHORTFALLS:
                    covered = covered.known_shortfall(recorded=SHORTFALLS[row, size], margin=0.05)
                cells = [f"{case.mean():.1%}" for case in cases]
                table.add(row, size, count, *cells, f"{np.nanmedian(high):.1f}", holds_if=covered)
    yield table

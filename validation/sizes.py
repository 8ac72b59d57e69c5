"""Whether arrivals that carry their sizes make a queue wait as the recorded pairs do.

The waits come from the simulator of the topic `bursts`, on paths that the fit has never seen.
"""

import warnings
from collections.abc import Iterator
from functools import cache

import numpy as np
from scipy import stats

import simmodels as sm
import variates as v
from validation import ResultsTable, at_most, equals, is_true, measurements
from validation.bursts import LOADS, first_come_first_served
from variates.support.arrays import Floats

MODEL_ARRIVALS = 30_000_000
FILES = {
    "Bellcore": ("bellcore_paug89_100k.csv", "interarrival_s", "size_bytes"),
    "Azure": ("azure_llm_conv.csv", "gap_s", "0.0002*context_tokens + 0.03*generated_tokens"),
    "NASA": ("nasa_ipsc_jobs.csv", "gap_s", "run_s"),
    "Azure code": ("azure_llm_code_gaps.csv", "gap", None),
}
LONGEST_WAITS = {"Azure": 1, "NASA": 600}  # for 99% of the jobs, in seconds


@cache
def fitted(name: str, *, with_sizes: bool) -> v.ArrivalFit:
    file, gaps, sizes = FILES[name]
    path = measurements.path(file)
    given = v.read_data(path, sizes) if with_sizes else None
    return v.fit_arrivals(gaps=v.read_data(path, gaps), sizes=given)


def mean_waits(process: v.ArrivalProcess, trace: v.Trace, loads: tuple[float, ...]) -> Floats:
    """At one server, with service in proportion to the sizes, or else exponential."""
    rng = np.random.default_rng(2024)
    count = trace.gaps.size
    paths = MODEL_ARRIVALS // count // (10 if process is trace else 1)
    totals = np.zeros(len(loads))
    for seed in range(1000, 1000 + paths):
        arrivals = process.sample_gaps(count, seed).cumsum()
        if trace.sizes is None:
            work = rng.exponential(size=count)
        else:
            work = process.size_generator(seed).sample(count) / trace.sizes.mean()
        work = work / trace.rate()
        totals += [first_come_first_served(arrivals, load * work, 1).mean() for load in loads]
    return totals / paths


def waits() -> ResultsTable:
    table = ResultsTable(
        "Waits under fitted pairs and blocks",
        ["Trace", "Model", "Independent times", "Model, by load", "At 0.9"],
        "The error of the mean wait at one server at loads 0.3, 0.5, 0.7 and 0.8. The Azure code "
        "trace has no sizes, so its service is exponential.",
    )
    for name, (_, _, sizes) in FILES.items():
        with table.needing_data(name):
            fit = fitted(name, with_sizes=sizes is not None)
            assert fit.trace and fit.waits
            model, recorded = (
                mean_waits(process, fit.trace, (*LOADS, 0.9))
                for process in (fit.process, fit.trace)
            )
            *errors, beyond = model / recorded - 1
            criteria = [
                at_most("error", np.abs(errors).max(), 0.25 if sizes else 0.3),
                is_true("a warning at 0.9", fit.warning_at(0.9) is not None),
            ]
            cells = (
                f"{fit.waits.independent_errors.mean:.0%}",
                " ".join(f"{e:+.0%}" for e in errors),
            )
            table.add(name, fit.name, *cells, f"{beyond:+.0%}", holds_if=criteria)
    return table


def servers() -> ResultsTable:
    table = ResultsTable(
        "Servers for recorded pairs",
        ["Trace", "The pairs need", "Replay", "Fit with sizes"],
        "For a 99th percentile of the wait of 1 s on Azure, and 600 s on NASA.",
    )
    for name, within in LONGEST_WAITS.items():
        with table.needing_data(name):
            fit = fitted(name, with_sizes=True)
            assert fit.trace and fit.trace.sizes is not None
            arrivals, sizes = fit.trace.gaps.cumsum(), fit.trace.sizes.copy()
            needed = 1
            while np.mean(first_come_first_served(arrivals, sizes, needed) <= within) < 0.99:
                needed += 1
            plan = sm.staff(arrival=fit, target=0.99, within=within, seed=1)
            assert isinstance(plan.servers, int) and plan.replayed_servers
            criteria = [
                equals("replay", plan.replayed_servers, needed),
                at_most("servers off", abs(plan.servers - needed), 2),
            ]
            table.add(name, needed, plan.replayed_servers, plan.servers, holds_if=criteria)
    return table


def independent_sizes() -> ResultsTable:
    table = ResultsTable(
        "Independent sizes get no blocks",
        ["Sizes", "Samples", "Given blocks"],
        "For 500 Poisson arrivals. The limit is what a rate of 2% exceeds once in 1,000 runs.",
    )
    samples = 20
    for law in v.Exponential(mean=1), v.Lognormal(mu=0, sigma=1.5):
        gaps = v.Exponential(mean=1).sample(samples * 500, 1).reshape(samples, -1)
        pairs = zip(gaps, law.sample(gaps.size, 2).reshape(gaps.shape), strict=True)
        processes = [v.fit_arrivals(gaps=own, sizes=sizes).process for own, sizes in pairs]
        alarms = sum(isinstance(process, v.ResampledTrace) for process in processes)
        limit = at_most("blocks", alarms, stats.binom.isf(1e-3, samples, 0.02))
        table.add(str(law), samples, alarms, holds_if=limit)
    return table


def tables() -> Iterator[ResultsTable]:
    for table in waits, servers, independent_sizes:
        with warnings.catch_warnings(action="ignore", category=v.VariatesWarning):
            found = table()
        yield found

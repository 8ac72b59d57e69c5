"""Coverage of the simultaneous intervals, and of importance sampling."""

from collections.abc import Iterator
from functools import partial

import simmodels as sm
import variates as v
from validation import ResultsTable
from validation.coverage import coverage_table, mm1, mm1_percentile, project


def scenarios(streams: v.Streams) -> dict[str, bool]:
    speeds = {f"{speed}": partial(project, speed=speed) for speed in (1, 1.1, 1.5, 2)}
    differences = sm.compare(speeds, seed=streams).differences
    covered = [1.5 / float(d.scenario) - 1.5 in d.estimate for d in differences]
    return {"three projects against a fourth, at once": all(covered)}


def two_queues(streams: v.Streams) -> dict[str, bool]:
    queues = {"0.7": mm1(0.7), "0.72": mm1(0.72)}
    base, other = (queue.solve() for queue in queues.values())
    names = ["delay_probability", "mean_wait", "wait_variance", "mean_in_system"]
    found = sm.compare(queues, seed=streams, measures=names, customers=20_000, engine="fast")
    covered = [getattr(other, n) - getattr(base, n) in found["0.72", n] for n in names]
    return {"four measures of two queues, at once (20,000 customers)": all(covered)}


def rare_wait(streams: v.Streams) -> dict[str, bool]:
    estimate = mm1(0.7).tail_probability(mm1_percentile(0.7, 100 - 1e-7), seed=streams)
    return {"importance sampling of 1e-9": 1e-9 in estimate}


def tables() -> Iterator[ResultsTable]:
    title = "Coverage: comparisons and rare events"
    yield coverage_table(title, scenarios, two_queues, rare_wait)

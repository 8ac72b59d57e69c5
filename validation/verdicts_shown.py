"""What a validation's verdict is worth: wrong waits are never confirmed, and right ones are."""

import warnings
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import simmodels as sm
import variates as v
from validation import ResultsTable, at_least, equals

STAYS = Path(__file__).parents[1] / "examples" / "hospital_stays.csv"
POISSON = v.Exponential(mean=1)
WRONG_BY = (0.75, 0.8, 1.25, 4 / 3)  # a quarter of the truth or of the claim, either way
# How often these are confirmed. Rare delays, or bursts, need more than the default length.
TOO_NOISY = {"M/M/10, load 0.6": 14, "SM/M/1, bursts of 100, load 0.5": 7}


def light_tails() -> dict[str, sm.Queue]:
    gaps = [v.Exponential(mean=0.5), v.Exponential(mean=1.5)]
    bursts = v.MarkovRenewalProcess([[0.99, 0.01], [0.01, 0.99]], gaps)
    return {
        "M/M/1, load 0.5": sm.Queue(arrival=POISSON, service=v.Exponential(mean=0.5)),
        "M/M/1, load 0.8": sm.Queue(arrival=POISSON, service=v.Exponential(mean=0.8)),
        "M/D/1, load 0.85": sm.Queue(arrival=POISSON, service=0.85),
        "M/M/10, load 0.6": sm.Queue(arrival=POISSON, service=v.Exponential(mean=6), servers=10),
        "M/Lognormal/1, scv 1, load 0.7": sm.Queue(
            arrival=POISSON, service=v.Lognormal(mean=0.7, sd=0.7)
        ),
        "SM/M/1, bursts of 100, load 0.5": sm.Queue(
            arrival=bursts, service=v.Exponential(mean=0.5)
        ),
    }


def heavy_tails() -> dict[str, sm.Queue]:
    return {
        "M/Lognormal/1, scv 9, load 0.5": sm.Queue(
            arrival=POISSON, service=v.Lognormal(mean=0.5, sd=1.5)
        ),
        "M/Pareto/1, shape 3, load 0.6": sm.Queue(
            arrival=POISSON, service=v.Pareto(shape=3, scale=0.4)
        ),
        "M/Pareto/1, shape 2.2, load 0.55": sm.Queue(
            arrival=POISSON, service=v.Pareto(shape=2.2, scale=0.3)
        ),
    }


@dataclass(frozen=True, kw_only=True, repr=False)
class WrongMeanWait(sm.Solution):
    """Right in all but the mean wait, so that no other measure can give it away."""

    truth: sm.Solution

    @property
    def mean_sojourn(self) -> float:
        return self.truth.mean_sojourn

    @property
    def mean_queue_length(self) -> float:
        return self.truth.mean_queue_length


def wrong(truth: sm.Solution, factor: float) -> sm.Solution:
    return replace(WrongMeanWait(**vars(truth), truth=truth), mean_wait=factor * truth.mean_wait)


def validate(queue: sm.Queue, solution: sm.Solution, seed: int, **options: Any) -> sm.Validation:
    with warnings.catch_warnings(action="ignore", category=v.VariatesWarning):  # of short runs
        return queue.validate(methods=solution, seed=seed, engine="fast", percentiles=(), **options)


def wrong_waits() -> ResultsTable:
    table = ResultsTable(
        "Mean waits that are 25% wrong",
        ["Queue", "Runs", "Validations", "Contradicted", "Inconclusive", "Confirmed"],
        "The exact mean wait is multiplied by 3/4, 4/5, 5/4 and 4/3 in turn, with a new seed each "
        "time. All the other measures stay right.",
    )
    designs: dict[str, tuple[int, dict[str, Any]]] = {
        "10 x 200": (24, {"customers": 200}),
        "10 x 5,000": (24, {"customers": 5000}),
        "10 x 100,000": (24, {}),
        "1 x 50,000": (12, {"customers": 50_000, "replications": 1}),
        "200 x 60, no warm-up": (8, {"customers": 60, "replications": 200, "warm_up": 0}),
    }
    for name, queue in (light_tails() | heavy_tails()).items():
        truth = queue.solve()
        for runs, (count, options) in designs.items():
            claims = [wrong(truth, WRONG_BY[seed % len(WRONG_BY)]) for seed in range(count)]
            found = Counter(
                validate(queue, claim, seed, **options).verdict for seed, claim in enumerate(claims)
            )
            cells = count, found["contradicted"], found["inconclusive"], found["confirmed"]
            table.add(name, runs, *cells, holds_if=equals("confirmed", found["confirmed"], 0))
    return table


def right_waits() -> ResultsTable:
    table = ResultsTable(
        "Right mean waits, at the default length",
        ["Queue", "Confirmed of 20", "Largest error that could hide"],
        "Ten runs of 100,000 customers, with the seeds 1 to 20.",
    )
    with warnings.catch_warnings(action="ignore", category=v.VariatesWarning):
        stays = v.fit(v.read_data(STAYS))
    queues = {"The README's": sm.Queue(arrival=10, service=stays)} | light_tails()
    for name, queue in queues.items():
        truth = queue.solve()
        found = [validate(queue, truth, seed) for seed in range(1, 21)]
        confirmed = sum(result.verdict == "confirmed" for result in found)
        largest = max(result.detectable_error for result in found)
        usually = at_least("confirmed", confirmed, 16)
        if name in TOO_NOISY:
            usually = usually.known_shortfall(recorded=TOO_NOISY[name], margin=4)
        table.add(name, confirmed, f"{largest:.0%}", holds_if=usually)
    return table


def advised_lengths() -> ResultsTable:
    table = ResultsTable(
        "The run length that an inconclusive verdict asks for",
        ["Queue", "Customers asked for", "Settled of 10"],
        "Ten runs of 300 customers are validated, and then as many as they ask for, with a new "
        "seed. To settle is to confirm or to contradict.",
    )
    queues = light_tails() | heavy_tails()
    del queues["M/Pareto/1, shape 2.2, load 0.55"]  # no length can settle it, and none is offered
    for name, queue in queues.items():
        truth = queue.solve()
        short = [validate(queue, truth, seed, customers=300) for seed in range(10)]
        lengths = [result.customers_needed or 0 for result in short]
        settled = sum(
            validate(queue, truth, 100 + seed, customers=length).verdict != "inconclusive"
            for seed, length in enumerate(lengths)
            if length
        )
        asked = f"{min(lengths):,} to {max(lengths):,}"
        table.add(name, asked, settled, holds_if=at_least("settled", settled, 9))
    return table


def tables() -> Iterator[ResultsTable]:
    yield wrong_waits()
    yield right_waits()
    yield advised_lengths()

"""Each queueing result beside a closed form, a Markov chain, the package phph or a simulation."""

import importlib.util
import itertools
from collections.abc import Callable, Iterator, Mapping
from functools import partial

import numpy as np

import simmodels as sm
import variates as v
from validation import ResultsTable, below, equals, measurements
from validation import queue_references as known
from variates.support.arrays import Floats

MARKOVIAN = v.Exponential(mean=1)
SHAPES = {  # each with mean 1
    "D": v.Deterministic(1),
    "E3": v.Erlang(k=3, mean=1),
    "H2": v.Hyperexponential(means=[0.25, 4], weights=[0.8, 0.2]),
    "Gamma(0.3)": v.Gamma(shape=0.3, scale=1 / 0.3),
    "Lognormal(cv 2)": v.Lognormal(mean=1, sd=2),
    "Pareto(2.5)": v.Pareto(shape=2.5, scale=0.6),
    "Mixed": v.Mixture([v.Discrete([0, 1]), v.Uniform(low=1, high=3)], [2, 1]),
}
LOADS = (0.3, 0.8, 0.99)


def worst(found: Floats | list[float], right: Floats | list[float]) -> float:
    return float(np.abs(np.divide(found, right) - 1).max())


def probes(solution: sm.Solution, smallest: float = 1e-6, count: int = 25) -> Floats:
    """Waits that these shares of the delayed customers exceed."""
    return solution.wait.isf(solution.delay_probability * np.geomspace(0.99, smallest, count))


def mg1() -> ResultsTable:
    table = ResultsTable(
        "M/G/1: the distribution of the wait",
        ["Service", "Load", "Mean wait", "Worst relative error of P(W > x)"],
        "Against Erlang's formula (D) and the phase-type form, down to 1e-6.",
    )
    for name, load in itertools.product(["D", "E3", "H2"], LOADS):
        solution = sm.Queue(arrival=v.Exponential(rate=load), service=SHAPES[name]).solve()
        x = probes(solution)
        if name == "D":
            right = np.array([known.md1_sf(load, point) for point in x])
        else:
            right = known.mph1_sf(load, SHAPES[name], x)
        error = worst(solution.wait.sf(x), right)
        close = below("error", error, 1e-4)
        table.add(name, load, solution.mean_wait, f"{error:.0e}", holds_if=close)
    return table


def general() -> ResultsTable:
    table = ResultsTable(
        "GI/G/1 by Wiener-Hopf factorisation, beside the results for M/G/1 and GI/M/1",
        ["Queue", "Load", "Mean wait", "Stated error", "Of P(W > 0) and mean", "Of P(W > x)"],
        "Relative errors, of P(W > x) down to 1e-6. The reference states an error too, so the "
        "difference must lie within the two together.",
    )
    for (name, shape), load in itertools.product(SHAPES.items(), LOADS):
        for label, arrival, service in (
            (f"M/{name}/1", MARKOVIAN, shape),
            (f"{name}/M/1", shape, MARKOVIAN),
        ):
            queue = sm.Queue(arrival=arrival, service=service.scale(load))
            right, found = queue.solve(), queue.solve("wiener-hopf")
            error = worst(*([s.delay_probability, s.mean_wait] for s in (found, right)))
            in_law = worst(found.wait.sf(x := probes(right)), right.wait.sf(x))
            criteria = [
                below("error of P(W > 0) and mean", error, 1e-6),
                below("that error over both stated ones", error / (found.error + right.error), 1),
                below("error of P(W > x)", in_law, 1e-4),
            ]
            errors = (f"{e:.0e}" for e in (found.error, error, in_law))
            table.add(label, load, found.mean_wait, *errors, holds_if=criteria)
    return table


def beside_phph() -> ResultsTable:
    table = ResultsTable(
        "PH/PH/1 and PH/M/c beside phph",
        ["Queue", "Load", "Method", "P(W > 0)", "phph", "Mean wait", "phph", "Relative difference"],
        "phph solves each queue as a quasi-birth-death process.",
    )
    has_phph = importlib.util.find_spec("phph") is not None
    shapes = SHAPES | {"M": MARKOVIAN}
    for name in ("E3/E3/1", "E3/H2/1", "H2/E3/1", "H2/H2/1", "M/M/5", "E3/M/3", "H2/M/8"):
        arrival, service, servers = name.split("/")
        for load in LOADS:
            if not has_phph:
                table.skip(name, load, reason="phph is absent; pip install phph")
                continue
            work = shapes[service].scale(load * int(servers))
            ours = sm.Queue(arrival=shapes[arrival], service=work, servers=int(servers)).solve()
            delay, mean = known.phph_figures(shapes[arrival], work, int(servers))
            error = worst([ours.delay_probability, ours.mean_wait], [delay, mean])
            figures = ours.delay_probability, delay, ours.mean_wait, mean
            close = below("difference", error, 1e-6)
            table.add(name, load, ours.method, *figures, f"{error:.0e}", holds_if=close)
    return table


def discrete() -> ResultsTable:
    table = ResultsTable(
        "Discrete GI/G/1 beside Lindley's Markov chain",
        ["Arrival", "Service", "Mean wait", "Chain", "Worst error of P(W = k)"],
        "A chain of 1,500 states.",
    )
    for arrival, service in (
        (v.Poisson(mean=5), v.NegativeBinomial(n=3, mean=4.5)),
        (v.Geometric(mean=4), v.Deterministic(3)),
        (v.Discrete([2, 4, 20], [5, 4, 1]), v.Binomial(n=8, p=0.5)),
    ):
        solution = sm.Queue(arrival=arrival, service=service).solve()
        masses, waits = known.markov_chain(arrival, service, 1500), np.arange(1500)
        error = np.abs(solution.wait.pmf(waits) - masses).max()
        means = solution.mean_wait, float(waits @ masses)
        table.add(arrival, service, *means, f"{error:.0e}", holds_if=below("error", error, 1e-10))
    return table


def approximations() -> ResultsTable:
    methods = {"moment-iteration": 0.02, "kingman": 0.25, "allen-cunneen": 0.25}  # and their limits
    table = ResultsTable(
        "Approximations of the mean wait at load 0.8",
        ["Queue", "Exact", *methods],
        "Relative errors. With Poisson arrivals these methods are exact. A blank is a method that "
        "does not apply, or Kingman's for several servers, which is only a heavy-traffic limit.",
    )
    shapes = SHAPES | {"M": MARKOVIAN}
    for name in (
        "M/H2/1",
        "M/Mixed/1",
        "E3/E3/1",
        "E3/H2/1",
        "H2/E3/1",
        "D/Lognormal(cv 2)/1",
        "M/M/5",
        "E3/M/5",
    ):
        arrival, service, servers = name.split("/")
        work = shapes[service].scale(0.8 * int(servers))
        queue = sm.Queue(arrival=shapes[arrival], service=work, servers=int(servers))
        exact = queue.solve().mean_wait
        cells = []
        criteria = []
        for method, limit in methods.items():
            if method not in queue.methods() or (method == "kingman" and queue.servers > 1):
                cells.append("")
                continue
            error = queue.solve(method).mean_wait / exact - 1
            cells.append(f"{error:+.2%}")
            criteria.append(below(f"|{method}|", abs(error), 1e-4 if arrival == "M" else limit))
        table.add(name, exact, *cells, holds_if=criteria)
    return table


def confirmed(
    title: str, queues: Mapping[str, Callable[[], sm.Queue]], *, engine: str, customers: int
) -> ResultsTable:
    table = ResultsTable(
        title,
        ["Queue", "Method", "Stated error", "P(W > 0)", "Simulated", "Mean wait", "Simulated"],
        f"The verdicts of validate() on every measure: {engine} engine, 10 runs of {customers:,} "
        "customers, with the table's intervals holding together at 99%.",
    )
    confidence = 1 - 0.01 / len(queues)
    for name, build in queues.items():
        with table.needing_data(name):
            queue = build()
            exact = queue.solve()
            result = queue.validate(
                methods=exact, customers=customers, engine=engine, seed=5, confidence=confidence
            )
            # Stricter than `result.agrees`, which lets an inconclusive verdict pass.
            agreed = sum(check.verdict == "agrees" for check in result.checks)
            every = equals("measures that agree", agreed, len(result.checks))
            delay = exact.delay_probability, result.simulation.delay_probability
            mean = exact.mean_wait, result.simulation.mean_wait
            table.add(name, exact.method, f"{exact.error:.0e}", *delay, *mean, holds_if=every)
    return table


def without_closed_form() -> ResultsTable:
    queues = {
        f"{arrival}/{service}/1": partial(
            sm.Queue, arrival=SHAPES[arrival], service=SHAPES[service].scale(0.75)
        )
        for arrival, service in (
            ("Lognormal(cv 2)", "Lognormal(cv 2)"),
            ("Gamma(0.3)", "Gamma(0.3)"),
            ("Mixed", "Mixed"),
            ("Pareto(2.5)", "D"),
            ("D", "Mixed"),
        )
    }
    queues["Mixed/M/20"] = partial(
        sm.Queue, arrival=SHAPES["Mixed"], service=MARKOVIAN.scale(16), servers=20
    )
    return confirmed("Queues with no closed form", queues, engine="fast", customers=2_000_000)


def geyser(stretch: float) -> sm.Queue:
    waits = v.Empirical(measurements.column("old_faithful.csv", "waiting"))
    eruptions = v.fit(measurements.column("old_faithful.csv", "eruptions")).distribution
    return sm.Queue(arrival=waits, service=eruptions.scale(stretch))


def bank() -> sm.Queue:
    calls = v.fit(measurements.column("bank_service_times.csv", "service_s")).distribution
    return sm.Queue(arrival=v.Exponential(mean=calls.mean() / 0.8), service=calls)


def link() -> sm.Queue:
    gaps = v.Empirical(measurements.column("bellcore_paug89_100k.csv", "interarrival_s"))
    sizes = v.Empirical(measurements.column("bellcore_paug89_100k.csv", "size_bytes"))
    return sm.Queue(arrival=gaps, service=sizes.scale(4e-6))


def measured() -> ResultsTable:
    queues: dict[str, Callable[[], sm.Queue]] = {
        "Old Faithful's waits / fitted eruptions": partial(geyser, 1),
        "The same, with service 16 times as long": partial(geyser, 16),
        "M / fitted bank calls, load 0.8": bank,
        "Bellcore gaps / packets at 2 Mbit/s": link,
    }
    return confirmed("Queues from measured data", queues, engine="simpy", customers=50_000)


def tables() -> Iterator[ResultsTable]:
    for build in (mg1, general, beside_phph, discrete, approximations):
        yield build()
    yield without_closed_form()
    yield measured()

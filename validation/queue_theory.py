"""Each queueing result beside a closed form, a Markov chain, the package phph or a simulation."""

import importlib.util
import itertools
from collections.abc import Iterator

import numpy as np

import simmodels as sm
import variates as v
from validation import measurements
from validation import queue_references as known
from validation.table import Table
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


def mg1() -> Table:
    table = Table(
        "M/G/1: the distribution of the wait",
        ["Service", "Load", "Mean wait", "Worst relative error of P(W > x)"],
        "Against Erlang's formula (D) and the phase-type form, down to 1e-6; within 1e-4.",
    )
    for name, load in itertools.product(["D", "E3", "H2"], LOADS):
        solution = sm.Queue(arrival=v.Exponential(rate=load), service=SHAPES[name]).solve()
        x = probes(solution)
        if name == "D":
            right = np.array([known.md1_sf(load, point) for point in x])
        else:
            right = known.mph1_sf(load, SHAPES[name], x)
        error = worst(solution.wait.sf(x), right)
        table.add(name, load, solution.mean_wait, f"{error:.0e}", holds=error < 1e-4)
    return table


def general() -> Table:
    table = Table(
        "GI/G/1 by Wiener-Hopf factorisation, beside the results for M/G/1 and GI/M/1",
        ["Queue", "Load", "Mean wait", "Stated error", "Of P(W > 0) and mean", "Of P(W > x)"],
        "Relative errors. The stated one must cover the true one, which must be below 1e-6; "
        "P(W > x), down to 1e-6, must be within 1e-4.",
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
            holds = error < min(1e-6, found.error + right.error) and in_law < 1e-4
            errors = (f"{e:.0e}" for e in (found.error, error, in_law))
            table.add(label, load, found.mean_wait, *errors, holds=holds)
    return table


def beside_phph() -> Table:
    table = Table(
        "PH/PH/1 and PH/M/c beside phph",
        ["Queue", "Load", "Method", "P(W > 0)", "phph", "Mean wait", "phph", "Relative difference"],
        "Within 1e-6.",
    )
    if importlib.util.find_spec("phph") is None:
        table.note = "Skipped: pip install phph"
        return table
    shapes = SHAPES | {"M": MARKOVIAN}
    for name in ("E3/E3/1", "E3/H2/1", "H2/E3/1", "H2/H2/1", "M/M/5", "E3/M/3", "H2/M/8"):
        arrival, service, servers = name.split("/")
        for load in LOADS:
            work = shapes[service].scale(load * int(servers))
            ours = sm.Queue(arrival=shapes[arrival], service=work, servers=int(servers)).solve()
            delay, mean = known.phph_figures(shapes[arrival], work, int(servers))
            error = worst([ours.delay_probability, ours.mean_wait], [delay, mean])
            figures = ours.delay_probability, delay, ours.mean_wait, mean
            table.add(name, load, ours.method, *figures, f"{error:.0e}", holds=error < 1e-6)
    return table


def discrete() -> Table:
    table = Table(
        "Discrete GI/G/1 beside Lindley's Markov chain",
        ["Arrival", "Service", "Mean wait", "Chain", "Worst error of P(W = k)"],
        "A chain of 1,500 states; within 1e-10.",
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
        table.add(arrival, service, *means, f"{error:.0e}", holds=error < 1e-10)
    return table


def approximations() -> Table:
    methods = "moment-iteration", "kingman", "allen-cunneen"
    table = Table(
        "Approximations of the mean wait at load 0.8",
        ["Queue", "Exact", *methods],
        "Each must be exact (1e-4) with Poisson arrivals, Kingman's only for a single server. "
        "Elsewhere the iteration must be within 2%, and the others within 25%.",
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
        exact, cells, holds = queue.solve().mean_wait, [], True
        for method in methods:
            if method not in queue.methods() or (method == "kingman" and queue.servers > 1):
                cells.append("")
                continue
            error = queue.solve(method).mean_wait / exact - 1
            cells.append(f"{error:+.2%}")
            holds &= abs(error) < (
                1e-4 if arrival == "M" else 0.02 if method == methods[0] else 0.25
            )
        table.add(name, exact, *cells, holds=holds)
    return table


def confirmed(title: str, queues: dict[str, sm.Queue], engine: str, customers: int) -> Table:
    table = Table(
        title,
        ["Queue", "Method", "Stated error", "P(W > 0)", "Simulated", "Mean wait", "Simulated"],
        f"validate() must agree on every measure: {engine} engine, 10 runs of {customers:,} "
        "customers, with the table's intervals holding together at 99%.",
    )
    for name, queue in queues.items():
        exact = queue.solve()
        confidence = 1 - 0.01 / len(queues)
        check = queue.validate(
            methods=exact, customers=customers, engine=engine, seed=5, confidence=confidence
        )
        delay = exact.delay_probability, check.simulation.delay_probability
        mean = exact.mean_wait, check.simulation.mean_wait
        table.add(name, exact.method, f"{exact.error:.0e}", *delay, *mean, holds=check.agrees)
    return table


def without_closed_form() -> dict[str, sm.Queue]:
    queues = {
        f"{arrival}/{service}/1": sm.Queue(
            arrival=SHAPES[arrival], service=SHAPES[service].scale(0.75)
        )
        for arrival, service in (
            ("Lognormal(cv 2)", "Lognormal(cv 2)"),
            ("Gamma(0.3)", "Gamma(0.3)"),
            ("Mixed", "Mixed"),
            ("Pareto(2.5)", "D"),
            ("D", "Mixed"),
        )
    }
    several = sm.Queue(arrival=SHAPES["Mixed"], service=MARKOVIAN.scale(16), servers=20)
    return queues | {"Mixed/M/20": several}


def measured() -> dict[str, sm.Queue]:
    waits = v.Empirical(measurements.column("old_faithful.csv", "waiting"))
    eruptions = v.fit(measurements.column("old_faithful.csv", "eruptions")).distribution
    calls = v.fit(measurements.column("bank_service_times.csv", "service_s")).distribution
    gaps = v.Empirical(measurements.column("bellcore_paug89_100k.csv", "interarrival_s"))
    sizes = v.Empirical(measurements.column("bellcore_paug89_100k.csv", "size_bytes"))
    pairs = {
        "Old Faithful's waits / fitted eruptions": (waits, eruptions),
        "The same, with service 16 times as long": (waits, eruptions.scale(16)),
        "M / fitted bank calls, load 0.8": (v.Exponential(mean=calls.mean() / 0.8), calls),
        "Bellcore gaps / packets at 2 Mbit/s": (gaps, sizes.scale(4e-6)),
    }
    return {name: sm.Queue(arrival=a, service=b) for name, (a, b) in pairs.items()}


def tables() -> Iterator[Table]:
    for build in (mg1, general, beside_phph, discrete, approximations):
        yield build()
    yield confirmed("Queues with no closed form", without_closed_form(), "fast", 2_000_000)
    yield confirmed("Queues from measured data", measured(), "simpy", 50_000)

"""Johnson (1993): its examples and tables recomputed, and its fits beside the automatic ones."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import simmodels as sm
import variates as v
from validation import measurements
from validation.johnson_printed import (
    CORRECTED_DISTANCES,
    DISTANCES,
    FIGURES,
    LOADS,
    TARGETS,
    Figure,
)
from validation.table import Table
from variates.fitting.phase_type.branches import Branches
from variates.fitting.phase_type.distances import Distances, Yardstick

FALSE_ALARM = 0.001
MULTI_START = {
    "Lognormal": 0.041,
    "Weibull #1": 0.042,
    "Weibull #2": 0.109,
    "Bimodal": 0.026,
    "Uniform": 0.251,
}
G_FIT = [
    ("Bellcore gaps", "bellcore_paug89_100k.csv", "interarrival_s", 5.1249),
    ("Bank service times", "bank_service_times.csv", "service_s", -6.1342),
]


def tables() -> Iterator[Table]:
    yield _examples()
    yield _table_1()
    yield _table_2()
    yield _table_3()
    yield _automatic()
    yield _from_data()


def _numbers(values: Any) -> str:
    return ", ".join(f"{value:.3f}" for value in values)


def _distances(figure: Figure) -> Distances:
    yardstick = Yardstick(TARGETS[figure.target].distribution)
    return yardstick(Branches.of(figure.orders, figure.means, figure.weights))


def _start(figure: Figure) -> dict[str, Any]:
    return {
        "orders": figure.orders,
        "means": figure.first_means,
        "weights": figure.first_weights,
        "gap_bounds": (0.01, 1e5),
    }


def _examples() -> Table:
    table = Table(
        "Johnson, Examples 1 to 4 (Weibull #2)",
        ["Example", "Mean, c, γ", "Δ(pdf)", "Objective", "At the paper's mixture", "Status"],
        "Each starts as in Table II, must converge within its constraints, and must do at least "
        "as well as Figure 7 (Example 1) or Figure 8. The paper does not list its six points; "
        "these are 0.25, 0.5, 0.75, 1, 1.25 and 1.75.",
    )

    def moments(tolerance: float | None) -> list[v.Match]:
        wanted = ("mean", 1.0, 10), ("cv", 0.38, 3), ("skewness", 0.21, 1)
        return [v.Match(kind, value=x, weight=w, tolerance=tolerance) for kind, x, w in wanted]

    target = TARGETS["Weibull #2"].distribution
    points = [v.Match("pdf", x, value=target.pdf(x)) for x in (0.25, 0.5, 0.75, 1, 1.25, 1.75)]
    examples = [
        (FIGURES[7], moments(None)),
        (FIGURES[8], moments(0.02) + points),
        (FIGURES[8], moments(0.02)),
        (FIGURES[8], moments(None) + points),
    ]
    for number, (figure, match) in enumerate(examples, 1):
        fit = v.fit_erlang_mixture(target, match=match, **_start(figure))
        terms = [
            m.weight * (m.of(figure.mixture) - (m.value or 0)) ** 2
            for m in match
            if m.tolerance is None
        ]
        paper = sum(terms) if terms else _distances(figure).pdf or 0
        within = all(abs(p.fitted - p.target) <= 0.02 + 1e-9 for p in fit.properties if p.tolerance)
        fitted = _numbers(p.fitted for p in fit.properties[:3])
        holds = fit.converged and within and fit.objective <= paper
        table.add(
            number, fitted, f"{fit.delta_pdf:.3f}", fit.objective, paper, fit.status, holds=holds
        )
    return table


def _table_1() -> Table:
    table = Table(
        "Johnson, Table I: Δ(pdf), Δ(cdf) and δ of the mixtures in Table II",
        ["Figure", "Printed", "Corrected", "Computed"],
        "Table II has three decimals, which fixes each distance to 0.005.",
    )
    for number, figure in FIGURES.items():
        computed = np.array(_distances(figure))
        holds = np.abs(computed - (DISTANCES | CORRECTED_DISTANCES)[number]).max() <= 0.005
        corrected = _numbers(CORRECTED_DISTANCES.get(number, ()))
        table.add(number, _numbers(DISTANCES[number]), corrected, _numbers(computed), holds=holds)
    return table


def _table_2() -> Table:
    table = Table(
        "Johnson, Table II: searched again from its orders and starting values",
        ["Figure", "Orders", "Printed means; weights", "Computed", "Printed Δ(pdf)", "Computed"],
        "Most of the paper's searches stopped short of an optimum, so a row holds if the search "
        "converges and its Δ(pdf) is no more than 0.005 above that of the printed mixture. "
        "Figure 4 matched points that are not given, and here minimises Δ(pdf) like Figure 3.",
    )
    for number, figure in FIGURES.items():
        target = TARGETS[figure.target]
        fit = v.fit_erlang_mixture(target.distribution, moments=target.moments, **_start(figure))
        found, printed = fit.distribution.parameters, _distances(figure).pdf or 0
        table.add(
            number,
            ", ".join(map(str, figure.orders)),
            f"{_numbers(figure.means)}; {_numbers(figure.weights)}",
            f"{_numbers(found['means'])}; {_numbers(found['weights'])}",
            f"{printed:.3f}",
            f"{fit.objective:.3f}",
            holds=fit.converged and fit.objective <= printed + 0.005,
        )
    return table


def _table_3() -> Table:
    table = Table(
        "Johnson, Table III: mean number in a GI/M/1 system",
        ["Inter-arrival time", "Load", "Printed", "Exact", "Simulated with SimPy"],
        "The printed value must be within 0.02 of the exact one, and the exact one inside the "
        f"interval. The intervals hold all at once with probability {1 - FALSE_ALARM}.",
    )
    rows = [(name, target.distribution, target.in_system) for name, target in TARGETS.items()]
    rows += [(f"Figure {n}", figure.mixture, figure.in_system) for n, figure in FIGURES.items()]
    confidence = 1 - FALSE_ALARM / (len(rows) * len(LOADS))
    for seed, (name, arrival, in_system) in enumerate(rows):
        for load, printed in zip(LOADS, in_system, strict=True):
            queue = sm.Queue(arrival=arrival, service=v.Exponential(mean=load * arrival.mean()))
            exact = queue.solve().mean_in_system
            run = queue.simulate(customers=6_000, replications=30, seed=seed, engine="simpy")
            simulated = run.mean_in_system.at(confidence)
            holds = abs(exact - printed) <= 0.02 and exact in simulated
            table.add(name, load, f"{printed:.2f}", f"{exact:.3f}", simulated, holds=holds)
    return table


def _automatic() -> Table:
    table = Table(
        "Automatic orders beside Johnson's best fits, by Δ(pdf) over the whole line",
        ["Target", "Phases", "Paper", "At most", "Automatic", "Orders"],
        "Three moments are held, or two for the uniform. With the paper's phases, the fit must "
        "beat the paper and come within 0.002 of a multi-start search or better; with 30 it must "
        "halve the paper's figure, except for the uniform, whose jump is hard to follow.",
    )
    for name, target in TARGETS.items():
        paper = DISTANCES[target.best_figure][0]
        limits = {
            sum(FIGURES[target.best_figure].orders): min(paper, MULTI_START[name] + 0.002),
            30: paper if name == "Uniform" else paper / 2,
        }
        for phases, limit in limits.items():
            fit = v.fit_erlang_mixture(target.distribution, phases=phases, moments=target.moments)
            orders = ", ".join(map(str, fit.distribution.parameters["orders"]))
            holds = fit.converged and fit.objective <= limit
            table.add(name, phases, paper, limit, f"{fit.objective:.4f}", orders, holds=holds)
    return table


def _from_data() -> Table:
    table = Table(
        "EM with six phases: mean log-likelihood of the positive values",
        ["Data", "BuTools' G-FIT", "Ours", "Model"],
        "The G-FIT figures were recorded once, and are not recomputed here.",
    )
    for name, file, header, peer in G_FIT:
        values = measurements.column(file, header)
        values = values[values > 0]
        fit = v.fit_phase_type(values, phases=6)
        ours = fit.distribution.logpdf(values).mean()
        table.add(name, peer, ours, fit.name, holds=ours >= peer)
    return table

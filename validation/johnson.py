"""Johnson (1993): its examples and tables recomputed, and its fits beside the automatic ones."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

import simmodels as sm
import variates as v
from validation import ResultsTable, at_least, at_most, covers, is_true, measurements
from validation.johnson_printed import (
    CORRECTED_DISTANCES,
    DISTANCES,
    FIGURES,
    LOADS,
    TARGETS,
    Figure,
)

FALSE_ALARM = 0.001
# The least Δ(pdf) that a search from many starts found with the paper's number of phases.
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


def tables() -> Iterator[ResultsTable]:
    yield _examples()
    yield _table_1()
    yield _table_2()
    yield _table_3()
    yield _automatic()
    yield _from_data()


def _numbers(values: Any) -> str:
    return ", ".join(f"{value:.3f}" for value in values)


class _Distances(NamedTuple):
    pdf: float  # Δ(pdf) = ∫ |f - g|, which is the total variation of F - G
    cdf: float  # Δ(cdf) = ∫ |F - G|
    greatest: float  # δ = max |F - G|


def _distances(figure: Figure) -> _Distances:
    """Between the printed mixture and its target, on a grid that spans both tails."""
    x = np.geomspace(1e-9, 1e3, 200_000)
    gap = TARGETS[figure.target].distribution.sf(x) - figure.mixture.sf(x)
    return _Distances(
        pdf=float(np.abs(np.diff(gap, prepend=0, append=0)).sum()),
        cdf=float(np.trapezoid(np.abs(gap), x)),
        greatest=float(np.abs(gap).max()),
    )


def _start(figure: Figure) -> dict[str, Any]:
    return {
        "orders": figure.orders,
        "means": figure.first_means,
        "weights": figure.first_weights,
        "gap_bounds": (0.01, 1e5),
    }


def _examples() -> ResultsTable:
    table = ResultsTable(
        "Johnson, Examples 1 to 4 (Weibull #2)",
        ["Example", "Mean, c, γ", "Δ(pdf)", "Objective", "At the paper's mixture", "Status"],
        "Each starts as in Table II. The paper's mixture is that of Figure 7 for Example 1, and "
        "of Figure 8 for the others. The paper does not list its six points; "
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
        paper = sum(terms) if terms else _distances(figure).pdf
        criteria = [is_true("converged", fit.converged), at_most("objective", fit.objective, paper)]
        errors = [abs(p.fitted - p.target) for p in fit.properties if p.tolerance]
        if errors:  # the optimum lies on a constraint, up to rounding
            criteria.append(at_most("moments' error, to 9 places,", round(max(errors), 9), 0.02))
        fitted = _numbers(p.fitted for p in fit.properties[:3])
        cells = number, fitted, f"{fit.delta_pdf:.3f}", fit.objective, paper, fit.status
        table.add(*cells, holds_if=criteria)
    return table


def _table_1() -> ResultsTable:
    table = ResultsTable(
        "Johnson, Table I: Δ(pdf), Δ(cdf) and δ of the mixtures in Table II",
        ["Figure", "Printed", "Corrected", "Computed"],
        "Table II has three decimals, which fixes each distance to 0.005.",
    )
    for number, figure in FIGURES.items():
        computed = np.array(_distances(figure))
        error = np.abs(computed - (DISTANCES | CORRECTED_DISTANCES)[number]).max()
        source = "corrected" if number in CORRECTED_DISTANCES else "printed"
        close = at_most(f"each |computed − {source}|", error, 0.005)
        corrected = _numbers(CORRECTED_DISTANCES.get(number, ()))
        table.add(
            number, _numbers(DISTANCES[number]), corrected, _numbers(computed), holds_if=close
        )
    return table


def _table_2() -> ResultsTable:
    table = ResultsTable(
        "Johnson, Table II: searched again from its orders and starting values",
        ["Figure", "Orders", "Printed means; weights", "Computed", "Δ(pdf) of printed", "Computed"],
        "Most of the paper's searches stopped short of an optimum, so the mixtures are compared "
        "by Δ(pdf), which the three decimals of a printed one fix to 0.005. "
        "Figure 4 matched points that are not given, and here minimises Δ(pdf) like Figure 3.",
    )
    for number, figure in FIGURES.items():
        target = TARGETS[figure.target]
        fit = v.fit_erlang_mixture(target.distribution, moments=target.moments, **_start(figure))
        found = fit.distribution.parameters
        printed = _distances(figure).pdf
        table.add(
            number,
            ", ".join(map(str, figure.orders)),
            f"{_numbers(figure.means)}; {_numbers(figure.weights)}",
            f"{_numbers(found['means'])}; {_numbers(found['weights'])}",
            f"{printed:.3f}",
            f"{fit.objective:.3f}",
            holds_if=[
                is_true("converged", fit.converged),
                at_most("Δ(pdf): computed − printed", fit.objective - printed, 0.005),
            ],
        )
    return table


def _table_3() -> ResultsTable:
    table = ResultsTable(
        "Johnson, Table III: mean number in a GI/M/1 system",
        ["Inter-arrival time", "Load", "Printed", "Exact", "Simulated with SimPy"],
        "30 runs of 6,000 customers. The intervals hold all at once with probability "
        f"{1 - FALSE_ALARM}.",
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
            criteria = [
                at_most("|exact − printed|", abs(exact - printed), 0.02),
                covers("exact", exact, simulated),
            ]
            table.add(name, load, f"{printed:.2f}", f"{exact:.3f}", simulated, holds_if=criteria)
    return table


def _automatic() -> ResultsTable:
    table = ResultsTable(
        "Automatic orders beside Johnson's best fits, by Δ(pdf) over the whole line",
        ["Target", "Phases", "Paper", "Automatic", "Orders"],
        "Three moments are held, or two for the uniform. With the paper's phases, the limit is the "
        "paper's figure or, if less, 0.002 above that of a multi-start search. With 30 it is half "
        "the paper's figure, but the whole of it for the uniform, whose jump is hard to follow.",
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
            criteria = [
                is_true("converged", fit.converged),
                at_most("Δ(pdf)", fit.objective, limit),
            ]
            table.add(name, phases, paper, f"{fit.objective:.4f}", orders, holds_if=criteria)
    return table


def _from_data() -> ResultsTable:
    table = ResultsTable(
        "EM with six phases: mean log-likelihood of the positive values",
        ["Data", "BuTools' G-FIT", "Ours", "Model"],
        "The G-FIT figures were recorded once, and are not recomputed here.",
    )
    for name, file, header, peer in G_FIT:
        with table.needing_data(name, peer):
            values = measurements.column(file, header)
            values = values[values > 0]
            fit = v.fit_phase_type(values, phases=6)
            ours = fit.distribution.logpdf(values).mean()
            table.add(name, peer, ours, fit.name, holds_if=at_least("ours", ours, peer))
    return table

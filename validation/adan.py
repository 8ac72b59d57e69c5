"""Tables 1 to 3 of Adan, van Eenige and Resing (1994): printed, computed, and simulated."""

import functools
from collections.abc import Iterator

import simmodels as sm
import variates as v
from simmodels.analytic.approximate.moment_recursions import ContinuousRecursion, DiscreteRecursion
from simmodels.analytic.exact import discrete_gg1
from validation import Criterion, ResultsTable, at_most, below, covers, equals
from validation import adan_printed as printed

LEVELS = (50, 90, 95, 99)
# One chance in a hundred that any of the 2 * (24 + 14) + 4 * 14 intervals misses.
CONFIDENCE = 1 - 0.01 / 132
STOPPED = (
    "The paper's iteration is reproduced by stopping when the mean changes by less than 1e-5; "
    "solve() gives the converged value."
)
SIMULATED = "SimPy, 10 runs of 25,000 customers; the intervals of all tables hold together at 99%."
# Ours is 5.2629499, which lies 1e-7 below the values that round to the printed 5.2630.
NOT_AS_PRINTED = {("BIN 2 5 0.95", "disc", "mean_wait"): 5.2629499}


def rows(table: str) -> Iterator[tuple[str, list[str]]]:
    for line in table.strip().splitlines():
        cells = line.split()
        yield " ".join(cells[:4]), cells[4:]


@functools.cache
def queue(name: str) -> sm.Queue:
    family, gap, k, load = name.split()
    service: v.Distribution
    if family == "U":
        service = v.DiscreteUniform(low=0, high=int(k))
    elif family == "BIN":
        service = v.Binomial(n=int(k), p=float(load) * int(gap) / int(k))
    else:
        service = v.NegativeBinomial(n=int(k), mean=float(load) * int(gap))
    return sm.Queue(arrival=int(gap), service=service)


@functools.cache
def stopped(name: str, *, continuous: bool) -> tuple[float, float, v.Distribution]:
    """The delay probability, mean and law of the wait where the plain iteration stops."""
    steps = discrete_gg1.increment(queue(name))
    recursion = ContinuousRecursion(steps) if continuous else DiscreteRecursion(steps)
    state, before = recursion.step(recursion.rises), recursion.rises
    while abs(state[1] - before[1]) >= 1e-5:
        state, before = recursion.step(state), state
    return state[0], state[1], recursion.wait(state)


@functools.cache
def simulated(name: str) -> sm.Simulation:
    return queue(name).simulate(customers=25_000, seed=1994, confidence=CONFIDENCE)


def half_unit(text: str) -> float:
    """Half a unit in the last printed place."""
    return 0.5 * 10 ** -len(text.partition(".")[2])


def rounds_to(name: str, value: float, text: str) -> Criterion:
    half = half_unit(text)
    return Criterion(f"{name} rounds to {text}", value, float(text) - half, float(text) + half)


def moments_table(title: str, figures: str, columns: dict[str, str | None]) -> ResultsTable:
    """`columns` gives the method behind each of the paper's headings."""
    headings = ["Service, A, k, load", "Measure", "Simulated"]
    for heading in columns:
        headings += [f"{heading} printed", "computed"]
    table = ResultsTable(
        title,
        headings,
        f"An arrow leads from a misprint to its correction. {STOPPED} Both show, as stopped / "
        f"converged, and the drift is their relative difference. {SIMULATED}",
    )
    for name, texts in rows(figures):
        solutions = [queue(name).solve(method) for method in columns.values()]
        for index, measure in enumerate(["delay_probability", "mean_wait"]):
            estimate = simulated(name)[measure]
            cells = []
            criteria = [covers("exa", getattr(solutions[0], measure), estimate)]
            for heading, solution, text in zip(
                columns, solutions, texts[3 * index :], strict=False
            ):
                value = converged = getattr(solution, measure)
                shown = f"{converged:.6g}"
                if solution.method.startswith("moment-iteration"):
                    value = stopped(name, continuous=heading == "cont")[index]
                    shown = f"{value:.6g} / {shown}"
                    criteria.append(below(f"{heading} drift", abs(converged / value - 1), 1e-3))
                right = text
                if (name, heading) in printed.CORRECTED:
                    right = printed.CORRECTED[name, heading][index]
                    if abs(float(right) - float(text)) > half_unit(text):
                        text += f" → {right}"
                as_printed = rounds_to(heading, value, right)
                if recorded := NOT_AS_PRINTED.get((name, heading, measure)):
                    as_printed = as_printed.known_shortfall(recorded=recorded, margin=1e-5)
                criteria.append(as_printed)
                cells += [text, shown]
            table.add(name, ["Π_W", "EW"][index], estimate, *cells, holds_if=criteria)
    return table


def percentiles_table() -> ResultsTable:
    table = ResultsTable(
        "Adan et al., Table 2: percentiles of the wait",
        [
            "Service, A, k, load",
            "Level",
            "Simulated",
            "exa printed",
            "computed",
            "mit printed",
            "stopped",
            "converged",
        ],
        f"{STOPPED} {SIMULATED}",
    )
    for name, texts in rows(printed.TABLE_2):
        waits = (
            queue(name).solve().wait,
            stopped(name, continuous=False)[2],
            queue(name).solve("moment-iteration").wait,
        )
        for level, exa, mit in zip(LEVELS, texts[::2], texts[1::2], strict=True):
            exact, early, converged = (wait.ppf(level / 100) for wait in waits)
            estimate = simulated(name).wait_percentile(level)
            criteria = [
                covers("computed", exact, estimate),
                equals("computed", exact, int(exa)),
                equals("stopped", early, int(mit)),
                at_most("|converged − stopped|", abs(converged - early), 1),
            ]
            cells = name, f"{level}%", estimate, exa, exact, mit, early, converged
            table.add(*cells, holds_if=criteria)
    return table


def tables() -> Iterator[ResultsTable]:
    yield moments_table(
        "Adan et al., Table 1: the delay probability and the mean wait",
        printed.TABLE_1,
        {"exa": None, "mit": "moment-iteration", "Fred": "fredericks"},
    )
    yield percentiles_table()
    yield moments_table(
        "Adan et al., Table 3: discrete and continuous fits",
        printed.TABLE_3,
        {"exa": None, "disc": "moment-iteration", "cont": "moment-iteration-continuous"},
    )

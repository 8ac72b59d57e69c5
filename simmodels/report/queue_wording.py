"""The lines that head the summary of a queue: its notation, inputs, methods and runs."""

from collections.abc import Sequence

import variates as v
from simmodels.analytic import Solution
from simmodels.experiments import Replications
from simmodels.queues import Simulation
from simmodels.systems.arrival_kinds import GapsOrProcess
from simmodels.systems.station import Station, is_exponential
from variates.report.summaries import expression, number

Facts = tuple[tuple[str, str], ...]

_EXPRESSION_WIDTH = 100  # characters, beyond which a distribution is abridged
_POISSON_TRAITS = {"busyness": "random busyness", "batch": "batches"}
_LEAST_ERROR = 1e-16  # no float is more accurate than this


def notation(queue: Station) -> str:
    """Kendall's, such as M/G/1."""

    def letter(time: GapsOrProcess, general: str) -> str:
        if isinstance(time, v.ArrivalProcess):
            return _process_symbol(time)
        if time.var() == 0:
            return "D"
        return "M" if is_exponential(time) else general

    return f"{letter(queue.arrival, 'GI')}/{letter(queue.service, 'G')}/{queue.servers}"


def _process_symbol(process: v.ArrivalProcess) -> str:
    match process:
        case v.MarkovArrivalProcess():
            return "MAP"
        case v.MarkovRenewalProcess():
            return "SM"  # semi-Markov
        case v.PoissonProcess():
            varies = process.parameters.keys() & {"rates", "busyness"}
            return ("Mt" if varies else "M") + ("[X]" if "batch" in process.parameters else "")
        case v.Trace():
            return "Trace"
    return "G"


def described(time: GapsOrProcess) -> str:
    """A distribution or a process, in a line."""
    match time:
        case v.Distribution():
            return expression(time, _EXPRESSION_WIDTH)
        case v.MarkovArrivalProcess():
            return f"Markov arrival process with {len(time.D0):,} phases"
        case v.MarkovRenewalProcess():
            return f"Markov renewal process with {len(time.gaps):,} states"
        case v.Trace():
            return f"Trace of {time.gaps.size:,} arrivals"
        case v.PoissonProcess():
            given = time.parameters
            traits = [words for name, words in _POISSON_TRAITS.items() if name in given]
            if "rates" in given:
                period = f" in a period of {number(time.period)}" if time.period else ""
                traits.insert(0, f"{len(given['rates']):,} rates{period}")
            return f"Poisson process with {', '.join(traits)}"
    return type(time).__name__


def moments(time: GapsOrProcess) -> str:
    """A time's mean and standard deviation, or a process's mean gap, as text."""
    if isinstance(time, v.ArrivalProcess):
        return f"mean gap {number(1 / time.rate())}"
    return f"mean {number(time.mean())}, sd {number(time.std())}"


def title_of(queue: Station) -> str:
    """The notation and the load."""
    return f"{notation(queue)} queue at load {queue.load:.4g}"


def input_facts(queue: Station) -> Facts:
    """A line each on the arrivals and the service."""

    def line(time: GapsOrProcess) -> str:
        is_constant = isinstance(time, v.Distribution) and time.var() == 0
        if is_constant or isinstance(time, v.Exponential):
            return described(time)
        return f"{described(time)}; {moments(time)}"

    return ("Arrival", line(queue.arrival)), ("Service", line(queue.service))


def method_facts(solutions: Sequence[Solution]) -> Facts:
    """The methods of theory, with the accuracy of the exact ones."""
    facts = [_exact_method(solution) for solution in solutions if solution.exact]
    rough = [solution.method for solution in solutions if not solution.exact]
    if rough:
        facts.append(("Approximate", ", ".join(rough)))
    return tuple(facts)


def _exact_method(solution: Solution) -> tuple[str, str]:
    if solution.error == 1:
        return "Exact", f"{solution.method}; waiting is possible, but rarer than 1e-15"
    return (
        "Exact",
        f"{solution.method}, to a relative error of {max(solution.error, _LEAST_ERROR):.0e}",
    )


def run_fact(runs: Replications) -> tuple[str, str]:
    """What was simulated, and how to repeat it."""
    text = f"{runs.count:,} replications"
    if isinstance(runs, Simulation):
        count = 1 if runs.is_batched else runs.count
        text = f"{count:,} x {runs.customers:,} customers, warm-up {runs.warm_up:,}"
        text += f", {'SimPy' if runs.engine == 'simpy' else 'compiled'}"
    technique = f", {runs.technique}" if runs.technique != "plain" else ""
    return "Simulated", f"{text}{technique}, seed {runs.seed}"


def as_level(confidence: float) -> str:
    """A confidence level as a percentage."""
    return f"{100 * confidence:.6g}%"


def headings(solutions: Sequence[Solution]) -> list[str]:
    """The heading of each solution's column."""
    alone = sum(solution.exact for solution in solutions) == 1
    return ["exact" if solution.exact and alone else solution.method for solution in solutions]

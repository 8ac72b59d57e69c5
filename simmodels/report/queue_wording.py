"""The lines that head the summary of a queue: its notation, inputs, methods and runs."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

import variates as v
from simmodels.analytic import Solution
from simmodels.analytic.network_solution import AnySolution
from simmodels.experiments import Replications
from simmodels.experiments.gains import (
    technique_in_words,
    tells_gain,
    variance_ratios,
    why_uncorrected,
)
from simmodels.queues import Simulation
from simmodels.systems.arrival_kinds import GapsOrProcess
from simmodels.systems.measures import DEFAULT_MEASURE, label_of
from simmodels.systems.node import Node
from simmodels.systems.schedule import Schedule, as_schedule
from simmodels.systems.station import Station, is_exponential
from variates.report.summaries import expression, number

_MOST_GAINS = 2
_MOST_GAIN = 1e6  # beyond it, the variance that is left is that of rounding

Facts = tuple[tuple[str, str], ...]

NO_GAIN = (("Variance", "as in plain sampling, since auto knows no technique that would pay"),)

_EXPRESSION_WIDTH = 100  # characters, beyond which a distribution is abridged
_POISSON_TRAITS = {"busyness": "random busyness", "batch": "batches"}
_LEAST_ERROR = 1e-16  # no float is more accurate than this


def notation(queue: Station) -> str:
    """Kendall's, such as M/G/1, or M/M/5/20+G with a capacity and patience."""

    def letter(time: GapsOrProcess | v.Series, general: str) -> str:
        if isinstance(time, v.Series):
            return general
        if isinstance(time, v.ArrivalProcess):
            return _process_symbol(time)
        if time.var() == 0:
            return "D"
        return "M" if is_exponential(time) else general

    def shared(role: str, general: str) -> str:
        kinds = queue.classes.values() if queue.classes else [queue]
        times = [time for kind in kinds if (time := getattr(kind, role)) is not None]
        letters = {letter(time, general) for time in times}
        if role == "service" and len(times) < len(kinds):  # some are served by their sizes
            return general
        return "G" if len(letters) > 1 else "".join(letters)

    servers = "ct" if isinstance(queue.servers, Schedule) else servers_in_words(queue.servers)
    room = "" if queue.capacity is None else f"/{queue.capacity}"
    text = f"{shared('arrival', 'GI')}/{shared('service', 'G')}/{servers.replace(',', '')}{room}"
    return "+".join(filter(None, [text, shared("patience", "G")]))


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
        case v.MarkedProcess():
            return _process_symbol(process.process)
    return "G"


def described(time: GapsOrProcess | v.Series) -> str:
    """A distribution or a process, in a line."""
    match time:
        case v.Distribution():
            return expression(time, _EXPRESSION_WIDTH)
        case v.Series():
            lag = f"rank autocorrelation {time.autocorrelation(1)[0]:.2g} at lag 1"
            return f"Series of {described(time.marginal)}, with {lag}"
        case v.ResampledTrace():
            return f"Blocks of {time.block:,} from a trace of {time.trace.gaps.size:,} arrivals"
        case v.MarkedProcess():
            return f"{described(time.process)}, and sizes {described(time.size_marginal)}"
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
            steady = f"rate {number(time.rate())}" if time.rate() else "no arrivals"
            return f"Poisson process with {', '.join(traits) or steady}"
    return type(time).__name__


def by_size(marginal: v.Distribution) -> str:
    """A service time that comes with the customer, in a line."""
    return f"each customer's own size; {moments(marginal)}"


def moments(time: GapsOrProcess | v.Series) -> str:
    """A time's mean and standard deviation, or a process's mean gap, as text."""
    if isinstance(time, v.Series):
        time = time.marginal
    if isinstance(time, v.ArrivalProcess):
        return f"mean gap {number(1 / time.rate())}" if time.rate() else "it stops for good"
    return f"mean {number(time.mean())}, sd {number(time.std())}"


def title_of(queue: Station) -> str:
    """The notation and the load."""
    count = len(queue.classes or ())
    classes = f" with {count:,} classes" if count > 1 else ""
    load = f" at load {queue.load:.4g}" if 0 < queue.load < math.inf else ""
    return f"{notation(queue)} queue{classes}{load}"


def servers_in_words(servers: Any) -> str:
    """A number, or the range of a schedule."""
    if servers == math.inf:
        return "∞"
    counts = as_schedule(servers).servers
    return " to ".join(f"{count:,}" for count in sorted({min(counts), max(counts)}))


def input_facts(queue: Station) -> Facts:
    """A line on each time, of each class if there are any, on a schedule, and on each fit."""

    def line(time: GapsOrProcess) -> str:
        is_constant = isinstance(time, v.Distribution) and time.var() == 0
        if is_constant or isinstance(time, v.Exponential):
            return described(time)
        return f"{described(time)}; {moments(time)}"

    facts = []
    kinds: Mapping[str, Any] = queue.classes or {"": queue}
    for name, kind in kinds.items():
        if name:
            facts.append(("Class", f"{name}, with priority {kind.priority}"))
        times = {"Arrival": kind.arrival, "Service": kind.service, "Patience": kind.patience}
        for role, time in times.items():
            if time is not None:
                facts.append((f"  {role.lower()}" if name else role, line(time)))
            elif role == "Service":
                facts.append(("  service" if name else role, by_size(kind.arrival.size_marginal)))
    if isinstance(schedule := queue.servers, Schedule):
        period = f" in a period of {number(schedule.period)}" if schedule.period else ""
        count = len(list(itertools.groupby(schedule.servers)))  # equal neighbours are one shift
        shifts = f"{count:,} shift{'s' if count > 1 else ''}{period}"
        facts.append(("Servers", f"{servers_in_words(schedule)}, in {shifts}"))
    facts += [("Rule", rule) for rule in rules_of(queue)]
    return *facts, *end_facts(queue.until), *fit_facts(queue.fits)


def rules_of(node: Node | Station) -> Iterator[str]:
    """Whatever a station has beyond its times, servers and capacity, in a few words each."""
    if isinstance(node.initial, Mapping):
        yield f"starts with {_counted(node.initial)}"
    elif node.initial:
        yield f"starts with {node.initial:,}"
    if node.preemption:
        yield f"a higher priority interrupts, and services {node.preemption}"
    if isinstance(node.servers, Schedule) and node.servers.preemption:
        yield f"the end of a shift interrupts, and services {node.servers.preemption}"
    if failures := node.breakdowns:
        clock = " of work" if failures.clock == "busy" else ""
        up, repair = number(failures.up.mean()), number(failures.repair.mean())
        yield f"fails after {up}{clock} for {repair}, and services {failures.preemption}"
    if node.baulking:
        yield f"baulking from a line of {np.flatnonzero(node.baulking)[0]:,}"
    if node.batch:
        yield f"batches of {' to '.join(map(str, dict.fromkeys(node.batch)))}"
    if isinstance(node, Node):
        needs = {"uses": node.uses, "takes": node.takes}
        yield from (f"{verb} {_counted(units)}" for verb, units in needs.items() if units)
        yield from (f"frees {pool}" for pool in node.frees or ())


def _counted(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{count:,} {name}" for name, count in counts.items())


def end_facts(until: float | None) -> Facts:
    """When a system ends, if it does."""
    return () if until is None else (("Closes", f"at {number(until, 8)}"),)


def fit_facts(fits: Mapping[str, Any]) -> Facts:
    """A line on what each of these inputs was fitted to."""
    return tuple(
        (fit_label(name), f"{fit.name}, fitted to {fit.fitted_to}") for name, fit in fits.items()
    )


def fit_label(name: str) -> str:
    """The label of an input's line, such as "Service fit" or "doctor.service fit"."""
    return f"{name if '.' in name else name.title()} fit"


def method_facts(solutions: Sequence[AnySolution]) -> Facts:
    """The methods of theory, with the accuracy of the exact ones."""
    facts = [_exact_method(solution) for solution in solutions if solution.exact]
    rough = [solution.method for solution in solutions if not solution.exact]
    if rough:
        facts.append(("Approximate", ", ".join(rough)))
    return tuple(facts)


def _exact_method(solution: AnySolution) -> tuple[str, str]:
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
        if runs.until is not None:
            text = f"{count:,} x until {number(runs.until, 8)}, warm-up {number(runs.warm_up, 8)}"
        else:
            text = f"{count:,} x {runs.customers:,} customers, warm-up {runs.warm_up:,}"
        text += f", {'SimPy' if runs.engine == 'simpy' else 'compiled'}"
        text += ", the unfinished dropped" if runs.unfinished == "drop" else ""
    technique = f", {technique_in_words(runs)}" if runs.technique != "plain" else ""
    return "Simulated", f"{text}{technique}, seed {runs.seed}"


def gain_facts(runs: Replications, names: Sequence[str]) -> Facts:
    """What the technique gained on the first few of these measures, if nobody had tuned it."""
    if not tells_gain(runs):
        return ()
    if runs.technique == "plain":
        return NO_GAIN
    if reason := why_uncorrected(runs):
        return (("Variance", f"as in plain sampling: the controls went unused, since {reason}"),)
    ratios = variance_ratios(runs, names[:_MOST_GAINS]).items()
    cuts = [f"{roughly(min(x, _MOST_GAIN))}-fold for {label_of(name)}" for name, x in ratios]
    return (("Variance", f"cut about {'; '.join(cuts)}"),) if cuts else ()


def waits_of(runs: Replications) -> list[str]:
    """The mean wait, or in a closed network those at its nodes."""
    waits = [name for name in runs if name.endswith(DEFAULT_MEASURE)]
    return [DEFAULT_MEASURE] if DEFAULT_MEASURE in waits else waits


def level_facts(within: float | None) -> Facts:
    """What the service level stands for, if it was measured."""
    if within is None:
        return ()
    return (
        ("Service level", f"the share of arrivals served after a wait of at most {number(within)}"),
    )


def roughly(value: float) -> str:
    """With two significant digits, such as 1.2 or 12,000."""
    return number(float(f"{value:.2g}"), 4)


def as_level(confidence: float) -> str:
    """A confidence level as a percentage."""
    return f"{100 * confidence:.6g}%"


def headings(solutions: Sequence[Solution]) -> list[str]:
    """The heading of each solution's column."""
    alone = sum(solution.exact for solution in solutions) == 1
    return ["exact" if solution.exact and alone else solution.method for solution in solutions]

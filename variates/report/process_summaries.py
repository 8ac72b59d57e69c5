"""What there is to say of an arrival process, and the code that puts one to work."""

import math
from dataclasses import replace

import numpy as np

from variates.processes import (
    ArrivalProcess,
    Busyness,
    MarkedProcess,
    MarkovArrivalProcess,
    MarkovRenewalProcess,
    PoissonProcess,
    RenewalProcess,
    ResampledTrace,
    Trace,
)
from variates.processes.poisson_process import profile_of
from variates.report.snippets import as_code, snippet
from variates.report.summaries import Summary, Table, expression, number, summarise, table

Facts = list[tuple[str, str]]

_MOST_ROWS = 12  # more pieces or states are better seen in a chart
_LAGS = (1, 10, 100)
_ARRIVALS_IN_EXAMPLE = 1000

_SIMPY_MODEL = """\
import simpy
import variates as v

process = {process}


def customer():
    yield env.timeout({service})


env = simpy.Environment()
arrivals = process.arrivals(v.Streams(seed=1)["arrivals"])
{sizes}env.process(arrivals.source(env, customer))
env.run({until})
"""


@summarise.register
def _poisson(process: PoissonProcess) -> Summary:
    profile = profile_of(process)
    facts = _rate(process)
    tables = []
    if profile.rates.size > 1:
        rates = process.rate_at(profile.starts)
        text = f"{rates.size:,} pieces, with rates from {number(rates.min())}"
        text += f" to {number(rates.max())}"
        if process.period:
            text += f", which repeat after {number(process.period)}"
        facts.append(("Profile", text))
        if rates.size <= _MOST_ROWS:
            tables.append(table("", ["from", "rate"], zip(profile.starts, rates, strict=True)))
    facts += random_parts(process)
    return Summary("Poisson process", tuple(facts), tuple(tables))


@summarise.register
def _renewal(process: RenewalProcess) -> Summary:
    gaps = summarise(process.marginal)
    facts = (*_rate(process), ("Gaps", gaps.title))
    return Summary("Renewal process", facts, gaps.tables)


@summarise.register
def _markov_renewal(process: MarkovRenewalProcess) -> Summary:
    states = len(process.gaps)
    tables: tuple[Table, ...] = ()
    if states <= _MOST_ROWS:
        rows = zip(process.gaps, process.stationary, process.transitions.diagonal(), strict=True)
        cells = [(expression(gap), share, gap.mean(), stay) for gap, share, stay in rows]
        tables = (table("", ["gap in the state", "share", "mean", "chance to stay"], cells),)
    facts = (*_rate(process), ("States", f"{states:,}"), *_dependent_gaps(process))
    return Summary("Markov renewal process", facts, tables)


@summarise.register
def _markov_arrivals(process: MarkovArrivalProcess) -> Summary:
    facts = (*_rate(process), ("Phases", f"{len(process.D0):,}"), *_dependent_gaps(process))
    return Summary("Markov arrival process", facts)


@summarise.register
def _trace(trace: Trace) -> Summary:
    gaps = trace.gaps
    facts = (
        ("Arrivals", f"{gaps.size:,}, the last at {number(gaps.sum())}"),
        ("Rate", number(trace.rate())),
        ("Gaps", f"mean {number(gaps.mean())}, sd {number(gaps.std())}"),
    )
    return Summary("Trace", (*facts, *size_facts(trace)))


@summarise.register
def _resampled_trace(process: ResampledTrace) -> Summary:
    blocks = f"of {process.block:,} consecutive arrivals, from the trace below, which it holds"
    return Summary("Resampled trace", (("Blocks", blocks), *summarise(process.trace).facts))


@summarise.register
def _marked(process: MarkedProcess) -> Summary:
    summary = summarise(process.process)
    return replace(summary, facts=(*summary.facts, *size_facts(process)))


def size_facts(process: ArrivalProcess) -> Facts:
    """The sizes of the arrivals, if they have any, and the servers that those keep busy."""
    if (size := process.size_marginal) is None:
        return []
    text = f"mean {number(size.mean())}, sd {number(size.std())}"
    if isinstance(process, MarkedProcess):
        text = f"independent, from {expression(size)}; {text}"
    return [("Sizes", text), ("Work", f"{number(process.rate() * size.mean())} in a unit of time")]


def random_parts(process: PoissonProcess, unit: str | None = None) -> Facts:
    """The busyness and the batches of a Poisson process, if it has them."""
    facts = []
    if busyness := process.parameters.get("busyness"):
        facts.append(("Busyness", _busyness(busyness, unit)))
    if batch := process.parameters.get("batch"):
        largest = batch.support()[1]
        limit = f", at most {number(largest)}" if largest < math.inf else ""
        facts.append(("Batches", f"mean size {number(batch.mean(), 3)}{limit}"))
    return facts


def _busyness(busyness: Busyness, unit: str | None) -> str:
    given = busyness.parameters
    parts = []
    if given["day_sd"]:
        parts.append(f"days vary by {given['day_sd']:.1%}")
    if given["day_sd"] and given["day_correlation"]:
        parts.append(f"consecutive days have correlation {given['day_correlation']:.2f}")
    if "wander_sd" in given:
        memory = f"{number(given['wander_time'], 3)} {unit or ''}".rstrip()
        parts.append(f"the rate wanders by {given['wander_sd']:.1%}, with a memory of {memory}")
    return "; ".join(parts) or "none"


def _rate(process: ArrivalProcess) -> Facts:
    if isinstance(process, PoissonProcess) and not process.is_endless:
        end = profile_of(process).starts[-1]
        return [("Arrivals", f"{number(process.expected(end))} expected, until {number(end)}")]
    return [("Rate", number(process.rate()))]


def _dependent_gaps(process: MarkovRenewalProcess | MarkovArrivalProcess) -> Facts:
    gap = process.marginal
    facts = [("Gaps", f"mean {number(gap.mean())}, sd {number(gap.std())}")]
    if 0 < gap.var() < math.inf:
        correlations = np.round(process.autocorrelation(max(_LAGS)), 3) + 0.0  # never -0
        text = ", ".join(f"{correlations[lag - 1]:g} at lag {lag}" for lag in _LAGS)
        facts.append(("Correlation", text))
    return facts


@snippet.register
def _source(process: ArrivalProcess) -> str:
    code = as_code(process) or 'v.load("arrivals.json")  # written by save() or --save'
    until = ""
    if process.is_endless:
        length = _ARRIVALS_IN_EXAMPLE / (process.rate() or 1)
        until = f"until={process.parameters.get('period', float(f'{length:.1g}')):.12g}"
    service, sizes = "1", ""
    if process.size_marginal is not None:
        service = "sizes.draw()"
        sizes = 'sizes = process.size_generator(v.Streams(seed=1)["arrivals"])\n'
    return _SIMPY_MODEL.format(process=code, until=until, service=service, sizes=sizes)

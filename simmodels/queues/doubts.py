"""Every warning and note about a system's runs. They are about the `simplest` system like it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

import variates as v
from simmodels.experiments.estimates import estimate_mean
from simmodels.queues.estimates import RunTotals
from simmodels.queues.model import SystemModel
from simmodels.queues.rare_events import small_shares, targets
from simmodels.simulation import engines
from simmodels.simulation.groups import totals_of
from simmodels.simulation.length import in_whole_periods, round_up
from simmodels.simulation.settling import customers_in_period, settling, simplest
from simmodels.systems.arrival_kinds import is_endless, marginal_gap, open_span
from simmodels.systems.fitted_inputs import data_error_notes, load_doubts
from simmodels.systems.layout import Layout, layout_of
from simmodels.systems.measures import split_name
from simmodels.systems.possibilities import can_occur, can_wait, impossible_measures, is_random
from variates.support import checks
from variates.support.notices import warn

if TYPE_CHECKING:
    from simmodels.queues.results import Simulation

MOST_ODD_SHARE = 0.01  # of a run, beyond whole periods of the rate; it biases the means as much
# Past either limit, the variance comes out low in most simulations, and its interval is lopsided.
_SETTLINGS_FOR_TAILS = 30
_LONG_TAIL_SKEWNESS = 8
_NOISE_PER_TICK = 1000  # the bound on a clock's noise is about this many single roundings
_MOST_BLURRED = 1e-4  # the share of customers whose gap and service may both be lost in rounding
# A system counts as filling up if this share of its customers' time lies beyond the end of the run,
# by a test with this level.
_LEAST_GROWTH = 0.002
_GROWTH_CONFIDENCE = 0.999
_MOST_LATENESS = 10  # the time before the first recorded arrival, over all the time after it
# So few losses among so many customers are rare. In shorter runs, they only call for longer ones.
_FEW_LOSSES = 20
_MANY_CUSTOMERS = 500_000


def warn_before(model: SystemModel, batches: int = 1) -> None:
    """Say so if runs like these cannot give an interval that deserves trust."""
    layout = model._run.layout
    if _lateness(layout, model.until, model.warm_up) > _MOST_LATENESS:
        warn(
            f"the trace starts late, at {_first_arrival(layout):.6g}, and the idle time before it "
            "counts in every average over time; subtract the first time, as in "
            "Trace(times=times - times[0])",
            v.ModelWarning,
        )
    if not can_wait(model.queue):
        return
    for doubt in load_doubts(model.queue):
        warn(doubt, v.ModelWarning)
    if model._run.seeks_steady_state:
        _warn_of_length(model, batches)
    if model._engine is engines.LINE and (model.engine != "fast" or model.queue.servers > 1):
        noise = model._runner.noise / _NOISE_PER_TICK
        times = marginal_gap(model.queue.arrival), *layout.services
        if math.prod(time.cdf(noise) - time.pmf(0) for time in times) > _MOST_BLURRED:
            warn(
                f"many gaps and services are shorter than the clock can resolve ({noise:.0e}), so "
                "some delays go uncounted; engine='fast' needs no clock for a single server",
                v.NumericalWarning,
            )


def _warn_of_length(model: SystemModel, batches: int) -> None:
    layout = model._run.layout
    needed = settling(model.queue) * batches
    cycle = customers_in_period(layout)
    if math.isinf(needed):
        warn(
            "a service time has infinite variance, so the mean wait may be infinite, and its "
            "interval means nothing; rely on the lower percentiles, or truncate the service time",
            v.ModelWarning,
        )
    # The warm-up has to outlast a cycle and then settle. For the run, the longer of the two does.
    elif model.customers < max(needed - cycle, round(cycle)):
        cause = f"a load of {layout.loads.max():.4g}"
        if any(isinstance(arrival, v.ArrivalProcess) for arrival in layout.arrivals):
            cause += " and the memory of these arrivals"
        elif layout.has_dependent_service:
            cause += " and the memory of these services"
        elif layout.schedules:
            cause += " and these shifts"
        warn(
            f"the run is too short for {cause}, so the estimates may be biased and their intervals "
            f"too narrow; use at least {in_whole_periods(layout, round_up(needed)):,} customers"
            + ("" if model.engine == "fast" else ", with engine='fast'"),
            v.PrecisionWarning,
        )
    elif cycle and abs(math.remainder(model.customers, cycle)) > MOST_ODD_SHARE * model.customers:
        warn(
            f"a run covers {model.customers / cycle:.2f} periods of a rate or a schedule, so some "
            "hours count more often than others; use "
            f"{in_whole_periods(layout, model.customers):,} customers, or until= a time",
            v.PrecisionWarning,
        )


def warn_after(result: Simulation, totals: RunTotals) -> None:
    """Say so if the runs saw nobody, or a system that keeps filling up.

    In a steady state, customers' times add up to the area under their number (Little, 1961). If
    they add up to more, the system held more at the end of the run than at its start.
    """
    if not result.run_length:
        warn(
            "nobody arrived in any run, so most measures are NaN; check until= and warm_up=",
            v.ModelWarning,
        )
    system = simplest(result.queue)
    is_stable = engines.LINE.scope.covers(system)
    if not totals.model._run.seeks_steady_state or is_stable:
        return  # a G/G/c queue below a load of 1 is known to have a steady state
    spent = totals.column("time_present")
    excess = spent - sum(totals.column(f"{state}_area") for state in ("queue", "busy", "blocked"))
    growth = estimate_mean(excess, _GROWTH_CONFIDENCE)
    if growth.low > 0 and growth.value > _LEAST_GROWTH * np.mean(spent):
        warn(
            "the system keeps filling up, so these are no steady-state measures; blocking, pools "
            "or priorities may leave it too little service, or it needs a longer warm_up",
            v.ModelWarning,
        )


def warn_of_rare_delays(result: Simulation, totals: RunTotals) -> None:
    """Say so if in some long run nobody waited, or in all of them hardly anybody was lost."""
    run = totals.model._run
    may_wait = run.seeks_steady_state and run.layout.arrivals and is_random(run.layout)
    if may_wait and not totals.column("delays").all() and can_wait(result.queue):
        warn(
            "delays are so rare that some runs saw none, so the intervals of the wait are "
            f"unreliable; {_remedy_for_rare(result, targets.DELAY)}",
            v.PrecisionWarning,
        )
    for name, count in _rare_losses(result, totals).items():
        if name in targets.SHARES:
            warn(
                f"{name} rests on {count or 'no'} customer{'s' * (count != 1)}, so the runs can "
                f"only bound it; {_remedy_for_rare(result, name)}",
                v.PrecisionWarning,
            )


def _rare_losses(result: Simulation, totals: RunTotals) -> dict[str, int]:
    """The shares of losses that long runs met only a few times, and how many."""
    system = simplest(result.queue)
    customers = totals.column("outcomes").sum()
    if customers < _MANY_CUSTOMERS or not is_random(layout_of(system)):
        return {}
    impossible = impossible_measures(layout_of(system))
    groups = totals.model._groups
    whole = totals_of(totals.tables.sum(axis=(0, 1)))
    counts = {}
    for name, (position, measure) in groups.names.items():
        if measure.name in targets.LOSSES and measure.name not in impossible and measure.numerator:
            count, group = round(measure.numerator(whole)[position]), groups.members[position]
            if count < _FEW_LOSSES and can_occur(result.queue, measure, group.node, group.flow):
                counts[name] = count
    return counts


def _remedy_for_rare(result: Simulation, name: str) -> str:
    is_served = small_shares.SCOPE.covers(result.queue)
    splitting = f", or use rare_probability({name!r}), which is --rare in a command"
    return "simulate more customers" + splitting * is_served


def notes_on(result: Simulation) -> Iterator[str]:
    """What a reader of the estimates should know."""
    layout = layout_of(result.queue)
    if any(isinstance(arrival, v.Trace) for arrival in layout.arrivals):
        sizes = (process for flow in layout.flows.values() for process in flow.sizes.values())
        what = "arrivals and sizes" if any(isinstance(s, v.Trace) for s in sizes) else "arrivals"
        yield (
            f"Every run replays the same {what}, so the intervals do not allow for chance in "
            "those. Another trace may give quite other waits."
        )
    if _lateness(layout, result.until, result.warm_up) > 1:
        yield f"Averages over time include the idle time until {_first_arrival(layout):.6g}."
    if result.until is None and len(set(map(is_endless, layout.arrivals))) > 1:
        yield (
            "Some arrivals end early in the run, which therefore starts empty and mostly measures "
            "the others. For the time in which they all come, give until=."
        )
    if result.unfinished == "drop":
        yield (
            "A wait or a stay that was not over by the end is left out, which favours the short "
            "ones; unfinished='follow' counts them all."
        )
    if result.until is None and layout.is_steady and result.percentiles and can_wait(result.queue):
        is_short = result.run_length < _SETTLINGS_FOR_TAILS * settling(result.queue)
        varying = [service for service in layout.services if service.var()]
        if is_short or any(service.skewness() > _LONG_TAIL_SKEWNESS for service in varying):
            yield (
                "Runs like these seldom meet the longest waits, so the variance and the high "
                "percentiles tend to come out low, and their intervals reach far up; more "
                "customers help."
            )
    ending = ".mean_wait"
    waits = {n: x for n, x in result.observations.items() if n.endswith(ending)}
    if empty := [n.removesuffix(ending) for n, x in waits.items() if np.isnan(x).all()]:
        yield f"Nobody came to, or nobody served, {checks.listed(empty)} in any run."
    rare = _rare_losses(result, result._run_totals) if result._run_totals else {}
    if parts := [name for name in rare if split_name(name)[1] not in rare]:
        yield (
            f"The runs met too few losses to do more than bound {checks.listed(parts)}; "
            f"{_remedy_for_rare(result, parts[0])}."
        )
    yield from data_error_notes(result.queue)


def _first_arrival(layout: Layout) -> float:
    """Its time if all the arrivals are recorded, and otherwise 0."""
    firsts = [a.gaps[0] if isinstance(a, v.Trace) else 0.0 for a in layout.arrivals]
    return 0.0 if layout.has("initial") else float(min(firsts, default=0.0))


def _lateness(layout: Layout, until: float | None, warm_up: float) -> float:
    """The measured time before the first recorded arrival, over the time that they all take."""
    if not (first := _first_arrival(layout)) or (warm_up and until is None):
        return 0.0
    last = max(open_span(arrival)[1] for arrival in layout.arrivals)
    return (first - warm_up) / (last - first + layout.longest_service or math.inf)

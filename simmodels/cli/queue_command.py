"""`simmodels queue`: theory beside simulation."""

import dataclasses
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

import variates as v
from simmodels.analytic import Solution
from simmodels.analytic.figures import figures_of
from simmodels.cli import data_error, options, rare_events, result_output
from simmodels.queues import Validation
from simmodels.queues.refitting import Refitted, refit
from simmodels.queues.uncertainty.analysis import uncertainty_of
from simmodels.report import result_summaries
from simmodels.report.theory_summaries import side_by_side
from simmodels.simulation.length import USUAL_CUSTOMERS
from simmodels.systems.station import Station
from variates.cli.model_arguments import Fitting, check_outputs, split
from variates.cli.running import AsJson, Report, Seed, option, tell

_CHECKS_CONFIDENCE = 0.99  # that of `validate`, since one false alarm among all the rows misleads
_DATA_CONFIDENCE = 0.95

HowToFitOrRefit = Annotated[
    Fitting | None,
    typer.Option(
        "--fit",
        help="Fit data by the best model, the best simple family, two moments, or the sample. "
        "Without it, arrivals that contradict the best model are fitted as a process too.",
    ),
]


def queue(
    arrival: options.Arrival = None,
    service: options.Service = None,
    servers: options.Servers = 1,
    load: options.Load = None,
    patience: options.Patience = None,
    capacity: options.Capacity = None,
    within: options.Within = None,
    fitting: HowToFitOrRefit = None,
    seed: Seed = None,
    report: Report = None,
    as_json: AsJson = False,
    save: Annotated[Path | None, option("FILE", "Save each replication, as CSV or JSON.")] = None,
    method: Annotated[
        list[str] | None,
        option("NAME", "A method of theory, or all (default: one exact, one not). Repeatable."),
    ] = None,
    theory_only: Annotated[bool, typer.Option("--theory-only", help="Do not simulate.")] = False,
    customers: Annotated[float | None, options.customers_option(USUAL_CUSTOMERS)] = None,
    replications: options.Replications = None,
    precision: Annotated[
        float | None, option("SHARE", "Replicate until the mean wait is this precise: 0.01.")
    ] = None,
    technique: options.Technique = None,
    busy_periods: Annotated[
        bool, typer.Option("--busy-periods", help="Measure the busy periods too.")
    ] = False,
    tail: Annotated[
        float | None, option("TIME", "Estimate the chance of a longer wait, however rare.")
    ] = None,
    rare: rare_events.Wanted = None,
    engine: options.Engine = "simpy",
    warm_up: options.WarmUp = None,
    confidence: Annotated[
        float | None,
        option("LEVEL", "Of the intervals (default: 0.99, and 0.95 with the error of the data)."),
    ] = None,
    workers: options.Workers = 1,
    uncertainty: data_error.Wanted = True,
    until: Annotated[float | None, option("TIME", "Start empty, and close at this time.")] = None,
    unfinished: options.Unfinished = "follow",
) -> None:
    """Solve a queue, simulate it, and set the two side by side.

    Arrivals from a data file are also replayed in their order, to check the model against them,
    and with their own service times if those are in the same rows.
    For any input from a data file, further intervals allow for the error of those data.
    """
    level = _CHECKS_CONFIDENCE if confidence is None else confidence
    check_outputs([save, report], inputs=[arrival, service, patience])
    if save and save.suffix.lower() not in (".csv", ".json"):
        raise v.InputError(f"--save writes a .csv or a .json file, not {save.name}")
    if theory_only and (save or report):
        raise v.InputError("--save and --report need the simulation; leave out --theory-only")
    build = options.Builder(fitting or Fitting.AUTO)
    station = build(
        arrival=arrival,
        service=service,
        servers=servers,
        load=load,
        patience=patience,
        capacity=capacity,
        until=until,
    )
    methods = station.methods() if method == ["all"] else method
    seed = v.Streams(seed).seed  # one that is drawn must repeat all the parts
    shares = rare_events.rare_estimates(station, rare, seed, level)

    if theory_only:
        best = station.methods(exact=True)[:1] + station.methods(exact=False)[:1]
        solutions = [station.solve(name) for name in methods or best] or [station.solve()]
        result: Validation | Refitted | None = None
        summary = side_by_side(solutions, within)
        document = {}
    else:
        # A queue that closes has no replay, which True lets `validate` say in a note.
        replay = (build.trace or False) if until is None else True
        validation = station.validate(
            methods=methods,
            confidence=level,
            replay=replay,
            customers=options.customers_of(customers, USUAL_CUSTOMERS, station),
            replications=replications,
            precision=precision,
            technique=technique,
            busy_periods=busy_periods,
            within=within,
            engine=engine,
            warm_up=options.warm_up_of(warm_up, until is not None),
            unfinished=unfinished,
            seed=seed,
            workers=workers,
        )
        if save:
            validation.simulation.save(save)
        result = validation
        is_contradicted = validation.replay is not None and validation.replay.contradicts
        is_open = fitting is None and "fit" not in split(str(arrival))[1]
        if is_contradicted and is_open and build.recorded:
            result = _with_process(validation, build, customers, workers)
        solutions = list(validation.solutions)
        summary = result_summaries.summarise(result)
        document = validation.to_dict()
        document["process"] = _of_process(result) if isinstance(result, Refitted) else None
    document["queue"] = result_output.of_queue(station)
    document["theory"] = _of_theory(solutions, within)

    if tail is not None:
        chance = station.tail_probability(tail, seed=seed, confidence=level)
        exact = [f"; exactly {s.wait.sf(tail):.5g}" for s in solutions if s.exact][:1]
        note = f"P(wait > {tail:g}) = {chance} by importance sampling{''.join(exact)}."
        summary = dataclasses.replace(summary, notes=(note, *summary.notes))  # the verdict is last
        document["tail"] = {"wait": tail, **chance.to_dict()}
    summary = result_output.with_origins(summary, station, build.origins)
    find = None
    studied: Station = station
    if result is not None and uncertainty:
        trusted = result.process if isinstance(result, Refitted) else result
        studied = trusted.queue
        find = partial(
            uncertainty_of,
            studied,
            sets_load=build.sets_load,
            within=within,
            warm_up=None if until is None else trusted.simulation.warm_up,
            unfinished=unfinished,
            seed=seed,
            workers=workers,
        )
    output = result_output.Output((result,), summary, document)
    output = rare_events.with_rare_events(output, station, shares, seed)
    output = data_error.with_data_error(output, studied, find, confidence or _DATA_CONFIDENCE)
    result_output.deliver(output, output.summary, output.document, report, as_json)


def _with_process(
    validation: Validation,
    build: options.Builder,
    customers: float | None,
    workers: int,
) -> Validation | Refitted:
    """A process that cannot be fitted or run must not cost the user what was found so far."""
    assert build.recorded is not None
    usual = "independent gaps" if build.sizes is None else "independent times"
    tell("note", f"the data contradict {usual}, so a process is fitted; --fit auto skips that")
    given = None if customers is None else validation.simulation.customers
    try:
        return refit(
            validation, build.recorded, sizes=build.sizes, customers=given, workers=workers
        )
    except (v.InputError, v.ConvergenceError) as error:
        tell("warning", f"no process could take their place: {error}")
        return validation


def _of_process(result: Refitted) -> dict[str, Any]:
    """The fit, and its queue's validation under the keys that the independent gaps have."""
    fit = result.fit
    return result.process.to_dict() | {
        "fit": {"name": fit.name, "reason": fit.reason, "warnings": list(fit.warnings)},
        "queue": result_output.of_queue(result.process.queue),
        "theory": _of_theory(result.process.solutions, result.process.simulation.within),
    }


def _of_theory(solutions: Iterable[Solution], within: float | None) -> dict[str, Any]:
    return {s.method: {"exact": s.exact, **figures_of(s, within)} for s in solutions}

"""`simmodels network`: simulating the network that a file describes."""

import dataclasses
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

import variates as v
from simmodels.cli import data_error, options, rare_events, result_output
from simmodels.cli.network_files import NetworkFile
from simmodels.queues.replay import chosen_trace, replay_trace
from simmodels.report import result_summaries
from simmodels.report.network_tables import FITS
from simmodels.report.validation_summaries import after_replay
from simmodels.simulation.length import USUAL_CUSTOMERS
from simmodels.systems.measures import DEFAULT_MEASURE
from variates.cli.model_arguments import Fitting, HowToFit
from variates.cli.running import AsJson, Report, Seed, option
from variates.report.summaries import table


def network(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE",
            help="A TOML file with the tables nodes, routing, and arrivals or classes.",
        ),
    ],
    until: Annotated[float | None, option("TIME", "Run until this time, from 0.")] = None,
    every: Annotated[float | None, option("TIME", "With --until, measure by interval.")] = None,
    within: options.Within = None,
    fitting: HowToFit = Fitting.AUTO,
    seed: Seed = None,
    report: Report = None,
    as_json: AsJson = False,
    save: Annotated[Path | None, option("FILE", "Save each replication, as CSV or JSON.")] = None,
    log: Annotated[Path | None, option("FILE", "Save the first run's visits, as CSV.")] = None,
    customers: Annotated[float | None, options.customers_option(USUAL_CUSTOMERS)] = None,
    replications: options.Replications = None,
    precision: Annotated[
        float | None, option("SHARE", "Replicate until the measure is this precise: 0.01.")
    ] = None,
    measure: Annotated[
        str, option("NAME", "What must be so precise.", show_default=True)
    ] = DEFAULT_MEASURE,
    technique: options.Technique = None,
    rare: rare_events.Wanted = None,
    engine: options.Engine = "auto",
    warm_up: Annotated[
        str | None,
        option("N", "Customers to discard, or mser (default: by load); with --until, a time."),
    ] = None,
    confidence: options.Confidence = 0.95,
    workers: options.Workers = 1,
    uncertainty: data_error.Wanted = True,
    unfinished: options.Unfinished = "follow",
) -> None:
    """Simulate a network of stations, and measure each station, class and whole journey.

    Each time in the file is a number or a MODEL. Data files are sought beside it. If arrivals
    and service times come from the same rows of one, they are also replayed together.
    """
    if save and save.suffix.lower() not in (".csv", ".json"):
        raise v.InputError(f"--save writes a .csv or a .json file, not {save.name}")
    outputs = [path.resolve() for path in (save, log, report) if path]
    if len(set(outputs)) < len(outputs):
        raise v.InputError("--save, --log and --report must name different files")
    source = NetworkFile(file, fitting, [save, log, report])
    system = source.read(until)
    is_timed = until is not None or system.until is not None
    seed = v.Streams(seed).seed  # one that is drawn must repeat all the parts
    as_run = dataclasses.replace(system, until=until) if rare and until is not None else system
    shares = rare_events.rare_estimates(as_run, rare, seed, confidence)
    result = system.simulate(
        customers=None if customers is None else options.customers_of(customers, USUAL_CUSTOMERS),
        until=until,
        every=every,
        within=within,
        replications=replications,
        seed=seed,
        engine=engine,
        warm_up=options.warm_up_of(warm_up, is_timed),
        unfinished=unfinished,
        precision=precision,
        measure=measure,
        technique=technique,
        confidence=confidence,
        workers=workers,
        log=log,
    )
    if save:
        result.save(save)
    summary = result_summaries.summarise(result)
    tables = [each for each in summary.tables if each.title != FITS]
    if source.origins:  # these name the files too
        tables.append(table(FITS, ["input", "fit"], source.origins.items()))
    summary = dataclasses.replace(summary, tables=tuple(tables))
    document = {"network": repr(system), "loads": system.loads} | result.to_dict()
    trace, notes = chosen_trace(system, not is_timed)
    if trace and trace.sizes is not None:
        replay = replay_trace(system, trace, seed)
        summary = after_replay(dataclasses.replace(summary, notes=(*notes, *summary.notes)), replay)
        document["replay"] = replay.to_dict()
    output = result_output.Output((result,), summary, document)
    output = rare_events.with_rare_events(output, system, shares, seed)
    find = partial(
        system.uncertainty,
        until=until,
        within=within,
        warm_up=result.warm_up if is_timed else None,
        unfinished=unfinished,
        seed=seed,
        workers=workers,
    )
    output = data_error.with_data_error(output, system, find if uncertainty else None, confidence)
    result_output.deliver(output, output.summary, output.document, report, as_json)

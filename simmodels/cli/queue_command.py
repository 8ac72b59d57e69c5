"""`simmodels queue`: theory beside simulation."""

import dataclasses
from pathlib import Path
from typing import Annotated

import typer

import variates as v
from simmodels.cli import options, result_output
from simmodels.report import result_summaries
from variates.cli.model_arguments import Fitting, HowToFit, check_outputs
from variates.cli.running import AsJson, Report, Seed, option
from variates.support import checks


def queue(
    arrival: options.Arrival = None,
    service: options.Service = None,
    servers: options.Servers = 1,
    load: options.Load = None,
    fitting: HowToFit = Fitting.AUTO,
    seed: Seed = None,
    report: Report = None,
    as_json: AsJson = False,
    save: Annotated[Path | None, option("FILE", "Save each replication, as CSV or JSON.")] = None,
    method: Annotated[
        list[str] | None,
        option("NAME", "A method of theory, or all (default: one exact, one not). Repeatable."),
    ] = None,
    theory_only: Annotated[bool, typer.Option("--theory-only", help="Do not simulate.")] = False,
    customers: options.Customers = 100_000,
    replications: options.Replications = None,
    precision: Annotated[
        float | None, option("SHARE", "Replicate until the mean wait is this precise: 0.01.")
    ] = None,
    technique: Annotated[
        str | None, option("NAME", "antithetic, controls, companion, latin-hypercube or sobol.")
    ] = None,
    busy_periods: Annotated[
        bool, typer.Option("--busy-periods", help="Measure the busy periods too.")
    ] = False,
    tail: Annotated[
        float | None, option("TIME", "Estimate the chance of a longer wait, however rare.")
    ] = None,
    engine: options.Engine = "simpy",
    warm_up: options.WarmUp = None,
    confidence: options.Confidence = 0.99,
    workers: options.Workers = 1,
) -> None:
    """Solve a G/G/c queue, simulate it, and set the two side by side."""
    check_outputs([save, report], inputs=[arrival, service])
    if save and save.suffix.lower() not in (".csv", ".json"):
        raise v.InputError(f"--save writes a .csv or a .json file, not {save.name}")
    if theory_only and (save or report):
        raise v.InputError("--save and --report need the simulation; leave out --theory-only")
    build = options.Builder(fitting)
    station = build(arrival=arrival, service=service, servers=servers, load=load)
    methods = station.methods() if method == ["all"] else method

    if theory_only:
        best = station.methods(exact=True)[:1] + station.methods(exact=False)[:1]
        solutions = [station.solve(name) for name in methods or best] or [station.solve()]
        validation, summary = None, result_summaries.side_by_side(solutions)
        document = {}
    else:
        validation = station.validate(
            methods=methods,
            confidence=confidence,
            customers=checks.integer("--customers", customers),
            replications=replications,
            precision=precision,
            technique=technique,
            busy_periods=busy_periods,
            engine=engine,
            warm_up=options.warm_up_of(warm_up),
            seed=seed,
            workers=workers,
        )
        solutions, summary = list(validation.solutions), result_summaries.summarise(validation)
        document = validation.to_dict()
        if save:
            validation.simulation.save(save)
    document["queue"] = result_output.of_queue(station)
    document["theory"] = {
        s.method: {"exact": s.exact, **result_summaries.theory(s)} for s in solutions
    }

    if tail is not None:
        rare = station.tail_probability(tail, seed=seed, confidence=confidence)
        exact = [f"; exactly {s.wait.sf(tail):.5g}" for s in solutions if s.exact][:1]
        note = f"P(wait > {tail:g}) = {rare} by importance sampling{''.join(exact)}."
        summary = dataclasses.replace(summary, notes=(*summary.notes, note))
        document["tail"] = {"wait": tail, **rare.to_dict()}
    summary = result_output.with_origins(summary, station, build.origins)
    result_output.deliver(validation, summary, document, report, as_json)

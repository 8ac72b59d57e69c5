"""`simmodels staff`: the fewest servers that meet a target, from models or straight from a log."""

import dataclasses
from functools import partial
from typing import Annotated, Any

import typer

import variates as v
from simmodels.cli import data_error, options, result_output
from simmodels.cli.arrival_logs import fitted_arrivals, is_from_rows, read_arrival_log
from simmodels.queues.staffing.staff import PERCENTILE, REPLICATIONS
from simmodels.queues.staffing.staff import staff as find_plan
from simmodels.queues.staffing.targets import targets_from
from simmodels.report import staffing_summaries
from simmodels.report.queue_wording import fit_facts
from simmodels.simulation.length import USUAL_CUSTOMERS
from variates.cli import forecast_options, model_arguments
from variates.cli.data_inputs import DataInputs
from variates.cli.model_arguments import Fitting, HowToFit
from variates.cli.running import AsJson, Report, Seed, option
from variates.support import checks


def staff(
    arrival: Annotated[
        str, option("MODEL", "An arrival process, the time between arrivals, or a log of them.")
    ],
    service: options.Service = None,
    patience: options.Patience = None,
    capacity: options.Capacity = None,
    target: Annotated[
        float | None, option("SHARE", "The least share served --within a time: 0.8.")
    ] = None,
    within: Annotated[float | None, option("TIME", "The longest wait that counts.")] = None,
    mean_wait: Annotated[float | None, option("TIME", "The longest mean wait.")] = None,
    abandon_probability: Annotated[
        float | None, option("SHARE", "The greatest share who hang up.")
    ] = None,
    sojourn: Annotated[
        float | None, option("TIME", "The longest time from arriving to leaving, at --percentile.")
    ] = None,
    percentile: Annotated[float, typer.Option(metavar="P", help="That of --sojourn.")] = PERCENTILE,
    max_utilisation: Annotated[
        float | None, option("SHARE", "The greatest share of time for which servers are busy.")
    ] = None,
    every: Annotated[
        float | None, option("TIME", "Staff each interval of this length: 3600 is an hour in s.")
    ] = None,
    overall: Annotated[
        bool, typer.Option("--overall", help="Meet the targets over all arrivals together.")
    ] = False,
    floor: Annotated[
        float | None, option("SHARE", "With --overall, the least service level in an interval.")
    ] = None,
    shrinkage: Annotated[
        float, option("SHARE", "The share of paid time that is not on duty: 0.3.")
    ] = 0.0,
    forecast: forecast_options.Days = None,
    holidays: forecast_options.Holidays = None,
    most: Annotated[int | None, option("C", "The most servers at any time.")] = None,
    unit: Annotated[
        str | None, option("UNIT", "Of all times: us, ms, s (a log's default), min, h or d.")
    ] = None,
    period: Annotated[
        float | None, option("TIME", "After which the rate repeats, in a log of plain numbers.")
    ] = None,
    holds: Annotated[
        str | None, option("WHAT", "times or gaps, in such a log; by default, times if they rise.")
    ] = None,
    fitting: HowToFit = Fitting.AUTO,
    seed: Seed = None,
    report: Report = None,
    as_json: AsJson = False,
    customers: Annotated[
        float, typer.Option(metavar="N", help="About how many in each run.")
    ] = USUAL_CUSTOMERS,
    replications: Annotated[
        int, typer.Option(metavar="N", help="Runs that try each plan.")
    ] = REPLICATIONS,
    confidence: options.Confidence = 0.95,
    uncertainty: data_error.Wanted = True,
    technique: Annotated[
        str | None, option("NAME", "auto or martingale, which narrow each interval's estimates.")
    ] = None,
) -> None:
    """Find the fewest servers that meet a service level, a mean wait or a share of hang-ups.

    Arrivals from a data file are fitted as a process, and replayed through the plan. If they have
    dates, the plan is backtested on their last weeks, and --forecast gives a plan by date.
    Service times from the same rows stay with their arrivals, in the replay and, if that matters
    and the plan is one number, in the model.
    """
    model_arguments.check_outputs([report], inputs=[arrival, service, patience, holidays])
    targets: dict[str, Any] = {"target": target, "within": within, "mean_wait": mean_wait}
    targets |= {"abandon_probability": abandon_probability, "max_utilisation": max_utilisation}
    targets |= {"sojourn": sojourn, "percentile": percentile}
    targets_from(**targets)  # a mistake in these should not wait for the fits

    if service is None and not options.may_have_sizes(arrival):
        raise v.InputError("give --service, or the arrivals' sizes as in log.csv:came,sizes=talk")
    if holds is not None:
        checks.choice("--holds", holds, ("times", "gaps"))
    texts = {"arrival": arrival, "service": service, "patience": patience}
    files = DataInputs(fitting, unit)
    log = read_arrival_log(arrival)
    if log is None and (period is not None or holds is not None):
        raise v.InputError("--period is for a log of arrivals, and so is --holds")
    if log is None and (forecast is not None or holidays is not None):
        raise v.InputError("--forecast is for a log of arrivals, and so is --holidays")
    calendar = forecast_options.holidays_from(holidays)
    files.read({f"--{role}": text for role, text in texts.items()}, log)
    inputs: dict[str, Any] = {}
    origins = {}
    if log is not None:
        sizes = files.sizes(arrival)
        if service is not None:
            is_free = fitting is Fitting.AUTO and "fit" not in model_arguments.split(service)[1]
            data = files.data(service) if is_free and every is None and forecast is None else None
            sizes = data if data and is_from_rows(data, log) else None
        clock = {"period": period, "holds": holds, "every": every, "holidays": calendar}
        fit, origin = fitted_arrivals(arrival, log, files.unit, **clock, sizes=sizes)
        if sizes and isinstance(fit.process, v.ResampledTrace):
            del texts["service"]  # the blocks hold it
        inputs["arrival"] = fit if forecast is None else fit.forecast(forecast)
        origins["arrival"] = origin if forecast is None else ""
    for role, text in texts.items():
        if text is not None and role not in inputs:
            model = options.model_for(files, role, text)
            inputs[role], origins[role] = model.fit or model.distribution, model.origin

    result = find_plan(
        **inputs,
        **targets,
        capacity=capacity,
        every=every,
        overall=overall,
        floor=floor,
        shrinkage=shrinkage,
        most=most,
        unit=unit,
        customers=checks.integer("--customers", customers),
        replications=replications,
        confidence=confidence,
        seed=seed,
        technique=technique,
    )
    summary = staffing_summaries.summarise(result)
    repeated = fit_facts(result.queue.fits)
    kept = [fact for fact in summary.facts if fact not in repeated]
    facts = tuple((label, origins.get(label.lower()) or text) for label, text in kept)
    document = result.to_dict()
    document["inputs"] = {
        role: {"model": repr(getattr(result.queue, role)), "origin": origin or None}
        for role, origin in origins.items()
    }
    output = result_output.Output((result,), dataclasses.replace(summary, facts=facts), document)
    find = partial(result.uncertainty, seed=result.seed) if uncertainty else None
    output = data_error.with_data_error(output, result.queue, find, confidence)
    result_output.deliver(output, output.summary, output.document, report, as_json)

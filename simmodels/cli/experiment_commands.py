"""`simmodels compare` and `simmodels study`: experiments on queues."""

from typing import Annotated, Any

import typer

import variates as v
from simmodels import experiments
from simmodels.cli import options, result_output
from simmodels.report.experiments import choice_summaries  # noqa: F401 (registers them)
from simmodels.report.result_summaries import summarise
from simmodels.systems.measures import DEFAULT_MEASURE, compared_names
from variates.cli.model_arguments import Fitting, HowToFit, check_outputs
from variates.cli.running import AsJson, Report, Seed, option

# Shorter than a validation's runs, since these commands make many more.
_COMPARED_CUSTOMERS = 10_000
_STUDIED_CUSTOMERS = 5_000
_COMPARED_REPLICATIONS = 30


def compare(
    arrival: Annotated[list[str] | None, options.ARRIVAL] = None,
    service: Annotated[list[str] | None, options.SERVICE] = None,
    servers: Annotated[list[int] | None, options.SERVERS] = None,
    load: Annotated[list[float] | None, options.LOAD] = None,
    name: Annotated[list[str] | None, option("TEXT", "What to call each scenario.")] = None,
    fitting: HowToFit = Fitting.AUTO,
    seed: Seed = None,
    report: Report = None,
    as_json: AsJson = False,
    measure: Annotated[
        list[str] | None, option("NAME", "What to compare, such as mean_wait. Repeatable.")
    ] = None,
    common: Annotated[
        bool, typer.Option("--common/--independent", help="The scenarios' random numbers.")
    ] = True,
    customers: Annotated[float | None, options.customers_option(_COMPARED_CUSTOMERS)] = None,
    replications: Annotated[
        int | None,
        option(
            "N", f"Of each queue (default: {_COMPARED_REPLICATIONS}); with a precision, the most."
        ),
    ] = None,
    precision: Annotated[
        float | None,
        option(
            "SHARE", "Replicate until the differences are within this share of the means: 0.01."
        ),
    ] = None,
    half_width: Annotated[
        float | None, option("WIDTH", "Replicate until the half-widths are at most this.")
    ] = None,
    technique: options.Technique = None,
    engine: options.Engine = "auto",
    warm_up: options.WarmUp = None,
    confidence: options.Confidence = 0.95,
    workers: options.Workers = 1,
) -> None:
    """Compare queues under common random numbers.

    Repeat what differs, once for each scenario: --servers 2 --servers 3. What is given once holds
    for all. The first scenario is the baseline. A precision or a half-width applies to each
    --measure, which is then the mean wait by default.
    """
    check_outputs([report], inputs=[*(arrival or ()), *(service or ())])
    settings = _scenarios(
        {"arrival": arrival, "service": service, "servers": servers, "load": load}
    )
    names = name or list(settings)
    if len(set(names)) != len(settings) or len(names) != len(settings):
        raise v.InputError(f"give {len(settings)} different names with --name, one a scenario")
    build = options.Builder(fitting)
    queues = {key: build(**given) for key, given in zip(names, settings.values(), strict=True)}
    is_fixed = precision is None and half_width is None
    if is_fixed and replications is None:
        replications = _COMPARED_REPLICATIONS
    comparison = experiments.compare(
        queues,
        replications,
        seed=seed,
        common=common,
        measures=measure or (compared_names() if is_fixed else DEFAULT_MEASURE),
        precision=precision,
        half_width=half_width,
        technique=technique,
        confidence=confidence,
        workers=workers,
        customers=options.customers_of(customers, _COMPARED_CUSTOMERS, *queues.values()),
        engine=engine,
        warm_up=options.warm_up_of(warm_up),
    )
    document = comparison.to_dict() | {
        "queues": {k: result_output.of_queue(q) for k, q in queues.items()}
    }
    result_output.deliver(comparison, summarise(comparison), document, report, as_json)


def _scenarios(lists: dict[str, list[Any] | None]) -> dict[str, dict[str, Any]]:
    """Each scenario's arguments, under a name made of those that vary."""
    given = {key: values for key, values in lists.items() if values}
    varied = {key: values for key, values in given.items() if len(values) > 1}
    counts = {len(values) for values in varied.values()}
    if len(counts) != 1:
        raise v.InputError(
            "give each option that differs once for every scenario, and the others once in all, "
            "as in --service 1 --load 0.7 --load 0.8"
        )
    scenarios = {}
    count = counts.pop()
    for i in range(count):
        name = ", ".join(f"{key} {values[i]}" for key, values in varied.items())
        scenarios[name] = {key: values[i % len(values)] for key, values in given.items()}
    if len(scenarios) < count:
        raise v.InputError("two of the scenarios are the same")
    return scenarios


def study(
    arrival: options.Arrival = None,
    service: options.Service = None,
    servers: options.Servers = 1,
    load: options.Load = None,
    fitting: HowToFit = Fitting.AUTO,
    seed: Seed = None,
    report: Report = None,
    as_json: AsJson = False,
    measure: Annotated[
        str, option("NAME", "What to estimate.", show_default=True)
    ] = DEFAULT_MEASURE,
    technique: Annotated[
        list[str] | None, option("NAME", "A technique to try (default: all). Repeatable.")
    ] = None,
    runs: Annotated[int, option("N", "Runs for each technique.", show_default=True)] = 2048,
    customers: Annotated[float | None, options.customers_option(_STUDIED_CUSTOMERS)] = None,
    engine: options.Engine = "auto",
    warm_up: options.WarmUp = None,
    confidence: options.Confidence = 0.95,
    workers: options.Workers = 1,
) -> None:
    """Measure how much each variance-reduction technique helps on a queue."""
    check_outputs([report], inputs=[arrival, service])
    queue = options.Builder(fitting)(arrival=arrival, service=service, servers=servers, load=load)
    model = queue.model(
        customers=options.customers_of(customers, _STUDIED_CUSTOMERS, queue),
        engine=engine,
        warm_up=options.warm_up_of(warm_up),
    )
    found = experiments.study(
        model,
        technique,
        runs=runs,
        measure=measure,
        seed=seed,
        confidence=confidence,
        workers=workers,
    )
    document = found.to_dict() | {"queue": result_output.of_queue(queue)}
    result_output.deliver(found, summarise(found), document, report, as_json)

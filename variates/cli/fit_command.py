"""`variates fit`: a model for the sample in a data file."""

import dataclasses
import inspect
from typing import Annotated

import typer

import variates as v
from variates.cli import model_arguments, model_output, reading_options
from variates.cli.model_arguments import Fitting, HowToFit
from variates.cli.model_output import Matrix, Save
from variates.cli.running import AsJson, Report, option
from variates.data.data_sets import has_unit_in_name
from variates.data.observations import observe
from variates.report.summaries import summarise


def fit(
    context: typer.Context,
    file: reading_options.File,
    column: Annotated[str | None, option("NAME", "The column, by name or position.")] = None,
    save: Save = None,
    report: Report = None,
    as_json: AsJson = False,
    fitting: HowToFit = Fitting.AUTO,
    model: Annotated[
        str | None, option("FAMILIES", "Fit this: Weibull, or '2 Lognormal + Gamma'.")
    ] = None,
    phases: Annotated[int | None, option("N", "Fit a phase-type model of N phases.")] = None,
    matrix: Matrix = False,
    discrete: Annotated[
        bool | None, typer.Option(help="Whole numbers are counts, or else rounded measurements.")
    ] = None,
    max_components: Annotated[int | None, option("N", "The largest mixture to try.")] = None,
    objective: Annotated[str | None, option("NAME", "likelihood (default), cdf or pmf.")] = None,
    search: Annotated[str | None, option("NAME", "starts (default), genetic, evolution.")] = None,
    bootstrap: Annotated[int | None, option("N", "Give p-values, from N resamples.")] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The seed of the search.")] = 0,
    counts: Annotated[str | None, option("NAME", "A frequency table's counts, or none.")] = None,
    censored: Annotated[str | None, option("TEST", "Right-censored rows: status=0.")] = None,
    left_censored: Annotated[str | None, option("TEST", "Left-censored rows.")] = None,
    upper: Annotated[str | None, option("NAME", "The upper ends of bins or intervals.")] = None,
    entry: Annotated[str | None, option("NAME", "Left truncation: the ages at entry.")] = None,
    where: reading_options.Where = None,
    gaps: Annotated[bool, typer.Option("--gaps", help="Take the gaps between rows.")] = False,
    until: Annotated[str | None, option("NAME", "Take durations up to this column.")] = None,
    hours: Annotated[str | None, option("SPAN", "Keep this part of each day: 10-12.")] = None,
    unit: Annotated[
        str | None, option("UNIT", "For times: us, ms, s (default), min, h, d.")
    ] = None,
    skip_bad: reading_options.SkipBad = False,
    sheet: reading_options.Sheet = None,
    header: reading_options.Header = None,
    separator: reading_options.Separator = None,
    decimal: reading_options.DecimalMark = None,
    encoding: reading_options.Encoding = None,
    time_format: reading_options.TimeFormat = None,
) -> None:
    """Find a model for the sample in a data file.

    The options from --counts on say how to read the file; most files need none of them.
    """
    model_arguments.check_outputs([save, report], inputs=[file])
    path, reading = model_arguments.split(file)
    fitting, discrete = model_arguments.fitting_options(reading, fitting, discrete)
    flags = inspect.signature(v.read_data).parameters.keys() - {"file"}
    reading_options.add_flags(reading, context.params, flags)
    searching = {
        "model": model,
        "max_components": max_components,
        "objective": objective,
        "search": search,
    }
    searching = {name: value for name, value in searching.items() if value is not None}
    ways_chosen = [bool(searching), phases is not None, fitting is not Fitting.AUTO]
    if sum(ways_chosen) > 1:
        raise v.InputError(
            "choose one way to fit: --fit, or --phases, or a search that --model, "
            "--max-components, --objective and --search steer"
        )

    data = model_arguments.read(path, reading)
    if phases is None:
        result = model_arguments.fit_data(data, fitting, discrete=discrete, seed=seed, **searching)
    else:
        result = v.fit_phase_type(observe(data.observations(), discrete=discrete), phases=phases)
    p_values = {} if bootstrap is None else result.p_values(bootstrap, seed=seed)

    summary = summarise(result)
    facts = summary.facts
    if p_values:
        names = "KS", "Anderson-Darling", "chi-square"
        tests = (f"{name} {p:.3g}" for name, p in zip(names, p_values.values(), strict=True))
        facts += (("p-values", ", ".join(tests)),)
    source = f"{data.name} ({data.unit})" if data.unit and not has_unit_in_name(data) else data.name
    title = f"Fit to {source}: {result.name}"
    details = {"data": {"name": data.name, "unit": data.unit, "size": data.size}}
    model_output.deliver(
        result,
        dataclasses.replace(summary, title=title, facts=facts),
        details | ({"p_values": p_values} if p_values else {}),
        save=save,
        report=report,
        as_json=as_json,
        matrix=matrix,
    )

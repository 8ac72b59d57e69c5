"""`simmodels run`: an unchanged SimPy script as an experiment."""

import itertools
import math
import shlex
import sys
import time
import traceback
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, NoReturn

import typer

import variates as v
from simmodels import experiments
from simmodels.cli import options, result_output
from simmodels.cli.script_runs import TRIALS, ScriptRunner
from simmodels.experiments.martingales.technique import Martingale
from simmodels.experiments.replication import as_technique
from simmodels.experiments.runs import RunError
from simmodels.report import script_summaries
from simmodels.scripts.resources import OutOfTime
from simmodels.scripts.run import ScriptError
from simmodels.scripts.script import RecordedScript, Script, changes_between
from variates.cli import model_arguments
from variates.cli.model_arguments import Fitting, HowToFit
from variates.cli.running import AsJson, Report, Seed, option, tell
from variates.support import checks


def run(
    script: Annotated[Path, typer.Argument(metavar="SCRIPT", help="A .py file or a notebook.")],
    arguments: Annotated[
        list[str] | None, typer.Argument(metavar="[-- ITS ARGUMENTS]", help="For its sys.argv.")
    ] = None,
    set: Annotated[
        list[str] | None,
        option("NAME=2,3,4", "Change a constant. Several values are compared. Repeatable."),
    ] = None,
    measure: Annotated[
        list[str] | None,
        option("NAME=EXPRESSION", "Estimate this too, such as wait=mean(waits). Repeatable."),
    ] = None,
    input: Annotated[
        list[str] | None,
        option("NAME=MODEL", "Replace the draw that is assigned to NAME. Repeatable."),
    ] = None,
    fitting: HowToFit = Fitting.AUTO,
    uncertainty: Annotated[
        bool, typer.Option("--uncertainty", help="Allow for the error of inputs fitted to data.")
    ] = False,
    warm_up: Annotated[
        str, option("TIME", "Measure resources from this time on; auto finds one.")
    ] = "0",
    simulation: Annotated[
        int | None, option("N", "Which to measure, if the script runs several.")
    ] = None,
    replications: options.Replications = None,
    precision: Annotated[
        float | None,
        option("SHARE", "Replicate until the means are within this, however long it takes."),
    ] = None,
    technique: options.Technique = None,
    seed: Seed = None,
    replay: Annotated[
        int | None, option("N", "Run only this replication, with its prints and any traceback.")
    ] = None,
    report: Report = None,
    as_json: AsJson = False,
    confidence: options.Confidence = 0.95,
    workers: options.Workers = 1,
) -> None:
    """Replicate a SimPy script that knows nothing of us, and measure its resources.

    The script is not edited. It runs with your rights, as under python. By default it is replicated
    until the means are within 5%, for half a minute at most.
    """
    texts = _pairs("input", input)
    model_arguments.check_outputs([report], inputs=[str(script), *texts.values()])
    if precision is not None and not 0 < precision < 1:
        raise v.InputError(f"--precision is a share, such as 0.01 for 1%, not {precision:g}")
    if replay is not None and seed is None:
        raise v.InputError("--replay needs the --seed of the experiment that it replays")
    models = {
        name: model_arguments.resolve(text, fitting, f"--input {name}", processes=True)
        for name, text in texts.items()
    }
    fits = {name: model.fit for name, model in models.items() if model.fit}
    scenarios = _scenarios(_pairs("set", set))
    if (uncertainty or replay is not None) and len(scenarios) > 1:
        raise v.InputError("--uncertainty and --replay take one value for each --set")
    if uncertainty and not fits:
        raise v.InputError("--uncertainty needs an --input that is fitted to a data file")

    def build(settings: Mapping[str, Any], start: float = 0) -> Script:
        return Script(
            script,
            settings=settings,
            measures=_pairs("measure", measure),
            inputs={name: model.distribution for name, model in models.items()} | fits,
            warm_up=start,
            arguments=arguments or (),
            simulation=simulation,
        )

    streams = v.Streams(seed)
    start = _warm_up(warm_up)
    scripts = {name: build(settings, start or 0) for name, settings in scenarios.items()}
    if replay is not None:
        _replay(scripts[""], streams, technique, checks.integer("--replay", replay, least=0))
        return
    command = [str(script), "--seed", str(streams.seed)]
    command += [f"--measure={text}" for text in measure or ()]
    command += [f"--input={text}" for text in input or ()]
    command += [f"--fit={fitting}"] * bool(fits) + [f"--technique={technique}"] * bool(technique)
    command += [f"--simulation={simulation}"] * bool(simulation)
    runner = ScriptRunner(streams, technique, confidence, workers)
    for each in scripts.values():
        if failure := runner.try_out(each):
            _fail(command, each, 0, f"the first {TRIALS} runs all failed: {failure}")
    _check_lone_settings(scenarios, build, streams, runner.seconds_each)
    if start is None:
        start = runner.warm_up(scripts)
        tell("note", f"found a warm-up of {start:g}" if start else "found no warm-up that helps")
        scripts = {name: build(settings, start) for name, settings in scenarios.items()}
    results, comparison = runner.replicate(scripts, replications, precision)

    first = next(iter(results.values()))
    origins = {name: model.origin or texts[name] for name, model in models.items()}
    summary = script_summaries.of_command(results, comparison, origins)
    shown: list[Any] = [script_summaries.Scenarios(results), *filter(None, [comparison])]
    document = (comparison or first).to_dict() | script_summaries.as_document(results)
    if uncertainty:
        main = script_summaries.main_measures(first.script, first)
        names = [name for name in main if first[name].half_width]
        found = experiments.uncertainty(
            first.script,
            fits,
            first.count,
            seed=streams,
            measures=names,
            technique=Martingale.name if first.technique == Martingale.name else None,
            workers=workers,
            confidence=confidence,
        )
        summary = script_summaries.with_uncertainty(summary, found)
        shown.append(found)
        document["uncertainty"] = found.to_dict()
    output = result_output.Output(tuple(shown), summary, document)
    result_output.deliver(output, summary, document, report, as_json)
    for result in results.values():
        for index, failure in result.failures.items():
            count = f"{len(result.failures):,} of {result.count:,} replications failed"
            message = f"{count}, and the results leave them out. Replication {index}: {failure}"
            _fail(command, result.script, index, message)


def _check_lone_settings(
    scenarios: Mapping[str, Mapping[str, Any]],
    build: Callable[[Mapping[str, Any]], Script],
    streams: v.Streams,
    seconds: float,
) -> None:
    """A setting with one value has nothing to be compared with, so try the script without it."""
    first, *others = scenarios.values()
    for name in first:
        if any(other[name] is not first[name] for other in others):
            continue
        with warnings.catch_warnings(action="ignore"), suppress(ScriptError, OutOfTime):
            given = build(first)
            plain = build({key: value for key, value in first.items() if key != name})
            if not (changes := changes_between(plain, given)):
                continue
            for index in range(TRIALS if seconds < 1 else 1):
                measures = RecordedScript(given)(streams.replication(index))
                # Without the setting the script may run far longer, which is a change too.
                limited = RecordedScript(plain, deadline=time.perf_counter() + 2 * seconds + 2)
                if repr(limited(streams.replication(index))) != repr(measures):
                    break
            else:
                tell("warning", f"changing {changes[0]} changed nothing in trial runs")


def _replay(script: Script, streams: v.Streams, technique: str | None, index: int) -> None:
    chosen = as_technique(technique, script).fitted_to(script, streams)
    try:
        seen = chosen.observe(RecordedScript(script, aloud=True), streams.replication(index))
    except RunError as failure:
        error: Any = failure.__cause__
        traceback.print_exception(error.__cause__ or error)
        raise error from None
    for name, value in seen.measures.items():
        print(f"{name} = {value:g}" if isinstance(value, float) else f"{name} is no single number")


def _fail(command: list[str], script: Script, index: int, message: str) -> NoReturn:
    """Tell of a failed replication, and of the whole command that shows it."""
    settings = [f"--set={name}={value!r}" for name, value in script.settings.items()]
    own = ["--", *script.arguments] if script.arguments else []
    line = shlex.join(["simmodels", "run", *command, *settings, "--replay", str(index), *own])
    tell("error", message)
    print(f"To see its prints and traceback:\n  {line}", file=sys.stderr)
    raise typer.Exit(1)


def _pairs(flag: str, texts: list[str] | None) -> dict[str, str]:
    """The values of a repeated NAME=VALUE. A measure may do without its name."""
    pairs: dict[str, str] = {}
    for text in texts or ():
        name, sign, value = (part.strip() for part in text.partition("="))
        if flag == "measure" and (not sign or "(" in name or value.startswith("=")):
            name = value = text
        if not name or not value:
            raise v.InputError(f"--{flag} takes a name, an equals sign and a value, not {text!r}")
        if name in pairs and flag != "set":
            raise v.InputError(f"--{flag} has {name} twice")
        pairs[name] = f"{pairs[name]},{value}" if name in pairs else value
    return pairs


def _scenarios(texts: Mapping[str, str]) -> dict[str, dict[str, Any]]:
    """Every combination of the values, under a name made of those that vary."""
    values = {name: _values(text) for name, text in texts.items()}
    varied = [name for name in values if len(values[name]) > 1]
    titles = {name: name.rpartition(".")[2] if len(varied) == 1 else name for name in varied}
    scenarios = {}
    for combination in itertools.product(*values.values()):
        settings = dict(zip(values, combination, strict=True))
        scenarios[", ".join(f"{titles[name]} {settings[name]}" for name in varied)] = settings
    if len(scenarios) < math.prod(map(len, values.values())):
        raise v.InputError("--set has the same value twice")
    return scenarios


def _values(text: str) -> list[Any]:
    """Python's values with commas between, such as 2,3 or [30,300] or 8*60, or else words."""
    names = {"__builtins__": {}, "inf": math.inf, "true": True, "false": False}
    try:
        return eval(f"[{text}]", names)
    except (NameError, SyntaxError):
        return [word.strip() for word in text.split(",")]
    except Exception as error:
        raise v.InputError(f"--set cannot read {text!r}: {error}") from None


def _warm_up(text: str) -> float | None:
    """The time, or None if it is to be found."""
    try:
        return None if text in ("auto", "mser") else checks.non_negative("--warm-up", float(text))
    except ValueError:
        raise v.InputError(f"--warm-up takes a time of 0 or more, or auto, not {text!r}") from None

"""MODEL arguments: a number, an expression, a saved model, or a data file to fit on the spot."""

import enum
import inspect
import os
import re
import sys
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

import variates as v
from variates.cli.running import tell
from variates.io.models.model_files import FORMAT
from variates.support import checks, files, notices

MODEL_HELP = (
    "A MODEL is a number, an expression such as 'Exponential(mean=2)', a saved model, or a data "
    "file to fit: FILE, FILE:COLUMN, or FILE:COLUMN,OPTION=VALUE,... with the options for reading "
    "that 'variates fit' has, as in log.csv:start,until=end,unit=min. Arrivals also take "
    "sizes=COLUMN, which then is their service time, and replay, to be used just as they came."
)


class Fitting(enum.StrEnum):
    """The ways in which `--fit` turns data into a distribution."""

    AUTO = "auto"
    SIMPLE = "simple"
    MOMENTS = "moments"
    EMPIRICAL = "empirical"


HowToFit = Annotated[
    Fitting,
    typer.Option(
        "--fit",
        help="Fit data by the best model, the best simple family, two moments, or the sample.",
    ),
]

_READING = [p.name for p in inspect.signature(v.read_data).parameters.values()][1:]
_NAMES = "|".join(
    name.replace("_", "[-_]") for name in [*_READING, "fit", "discrete", "sizes", "replay"]
)
_OPTION = re.compile(rf"[,:](?:({_NAMES})=|(gaps|skip[-_]bad|discrete|replay)(?=,|$))")
# An extension, or a slash that is not a division.
_LIKE_A_PATH = re.compile(r"\.[A-Za-z]\w*($|[:,])|^[^(]*[/\\][^\d\s.]")
# The options that hold for a second column of the same file.
_OF_THE_FILE = {"where", "skip_bad", "sheet", "header", "separator", "decimal", "encoding"}
_LONGEST_PATH = 4096  # Linux's limit
_HEAD_BYTES = 4096  # a model file names its format well within these


@dataclass(frozen=True)
class Model:
    """What a MODEL argument stands for."""

    distribution: Any  # a distribution, or an arrival process for a caller that asked for those
    origin: str = ""  # for a model that was fitted: how, and to what
    data: v.DataSet | None = None  # likewise, the sample in the order of its file
    fit: v.Fit | v.ArrivalFit | None = None


def resolve(
    text: str,
    fitting: Fitting,
    role: str,
    *,
    processes: bool = False,
    series: bool = False,
    data: v.DataSet | None = None,
    sizes: v.DataSet | None = None,
) -> Model:
    """The model that an argument names. Errors and warnings say which argument it was.

    It must be a distribution, unless `processes` admits an arrival process too, or `series` a
    series. `data` and `sizes` are the argument's columns, if those have been read already.
    """
    with speaking_of(role, text):
        if not processes and names_data(text):
            _refuse_arrival_options(split(text)[1])
        model = _model(text, fitting, data, sizes)
    found = model.distribution
    if isinstance(found, v.Distribution) or (processes and isinstance(found, v.ArrivalProcess)):
        return model
    if series and isinstance(found, v.Series):
        return model
    wanted = "a distribution or an arrival process" if processes else "a distribution"
    raise v.InputError(
        f"{role} takes {wanted}, such as 'Exponential(mean=2)', which {type(found).__name__} is not"
    )


@contextmanager
def speaking_of(role: str, text: str) -> Iterator[None]:
    """Errors and warnings in the block name the argument that they are about."""
    outer = warnings.showwarning
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *rest: outer(f"{role}: {message}", *rest)
        try:
            yield
        except v.InputError as error:
            raise v.InputError(f"{role}: {_with_hint(str(error), text)}") from None


def names_data(text: str) -> bool:
    """Whether an argument stands for data to fit, and not for an expression or a saved model."""
    path = _existing_path(text)
    if path is None:
        return bool(_LIKE_A_PATH.search(text))
    return not _is_model_file(path) or bool(split(text)[1])


def _model(text: str, fitting: Fitting, data: v.DataSet | None, sizes: v.DataSet | None) -> Model:
    if not names_data(text):
        saved = _existing_path(text)
        return Model(v.parse(text) if saved is None else v.load(saved))
    path, options = split(text)
    fitting, discrete = fitting_options(options, fitting)
    is_replayed = options.pop("replay", False)
    sizes = sizes or read_sizes(path, options)
    options.pop("sizes", None)
    data = data or read(path, options)
    if is_replayed:
        origin = f"{data.size:,} arrivals of {data.name}, replayed from {os.path.basename(path)}"
        return Model(v.Trace(gaps=data, sizes=sizes), origin)
    if sizes:
        given: dict[str, Any] = {"times" if data.has_timestamps else "gaps": data}
        arrivals = v.fit_arrivals(**given, sizes=sizes)
        return Model(arrivals.process, origin_of(arrivals, path), fit=arrivals)
    fit = fit_data(data, fitting, discrete=discrete)
    origin = f"{origin_of(fit, path)} (KS {round(fit.ks, 12):.2g})"
    return Model(fit.distribution, origin, data, fit)


def origin_of(fit: v.Fit | v.ArrivalFit, path: str) -> str:
    """The structure of a fit, its data, and the file that they came from."""
    source = "standard input" if path == "-" else os.path.basename(path)
    return f"{fit.name}, fitted to {fit.fitted_to}, from {source}"


def _with_hint(message: str, text: str) -> str:
    """Where a remedy names a reading option, add how to write it in a MODEL argument."""
    option = re.search(rf"(?<= )({_NAMES})=", message.rpartition(";")[2])
    if option is None or "(" in text:
        return message
    if option[1] == "column" and text == split(text)[0]:
        return f"{message} (write {text}:COLUMN)"
    return f"{message} (options follow the file, as in {text},{option[1]}=...)"


def _existing_path(text: str) -> str | None:
    """The longest start of the text that names a file, as names may hold colons and commas."""
    if re.fullmatch(r"[\d.]+", text):  # a number, even if a file has that name
        return None
    marks = [mark.start() for mark in re.finditer("[:,]", text[:_LONGEST_PATH])]
    ends = [len(text), *reversed(marks)]
    starts = (os.path.expanduser(text[:end]) for end in ends)
    return next((start for start in starts if start == "-" or os.path.exists(start)), None)


def _is_model_file(path: str) -> bool:
    if not os.path.isfile(path) or not os.access(path, os.R_OK):
        return False  # looking into a pipe would use it up
    with open(path, "rb") as file:
        return FORMAT.encode() in file.read(_HEAD_BYTES).replace(b"\0", b"")  # UTF-16 has NULs


def split(text: str) -> tuple[str, dict[str, Any]]:
    """The path and the reading options in FILE:COLUMN,OPTION=VALUE,..."""
    text = os.path.expanduser(text)
    path = _existing_path(text) or re.split(r"(?<=\w\w)[:,]", text)[0]
    column, *parts = _OPTION.split(text[len(path) :])
    options: dict[str, Any] = {"column": column[1:]} if column[1:] else {}
    for keyword, flag, value in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
        name = (keyword or flag).replace("-", "_")
        if name == "where":
            options.setdefault("where", []).append(value)
        elif name in ("gaps", "skip_bad", "discrete", "replay"):
            setting = checks.choice(name, value.lower() or "true", ("true", "false"))
            options[name] = setting == "true"
        else:
            options[name] = int(value) if name == "header" and value.isdecimal() else value
    return path, options


def check_outputs(outputs: Sequence[Path | None], *, inputs: Sequence[str | None]) -> None:
    """Fail before the work, not after it, and never write over the user's data."""
    sources = [found for text in inputs if text and (found := _existing_path(text))]
    for path in filter(None, outputs):
        if path.is_dir() or not path.parent.is_dir():
            cause = "it is a folder" if path.is_dir() else f"there is no folder {path.parent}"
            raise v.InputError(f"cannot write {path}: {cause}")
        if path.is_file() and any(source != "-" and path.samefile(source) for source in sources):
            raise v.InputError(f"{path} is an input of this command; write to another file")
        files.check_writable(path)


def read(path: str, options: Mapping[str, Any]) -> v.DataSet:
    """Read a data file, or standard input for "-", and say how it was understood."""
    _refuse_arrival_options(options)
    if options.get("counts", "").lower() in ("none", "false"):
        options = {**options, "counts": False}
    data = v.read_data(file_at(path), **options)
    tell_notes(path, data.notes)
    return data


def _refuse_arrival_options(options: Mapping[str, Any]) -> None:
    if foreign := options.keys() & {"sizes", "replay"}:
        raise v.InputError(f"the option {min(foreign)} after the file is for arrivals alone")


def read_sizes(path: str, options: Mapping[str, Any]) -> v.DataSet | None:
    """The column that a file's option sizes= names, if it has that option."""
    if "sizes" not in options:
        return None
    if path == "-":
        raise v.InputError("sizes= reads the data twice, so they must be in a file, not a pipe")
    shared = {name: options[name] for name in options.keys() & _OF_THE_FILE}
    return v.read_data(path, options["sizes"], counts=False, **shared)


def file_at(path: str) -> Any:
    """The path itself, or standard input for "-"."""
    if path == "-" and (sys.stdin is None or sys.stdin.isatty()):
        raise v.InputError("'-' stands for standard input, but nothing is piped to it")
    return sys.stdin.buffer if path == "-" else path


def tell_notes(path: str, notes: Sequence[str]) -> None:
    """Say how a file was understood."""
    for note in notes:
        tell("note", f"{'standard input' if path == '-' else path}: {note}")


def fitting_options(
    options: dict[str, Any], fitting: Fitting, discrete: bool | None = None
) -> tuple[Fitting, bool | None]:
    """Take out of a file's options the two that are about fitting, and so override a flag."""
    chosen = checks.choice("fit", options.pop("fit", fitting), [way.value for way in Fitting])
    return Fitting(chosen), options.pop("discrete", discrete)


def fit_data(data: v.DataSet, fitting: Fitting, *, discrete: bool | None, **search: Any) -> v.Fit:
    """Fit a data set in the chosen way. Only the automatic way takes `search` options."""
    observations = data.observations()
    if fitting is Fitting.AUTO:
        return v.fit(observations, discrete=discrete, **search)
    if fitting is Fitting.SIMPLE:
        with warnings.catch_warnings(action="ignore", category=v.FitWarning):  # the winner's
            simple = v.fit(observations, discrete=discrete).simple
        for doubt in simple.warnings:
            notices.warn(doubt, v.FitWarning)
        return simple
    if observations.lows.size:
        raise v.InputError(f"--fit {fitting} needs exact values, but some are censored or binned")
    if observations.is_truncated:
        raise v.InputError(f"--fit {fitting} cannot allow for the entries; use --fit auto")
    sample = v.Empirical(observations.values, observations.counts)
    if fitting is Fitting.EMPIRICAL:
        count = observations.rows - 1
        return v.Fit(
            distribution=sample, name="Empirical", parameter_count=count, data=observations
        )
    if sample.support()[0] < 0:
        raise v.InputError("--fit moments needs values of 0 or more; use --fit auto")
    discrete = sample.is_integer if discrete is None else discrete
    matched = v.fit_moments(mean=sample.mean(), var=sample.var(), discrete=discrete)
    return v.Fit(distribution=matched, name="two moments", parameter_count=2, data=observations)

"""An unchanged SimPy script or notebook, as a model for any experiment.

script = sm.Script("clinic.py", settings={"NUM_DOCTORS": 3})
sm.replicate(script, 100, seed=1)["doctor.mean_wait"]
"""

from __future__ import annotations

import ast
import importlib
import math
import numbers
import os
import reprlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any
from weakref import WeakValueDictionary

import variates as v
from simmodels.experiments.hooks import ModelHooks, model_hooks
from simmodels.experiments.replication_results import Replications
from simmodels.experiments.runs import Model, Recorded, as_measures
from simmodels.experiments.techniques import Companion
from simmodels.model_result import InputWarnings, warnings_of
from simmodels.scripts.call_sites import last_name
from simmodels.scripts.constants import Constant, literal
from simmodels.scripts.results import RunRecord, ScriptReplications
from simmodels.scripts.run import Run, ScriptError, nearest
from simmodels.scripts.source_files import SourceFile, parsed, read_with_modules
from variates.support import checks
from variates.support.notices import warn
from variates.support.run_trace import current_trace

# The results that are still held, by their values, so that two settings with the same are noticed.
_results: WeakValueDictionary[object, ScriptReplications] = WeakValueDictionary()


class Script:
    """A SimPy script or notebook as a model, with no edit to it.

    Each run executes the file afresh, with your rights, as `python` would. Every place in it that
    draws random numbers gets a stream, and its own seeds are ignored. Its prints and plots are
    silenced, and what it writes is discarded. A run's measures are those of its resources, under
    the names that it gives them, such as "doctor.mean_wait", and your own `measures`.

    Parameters
    ----------
    path : str or path-like
        The script, or a notebook. It is read now, with the modules of its own that it imports.
    settings : dict, optional
        Other values for its constants, such as ``{"NUM_DOCTORS": 3, "g.mean_gap": 4}``.
    measures : dict of str to str, optional
        Expressions over its variables at the end, such as ``{"wait": "mean(waits)"}``. They may use
        `mean`, `np` and `math`. One that divides by 0 is missing from that run.
    inputs : dict, optional
        Distributions, fits, arrival processes or numbers, each in place of the draw that the script
        assigns to that name.
    warm_up : float, default 0
        The simulated time that passes before the resources are measured.
    arguments : sequence of str, optional
        Its command line, which it finds in `sys.argv`.
    simulation : int, optional
        Whose resources to measure, if the script runs several simulations: by default number 1,
        with a warning. Unless there are `measures`, a run stops after that one.

    Raises
    ------
    InputError
        If the file cannot be read, or has no such setting or input. The message has the nearest.

    Warns
    -----
    VariatesWarning
        If a setting changes nothing, a draw is not made by inversion, or a queue keeps growing.

    Examples
    --------
    >>> import simmodels as sm
    >>> script = sm.Script("examples/surgery.py", settings={"NUM_DOCTORS": 4})
    >>> result = sm.replicate(script, 20, seed=1)
    >>> 0.4 < result["doctor.utilisation"].value < 0.7
    True
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        *,
        settings: Mapping[str, Any] | None = None,
        measures: Mapping[str, str] | None = None,
        inputs: Mapping[str, Any] | None = None,
        warm_up: float = 0,
        arguments: Sequence[str] = (),
        simulation: int | None = None,
    ) -> None:
        if not isinstance(path, str | os.PathLike):
            raise v.InputError(f"path must name a script's file, not {reprlib.repr(path)}")
        if isinstance(arguments, str):
            raise v.InputError(f"arguments must be a list, such as {arguments.split()}")
        self.path = os.path.abspath(os.path.expanduser(path))
        self.settings = _by_name("settings", settings)
        self.measures = _by_name("measures", measures)
        self.warm_up = checks.non_negative("warm_up", warm_up)
        self.arguments = [str(argument) for argument in arguments]
        self.simulation = (
            None if simulation is None else checks.integer("simulation", simulation, least=1)
        )
        self._cwd = os.path.dirname(self.path) if self.path.endswith(".ipynb") else os.getcwd()
        self._folder = os.path.dirname(os.path.realpath(self.path))
        self._told: set[str] = set()
        self._uses_numpy = False  # its real global generator, behind the stand-ins
        importlib.invalidate_caches()
        try:
            self._sources = read_with_modules(self.path)
        except OSError as error:
            raise v.InputError(f"cannot read {error.filename}: {error.strerror}") from None
        for name, expression in self.measures.items():
            _check_expression(name, expression)
        self._values = {self._constant(name): value for name, value in self.settings.items()}
        self.inputs = self._checked_inputs(_by_name("inputs", inputs))
        self._input_warnings = warnings_of(inputs or {})

    def __call__(self, streams: v.Streams, /, **inputs: Any) -> dict[str, Any]:
        """The measures of one run, with these inputs besides its own."""
        return self._run(streams, inputs)[0]

    def __repr__(self) -> str:
        given = {
            name: getattr(self, name) for name in ("settings", "measures", "inputs", "warm_up")
        }
        parts = [repr(self.path), *(f"{name}={value!r}" for name, value in given.items() if value)]
        return f"Script({', '.join(parts)})"

    def _run(
        self,
        streams: v.Streams,
        inputs: Mapping[str, Any],
        *,
        aloud: bool = False,
        deadline: float = math.inf,
    ) -> tuple[dict[str, Any], RunRecord]:
        if not isinstance(streams, v.Streams):
            raise v.InputError(f"a script runs on Streams, such as v.Streams(1), not {streams!r}")
        # The first run that reaches NumPy's real global generator is made again, with that seeded.
        for seeds_numpy in self._uses_numpy or aloud, True:
            run = Run(self, streams, self.inputs | self._checked_inputs(inputs), deadline)
            measures, record = run.result(aloud=aloud, seeds_numpy=seeds_numpy)
            self._uses_numpy |= run.used_numpy
            if seeds_numpy or not run.used_numpy:
                break
            if trace := current_trace.get():
                trace.start_again()
        for doubt in record.doubts:
            self._tell(doubt)
        return measures, record

    def _tell(self, doubt: str) -> None:
        if doubt not in self._told:
            self._told.add(doubt)
            warn(doubt, v.ModelWarning)

    def _files(self) -> Iterator[SourceFile]:
        return (parsed(path, content) for path, content in self._sources.items())

    def _constant(self, name: str) -> tuple[str, str]:
        """The file and the name there. The start of a full name may be left out."""
        known = constants_of(self)
        found = [name] if name in known else [full for full in known if full.endswith(f".{name}")]
        if not found:
            plain = sorted(known, key=lambda full: literal(known[full][1].value) is None)
            hint = nearest(name, plain)
            raise v.InputError(f"{Path(self.path).name} has no setting {name!r}{hint}")
        if len(found) > 1:
            raise v.InputError(f"the setting {name!r} could be {' or '.join(found)}; choose one")
        path, constant = known[found[0]]
        value = self.settings[name]
        if isinstance(value, str) and isinstance(literal(constant.value), numbers.Real):
            raise v.InputError(f"the setting {name} is a number in the script, and not {value!r}")
        if not any(_reads(file, constant.name.rpartition(".")[2]) for file in self._files()):
            self._tell(f"the setting {name} changes nothing, since the script never reads it")
        return path, constant.name

    def _checked_inputs(self, inputs: Mapping[str, Any]) -> dict[str, Any]:
        checked = {}
        for name, given in inputs.items():
            sites = [site for file in self._files() for site in file.sites.values()]
            if not any(name.partition("[")[0] in site.aliases for site in sites):
                labels = [site.label for site in sorted(sites, key=lambda site: bool(site.helper))]
                hint = nearest(name, labels)
                raise v.InputError(f"{Path(self.path).name} has no input {name!r}{hint}")
            model = getattr(given, "fitted", given)
            if isinstance(model, numbers.Real):
                model = v.Deterministic(float(model))
            if not isinstance(model, v.Distribution | v.ArrivalProcess | v.Series):
                raise v.InputError(
                    f"the input {name!r} must be a distribution, a fit, a process or a number, "
                    f"not {reprlib.repr(given)}"
                )
            checked[name] = model
        return checked


def constants_of(script: Script) -> dict[str, tuple[str, Constant]]:
    """Each constant and its file, by its full name. That of a module begins with the module's."""
    found: dict[str, tuple[str, Constant]] = {}
    for file in script._files():
        module = "" if file.path == script.path else Path(file.path).stem
        for name, (first, *_) in file.constants.items():
            found.setdefault(f"{module}.{name}".lstrip("."), (file.path, first))
    return found


@dataclass(frozen=True)
class RecordedScript:
    """A script whose runs come with their records. It may leave failed runs out, or run aloud."""

    script: Script
    survives: bool = False
    aloud: bool = False
    deadline: float = math.inf  # on `time.perf_counter`, after which a run raises `OutOfTime`

    def __call__(self, streams: v.Streams, /, **inputs: Any) -> Recorded:
        """As the script's own call, but for the record."""
        try:
            measures, record = self.script._run(
                streams, inputs, aloud=self.aloud, deadline=self.deadline
            )
        except ScriptError as error:
            if not self.survives:
                raise
            measures, record = {}, RunRecord([], {}, [], [], str(error))
        return Recorded(as_measures(measures), (record,))


@dataclass(frozen=True)
class _ScriptHooks:
    model: RecordedScript

    @property
    def default_measure(self) -> str | None:
        return next(iter(self.model.script.measures), None)

    @property
    def input_warnings(self) -> InputWarnings:
        return self.model.script._input_warnings

    def replicated(self, model: Model) -> Model:
        return self.model

    def has_companion(self) -> bool:
        return False

    def companion(self) -> Companion:
        raise v.InputError("a script has no companion; use technique='auto'")

    def pool(self, runs: Replications, records: Sequence[Sequence[Any]]) -> Replications:
        script = self.model.script
        own = {field.name: getattr(runs, field.name) for field in fields(Replications)}
        own["_input_warnings"] = self.input_warnings
        result = ScriptReplications(**own, script=script, runs=[tuple(each) for each in records])
        if growing := [finding.subject for finding in result.unsettled if finding.grows]:
            given = ", ".join(f"{name} = {value!r}" for name, value in script.settings.items())
            script._tell(
                f"{f'with {given}, ' if given else ''}{growing[0]} keeps growing, so the results "
                "depend on the length of the run, and are no steady state"
            )
        values = b"".join(column.tobytes() for column in runs.observations.values())
        key = *script._sources.items(), runs.seed, hash(values)
        twin = _results.setdefault(key, result).script
        if runs.count > 1 and runs.observations and (changes := changes_between(twin, script)):
            script._tell(f"changing {' and '.join(changes)} changed nothing in any run")
        return result


@model_hooks.register
def _of_script(script: Script) -> ModelHooks:
    return _ScriptHooks(RecordedScript(script))


@model_hooks.register
def _of_recorded_script(model: RecordedScript) -> ModelHooks:
    return _ScriptHooks(model)


def changes_between(before: Script, after: Script) -> list[str]:
    """The settings in which two versions of a script differ."""
    changes = []
    for key in before._values | after._values:
        own = parsed(key[0], before._sources[key[0]]).constants[key[1]][0].value
        old, new = (
            repr(script._values[key]) if key in script._values else ast.unparse(own)
            for script in (before, after)
        )
        if old != new:
            changes.append(f"{key[1]} from {old} to {new}")
    return changes


def _by_name(what: str, given: Mapping[str, Any] | None) -> dict[str, Any]:
    if given is not None and not (
        isinstance(given, Mapping) and all(isinstance(name, str) for name in given)
    ):
        raise v.InputError(f"{what} must be a dict by name, not {reprlib.repr(given)}")
    return dict(given or {})


def _check_expression(name: str, expression: Any) -> None:
    try:
        compile(expression.strip(), name, "eval")
    except (SyntaxError, AttributeError):
        raise v.InputError(
            f"the measure {name!r} must be the text of an expression, such as 'mean(waits)', "
            f"not {reprlib.repr(expression)}"
        ) from None


def _reads(file: SourceFile, name: str) -> bool:
    """Whether the file has this name anywhere but as the target of an assignment."""
    return any(
        getattr(node, "arg", None) == name
        or str(getattr(node, "value", None)) == name
        or (last_name(node) == name and not isinstance(getattr(node, "ctx", None), ast.Store))
        for node in ast.walk(file.tree)
    )

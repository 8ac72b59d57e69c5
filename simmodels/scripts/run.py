"""One run of a script, on the streams of one replication."""

from __future__ import annotations

import ast
import builtins
import copy
import difflib
import gc
import math
import random
import statistics
import sys
import threading
import traceback
from collections.abc import Iterable, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from types import FrameType, GeneratorType, ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np
import simpy

import variates as v
from simmodels.experiments.runs import as_measures
from simmodels.scripts.draws import Caller, Draws, seed_from
from simmodels.scripts.imports import fresh_modules
from simmodels.scripts.isolation import isolated, silenced
from simmodels.scripts.patches import Patches
from simmodels.scripts.resources import Finished, Simulations
from simmodels.scripts.results import RunRecord
from simmodels.scripts.source_files import SourceFile, parsed
from simmodels.scripts.stand_ins import active, add_stand_ins
from simmodels.simulation.monitors.watch import clock

if TYPE_CHECKING:
    from simmodels.scripts.script import Script

_ONE_AT_A_TIME = threading.RLock()  # a run changes modules, which all threads share
_MOST_PROMPTS = 100  # a script that asks again and again wants a real answer
_seed_python, _seed_numpy = random.seed, np.random.seed  # the real ones
_NUMPY = "the generator of `np.random`"
_IN_MEASURES = {"np": np, "math": math, "mean": statistics.fmean}


class ScriptError(v.VariatesError):
    """A script failed. The message has its line."""


class Run:
    """`result()` runs the script. It is silent unless it runs `aloud`.

    Few scripts reach NumPy's real global generator, and the audit of a run in another thread would
    blame its model for our seeding. So it is seeded on request, and `used_numpy` tells of the need.
    """

    def __init__(
        self, script: Script, streams: v.Streams, inputs: Mapping[str, Any], deadline: float
    ) -> None:
        self._script = script
        self._inputs = frozenset(name.partition("[")[0] for name in inputs)
        self._files: dict[str, SourceFile] = {}
        self.used_numpy = False
        self._prompts = 0
        self._unowned: dict[str, None] = {}  # draws that are only seeded, in order
        self._seeds = np.random.default_rng(seed_from(streams.shared()["seeds"]))
        self._draws = Draws(streams, inputs, self._callers)
        self._simulations = Simulations(
            self._draws,
            self._callers,
            chosen=script.simulation or 1,
            warm_up=script.warm_up,
            stops_after=not script.measures,
            deadline=deadline,
        )
        self._builtins: dict[str, Any] = {}

    def result(self, *, aloud: bool, seeds_numpy: bool) -> tuple[dict[str, Any], RunRecord]:
        """The measures, with None for any that this run lacks, and its record."""
        script = self._script
        patches = Patches()
        add_stand_ins(patches)
        self._simulations.add_patches(patches)
        patches.wrap("random", "_urandom", self._entropy)
        patches.wrap("os", "urandom", self._entropy)
        with _ONE_AT_A_TIME, ExitStack() as stack:
            errors = None if aloud else stack.enter_context(silenced())
            arguments = [script.path, *script.arguments]
            stack.enter_context(isolated(patches, arguments, script._cwd))
            stack.enter_context(fresh_modules(script._folder, self._execute, patches))
            stack.callback(self._release)
            self._builtins = vars(builtins) | self._own_builtins(aloud)
            _seed_python(self._seeds.bytes(16))
            numpy_seed = self._seeds.integers(2**32, size=4)
            if seeds_numpy:
                _seed_numpy(numpy_seed)
            states = self._generator_states()
            self._draws.base = sys._getframe()
            active.draws = self._draws
            try:
                own = self._run_main(errors)
            except ScriptError:
                raise
            except Exception as error:
                raise ScriptError(self._described(error)) from error
            active.draws = None
            return self._gathered(own, states)

    def _run_main(self, errors: Any) -> dict[str, Any]:
        """The user's own measures."""
        main = sys.modules["__main__"]
        main.__file__ = self._script.path
        try:
            with suppress(Finished):
                self._execute(self._script.path, main)
        except SystemExit as exit:
            if exit.code:
                said = []
                if errors and not errors.closed:
                    errors.flush()
                    said = errors.buffer.getvalue().decode(errors="replace").splitlines()
                raise ScriptError("; it said: ".join([self._described(exit), *said[-1:]])) from exit
        return {name: self._measure(name, main) for name in self._script.measures}

    def _execute(self, path: str, module: ModuleType) -> None:
        """Run one of the script's files, as it was when the `Script` was made."""
        sources = self._script._sources
        content = sources[path] if path in sources else Path(path).read_bytes()
        file = self._files[path] = parsed(path, content)
        settings = frozenset(name for where, name in self._script._values if where == path)
        vars(module)["__builtins__"] = self._builtins
        exec(file.compiled(settings, self._inputs), vars(module))

    def _entropy(self, real: Any, size: int) -> bytes:
        """The system's random bytes, for the script or to seed a generator, but not for a uuid."""
        is_for_a_generator = sys._getframe(2).f_globals is vars(random)
        for file, site, _ in self._callers(sys._getframe())[:1]:
            call = ast.unparse(site.call)
            if call.startswith(("secrets.", "os.urandom", "urandom")):
                self._unowned[f"{call} at {file.where(site.call.lineno)}"] = None
                return self._seeds.bytes(size)
        return self._seeds.bytes(size) if is_for_a_generator else real(size)

    def _own_builtins(self, aloud: bool) -> dict[str, Any]:
        def quiet_print(*values: Any, file: Any = None, **options: Any) -> None:
            if file is not None or aloud or sys.stdout is not stdout:
                print(*values, file=file, **options)

        def no_input(prompt: object = "") -> str:
            self._prompts += 1
            if self._prompts > _MOST_PROMPTS:
                raise EOFError("the script keeps asking for input")
            return ""

        stdout = sys.stdout
        return {
            "__setting__": lambda *key: copy.deepcopy(self._script._values[key]),
            "__input__": self._draws.replace,
            "print": quiet_print,
            "display": quiet_print,
            "input": no_input,
            "breakpoint": lambda *args, **kwargs: None,
        }

    def _callers(self, frame: FrameType | None) -> list[Caller]:
        """The script's calls that are under way in this process of SimPy's, innermost first."""
        callers = []
        while frame and frame is not self._draws.base and frame.f_globals is not vars(simpy.events):
            file = self._files.get(frame.f_code.co_filename)
            if file and (site := file.site_at(frame)):
                callers.append(Caller(file, site, frame))
            frame = frame.f_back
        return callers

    def _measure(self, name: str, main: ModuleType) -> Any:
        variables = _IN_MEASURES | self._simulations.variables() | vars(main)
        expression = self._script.measures[name]
        try:
            value = eval(expression, variables)
        except (ZeroDivisionError, statistics.StatisticsError):  # the mean of nothing
            return None
        except Exception as error:
            hint = nearest(error.name or "", variables) if isinstance(error, NameError) else ""
            cause = f"{self._described(error)}{hint}"
            raise ScriptError(f"the measure {name!r}, {expression}, failed: {cause}") from error
        as_measures({name: value})  # checked here, so that a failure is the script's
        return value

    def _generator_states(self) -> dict[str, object]:
        """Of the real generators, which move only if something draws behind our stand-ins."""
        _, key, position, *_ = np.random.get_state()
        bits = self._draws.seeds.bit_generator.state
        states: dict[str, object] = {_NUMPY: (key[0], position), "a NumPy generator's bits": bits}
        if threading.current_thread() is threading.main_thread():  # Dask's threads use it too
            states["the generator of `random`"] = random.getstate()
        return states

    def _gathered(self, own: dict[str, Any], states: dict[str, object]) -> Any:
        script, simulations = self._script, self._simulations
        if simulations.has_unseen:
            raise ScriptError("the script simulates in a thread, where its draws are not seen")
        if simulations.env is None and not (own and simulations.count == 0):
            raise ScriptError(_too_few(script, simulations.count))
        measures, histories, doubts = simulations.results() if simulations.env else ({}, {}, [])
        notes = []
        if not measures and not own:
            measures = {"end_time": clock(simulations.env)}
            notes.append("the script has no resource to watch; name its results as measures")
        if simulations.count > 1:
            text = _of_simulations(script, simulations.count)
            (notes if script.simulation else doubts).append(text)
        if self._prompts:
            notes.append("the script asks for input, and gets an empty line for an answer")
        inputs = self._draws.finish()
        unowned = [f"{use.call} at {use.where}" for use in inputs if not use.is_inverted]
        unowned += self._unowned
        unowned += [name for name, now in self._generator_states().items() if now != states[name]]
        self.used_numpy = _NUMPY in unowned
        doubts += [
            f"the draws of {each} are seeded for each replication, but not made by inversion, so "
            "common random numbers and other techniques help less there"
            for each in unowned
        ]
        found = {name: x if math.isfinite(x) else None for name, x in measures.items()}
        record = RunRecord(inputs, histories, notes, doubts + self._draws.doubts)
        return own | {name: x for name, x in found.items() if name not in own}, record

    def _described(self, error: BaseException) -> str:
        """The error at the script's innermost line. SimPy raises a copy, with the cause behind."""
        text = f"{type(error).__name__}: {error}"
        where = ""
        cause: BaseException | None = error
        while cause is not None:
            for frame, line in traceback.walk_tb(cause.__traceback__):
                if file := self._files.get(frame.f_code.co_filename):
                    where = f", at {file.where(line)}: {file.line(line)}"
            cause = cause.__cause__
        if self._prompts:
            where += " (it asked for input, and got an empty line; make the answer a setting)"
        return text + where

    def _release(self) -> None:
        """End the unfinished processes, so that their `finally` clauses run within the run."""
        active.draws = None
        for each in gc.get_objects():  # the run's own, since the caller's are frozen
            if type(each) is GeneratorType and each.gi_code.co_filename in self._files:
                with suppress(Exception):
                    each.close()
        vars(self._draws).clear()
        vars(self._simulations).clear()


def nearest(name: str, names: Iterable[str]) -> str:
    """The end of a message about a name that does not exist."""
    known = [each for each in dict.fromkeys(names) if not each.startswith("__")]
    spellings = {each.lower(): each for each in known}
    spellings |= {each.lower().rpartition(".")[2]: each for each in reversed(known)}
    close = difflib.get_close_matches(name.lower(), spellings, 4, 0.5)
    listed = ", ".join(dict.fromkeys([spellings[each] for each in close] or known[:12]))
    return f"; {'the nearest are' if close else 'there are'} {listed}" if known else ""


def _too_few(script: Script, count: int) -> str:
    name = Path(script.path).name
    if count:
        return f"{name} has no simulation {script.simulation}, as it runs only {count}"
    return (
        f"{name} ran no SimPy simulation. Use the file that starts "
        "the model, or call the model in a measure, as in result=main()"
    )


def _of_simulations(script: Script, count: int) -> str:
    which = f"number {script.simulation or 1}, which the option `simulation` chooses"
    if not script.measures:
        return f"the script runs several simulations; a run measures {which}, and stops there"
    return (
        f"the script runs {count:,} simulations; the resources are those of {which}, and your "
        "measures are taken after the last"
    )

"""The draws of one run. Each place that draws has a stream, and inverts its uniforms.

A place is a call in the script, together with the calls that led to it within its SimPy process.
So a helper that two lines call is two places. One place may still serve several inputs, as a method
of several stations does, so each set of parameters and each generator object has a stream too.

The first time that a call has certain arguments, the real function is tried with them. That raises
its errors, and shows the type and shape of its result.
"""

from __future__ import annotations

import ast
import math
import sys
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import FrameType
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import simpy

import variates as v
from simmodels.scripts import laws
from simmodels.scripts.call_sites import CallSite, last_name
from simmodels.scripts.comparisons import noting_comparisons
from simmodels.scripts.laws import Law
from simmodels.scripts.source_files import SourceFile
from variates.support.run_trace import current_trace

_MOST_STREAMS = 12  # of a place. Parameters that change at every draw then share one more.
_MOST_CALLERS = 4  # that tell places apart, which bounds a recursion
_MOST_PLANS = 10_000
_FEW = 16  # values, which are sooner taken one by one
_LARGEST_BLOCK = 4096
_PROCESS_DRIVER = vars(simpy.events)  # the globals of the frame that resumes a process

# How to answer a call: its source, its law, the type to give its numbers, if any, and the shape of
# an array. A plain tuple, since every draw would feel a named one.
Plan: TypeAlias = tuple[Any, Any, Any, tuple[int, ...] | None]


@dataclass(frozen=True, eq=False)
class Method:
    """A drawing function. `law` takes its arguments, and gives None if inversion cannot serve."""

    name: str
    real: Callable[..., Any]  # takes a real generator first
    seeded: Callable[[int], Any]  # makes such a generator
    law: Callable[..., Law | None] | None = None


class Caller(NamedTuple):
    """A call of the script that is under way."""

    file: SourceFile
    site: CallSite
    frame: FrameType


class InputUse(NamedTuple):
    """What a run drew at one place, for the user to read."""

    name: str
    where: str
    call: str
    mean: float  # NaN unless the call drew from one known distribution
    draws: float
    replaced_by: str  # the name in `inputs`, or ""
    is_inverted: bool


class Source:
    """The variates of one law on one stream. It works them out a block ahead."""

    def __init__(self, stream: v.Stream, law: Law) -> None:
        self.stream = stream
        self.law = law
        self.position = 0
        self._ahead: list[Any] = []
        if trace := current_trace.get():  # which reads it as it does a generator
            self.distribution, self.ppf = law, law.quantile
            trace.add_reader(self)
            if trace.is_trial and law.family is laws.uniform:
                noting = noting_comparisons(trace.cuts[stream.name], *law.parameters)
                vars(self)["draw"] = lambda: noting(Source.draw(self))

    def draw(self) -> Any:
        """The next variate."""
        if not self._ahead:
            size = min(max(7 * self.position, _FEW), _LARGEST_BLOCK)
            self._ahead = self._block(size)[::-1].tolist()
        self.position += 1
        return self._ahead.pop()

    def sample(self, count: int) -> Any:
        """So many more."""
        if count <= _FEW:
            return np.array([self.draw() for _ in range(count)])
        values = self._block(count)
        self.position += count
        self._ahead.clear()
        return values

    def _block(self, size: int) -> Any:
        return self.law.quantile(self.stream.uniforms(size, start=self.position))


class Place:
    """The sources of a place. `callers` runs outwards, from the call that draws."""

    def __init__(self, name: str, callers: list[Caller], streams: v.Streams) -> None:
        self.name = name
        self.sources: dict[object, Source] = {}
        self.sites = [caller.site for caller in callers]
        self.where = callers[-1].file.where(callers[-1].site.call.lineno) if callers else ""
        self.methods: set[str] = set()
        self.is_inverted = True
        self._streams = streams
        self._spares: dict[object, Any] = {}

    def source(self, generator: object, law: Law) -> Source:
        """The law's own source, or else the source of uniforms that the rest share."""
        key: object = generator, law
        if isinstance(law.parameters[0], np.ndarray) or (
            len(self.sources) >= _MOST_STREAMS and key not in self.sources
        ):
            key, law = None, laws.STANDARD
        if key not in self.sources:
            number = len(self.sources) + 1 if key else "rest"
            name = self.name if number == 1 else f"{self.name}[{number}]"
            self.sources[key] = Source(self._streams[name], law)
        return self.sources[key]

    def spare(self, method: Method) -> Any:
        """A real generator, whose seed belongs to this place and run."""
        if method.seeded not in self._spares:
            seed = seed_from(self._streams[f"{self.name} seed"])
            self._spares[method.seeded] = method.seeded(seed)
        return self._spares[method.seeded]


class Draws:
    """`callers` gives the script's calls from a frame outwards. `base` is the frame below all."""

    def __init__(
        self,
        streams: v.Streams,
        inputs: Mapping[str, Any],
        callers: Callable[[FrameType], list[Caller]],
    ) -> None:
        self.base: FrameType | None = None
        self.doubts: list[str] = []
        self._streams = streams.shared()  # the blocks of a source may overlap
        self._inputs = inputs
        self._callers = callers
        self._prefix = ""
        self._places: dict[str, Place] = {}
        self._paths: dict[tuple[int, ...], Place] = {}
        self._codes: list[object] = []  # kept, so that their ids stay theirs
        self._plans: dict[object, Plan] = {}
        self._pending: dict[str, tuple[str, Source]] = {}
        self._replacements: dict[tuple[str, Source], Any] = {}
        self.seeds = np.random.default_rng(seed_from(self._streams["bits"]))

    def draw(self, generator: object, method: Method, args: Any, kwargs: Any) -> Any:
        """The result of a drawing function. Only the function's stand-in may call this."""
        frame = sys._getframe(2)
        call = (*args, *kwargs.items()) if kwargs else args
        key: Any = id(frame.f_code), frame.f_lasti, generator, method, call
        try:
            # Most draws stand in a process's own function, and need no walk up the stack.
            plan = self._plans.get(key) or self._plans.get(key := self._path(frame) + key[2:])
        except TypeError:  # a list or an array, which may have changed
            plan = key = None
        if plan is None:
            path = key[:-3] if key else self._path(frame)
            place = self._paths.get(path) or self._place(path, frame)
            plan, example = self._plan(place, generator, method, args, kwargs)
            if plan is None:
                return example
            if key and len(self._plans) < _MOST_PLANS:
                self._plans[key] = plan
        return self._value(plan)

    def replace(self, value: Any, site: str) -> Any:
        """The result of a call that an input may replace, which it does if the call drew."""
        if (pending := self._pending.pop(site, None)) is None:
            return value
        name, source = pending
        given = self._inputs[name]
        if np.asarray(value).dtype.kind not in "biuf":
            raise v.InputError(f"the input {name!r} stands for {value!r}, which is not a number")
        if pending not in self._replacements:
            if not isinstance(given, v.Distribution) and any(
                n == name for n, _ in self._replacements
            ):
                raise v.InputError(f"the process for {name!r} can replace only one kind of draw")
            self._replacements[pending] = given.generator(source.stream)
        shape = np.shape(value) if isinstance(value, np.ndarray | list) else None
        drawn = self._value((self._replacements[pending], given, None, shape))
        return drawn.tolist() if isinstance(value, list) else drawn

    def _value(self, plan: Plan) -> Any:
        """Every draw by inversion passes here. `source.stream.name` names it.

        `law` is a `Law`, or else what replaced the input. Either has the draw's `mean()`.
        """
        source, law, kind, shape = plan
        value = source.draw() if shape is None else source.sample(math.prod(shape)).reshape(shape)
        if kind is None:
            return value
        if law is not source.law:
            value = law.quantile(value)
        return kind(value) if shape is None else np.asarray(value, kind)

    def start_afresh(self, prefix: str) -> None:
        """From here on, every place has new streams, whose names begin with the prefix."""
        self._prefix = prefix
        self._paths.clear()
        self._plans.clear()

    def finish(self) -> list[InputUse]:
        """What was drawn. Streams that keep a record, for a technique, are told of it."""
        replaced = {source: (name, g.position) for (name, source), g in self._replacements.items()}
        uses = []
        for place in self._places.values():
            sources = list(place.sources.values())
            names = [replaced[source][0] for source in sources if source in replaced]
            count = sum(replaced[s][1] if s in replaced else s.position for s in sources)
            uses.append(_use(place, count, names[0] if names else ""))
            if _keeps_record(self._streams):
                for source in sources:
                    source.law.family.control.generator(source.stream).sample(source.position)
        self._review_inputs()
        return uses

    def _path(self, frame: Any) -> tuple[int, ...]:
        """The code and the instruction of each frame, out to the process or the script."""
        path: tuple[int, ...] = ()
        while frame and frame is not self.base and frame.f_globals is not _PROCESS_DRIVER:
            path += id(frame.f_code), frame.f_lasti
            frame = frame.f_back
        return path

    def _place(self, path: tuple[int, ...], frame: FrameType) -> Place:
        callers = self._callers(frame)
        naming = naming_caller(callers)
        names = [caller.site.name for caller in callers[naming:][:_MOST_CALLERS]]
        name = self._prefix + (" in ".join(dict.fromkeys(names)) or frame.f_code.co_qualname)
        if name not in self._places:
            self._places[name] = Place(name, callers[: naming + 1], self._streams)
        self._codes.append(frame.f_code)
        self._paths[path] = self._places[name]
        return self._places[name]

    def _plan(
        self, place: Place, generator: object, method: Method, args: Any, kwargs: Any
    ) -> tuple[Plan | None, Any]:
        """The plan, or None if the real function's result, which comes second, must do."""
        example = method.real(place.spare(method), *args, **kwargs)
        place.methods.add(method.name)
        try:
            law = method.law(*args, **kwargs) if method.law else None
        except (TypeError, ValueError, ArithmeticError):  # unusual arguments, such as `out`
            law = None
        source = place.source(generator, law or laws.STANDARD)
        if self._inputs and self._await_replacement(place, source):
            return None, example
        if law is None:
            place.is_inverted = False
            return None, example
        if source is not place.sources.get(None):
            law = source.law  # an equal one, whose variates the source has ready
        if isinstance(example, np.ndarray):
            return (source, law, example.dtype, example.shape), None
        is_ready = type(example) is float and law is source.law
        return (source, law, None if is_ready else type(example), None), None

    def _await_replacement(self, place: Place, source: Source) -> bool:
        """If an input names this draw, leave word for the `replace` around its call."""
        number = f"[{list(place.sources.values()).index(source) + 1}]"
        for site in reversed(place.sites):
            for name in self._inputs:
                if name.removesuffix(number) in site.aliases:
                    self._pending.setdefault(site.name, (name, source))
                    return True
        return False

    def _review_inputs(self) -> None:
        streams = defaultdict(list)
        for name, source in self._replacements:
            streams[name].append(source.stream.name)
        for name in self._inputs:
            if not streams[name]:
                self.doubts.append(f"a run made no draw that the input {name!r} replaces")
            elif len(streams[name]) > 1:
                self.doubts.append(
                    f"the input {name!r} replaces several draws, which may not be alike; to "
                    "replace one, use a full name that `simmodels run` lists"
                )


def naming_caller(callers: list[Caller]) -> int:
    """The index of the first call whose result is not just passed on, or else of the last."""
    kept = (index for index, caller in enumerate(callers) if not caller.site.is_returned)
    return next(kept, len(callers) - 1)


def seed_from(stream: v.Stream) -> int:
    """A seed for a generator of another library."""
    return int(stream.uniforms(1)[0] * 2**52)


def _keeps_record(streams: v.Streams) -> bool:
    try:
        return current_trace.get() is None and streams.generators is not None
    except v.InputError:
        return False


def _use(place: Place, count: int, replaced_by: str) -> InputUse:
    methods = ", ".join(sorted(place.methods))
    if not place.sites:
        return InputUse(place.name, "", methods, math.nan, count, replaced_by, place.is_inverted)
    call = place.sites[0].call
    mean = math.nan
    if len(place.sources) == 1 and last_name(call) == methods and place.is_inverted:
        ((key, source),) = place.sources.items()
        mean = float(source.law.mean()) if key else math.nan
    name = place.sites[-1].name + (f"[1..{len(place.sources)}]" if len(place.sources) > 1 else "")
    return InputUse(
        name, place.where, ast.unparse(call), mean, count, replaced_by, place.is_inverted
    )

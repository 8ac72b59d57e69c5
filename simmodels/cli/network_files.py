"""A network as a TOML file. Its tables are the arguments of `Network`, and its times are MODELs."""

import contextlib
import dataclasses
import functools
import re
import tomllib
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Any

import variates as v
from simmodels.errors import UnstableError
from simmodels.queues.network import Network
from simmodels.systems import Breakdowns, CustomerClass, FirstFree, Node, Schedule, Shortest
from variates.cli.data_inputs import DataInputs, texts_in
from variates.cli.model_arguments import Fitting, check_outputs
from variates.support import checks

_TIMES = "arrival", "service", "patience", "up", "repair"
_RULES = {"Shortest": Shortest, "FirstFree": FirstFree}
_RULE = re.compile(rf"({'|'.join(_RULES)})\((.*)\)")


class NetworkFile:
    """Reads one file. A data file that it names is sought beside it, and fitted only once."""

    def __init__(self, path: Path, fitting: Fitting, outputs: Collection[Path | None] = ()) -> None:
        self._path = path
        self._inputs = DataInputs(fitting)
        self._outputs = [output.absolute() for output in outputs if output]
        self.origins: dict[str, str] = {}  # of the times that were fitted, by their key in the file

    def read(self, until: float | None = None) -> Network:
        """The network, which ends at `until` if it has no steady state.

        An error names the file, and the table in which it lies.
        """
        check_outputs(self._outputs, inputs=[str(self._path)])
        with _within(str(self._path)):
            document = _table(self._load(), Network, ["nodes"])
            with contextlib.chdir(self._path.parent):
                self._inputs.read(dict(texts_in(document)))
                builders: dict[str, Callable[[str, Any], Any]] = {
                    "nodes": self._node,
                    "arrivals": functools.partial(self._time, role="arrival"),
                    "classes": self._class,
                    "pools": _size,
                    "routing": _row,
                }
                for key in (key for key in builders if key in document):
                    document[key] = _each(key, document[key], builders[key])
            try:
                return Network(**document)
            except UnstableError:
                if until is None:
                    raise
                return Network(**document, until=until)

    def _load(self) -> dict[str, Any]:
        try:
            return tomllib.loads(self._path.read_text(encoding="utf-8-sig"))
        except OSError as error:
            raise v.InputError(f"cannot be read: {error.strerror}") from None
        except (tomllib.TOMLDecodeError, UnicodeDecodeError, RecursionError) as error:
            raise v.InputError(f"is not TOML in UTF-8: {error}") from None

    def _node(self, key: str, given: Any) -> Node:
        parts = {"servers": _size, "breakdowns": self._breakdowns}
        return self._built(Node, key, given, parts)

    def _breakdowns(self, key: str, given: Any) -> Breakdowns:
        return self._built(Breakdowns, key, given, {}, needed=["up", "repair"])

    def _class(self, key: str, given: Any) -> CustomerClass:
        parts = {"routing": functools.partial(_each, build=_row)}
        return self._built(CustomerClass, key, given, parts)

    def _built(
        self, kind: Any, key: str, given: Any, parts: dict[str, Any], needed: Collection[str] = ()
    ) -> Any:
        """The object that a table describes. `parts` build those of its fields that are objects."""
        with _within(key):
            fields = _table(given, kind, needed)
        fields |= self._times(key, fields)
        for name in parts.keys() & fields.keys():
            fields[name] = parts[name](f"{key}.{name}", fields[name])
        with _within(key):
            return kind(**fields)

    def _times(self, key: str, fields: dict[str, Any]) -> dict[str, Any]:
        """The times in a table. Each may be one, or a table by node."""
        times = {}
        for role in (role for role in _TIMES if role in fields):
            resolve = functools.partial(self._time, role=role)
            if isinstance(fields[role], dict):
                times[role] = _each(f"{key}.{role}", fields[role], resolve)
            else:
                times[role] = resolve(f"{key}.{role}", fields[role])
        return times

    def _time(self, key: str, given: Any, *, role: str) -> Any:
        if not isinstance(given, str):
            return checks.real(f"{key}, unless it is a MODEL in quotes,", given)
        check_outputs(self._outputs, inputs=[given])
        model = self._inputs.model(
            given, key, processes=role == "arrival", series=role == "service"
        )
        if model.origin:
            self.origins[key] = model.origin
        return model.fit or model.distribution


def _size(key: str, given: Any) -> Any:
    """A number of servers or units, or the table of a `Schedule`."""
    with _within(key):
        is_table = isinstance(given, dict)
        return Schedule(**_table(given, Schedule, ["servers", "starts"])) if is_table else given


def _row(key: str, given: Any) -> Any:
    """The chances of the next nodes, among which "Shortest(a, b)" is a rule."""

    def target(name: str) -> Any:
        if not (found := _RULE.fullmatch(name)):
            return name
        return _RULES[found[1]](*(node.strip(" '\"") for node in found[2].split(",")))

    with _within(key):
        return {target(name): x for name, x in given.items()} if isinstance(given, dict) else given


def _table(given: Any, kind: Any, needed: Collection[str] = ()) -> dict[str, Any]:
    """A table whose keys are among the fields of a class."""
    known = [field.name for field in dataclasses.fields(kind)]
    if not isinstance(given, dict):
        raise v.InputError(f"must be a table, with keys among {', '.join(known)}")
    for key in given:
        checks.choice("a key", key, known)
    if lacking := [key for key in needed if key not in given]:
        raise v.InputError(f"the key {lacking[0]!r} is missing")
    return dict(given)


def _each(key: str, given: Any, build: Callable[[str, Any], Any]) -> dict[str, Any]:
    if not isinstance(given, dict):
        raise v.InputError(f"{key} must be a table by name, such as [{key}]")
    return {name: build(f"{key}.{name}", value) for name, value in given.items()}


@contextlib.contextmanager
def _within(place: str) -> Iterator[None]:
    try:
        yield
    except v.InputError as error:
        raise type(error)(f"{place}: {error}") from None

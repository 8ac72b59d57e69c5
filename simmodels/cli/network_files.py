"""A network as a TOML file. Its tables are the arguments of `Network`, and its times are MODELs."""

import contextlib
import functools
import tomllib
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Any

import variates as v
from simmodels.queues.network import Network
from simmodels.systems import CustomerClass, Node, Schedule
from variates.cli.data_inputs import DataInputs, texts_in
from variates.cli.model_arguments import Fitting, check_outputs
from variates.support import checks

_TIMES = "arrival", "service", "patience"


class NetworkFile:
    """Reads one file. A data file that it names is sought beside it, and fitted only once."""

    def __init__(self, path: Path, fitting: Fitting, outputs: Collection[Path | None] = ()) -> None:
        self._path = path
        self._inputs = DataInputs(fitting)
        self._outputs = [output.absolute() for output in outputs if output]
        self.origins: dict[str, str] = {}  # of the times that were fitted, by their key in the file

    def read(self) -> Network:
        """The network. An error names the file, and the table in which it lies."""
        check_outputs(self._outputs, inputs=[str(self._path)])
        with _within(str(self._path)):
            document = _table(self._load(), ["nodes", "arrivals", "routing", "classes"], ["nodes"])
            with contextlib.chdir(self._path.parent):
                self._inputs.read(dict(texts_in(document)))
                builders: dict[str, Callable[[str, Any], Any]] = {
                    "nodes": self._node,
                    "arrivals": functools.partial(self._time, is_arrival=True),
                    "classes": self._class,
                }
                for key in (key for key in builders if key in document):
                    document[key] = _each(key, document[key], builders[key])
            return Network(**document)

    def _load(self) -> dict[str, Any]:
        try:
            return tomllib.loads(self._path.read_text(encoding="utf-8-sig"))
        except OSError as error:
            raise v.InputError(f"cannot be read: {error.strerror}") from None
        except (tomllib.TOMLDecodeError, UnicodeDecodeError, RecursionError) as error:
            raise v.InputError(f"is not TOML in UTF-8: {error}") from None

    def _node(self, key: str, given: Any) -> Node:
        with _within(key):
            fields = _table(given, ["service", "servers", "patience", "capacity"])
            if isinstance(fields.get("servers"), dict):
                shifts = _table(
                    fields["servers"], ["servers", "starts", "period"], ["servers", "starts"]
                )
                fields["servers"] = Schedule(**shifts)
        fields |= self._times(key, fields)
        with _within(key):
            return Node(**fields)

    def _class(self, key: str, given: Any) -> CustomerClass:
        with _within(key):
            fields = _table(given, [*_TIMES, "priority", "routing"], ["arrival"])
        fields |= self._times(key, fields)
        with _within(key):
            return CustomerClass(**fields)

    def _times(self, key: str, fields: dict[str, Any]) -> dict[str, Any]:
        """The times in a table. Each may be one, or a table by node."""
        times = {}
        for role in (role for role in _TIMES if role in fields):
            resolve = functools.partial(self._time, is_arrival=role == "arrival")
            if isinstance(fields[role], dict):
                times[role] = _each(f"{key}.{role}", fields[role], resolve)
            else:
                times[role] = resolve(f"{key}.{role}", fields[role])
        return times

    def _time(self, key: str, given: Any, *, is_arrival: bool) -> Any:
        if not isinstance(given, str):
            return checks.real(f"{key}, unless it is a MODEL in quotes,", given)
        check_outputs(self._outputs, inputs=[given])
        model = self._inputs.model(given, key, processes=is_arrival)
        if model.origin:
            self.origins[key] = model.origin
        return model.fit or model.distribution


def _table(given: Any, known: list[str], needed: Collection[str] = ()) -> dict[str, Any]:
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

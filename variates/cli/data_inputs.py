"""The MODEL arguments of one command, with the times in their data files brought to one unit."""

import os
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import variates as v
from variates.cli import model_arguments
from variates.cli.model_arguments import Fitting, Model
from variates.cli.running import tell
from variates.data.data_sets import has_unit_in_name, in_unit
from variates.io.reading.conversion.durations import unit_named
from variates.io.reading.event_files import EventRows
from variates.support import notices


class _Sample(NamedTuple):
    name: str
    unit: str | None
    is_in_name: bool  # whether the unit is
    is_chosen: bool  # by the file's own unit=


class DataInputs:
    """Reads and fits each file once.

    The common `unit` is the one that the user chose. Otherwise it is seconds, unless all the files
    that have a unit name the same one in their headers. Once settled, it holds for later files too.
    """

    def __init__(self, fitting: Fitting, unit: str | None = None) -> None:
        self.unit = None if unit is None else unit_named(unit)
        self._is_chosen = unit is not None
        self._fitting = fitting
        self._data: dict[str, v.DataSet] = {}
        self._sizes: dict[str, v.DataSet] = {}
        self._models: dict[tuple[str, bool, bool], Model] = {}

    def read(self, texts: Mapping[str, str | None], log: EventRows | None = None) -> None:
        """Read the files among these arguments, by role. A `log` is that of "--arrival"."""
        samples = {}
        for role, text in texts.items():
            if text is None or not model_arguments.names_data(text):
                continue
            path, options = model_arguments.split(text)
            if "sizes" in options:
                with model_arguments.speaking_of(role, text):
                    sizes = self._sizes.get(text) or model_arguments.read_sizes(path, options)
                assert sizes
                self._sizes[text] = sizes
                own = _Sample(sizes.name, sizes.unit, has_unit_in_name(sizes), False)
                samples[f"the sizes of {role}"] = own
            if log is not None and role == "--arrival":
                samples[role] = _Sample(log.name, log.unit, bool(log.named_unit), "unit" in options)
                continue
            if text not in self._data:
                with model_arguments.speaking_of(role, text):
                    model_arguments.fitting_options(options, self._fitting)
                    reading = {n: x for n, x in options.items() if n not in ("sizes", "replay")}
                    self._data[text] = model_arguments.read(path, reading)
            data = self._data[text]
            samples[role] = _Sample(data.name, data.unit, has_unit_in_name(data), "unit" in options)
        self._settle(samples)

    def model(
        self, text: str, role: str, *, processes: bool = False, series: bool = False
    ) -> Model:
        """What an argument stands for. A file that was not `read` keeps its own unit."""
        if (key := (text, processes, series)) not in self._models:
            columns = {"data": self.data(text), "sizes": self.sizes(text)}
            self._models[key] = model_arguments.resolve(
                text, self._fitting, role, processes=processes, series=series, **columns
            )
        return self._models[key]

    def data(self, text: str) -> v.DataSet | None:
        """The sample that an argument names, if it has been `read`."""
        return self._in_unit(self._data.get(text))

    def sizes(self, text: str) -> v.DataSet | None:
        """The same for its option sizes=."""
        return self._in_unit(self._sizes.get(text))

    def _in_unit(self, data: v.DataSet | None) -> v.DataSet | None:
        return in_unit(data, self.unit) if data and self.unit else data

    def _settle(self, samples: Mapping[str, _Sample]) -> None:
        fixed = {
            role: sample.unit
            for role, sample in samples.items()
            if sample.is_chosen or (sample.unit and not sample.is_in_name and not self.unit)
        }
        if self.unit:
            fixed["all else"] = self.unit
        if len(set(fixed.values())) > 1:
            found = ", and ".join(f"{role} is in {unit}" for role, unit in fixed.items())
            raise v.InputError(
                f"all times must be in one unit, but {found}; "
                "give each file the same one, as in 'FILE:COLUMN,unit=min'"
            )
        units = set(fixed.values()) or {sample.unit for sample in samples.values()} - {None}
        self.unit = "s" if len(units) > 1 else next(iter(units), None)
        self._is_chosen |= any(sample.is_chosen for sample in samples.values())
        for role, sample in samples.items():
            if sample.is_in_name and sample.unit != self.unit:
                tell(
                    "note",
                    f"{role}: converted {sample.name!r} from {sample.unit} to {self.unit}, "
                    "the unit of all other times and of the results",
                )
            elif self.unit and not (sample.unit or self._is_chosen):
                notices.warn(
                    f"{role}: {sample.name!r} has no unit, and is taken to be in {self.unit} like "
                    "the other times; if it is not, end its header with one, such as (min)",
                    v.DataWarning,
                )


def texts_in(table: Mapping[str, Any], above: str = "") -> Iterator[tuple[str, str]]:
    """The texts in nested tables that name a file, under keys like "nodes.desk.service"."""
    for name, value in table.items():
        if isinstance(value, Mapping):
            yield from texts_in(value, f"{above}{name}.")
        elif isinstance(value, str) and os.path.exists(model_arguments.split(value)[0]):
            yield f"{above}{name}", value

"""What a set of replications gives: estimates, the observations behind them, and their files."""

from __future__ import annotations

import csv
import io
import json
import os
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

import variates as v
from simmodels.experiments.estimates import Estimate, controlled, estimate_mean
from simmodels.model_result import ModelResult
from variates.support import checks, files
from variates.support.arrays import Floats, Integers

_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@]")  # a spreadsheet would run a cell that starts so
_SPLITTING = re.compile(r'[",;\t\r\n]')  # some spreadsheet would end a cell or a row at these


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Replications(ModelResult):
    """The estimates from a set of replications, and the observations behind them.

    ``result["name"]`` or ``result.name`` is the estimate of that measure's mean.

    Attributes
    ----------
    observations : dict of str to numpy.ndarray
        Each measure's value in each replication. For pairs and point sets, it is their runs' mean.
    controls : dict of str to numpy.ndarray
        Each control's value in each replication, if the technique has any.
    indices : numpy.ndarray
        The replications' indices, in the order that all the arrays follow.
    seed : int
        The seed that repeats them.
    technique : str
        The name of the technique, or "plain".
    confidence : float
        The level of each interval.
    durations : numpy.ndarray
        The seconds that each replication took.
    """

    observations: dict[str, Floats]
    controls: dict[str, Floats]
    indices: Integers
    seed: int
    technique: str
    confidence: float
    durations: Floats

    @property
    def seconds(self) -> float:
        """The time that the replications took, summed over all workers."""
        return float(self.durations.sum())

    @property
    def count(self) -> int:
        """The number of replications."""
        return self.indices.size

    @cached_property
    def estimates(self) -> dict[str, Estimate]:
        """The estimate of each measure's mean, by name."""
        return {name: self._estimate(name) for name in self.observations}

    @property
    def estimate(self) -> Estimate:
        """The estimate of a model that has only one measure."""
        if len(self.estimates) != 1:
            raise v.InputError(f"name one of the measures {list(self.estimates)}, as result[name]")
        return next(iter(self.estimates.values()))

    def records(self) -> list[dict[str, float]]:
        """A row for each replication, as `pandas.DataFrame` takes them.

        Its index is under "replication", or under "replication_" if a measure has that name.
        """
        columns = self._columns()
        rows = zip(*(column.tolist() for column in columns.values()), strict=True)
        return [dict(zip(columns, row, strict=True)) for row in rows]

    def to_dict(self) -> dict[str, Any]:
        """The settings, estimates and records as plain values, ready for JSON."""
        return {
            "seed": self.seed,
            "technique": self.technique,
            "replications": self.count,
            "confidence": self.confidence,
            "estimates": {name: estimate.to_dict() for name, estimate in self.estimates.items()},
            "records": self.records(),
        }

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the records to a CSV file, or the records and the estimates to a JSON file.

        Parameters
        ----------
        path : str or path-like
            The file, whose name ends in .csv or .json.

        Raises
        ------
        InputError
            If the name has another ending.
        """
        suffix = checks.choice("the file's suffix", Path(path).suffix.lower(), [".csv", ".json"])
        if suffix == ".csv":
            text = io.StringIO()
            text.write(",".join(map(_as_text, self._columns())) + "\n")
            writer = csv.writer(text, lineterminator="\n")
            writer.writerows(record.values() for record in self.records())
            files.write_text(path, text.getvalue())
        else:
            files.write_text(path, json.dumps(self.to_dict(), indent=2, allow_nan=False) + "\n")

    def __getitem__(self, name: str) -> Estimate:
        return self.estimates[checks.choice("a measure", name, self.observations)]

    def __iter__(self) -> Iterator[str]:
        return iter(self.observations)

    def __getattr__(self, name: str) -> Estimate:
        if name not in (measures := vars(self).get("observations", {})):
            raise AttributeError(f"there is no {name!r}; the measures are {list(measures)}")
        return self.estimates[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.observations]

    def _estimate(self, name: str) -> Estimate:
        values = controlled(self.observations[name], self.controls.values())
        return estimate_mean(values, self.confidence)

    def _columns(self) -> dict[str, np.ndarray]:
        """The index, the measures and the controls. A measure always keeps its name."""

        def unused(name: str) -> str:
            while name in self.observations or name in columns:
                name += "_"
            return name

        columns: dict[str, np.ndarray] = {}
        columns[unused("replication")] = self.indices
        columns |= self.observations
        for name, values in self.controls.items():
            columns[unused(f"control:{name}")] = values
        return columns


def _as_text(name: str) -> str:
    """A name as one cell of a CSV file, which no spreadsheet takes for a formula."""
    if _FORMULA.match(unicodedata.normalize("NFKC", name)):
        name = f"'{name}"
    return '"' + name.replace('"', '""') + '"' if _SPLITTING.search(name) else name

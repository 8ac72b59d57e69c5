"""The measured data sets, which are not part of the repository."""

import csv
import os
from pathlib import Path

import numpy as np

from variates.support.arrays import Floats

FOLDER = Path(os.environ.get("VARIATES_DATA", Path(__file__).parents[2] / "shared" / "data"))


class MissingDataError(FileNotFoundError):
    """Whatever needs the file is skipped, with this reason."""


def path(name: str) -> Path:
    if not (FOLDER / name).exists():
        raise MissingDataError(f"{name} is absent; set VARIATES_DATA to the folder that holds it")
    return FOLDER / name


def column(name: str, header: str) -> Floats:
    with path(name).open(newline="") as file:
        return np.array([float(row[header]) for row in csv.DictReader(file)])

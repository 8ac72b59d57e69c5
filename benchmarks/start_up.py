"""Starting a fresh interpreter."""

import subprocess
import sys
from collections.abc import Iterator
from functools import partial

from benchmarks.first_run import FIRST_DRAW
from benchmarks.timing import Comparison, race

COMMANDS = {
    "`import variates`": ["-c", "import variates"],
    "`import simmodels`": ["-c", "import simmodels"],
    "`variates --help`": ["-m", "variates", "--help"],
    "`simmodels --help`": ["-m", "simmodels", "--help"],
}


def python(*arguments: str) -> partial[object]:
    return partial(subprocess.run, [sys.executable, *arguments], check=True, capture_output=True)


def comparisons() -> Iterator[Comparison]:
    works = [python(*arguments) for arguments in COMMANDS.values()]
    *ours, draw, theirs = race(*works, python("-c", FIRST_DRAW), python("-c", "import scipy.stats"))
    for name, seconds in zip(COMMANDS, ours, strict=True):
        yield Comparison(name, "`import scipy.stats`", seconds, theirs, 1)
    yield Comparison("Import and first draw", "`import scipy.stats`", draw, theirs)

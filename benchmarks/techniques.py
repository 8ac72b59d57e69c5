"""The commands, run to a stated precision with `--technique auto` and without."""

from collections.abc import Iterator
from pathlib import Path

from benchmarks.start_up import python
from benchmarks.timing import Comparison, race

EXAMPLES = Path(__file__).parents[1] / "examples"
CLINIC = ["network", str(EXAMPLES / "clinic.toml")]
COMMANDS = {
    "The clinic's mean wait to 0.15%, compiled": [*CLINIC, "--engine=fast", "--precision=0.0015"],
    "The clinic's day to 2%, in SimPy": [*CLINIC, "--until=720", "--precision=0.02"],
    "The surgery's script to 3%": ["run", str(EXAMPLES / "surgery.py"), "--precision=0.03"],
}
TARGET = 3


def comparisons() -> Iterator[Comparison]:
    for work, arguments in COMMANDS.items():
        command = "-m", "simmodels", *arguments, "--seed=1"
        python(*command, "--technique=auto", "--replications=30")()  # which may have to compile
        ours, plain = race(python(*command, "--technique=auto"), python(*command), rounds=1)
        yield Comparison(work, "no technique", ours, plain, TARGET)

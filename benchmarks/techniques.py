"""The commands, run to a stated precision with `--technique auto` and without."""

from collections.abc import Iterator
from pathlib import Path

from benchmarks.start_up import python
from benchmarks.timing import Comparison, race

EXAMPLES = Path(__file__).parents[1] / "examples"
CLINIC = ["network", str(EXAMPLES / "clinic.toml")]
DAY = [*CLINIC, "--until=720"]
SURGERY = ["run", str(EXAMPLES / "surgery.py")]
# With the least ratio that we aim for. A loose precision takes the fewest runs either way.
COMMANDS = {
    "The clinic's mean wait to 1%": ([*CLINIC, "--precision=0.01"], None),
    "The clinic's mean wait to 0.15%": ([*CLINIC, "--precision=0.0015"], 3),
    "The clinic's mean wait to 0.1%": ([*CLINIC, "--precision=0.001"], 3),
    "The clinic's day to 2%": ([*DAY, "--precision=0.02"], None),
    "The clinic's day to 2%, in SimPy": ([*DAY, "--precision=0.02", "--engine=simpy"], 3),
    "The surgery's script to 3%": ([*SURGERY, "--precision=0.03"], 3),
    "The surgery's script to 2%": ([*SURGERY, "--precision=0.02"], 3),
}


def comparisons() -> Iterator[Comparison]:
    for work, (arguments, target) in COMMANDS.items():
        command = "-m", "simmodels", *arguments, "--seed=1"
        python(*command, "--technique=auto", "--replications=30")()  # which may have to compile
        ours, plain = race(python(*command, "--technique=auto"), python(*command), rounds=1)
        yield Comparison(work, "no technique", ours, plain, target)

"""The first run after an install, with no kernel compiled yet, beside the first release's."""

import compileall
import os
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from unittest import mock

from benchmarks import first_release
from benchmarks.timing import Comparison, race

STAYS = "examples/hospital_stays.csv"
DEMO = f"simmodels queue --arrival 10 --service {STAYS} --seed 1"
FIRST_DRAW = "import variates as v; v.Gamma(shape=2, scale=1).generator(0).draw()"
LARGE_SAMPLE = "import variates as v; v.Gamma(shape=2, scale=1).sample(10**7, 0)"
FIT = f"import variates as v; v.fit(v.read_data('{STAYS}'))"
FIT_AND_VALIDATE = f"""
import variates as v, simmodels as sm
stays = v.fit(v.read_data("{STAYS}")).distribution
stays.generator(v.Streams(seed=1)["stay"]).sample(5)
queue = sm.Queue(arrival=10, service=stays)
queue.solve()
queue.validate(seed=1, engine="fast")
"""
RUNS = {
    "one draw": ["-c", FIRST_DRAW],
    "ten million variates": ["-c", LARGE_SAMPLE],
    "an automatic fit of the hospital stays": ["-c", FIT],
    "that fit, a sample, and a validated queue": ["-c", FIT_AND_VALIDATE],
    f"`{DEMO}`": ["-m", *DEMO.split()],
}


def run_cold(arguments: list[str], tree: Path) -> None:
    with tempfile.TemporaryDirectory() as empty, mock.patch.dict(os.environ, NUMBA_CACHE_DIR=empty):
        first_release.output_of(*arguments, tree=tree)


def comparisons() -> Iterator[Comparison]:
    trees = first_release.ROOT, first_release.checkout()
    for tree in trees:  # as an installer does
        for package in ("variates", "simmodels"):
            compileall.compile_dir(tree / package, quiet=1)
    for name, arguments in RUNS.items():
        ours, theirs = race(*(partial(run_cold, arguments, tree) for tree in trees), rounds=3)
        yield Comparison(f"First run: {name}", first_release.NAME, ours, theirs, 1)
